import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from ballpack import InputError, Packing, make_problem, verify
from ballpack.packing import facets
from ballpack.packing.contacts import find_contacts
from ballpack.packing.containers import container_from_record
from ballpack.packing.finish import certify
from ballpack.packing.normalized import NormalizedProblem, answers
from ballpack.packing.problem import shrinkable
from ballpack.packing.proof import geometric_proof
from ballpack.packing.regions import Mesh, Polygon, as_region

ELL = np.array([[0, 0], [4, 0], [4, 2], [2, 2], [2, 4], [0, 4]], dtype=float)
IN_ELL = np.array([[1.0, 1], [3, 1], [1, 3]])
CORNERS = np.array(list(itertools.product([0.0, 1.0], repeat=3)))
CUBE = ConvexHull(CORNERS).simplices  # Its faces point either way.


def square(low, high):
    return [[low, low], [high, low], [high, high], [low, high]]


def cubes(*spans):
    vertices = np.vstack([low + (np.subtract(high, low)) * CORNERS for low, high in spans])
    return Mesh(vertices, np.vstack([CUBE + 8 * k for k in range(len(spans))]))


def kind(region, centers, **stated):
    return verify(Packing.of(make_problem(region=region, **stated), centers)).kind


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), margin=st.sampled_from([0.0, 0.25]))
def test_the_certificate_agrees_with_shapely(seed, margin):
    """On a grid, so that centres fall on edges and corners, and rays run through corners."""
    shapely = pytest.importorskip("shapely")
    rng = np.random.default_rng(seed)
    solid, *cuts = (shapely.MultiPoint(rng.integers(0, 13, (n, 2))).convex_hull for n in (12, 3, 3))
    shape = solid.difference(shapely.union_all(cuts))
    assume(shape.area > 1 and shape.geom_type in ("Polygon", "MultiPolygon"))
    region = as_region(shape)
    assert region.volume == pytest.approx(shape.area)
    points = np.vstack(
        [rng.integers(0, 25, (12, 2)) / 2, *region.facets[:2], region.facets[0].mean(0)]
    )
    for point, radius in zip(points, rng.choice([0.01, 0.25, 0.5, 1], len(points)), strict=True):
        spot = shapely.Point(point)
        depth = shape.boundary.distance(spot) * (1 if shape.contains(spot) else -1)
        packing = Packing.of(make_problem(region=region, radius=radius, margin=margin), [point])
        certificate, spare = verify(packing), depth - radius - margin
        assert certificate.wall_gap == pytest.approx(spare, abs=1e-12)
        assert certificate.valid == (spare > -1e-13)


@pytest.mark.parametrize("scale", [2.0**-60, 1.0, 2.0**60])
@pytest.mark.parametrize(
    ("region", "center"),
    [
        (lambda s: [[0, 0], [40 * s, 0], [0, 30 * s]], [13, 14]),  # Touching the slope,
        (lambda s: ELL * 10 * s, [17, 16]),  # an inner corner,
        (lambda s: cubes((0, 40 * s)), [5, 20, 20]),  # the seam of two triangles,
        (lambda s: cubes((0, 40 * s)), [5, 11, 17]),  # a face,
        (lambda s: cubes((-40 * s, 40 * s), (0, 9 * s)), [-3, -4, 2]),  # and the edge of a void.
    ],
)
def test_tells_a_touch_from_an_overlap_of_one_last_place(region, center, scale):
    def at(radius, margin=0.0):
        centers = [np.multiply(center, scale)]
        return kind(region(scale), centers, radius=radius * scale, margin=margin * scale)

    assert at(5.0) == at(4.0, 1.0) == "exact"
    assert at(math.nextafter(5, 6)) == at(4.0, math.nextafter(1, 2)) == "tight"
    assert at(5 + 1e-10) == "invalid"


def test_rays_through_corners_and_edges_of_a_mesh_count_once():
    hollow = cubes((0, 6), (2, 4))
    grid = np.array(list(itertools.product(np.arange(-1, 8), repeat=3)), dtype=float)
    reach = np.abs(grid - 3).max(axis=1)
    off_the_walls = (reach != 1) & (reach != 3)
    assert (hollow.contains(grid) == (reach == 2))[off_the_walls].all()
    assert (hollow.volume, hollow.pieces, hollow.holes) == (pytest.approx(208), 1, 1)


def test_the_tree_finds_what_looking_at_every_triangle_does():
    rng = np.random.default_rng(0)
    vertices = rng.normal(size=(1500, 3))
    vertices /= np.linalg.norm(vertices, axis=1)[:, None]
    hull = ConvexHull(vertices)
    mesh = pickle.loads(pickle.dumps(Mesh(vertices, hull.simplices).scaled(3)))
    points, count = rng.uniform(-3, 3, (60, 3)), len(mesh.faces)
    offsets = facets.offsets(np.tile(mesh.facets, (60, 1, 1)), points.repeat(count, axis=0))
    distances = np.linalg.norm(offsets, axis=1).reshape(60, count)
    heights = (points @ hull.equations[:, :3].T + 3 * hull.equations[:, 3]).max(axis=1)

    assert (mesh.contains(points) == (heights < 0)).all()
    assert distances.min(axis=1)[heights < 0] == pytest.approx(-heights[heights < 0])
    assert np.array_equal(mesh.near_facets(points, 0.5)[:2], np.nonzero(distances <= 0.5))
    found = np.linalg.norm(mesh.nearest_facets(points, 0.5)[1], axis=1) / distances.min(axis=1)
    assert found.max() <= 1.1
    assert found[distances.min(axis=1) < 0.5] == pytest.approx(1)
    assert mesh.volume == pytest.approx(27 * hull.volume)
    assert (facets.sides(mesh.facets, np.zeros((count, 3))) == 1).all()


