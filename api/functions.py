"""The public functions that do more than pass through."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, Unpack

from ..files.atomic import replacing
from ..files.formats import FORMATS, find_format
from ..files.pictures.scene import View
from ..files.result import Result
from ..initializers.custom import UserInitializer
from ..packing.errors import choice
from ..packing.packing import Packing
from ..runners.perform import perform
from ..runners.refining.repair import repair
from ..runners.settings.config import with_config
from ..runners.settings.values import make_settings

__all__ = ["count", "repair", "show", "shrink"]

PathLike: TypeAlias = str | os.PathLike[str]


class SearchOptions(TypedDict, total=False):
    """The command line's flags, as keyword arguments."""

    method: str
    initializer: str | UserInitializer
    solver: str
    solver_options: Mapping[str, object]
    starts: int
    time: float
    target: float
    seed: int
    workers: int
    start_from: PathLike | Packing
    ladder: str
    pairs: str
    divisions: int
    precision: float
    config: PathLike
    out: PathLike
    quiet: bool


def search(task: str, given: Mapping[str, Any], began: float | None = None) -> Result:
    values = dict(given)
    config, quiet = values.pop("config", None), values.pop("quiet", False)
    if config is not None:
        values = with_config(task, config, values)
    return perform(task, make_settings(task, values), quiet, began=began)


def count(
    container: float | None = None, radius: float | None = None, **options: Unpack[SearchOptions]
) -> Result:
    """The most spheres of `radius` (default 1) found to fit a container of radius `container`.

    The result is certified. It is the best found, and the maximum only if it has a `proof`.
    """
    return search("count", {"container": container, "radius": radius, **options})


def shrink(
    count: int | None = None, radius: float | None = None, **options: Unpack[SearchOptions]
) -> Result:
    """The smallest container found for `count` spheres of `radius` (default 1), certified exact."""
    return search("shrink", {"count": count, "radius": radius, **options})


def show(
    packing: Packing, out: PathLike, *, color: str = "shell", cut: float | None = None
) -> None:
    """Draw a packing, valid or not, as .html, .png or .svg.

    `color` is by "shell", "contacts" or "radius". `cut` is the share of the ball to cut away.
    """
    path, view = Path(out), View(color, cut)
    pictures = [suffix for suffix, entry in FORMATS.items() if entry.picture]
    suffix = choice("picture format", path.suffix, pictures)
    if not isinstance(packing, Result):
        packing = Result(packing.centers, packing.radius, packing.container_radius)
    writer = find_format(path, "write")
    with replacing(path) as stream:
        writer.write(packing, stream, suffix, view)
