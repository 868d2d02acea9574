"""The memory that the kernels work in, allocated once for each task."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...packing.statement import DENSEST
from ...packing.types import Floats
from .compiler import helper
from .vectors import BLOCK, Vector

SKIN = 0.6  # Whatever is this near is listed. Thicker means fewer rebuilds but more pairs.
HISTORY = 4  # L-BFGS corrections. More save a few iterations, but each iteration costs more.
CROWDING = 2.5  # Room for this many times a crystal's near pairs, for starts that overlap badly.
CELLS_PER_SPHERE = 8  # Bounds the grid's memory when the spheres are only a thin shell.
WALLS_PER_SPHERE = 12  # On average, however many walls there are.

FROZEN, COUNT, PAIRS, TOUCHING, AT_WALLS = range(5)  # The entries of `System.tally`.


class System(NamedTuple):
    """Spheres between walls that move with one number, the size.

    `state` is the centres, flattened, and then the size: all that moves, as one vector. Lists
    hold offsets into it. They are unsigned, which spares a test for wrapping.
    """

    origin: Vector  # Zeros. Its length makes the dimension a constant for the compiler.
    # Spheres frozen (the first ones) and in use; pairs listed and overlapping; walls listed.
    tally: NDArray[np.int64]
    halt: NDArray[np.int64]  # Another thread sets it to end every loop early.
    state: Floats
    gradient: Floats
    radii: Floats | None  # `None` for unit spheres, which the compiler then knows.
    rounds: Floats  # See walls.py.
    quadrics: Floats
    # The neighbour list.
    listed_at: Floats  # The centres and the size when it was built.
    pairs: NDArray[np.uint32]
    touch: Floats | None  # The distance at which each pair touches.
    at_walls: NDArray[np.uint32]  # Rows (sphere, wall).
    grid: Floats  # For three axes: which it is, its low end, the cells in a length, and the cells.
    cell_end: NDArray[np.uint32]
    slot_of: NDArray[np.uint32]
    by_cell: NDArray[np.uint32]
    sorted: Floats  # The centres as columns, in the order of `by_cell`.
    found: NDArray[np.uint32]
    # The overlapping pairs, packed together so that their square roots vectorise.
    touching: NDArray[np.uint32]
    reach: Floats | None  # Their `touch`.
    pull: Floats
    # The minimiser's vectors.
    direction: Floats
    steps: Floats
    changes: Floats
    weights: Floats


@helper
def entry(values: Floats | None, index: int, otherwise: float) -> float:
    """Of `radii` or `touch`. Only the branch that applies is compiled."""
    if values is None:
        return otherwise
    return values[index]  # type: ignore[no-any-return]


@helper
def set_entry(values: Floats | None, index: int, value: float) -> None:
    if values is not None:
        values[index] = value


def allocate(
    centers: Floats,
    radii: Floats | None,
    walls: tuple[Floats, Floats],
    frozen: int = 0,
    spare: int = 0,
    halt: NDArray[np.int64] | None = None,
) -> System:
    """A system that holds `centers`, with room for `spare` more."""
    capacity, dimension = len(centers) + spare + 1, centers.shape[1]
    near = CROWDING * DENSEST[dimension] * (2 + SKIN) ** dimension + 4 * (dimension == 2)
    length, pairs = dimension * capacity, int(capacity * min(near, capacity) / 2) + 1
    at_walls = capacity * min(len(walls[0]) + len(walls[1]), WALLS_PER_SPHERE)
    state = np.zeros(length)
    state[: centers.size] = centers.ravel()
    return System(
        origin=(0.0,) * dimension,
        tally=np.array([frozen, len(centers), 0, 0, 0], dtype=np.int64),
        halt=np.zeros(1, dtype=np.int64) if halt is None else halt,
        state=state,
        gradient=np.zeros(length),
        radii=None if radii is None else np.array(radii),
        rounds=walls[0],
        quadrics=walls[1],
        listed_at=np.empty(length),
        pairs=np.empty((pairs, 2), dtype=np.uint32),
        touch=None if radii is None else np.empty(pairs),
        at_walls=np.empty((at_walls, 2), dtype=np.uint32),
        grid=np.zeros((3, 4)),
        cell_end=np.empty(CELLS_PER_SPHERE * capacity + 64, dtype=np.uint32),
        slot_of=np.empty(capacity, dtype=np.uint32),
        by_cell=np.empty(capacity, dtype=np.uint32),
        sorted=np.zeros((dimension, capacity + BLOCK)),
        found=np.empty(capacity, dtype=np.uint32),
        touching=np.empty((pairs, 2), dtype=np.uint32),
        reach=None if radii is None else np.empty(pairs),
        pull=np.empty(pairs),
        direction=np.empty(length),
        steps=np.empty((HISTORY + 1, length)),
        changes=np.empty((HISTORY + 1, length)),
        weights=np.empty((2, HISTORY + 1)),
    )
