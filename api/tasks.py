"""The four tasks as functions."""

from collections.abc import Mapping
from typing import Any

from ..files.result import Result
from ..runners.progress import Progress
from ..runners.run import run
from ..runners.saving import check_outputs, files_read
from ..runners.statement import state
from ..runners.stating.config import with_config
from ..runners.stating.settings import Settings, make_settings


def search_settings(task: str, given: Mapping[str, Any]) -> Settings:
    """From flags or keywords, over any config that they name."""
    values = dict(given)
    if (config := values.pop("config", None)) is not None:
        values = with_config(task, config, values)
        check_outputs([values.get("out"), values.get("left_out")], files_read({"config": config}))
    return make_settings(task, values)


def _search(task: str, quiet: bool = False, **given: Any) -> Result:
    return run(state(task, search_settings(task, given)), progress=Progress(quiet))


def count(container: float | None = None, radius: float | None = None, **options: Any) -> Result:
    """The most spheres of `radius` (default 1) found to fit a container.

    `container` is a ball's radius; the keywords give any other problem. The result is certified.
    It is the best found, and the maximum only if it has a `proof`.
    """
    return _search("count", container=container, radius=radius, **options)


def shrink(count: int | None = None, radius: float | None = None, **options: Any) -> Result:
    """The smallest container found for `count` spheres of `radius` (default 1), certified.

    It minimises the size that the keywords leave out: by default, the radius of a ball.
    """
    return _search("shrink", count=count, radius=radius, **options)


def grow(count: int | None = None, **options: Any) -> Result:
    """The largest radii found for `count` spheres in a container, certified.

    By default it maximises their sum. The keywords are the flags of `ballpack grow`.
    """
    return _search("grow", count=count, **options)


def fill(count: int | None = None, **options: Any) -> Result:
    """A random bed, certified. Of `count`, `density` and the container, two give the third.

    The keywords are the flags of `ballpack fill`.
    """
    return _search("fill", count=count, **options)
