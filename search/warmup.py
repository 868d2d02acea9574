"""Loading the compiled kernels, or compiling them the first time.

They are compiled for each kind of problem: its dimension (2, up to 4, or up to 8), whether its
spheres are equal, and whether its container is plain, periodic or a region.
"""

import contextlib
import gc
import itertools
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba.core import event

from ..packing.budget import Budget
from ..packing.containers import Ball, Box
from ..packing.problem import Problem
from ..packing.regions import Mesh, Polygon, Region
from ..packing.shape import Container
from .attempts import may_anneal_a_surface
from .cluster import Hops, SoftSpheres
from .kernels.cache import writable_folder
from .space import SearchGeometry

UNEQUAL = (1.0, 0.9)


class _Abort(BaseException):
    """Numba would turn an ordinary exception into one of its own."""


class _Guard(event.Listener):  # type: ignore[misc]
    """It aborts this thread's compiler at an event, if the condition holds then."""

    def __init__(self, condition: Callable[[], bool]) -> None:
        self._condition, self._thread = condition, threading.current_thread()

    def on_start(self, _: Any) -> None:
        if threading.current_thread() is self._thread and self._condition():
            raise _Abort

    def on_end(self, _: Any) -> None:
        """Only the start matters."""


def _simplex(dimension: int) -> Region:
    corners = np.vstack([np.zeros(dimension), 12 * np.eye(dimension)])
    faces = list(itertools.combinations(range(dimension + 1), dimension))
    return Polygon([corners]) if dimension == 2 else Mesh(corners, faces)


def small_like(container: Container) -> Container:
    """A small container that needs the same kernels."""
    d = container.dimension
    if isinstance(container, Region):
        return _simplex(d)
    return Box((6.0,) * d, (0,)) if container.is_periodic else Ball(3.0, d)


def every_kind() -> list[Problem]:
    """A small problem of each kind, the commonest first."""
    plain = [Ball(3.0, d) for d in (3, 2, 5)]
    periodic = [Box((6.0,) * d, (0,)) for d in (3, 2, 5)]
    containers = [*plain, _simplex(2), _simplex(3), *periodic]
    return [
        Problem(c, given_radii=radii) for c in containers for radii in (None, np.array(UNEQUAL))
    ]


@contextlib.contextmanager
def _two_spheres(problem: Problem) -> Iterator[SoftSpheres]:
    """Of this problem's kind. Meanwhile no garbage is collected, which would slow the compiler."""
    listed = None if problem.equal else np.array(UNEQUAL)
    space = SearchGeometry(Problem(small_like(problem.container), given_radii=listed), 2)
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield SoftSpheres(space, np.eye(2, problem.dimension), 2.0, Budget(None))
    finally:
        if collecting:
            gc.enable()


def load_kernels(problem: Problem, count: int | None = None) -> None:
    """Call each kernel that a search needs, which loads it from the cache or compiles it.

    With the `count` to expect, a kernel that only larger counts use is left out.
    """
    with _two_spheres(problem) as spheres:
        spheres.relax(0.1, 1)
        if spheres.space.is_region or not problem.equal:
            spheres.walk(0.1, 1, 1.0, Hops(np.array([[0, 1]]), spheres.centers, np.ones(1)))
        if problem.equal and (count is None or may_anneal_a_surface(problem, count)):
            spheres.costs(np.zeros((1, problem.dimension)), +1)
    load_later_kernels(problem)


def load_later_kernels(problem: Problem) -> None:
    """Those that do not call the minimiser, so that another process can compile them meanwhile."""
    with _two_spheres(problem) as spheres:
        spheres.holes(np.arange(2), rng := np.random.default_rng(0))
        if not problem.equal:
            spheres.try_swaps(np.array([[0, 1]]), np.ones(1))
        spheres.strain()
        spheres.anneal(0.1, 0.1, 0.1, 1, spheres.velocities(rng))


def load_cached_kernels(problem: Problem, load: Callable[[Problem], None] = load_kernels) -> bool:
    """Load the kernels if that needs no compiling; say whether it did not."""
    try:
        with event.install_listener("numba:compile", _Guard(lambda: True)):
            load(problem)
    except _Abort:
        return False
    return True


@contextlib.contextmanager
def stopping_with(budget: Budget) -> Iterator[None]:
    """Meanwhile the compiler ends when the budget does. Finished kernels are kept."""
    with (
        contextlib.suppress(_Abort),
        event.install_listener("numba:run_pass", _Guard(budget.ended)),
    ):
        yield
    budget.check()


def has_cache() -> bool:
    """Whether what another process compiles can be loaded by this one."""
    return writable_folder() is not None
