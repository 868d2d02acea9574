"""The tasks and their options.

An option is declared here once, as a field of the class whose tasks take it. It is then a flag,
a typed keyword, a config key and a key of a grid. `settings` checks its value. Nothing heavy is
imported, so that `--help` is instant.
"""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeAlias, TypeVar, dataclass_transform

if TYPE_CHECKING:
    from ...packing.packing import Packing
    from ...packing.problem import Problem

# The groups of options, with their headings in `--help`. The last group has no flags.
CONTAINER, SPHERES, RULES = "the container", "the spheres", "your own rules"
SEARCH, SOLVER, READING, OUTPUT = "the search", "the solver", "reading a file", "the result"
PYTHON = "from Python only"
GROUPS = (CONTAINER, SPHERES, RULES, SEARCH, SOLVER, READING, OUTPUT, PYTHON)

Given = TypeVar("Given")
Kept = TypeVar("Kept")


class Checked(Generic[Given, Kept]):
    """Tells a type checker that a field is given as one type and, once checked, is another."""

    if TYPE_CHECKING:

        def __set__(self, options: object, value: Given) -> None: ...
        def __get__(self, options: object, owner: object) -> Kept: ...


@dataclass_transform(kw_only_default=True)
def keywords(options: type[Kept]) -> type[Kept]:
    """Make a frozen dataclass. If mypy knew it to be frozen, it would ignore `Checked`."""
    return dataclass(frozen=True, kw_only=True)(options)


FilePath: TypeAlias = str | os.PathLike[str]
# A length with a unit, as "85mm", stays text until the problem's unit is known.
Length: TypeAlias = Checked[float | str | None, float | None]
Size: TypeAlias = float | str | None  # A length, or "auto".
SizeList: TypeAlias = Checked[Iterable[float | str] | FilePath | None, Any]
Output: TypeAlias = Checked[FilePath | None, Path | None]


@dataclass(frozen=True)
class Option:
    group: str
    kind: str  # Which check of `settings` its value must pass.
    metavar: str | None  # `None` for a flag that takes no value.
    help: str
    default: object = None  # `None` leaves the choice to ballpack.

    @property
    def choices(self) -> list[str]:
        return (self.metavar or "").split("|")


def _option(group: str, kind: str, metavar: str | None, help: str, default: object = None) -> Any:
    declared = {"option": Option(group, kind, metavar, help, default)}
    if kind == "table":
        return field(default_factory=dict, metadata=declared)
    return field(default=default, metadata=declared)


@keywords
class CommonOptions:
    """Of every task."""

    container: Size = _option(CONTAINER, "size", "RHO", "a ball's or a cylinder's radius")
    container_diameter: Size = _option(CONTAINER, "size", "D", "instead of --container")
    height: Size = _option(CONTAINER, "size", "H", "a cylinder's whole height, along the last axis")
    sides: Checked[Iterable[float | str] | None, tuple[float | str, ...] | None] = _option(
        CONTAINER, "sizes", "A B ...", "a box's whole sides; one may be auto"
    )
    region: Any = _option(
        CONTAINER, "region", "FILE", "any shape: .dxf, .svg, .wkt, .geojson, vertices, or a mesh"
    )
    region_unit: str | None = _option(
        CONTAINER, "region unit", "U", "of the region's numbers: a unit, px, px90, deg or none"
    )
    layers: Checked[Sequence[str] | None, tuple[str, ...] | None] = _option(
        CONTAINER, "names", "NAME", "read only these layers of a DXF, or groups of an SVG"
    )
    inside: Checked[Iterable[Any] | None, tuple[tuple[float, ...], ...] | None] = _option(
        CONTAINER, "points", "X Y [Z]", "the region is what holds this point; repeatable"
    )
    shape: str | None = _option(
        CONTAINER, "form", "NAME", "ball, box or cylinder, where the sizes do not tell"
    )
    dimension: int | None = _option(
        CONTAINER, "form", "D", "2 to 8 (default 3, or the number of sides)"
    )
    core: Length = _option(
        CONTAINER, "length or zero", "R", "a forbidden ball in a ball, or rod in a cylinder"
    )
    periodic: Checked[bool | Sequence[str] | Sequence[bool] | None, Any] = _option(
        CONTAINER, "axes", "AXIS", "these axes wrap round (default: all that can), as x y z"
    )
    margin: Length = _option(
        CONTAINER, "length or zero", "M", "the least clearance from every wall"
    )
    unit: str | None = _option(
        CONTAINER, "unit", "U", "of bare numbers and of the result; any length may be given as 85mm"
    )
    gap: Length = _option(SPHERES, "length or zero", "G", "the least clearance between two spheres")
    constraints: str | Callable[..., object] | None = _option(
        RULES, "function", "FILE.py:FUNCTION", "a function that adds to the Pyomo model"
    )
    time: float | None = _option(SEARCH, "positive", "SECONDS", "limit the wall time")
    seed: int = _option(SEARCH, "whole", "N", "for the random numbers", 0)
    workers: int | None = _option(SEARCH, "count", "N", "cores to use (default all)")
    columns: str | Sequence[str] | None = _option(
        READING, "list", "NAMES", "what a file's columns hold: id,x,y,z,r or label,diameter,qty"
    )
    encoding: str | None = _option(
        READING, "encoding", "NAME", "of a text file, such as cp1250 (default: detected)"
    )
    out: Output = _option(OUTPUT, "path", "FILE", "save it here, also while searching")
    origin: str | None = _option(
        OUTPUT, "choice", "center|corner", "where a box's coordinates begin (default center)"
    )
    voxels: int | None = _option(
        OUTPUT, "count", "N", "along the longest side of a .tif or .raw image"
    )
    problem: Problem | None = _option(
        PYTHON, "problem", None, "the container and the spheres, in place of their keywords"
    )


