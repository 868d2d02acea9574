"""The whole search, in regions and periodic cells."""

import pytest

import ballpack

QUICK = {"starts": 8, "seed": 1, "workers": 1, "quiet": True}
FAR_L = [(100, 0), (102, 0), (102, 1), (101, 1), (101, 2), (100, 2)]


def test_an_l_far_from_the_origin_shrinks_around_three_circles_with_their_margin():
    result = ballpack.shrink(region=FAR_L, count=3, margin=0.5, gap=1, **QUICK)
    assert result.ratio == pytest.approx(3, rel=1e-8)


def test_a_rectangle_as_a_polygon_holds_as_many_as_the_box():
    spheres = {"diameter": 8.5, "gap": 0.3, **QUICK}
    polygon = ballpack.count(region=[(0, 0), (98, 0), (98, 78), (0, 78)], **spheres)
    assert polygon.count == ballpack.count(sides=[98, 78], **spheres).count == 106


def test_six_circles_on_a_torus_reach_the_proven_side():
    result = ballpack.shrink(count=6, dimension=2, periodic=True, **QUICK)
    assert 2 * result.ratio == pytest.approx(4.994935777, rel=1e-8)
