"""Metropolis moves of hard spheres: each in turn tries a random step, and takes it if it fits.

The moves come in rounds. For a round, each sphere gets a *cage*, a ball that its centre may not
leave, so that one list of neighbours serves all the round's sweeps. A cage lies at random around
its sphere, and not centred on it. So the moves keep detailed balance, and sample the hard-sphere
fluid without bias.
"""

import math

import numpy as np

from ...packing.budget import Budget
from ...packing.density import density_of
from ...packing.problem import Problem
from ...packing.types import Floats, directions
from ..kernels.compiler import helper, kernel, routine
from ..kernels.neighbors import list_near_pairs
from ..kernels.regions import region_contact
from ..kernels.structs import Struct, widened
from ..kernels.vectors import Vector, inner, load, store
from ..kernels.walls import through_wall
from ..kernels.workspace import NOW, Workspace, radius_of, rows
from .soft import Bed, fullness

# The rounds, and the sweeps in each, at these shares of the density of a jam. Close to that, the
# spheres only rattle in place, which takes fewer.
FULLNESS, ROUNDS, SWEEPS = (0.15, 0.7, 0.8, 0.9), (5, 10, 10, 3), (3, 14, 14, 14)
PLANAR = 3.0  # Circles get so many times as many rounds, as they pass each other less easily.
# Layers at a wall, and the places of large spheres, settle slowly too. Such a bed gets between
# these factors on its rounds: the greater one up to this count, and less as they cost more.
SLOW, CHEAP_COUNT = (2.0, 8.0), 25_000
FLUID_UP_TO = 0.8  # A fuller bed gets no such factor, as it would begin to crystallise at a wall.
WIDEST_CAGE = 4.0  # In mean radii.
ACCEPTED = 0.3  # The share of the steps that should fit. Spheres then travel furthest.
NEIGHBORS = 1.6  # Times the square of the dimension: about so many are listed for each sphere.
TABLE_BITS = 10  # Of an index into the table of random vectors, which is drawn for each round.
CLEARANCE = 1e-7  # The share by which the spheres are too large, which covers all rounding.
GRAZING = 1e-12  # A sphere that just fits between two walls overlaps them by this rounding.
# The linear congruential generator of Knuth's MMIX picks from the table.
MULTIPLIER, INCREMENT = 6364136223846793005, 1442695040888963407


class Moves(Struct):
    table: Floats  # Vectors that are uniform in the unit ball. With each, its opposite is there.
    step: Floats  # The longest step along each axis.
    mobility: Floats  # Each sphere's factor on that. A large one meets more neighbours.
    cages: Floats  # Their centres.
    at_wall: np.ndarray  # Whether a wall is within reach from each sphere's cage.
    # Each sphere's neighbours, as in `Workspace.pairs` and `shifts`. Sphere i's end at ends[i + 1].
    ends: np.ndarray
    neighbors: np.ndarray
    shifts: np.ndarray


@helper
def _pick(system: Workspace, moves: Moves, random: int) -> tuple[Vector, int]:
    """A vector from the table, and the generator's next state."""
    random = random * MULTIPLIER + INCREMENT
    row = (random >> (64 - TABLE_BITS)) & ((1 << TABLE_BITS) - 1)
    return load(moves.table, system.lanes * row, system.origin), random


@routine
def _meets_wall(system: Workspace, sphere: int, center: Vector, size: float, gap: float) -> bool:
    """Whether the sphere, if it were there, would be nearer than `gap` to a wall."""
    radius = radius_of(system, sphere)
    for wall in range(system.walls.count):
        if through_wall(system.walls, wall, center, radius, size)[0] > GRAZING - gap:
            return True
    if system.in_region:
        return region_contact(system.region, sphere, center, radius + gap, size)[4] > 0.0
    return False


@helper
def _sides(system: Workspace, pair: int) -> int:
    """How many spheres a pair can stop: none, if it is a sphere and its own periodic image."""
    return 0 if system.pairs.ends[pair, 0] == system.pairs.ends[pair, 1] else 2


@helper
def _list_neighbors(system: Workspace, moves: Moves) -> None:
    """A counting sort, which gives each listed pair to both of its spheres."""
    d, ends, pairs = system.lanes, moves.ends, system.pairs.ends
    for i in range(len(ends)):
        ends[i] = 0
    for pair in range(system.pairs.used):
        for side in range(_sides(system, pair)):
            ends[pairs[pair, side] + 1] += 1
    filled = 0
    for i in range(len(ends)):
        filled += ends[i]
        ends[i] = filled - ends[i]
    for pair in range(system.pairs.used):
        for side in range(_sides(system, pair)):
            owner = pairs[pair, side] + 1
            slot, ends[owner] = ends[owner], ends[owner] + 1
            moves.neighbors[slot] = pairs[pair, 1 - side]
            if system.periodic:
                shift = load(system.pairs.shifts, d * pair, system.origin)
                store(moves.shifts, d * slot, (1.0 - 2 * side) * shift)


@kernel
def begin_round(system: Workspace, moves: Moves, size: float, cage: float, seed: int) -> None:
    """Give each sphere a cage of this radius, and list what it can meet from within it."""
    centers, random = system.centers, seed
    for i in range(system.count):
        offset, random = _pick(system, moves, random)
        centers[i] += cage * offset
    list_near_pairs(system, size, 2 * cage)
    _list_neighbors(system, moves)
    random = seed  # The same offsets lead back from the cages, which may have been wrapped.
    for i in range(system.count):
        offset, random = _pick(system, moves, random)
        middle = centers[i]
        store(moves.cages, system.lanes * i, middle)
        centers[i] = middle - cage * offset
        moves.at_wall[i] = _meets_wall(system, i, middle, size, cage)