@keywords
class SizeOptions:
    """Of a task that is given the spheres' sizes."""

    radius: Length = _option(SPHERES, "length", "R", "the spheres' radius (default 1)")
    diameter: Length = _option(SPHERES, "length", "D", "instead of --radius")
    radii: SizeList = _option(
        SPHERES, "list", "R ...", "unequal spheres: 3 2 2, or 12x1.5 4x2.5, or a file"
    )
    diameters: SizeList = _option(SPHERES, "list", "D ...", "instead of --radii")


@keywords
class NumberOptions:
    """Of a task that is given the number of spheres."""

    count: int | None = _option(SPHERES, "count", "N", "the number of spheres")


@keywords
class BoundOptions:
    """Of a task that chooses the radii."""

    min_radius: Length = _option(SPHERES, "length or zero", "R", "the least radius of a sphere")
    max_radius: Length = _option(SPHERES, "length", "R", "the greatest radius of a sphere")


@keywords
class MethodOptions(CommonOptions):
    """Of a task that optimises."""

    formulation: Any = _option(
        RULES, "formulation", "FILE.py", "your own no_overlap, containment or objective"
    )
    method: str = _option(
        SEARCH, "choice", "auto|paper", "the fast search, or many starts for the solver", "auto"
    )
    initializer: str | Callable[..., Any] = _option(
        SEARCH, "initializer", "NAME", "auto, lattice, gaps, random, or FILE.py:FUNCTION", "auto"
    )
    starts: int | None = _option(
        SEARCH, "count", "N", "limit the starts, which makes a run repeatable"
    )
    target: float | None = _option(
        SEARCH, "positive", "X", "stop at this count, ratio or objective"
    )
    start_from: Checked[FilePath | Packing | None, Path | Packing | None] = _option(
        SEARCH, "packing", "FILE", "continue from this packing"
    )
    pairs: str = _option(SEARCH, "choice", "auto|all|near", "which pairs the model has", "auto")
    patches: Checked[str | bool | None, str] = _option(
        SEARCH, "choice", "auto|on|off", "solve the paper's model a part at a time", "auto"
    )
    divisions: int = _option(SEARCH, "count", "N", "the lattice is shifted in steps of r/N", 6)
    precision: float = _option(SEARCH, "positive", "EPS", "of the lattice's bisection", 1e-6)
    solver: Any = _option(
        SOLVER, "solver", "NAME", "ipopt, slsqp, pounce, scip, or pyomo:NAME", "ipopt"
    )
    solver_options: Mapping[str, object] = _option(
        SOLVER, "table", "KEY=VALUE", "for the solver; repeatable"
    )
    log: bool | None = _option(SOLVER, "switch", None, "show the solver's log")
    logs: Output = _option(SOLVER, "path", "FOLDER", "keep the log of every solve there")
    format: str | None = _option(
        READING, "as given", "NAME", "the packing's format, where its extension does not tell"
    )
    center: str | Sequence[float] | None = _option(
        READING, "point", "X Y Z|auto", "where the packing's container is centred"
    )
    watch: Callable[..., object] | None = _option(
        PYTHON, "callable", None, "a function that is told of the solver's progress"
    )


