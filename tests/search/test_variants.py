"""The kernel's energy with free radii, in periodic cells and in regions."""

import itertools

import numpy as np
import pytest

from ballpack import make_problem
from ballpack.packing.budget import Budget
from ballpack.packing.problem import shrinkable
from ballpack.packing.regions import Mesh
from ballpack.search.cluster import FreeRadii, SoftSpheres
from ballpack.search.kernels.workspace import rows
from ballpack.search.space import SearchGeometry

L_WITH_HOLE = [
    [(20, 0), (32, 0), (32, 6), (26, 6), (26, 12), (20, 12)],
    [(22, 2), (24, 2), (23, 4)],
]


def cube(side, cuts):
    """Each face is cut into 2·cuts² triangles."""
    squares = np.array(list(itertools.product(range(cuts), repeat=2)))[:, None, None]
    flat = np.add(squares, [[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]]).reshape(-1, 2)
    faces = [np.insert(flat, axis, end, axis=1) for axis in range(3) for end in (0, cuts)]
    corners = (np.vstack(faces) / cuts - 0.5) * side
    return Mesh(corners, np.arange(len(corners)).reshape(-1, 3))


def measured(space, centers, size, squeeze=1.0, **more):
    spheres = SoftSpheres(space, centers, size, Budget(None), **more)
    spheres.relax(squeeze, 0)
    return spheres


def check_slopes(space, centers, size, follows=0.0):
    """`follows` is 1 on the axes along which the centres are carried by the size."""
    spheres = measured(space, centers, size)
    centers, gradient = spheres.centers, spheres._system.gradient
    step = np.random.default_rng(0).normal(size=centers.shape)
    ends = [
        measured(space, centers * (1 + follows * h / size) + h * step, size + h).energy
        for h in (1e-6, -1e-6)
    ]
    by_size = gradient[len(centers) * spheres._system.lanes] * space.size_scale - space.load
    slope = (rows(gradient, *centers.shape) * step).sum() + by_size
    assert slope == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("periodic", [[True, True], [True, False]])
@pytest.mark.parametrize(("count", "size"), [(1, 0.9), (2, 1.1), (7, 2.2), (200, 12.0)])
def test_a_periodic_energy_counts_every_image_once(periodic, count, size):
    space = SearchGeometry(make_problem(shape="box", dimension=2, periodic=periodic), count)
    centers = np.random.default_rng(count).uniform(-size, size, (count, 2))
    shifts = itertools.product(*(range(-2, 3) if wraps else [0] for wraps in periodic))
    lines = np.array([centers[:, None] - centers - 2 * size * np.array(k) for k in shifts])
    distances = np.linalg.norm(lines, axis=-1)
    expected = (np.maximum(2 - distances[distances > 0], 0) ** 2).sum() / 2
    if not periodic[1]:
        expected += (np.maximum(centers[:, 1, None] * [1, -1] + 1 - size, 0) ** 2).sum()
    centers[:, 0] += 6 * size  # Three cells away.
    assert measured(space, centers, size).energy == pytest.approx(expected)
    check_slopes(space, centers, size, np.array(periodic))


def test_two_circles_in_a_periodic_square_end_on_its_diagonal():
    space = SearchGeometry(make_problem(shape="box", dimension=2, periodic=True), 2)
    spheres = measured(space, np.array([[0.0, 0.1], [1.7, 1.2]]), 2.0)
    assert spheres.harden(0.1, 1e-9, 500) == pytest.approx(2**0.5)


def test_free_radii_fill_a_square_as_far_as_their_bounds_allow():
    square, centers = make_problem(sides=[4, 4]), np.array([[-1.0, -0.9], [1.1, 1.0]])
    for problem, free, best in [
        (square, FreeRadii(), 8 - 4 * 2**0.5),
        (square, FreeRadii(high=0.7), 1.4),
        (square, FreeRadii(power=2), 4 + (6 - 4 * 2**0.5) ** 2),
        (square, FreeRadii(low=1.0, power=2), 1 + (7 - 4 * 2**0.5) ** 2),
    ]:
        space = SearchGeometry(problem, 2)
        spheres = measured(space, centers, 2.0, radii=np.array([1.2, 0.8]), free=free)
        assert -spheres.harden(0.1, 1e-10, 2000) == pytest.approx(best, rel=1e-7)
        assert (spheres.radii**free.power).sum() == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("cuts", [1, 7, 40])
def test_a_cube_of_any_number_of_triangles_has_the_energy_of_the_box(cuts):
    centers = np.random.default_rng(0).uniform(-4.3, 4.3, (90, 3)).clip(-4.25, 4.25)
    box, mesh = make_problem(sides=[9, 9, 9]), make_problem(region=cube(9, cuts))
    spaces = [SearchGeometry(problem, 90) for problem in (box, mesh)]
    one, other = (measured(space, centers, space.true_size) for space in spaces)
    # Where a sphere reaches an edge of the cube, the two faces' overlaps are merged.
    apart = (np.maximum(4.5 - np.sort(abs(centers))[:, 1:], 0) ** 2).sum(axis=1) > 1
    assert other.strain()[apart] == pytest.approx(one.strain()[apart])
    assert apart.sum() > 70
    check_slopes(spaces[1], centers, spaces[1].true_size)


@pytest.mark.parametrize("opened", [False, True])
def test_a_polygon_repels_just_the_circles_that_the_problem_refuses(opened):
    problem = make_problem(region=L_WITH_HOLE, margin=0.3)
    space = SearchGeometry(shrinkable(problem) if opened else problem, 12)
    size = 72**0.5
    for point in np.random.default_rng(0).uniform((18, -2), (34, 14), (150, 1, 2)):
        spheres = measured(space, space.inward(point, size), size)
        gap = problem.wall_gaps(point, 1.0)[0, 0]
        assert spheres.overlaps()[1] * (1.3 if opened else 1.0) == pytest.approx(max(-gap, 0))
        assert (spheres.energy > 0) == (gap < 0)
    check_slopes(space, np.random.default_rng(1).uniform(-7, 7, (40, 2)), size)


def test_circles_outside_a_polygon_or_in_its_hole_come_back():
    problem = make_problem(region=L_WITH_HOLE)
    space, centers = SearchGeometry(problem, 4), np.array([[23, 3], [30, 9], [-5, 40], [31, 1.0]])
    spheres = measured(space, space.inward(centers), space.true_size, rigid=True)
    spheres.relax(1e-9, 1000)
    assert problem.is_inside(space.outward(spheres.centers, spheres.size), 1.0, 1e-6).all()
