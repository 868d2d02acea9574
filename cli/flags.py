"""The commands and their flags. It imports nothing heavy, so that `--help` is instant."""

import argparse
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..packing.errors import InputError, quoted, unknown
from ..runners.stating.options import (
    EXPORT_OPTIONS,
    LOADING,
    OPTIONS,
    OUTPUT,
    POLISH_OPTIONS,
    PYTHON,
    SEARCH,
    TABLE_OPTIONS,
    TASKS,
    options_of,
)
from ..version import __version__
from .parser import Parser, key_and_value, number, numbers, point


class Command(NamedTuple):
    module: str  # In `commands`. It has a function of the command's name, or else `search`.
    summary: str
    example: str


GROUPS = {
    "work on a packing": {
        "verify": Command("files", "check a packing, and repair it", "best.json"),
        "show": Command("files", "draw it, as a web page or a picture", "best.json --out best.png"),
        "convert": Command("files", "write it in another format", "best.json best.csv"),
        "analyze": Command("files", "measure porosity, contacts and order", "bed.json --out bed"),
        "polish": Command("searching", "take it to a local optimum", "best.json --out better.json"),
    },
    "make many runs": {
        "run": Command("experiments", "run an experiment", "examples/solvers.toml"),
        "report": Command("experiments", "redraw an experiment's summary and plots", "results"),
        "table": Command(
            "experiments", "keep the best packing for each count", "--counts 2:40 --out table"
        ),
    },
    "models and solvers": {
        "export": Command(
            "searching", "write the Pyomo model for another tool", "--count 13 --out model.nl"
        ),
        "solvers": Command("searching", "list which solvers work here", ""),
        "compile": Command("searching", "compile the search ahead of its first use", ""),
    },
}
FILE = "a packing: .json, .csv, .xyz, .npz, .pac, .txt, .pck, LAMMPS, or another table"
EXIT_STATUS = (
    "exit status: 0 done; 1 invalid packing, or a failed run in an experiment;\n"
    "2 bad input; 3 solver missing or broken; 130 interrupted"
)


def _groups() -> dict[str, dict[str, Command]]:
    """With a command for each task, those that a user's program has added too."""
    tasks = {name: Command("searching", task.summary, task.example) for name, task in TASKS.items()}
    return {"find a packing": tasks, **GROUPS}


def commands() -> dict[str, Command]:
    return {name: command for group in _groups().values() for name, command in group.items()}


def parse(words: Sequence[str]) -> argparse.Namespace:
    if words and not words[0].startswith("-") and words[0] not in commands():
        raise unknown("command", words[0], commands())
    if not words or words[0] not in commands():
        _overview().parse_args(words or ["--help"])
    name, command = words[0], commands()[words[0]]
    parser = Parser(
        prog=f"ballpack {name}",
        usage="%(prog)s "
        + "".join(f"{word} " for word in _POSITIONAL.get(name, "").split())
        + "[flags]",
        description=f"{command.summary[0].upper()}{command.summary[1:]}.",
        epilog=f"example: ballpack {name} {command.example}",
    )
    _add_flags(name, parser)
    arguments, rest = parser.parse_known_args(words[1:], argparse.Namespace(command=name))
    for word in rest:
        if word.startswith("-"):
            raise unknown("flag", word.partition("=")[0], parser.flags or ["--help"])
        raise InputError(f"unexpected argument {quoted(word)}")
    return arguments


