"""Loading the compiled kernels, or compiling them the first time."""

from typing import Any

import numpy as np
from numba.core import event

from ..packing.budget import Budget
from .cluster import Cluster
from .minimize import minimize


class _NotCached(Exception):
    pass


class _Refusal(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        raise _NotCached

    def on_end(self, _: Any) -> None:
        """Only the start matters."""


def load_kernels() -> None:
    """Call every kernel once, which loads it from the cache or else compiles it."""
    rng = np.random.default_rng(0)
    cluster = Cluster(np.eye(3), 2.0, Budget(None))
    cluster.relax(0.1, 1)
    cluster.anneal(0.1, 0.1, 0.1, 1, rng)
    cluster.strain()
    cluster.costs(cluster.holes(cluster.centers, rng)[0], +1)


def load_cached_kernels() -> bool:
    """Load the kernels if that needs no compiling; say whether it did not."""
    try:
        with event.install_listener("numba:compile", _Refusal()):
            load_kernels()
    except _NotCached:
        return False
    return True


def has_cache() -> bool:
    """Whether what another process compiles can be loaded by this one."""
    return getattr(minimize, "stats").cache_path is not None  # noqa: B009
