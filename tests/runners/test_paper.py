import pytest

import ballpack
from ballpack.search.starts.first import paper_lattice

KNOWN = {0.5: 0, 1: 1, 1.9: 1, 2: 2, 2.2: 3, 2.3: 4, 2.5: 6, 2.999999: 12, 3: 13}


@pytest.mark.parametrize(("ratio", "count"), KNOWN.items())
def test_finds_the_known_counts(ratio, count):
    result = ballpack.count(ratio, method="paper", starts=12, target=count + (ratio < 2.4))
    assert result.count == count
    assert ballpack.verify(result).valid
    assert (result.proof is not None) == (ratio < 2.4)


def test_finds_32_and_keeps_the_ladder():
    result = ballpack.count(8, 2, method="paper", target=32)
    assert (result.count, result.certificate.kind) == (32, "exact")
    assert result.ladder[0].count > len(paper_lattice(ballpack.make_problem(container=4), 6)) + 1
    assert [(rung.best_sum, rung.reached) for rung in result.ladder if rung.count == 32] == [
        (64, True)
    ]


@pytest.mark.parametrize(("radius", "container"), [(1e-9, 3e-9), (0.1, 0.3), (1e6, 3e6)])
def test_a_perfect_fit_at_any_scale(radius, container):
    assert ballpack.count(container, radius, method="paper", target=13).count == 13


def test_steps_of_one_leave_out_no_rung():
    result = ballpack.count(2.95, method="paper", ladder="step", initializer="gaps", starts=6)
    counts = [rung.count for rung in result.ladder]
    assert counts == list(range(counts[0], result.count + 2))
    last = result.ladder[-1]
    assert (last.reached, last.starts) == (False, 6)
    assert last.best_sum < last.count


def test_the_number_of_workers_changes_nothing():
    one, three = (ballpack.count(3.2, method="paper", starts=2, seed=4, workers=w) for w in (1, 3))
    assert (one.centers == three.centers).all()
    assert one.ladder == three.ladder


def test_shrink_by_multistart():
    result = ballpack.shrink(7, method="paper", starts=6, pairs="near")
    assert result.ratio == pytest.approx(2.591253872)  # Packomania's value.
