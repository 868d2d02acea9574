"""The memory that the kernels work in, allocated once for each group of spheres."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...packing.problem import DENSEST
from ...packing.types import Floats
from .compiler import helper
from .grid import SKIN, Grid
from .history import History
from .regions import Facets, RegionTables
from .structs import Counter, Struct, Vectors, aligned, lanes, widened
from .vectors import zeros
from .walls import Walls

CROWDING = 2.5  # Room for this many times a crystal's near pairs, for starts that overlap badly.
WALLS_PER_SPHERE = 12  # On average, however many walls there are.
WORD = 64  # Pairs that are sifted at once. Their lists are padded by as many.

FIXED, RATE, NOW = range(3)  # The rows of `Workspace.periods`.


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


class Pairs(Struct):
    def __init__(self, most: int, shifted: int) -> None:
        self.used: int = Counter(0)
        self.ends = np.empty((most, 2), dtype=np.uint32)
        self.reach = np.empty(most + WORD)  # The distance at which unequal spheres touch.
        # The second sphere of each is moved by a vector of whole periods.
        self.shifts = np.empty(most * shifted, dtype=np.int8)
        super().__init__()


class Workspace(Struct):
    """Spheres within a boundary, with room for `spare` more. Without radii, all are 1.

    `state` is all that moves, as one vector: the centres, flattened, then the size, and then the
    radii if they are free. Another thread sets `halt` to end every loop early.

    The lists are far longer than is usually needed. Pages that are never written cost no memory.
    """

    def __init__(
        self,
        centers: Floats,
        radii: Floats | None,
        boundary: Boundary,
        frozen: int = 0,
        spare: int = 0,
        halt: NDArray[np.int64] | None = None,
        free: FreeRadii | None = None,
    ) -> None:
        count, dimension = centers.shape
        capacity, d = count + spare + 1, lanes(dimension)
        # The kernels are compiled for each combination of these constants that is used.
        self.lanes, self.origin, self.equal, self.free = d, zeros(d), radii is None, bool(free)
        self.periodic, self.in_region = boundary.periods is not None, bool(boundary.region)

        self.count: int = Counter(count)
        self.frozen: int = Counter(frozen)  # The first so many.
        self.halt = np.zeros(1, dtype=np.int64) if halt is None else halt
        # The last two are the state when the pairs were listed and sifted, with the size itself.
        states = aligned(4, capacity * (1 + self.free) + -capacity % 4, d)
        self.state, self.gradient, self.listed_at, self.sifted_at = states.reshape(4, -1)
        self.centers, self.center_gradient = states[:2, :capacity].view(Vectors)
        self.centers[:count, :dimension] = centers
        self.kept = aligned(capacity, d).view(Vectors)  # The centres before a trial.
        self.history = History(len(self.state))
        self.largest = np.array([1.0 if radii is None else radii.max(initial=0.0)])
        if radii is not None:
            self.radii = np.array(radii, dtype=float)
            # The unit of each moving variable, which should be 1 over the root of its stiffness.
            self.scales = np.ones(len(self.state), dtype=np.float32)
        if free:
            part = slice(d * count + 1, d * count + 1 + count)
            self.state[part] = radii
            self.radii, self.radius_gradient = self.state[part], self.gradient[part]
            self.radius_rule = np.array(free, dtype=float)
            self.first_radii = np.empty(count)  # As they were when the present descent began.

        near = CROWDING * DENSEST[dimension] * (2 + SKIN) ** dimension + 4 * (dimension == 2)
        most = int(capacity * (near if self.periodic else min(near, capacity)) / 2) + 2
        # The neighbour list, and those of its pairs that overlap or soon may. They are packed
        # together so that their square roots vectorise.
        self.pairs, self.touching = (Pairs(most, d * self.periodic) for _ in range(2))
        self.pull = np.empty(most + WORD)
        # A small periodic cell has many images of each sphere.
        self.grid = Grid(self.centers, capacity + most * self.periodic)
        self.walls = Walls(boundary.rounds, boundary.quadrics)
        walls = min(int(self.walls.count), WALLS_PER_SPHERE)
        self.at_walls = Pairs(capacity * walls, 0)  # Of a sphere and a wall that it is near.
        if boundary.periods is not None:
            self.periods = widened(boundary.periods[[FIXED, RATE, FIXED]]).view(Vectors)
            self.found_shifts = np.empty(len(self.grid.found) * d, dtype=np.int8)
            # How fast each centre follows the size, and the growth that they have followed so far.
            self.dilation, self.dilated = aligned(capacity, d).view(Vectors), np.zeros(1)
        if boundary.region:
            self.region = Facets(boundary.region, capacity)
        super().__init__()


@helper
def radius_of(system: Workspace, sphere: int) -> float:
    return 1.0 if system.equal else system.radii[sphere]


@helper
def first_changing(system: Workspace) -> int:
    """Nothing about the spheres before this one can change. A frozen sphere's free radius can."""
    return 0 if system.free else system.frozen


def rows(vector: Floats, count: int, dimension: int) -> Floats:
    """A view of the spheres' part of `state` or `gradient`, without the spare coordinates."""
    return vector[: count * lanes(dimension)].reshape(count, lanes(dimension))[:, :dimension]
