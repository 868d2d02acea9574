"""The command line's grammar. It imports nothing heavy, so that `--help` is instant."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from ..packing.errors import InputError, quoted, unknown

EXIT_STATUS = (
    "exit status: 0 done; 1 invalid packing, or a failed run in an experiment; 2 bad input; "
    "3 solver missing or broken; 130 interrupted"
)


class Parser(argparse.ArgumentParser):
    """Complains in one line, with a suggestion, rather than with a page of usage."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self.flags: list[str] = []
        # Lets "-1e-3" and "-inf" reach the check that explains what is wrong with them.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)

    def flag(self, name: str, metavar: str | None, help: str, **options: Any) -> None:
        self.flags.append(name)
        if metavar is None:
            self.add_argument(name, action="store_true", help=help)
        else:
            self.add_argument(name, metavar=metavar, help=help, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def number(text: str) -> object:
    """A number where the text is one. Other text goes on to the check of its setting."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def option(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key.strip() or not equals:
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE, not {quoted(text)}")
    return key.strip(), value.strip()


def _search_flags(command: Parser) -> None:
    flag = command.flag
    flag("--radius", "R", "the spheres' radius (default 1)", type=number)
    flag("--method", "NAME", "auto, the fast search (default); or paper, multistart on the solver")
    flag("--initializer", "NAME", "auto (default), lattice, gaps, random, or FILE.py:FUNCTION")
    flag("--solver", "NAME", "ipopt (default), slsqp, pounce, scip, or pyomo:NAME")
    flag("--solver-option", "KEY=VALUE", "for the solver; repeatable", type=option, action="append")
    flag("--starts", "N", "limit the starts, which makes a run repeatable", type=number)
    flag("--time", "SECONDS", "limit the wall time", type=number)
    flag("--target", "X", "stop on reaching this count, or for shrink this ratio", type=number)
    flag("--seed", "N", "for the random numbers (default 0)", type=number)
    flag("--workers", "N", "cores to use (default all)", type=number)
    flag("--start-from", "FILE", "continue from this packing")
    flag("--ladder", "HOW", "stride (default), or step: raise the count by one at a time")
    flag("--pairs", "WHICH", "pair constraints in the model: auto (default), all or near")
    flag("--divisions", "N", "the lattice is shifted in steps of r/N (default 6)", type=number)
    flag("--precision", "EPS", "of the lattice's bisection (default 1e-6)", type=number)
    flag("--config", "FILE", "read settings from TOML; flags override it")
    flag("--out", "FILE", "save the best packing here, also while searching")
    flag("--json", None, "print the result as JSON")
    flag("--quiet", None, "show no progress")


def _file_flags(command: Parser) -> None:
    command.add_argument("file", help="a packing: .json, .csv, .xyz, .npz, .pac, .txt or .pck")
    command.flag("--radius", "R", "the spheres' radius, in place of the file's", type=number)
    command.flag("--container", "RHO", "the container's radius, likewise", type=number)


def _build() -> tuple[Parser, dict[str, Parser]]:
    parser = Parser(
        prog="ballpack",
        description="Pack equal spheres in a sphere, and prove the packing valid.",
        epilog=EXIT_STATUS,
    )
    parser.add_argument("--version", action="version", version=f"ballpack {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    summaries = {
        "count": "find the most spheres that fit a container",
        "shrink": "find the smallest container for a number of spheres",
        "verify": "check a packing",
        "convert": "write a packing in another format",
        "show": "draw a packing, as a web page or a picture",
        "export": "write the Pyomo model for another tool",
        "run": "run an experiment",
        "solvers": "list which solvers work here",
    }
    commands = {
        name: subparsers.add_parser(name, help=summary, description=summary.capitalize() + ".")
        for name, summary in summaries.items()
    }
    count, shrink, verify, convert, show, export, run, solvers = commands.values()

    count.flag("--container", "RHO", "the container's radius", type=number)
    shrink.flag("--count", "N", "the number of spheres", type=number)
    for command in (count, shrink):
        _search_flags(command)
    for command in (verify, convert, show):
        _file_flags(command)
    verify.flag("--tolerance", "LENGTH", "forgive overlaps up to this", type=number, default=0.0)
    verify.flag("--repair", "OUT", "save the nearest valid packing")
    verify.flag("--json", None, "print the verdict as JSON")
    convert.add_argument("out", help="any of those, or .data (LAMMPS) or .vtk")
    show.flag("--out", "FILE", ".html (default: beside the packing), .png or .svg")
    show.flag("--color", "BY", "shell (default), contacts or radius", default="shell")
    show.flag("--cut", "SHARE", "cut away this share of the ball, from 0 to 1", type=number)
    export.flag("--count", "N", "the number of spheres", type=number, required=True)
    export.flag("--container", "RHO", "its radius; leave out to minimise it", type=number)
    export.flag("--radius", "R", "the spheres' radius (default 1)", type=number, default=1.0)
    export.flag("--out", "FILE", ".nl (AMPL), or readable .txt", required=True)
    run.add_argument("config", help="the experiment's TOML file")
    run.flag("--dry-run", None, "list the runs, and do none")
    run.flag("--workers", "N", "runs at once, in place of the config's", type=number)
    run.flag("--quiet", None, "show no progress")
    solvers.add_argument("names", nargs="*", help="check only these, such as pyomo:gurobi")
    return parser, commands


def parse(words: Sequence[str]) -> argparse.Namespace:
    parser, commands = _build()
    if words and not words[0].startswith("-") and words[0] not in commands:
        raise unknown("command", words[0], commands)
    arguments, rest = parser.parse_known_args(words or ["--help"])
    for word in rest:
        if word.startswith("-"):
            raise unknown(
                "flag", word.partition("=")[0], commands[arguments.command].flags or ["--help"]
            )
        raise InputError(f"unexpected argument {quoted(word)}")
    return arguments
