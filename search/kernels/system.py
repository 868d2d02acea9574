"""The memory that the kernels work in, allocated once for each task."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...packing.statement import DENSEST
from ...packing.types import Floats
from .compiler import helper
from .vectors import BLOCK, Vector

SKIN = 0.6  # Whatever is this near is listed. Thicker means fewer rebuilds but more pairs.
HISTORY = 4  # L-BFGS corrections. More save a few iterations, but each iteration costs more.
CROWDING = 2.5  # Room for this many times a crystal's near pairs, for starts that overlap badly.
CELLS_PER_SPHERE = 8  # Bounds the grid's memory when the spheres are only a thin shell.
WALLS_PER_SPHERE = 12  # On average, however many walls there are.
LINE = 64  # Bytes in a cache line. A vector that straddles two takes twice as long to load.
RUN = 64  # Vectors are padded to a multiple of this, which leaves loops no slow remainder.

Singles: TypeAlias = NDArray[np.float32]

FROZEN, COUNT, PAIRS, TOUCHING, AT_WALLS = range(5)  # The entries of `System.tally`.


class System(NamedTuple):
    """Spheres between walls that move with one number, the size.

    `state` is the centres, flattened, and then the size: all that moves, as one vector. Lists
    hold offsets into it. They are unsigned, which spares a test for wrapping.

    A centre has 2, 4 or 8 coordinates, as a register does. The spare ones are zero, and no force
    acts along them, so the kernels need not know the true dimension.
    """

    origin: Vector  # Zeros. Its length makes the dimension a constant for the compiler.
    # Spheres frozen (the first ones) and in use; pairs listed and close; walls listed.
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
    # The pairs that overlap or soon may, packed together so that their square roots vectorise.
    sifted_at: Floats
    touching: NDArray[np.uint32]
    reach: Floats | None  # Their `touch`.
    pull: Floats
    # The minimiser's vectors. They only choose where to look, for which single precision will do.
    slopes: Singles  # The gradient after the last step.
    direction: Singles
    steps: Singles
    changes: Singles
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


def _zeros(*shape: int, kind: DTypeLike = float) -> NDArray[Any]:
    """They begin on a cache line."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    raw = np.zeros(size + LINE, dtype=np.uint8)
    first = -raw.ctypes.data % LINE
    return raw[first : first + size].view(kind).reshape(shape)


def lanes(dimension: int) -> int:
    """The coordinates of a centre in the kernels."""
    return 1 << (dimension - 1).bit_length()


def widened(points: Floats) -> Floats:
    """These rows with their spare coordinates."""
    wide = _zeros(len(points), lanes(points.shape[1]))
    wide[:, : points.shape[1]] = points
    return wide


def rows(vector: Floats, count: int, dimension: int) -> Floats:
    """A view of the spheres' part of `state` or `gradient`, without the spare coordinates."""
    return vector[: count * lanes(dimension)].reshape(count, lanes(dimension))[:, :dimension]


def _widened_walls(rounds: Floats, quadrics: Floats) -> tuple[Floats, Floats]:
    d = rounds.shape[1] - 3
    width = lanes(d) + 3
    used = np.append(np.arange(d), np.arange(width - 3, width))
    wide = np.zeros((len(rounds), width)), np.zeros((len(quadrics), width * width + 1))
    wide[0][:, used] = rounds
    wide[1][:, np.append(np.add.outer(width * used, used), -1)] = quadrics
    return wide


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
    width, pairs = lanes(dimension), int(capacity * min(near, capacity) / 2) + 1
    length = -(-width * capacity // RUN) * RUN
    at_walls = capacity * min(len(walls[0]) + len(walls[1]), WALLS_PER_SPHERE)
    (rounds, quadrics), (state, gradient, listed_at, sifted_at) = (
        _widened_walls(*walls),
        _zeros(4, length),
    )
    singles = _zeros(2 * HISTORY + 2, length, kind=np.float32)
    rows(state, *centers.shape)[:] = centers
    return System(
        origin=(0.0,) * width,
        tally=np.array([frozen, len(centers), 0, 0, 0], dtype=np.int64),
        halt=np.zeros(1, dtype=np.int64) if halt is None else halt,
        state=state,
        gradient=gradient,
        radii=None if radii is None else np.array(radii),
        rounds=rounds,
        quadrics=quadrics,
        listed_at=listed_at,
        pairs=np.empty((pairs, 2), dtype=np.uint32),
        touch=None if radii is None else np.empty(pairs),
        at_walls=np.empty((at_walls, 2), dtype=np.uint32),
        grid=np.zeros((3, 4)),
        cell_end=np.empty(CELLS_PER_SPHERE * capacity + 64, dtype=np.uint32),
        slot_of=np.empty(capacity, dtype=np.uint32),
        by_cell=np.empty(capacity, dtype=np.uint32),
        sorted=np.zeros((width, capacity + BLOCK)),
        found=np.empty(capacity, dtype=np.uint32),
        sifted_at=sifted_at,
        touching=np.empty((pairs, 2), dtype=np.uint32),
        reach=None if radii is None else np.empty(pairs),
        pull=np.empty(pairs),
        slopes=singles[0],
        direction=singles[1],
        steps=singles[2 : 2 + HISTORY],
        changes=singles[2 + HISTORY :],
        weights=np.empty((2, HISTORY)),
    )
