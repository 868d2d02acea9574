from ballpack.cli import main

raise SystemExit(main())
