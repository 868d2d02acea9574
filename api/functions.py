"""The public functions that do more than pass through."""

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files import formats
from ..files.formats import FORMATS
from ..files.preview import is_region_file, save_preview
from ..files.result import Result, load, tell
from ..packing import problem as problems
from ..packing.errors import InputError, choice, positive_number, unknown, whole_number
from ..packing.packing import Packing
from ..packing.problem import Problem, check_closed
from ..packing.record import ORIGINS, check_origin
from ..packing.types import Spheres, as_centers
from ..runners import repair as repairing
from ..runners.saving import check_outputs, files_read
from ..runners.solving.job import Job
from ..runners.stating.options import STATING, FilePath
from ..runners.stating.problem import read_problem
from ..runners.stating.settings import make_settings
from ..solvers.registry import solver_name
from ..solvers.status import Options, Status

if TYPE_CHECKING:
    import pyomo.environ as pyo

    from ..analysis.measures import Analysis

SPECK = 0.01  # A sphere of no size is drawn with this share of the full radius.


def make_problem(
    *, labels: Iterable[object] | None = None, quiet: bool = False, **flags: Any
) -> Problem:
    """The problem that these flags state. A size that is left out, or "auto", is open.

    `labels` names each sphere of a list. Notes on a file that it reads are printed, unless `quiet`.
    """
    for name in flags.keys() - {*STATING, "columns", "encoding"}:
        raise unknown("setting of a problem", name, STATING)
    stated = read_problem(make_settings("count", flags))
    problem = stated.problem
    if not quiet and any(map(os.path.isfile, files_read(flags).values())):
        tell(stated.notes)
    if labels is None:
        return problem
    named = problems.make_problem(radii=problem.given_radii, labels=labels)
    return dataclasses.replace(problem, labels=named.labels)


def repair(
    packing: Packing | FilePath | Spheres | Any,
    radius: float | None = None,
    container: float | None = None,
    *,
    shrink_radii: bool = False,
    quiet: bool = False,
    **problem: Any,
) -> Result:
    """Move the centres just enough to be valid. The container grows only if they need it to, and
    a region never does.

    With `shrink_radii` the spheres shrink instead, and the container stays as it is.

    It also takes a file, or bare centres such as a solver's. Those are of the problem that the
    other arguments state: by default, spheres of radius 1 in the smallest ball that holds them.
    """
    stated = {"radius": radius, "container": container, **problem}
    read = as_packing if isinstance(packing, Packing | str | os.PathLike) else _of_bare_centers
    repaired = repairing.repair(read(packing, stated), shrink_radii)
    if isinstance(packing, str | os.PathLike) and not quiet:
        tell(repaired.notes)
    return repaired


def _of_bare_centers(given: Any, stated: dict[str, Any]) -> Result:
    centers = as_centers(given.centers if isinstance(given, Spheres) else given)
    origin = choice("origin", stated.pop("origin", None) or "center", ORIGINS)
    around = make_problem(**{"dimension": centers.shape[1]} | stated)
    if origin == "corner":
        check_origin(origin, around.container)
        check_closed(around)
        centers = centers - around.container.half_widths
    if len(centers) <= around.max_count:
        around = around.closed_around(centers, around.radii(len(centers)))
    return Result.of(around, centers, origin=origin)


def analyze(
    packing: Packing | FilePath, *, tolerance: float | None = None, quiet: bool = False
) -> "Analysis":
    """The porosity, g(r), contacts, order and sizes of a packing or a file, as arrays.

    A gap of up to `tolerance`, in the packing's units, counts as a contact.
    """
    from ..analysis import measures

    return measures.analyze(as_packing(packing, {}, quiet), tolerance=tolerance)


def as_packing(source: object, reading: Mapping[str, Any], quiet: bool = True) -> Packing:
    given = {name: value for name, value in reading.items() if value is not None}
    if isinstance(source, str | os.PathLike):
        loaded = load(source, **given)
        tell(() if quiet else loaded.notes)
        return loaded
    if not isinstance(source, Packing):
        raise InputError(f"expected a packing or the path of a file, not {type(source).__name__}")
    for name in given:
        raise InputError(f"{name} is for a file or bare centres; a packing has its own")
    return source


def show(
    packing: Packing | Spheres | FilePath,
    out: FilePath,
    *,
    color: str | None = None,
    cut: float | None = None,
    resolution: int | None = None,
    voxels: int | None = None,
    layers: Sequence[str] | None = None,
    inside: Sequence[Any] | None = None,
    region_unit: str | None = None,
    quiet: bool = False,
) -> None:
    """Draw a packing, a start or a file, valid or not, in the form that `out`'s extension names.

    `color` is by "shell", "contacts", "radius", "size" or "label"; by default, whichever tells
    most. `cut` is the share of the spheres to cut away, and `resolution` the least number of
    triangles on each sphere of a mesh. `voxels` is the length of an image's longest side.

    Of a region's file, such as a DXF, it draws what `layers`, `inside` and `region_unit` read.
    """
    of_region = {"layers": layers, "inside": inside, "region_unit": region_unit}
    if isinstance(packing, str | os.PathLike) and is_region_file(Path(packing)):
        check_outputs([Path(out)], {"the region": Path(packing)})
        notes = save_preview(Path(packing), Path(out), **of_region)
    else:
        choice("picture format", Path(out).suffix, [key for key in FORMATS if FORMATS[key].picture])
        shown = _of_spheres(packing) if isinstance(packing, Spheres) else packing
        drawn = as_packing(shown, of_region, quiet)
        result = drawn if isinstance(drawn, Result) else Result.of(drawn.problem, drawn.centers)
        view: dict[str, Any] = {"color": color, "cut": cut, "resolution": resolution}
        notes = formats.save(result, Path(out), voxels=voxels, **view)
    tell(() if quiet else notes)


def _of_spheres(spheres: Spheres) -> Packing:
    """A start or a solver's answer, in its problem or else in the smallest ball that holds it."""
    centers = as_centers(spheres.centers)
    problem: Problem = spheres.problem or problems.make_problem(dimension=centers.shape[1])
    radii = np.maximum(spheres.radii, SPECK * problem.radius)
    problem = problem.closed_around(centers, radii)
    return Packing.of(dataclasses.replace(problem, given_radii=radii), centers)


def solve_in_rounds(
    model: "pyo.ConcreteModel",
    solver: Any = "ipopt",
    options: Options | None = None,
    *,
    patch: int | None = None,
    gap: float | None = None,
    time: float | None = None,
    tee: bool = False,
) -> Status:
    """Solve a packing model of any size, from its variables' values, and leave the answer in them.

    Each round limits the moves, and keeps only the pairs that could then meet. Build the model with
    `pairs=[]`. With `patch`, only so many spheres move at once. Spheres with fixed centres stay
    where they are. `gap` is the clearance that a rule of your own keeps between spheres.
    """
    from ..runners.solving import own_model  # Only this needs Pyomo here.

    problem = own_model.problem_for(model, gap)
    job = Job(problem, solver_name(solver), dict(options or {}), log=tee)
    job = job if time is None else job.within(positive_number("time", time))
    return own_model.solve(job, model, patch and whole_number("patch", patch, least=1))
