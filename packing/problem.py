"""A problem: spheres, a container and constraints. Also how settings state one, and its limits."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np

from .containers import Ball, length_or_zero, make_container
from .errors import InputError, positive_number, quoted, whole_number
from .limits import MAX_COUNT, MAX_LENGTH, MAX_LISTED, MAX_RATIO, MAX_SPREAD, RADII, REGION_RADII
from .regions import Region
from .shape import OPEN, Container
from .types import EPSILON, Floats, Mask
from .units import check_unit
from .walls import RHO, Quadric, Round, Wall

SPHERE_SETTINGS = ("radius", "diameter", "radii", "diameters")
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
SAMPLES = 2**18  # Points that measure `free_share`, to about 0.001.


@dataclass(frozen=True)
class Constraints:
    """What a user's function added to the model."""

    walls: tuple[Quadric, ...] = ()
    pins: Mapping[int, tuple[float, ...]] = field(default_factory=dict)  # Centres, by sphere.
    # The names of its other constraints, which only the Pyomo model can check.
    solver_only: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.walls or self.pins or self.solver_only)

    def scaled(self, factor: float) -> Self:
        """With every length multiplied by `factor`."""
        walls = tuple(
            wall.substituted(np.diag([*[1 / factor] * (wall.dimension + 2), 1.0]))
            for wall in self.walls
        )
        pins = {sphere: tuple(x * factor for x in at) for sphere, at in self.pins.items()}
        return dataclasses.replace(self, walls=walls, pins=pins)


