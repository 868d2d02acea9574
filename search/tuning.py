"""The choices that several parts of the search share: what is tried, how often and how hot.

Three units recur. A *squeeze* is the typical overlap of soft spheres under pressure, in radii.
A *temperature* is in squeezes: a crystal melts near 0.2, and a liquid sets near 0.1. A *barrier* is
the rise in size that it typically takes to leave one local minimum for another.

A pair (low, high) is a range that a value is drawn from. "round", "flat" and "plane" are the
families of `space.family_of`. A figure that only one start or move needs is at the top of its file.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")


class Ramp(NamedTuple):
    """A piecewise linear function, which is constant beyond its ends."""

    points: list[float]
    values: list[float]

    def __call__(self, point: float) -> float:
        return float(np.interp(point, self.points, self.values))


class Band(NamedTuple):
    """A range to draw from, whose two ends are `Ramp`s."""

    points: list[float]
    lows: list[float]
    highs: list[float]

    def __call__(self, point: float) -> tuple[float, float]:
        return Ramp(self.points, self.lows)(point), Ramp(self.points, self.highs)(point)


class HalvingRule(NamedTuple):
    one_in: Ramp  # By count, one entry in so many is promoted,
    growth: int  # and then gets so many times the effort,
    longest: int  # in attempts of at most this effort.
    late_from: float  # After this share of the time, a new start could not catch up any more.
    any_kind: float = 0.35  # The share of the starts that are drawn without regard to what paid.


class HopRule(NamedTuple):
    losses: tuple[float, float]  # What a hop may lose at first, in barriers.
    # For each iteration of work, the hops in vain that end a walk: from a known packing, and from
    # a fresh start.
    patience: tuple[float, float]


def by_dimension(in_2d: T, in_3d: T, above: T) -> Callable[[int], T]:
    return lambda dimension: {2: in_2d, 3: in_3d}.get(dimension, above)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def favoured(ranked: list[T], rng: np.random.Generator) -> T:
    """One of these at random, and the first most often."""
    return ranked[int(len(ranked) * rng.random() ** 2)]


BARRIER = 0.075  # In the volume that one sphere takes up.

# Which search a count gets.

# Past these counts, working on the surface alone gains more than relaxing all after each move.
# Flat walls strain a crystal right through, and in the plane its defects reach far inside.
HOPPING_UP_TO = {"round": 1_000, "flat": 1_200, "plane": 4_000, "unequal": 300}
WARM_HOPS_FROM, SHORT_WALKS_UP_TO = 200, 120  # See `HALVING`. The second counts coordinates.
CRYSTAL_FROM = 8_000  # From this count, one crystal has work for several threads.
LADDER_STRIDE = 0.8  # `count` next adds this share of the spheres that the spare room would hold.

# How the time is shared among attempts.

HALVING = {
    # Among hundreds of spheres, the start decides most. Short walks gain more than one long one.
    "hops": HalvingRule(Ramp([100, 250], [3, 6]), growth=2, longest=1, late_from=0.85),
    # In a round 3-D container, hundreds of spheres lie in shells. Those take long walks to settle,
    # and a start tells little about how well they will.
    "warm hops": HalvingRule(Ramp([0], [5]), growth=2, longest=16, late_from=0.8, any_kind=0.8),
    # A longer annealing gains no more than several, and is all lost if it was too warm.
    "surface": HalvingRule(Ramp([0], [4]), growth=3, longest=9, late_from=0.55),
    # Among few unequal spheres, the best of many short annealings beats one that is as long as all.
    "short walks": HalvingRule(Ramp([0], [3]), growth=2, longest=2, late_from=0.85),
    # Among more, luck evens out, and an annealing needs its time in one piece.
    "long walks": HalvingRule(Ramp([50, 100], [4, 2]), growth=3, longest=10**9, late_from=0.85),
    "cooling": HalvingRule(Ramp([0], [1]), growth=4, longest=10**9, late_from=0.85),
}
LEAST_WORK = 1_500  # Iterations. Even a few spheres need them to find their order.
WALK_LENGTH = Ramp([1, 10], [1.0, 3.4])  # By the attempt's index, a factor on a walk's effort.
UNTIMED_EFFORT = 6  # The most for one attempt, where a limit on starts has to bound the time.
INHERITED_SHARE = 0.8  # Of the first attempts at a new count, those from the best of another.
LEADERS_SHARE = 0.45  # Of the herds, those that begin with some of the best packings so far.
PARENTS = 8  # A reheated start is one of so many best packings.
# By count, the share of refinements among the attempts that are near the record: elsewhere, and
# between round walls. Among many spheres they are slow, and better arrangements are still to come.
REFINED_SHARE = (Ramp([300, 800], [0.6, 0.1]), Ramp([150, 300], [0.6, 0.1]))

# Starts: the counts at which each kind is tried.

LIQUIDS_UP_TO = {"round": 900, "flat": 500, "plane": 900}
SNAPSHOTS_UP_TO = 500  # A larger liquid stays in the first arrangement that it finds.
GRADED_UP_TO = 150  # More unequal spheres get too few annealings to spare some for it.
FAULTED_FROM, FIVEFOLD_COUNTS = 50, range(200, 1400)
# A warm crystal's defects can gather. A larger one loses more order than it regains.
WARMED_UP_TO = {"round": 1_400, "flat": 4_000, "plane": 1_100}
AXIS_COUNTS, GRAFTED_COUNTS = range(140, 1_000), range(20, 500)
# Few starts of these kinds are good, but those win.
DRAWN_AGAIN = ("axial", "axial", "axial", "warm fivefold", "mirrored")
COOLING_SHARE = {"melt": 1.0, "reheated": 1.0, "mirrored": 0.5, "warm": 0.4}  # Of the steps.
CUT_TRIES = (2, 60)  # A cut is the fullest of so many. The very fullest are few, and not best.

# Basin hopping.

HOPS = {
    "round": HopRule((0.8, 10.0), (0.001, 0.0003)),
    # Between flat walls and in the plane, a crystal has many vacancies to move.
    "flat": HopRule((0.8, 10.0), (0.004, 0.0015)),
    "plane": HopRule((0.8, 10.0), (0.003, 0.001)),
    "above 3-D": HopRule((5.0, 60.0), (0.005, 0.008)),  # Walks find more than new starts do.
    "warm hops": HopRule((9.0, 28.0), (0.0024, 0.0003)),
}
REFINING_PATIENCE, GRAFTING_PATIENCE = 0.001, 0.0012  # As in a `HopRule`. Grafting counts rounds.

# Surface annealing.

SURFACE_ROUNDS = 6  # For each unit of effort.
SURFACE_SQUEEZES = (0.03, 0.11)  # Of the first round. More forgets more of the start.
SURFACE_HEATS = (0.05, 0.11)  # More loses more order than it regains.
# Of molecular dynamics in a round. More bring order to a start sooner, but leave time for fewer
# exchanges, which are what a good packing gains from.
ROUND_STEPS, ORDERING_STEPS, ORDERING_UP_TO = 200, 700, 3  # The last is an effort.
WARM_END = 0.003  # The last warm round's squeeze.
COLD_END = 3e-4  # The squeeze at which the last surplus sphere goes.
# Of a cycle's time, by the iterations that fit into it. The rest must suffice to harden.
WARM_SHARE = Ramp([600, 1_800, 18_000], [0.25, 0.5, 0.75])
# Spheres deeper than so many times `FELT` are frozen, by the seconds that there are for each unit
# of area. Deeper gained nothing, and a thinner shell is what lets a hurried cycle reach its end.
FREE_DEPTH = Ramp([0.005, 0.02], [0.9, 1.2])
# Up to these counts nothing is frozen, since the core gains by deforming: between round walls,
# and between flat ones, whose rows reach right across.
ALL_FREE_ROUND, ALL_FREE_FLAT = 1_500, 30_000
CORE_STRAIN = 0.2  # In squeezes, the share by which the frozen spheres are drawn together.
TRIAL_AREA = 5.0  # One hole and one sphere are tried for each this much area, in every round.

# One large crystal.

# Extra spheres, for each unit of area, that are carried through the warm rounds. The tightest spots
# decide the size but show only when nearly hard, too late to find a hole for their spheres.
SURPLUS = 0.016
# In a closed container, the warm rounds keep about this many too many. They add spheres only down
# to this squeeze, since later ones would not be worked in.
WARM_EXCESS, ADDING_UNTIL = 0.055, 0.015
CYCLE_ROUNDS = 60  # Unless time is the only limit.
LONGEST_CYCLE = 150.0  # Seconds. Only a cycle's end gives a packing that can be saved.
# Where the crystal is cut decides far more than how long it is cooled. So cuts are tried until
# this share of the time is left, or the time of so many cycles, and then the best is refined.
RESERVED_SHARE, RESERVED_CYCLES = 0.25, 3
CUT_HEATS = (0.05, 0.15)  # The first cut gets the least, in case time is short.
LARGE_CUT_TRIES = (20, 300)
SYMMETRIC_CUTS = 4  # Around points of high symmetry.
LAST_SQUEEZE, LAST_HEAT = 0.02, 0.025  # In refining. More would undo what the first cycle gained.
