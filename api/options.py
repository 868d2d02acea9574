"""The command line's flags, as keyword arguments."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

from ..initializers.custom import UserInitializer
from ..packing.packing import Packing
from ..packing.types import Floats

PathLike: TypeAlias = str | os.PathLike[str]
SizeList: TypeAlias = Sequence[float] | Floats | PathLike  # Or text, such as "12x1.5 4x2.5".


class ProblemOptions(TypedDict, total=False):
    height: float | str
    sides: Sequence[float | str]
    shape: str
    dimension: int
    core: float
    gap: float
    diameter: float
    radii: SizeList
    diameters: SizeList


class FileOptions(ProblemOptions, total=False):
    columns: str | Sequence[str]
    format: str
    center: str | Sequence[float]


class SolverOptions(FileOptions, total=False):
    constraints: str | Callable[[Any], object]
    solver: str
    solver_options: Mapping[str, object]
    time: float
    out: PathLike
    quiet: bool


class SearchOptions(SolverOptions, total=False):
    method: str
    initializer: str | UserInitializer
    starts: int
    target: float
    seed: int
    workers: int
    start_from: PathLike | Packing
    ladder: str
    pairs: str
    divisions: int
    precision: float
    config: PathLike


class ShrinkOptions(SearchOptions, total=False):
    container: float | str


class PolishOptions(SolverOptions, total=False):
    container: float
    radius: float
