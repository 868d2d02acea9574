"""The compiled loops. Each is compiled for the constants of the `Workspace` that it is given."""
