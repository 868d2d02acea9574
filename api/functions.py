"""The public functions that do more than pass through."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

from ..files.atomic import replacing
from ..files.formats import FORMATS, check_holds, find_format
from ..files.pictures.scene import View
from ..files.result import Result, load
from ..packing.errors import InputError, choice, unknown
from ..packing.packing import Packing
from ..packing.statement import make_problem
from ..packing.types import Spheres, as_centers
from ..runners.perform import perform
from ..runners.progress import Progress
from ..runners.refining import polish as polishing
from ..runners.refining import repair as repairing
from ..runners.settings.config import with_config
from ..runners.settings.statement import problem_values
from ..runners.settings.values import Settings, make_settings
from .options import (
    FileOptions,
    PathLike,
    PolishOptions,
    ProblemOptions,
    SearchOptions,
    ShrinkOptions,
)

__all__ = ["count", "polish", "repair", "show", "shrink"]

FOR_THE_READER = frozenset({"container", "radius", *FileOptions.__annotations__})


def search_settings(task: str, given: Mapping[str, Any]) -> Settings:
    """From flags or keywords, over any config that they name."""
    values = dict(given)
    if (config := values.pop("config", None)) is not None:
        values = with_config(task, config, values)
    return make_settings(task, values)


def _search(task: str, quiet: bool = False, **given: Any) -> Result:
    return perform(task, search_settings(task, given), Progress(quiet))


def count(
    container: float | None = None, radius: float | None = None, **options: Unpack[SearchOptions]
) -> Result:
    """The most spheres of `radius` (default 1) found to fit a container.

    `container` is a ball's radius; the keywords give any other problem. The result is certified.
    It is the best found, and the maximum only if it has a `proof`.
    """
    return _search("count", container=container, radius=radius, **options)


def shrink(
    count: int | None = None, radius: float | None = None, **options: Unpack[ShrinkOptions]
) -> Result:
    """The smallest container found for `count` spheres of `radius` (default 1), certified.

    It minimises the size that the keywords leave out: by default, the radius of a ball.
    """
    return _search("shrink", count=count, radius=radius, **options)


def polish(packing: Packing | PathLike, **options: Unpack[PolishOptions]) -> Result:
    """The local optimum of the container model that the solver reaches from this packing.

    Its provenance has the `gain`, whether it `converged`, its `optimality` and the `forces`.
    """
    given: dict[str, Any] = dict(options)
    return polish_with(packing, given, Progress(given.pop("quiet", False)))


def polish_with(
    source: Packing | PathLike,
    options: Mapping[str, Any],
    progress: Progress,
    began: float | None = None,
) -> Result:
    for name in options.keys() - PolishOptions.__annotations__.keys():
        raise unknown("polish setting", name, PolishOptions.__annotations__)
    solving = {name: value for name, value in options.items() if name not in FOR_THE_READER}
    settings = make_settings("shrink", solving | {"start_from": source})
    reading = {name: value for name, value in options.items() if name in FOR_THE_READER}
    return polishing.polish(_as_packing(source, reading), settings, progress, began)


def repair(
    packing: Packing | PathLike | Spheres | Any,
    radius: float | None = None,
    container: float | None = None,
    **problem: Unpack[ProblemOptions],
) -> Result:
    """Move the centres just enough to be valid. The container grows only if they need it to.

    It also takes a file, or bare centres such as a solver's. Those are of the problem that the
    other arguments state: by default, spheres of radius 1 in the smallest ball that holds them.
    """
    stated = {"radius": radius, "container": container, **problem}
    if isinstance(packing, Packing | str | os.PathLike):
        return repairing.repair(_as_packing(packing, stated))
    centers = as_centers(packing.centers if isinstance(packing, Spheres) else packing)
    values, _ = problem_values(make_settings("count", {"dimension": centers.shape[1]} | stated))
    around = make_problem(**values)
    if around.is_open and len(centers) <= around.most:
        around = around.closed_at(around.size_needed(centers, around.radii(len(centers))))
    return repairing.repair(Packing.of(around, centers))


def _as_packing(source: object, reading: Mapping[str, Any]) -> Packing:
    given = {name: value for name, value in reading.items() if value is not None}
    if isinstance(source, str | os.PathLike):
        return load(source, **given)
    if not isinstance(source, Packing):
        raise InputError(f"expected a packing or the path of a file, not {type(source).__name__}")
    for name in given:
        raise InputError(f"{name} is for a file or bare centres; a packing has its own")
    return source


def show(
    packing: Packing | PathLike,
    out: PathLike,
    *,
    color: str | None = None,
    cut: float | None = None,
) -> None:
    """Draw a packing or a file, valid or not, in the form that the extension of `out` names.

    `color` is by "shell", "contacts", "radius", "size" or "label"; by default, whichever tells
    most. `cut` is the share of the spheres to cut away.
    """
    path, view = Path(out), View(color, cut)
    pictures = [suffix for suffix, entry in FORMATS.items() if entry.picture]
    suffix = choice("picture format", path.suffix, pictures)
    packing = _as_packing(packing, {})
    if not isinstance(packing, Result):
        packing = Result.of(packing.problem, packing.centers)
    check_holds(path, packing.problem)
    writer = find_format(path, "write")
    with replacing(path) as stream:
        writer.write(packing, stream, suffix, view)
