"""Run mypy on the package, and fail unless it checked every file in the given folders.

It checks the installed package. If `packages` in pyproject.toml misses a folder, mypy passes
without having looked at it, and a wheel would lack it.
"""

import re
import sys
from pathlib import Path

from mypy import api

report, errors, status = api.run(["--package", "ballpack"])
print(report + errors, end="")
if status:
    sys.exit(status)
checked = int(re.findall(r"(\d+) source file", report)[0])
present = len(list(Path().glob("*.py")))
present += sum(len(list(Path(folder).rglob("*.py"))) for folder in sys.argv[1:])
if checked != present:
    sys.exit(f"mypy checked {checked} files, but the folders hold {present}")
print(f"That is every file in {', '.join(sys.argv[1:])}.")
