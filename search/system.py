"""The memory that the kernels work in, allocated once for each task."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..packing.types import Floats

HISTORY = 4  # L-BFGS corrections. More save a few iterations, but each iteration costs more.
PAIRS_PER_SPHERE = 16  # A dense packing lists 6 or 7; the rest is for starts that overlap badly.
CELLS_PER_SPHERE = 8  # Bounds the grid's memory when the spheres are only a thin shell.


class System(NamedTuple):
    """Unit spheres, of which the first `size[0]` are frozen and `size[1]` are in use.

    `state` is `centers` flattened, and the slot after the last centre holds the container's
    radius, so that everything that moves is one contiguous vector.
    """

    size: NDArray[np.int64]  # Frozen spheres, all spheres, listed pairs, overlapping pairs.
    halt: NDArray[np.int64]  # Another thread sets it to end every loop early.
    state: Floats
    centers: Floats
    gradient: Floats
    # The neighbour list.
    listed_at: Floats  # `state` when the list was built.
    pairs: NDArray[np.uint32]  # Offsets into `state`. Unsigned, which spares a test for wrapping.
    grid: Floats  # Its lowest corner, the cells in a unit of length, and the cells in a side.
    cell_end: NDArray[np.uint32]
    cell_of: NDArray[np.uint32]
    by_cell: NDArray[np.uint32]
    sorted: Floats  # The centres in the order of `by_cell`.
    # The overlapping pairs, packed together so that their square roots vectorise.
    touching: NDArray[np.uint32]
    pull: Floats
    # The minimiser's vectors.
    direction: Floats
    steps: Floats
    changes: Floats
    weights: Floats


def allocate(
    centers: Floats, frozen: int = 0, spare: int = 0, halt: NDArray[np.int64] | None = None
) -> System:
    """A system that holds `centers`, with room for `spare` more."""
    capacity = len(centers) + spare + 1
    length, pairs = 3 * capacity, PAIRS_PER_SPHERE * capacity
    state = np.zeros(length)
    state[: centers.size] = centers.ravel()
    return System(
        size=np.array([frozen, len(centers), 0, 0], dtype=np.int64),
        halt=np.zeros(1, dtype=np.int64) if halt is None else halt,
        state=state,
        centers=state.reshape(capacity, 3),
        gradient=np.zeros(length),
        listed_at=np.empty(length),
        pairs=np.empty((pairs, 2), dtype=np.uint32),
        grid=np.zeros(5),
        cell_end=np.empty(CELLS_PER_SPHERE * capacity + 64, dtype=np.uint32),
        cell_of=np.empty(capacity, dtype=np.uint32),
        by_cell=np.empty(capacity, dtype=np.uint32),
        sorted=np.empty((capacity, 3)),
        touching=np.empty(pairs, dtype=np.uint32),
        pull=np.empty(pairs),
        direction=np.empty(length),
        steps=np.empty((HISTORY + 1, length)),
        changes=np.empty((HISTORY + 1, length)),
        weights=np.empty((2, HISTORY + 1)),
    )