@dataclass(frozen=True, eq=False)
class Problem:
    """Any number of spheres of one `radius`, or else a list of `given_radii`, in a container.

    With a list, `radius` is its largest. The container of a problem for `shrink` has an open size.
    """

    container: Container
    radius: float = 1.0
    gap: float = 0.0  # The least clearance between two spheres.
    given_radii: Floats | None = None
    labels: tuple[str, ...] = ()  # One for each listed sphere, or none.
    constraints: Constraints = field(default_factory=Constraints)
    margin: float = 0.0  # The least clearance from the container's walls, but not from a user's.
    unit: str = ""  # The symbol of every length's unit, if that is known. By default, a region's.

    def __post_init__(self) -> None:
        if not self.unit and isinstance(self.container, Region):
            object.__setattr__(self, "unit", self.container.unit or "")
        if self.given_radii is not None:
            listed = np.array(self.given_radii, dtype=np.float64)
            listed.setflags(write=False)
            object.__setattr__(self, "given_radii", listed)
            object.__setattr__(self, "radius", float(listed.max()) if len(listed) else self.radius)

    @property
    def dimension(self) -> int:
        return self.container.dimension

    @property
    def container_radius(self) -> float:
        """ρ: a ball's or a cylinder's radius, half of a box's first side, or a region's scale."""
        return self.container.lengths[0]

    @property
    def ratio(self) -> float:
        """The container's size over the largest radius, the figure in which records are stated."""
        return self.container.size / self.radius

    @cached_property
    def equal(self) -> bool:
        return self.given_radii is None or bool((self.given_radii == self.radius).all())

    @property
    def noun(self) -> str:
        return "circle" if self.dimension == 2 else "sphere"

    @property
    def is_open(self) -> bool:
        return OPEN in self.container.lengths

    @property
    def scales_freely(self) -> bool:
        """Whether it has no core or constraint, so that scaling the centres and the container up
        together makes room everywhere."""
        return not self.constraints and self.container.core_wall is None

    @property
    def scales_about_center(self) -> bool:
        """Whether, besides, it has round walls all about the origin, so that the centres alone
        tell how large a container they need. That rules out regions and periodic cells."""
        return self.scales_freely and bool(self.container.walls) and not self.container.is_periodic

    @property
    def is_ball(self) -> bool:
        """Whether its only wall is one round wall on all the axes."""
        return self.scales_freely and len(self.container.walls) == 1

    @property
    def is_equal_3d_ball(self) -> bool:
        """Whether it is the paper's problem: equal spheres in a plain 3-D ball."""
        plain = self.equal and not self.gap and not self.margin
        return self.is_ball and self.dimension == 3 and plain

    @cached_property
    def walls(self) -> tuple[Wall, ...]:
        """All that stop a sphere: the container's with the margin, and then the user's."""
        own = (wall.beside(self.container_radius) for wall in self.constraints.walls)
        return (*self.container.boundary(self.margin), *own)

    @cached_property
    def free_share(self) -> float:
        """The share of a closed container's volume that the user's walls leave, by sampling."""
        if not self.constraints.walls:
            return 1.0
        points = self.container.sample(np.random.default_rng(0), SAMPLES)
        own = self.walls[-len(self.constraints.walls) :]
        return float(np.all([wall.admits(points, 0.0) for wall in own], axis=0).mean())

    @property
    def max_count(self) -> float:
        """How many spheres there are to pack."""
        return math.inf if self.given_radii is None else len(self.given_radii)

    def checked_count(self, count: int) -> int:
        if (count := whole_number("count", count, least=1)) > (most := self.max_count):
            raise InputError(f"count is {count:,}, but the problem lists {most:,} spheres")
        return count

    def radii(self, count: int) -> Floats:
        """Those of the first `count` spheres."""
        return np.full(count, self.radius) if self.given_radii is None else self.given_radii[:count]

    def first(self, count: int) -> Self:
        """The same problem for its first `count` spheres alone."""
        pins = {sphere: at for sphere, at in self.constraints.pins.items() if sphere < count}
        return dataclasses.replace(
            self,
            given_radii=None if self.given_radii is None else self.given_radii[:count],
            labels=self.labels[:count],
            constraints=dataclasses.replace(self.constraints, pins=pins),
        )

    def within(self, container: Container) -> Self:
        return dataclasses.replace(self, container=container)

    def scaled(self, factor: float) -> Self:
        """With every length multiplied by `factor`."""
        return dataclasses.replace(
            self,
            container=self.container.scaled(factor),
            radius=self.radius * factor,
            gap=self.gap * factor,
            margin=self.margin * factor,
            given_radii=None if self.given_radii is None else self.given_radii * factor,
            constraints=self.constraints.scaled(factor),
        )

    def closed_at(self, size: float) -> Self:
        """See `Container.closed_at`."""
        return self.within(self.container.closed_at(size))

    def closed_around(self, centers: Floats, radii: Floats) -> Self:
        """With any open size at `size_needed`."""
        return self.closed_at(self.size_needed(centers, radii)) if self.is_open else self

    def size_needed(self, centers: Floats, radii: Floats) -> float:
        """The least open size that holds these spheres, with room for the rounding.

        Where the container `carries_size`, this is only a size at which to begin.
        """
        across = self.container.is_periodic and self.container.carries_size
        margin = max(self.margin, self.gap / 2) if across else self.margin
        if not len(radii):
            centers, radii = np.zeros((1, self.dimension)), np.array([self.radius])
        size = self.container.size_needed(centers, radii, margin)
        for wall in self.constraints.walls if self.container_radius == math.inf else ():
            if wall.moves_with_container:
                through = wall.beside(size).gaps(centers, radii) < 0
                rise = wall.beside(size).first_root(centers[through], radii[through], RHO)
                if len(rise := rise[np.isfinite(rise)]):
                    size = (size + float(rise.max())) * (1 + 256 * EPSILON)
        return size

    def clearance(self, wall: Round) -> float:
        """What a sphere leaves free at this wall: the margin, or half of the gap to its image."""
        return self.gap / 2 if wall.periodic else self.margin

    def wall_gaps(self, centers: Floats, radii: Floats | float) -> Floats:
        """A row for each wall, of each sphere's gap to it."""
        gaps = [wall.gaps(centers, radii) for wall in self.walls]
        return np.array(gaps).reshape(len(gaps), len(centers))

    def is_inside(self, centers: Floats, radii: Floats | float, slack: float = 0.0) -> Mask:
        """Which spheres reach through no wall by more than `slack`, in floating point."""
        admitted = (wall.admits(centers, radii, slack) for wall in self.walls)
        return reduce(np.logical_and, admitted, np.ones(len(centers), dtype=bool))

    def room(self, points: Floats) -> Floats:
        """The largest radius that the walls leave around each point; negative outside."""
        rooms = (wall.room(points) for wall in self.walls)
        return reduce(np.minimum, rooms, np.full(len(points), np.inf))


def drop_outermost(problem: Problem, centers: Floats, count: int) -> Floats:
    """The `count` centres that need the least open size, in their order.

    They are simply the first ones where the spheres differ or some are pinned, and where the open
    size does not follow from the centres.
    """
    if not problem.equal or problem.constraints.pins or problem.container.carries_size:
        return centers[:count]
    opened = [wall for wall in problem.container.walls if wall.radius == OPEN]
    reach = np.max([wall.reach(centers) for wall in opened], axis=0)
    return centers[np.sort(np.argsort(reach, kind="stable")[:count])]


def in_ball(container_radius: float, radius: float = 1.0, dimension: int = 3) -> Problem:
    """The paper's problem."""
    return Problem(Ball(container_radius, dimension), radius)


def closed_problem(container_radius: float | Problem, radius: float | None) -> Problem:
    """From the paper's ρ and r, or from a problem in their place that has every size."""
    if not isinstance(container_radius, Problem):
        radius = 1.0 if radius is None else positive_number("radius", radius)
        return in_ball(positive_number("container_radius", container_radius), radius)
    if radius is not None:
        raise InputError("the problem states its own radii; leave out radius")
    check_closed(container_radius)
    return container_radius


