# ruff: noqa: RUF009
"""The tasks and their options. An option is declared here once, for flags, keywords and configs.

Nothing heavy is imported, so that `--help` is instant. `settings` checks the values.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from ...packing.packing import Packing


class TaskEntry(NamedTuple):
    summary: str
    example: str  # Of its flags.
    size: str  # The option by which an experiment names the file of a run.


# Each is the module of that name in `tasks`, a command, and a task for experiments.
TASKS = {
    "count": TaskEntry("find the most spheres that fit a container", "--container 4", "container"),
    "shrink": TaskEntry(
        "find the smallest container for given spheres", "--count 50 --shape box", "count"
    ),
    "grow": TaskEntry(
        "find the largest radii for a number of spheres", "--count 26 --sides 1 1", "count"
    ),
    "fill": TaskEntry(
        "make a random bed at a given density", "--sides 20 20 20 --periodic --density 0.6", "count"
    ),
}

# The groups of options, with their headings in `--help`.
CONTAINER, SPHERES, RULES = "the container", "the spheres", "your own rules"
SEARCH, SOLVER, READING, OUTPUT = "the search", "the solver", "reading a file", "the result"


@dataclass(frozen=True)
class Option:
    group: str
    kind: str  # Which check of `settings` its value must pass.
    metavar: str | None  # `None` for a flag that takes no value.
    help: str
    tasks: tuple[str, ...] = tuple(TASKS)
    choices: tuple[str, ...] = ()


def _option(
    group: str, kind: str, metavar: str | None, help: str, default: object = None, **more: Any
) -> Any:
    declared = {"option": Option(group, kind, metavar, help, **more)}
    if kind == "table":
        return field(default_factory=dict, metadata=declared)
    return field(default=default, metadata=declared)


_OPTIMISING = ("count", "shrink", "grow")
_SIZED = ("count", "shrink", "fill")  # These are given the spheres' sizes.


@dataclass(frozen=True, kw_only=True)
class Options:
    """`None` leaves the choice to ballpack."""

    container: float | str | None = _option(
        CONTAINER, "size", "RHO", "a ball's or a cylinder's radius"
    )
    container_diameter: float | str | None = _option(
        CONTAINER, "size", "D", "instead of --container"
    )
    height: float | str | None = _option(
        CONTAINER, "size", "H", "a cylinder's whole height, along the last axis"
    )
    sides: tuple[float | str, ...] | None = _option(
        CONTAINER, "sizes", "A B ...", "a box's whole sides; one may be auto"
    )
    region: Any = _option(
        CONTAINER, "region", "FILE", "any shape: .dxf, .svg, .wkt, .geojson, vertices, or a mesh"
    )
    shape: str | None = _option(
        CONTAINER, "size", "NAME", "ball, box or cylinder, where the sizes do not tell"
    )
    dimension: int | None = _option(
        CONTAINER, "size", "D", "2 to 8 (default 3, or the number of sides)"
    )
    core: float | None = _option(
        CONTAINER, "size", "R", "a forbidden ball in a ball, or rod in a cylinder"
    )
    periodic: Any = _option(
        CONTAINER, "axes", "AXIS", "these axes wrap round (default: all that can), as x y z"
    )
    margin: float | None = _option(
        CONTAINER, "length or zero", "M", "the least clearance from every wall"
    )

    count: int | None = _option(
        SPHERES, "count", "N", "the number of spheres", tasks=("shrink", "grow", "fill")
    )
    radius: float | None = _option(
        SPHERES, "positive", "R", "the spheres' radius (default 1)", tasks=_SIZED
    )
    diameter: float | None = _option(SPHERES, "positive", "D", "instead of --radius", tasks=_SIZED)
    radii: Any = _option(
        SPHERES, "list", "R ...", "unequal spheres: 3 2 2, or 12x1.5 4x2.5, or a file", tasks=_SIZED
    )
    diameters: Any = _option(SPHERES, "list", "D ...", "instead of --radii", tasks=_SIZED)
    distribution: Any = _option(
        SPHERES,
        "as given",
        "SPEC",
        "of diameters: lognormal:MEDIAN,SIGMA, normal:MEAN,SD, uniform:A,B, or a sieve curve",
        tasks=("fill",),
    )
    gap: float | None = _option(
        SPHERES, "length or zero", "G", "the least clearance between two spheres"
    )
    pick: bool | None = _option(
        SPHERES, "switch", None, "choose from the list what fills the most", tasks=("count",)
    )
    density: float | str | None = _option(
        SPHERES, "density", "X", "the share of the volume to fill, or jammed", tasks=("fill",)
    )
    porosity: float | None = _option(
        SPHERES, "share", "X", "instead of --density: the share left empty", tasks=("fill",)
    )
    objective: str | None = _option(
        SPHERES,
        "choice",
        "NAME",
        "sum of the radii (default), volume covered, or equal: one common radius",
        tasks=("grow",),
        choices=("sum", "volume", "equal"),
    )
    min_radius: float | None = _option(
        SPHERES, "length or zero", "R", "the least radius of a sphere", tasks=("grow",)
    )
    max_radius: float | None = _option(
        SPHERES, "positive", "R", "the greatest radius of a sphere", tasks=("grow",)
    )

    constraints: str | Callable[..., object] | None = _option(
        RULES, "function", "FILE.py:FUNCTION", "a function that adds to the Pyomo model"
    )

    method: str = _option(
        SEARCH,
        "choice",
        "NAME",
        "auto, the fast search (default); or paper, many starts for the solver",
        "auto",
        tasks=_OPTIMISING,
        choices=("auto", "paper"),
    )
    initializer: str | Callable[..., Any] = _option(
        SEARCH,
        "initializer",
        "NAME",
        "auto (default), lattice, gaps, random, or FILE.py:FUNCTION",
        "auto",
        tasks=_OPTIMISING,
    )
    starts: int | None = _option(
        SEARCH, "count", "N", "limit the starts, which makes a run repeatable", tasks=_OPTIMISING
    )
    time: float | None = _option(SEARCH, "positive", "SECONDS", "limit the wall time")
    target: float | None = _option(
        SEARCH, "positive", "X", "stop at this count, ratio or objective", tasks=_OPTIMISING
    )
    seed: int = _option(SEARCH, "whole", "N", "for the random numbers (default 0)", 0)
    workers: int | None = _option(SEARCH, "count", "N", "cores to use (default all)")
    start_from: Path | Packing | None = _option(
        SEARCH, "packing", "FILE", "continue from this packing", tasks=_OPTIMISING
    )
    ladder: str = _option(
        SEARCH,
        "choice",
        "HOW",
        "stride (default), or step: raise the count by one at a time",
        "stride",
        tasks=("count", "shrink"),
        choices=("stride", "step"),
    )
    pairs: str = _option(
        SEARCH,
        "choice",
        "WHICH",
        "pair constraints in the model: auto (default), all or near",
        "auto",
        tasks=_OPTIMISING,
        choices=("auto", "all", "near"),
    )
    divisions: int = _option(
        SEARCH,
        "count",
        "N",
        "the lattice is shifted in steps of r/N (default 6)",
        6,
        tasks=_OPTIMISING,
    )
    precision: float = _option(
        SEARCH,
        "positive",
        "EPS",
        "of the lattice's bisection (default 1e-6)",
        1e-6,
        tasks=_OPTIMISING,
    )

    solver: str = _option(
        SOLVER,
        "solver",
        "NAME",
        "ipopt (default), slsqp, pounce, scip, or pyomo:NAME",
        "ipopt",
        tasks=_OPTIMISING,
    )
    solver_options: Mapping[str, object] = _option(
        SOLVER, "table", "KEY=VALUE", "for the solver; repeatable", tasks=_OPTIMISING
    )

    columns: str | Sequence[str] | None = _option(
        READING, "list", "NAMES", "what a file's columns hold: id,x,y,z,r or label,diameter,qty"
    )
    format: str | None = _option(
        READING,
        "as given",
        "NAME",
        "the packing's format, where its extension does not tell",
        tasks=_OPTIMISING,
    )
    center: str | Sequence[float] | None = _option(
        READING,
        "point",
        "X Y Z|auto",
        "where the packing's container is centred",
        tasks=_OPTIMISING,
    )

    out: Path | None = _option(OUTPUT, "path", "FILE", "save it here, also while searching")
    origin: str | None = _option(
        OUTPUT,
        "choice",
        "WHERE",
        "center (default), or corner: a box's coordinates begin at its lowest corner",
        choices=("center", "corner"),
    )
    left_out: Path | None = _option(
        OUTPUT, "path", "FILE", "save the spheres that were not packed, as a list", tasks=("count",)
    )


OPTIONS: dict[str, Option] = {
    entry.name: entry.metadata["option"] for entry in dataclasses.fields(Options)
}


def options_of(task: str, *groups: str) -> list[str]:
    """The names of a task's options: those in these groups, or else all."""
    return [
        name
        for name, option in OPTIONS.items()
        if task in option.tasks and (not groups or option.group in groups)
    ]


# The options of the commands that are no tasks.
STATING = [name for name in options_of("count", CONTAINER, SPHERES) if name != "pick"]
LOADING = [*STATING, *options_of("count", READING), "origin"]  # How to read a packing's file.
POLISH_OPTIONS = [*LOADING, *options_of("count", RULES, SOLVER), "time", "out"]
POLISH_OPTIONS += ["objective", "min_radius", "max_radius"]  # With these, the radii are polished.
EXPORT_OPTIONS = [*STATING, "count", "columns", "constraints", "out"]
_NOT_FOR_TABLES = (  # A table decides the count, the start and the limits of each of its runs.
    *("count", "starts", "target", "ladder", "start_from", "format", "center", "out", "origin"),
)
TABLE_OPTIONS = [
    name
    for name, option in OPTIONS.items()
    if {"shrink", "grow"} & set(option.tasks) and name not in _NOT_FOR_TABLES
]
