"""A problem together with a centre for each sphere."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from .errors import InputError, positive_number
from .problem import Problem, in_ball
from .shape import Container
from .types import Floats, as_centers

OF_PROBLEM = ("container", "dimension", "labels", "gap", "margin", "unit")


class Placement(NamedTuple):
    """Centres as a file has them, where its container is not centred on the origin.

    Moving them rounds them, so the certificate checks these numbers instead.
    """

    coordinates: Floats
    bounds: Floats  # The lowest and the highest corner of a box, or else the centre twice.

    @property
    def centers(self) -> Floats:
        low, high = self.bounds
        centers: Floats = (self.coordinates - low) - (high - low) / 2
        return centers


@dataclass(frozen=True, eq=False, repr=False)
class Packing:
    """Spheres in a container. Only `verify` says that they fit.

    The three arguments give equal spheres in a ball. `Packing.of` takes any other problem.
    """

    centers: Floats
    radius: float  # The largest.
    container_radius: float
    problem: Problem = field(default=None, kw_only=True)  # type: ignore[assignment]
    # What its file did not state: any of "radius", "container", "boundary" and "dimension".
    inferred: tuple[str, ...] = field(default=(), kw_only=True)
    # No argument, so that a copy with other centres does not inherit it.
    placement: Placement | None = field(default=None, init=False)

    # These are the problem's.
    container: Container = field(init=False)
    dimension: int = field(init=False)
    labels: tuple[str, ...] = field(init=False)
    gap: float = field(init=False)
    margin: float = field(init=False)
    unit: str = field(init=False)

    @classmethod
    def of(cls, problem: Problem, centers: Any, **history: Any) -> Self:
        """The problem's first spheres, at these centres."""
        if problem.is_open:
            raise InputError(f"a packing needs every size, but this is {problem.container}")
        centers = as_centers(centers, problem.dimension)
        problem = problem.first(len(centers))
        return cls(centers, problem.radius, problem.container_radius, problem=problem, **history)

    def placed(self, placement: Placement | None) -> Self:
        """The same packing, whose `centers` were rounded from these numbers."""
        other = dataclasses.replace(self)
        vars(other)["placement"] = placement
        return other

    def __post_init__(self) -> None:
        stated: Problem | None = self.problem
        radius = positive_number("radius", self.radius)
        container_radius = positive_number("container_radius", self.container_radius)
        centers = as_centers(self.centers, stated.dimension if stated else None)
        if stated is None:
            problem = in_ball(container_radius, radius, centers.shape[1])
        else:
            problem = stated.first(len(centers))
        if (radius, container_radius) != (problem.radius, problem.container_radius):
            raise InputError("these sizes are not those of its problem; use Packing.of")
        if len(centers) > problem.max_count:
            raise InputError(f"there are {len(centers)} centres, but {problem.max_count} radii")
        vars(self).update(centers=centers, radius=radius, container_radius=container_radius)
        vars(self).update({name: getattr(problem, name) for name in OF_PROBLEM}, problem=problem)

    @property
    def count(self) -> int:
        return len(self.centers)

    @property
    def radii(self) -> Floats:
        """One for each sphere."""
        return self.problem.radii(self.count)

    @property
    def sum_of_radii(self) -> float:
        return math.fsum(self.radii)

    @property
    def ratio(self) -> float:
        """ρ/r, the figure in which records are stated. See `Container.size` for other shapes."""
        return self.problem.ratio

    @property
    def density(self) -> float:
        """The share of the container's volume that the spheres fill."""
        if not self.count:
            return 0.0
        filled = float(((self.radii / self.radius) ** self.dimension).sum())
        return filled / max(self.container.volume_in(self.radius), 1e-300)

    def __repr__(self) -> str:
        sizes = f"count={self.count}, radius={self.radius!r}, container={self.container!r}"
        return f"{type(self).__name__}({sizes})"
