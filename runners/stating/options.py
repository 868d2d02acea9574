"""The tasks and their options.

An option is declared here once, as a field of the class whose tasks take it. It is then a flag,
a typed keyword, a config key and a key of a grid. `settings` checks its value. Nothing heavy is
imported, so that `--help` is instant.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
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


FilePath: TypeAlias = str | os.PathLike[str]
Several: TypeAlias = Checked[Iterable[Given] | None, tuple[Given, ...] | None]
# These types each have a check in `settings`. Any other option has one under its own name.
KINDS = ("Length", "Distance", "Size", "SizeList", "Count", "Positive", "Share", "Switch", "Output")
# A length with a unit, as "85mm", stays text until the problem's unit is known.
Length: TypeAlias = Checked[float | str | None, float | None]
Distance: TypeAlias = Length  # Or 0.
Size: TypeAlias = float | str | None  # A length, or "auto".
SizeList: TypeAlias = Checked[Iterable[float | str] | FilePath | None, Any]
Count: TypeAlias = int | None
Positive: TypeAlias = float | None
Share: TypeAlias = float | str | None  # A density may be "jammed".
Switch: TypeAlias = bool | None
Output: TypeAlias = Checked[FilePath | None, Path | None]
Function: TypeAlias = Callable[..., Any]
Axes: TypeAlias = Checked[bool | Sequence[str] | Sequence[bool] | None, Any]


class Option(NamedTuple):
    group: str
    metavar: str | None  # `None` for a flag that takes no value. "a|b" is a choice.
    help: str
    default: object  # `None` leaves the choice to ballpack.
    kind: str = ""  # Its type, if that is one of `KINDS`, or else its name.

    @property
    def choices(self) -> list[str]:
        return self.metavar.split("|") if self.metavar and "|" in self.metavar else []


class Group(str):
    """A heading in `--help`. Calling it declares an option under that heading."""

    def __call__(self, metavar: str | None, help: str, default: object = None) -> Any:
        declared = {"option": Option(self, metavar, help, default)}
        if metavar == "KEY=VALUE":
            return field(default_factory=dict, metadata=declared)
        return field(default=default, metadata=declared)


CONTAINER, SPHERES, RULES = Group("the container"), Group("the spheres"), Group("your own rules")
SEARCH, SOLVER, READING = Group("the search"), Group("the solver"), Group("reading a file")
OUTPUT, PYTHON = Group("the result"), Group("from Python only")  # The last has no flags.
GROUPS = (CONTAINER, SPHERES, RULES, SEARCH, SOLVER, READING, OUTPUT, PYTHON)


@dataclass_transform(kw_only_default=True)
class Keywords:
    """Its subclasses are frozen dataclasses. Told that they are frozen, mypy ignores `Checked`."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)


class CommonOptions(Keywords):
    """Of every task."""

    container: Size = CONTAINER("RHO", "a ball's or a cylinder's radius")
    container_diameter: Size = CONTAINER("D", "instead of --container")
    height: Size = CONTAINER("H", "a cylinder's whole height, along the last axis")
    sides: Several[float | str] = CONTAINER("A B ...", "a box's whole sides; one may be auto")
    region: Any = CONTAINER("FILE", "any shape: .dxf, .svg, .wkt, .geojson, vertices, or a mesh")
    region_unit: str | None = CONTAINER("U", "of the region's file: a unit, px, px90, deg or none")
    layers: Several[str] = CONTAINER("NAME", "read only these layers of a DXF, or groups of an SVG")
    inside: Several[Any] = CONTAINER("X Y [Z]", "the region is what holds this point; repeatable")
    shape: str | None = CONTAINER("NAME", "ball, box or cylinder, where the sizes do not tell")
    dimension: int | None = CONTAINER("D", "2 to 8 (default 3, or the number of sides)")
    core: Distance = CONTAINER("R", "a forbidden ball in a ball, or rod in a cylinder")
    periodic: Axes = CONTAINER("AXIS", "these axes wrap round (default: all that can), as x y z")
    margin: Distance = CONTAINER("M", "the least clearance from every wall")
    unit: str | None = CONTAINER("U", "of bare numbers and the result; 85mm is converted")
    gap: Distance = SPHERES("G", "the least clearance between two spheres")
    constraints: str | Function | None = RULES("FILE.py:FUNCTION", "adds rows to the Pyomo model")
    time: Positive = SEARCH("SECONDS", "limit the wall time")
    seed: int = SEARCH("N", "for the random numbers", 0)
    workers: Count = SEARCH("N", "cores to use (default all)")
    columns: str | Sequence[str] | None = READING("NAMES", "as in id,x,y,z,r or label,diameter,qty")
    encoding: str | None = READING("NAME", "of a text file, such as cp1250 (default: detected)")
    out: Output = OUTPUT("FILE", "save it here, also while searching")
    origin: str | None = OUTPUT("center|corner", "where a box's coordinates begin (default center)")
    voxels: Count = OUTPUT("N", "along the longest side of a .tif or .raw image")
    problem: Problem | None = PYTHON(None, "in place of the keywords that state a problem")
    # These are about the call, and are no settings of the run.
    config: FilePath | None = None
    quiet: bool = False


