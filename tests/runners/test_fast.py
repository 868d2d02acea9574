import numpy as np
import pytest

import ballpack
from ballpack.runners import fast

CLOSED_FORMS = {
    1: 1,
    2: 2,
    3: 1 + 2 / 3**0.5,
    4: 1 + 1.5**0.5,
    6: 1 + 2**0.5,
    12: 1 + ((5 + 5**0.5) / 2) ** 0.5,
    13: 3,
}


@pytest.mark.parametrize(("count", "ratio"), CLOSED_FORMS.items())
def test_shrink_meets_the_closed_forms(count, ratio):
    result = ballpack.shrink(count, radius=0.1, starts=12, workers=1)
    assert result.ratio == pytest.approx(ratio, rel=1e-9)
    assert ballpack.verify(result).kind == "exact"
    assert result.provenance["loose_spheres"] == 0


@pytest.mark.parametrize(
    ("ratio", "count"), [(0.5, 0), (1, 1), (2, 2), (2.999999, 12), (3, 13), (4, 32)]
)
def test_count_finds_the_known_counts(ratio, count):
    result = ballpack.count(ratio, starts=40)
    assert result.count == count
    assert ballpack.verify(result).valid


@pytest.mark.parametrize(
    ("task", "size", "starts"), [("count", 4.4, 10), ("shrink", 350, 3), ("count", 12.5, 1)]
)
def test_the_number_of_workers_changes_nothing(task, size, starts, monkeypatch):
    monkeypatch.setattr("ballpack.search.tuning.CRYSTAL_FROM", 1000)
    one, three = (getattr(ballpack, task)(size, starts=starts, seed=2, workers=w) for w in (1, 3))
    assert np.array_equal(one.centers, three.centers)
    assert one.ladder == three.ladder
    assert one.provenance["stage"] != "plain lattice"


def test_surface_work_beats_the_plain_lattice():
    assert ballpack.count(14, starts=3).count > 1.02 * ballpack.count(14, time=1e-6).count


def test_beats_a_published_record_and_says_that_it_was_not_polished():
    result = ballpack.shrink(1721, starts=3)
    assert result.ratio < 14.088687315915  # Packomania, July 2026.
    assert result.provenance["polish"].startswith("skipped")


@pytest.mark.parametrize("initializer", ["lattice", "gaps", "random"])
def test_the_papers_initializers_feed_the_search(initializer):
    assert ballpack.shrink(20, initializer=initializer, starts=30, target=3.48).ratio < 3.48


def test_a_users_initializer_is_called():
    asked = []

    def everything_at_the_origin(count, container_radius, rng):
        asked.append(count)
        return np.zeros((count, 3))

    assert (
        ballpack.shrink(9, initializer=everything_at_the_origin, starts=9, target=2.8).ratio < 2.8
    )
    assert set(asked) == {9}


def test_an_initializer_is_called_once_for_a_start():
    asked = []

    def scattered(count, container_radius, rng):
        asked.append(count)
        return rng.uniform(-1, 1, (count, 3))

    ballpack.shrink(30, initializer=scattered, starts=3)
    assert asked == [30] * 3


@pytest.fixture(scope="module")
def good():
    return ballpack.shrink(32, starts=60, target=3.99)


class TestStartFrom:
    @pytest.mark.parametrize("method", ["auto", "paper"])
    def test_never_returns_worse(self, good, method):
        hurried = {"start_from": good, "time": 1e-3, "method": method}
        assert ballpack.shrink(32, **hurried).ratio <= good.ratio
        assert ballpack.shrink(31, **hurried).ratio <= good.ratio
        assert ballpack.count(8, 2, **hurried).count == 32

    def test_mends_a_rounded_packing(self, good):
        rounded = ballpack.Packing(good.centers.round(3), 1, round(good.ratio, 3) + 0.001)
        assert not ballpack.verify(rounded)
        result = ballpack.shrink(start_from=rounded, starts=1)
        assert (result.count, result.certificate.kind) == (32, "exact")
        assert result.ratio <= rounded.ratio

    def test_goes_on_to_another_count(self, good):
        assert ballpack.shrink(34, start_from=good, starts=4, target=4.1).ratio < 4.1


@pytest.mark.parametrize("settings", [{"starts": 12}, {"starts": 12, "solver": "slsqp"}])
def test_the_solver_finishes_the_best_try(settings):
    assert ballpack.count(2.7, **settings).provenance["solves"]


def test_a_large_packing_is_polished_beside_the_search(monkeypatch):
    monkeypatch.setattr(fast, "SOLVE_UP_TO", 10)
    monkeypatch.setattr(fast, "POLISHED_PER_SECOND", 1)
    history = ballpack.shrink(30, time=200, starts=2).provenance
    assert (history["polish"], sum(history["solves"].values())) == ("done", 1)
    assert ballpack.shrink(30, time=59, starts=2).provenance["polish"].startswith("skipped")
