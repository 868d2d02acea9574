"""Loading the compiled kernels, or compiling them the first time.

They are compiled for each kind of problem: its dimension (2, up to 4, or up to 8), whether its
spheres are equal, and whether its container is plain, periodic or a region.
"""

import contextlib
import itertools
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba.core import event

from ..packing.budget import Budget
from ..packing.containers import Box
from ..packing.problem import Problem
from ..packing.regions import Mesh, Polygon, Region
from ..packing.shape import Container
from .attempts import may_anneal_a_surface
from .cluster import FreeRadii, Hops, SoftSpheres
from .space import SearchGeometry

UNEQUAL = np.array([1.0, 0.9])


def _small(dimension: int, is_periodic: bool, is_region: bool) -> Container:
    if not is_region:
        return Box((6.0,) * dimension, (0,) * is_periodic)
    corners = np.vstack([np.zeros(dimension), 12 * np.eye(dimension)])
    faces = list(itertools.combinations(range(dimension + 1), dimension))
    return Polygon([corners]) if dimension == 2 else Mesh(corners, faces)


def small_like(container: Container) -> Container:
    """A small container that needs the same kernels."""
    return _small(container.dimension, container.is_periodic, isinstance(container, Region))


def every_kind() -> list[Problem]:
    """A small problem of each kind, the commonest first."""
    containers = [_small(d, is_periodic, False) for is_periodic in (False, True) for d in (3, 2, 5)]
    containers += [_small(d, False, True) for d in (2, 3)]
    return [Problem(c, given_radii=radii) for c in containers for radii in (None, UNEQUAL)]


def load_kernels(problem: Problem, count: int | None = None, free: bool = False) -> None:
    """Call each kernel that a search needs, which loads it from the cache or compiles it.

    With the `count` to expect, a kernel that only larger counts use is left out.
    """
    radii, rng = None if problem.equal and not free else UNEQUAL, np.random.default_rng(0)
    space = SearchGeometry(Problem(small_like(problem.container), given_radii=radii), 2)
    centers, pair = np.eye(2, problem.dimension), np.array([[0, 1]])
    spheres = SoftSpheres(space, centers, 2.0, Budget(None), free=FreeRadii() if free else None)
    spheres.relax(0.1, 1)
    spheres.anneal(0.1, 0.1, 0.1, 1, spheres.velocities(rng))
    spheres.holes(pair[0], rng)
    if free:
        return
    spheres.strain()
    if not problem.equal:
        spheres.walk(0.1, 1.0, Hops(pair, centers, np.ones(1)))
        spheres.try_swaps(pair, np.ones(1))
    elif count is None or may_anneal_a_surface(problem, count):
        spheres.costs(centers, +1)


class _Abort(BaseException):
    """Numba would turn an ordinary exception into one of its own."""


@contextlib.contextmanager
def _compiling_until(is_over: Callable[[], bool]) -> Iterator[None]:
    """The block is left if this thread's compiler begins a pass after that."""
    thread = threading.current_thread()

    class Guard(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if threading.current_thread() is thread and is_over():
                raise _Abort

        on_end = on_start

    with contextlib.suppress(_Abort), event.install_listener("numba:run_pass", Guard()):
        yield


def load_cached_kernels(problem: Problem, load: Callable[[Problem], None]) -> bool:
    """Load the kernels if that needs no compiling; say whether it did not."""
    with _compiling_until(lambda: True):
        load(problem)
        return True
    return False


@contextlib.contextmanager
def stopping_with(budget: Budget) -> Iterator[None]:
    """Meanwhile the compiler ends when the budget does. Finished kernels are kept."""
    with _compiling_until(budget.ended):
        yield
    budget.check()
