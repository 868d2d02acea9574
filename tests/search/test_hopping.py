from types import SimpleNamespace

import numpy as np
import pytest

from ballpack import make_problem
from ballpack.packing.budget import Budget
from ballpack.search import hopping
from ballpack.search.cluster import SoftSpheres
from ballpack.search.hopping import JUDGED, best_of, finish, hop, refine
from ballpack.search.liquids import scattered, snapshots
from ballpack.search.space import SearchGeometry


def loose(count, seed, dimension=2):
    space = SearchGeometry(make_problem(dimension=dimension), count)
    start = scattered(space, count, np.random.default_rng(seed))
    return SoftSpheres(space, start.centers, start.size, Budget(None))


def hard_size(cluster):
    cluster.harden(JUDGED, 1e-8, 3000)
    return cluster.candidate("").size


def test_the_race_is_won_by_one_of_the_starts_that_are_best_alone():
    alone = [hard_size(best_of([loose(40, seed)])) for seed in range(12)]
    winner = hard_size(best_of(loose(40, seed) for seed in range(12)))
    assert winner < 1.001 * min(alone) < np.median(alone)


@pytest.mark.parametrize("move", [hopping.relocate, hopping.shake])
def test_each_move_alone_leads_to_better_packings_and_never_to_worse(move):
    gains = []
    for seed in range(4):
        before, cluster = hard_size(best_of([loose(45, seed)])), best_of([loose(45, seed)])
        size = hop(cluster, 40, [move], 4.0, np.random.default_rng(seed))
        assert hard_size(cluster) == pytest.approx(size, rel=1e-3)
        gains.append(1 - size / before)
    assert min(gains) > -1e-3
    assert max(gains) > 3e-3


@pytest.mark.parametrize("dimension", [2, 3, 5])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_every_move_copes_with_very_few_spheres(count, dimension):
    cluster, rng = loose(count, 0, dimension), np.random.default_rng(0)
    hop(cluster, 60, hopping.moves_for(cluster), 4.0, rng)
    assert hard_size(cluster) == pytest.approx([1, 2, 1 + 2 / 3**0.5][count - 1], rel=1e-6)


def test_a_walk_hands_in_its_best_packing_before_the_time_runs_out():
    clock, cluster = SimpleNamespace(elapsed=0.0), loose(45, 0)
    cluster.budget = Budget(20, clock)

    def slow(cluster, rng):
        clock.elapsed += 1
        hopping.relocate(cluster, rng)

    size = hop(cluster, 1000, [slow], 4.0, np.random.default_rng(0))
    assert 10 < clock.elapsed < 20
    assert hard_size(cluster) == pytest.approx(size, rel=1e-3)


@pytest.mark.parametrize("move", hopping.GENTLE_MOVES)
def test_refining_gains_on_a_hardened_packing_and_keeps_its_last_digits(move):
    gains = []
    for seed in range(4):
        cluster = best_of([loose(45, seed)])
        finish(cluster, 0.0, np.inf)
        before = cluster.candidate("").size
        refine(cluster, 15, [move], np.inf, np.random.default_rng(seed))
        after = cluster.candidate("").size
        assert cluster.relax(1e-9, 3000) == pytest.approx(after, rel=1e-7)
        gains.append(1 - after / before)
    assert min(gains) > -1e-5
    assert max(gains) > 1e-4


@pytest.mark.parametrize("dimension", [2, 3, 5])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_refining_copes_with_very_few_spheres(count, dimension):
    cluster = best_of([loose(count, 0, dimension)])
    refine(cluster, 20, hopping.GENTLE_MOVES, np.inf, np.random.default_rng(0))
    assert cluster.candidate("").size == pytest.approx([1, 2, 1 + 2 / 3**0.5][count - 1], rel=1e-7)


def test_a_liquid_near_freezing_passes_through_many_minima():
    space, rng, budget = SearchGeometry(make_problem(), 60), np.random.default_rng(0), Budget(None)
    shots = list(snapshots(loose(60, 0, 3), 5000, rng))
    sizes = [hard_size(best_of([SoftSpheres(space, s.centers, s.size, budget)])) for s in shots]
    assert len(set(np.round(sizes, 4))) > len(sizes) / 2 > 5