def _overview() -> Parser:
    lines = ["Pack spheres or circles in any container, and prove the packing valid."]
    for heading, group in _groups().items():
        lines += ["", f"{heading}:"]
        for name, command in group.items():
            lines.append(f"  {name:<9}{command.summary}")
            lines.append(f"  {'':<9}  ballpack {name} {command.example}".rstrip())
    parser = Parser(
        prog="ballpack",
        usage="ballpack COMMAND [flags]",
        description="\n".join(lines),
        epilog=f"ballpack COMMAND --help lists its flags.\n\n{EXIT_STATUS}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"ballpack {__version__}")
    return parser


_POSITIONAL = dict.fromkeys(["verify", "show", "analyze", "polish"], "FILE")
_POSITIONAL |= {"convert": "FILE OUT", "run": "CONFIG", "report": "FOLDER", "solvers": "[NAME...]"}


def _add_flags(name: str, parser: Parser) -> None:
    flag, argument = parser.flag, parser.add_argument
    if "FILE" in _POSITIONAL.get(name, ""):
        argument("file", help=FILE)
    match name:
        case "verify":
            parser.length_flag("--tolerance", "LENGTH", "forgive overlaps up to this", default=0.0)
            flag("--repair", "OUT", "save the nearest valid packing")
            flag("--shrink-radii", None, "repair by shrinking the spheres, in the same container")
            flag("--json", None, "print the verdict as JSON")
        case "convert":
            argument("out", help="any of those, or .vtk, .geo (Gmsh) or a picture")
            flag("--to", "NAME", "the output's format, such as lammps-sphere")
            flag("--voxels", "N", OPTIONS["voxels"].help, type=number)
        case "show":
            flag(
                "--out", "FILE", ".html (default: beside the packing), .png, .svg, .pdf, .dxf, .glb"
            )
            flag("--color", "BY", "shell, contacts, radius, size or label")
            flag("--cut", "SHARE", "cut away this share of the packing, from 0 to 1", type=number)
            flag("--resolution", "N", "the least triangles on a sphere of a mesh", type=number)
        case "analyze":
            flag("--out", "FOLDER", "write the figures as JSON and CSV, and the plots")
            flag("--tolerance", "LENGTH", "a gap up to this is a contact", type=number)
            flag("--json", None, "print the figures as JSON")
        case "polish":
            _add_options(parser, POLISH_OPTIONS, time="limit the wall time (default 30)")
        case "export":
            _add_options(parser, [name for name in EXPORT_OPTIONS if name != "out"])
            flag("--out", "FILE", ".nl (AMPL), or readable .txt", required=True)
        case "solvers":
            argument("names", nargs="*", help="check only these, such as pyomo:gurobi")
        case "compile":
            flag("--dimension", "D", "only what this dimension needs (default: all)", type=number)
        case "run":
            argument("config", help="the experiment's TOML file")
            flag("--dry-run", None, "list the runs, and do none")
            flag("--workers", "N", "runs at once, in place of the config's", type=number)
        case "report":
            argument("folder", help="the out of an experiment, or of a table")
            flag(
                "--format", "NAMES", "of the plots: png (default), svg or pdf, or several: svg,pdf"
            )
            flag("--against", "TABLE.csv", "add the gap to these records: columns n and ratio")
            flag("--tolerance", "SHARE", "this near reaches a target (default 1e-6)", type=number)
            flag("--out", "FOLDER", "write there (default: in the same folder)")
        case "table":
            flag("--counts", "FIRST:LAST", "both included (default with --radii: the whole list)")
            flag("--out", "FOLDER", "where the table is kept, and improved", required=True)
            flag("--task", "NAME", "shrink (default) or grow")
            flag("--against", "TABLE.csv", "records, with the columns n and ratio, to aim at")
            flag("--scheduler", "ADDRESS", "run on this Dask cluster")
            _add_options(parser, TABLE_OPTIONS, time="for the whole table (default 1 a count)")
        case _ if name in TASKS:
            _add_options(parser, options_of(name))
            flag("--config", "FILE", "read settings from TOML; flags override it", group=SEARCH)
    if name in ("verify", "show", "convert", "analyze"):
        _add_options(parser, LOADING)
    if name in (*TASKS, "polish"):
        flag("--json", None, "print the result as JSON", group=OUTPUT)
    if name in (*TASKS, "polish", "run", "table", "compile"):
        flag("--quiet", None, "show no progress", group=OUTPUT)


def _add_options(parser: Parser, names: Iterable[str], **other_help: str) -> None:
    for name in sorted(names, key=list(OPTIONS).index):
        option, flag = OPTIONS[name], f"--{name.replace('_', '-')}"
        default = "" if option.default is None else f" (default {option.default})"
        shown = (option.metavar, other_help.get(name, option.help + default))
        match option.kind:
            case _ if option.group == PYTHON:
                pass
            case "names":
                parser.flag(flag, *shown, group=option.group, nargs="+", action="extend")
            case "points":
                parser.list_flag(flag, *shown, group=option.group, type=numbers, action="append")
            case "table":
                more: dict[str, Any] = {"type": key_and_value, "action": "append", "dest": name}
                parser.flag(flag.removesuffix("s"), *shown, group=option.group, **more)
            case "size" | "length" | "length or zero":
                parser.length_flag(flag, *shown, group=option.group)
            case "switch":
                parser.flag(flag, *shown, group=option.group, default=None)
            case "axes":
                parser.list_flag(flag, *shown, group=option.group, nargs="?", const=True)
            case "list" | "sizes" | "point":
                kind = {"list": str, "sizes": numbers, "point": point}[option.kind]
                parser.list_flag(flag, *shown, group=option.group, type=kind)
            case (
                "path" | "packing" | "region" | "function" | "formulation" | "encoding" | "as given"
            ):
                parser.flag(flag, *shown, group=option.group)
            case _:
                parser.flag(flag, *shown, group=option.group, type=number)
