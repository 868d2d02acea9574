"""From the settings that describe a problem to the problem, with every contradiction refused."""

import math
from collections.abc import Sequence

import numpy as np

from . import shapes
from .errors import InputError, positive_number, quoted
from .limits import MAX_COUNT, MAX_LENGTH, MAX_LISTED, MAX_RATIO, MAX_SPREAD, RADII
from .problem import Problem
from .shapes import OPEN, length_or_zero, make_container
from .types import Floats

SPHERE_SETTINGS = ("radius", "diameter", "radii", "diameters")
SETTINGS = (*shapes.SETTINGS, "gap", *SPHERE_SETTINGS)
# The densities of the densest lattices: hexagonal, cubic, D4, D5, E6, E7 and E8.
DENSEST = {
    2: math.pi / 12**0.5,
    3: math.pi / 18**0.5,
    4: math.pi**2 / 16,
    5: math.pi**2 / 450**0.5,
    6: math.pi**3 / 6912**0.5,
    7: math.pi**3 / 105,
    8: math.pi**4 / 384,
}


def make_problem(
    *,
    container: float | str | None = None,
    height: float | str | None = None,
    sides: Sequence[float | str] | None = None,
    shape: str | None = None,
    dimension: int | None = None,
    core: float | None = None,
    gap: float | None = None,
    radius: float | None = None,
    diameter: float | None = None,
    radii: Sequence[float] | Floats | None = None,
    diameters: Sequence[float] | Floats | None = None,
    labels: Sequence[str] = (),
) -> Problem:
    """The problem that these flags state. A size that is left out, or "auto", is open."""
    sizes = {"container": container, "height": height, "sides": sides, "core": core}
    walls = make_container(sizes | {"shape": shape, "dimension": dimension})
    spheres = dict(zip(SPHERE_SETTINGS, (radius, diameter, radii, diameters), strict=True))
    given = [name for name, value in spheres.items() if value is not None] or ["radius"]
    if len(given) > 1:
        raise InputError(f"--{given[0]} and --{given[1]} both give the spheres' size; keep one")
    name, clearance = given[0], length_or_zero("gap", gap or 0.0)
    share = 0.5 if name.startswith("diameter") else 1.0
    if name in ("radius", "diameter"):
        size = 1.0 if spheres[name] is None else positive_number(name, spheres[name])
        return Problem(walls, size * share, clearance)
    listed = as_sizes(name, spheres[name]) * share
    if labels and len(labels) != len(listed):
        raise InputError(f"there are {len(labels)} labels for {len(listed)} spheres")
    return Problem(walls, gap=clearance, listed=listed, labels=tuple(map(str, labels)))


def as_sizes(name: str, values: object) -> Floats:
    """A list of radii or diameters."""
    try:
        sizes = np.asarray(values)
    except ValueError:
        sizes = np.array(None)
    if sizes.ndim != 1 or sizes.dtype.kind not in "fiu":
        raise InputError(f"{name} must be a list of numbers, not {quoted(values)}")
    if not len(sizes):
        raise InputError(f"the list of {name} is empty")
    for at in np.flatnonzero(~((sizes > 0) & np.isfinite(sizes)))[:1]:
        raise InputError(f"{name} must be positive and finite, but number {at + 1} is {sizes[at]}")
    return sizes.astype(np.float64)


def check_limits(problem: Problem, count: int | None) -> None:
    """Refuse what is too large to search. `count` is that of `shrink`, and else `None`."""
    dimension, radius = problem.dimension, problem.radius
    smallest = radius if problem.listed is None else float(problem.listed.min(initial=radius))
    for size in {smallest, radius}:
        if not RADII[0] <= size <= RADII[1]:
            raise InputError(
                f"radius {size:g} is outside {RADII[0]:g} to {RADII[1]:g}; change units"
            )
    if radius / smallest > MAX_SPREAD * (1 + 1e-12):
        raise InputError(
            f"the largest sphere is {radius / smallest:.6g} times the smallest, "
            f"above the limit of {MAX_SPREAD:,.0f}"
        )
    most = MAX_COUNT[dimension] if problem.equal else min(MAX_COUNT[dimension], MAX_LISTED)
    limit = f"the limit of {most:,} spheres in {dimension}-D"
    if problem.listed is not None:
        count = len(problem.listed)
    if count is not None and count > most:
        raise InputError(f"count {quoted(count)} is above {limit}")
    if count is None and problem.container.largest_sphere() < radius * (1 - 1e-9):
        return  # It holds nothing, however long it is.
    if count is None and problem.is_classic and problem.ratio > MAX_RATIO * (1 + 1e-12):
        raise InputError(
            f"container/radius is {problem.ratio:.10g}, above the limit of {MAX_RATIO:g}"
        )
    if count is None and (held := crystal_count(problem)) > most:
        raise InputError(f"{problem.container} has room for about {held:.3g}, above {limit}")
    lengths = [problem.gap, *(w.radius for w in problem.container.walls if w.radius != OPEN)]
    if max(lengths) / radius > MAX_LENGTH:
        raise InputError(f"a length of {max(lengths):g} is above the limit of {MAX_LENGTH:g} radii")


def crystal_count(problem: Problem) -> float:
    """How many of its largest spheres would fill the container at the densest lattice's density."""
    pad = problem.gap / 2
    padded = [wall.radius + (-pad if wall.inner else pad) for wall in problem.container.walls]
    volume = problem.container.resized(padded).volume_in(problem.radius + pad)
    return float(DENSEST[problem.dimension] * volume)


def check_closed(problem: Problem) -> None:
    """`count` needs every size."""
    if problem.is_open:
        needs = " and ".join(f"--{name}" for name in problem.container.sizes)
        raise InputError(f"count needs a container with every size; give {needs}")


def check_open(problem: Problem) -> None:
    """`shrink` minimises the one size that is left out, and the others must leave room."""
    container = problem.container
    if not problem.is_open:
        raise InputError(
            f"shrink minimises the size that is left out, but {container} has them all; leave one "
            'out, or give it as "auto" (--container with --shape cylinder leaves the height)'
        )
    if len(container.sizes) > 1 and len(container.open_axes) == problem.dimension:
        sizes = " or ".join(f"--{name}" for name in container.sizes)
        raise InputError(f"shrink minimises one size of a {container.shape}; give {sizes}")
    if container.largest_sphere() < problem.radius * (1 - 1e-13):
        raise InputError(f"{container} is too thin for a sphere of radius {problem.radius:g}")