def test_rings_may_come_in_any_order_and_direction():
    rings = [square(2, 8), square(20, 21)[::-1], [*square(0, 10), [0, 0]], square(4, 5)]
    polygon = Polygon(rings, unit="mm")
    assert str(polygon) == "a polygon of 21 × 21 mm and area 66 mm², in 3 pieces, with 1 hole"
    assert container_from_record(polygon.record(), 2) == polygon
    points = polygon.sample(np.random.default_rng(0), 4000)
    assert (points[:, 0] > 20).mean() == pytest.approx(1 / 66, abs=0.01)


@pytest.mark.parametrize("count", [7, 50, 333])
def test_a_ring_may_end_on_its_first_vertex_but_for_rounding(count):
    angles = np.linspace(0.3, 0.3 + 2 * np.pi, count + 1)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    ring[-1] = ring[0] + [2e-16, 3e-16]
    assert Polygon([ring]).volume == pytest.approx(count / 2 * np.sin(2 * np.pi / count))


def test_a_hole_may_touch_the_middle_of_an_edge_at_any_scale():
    polygon = Polygon([np.array([[0, 0], [6, 2], [0, 9]]), [[3, 1], [2, 2], [3, 3]]])
    for scale in np.linspace(0.1, 3, 12):
        reread = container_from_record(polygon.scaled(scale).record(), 2)
        assert (reread.holes, reread.volume) == (1, pytest.approx(26 * scale**2))


def test_a_mesh_is_welded_and_bodies_that_share_a_face_are_joined():
    soup = Mesh(CORNERS[CUBE].reshape(-1, 3), np.arange(36).reshape(-1, 3))
    assert (len(soup.vertices), soup.volume) == (8, pytest.approx(1))
    cracked = CORNERS[CUBE].reshape(-1, 3) + np.random.default_rng(0).normal(0, 1e-8, (36, 3))
    assert len(Mesh(cracked, np.arange(36).reshape(-1, 3)).vertices) == 8
    assert container_from_record(soup.record(), 3) == soup
    assert Mesh(CORNERS, np.vstack([CUBE, CUBE[:1]])).volume == pytest.approx(1)
    mirrored = Mesh(np.vstack([CORNERS, CORNERS * [-1, 1, 1]]), np.vstack([CUBE, CUBE + 8]))
    assert kind(mirrored, [[0, 0.5, 0.5]], radius=0.5) == "exact"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [[0, 0], [2, 2], [2, 0], [0, 2]], r"crosses itself at \(1, 1\)"),
        (lambda: [[0, 0], [1, 1], [2, 2], [2, 0], [1, 1], [0, 2]], r"crosses itself near \(1, 1\)"),
        (lambda: [square(0, 2), square(1, 3)], "crosses itself at"),
        (lambda: [square(0, 2), square(0, 2)], r"runs along itself at \(1, 0\)"),
        (lambda: [[0, 0], [1, 1], [0, 0]], "fewer than three corners"),
        (lambda: [[0, 0], [1, math.nan], [1, 0]], "number 2"),
        (lambda: {"type": "LineString", "coordinates": square(0, 1)}, r"open from \(0, 1\)"),
        (lambda: ELL * 1e40, "change units"),
        (lambda: 5, "a region must be"),
        (lambda: Mesh(CORNERS, CUBE[1:]), r"leaks: 3 edges .* from \("),
        (lambda: Mesh(CORNERS, CUBE + 1), "vertex 8"),
        (lambda: cubes((0, 2), (1, 3)), "passes through itself near"),
    ],
)
def test_a_faulty_region_is_refused_with_the_place(make, message):
    with pytest.raises(InputError, match=message):
        make_problem(region=make())


@pytest.mark.parametrize(("gap", "margin"), [(0, 0), (0.5, 0.25), (1, 0.5)])
def test_a_perfect_fit_in_a_region_survives_a_solvers_noise(gap, margin):
    problem = make_problem(region=ELL, radius=1 - margin, gap=gap, margin=margin)
    normalized = NormalizedProblem(problem)
    noisy = normalized.reduce(IN_ELL) + np.random.default_rng(0).normal(0, 1e-8, (3, 2))
    packing, certificate = certify(normalized, noisy)
    assert certificate.valid
    assert packing.container == problem.container
    contacts = find_contacts(packing)
    assert (len(contacts.pairs), len(contacts.at_wall), len(contacts.loose)) == (2, 8, 0)


@pytest.mark.parametrize("size", [None, 4.0])
def test_shrink_scales_a_region_about_its_origin(size):
    """Three circles of radius 1 need an L of side 4."""
    problem = shrinkable(make_problem(region=ELL / 4, radius=3))
    packing, certificate = certify(
        NormalizedProblem(problem), IN_ELL * (1 + 1e-9 * bool(size)), size
    )
    assert certificate.kind == "exact"
    assert (packing.ratio, certificate.ratio) == pytest.approx((4, 4), abs=1e-7)
    assert packing.container.record()["scale"] == packing.container_radius == pytest.approx(12)
    assert packing.container.rings[0] == pytest.approx(3 * ELL)
    assert answers(packing, problem)
    assert not answers(packing, shrinkable(make_problem(region=square(0, 1), radius=3)))


def test_a_proof_about_a_region_is_one_about_the_box_around_it():
    assert geometric_proof(make_problem(region=ELL + 7, radius=2.1), 0)
    assert geometric_proof(make_problem(region=ELL + 7, margin=1.1), 0)
    assert not any(geometric_proof(make_problem(region=ELL + 7), n) for n in range(3))
