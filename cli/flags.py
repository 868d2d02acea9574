"""The commands and their flags. It imports nothing heavy, so that `--help` is instant."""

import argparse
from collections import ChainMap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..packing.errors import unknown
from ..runners.stating import options
from ..runners.stating.options import OPTIONS, OUTPUT, PYTHON, SEARCH, TASKS
from ..version import __version__
from .parser import KeyAndValue, Parser, length, number, numbers, several


class Command(NamedTuple):
    summary: str
    example: str
    module: str = "searching"  # In `commands`. It has a function of that name, or else `search`.


GROUPS = {
    "work on a packing": {
        "verify": Command("check a packing, and repair it", "best.json", "files"),
        "show": Command("draw it, as a web page or a picture", "best.json --out best.png", "files"),
        "convert": Command("write it in another format", "best.json best.csv", "files"),
        "analyze": Command("measure porosity, contacts and order", "bed.json --out bed", "files"),
        "polish": Command("take it to a local optimum", "best.json --out better.json"),
    },
    "make many runs": {
        "run": Command("run an experiment", "examples/solvers.toml", "experiments"),
        "report": Command("redraw an experiment's summary and plots", "results", "experiments"),
        "table": Command("keep the best for each count", "--counts 2:40 --out best", "experiments"),
    },
    "models and solvers": {
        "export": Command("write the Pyomo model for another tool", "--count 13 --out model.nl"),
        "solvers": Command("list which solvers work here", ""),
        "compile": Command("compile the search ahead of its first use", ""),
    },
}
FILE = "a packing: .json, .csv, .xyz, .npz, .pac, .txt, .pck, LAMMPS, or another table"
# How a flag takes a value of each kind. Any other is text.
PARSING: dict[str, dict[str, Any]] = {
    "layers": {"nargs": "+", "action": "extend"},
    "inside": {"type": numbers, "action": "append"},
    "solver_options": {"action": KeyAndValue},
    "periodic": {"type": several, "nargs": "?", "const": True},
    "SizeList": {"type": several},
    "columns": {"type": several},
    "sides": {"type": numbers},
    "center": {"type": numbers},
    **{kind: {"type": length} for kind in ("Size", "Length", "Distance")},
    **{kind: {"type": number} for kind in options.NUMBERS},
}
EXIT_STATUS = (
    "exit status: 0 done; 1 invalid packing, or a failed run in an experiment;\n"
    "2 bad input; 3 solver missing or broken; 130 interrupted"
)


def commands() -> dict[str, dict[str, Command]]:
    """By their headings. Each task is one, also if a user's program has added it."""
    tasks = {name: Command(task.summary, task.example) for name, task in TASKS.items()}
    return {"find a packing": tasks, **GROUPS}


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The command, its module, and those of its flags that were given."""
    known, name = ChainMap(*commands().values()), words[0] if words else "--help"
    if name.startswith("-"):
        _overview().parse_args([name])
    if not (command := known.get(name)):
        raise unknown("command", name, known)
    parser = Parser(
        prog=f"ballpack {name}",
        usage="%(prog)s [flags]",
        description=f"{command.summary[0].upper()}{command.summary[1:]}.",
        epilog=f"example: ballpack {name} {command.example}",
    )
    _add_flags(name, parser)
    return parser.parse(words[1:], command=name, module=command.module)


def _overview() -> Parser:
    lines = ["Pack spheres or circles in any container, and prove the packing valid."]
    for heading, group in commands().items():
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


def _add_flags(name: str, parser: Parser) -> None:
    flag, argument = parser.flag, parser.positional
    if name in GROUPS["work on a packing"]:
        argument("file", "FILE", FILE)
    match name:
        case "verify":
            flag("--tolerance", "LENGTH", "forgive overlaps up to this", type=length)
            flag("--repair", "OUT", "save the nearest valid packing")
            flag("--shrink-radii", None, "repair by shrinking the spheres, in the same container")
        case "convert":
            argument("out", "OUT", "any of those, or .vtk, .geo (Gmsh) or a picture")
            flag("--to", "NAME", "the output's format, such as lammps-sphere")
            flag("--voxels", "N", OPTIONS["voxels"].help, type=number)
        case "show":
            flag("--out", "FILE", ".html (default: beside the file), .png, .svg, .pdf, .dxf, .glb")
            flag("--color", "BY", "shell, contacts, radius, size or label")
            flag("--cut", "SHARE", "cut away this share of the packing, from 0 to 1", type=number)
            flag("--resolution", "N", "the least triangles on a sphere of a mesh", type=number)
        case "analyze":
            flag("--out", "FOLDER", "write the figures as JSON and CSV, and the plots")
            flag("--tolerance", "LENGTH", "a gap up to this is a contact", type=number)
        case "polish":
            _add_options(parser, options.POLISH_OPTIONS, time="limit the wall time (default 30)")
        case "export":
            _add_options(parser, set(options.EXPORT_OPTIONS) - {"out"})
            flag("--out", "FILE", ".nl (AMPL), or readable .txt", required=True)
        case "solvers":
            argument("names", "[NAME...]", "check only these, such as pyomo:gurobi", nargs="*")
        case "compile":
            flag("--dimension", "D", "only what this dimension needs (default: all)", type=number)
        case "run":
            argument("config", "CONFIG", "the experiment's TOML file")
            flag("--dry-run", None, "list the runs, and do none")
            flag("--workers", "N", "runs at once, in place of the config's", type=number)
        case "report":
            argument("folder", "FOLDER", "the out of an experiment, or of a table")
            flag("--format", "NAMES", "of the plots: png (default), svg, pdf, or several: svg,pdf")
            flag("--against", "TABLE.csv", "add the gap to these records: columns n and ratio")
            flag("--tolerance", "SHARE", "this near reaches a target (default 1e-6)", type=number)
            flag("--out", "FOLDER", "write there (default: in the same folder)")
        case "table":
            flag("--counts", "FIRST:LAST", "both included (default with --radii: the whole list)")
            flag("--out", "FOLDER", "where the table is kept, and improved", required=True)
            flag("--task", "NAME", "shrink (default) or grow")
            flag("--against", "TABLE.csv", "records, with the columns n and ratio, to aim at")
            flag("--scheduler", "ADDRESS", "run on this Dask cluster")
            _add_options(parser, options.TABLE_OPTIONS, time="for the table (default 1 a count)")
        case _ if name in TASKS:
            _add_options(parser, options.options_of(name))
            flag("--config", "FILE", "read settings from TOML; flags override it", group=SEARCH)
    if name in ("verify", "show", "convert", "analyze"):
        _add_options(parser, options.LOADING)
    if name in (*TASKS, "polish", "verify", "analyze"):
        flag("--json", None, "print the result as JSON", dest="as_json", group=OUTPUT)
    if name in (*TASKS, "polish", "run", "table", "compile"):
        flag("--quiet", None, "show no progress", group=OUTPUT)


def _add_options(parser: Parser, names: Iterable[str], **other_help: str) -> None:
    for name in sorted(names, key=list(OPTIONS).index):
        group, metavar, help, default, kind = OPTIONS[name]
        flag = f"--{name.replace('_', '-')}".replace("-options", "-option")  # One at a time.
        help = other_help.get(name, help if default is None else f"{help} (default {default})")
        if group != PYTHON:
            parser.flag(flag, metavar, help, group, dest=name, **PARSING.get(kind, {}))
