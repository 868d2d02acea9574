"""The command line's grammar. It imports nothing heavy, so that `--help` is instant.

Each family of commands has its flags here, and its code in the module of that name in `commands`.
"""

import argparse
import functools
from collections.abc import Sequence

from ... import __version__
from ...packing.errors import InputError, quoted, unknown
from . import experiments, files, searching
from .parser import Parser

FAMILIES = {"searching": searching, "files": files, "experiments": experiments}
EXIT_STATUS = (
    "exit status: 0 done; 1 invalid packing, or a failed run in an experiment; 2 bad input; "
    "3 solver missing or broken; 130 interrupted"
)


def _build() -> tuple[Parser, dict[str, Parser]]:
    parser = Parser(
        prog="ballpack",
        description="Pack spheres in a ball, a box or a cylinder, and prove the packing valid.",
        epilog=EXIT_STATUS,
    )
    parser.add_argument("--version", action="version", version=f"ballpack {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    commands: dict[str, Parser] = {}

    def add(family: str, name: str, summary: str) -> Parser:
        description = summary[0].upper() + summary[1:] + "."
        commands[name] = subparsers.add_parser(name, help=summary, description=description)
        commands[name].set_defaults(family=family)
        return commands[name]

    for family, module in FAMILIES.items():
        module.add_commands(functools.partial(add, family))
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
