"""The memory that the kernels work in, allocated once for each group of spheres."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...packing.facets import BRANCHES
from ...packing.problem import DENSEST
from ...packing.types import Floats
from .compiler import helper
from .structs import Struct
from .vectors import BLOCK, Vector

SKIN = 0.6  # Whatever is this near is listed. Thicker means fewer rebuilds but more pairs.
HISTORY = 4  # L-BFGS corrections. More save a few iterations, but each iteration costs more.
CROWDING = 2.5  # Room for this many times a crystal's near pairs, for starts that overlap badly.
CELLS_PER_SPHERE = 8  # Bounds the grid's memory when the spheres are only a thin shell.
WALLS_PER_SPHERE = 12  # On average, however many walls there are.
FACET_LIST = (64, 20)  # Its entries for each sphere and each facet. Past them, it is only slower.
LINE = 64  # Bytes in a cache line. A vector that straddles two takes twice as long to load.
RUN = 64  # Vectors are padded to a multiple of this, which leaves loops no slow remainder.

# The entries of `Workspace.tally`.
FROZEN, COUNT, PAIRS, TOUCHING, AT_WALLS, AT_REGION, FACETS = range(7)
FIXED, RATE, NOW = range(3)  # The rows of `Workspace.periods`.

Singles: TypeAlias = NDArray[np.float32]
Offsets: TypeAlias = NDArray[np.uint32]  # Unsigned, which spares a test for negative indices.
Shifts: TypeAlias = NDArray[np.int8]  # Whole periods along each axis, a vector for each pair.


class RegionTables(NamedTuple):
    """A polygon or a mesh. See regions.py."""

    across: Floats
    along: Floats
    normals: Floats
    boxes: Floats  # The lowest and the highest corner of each node in the tree of facets.
    leaves: NDArray[np.int64]  # The facet in each of the last nodes.
    margin: Floats  # a and b: the facets keep the spheres a + b·size away.


class Boundary(NamedTuple):
    """All that confines the spheres, as tables of numbers. It moves with one number, the size."""

    rounds: Floats  # See walls.py.
    quadrics: Floats
    # Rows a and b: each axis wraps after a + b·size, unless both are 0.
    periods: Floats | None = None
    region: RegionTables | None = None

    @property
    def rates(self) -> Floats:
        """For each axis, how fast its outer wall or its half period moves with the size."""
        outer = self.rounds[self.rounds[:, -1] > 0]
        rates = outer[:, -2] @ outer[:, :-3] if len(outer) else np.ones(outer.shape[1] - 3)
        if self.periods is None:
            return rates
        return np.where(self.periods.any(axis=0), self.periods[RATE] / 2, rates)


class FreeRadii(NamedTuple):
    """The radii are variables, and the pressure enlarges the sum of this power of them.

    The bounds are soft, as walls are.
    """

    low: float = 0.0
    high: float = math.inf
    power: int = 1


class Workspace(Struct):
    """Spheres within a boundary.

    `state` is all that moves, as one vector: the centres, flattened, then the size, and then the
    radii if they are free. Lists of pairs hold offsets into it.

    A centre has 2, 4 or 8 coordinates, as a register does. The spare ones are zero, and no force
    acts along them, so the kernels need not know the true dimension.
    """

    # The kernels are compiled for each combination of these constants that is used.
    origin: Vector  # Zeros, one for each coordinate.
    equal: bool  # All radii are 1.
    free: bool  # The radii are variables.
    periodic: bool
    in_region: bool
    planar: bool
    branches: int  # Of each node in a region's tree. As a constant here, it is in the cache's key.

    # Spheres frozen (the first ones) and in use; pairs listed and close; walls listed; spheres
    # in `at_region`; entries used in `near_facets`.
    tally: NDArray[np.int64]
    halt: NDArray[np.int64]  # Another thread sets it to end every loop early.
    state: Floats
    gradient: Floats
    radii: Floats
    rounds: Floats
    quadrics: Floats
    # With free radii.
    radius_rule: Floats  # The entries of `FreeRadii`.
    radius_gradient: Floats
    first_radii: Floats  # As they were when the present descent began.
    # With periodic axes.
    periods: Floats  # The rows of `Boundary.periods`, and then the periods at the present size.
    dilation: Floats  # How fast each coordinate follows the size.
    dilated: Floats  # One number: the growth of the size that the centres have followed so far.
    # In a region: its `RegionTables`, and the facets near each sphere.
    across: Floats
    along: Floats
    normals: Floats
    boxes: Floats
    leaves: NDArray[np.int64]
    margin: Floats
    at_region: NDArray[np.int64]  # The spheres near its wall.
    near_facets: NDArray[np.int64]  # The spheres' lists, one after another.
    facet_ranges: NDArray[np.int64]
    facet_reaches: Floats
    anchors: Floats  # Where each sphere was when its list was made,
    sifted_from: Floats  # and when the close facets were picked from that.
    # The neighbour list.
    listed_at: Floats  # The state when it was built, with the size itself in the size's slot.
    pairs: Offsets
    shifts: Shifts  # The second sphere of each pair is moved by these.
    touch: Floats  # The distance at which each pair touches.
    at_walls: Offsets  # Rows (sphere, wall).
    grid: Floats  # For three axes: which it is, its low end and its extent,
    cells: NDArray[np.int64]  # and how it is divided. See neighbors.py.
    cell_end: Offsets
    slot_of: Offsets
    by_cell: Offsets
    sorted: Floats  # The centres as columns, in the order of `by_cell`.
    found: Offsets  # The spheres near a point.
    found_shifts: Shifts
    # The pairs that overlap or soon may, packed together so that their square roots vectorise.
    sifted_at: Floats
    touching: Offsets
    touching_shifts: Shifts
    reach: Floats  # Their `touch`.
    pull: Floats
    # The minimiser's vectors. They only choose where to look, for which single precision will do.
    slopes: Singles  # The gradient after the last step.
    direction: Singles
    steps: Singles
    changes: Singles
    weights: Floats
    # For unequal spheres, the unit in which each moving variable is measured: 1 over the root of
    # its stiffness. All are 1, unless `SoftSpheres` sets them.
    scales: Singles


@helper
def radius_of(system: Workspace, sphere: int) -> float:
    return 1.0 if system.equal else system.radii[sphere]


@helper
def first_changing(system: Workspace) -> int:
    """Nothing about the spheres before this one can change. A frozen sphere's free radius can."""
    return 0 if system.free else int(system.tally[FROZEN])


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


