"""The flags of the commands that make many runs."""

from .parser import AddCommand, number


def add_commands(add: AddCommand) -> None:
    run = add("run", "run an experiment")
    run.add_argument("config", help="the experiment's TOML file")
    run.flag("--dry-run", None, "list the runs, and do none")
    run.flag("--workers", "N", "runs at once, in place of the config's", type=number)
    run.flag("--quiet", None, "show no progress")
