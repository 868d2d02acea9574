"""A first answer is no worse than the obvious one, and costs what the room does, not its bounds."""

import dataclasses

import numpy as np
import pytest
import shapely

import ballpack
from ballpack import make_problem
from ballpack.initializers.crystals import densest
from ballpack.initializers.sites import rows_needed, sites
from ballpack.packing.containers import Ball
from ballpack.packing.errors import InputError
from ballpack.packing.problem import Problem
from ballpack.packing.types import Spheres
from ballpack.packing.walls import Round
from ballpack.search.space import SearchGeometry
from ballpack.search.starts.listed import choose_largest_first

FIRST_ONLY = {"quiet": True, "workers": 1}


def rectangle(x, y, width, height, angle=0.0):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return np.array([(0, 0), (width, 0), (width, height), (0, height)]) @ turn + [x, y]


def hexagonal_rows(width, height):
    """The most unit circles in rows along either side of a rectangle."""

    def along(length, across):
        rows = np.arange(int((across - 2) / 3**0.5) + 1)
        return int(((length - rows % 2) // 2).sum())

    return max(along(width, height), along(height, width))


def test_each_piece_gets_rows_of_its_own():
    sizes = np.random.default_rng(1).uniform([9, 9, 0], [16, 16, 3], (5, 3))
    rings = [rectangle(50 * k, 7 * k, *size) for k, size in enumerate(sizes)]
    result = ballpack.count(region=rings, target=1, **FIRST_ONLY)
    assert result.count >= sum(hexagonal_rows(width, height) for width, height, _ in sizes)


def test_an_island_in_a_hole_is_a_piece_of_its_own():
    rings = [
        rectangle(0, 0, 40, 40),
        rectangle(4.1, 4.1, 31.8, 31.8),
        rectangle(20, 9, 12.1, 13, 1),
    ]
    centers = ballpack.count(region=rings, target=1, gap=0.01, **FIRST_ONLY).centers
    assert (np.abs(centers - 20).max(axis=1) < 16).sum() >= hexagonal_rows(12.05, 12.95)


def exact_bottom_left(sheet, radii):
    """The area that the largest first cover, each at the lowest corner of the room that is left."""
    area = 0.0
    for radius in radii:
        if not (room := sheet.buffer(-radius)).is_empty:
            center = min(map(tuple, shapely.get_coordinates(room)))
            sheet, area = sheet - shapely.Point(center).buffer(radius), area + np.pi * radius**2
    return area


def test_a_choice_covers_as_much_as_the_largest_first_at_the_bottom_left():
    drilled = [shapely.Point(x, y).buffer(1.5, 4) for x, y in ((20, 15), (42, 28), (45, 9))]
    sheet = shapely.box(0, 0, 60, 40) - shapely.union_all(drilled)
    radii, none = np.repeat([11, 7.5, 4.5, 2.0], [4, 6, 12, 30]), Spheres(np.empty((0, 2)), [])
    placed, centers = choose_largest_first(make_problem(region=sheet), radii, none)
    packing = ballpack.Packing.of(make_problem(region=sheet, radii=radii[placed]), centers)
    assert ballpack.verify(packing).kind == "exact"
    assert np.pi * (radii[placed] ** 2).sum() >= exact_bottom_left(sheet, radii)


@pytest.mark.parametrize(("speck", "many", "dimension"), [(1, 100, 3), (0.1, 5000, 3), (1, 99, 2)])
def test_specks_go_into_the_room_beside_a_large_sphere(speck, many, dimension):
    radii = [1000] + [speck] * many
    result = ballpack.shrink(radii=radii, dimension=dimension, target=2, **FIRST_ONLY)
    assert result.ratio <= (1000 + 2.02 * speck) / 1000


def test_specks_are_counted_beside_a_large_sphere():
    radii = [5] + [0.1] * 50
    assert ballpack.count(radii=radii, container=5.15, target=1, **FIRST_ONLY).count == 51
    assert ballpack.count(radii=[5] + [0.4] * 50, sides=[10, 10], target=1, **FIRST_ONLY).count > 8


def test_the_search_closes_in_on_one_large_sphere():
    result = ballpack.shrink(radii=[1000] + [1] * 20, dimension=2, starts=2, **FIRST_ONLY)
    assert result.ratio < 1.0011  # The large one lies off centre.


@pytest.mark.parametrize("angle", [0.0, 0.4])
def test_far_apart_pieces_cost_what_their_area_does(angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    crystal = dataclasses.replace(densest(2).crystal().placed(0.3), frame=turn)
    squares = [rectangle(0, 0, 30, 30), rectangle(1e5, 2e5, 30, 30)]
    far = make_problem(region=squares)
    assert rows_needed(far, crystal) < 1e5
    apart = np.vstack([sites(make_problem(region=square), crystal) for square in squares])
    assert sorted(sites(far, crystal).round(6).tolist()) == sorted(apart.round(6).tolist())


@pytest.mark.parametrize(
    "shell",
    [{"container": 100, "core": 96, "dimension": 2}, {"container": 52, "core": 49, "height": 6}],
)
def test_a_thin_shell_is_searched(shell):
    first, searched = (
        ballpack.count(**shell, **limit, **FIRST_ONLY) for limit in ({"target": 1}, {"starts": 2})
    )
    assert searched.count >= first.count > 400
    assert searched.provenance["stopped"] == "starts"


def test_the_search_refuses_a_wall_that_it_does_not_know():
    class Bored(Ball):
        def boundary(self, margin=0.0):
            return (*super().boundary(margin), Round((0, 1), 1.0, inner=True))

    with pytest.raises(InputError, match="does not know the core of Bored"):
        SearchGeometry(Problem(Bored(5.0, 3)), 10)
