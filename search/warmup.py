"""Loading the compiled kernels, or compiling them the first time."""

from typing import Any

import numpy as np
from numba.core import event

from ..packing.budget import Budget
from ..packing.problem import Problem
from ..packing.shapes import Ball
from .cluster import Cluster
from .kernels.minimize import minimize
from .space import Space


class _NotCached(Exception):
    pass


class _Refusal(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        raise _NotCached

    def on_end(self, _: Any) -> None:
        """Only the start matters."""


def load_kernels(problem: Problem) -> None:
    """Call each kernel that the problem needs, which loads it from the cache or compiles it.

    Those depend on the lanes of its dimension, and on whether its spheres are equal.
    """
    listed = None if problem.equal else np.array([1.0, 0.9])
    space = Space(Problem(Ball(3.0, problem.dimension), listed=listed), 2)
    cluster = Cluster(space, np.eye(2, problem.dimension), 2.0, Budget(None))
    rng = np.random.default_rng(0)
    cluster.relax(0.1, 1)
    cluster.anneal(0.1, 0.1, 0.1, 1, cluster.velocities(rng))
    cluster.strain()
    holes = cluster.holes(np.arange(2), rng)[0]
    if problem.equal:
        cluster.costs(holes, +1)
    else:
        cluster.try_swaps(np.array([[0, 1]]), np.ones(1))


def load_cached_kernels(problem: Problem) -> bool:
    """Load the kernels if that needs no compiling; say whether it did not."""
    try:
        with event.install_listener("numba:compile", _Refusal()):
            load_kernels(problem)
    except _NotCached:
        return False
    return True


def has_cache() -> bool:
    """Whether what another process compiles can be loaded by this one."""
    return getattr(minimize, "stats").cache_path is not None  # noqa: B009