def size_setting(settings: Mapping[str, object]) -> str | None:
    """The one of `SPHERE_SETTINGS` that is given, if any is."""
    given = [name for name in SPHERE_SETTINGS if settings.get(name) is not None]
    if len(given) > 1:
        raise InputError(f"--{given[0]} and --{given[1]} both give the spheres' size; keep one")
    return given[0] if given else None


def make_problem(*, labels: Iterable[object] | None = (), **settings: Any) -> Problem:
    """The problem that these settings state: a container's, one of `SPHERE_SETTINGS`, and any gap,
    margin and unit. A size that is left out, or "auto", is open."""
    given = {name: value for name, value in settings.items() if value is not None}
    container, name = make_container(given), size_setting(given) or "radius"
    gap, margin = (length_or_zero(each, given.get(each, 0.0)) for each in ("gap", "margin"))
    unit = check_unit(given["unit"]) if given.get("unit") else ""
    share = 0.5 if name.startswith("diameter") else 1.0
    if name in ("radius", "diameter"):
        radius = positive_number(name, given.get(name, 1.0)) * share
        return Problem(container, radius, gap, margin=margin, unit=unit)
    listed = as_sizes(name, given[name]) * share
    labels = tuple(map(str, () if labels is None else labels))
    if labels and len(labels) != len(listed):
        raise InputError(f"there are {len(labels)} labels for {len(listed)} spheres")
    return Problem(container, gap=gap, given_radii=listed, labels=labels, margin=margin, unit=unit)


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
    listed = problem.given_radii
    smallest = radius if listed is None else float(listed.min(initial=radius))
    least, greatest = REGION_RADII if isinstance(problem.container, Region) else RADII
    for size in {smallest, radius}:
        if not least <= size <= greatest:
            raise InputError(f"radius {size:g} is outside {least:g} to {greatest:g}; change units")
    if radius / smallest > MAX_SPREAD * (1 + 1e-12):
        raise InputError(
            f"the largest sphere is {radius / smallest:.6g} times the smallest, "
            f"above the limit of {MAX_SPREAD:,.0f}"
        )
    most = MAX_COUNT[dimension] if problem.equal else min(MAX_COUNT[dimension], MAX_LISTED)
    limit = f"the limit of {most:,} spheres in {dimension}-D"
    count = count if listed is None else len(listed)
    if count is not None and count > most:
        raise InputError(f"count {quoted(count)} is above {limit}")
    if count is None:
        if largest_radius(problem) < radius * (1 - 1e-9):
            return  # It holds nothing, however long it is.
        if problem.is_equal_3d_ball and (ratio := problem.ratio) > MAX_RATIO * (1 + 1e-12):
            raise InputError(f"container/radius is {ratio:.10g}, above the limit of {MAX_RATIO:g}")
        inner = problem.container.inset(problem.margin - problem.gap / 2)[0]
        if (held := DENSEST[dimension] * inner.volume_in(radius + problem.gap / 2)) > most:
            raise InputError(f"{problem.container} has room for about {held:.3g}, above {limit}")
    bounds = problem.container.bounds
    lengths = [problem.gap, problem.margin, *np.abs(bounds[np.isfinite(bounds)])]
    if max(lengths) / radius > MAX_LENGTH:
        away = 2 * problem.container.half_widths.max() < np.abs(bounds).max()
        raise InputError(
            f"a length of {max(lengths):g} is above the limit of {MAX_LENGTH:g} radii"
            + "; move the region nearer to its origin" * bool(away)
        )


def largest_radius(problem: Problem) -> float:
    """No sphere of a greater radius clears the container's walls, and its own periodic images."""
    container, margin = problem.container.inset(problem.margin - problem.gap / 2)
    return container.largest_sphere() - margin - problem.gap / 2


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
    if largest_radius(problem) < problem.radius * (1 - 1e-13):
        room = f" with a margin of {problem.margin:g}" if problem.margin else ""
        raise InputError(
            f"{container} is too thin for a {problem.noun} of radius {problem.radius:g}{room}"
        )
    if (container.periods == OPEN).any():
        if problem.constraints.pins:
            raise InputError("shrink cannot pin spheres while it minimises a periodic side")
        walled = any(wall.radius == OPEN and not wall.periodic for wall in container.walls)
        if walled and problem.margin != problem.gap / 2:
            raise InputError(
                "with a gap or a margin, shrink cannot minimise periodic and walled sides "
                'together; give --sides, with one as "auto"'
            )


def shrinkable(problem: Problem) -> Problem:
    """The problem as `shrink` takes it, checked. A region's scale is then open."""
    if isinstance(problem.container, Region):
        problem = problem.within(problem.container.opened())
    check_open(problem)
    return problem
