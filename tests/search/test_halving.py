import numpy as np
import pytest

from ballpack import make_problem
from ballpack.packing.budget import Budget
from ballpack.search import population
from ballpack.search.attempts import SearchAttempt, Toolkit, start_kinds
from ballpack.search.population import Member, Population
from ballpack.search.search import Search
from ballpack.search.space import SearchCandidate, SearchGeometry


def packing(size, count=50):
    return SearchCandidate(np.zeros((count, 3)), size, "")


def ended(entries, size, entry=None):
    entry = entry or Member(50, "melt")
    entry.owed = 0
    entries.note(entry, packing(size))
    return entry


def test_the_best_of_every_three_gets_twice_the_effort():
    entries, promoted = Population(3, 2, 1e-6), []
    for size in (5.3, 5.1, 5.2, 5.6, 5.5, 5.4):
        ended(entries, size)
        entry = entries.promote(anyway=False)
        promoted.append(entry and (entry.size, entry.owed))
    assert promoted == [None, None, (5.1, 2), None, None, (5.2, 2)]


def test_a_new_start_is_not_held_against_one_that_has_had_more_effort():
    entries = Population(2, 2, 1e-6)
    ended(entries, 5.3), ended(entries, 5.2)
    ended(entries, 4.0, entries.promote(anyway=False))
    assert ended(entries, 5.1) is entries.promote(anyway=False)


def test_an_attempt_in_vain_keeps_what_its_entry_had():
    entries = Population(1, 2, 1e-6)
    entry = ended(entries, 5.0)
    assert ended(entries, 5.5, entries.promote(anyway=False)) is entry
    assert entry.size == entries.best.size == 5.0


def test_at_the_end_the_best_go_on_and_a_twin_does_not():
    entries = Population(10, 2, 1e-6)
    for size in (5.2, 5.1, 5.1 + 1e-9):
        ended(entries, size)
    assert entries.promote(anyway=False) is None
    assert [entries.promote(anyway=True).size for _ in range(2)] == [5.1, 5.2]
    assert entries.promote(anyway=True) is None


@pytest.mark.parametrize("paying", ["melt", "crystal"])
def test_the_kind_of_start_that_pays_gets_the_time(paying, monkeypatch):
    begun = []

    class Attempt(population.SearchAttempt):
        def begin(self, kind):
            if kind == "reheated":
                return packing(9)
            begun.append(kind)
            return packing(5 + (kind != paying) + self.rng.random())

        def improve(self, known):
            return packing(9)

    monkeypatch.setattr(population, "SearchAttempt", Attempt)
    with Search(make_problem(), 0, Budget(None), Toolkit(), 1, 600) as search:
        assert len(list(search.smallest(50, None))) == 600
    assert set(begun) == {"snapshots", "melt", "crystal", "warm crystal"}
    assert 0.6 < begun.count(paying) / len(begun) < 0.95


def test_a_kind_that_is_left_out_is_not_tried_warm_either():
    space = SearchGeometry(make_problem(), 1200)
    kinds = start_kinds(space, 1200, Toolkit(without=frozenset({"fivefold"})))
    assert set(start_kinds(space, 1200, Toolkit())) - set(kinds) == {"fivefold", "warm fivefold"}


def test_in_a_closed_container_only_a_near_fit_is_refined():
    space, rng = SearchGeometry(make_problem(container=4.6), 50), np.random.default_rng(0)

    def is_ever_refined(size):
        attempt = SearchAttempt(space, 50, 0, 1, [packing(size)], Toolkit(), Budget(None), rng)
        return any(attempt._refines(size) for _ in range(50))

    assert not is_ever_refined(4.6 + 2 * space.barrier)
    assert is_ever_refined(4.6 + space.barrier / 2)
