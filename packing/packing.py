"""A problem together with a centre for each sphere."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any, Self

from .containers import Container
from .errors import InputError, positive_number
from .problem import Problem, in_ball
from .types import Floats, as_centers


@dataclass(frozen=True, eq=False, repr=False)
class Packing:
    """Spheres in a container. Only `verify` says that they fit.

    The three arguments give equal spheres in a ball. `Packing.of` takes any other problem.
    """

    centers: Floats
    radius: float  # The largest.
    container_radius: float
    problem: Problem = field(default=None, kw_only=True)  # type: ignore[assignment]

    @classmethod
    def of(cls, problem: Problem, centers: Any, **history: Any) -> Self:
        """The problem's first spheres, at these centres."""
        if problem.is_open:
            raise InputError(f"a packing needs every size, but this is {problem.container}")
        centers = as_centers(centers, problem.dimension)
        problem = problem.first(len(centers))
        return cls(centers, problem.radius, problem.container_radius, problem=problem, **history)

    def __post_init__(self) -> None:
        stated: Problem | None = self.problem
        radius = positive_number("radius", self.radius)
        container_radius = positive_number("container_radius", self.container_radius)
        centers = as_centers(self.centers, stated.dimension if stated else None)
        if stated is None:
            problem = in_ball(container_radius, radius, centers.shape[1])
        else:
            problem = _with_sizes(stated.first(len(centers)), radius, container_radius)
        if len(centers) > problem.max_count:
            raise InputError(f"there are {len(centers)} centres, but {problem.max_count} radii")
        vars(self).update(
            centers=centers, radius=radius, container_radius=container_radius, problem=problem
        )

    @property
    def count(self) -> int:
        return len(self.centers)

    @property
    def dimension(self) -> int:
        return self.problem.dimension

    @property
    def container(self) -> Container:
        return self.problem.container

    @property
    def radii(self) -> Floats:
        """One for each sphere."""
        return self.problem.radii(self.count)

    @property
    def labels(self) -> tuple[str, ...]:
        return self.problem.labels

    @property
    def gap(self) -> float:
        return self.problem.gap

    @property
    def margin(self) -> float:
        return self.problem.margin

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
        if self.problem.is_equal_3d_ball:
            return self.count / self.ratio / self.ratio / self.ratio
        filled = float(((self.radii / self.radius) ** self.dimension).sum())
        return filled / max(self.container.volume_in(self.radius), 1e-300)

    def __repr__(self) -> str:
        container = f"container_radius={self.container_radius!r}"
        return (
            f"{type(self).__name__}(count={self.count}, radius={self.radius!r}, "
            f"{container if self.problem.is_equal_3d_ball else f'container={self.container!r}'})"
        )


def _with_sizes(problem: Problem, radius: float, container_radius: float) -> Problem:
    """The problem with these two sizes, so that `dataclasses.replace` can change a packing's."""
    if radius != problem.radius:
        listed = (
            None if problem.given_radii is None else problem.given_radii / problem.radius * radius
        )
        problem = dataclasses.replace(problem, radius=radius, given_radii=listed)
    if container_radius != problem.container_radius:
        others = problem.container.lengths[1:]
        problem = problem.within(problem.container.resized([container_radius, *others]))
    return problem
