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
Several: TypeAlias = Checked[Iterable[Given] | None, tuple[Given, ...] | None]
Output: TypeAlias = Checked[FilePath | None, Path | None]


class Option(NamedTuple):
    group: str
    kind: str  # Which check of `settings` its value must pass. A "distance" is a length or 0.
    metavar: str | None  # `None` for a flag that takes no value.
    help: str
    default: object  # `None` leaves the choice to ballpack.

    @property
    def choices(self) -> list[str]:
        return (self.metavar or "").split("|")


class Group(str):
    """A heading in `--help`. Calling it declares an option under that heading."""

    def __call__(self, kind: str, metavar: str | None, help: str, default: object = None) -> Any:
        declared = {"option": Option(self, kind, metavar, help, default)}
        if kind == "table":
            return field(default_factory=dict, metadata=declared)
        return field(default=default, metadata=declared)


CONTAINER, SPHERES, RULES = Group("the container"), Group("the spheres"), Group("your own rules")
SEARCH, SOLVER, READING = Group("the search"), Group("the solver"), Group("reading a file")
OUTPUT, PYTHON = Group("the result"), Group("from Python only")  # The last has no flags.
GROUPS = (CONTAINER, SPHERES, RULES, SEARCH, SOLVER, READING, OUTPUT, PYTHON)


@keywords
class CommonOptions:
    """Of every task."""

    container: Size = CONTAINER("size", "RHO", "a ball's or a cylinder's radius")
    container_diameter: Size = CONTAINER("size", "D", "instead of --container")
    height: Size = CONTAINER("size", "H", "a cylinder's whole height, along the last axis")
    sides: Several[float | str] = CONTAINER(
        "sizes", "A B ...", "a box's whole sides; one may be auto"
    )
    region: Any = CONTAINER(
        "region", "FILE", "any shape: .dxf, .svg, .wkt, .geojson, vertices, or a mesh"
    )
    region_unit: str | None = CONTAINER(
        "region unit", "U", "of the region's numbers: a unit, px, px90, deg or none"
    )
    layers: Several[str] = CONTAINER(
        "names", "NAME", "read only these layers of a DXF, or groups of an SVG"
    )
    inside: Several[Any] = CONTAINER(
        "points", "X Y [Z]", "the region is what holds this point; repeatable"
    )
    shape: str | None = CONTAINER(
        "form", "NAME", "ball, box or cylinder, where the sizes do not tell"
    )
    dimension: int | None = CONTAINER("form", "D", "2 to 8 (default 3, or the number of sides)")
    core: Length = CONTAINER("distance", "R", "a forbidden ball in a ball, or rod in a cylinder")
    periodic: Checked[bool | Sequence[str] | Sequence[bool] | None, Any] = CONTAINER(
        "axes", "AXIS", "these axes wrap round (default: all that can), as x y z"
    )
    margin: Length = CONTAINER("distance", "M", "the least clearance from every wall")
    unit: str | None = CONTAINER(
        "unit", "U", "of bare numbers and of the result; any length may be given as 85mm"
    )
    gap: Length = SPHERES("distance", "G", "the least clearance between two spheres")
    constraints: str | Callable[..., object] | None = RULES(
        "function", "FILE.py:FUNCTION", "a function that adds to the Pyomo model"
    )
    time: float | None = SEARCH("positive", "SECONDS", "limit the wall time")
    seed: int = SEARCH("whole", "N", "for the random numbers", 0)
    workers: int | None = SEARCH("count", "N", "cores to use (default all)")
    columns: str | Sequence[str] | None = READING(
        "list", "NAMES", "what a file's columns hold: id,x,y,z,r or label,diameter,qty"
    )
    encoding: str | None = READING(
        "encoding", "NAME", "of a text file, such as cp1250 (default: detected)"
    )
    out: Output = OUTPUT("path", "FILE", "save it here, also while searching")
    origin: str | None = OUTPUT(
        "choice", "center|corner", "where a box's coordinates begin (default center)"
    )
    voxels: int | None = OUTPUT("count", "N", "along the longest side of a .tif or .raw image")
    problem: Problem | None = PYTHON(
        "problem", None, "the container and the spheres, in place of their keywords"
    )
    # These are about the call, and are no settings of the run.
    config: FilePath | None = None
    quiet: bool = False


@keywords
class SizeOptions:
    """Of a task that is given the spheres' sizes."""

    radius: Length = SPHERES("length", "R", "the spheres' radius (default 1)")
    diameter: Length = SPHERES("length", "D", "instead of --radius")
    radii: SizeList = SPHERES("list", "R ...", "unequal spheres: 3 2 2, or 12x1.5 4x2.5, or a file")
    diameters: SizeList = SPHERES("list", "D ...", "instead of --radii")