@keywords
class CountOptions(MethodOptions, SizeOptions):
    pick: bool | None = _option(SPHERES, "switch", None, "choose from the list what fills the most")
    ladder: str = _option(
        SEARCH, "choice", "stride|step", "step raises the count by one at a time", "stride"
    )
    only: int | None = _option(
        SEARCH, "count", "N", "solve the paper's model for this count alone, from every start"
    )
    left_out: Output = _option(
        OUTPUT, "path", "FILE", "save the spheres that were not packed, as a list"
    )


@keywords
class ShrinkOptions(MethodOptions, SizeOptions, NumberOptions):
    pass


@keywords
class GrowOptions(MethodOptions, BoundOptions, NumberOptions):
    objective: str | None = _option(
        SPHERES, "choice", "sum|volume|equal", "sum of radii (default), volume, or one radius"
    )


@keywords
class FillOptions(CommonOptions, BoundOptions, SizeOptions, NumberOptions):
    distribution: Any = _option(
        SPHERES,
        "as given",
        "SPEC",
        "of diameters: lognormal:MEDIAN,SIGMA, normal:MEAN,SD, uniform:A,B, "
        "weibull:SCALE,SHAPE, sizes:1=0.5,1.4=0.5, or a sieve curve's file",
    )
    by: str | None = _option(
        SPHERES, "choice", "number|volume", "what the distribution's shares are of"
    )
    density: float | str | None = _option(
        SPHERES, "density", "X", "the share of the volume to fill, or jammed"
    )
    porosity: float | None = _option(
        SPHERES, "share", "X", "instead of --density: the share left empty"
    )


@keywords
class Options(CountOptions, ShrinkOptions, GrowOptions, FillOptions):
    """All of them."""


class TaskEntry(NamedTuple):
    summary: str
    example: str  # Of its flags.
    size: str  # The option by which an experiment names the file of a run.
    options: type[CommonOptions] = ShrinkOptions  # The fields of this class are what it takes.


# Each is the module of that name in `tasks`, a command, and a task for experiments.
TASKS = {
    "count": TaskEntry(
        "find the most spheres that fit a container", "--container 4", "container", CountOptions
    ),
    "shrink": TaskEntry(
        "find the smallest container for given spheres", "--count 50 --shape box", "count"
    ),
    "grow": TaskEntry(
        "find the largest radii for some spheres", "--count 26 --sides 1 1", "count", GrowOptions
    ),
    "fill": TaskEntry(
        "make a random bed at a given density",
        "--sides 20 20 20 --periodic --density 0.6",
        "count",
        FillOptions,
    ),
}


@functools.cache
def declared(options: type[CommonOptions]) -> dict[str, Option]:
    """The options of a class, group by group."""
    found = [(entry.name, entry.metadata["option"]) for entry in dataclasses.fields(options)]
    return dict(sorted(found, key=lambda pair: GROUPS.index(pair[1].group)))


OPTIONS = declared(Options)


def options_of(task: str, *groups: str) -> list[str]:
    """The names of a task's options: those in these groups, or else all."""
    options = declared(TASKS[task].options)  # type: ignore[arg-type]
    return [name for name, option in options.items() if not groups or option.group in groups]


def tasks_taking(option: str) -> list[str]:
    return [task for task in TASKS if option in options_of(task)]


# The options of the commands that are no tasks.
STATING = [name for name in options_of("count", CONTAINER, SPHERES) if name in options_of("shrink")]
LOADING = [*STATING, *options_of("count", READING), "origin"]  # How to read a packing's file.
POLISH_OPTIONS = [*LOADING, *options_of("count", SOLVER), "constraints", "time", "out", "voxels"]
POLISH_OPTIONS += ["objective", "min_radius", "max_radius"]  # With these, the radii are polished.
EXPORT_OPTIONS = [*STATING, "count", "columns", "encoding", *options_of("count", RULES), "out"]
_NOT_FOR_TABLES = (  # A table decides the count, the start and the limits of each of its runs.
    *("count", "starts", "target", "start_from", "format", "center", "log", "logs"),
    *options_of("shrink", OUTPUT, PYTHON),
)
TABLE_OPTIONS = [
    name
    for name in OPTIONS
    if name in {*options_of("shrink"), *options_of("grow")} and name not in _NOT_FOR_TABLES
]