class SizeOptions(Keywords):
    """Of a task that is given the spheres' sizes."""

    radius: Length = SPHERES("R", "the spheres' radius (default 1)")
    diameter: Length = SPHERES("D", "instead of --radius")
    radii: SizeList = SPHERES("R ...", "unequal spheres: 3 2 2, or 12x1.5 4x2.5, or a file")
    diameters: SizeList = SPHERES("D ...", "instead of --radii")


class NumberOptions(Keywords):
    count: Count = SPHERES("N", "the number of spheres")


class BoundOptions(NumberOptions):
    """Of a task that chooses the radii."""

    min_radius: Distance = SPHERES("R", "the least radius of a sphere")
    max_radius: Length = SPHERES("R", "the greatest radius of a sphere")


class MethodOptions(CommonOptions):
    """Of a task that optimises."""

    formulation: Any = RULES("FILE.py", "your own no_overlap, containment or objective")
    method: str = SEARCH("auto|paper", "the fast search, or many starts for the solver", "auto")
    initializer: str | Function = SEARCH("NAME", "lattice, gaps, random, FILE.py:FUNCTION", "auto")
    starts: Count = SEARCH("N", "limit the starts, which makes a run repeatable")
    target: Positive = SEARCH("X", "stop at this count, ratio or objective")
    start_from: Checked[FilePath | Packing | None, Path | Packing | None] = SEARCH(
        "FILE", "continue from this packing"
    )
    pairs: str = SEARCH("auto|all|near", "which pairs the model has", "auto")
    patches: Checked[str | bool | None, str] = SEARCH(
        "auto|on|off", "solve the paper's model a part at a time", "auto"
    )
    divisions: int = SEARCH("N", "the lattice is shifted in steps of r/N", 6)
    precision: float = SEARCH("EPS", "of the lattice's bisection", 1e-6)
    solver: Any = SOLVER("NAME", "ipopt, slsqp, pounce, scip, or pyomo:NAME", "ipopt")
    solver_options: Mapping[str, object] = SOLVER("KEY=VALUE", "for the solver; repeatable")
    log: Switch = SOLVER(None, "show the solver's log")
    logs: Output = SOLVER("FOLDER", "keep the log of every solve there")
    format: str | None = READING("NAME", "the packing's format, where its extension does not tell")
    center: str | Sequence[float] | None = READING("X Y Z", "of the packing's container, or auto")
    watch: Function | None = PYTHON(None, "a function that is told of the solver's progress")


class CountOptions(MethodOptions, SizeOptions):
    pick: Switch = SPHERES(None, "choose from the list what fills the most")
    ladder: str = SEARCH("stride|step", "step raises the count by one at a time", "stride")
    only: Count = SEARCH("N", "solve the paper's model for this count alone, from every start")
    left_out: Output = OUTPUT("FILE", "save the spheres that were not packed, as a list")


class ShrinkOptions(MethodOptions, SizeOptions, NumberOptions): ...


class GrowOptions(MethodOptions, BoundOptions):
    objective: str | None = SPHERES("sum|volume|equal", "to maximise (default: sum of radii)")


class FillOptions(CommonOptions, SizeOptions, BoundOptions):
    distribution: Any = SPHERES(
        "SPEC",
        "of diameters: lognormal:MEDIAN,SIGMA, normal:MEAN,SD, uniform:A,B, "
        "weibull:SCALE,SHAPE, sizes:1=0.5,1.4=0.5, or a sieve curve's file",
    )
    by: str | None = SPHERES("number|volume", "what the distribution's shares are of")
    density: Share = SPHERES("X", "the share of the volume to fill, or jammed")
    porosity: Share = SPHERES("X", "instead of --density: the share left empty")


class Options(CountOptions, ShrinkOptions, GrowOptions, FillOptions):
    """All of them."""


class TaskEntry(NamedTuple):
    summary: str
    example: str  # Of its flags.
    size: str = "count"  # The option by which an experiment names the file of a run.
    options: type[CommonOptions] = ShrinkOptions  # The fields of this class are what it takes.


# Each is the module of that name in `tasks`, a command, and a task for experiments.
TASKS = {
    "count": TaskEntry(
        "find the most spheres that fit a container", "--container 4", "container", CountOptions
    ),
    "shrink": TaskEntry("find the smallest container for given spheres", "--count 50 --shape box"),
    "grow": TaskEntry(
        "find the largest radii for some spheres", "--count 26 --sides 1 1", options=GrowOptions
    ),
    "fill": TaskEntry(
        "make a random bed at a given density",
        "--sides 20 20 20 --periodic --density 0.6",
        options=FillOptions,
    ),
}
# The kinds of option whose value is a bare number.
NUMBERS = ("Count", "Positive", "dimension", "seed", "divisions", "precision", "Share")
OPTIONS: dict[str, Option] = {
    each.name: each.metadata["option"]._replace(kind=each.type if each.type in KINDS else each.name)
    for group in GROUPS
    for each in fields(Options)
    if each.metadata and each.metadata["option"].group == group
}


def options_of(task: str, *groups: str) -> list[str]:
    """The names of a task's options: those in these groups, or else all."""
    taken = TASKS[task].options.__dataclass_fields__
    return [name for name in OPTIONS if name in taken and OPTIONS[name].group in (groups or GROUPS)]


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