@keywords
class NumberOptions:
    """Of a task that is given the number of spheres."""

    count: int | None = SPHERES("count", "N", "the number of spheres")


@keywords
class BoundOptions:
    """Of a task that chooses the radii."""

    min_radius: Length = SPHERES("distance", "R", "the least radius of a sphere")
    max_radius: Length = SPHERES("length", "R", "the greatest radius of a sphere")


@keywords
class MethodOptions(CommonOptions):
    """Of a task that optimises."""

    formulation: Any = RULES(
        "formulation", "FILE.py", "your own no_overlap, containment or objective"
    )
    method: str = SEARCH(
        "choice", "auto|paper", "the fast search, or many starts for the solver", "auto"
    )
    initializer: str | Callable[..., Any] = SEARCH(
        "initializer", "NAME", "auto, lattice, gaps, random, or FILE.py:FUNCTION", "auto"
    )
    starts: int | None = SEARCH("count", "N", "limit the starts, which makes a run repeatable")
    target: float | None = SEARCH("positive", "X", "stop at this count, ratio or objective")
    start_from: Checked[FilePath | Packing | None, Path | Packing | None] = SEARCH(
        "packing", "FILE", "continue from this packing"
    )
    pairs: str = SEARCH("choice", "auto|all|near", "which pairs the model has", "auto")
    patches: Checked[str | bool | None, str] = SEARCH(
        "choice", "auto|on|off", "solve the paper's model a part at a time", "auto"
    )
    divisions: int = SEARCH("count", "N", "the lattice is shifted in steps of r/N", 6)
    precision: float = SEARCH("positive", "EPS", "of the lattice's bisection", 1e-6)
    solver: Any = SOLVER("solver", "NAME", "ipopt, slsqp, pounce, scip, or pyomo:NAME", "ipopt")
    solver_options: Mapping[str, object] = SOLVER(
        "table", "KEY=VALUE", "for the solver; repeatable"
    )
    log: bool | None = SOLVER("switch", None, "show the solver's log")
    logs: Output = SOLVER("path", "FOLDER", "keep the log of every solve there")
    format: str | None = READING(
        "as given", "NAME", "the packing's format, where its extension does not tell"
    )
    center: str | Sequence[float] | None = READING(
        "point", "X Y Z|auto", "where the packing's container is centred"
    )
    watch: Callable[..., object] | None = PYTHON(
        "callable", None, "a function that is told of the solver's progress"
    )


@keywords
class CountOptions(MethodOptions, SizeOptions):
    pick: bool | None = SPHERES("switch", None, "choose from the list what fills the most")
    ladder: str = SEARCH(
        "choice", "stride|step", "step raises the count by one at a time", "stride"
    )
    only: int | None = SEARCH(
        "count", "N", "solve the paper's model for this count alone, from every start"
    )
    left_out: Output = OUTPUT("path", "FILE", "save the spheres that were not packed, as a list")


@keywords
class ShrinkOptions(MethodOptions, SizeOptions, NumberOptions): ...


@keywords
class GrowOptions(MethodOptions, BoundOptions, NumberOptions):
    objective: str | None = SPHERES(
        "choice", "sum|volume|equal", "sum of radii (default), volume, or one radius"
    )


@keywords
class FillOptions(CommonOptions, BoundOptions, SizeOptions, NumberOptions):
    distribution: Any = SPHERES(
        "as given",
        "SPEC",
        "of diameters: lognormal:MEDIAN,SIGMA, normal:MEAN,SD, uniform:A,B, "
        "weibull:SCALE,SHAPE, sizes:1=0.5,1.4=0.5, or a sieve curve's file",
    )
    by: str | None = SPHERES("choice", "number|volume", "what the distribution's shares are of")
    density: float | str | None = SPHERES(
        "density", "X", "the share of the volume to fill, or jammed"
    )
    porosity: float | None = SPHERES("share", "X", "instead of --density: the share left empty")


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
    found = [(f.name, f.metadata["option"]) for f in dataclasses.fields(options) if f.metadata]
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
GROWTH = ("objective", "min_radius", "max_radius")  # With any of these, a polish is of the radii.
POLISH_OPTIONS = [*LOADING, *options_of("count", SOLVER), *GROWTH]
POLISH_OPTIONS += ["constraints", "time", "out", "voxels"]
EXPORT_OPTIONS = [*STATING, "count", "columns", "encoding", *options_of("count", RULES), "out"]
_NOT_FOR_TABLES = (  # A table decides the count, the start and the limits of each of its runs.
    *("count", "starts", "target", "start_from", "format", "center", "log", "logs"),
    *options_of("shrink", OUTPUT, PYTHON),
)
TABLE_OPTIONS = {*options_of("shrink"), *options_of("grow")}.difference(_NOT_FOR_TABLES)
