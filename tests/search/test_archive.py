import numpy as np

from ballpack import make_problem
from ballpack.search.archive import Archive
from ballpack.search.space import Candidate, Space


def filled(space, *members):
    archive = Archive(space)
    for count, size in members:
        archive.admit(Candidate(np.zeros((count, 3)), size, ""), 50)
    return archive


def test_a_packing_that_was_refined_in_vain_gives_way_to_the_next():
    space = Space(make_problem(), 50)
    second = 4.6 + space.slack / 10
    archive = filled(space, (50, 4.6), (50, second), (49, 4.5))
    leader = archive.to_refine(50)
    assert leader.candidate.size == 4.6
    leader.refinements += 1
    archive.admit(Candidate(leader.candidate.centers, 4.6 - 1e-12, ""), 50, leader)
    assert archive.to_refine(50).candidate.size == second


def test_in_a_closed_container_only_a_near_fit_is_refined():
    space = Space(make_problem(container=4.6), 50)
    assert filled(space, (50, 4.6 + 2 * space.slack)).to_refine(50) is None
    assert filled(space, (50, 4.6 + space.slack / 2)).to_refine(50)
