"""Many runs at once: experiments over a grid, their reports, and tables of records."""
