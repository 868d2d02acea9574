"""The flags of the commands that make many runs."""

from .parser import AddCommand, number
from .problem import add_problem_flags
from .searching import add_search_flags


def add_commands(add: AddCommand) -> None:
    run = add("run", "run an experiment")
    run.add_argument("config", help="the experiment's TOML file")
    run.flag("--dry-run", None, "list the runs, and do none")
    run.flag("--workers", "N", "runs at once, in place of the config's", type=number)
    run.flag("--quiet", None, "show no progress")

    report = add("report", "redraw an experiment's summary and plots, without running it")
    report.add_argument("folder", help="the out of an experiment, or of a table")
    report.flag("--format", "NAMES", "of the plots: png (default), svg or pdf, or several: svg,pdf")
    report.flag("--against", "TABLE.csv", "add the gap to these records: columns n and ratio")
    report.flag("--tolerance", "SHARE", "this near reaches a target (default 1e-6)", type=number)
    report.flag("--out", "FOLDER", "write there (default: in the same folder)")

    table = add("table", "keep the smallest container found for every count of a range")
    table.flag("--counts", "FIRST:LAST", "both included (default with --radii: the whole list)")
    table.flag("--out", "FOLDER", "where the table is kept, and improved", required=True)
    table.flag("--time", "SECONDS", "for the whole table (default 1 a count)", type=number)
    table.flag("--against", "TABLE.csv", "records, with the columns n and ratio, to aim at")
    add_problem_flags(table)
    add_search_flags(table, without=("--time", "--starts", "--target", "--ladder"))
    table.flag("--scheduler", "ADDRESS", "run on this Dask cluster")
    table.flag("--quiet", None, "show no progress")