def _widened_walls(boundary: Boundary) -> dict[str, Floats]:
    d = boundary.rounds.shape[1] - 3
    width = lanes(d) + 3
    used = np.append(np.arange(d), np.arange(width - 3, width))
    rounds = np.zeros((len(boundary.rounds), width))
    quadrics = np.zeros((len(boundary.quadrics), width * width + 1))
    rounds[:, used] = boundary.rounds
    quadrics[:, np.append(np.add.outer(width * used, used), -1)] = boundary.quadrics
    return {"rounds": rounds, "quadrics": quadrics}


def allocate(
    centers: Floats,
    radii: Floats | None,
    boundary: Boundary,
    frozen: int = 0,
    spare: int = 0,
    halt: NDArray[np.int64] | None = None,
    free: FreeRadii | None = None,
) -> Workspace:
    """A workspace that holds `centers`, with room for `spare` more. Without radii, all are 1.

    The lists are far longer than is usually needed. Pages that are never written cost no memory.
    """
    (count, dimension), periodic = centers.shape, boundary.periods is not None
    capacity, width = count + spare + 1, lanes(dimension)
    near = CROWDING * DENSEST[dimension] * (2 + SKIN) ** dimension + 4 * (dimension == 2)
    pairs = int(capacity * (near if periodic else min(near, capacity)) / 2) + 2
    found = capacity + (pairs if periodic else 0)  # A small cell has many images of each sphere.
    length = -(-(width + bool(free)) * capacity // RUN) * RUN
    at_walls = capacity * min(len(boundary.rounds) + len(boundary.quadrics), WALLS_PER_SPHERE)
    state, gradient, listed_at, sifted_at = _zeros(4, length)
    singles = _zeros(2 * HISTORY + 2, length, kind=np.float32)
    rows(state, count, dimension)[:] = centers

    fields: dict[str, Any] = _widened_walls(boundary)
    if radii is not None:
        fields |= {"radii": np.array(radii, dtype=float)}
    if free:
        part = slice(width * count + 1, width * count + 1 + count)
        state[part] = radii
        fields |= {
            "radii": state[part],
            "radius_gradient": gradient[part],
            "radius_rule": np.array(free, dtype=float),
            "first_radii": np.empty(count),
        }
    if boundary.periods is not None:
        fields |= {
            "periods": widened(boundary.periods[[FIXED, RATE, FIXED]]),
            "dilation": np.zeros(length),
            "dilated": np.zeros(1),
        }
    if region := boundary.region:
        entries = FACET_LIST[0] * capacity + FACET_LIST[1] * len(region.across)
        fields |= region._asdict() | {
            "at_region": np.empty(capacity, dtype=np.int64),
            "near_facets": np.empty(entries, dtype=np.int64),
            "facet_ranges": np.zeros((capacity, 3), dtype=np.int64),
            "facet_reaches": np.zeros((capacity, 4)),
            "anchors": np.zeros(capacity * width),
            "sifted_from": np.zeros(capacity * width),
        }
    return Workspace(
        origin=(0.0,) * width,
        equal=radii is None,
        free=bool(free),
        periodic=periodic,
        in_region=bool(region),
        planar=dimension == 2,
        branches=BRANCHES,
        tally=np.array([frozen, count, 0, 0, 0, 0, 0], dtype=np.int64),
        halt=np.zeros(1, dtype=np.int64) if halt is None else halt,
        state=state,
        gradient=gradient,
        listed_at=listed_at,
        pairs=np.empty((pairs, 2), dtype=np.uint32),
        shifts=np.empty(pairs * width * periodic, dtype=np.int8),
        touch=np.empty(0 if radii is None else pairs),
        at_walls=np.empty((at_walls, 2), dtype=np.uint32),
        grid=np.zeros((3, 3)),
        cells=np.zeros((3, 3), dtype=np.int64),
        cell_end=np.empty(CELLS_PER_SPHERE * capacity + 64, dtype=np.uint32),
        slot_of=np.empty(capacity, dtype=np.uint32),
        by_cell=np.empty(capacity, dtype=np.uint32),
        sorted=np.zeros((width, capacity + BLOCK)),
        found=np.empty(found, dtype=np.uint32),
        found_shifts=np.empty(found * width * periodic, dtype=np.int8),
        sifted_at=sifted_at,
        touching=np.empty((pairs, 2), dtype=np.uint32),
        touching_shifts=np.empty(pairs * width * periodic, dtype=np.int8),
        reach=np.empty(0 if radii is None else pairs),
        pull=np.empty(pairs),
        slopes=singles[0],
        direction=singles[1],
        steps=singles[2 : 2 + HISTORY],
        changes=singles[2 + HISTORY :],
        scales=np.ones(0 if radii is None else length, dtype=np.float32),
        weights=np.empty((2, HISTORY)),
        **fields,
    )