@kernel
def sweep(system: Workspace, moves: Moves, size: float, cage: float, random: int) -> int:
    """Let each sphere try one step. Returns how many took it."""
    d, centers, taken = system.lanes, system.centers, 0
    longest = load(moves.step, 0, system.origin)
    for i in range(system.count):
        vector, random = _pick(system, moves, random)
        here, step = centers[i], vector * longest
        mobility = 1.0 if system.equal else moves.mobility[i]
        there, radius = here + mobility * step, radius_of(system, i)
        line = there - load(moves.cages, d * i, here)
        fits = inner(line, line) < cage * cage
        # No early exit: a branch for each neighbour would cost more than the rest of the list.
        for slot in range(moves.ends[i], moves.ends[i + 1]):
            other = moves.neighbors[slot]
            line = there - centers[other]
            if system.periodic:
                line -= load(moves.shifts, d * slot, here) * system.periods[NOW]
            fits &= inner(line, line) >= (radius + radius_of(system, other)) ** 2
        if moves.at_wall[i] and fits:
            fits = not _meets_wall(system, i, there, size, 0.0)
        centers[i] = here + mobility * fits * step
        taken += fits
    return taken


class HardSpheres(Bed):
    """Spheres that are clear of each other, in the closed container of a normalized problem."""

    def __init__(self, problem: Problem, centers: Floats) -> None:
        super().__init__(problem, centers, CLEARANCE)
        (count, d), space, radii = centers.shape, self.space, self._radii
        self._system = system = Workspace(self._centers, radii, space.walls)
        self._centers = rows(system.state, count, d)  # A view of what the kernels move.
        density = density_of(problem, count)
        width, slots = system.lanes, 2 * len(system.pairs.ends)
        self._moves = Moves(
            table=widened(np.zeros((1 << TABLE_BITS, d))),
            step=np.zeros(width),
            mobility=np.ones(1) if radii is None else (2 / (1 + radii)) ** (d - 1),
            cages=widened(centers),
            at_wall=np.zeros(count, dtype=np.uint8),
            ends=np.empty(count + 1, dtype=np.int64),
            neighbors=np.empty(slots, dtype=np.uint32),
            shifts=np.empty(slots * width * system.periodic, dtype=np.int8),
        )
        # In a mixture, the many small spheres crowd into the space that the large ones leave.
        typical = density / (1.0 if radii is None else float(np.mean(radii**d)))
        crowding = max(typical / max(1 - density + typical, 1e-9), 1e-30)
        self._cage = min((NEIGHBORS * d * d / crowding) ** (1 / d) / 2 - 1, WIDEST_CAGE)
        self._step, self._play = self._cage / 2, np.full(d, np.inf)
        for wall in space.problem.container.outer_walls:
            smallest = 1.0 if radii is None else float(radii.min())
            if wall.periodic:  # The list of pairs looks only at nearby images.
                self._cage = min(self._cage, wall.radius / space.unit / 2)
            else:  # Between close walls, longer steps across would hold up those along them.
                self._play[list(wall.axes)] = max(wall.radius / space.unit - smallest, 0.0)

    @property
    def centers(self) -> Floats:
        return self._found(self._size).centers

    def shuffle(self, rounds: int, sweeps: int, rng: np.random.Generator, budget: Budget) -> None:
        """The step is tuned in the first half of the rounds, and then stays as it is."""
        count, d = self._centers.shape
        for done in range(rounds):
            self._begin_round(rng)
            for seed in rng.integers(2**63, size=sweeps).tolist():
                budget.check()
                self._moves.step[:d] = np.minimum(self._step, self._play)
                taken = sweep(self._system, self._moves, self._size, self._cage, seed)
                if 2 * done < rounds:
                    # The share that fits falls about exponentially with the step.
                    share = (taken + 10 * ACCEPTED) / (count + 10)
                    self._step *= min(max(math.log(ACCEPTED) / math.log(share), 0.2), 2.0)
                    self._step = min(self._step, 2 * self._cage)

    def _begin_round(self, rng: np.random.Generator) -> None:
        system, table, d = self._system, self._moves.table, self._centers.shape[1]
        half = len(table) // 2
        vectors = directions(rng.normal(size=(half, d))) * rng.random((half, 1)) ** (1 / d)
        table[:, :d] = np.vstack([vectors, -vectors])
        while True:
            begin_round(system, self._moves, self._size, self._cage, int(rng.integers(2**63)))
            if system.pairs.used < len(system.pairs.ends) - 1:
                return
            self._cage /= 2  # The list was full, so pairs were left out.


def shuffled(problem: Problem, centers: Floats, rng: np.random.Generator, budget: Budget) -> Floats:
    """After enough moves to forget how the spheres were parted, and far too few for a crystal."""
    count, d = centers.shape
    share = fullness(problem, count)
    rounds, sweeps = (float(np.interp(share, FULLNESS, ends)) for ends in (ROUNDS, SWEEPS))
    factor = PLANAR if d == 2 else 1.0
    if (problem.walls or not problem.equal) and share < FLUID_UP_TO:
        factor = max(factor, SLOW[0], SLOW[1] * min(CHEAP_COUNT / count, 1.0))
    spheres = HardSpheres(problem, centers)
    spheres.shuffle(round(factor * rounds), round(sweeps), rng, budget)
    return spheres.centers
