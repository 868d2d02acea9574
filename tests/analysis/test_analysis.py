import itertools
import json

import numpy as np
import pytest

from ballpack import InputError, Packing, make_problem
from ballpack.analysis import porosity
from ballpack.analysis.measures import analyze
from ballpack.analysis.structure import pair_correlation
from ballpack.packing.problem import Constraints, Problem
from ballpack.packing.walls import Quadric

FCC = [[0, 0, 0], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]


def packed(centers, **problem):
    return Packing.of(make_problem(**problem), centers)


def crystal(basis, side, cells):
    sites = np.array(list(itertools.product(range(cells), repeat=3)))[:, None] + np.array(basis)
    return packed(side * sites.reshape(-1, 3), sides=[side * cells] * 3, periodic=True)


def scattered(count, **stated):
    """Independent points inside the walls. The spheres may overlap one another."""
    problem = make_problem(**stated)
    points = problem.container.sample(np.random.default_rng(0), 20 * count)
    return Packing.of(problem, points[problem.is_inside(points, problem.radius)][:count])


@pytest.mark.parametrize("cells", [1, 3])
@pytest.mark.parametrize(
    ("basis", "side", "density", "contacts", "q6"),
    [
        (FCC, 8**0.5, np.pi / 18**0.5, 12, 0.574524),
        ([[0, 0, 0], [0.5, 0.5, 0.5]], 4 / 3**0.5, np.pi * 3**0.5 / 8, 8, 0.510688),
        ([[0, 0, 0]], 2, np.pi / 6, 6, 0.353553),
    ],
)
def test_cubic_crystals_have_their_known_figures(basis, side, density, contacts, q6, cells):
    found = analyze(crystal(basis, side, cells))
    assert (found.density, found.porosity) == pytest.approx((density, 1 - density))
    assert (found.coordination == contacts).all()
    assert (found.contact_number, len(found.rattlers)) == (contacts, 0)
    assert np.append(found.bond_order.local, found.q6) == pytest.approx(q6, abs=1e-6)
    assert found.wall_profile is None
    assert found.axis_profile.porosity.mean() == pytest.approx(1 - density, abs=2e-3)


def test_psi6_is_one_for_a_hexagonal_crystal_and_zero_for_a_square_one():
    hexagonal = packed([[0, 0], [1, 3**0.5]], sides=[2, 12**0.5], periodic=True)
    assert analyze(hexagonal).figures()["psi6"] == pytest.approx(1)
    assert analyze(packed([[0, 0]], sides=[2, 2], periodic=True)).q6 == pytest.approx(0, abs=1e-12)


def test_g_and_q6_agree_with_freud():
    freud = pytest.importorskip("freud")
    packing = scattered(1500, sides=[24, 26, 30], periodic=True)
    found, system = analyze(packing), (freud.box.Box(24, 26, 30), packing.centers)
    distance, g = found.pair_correlation.distance, found.pair_correlation.g
    theirs = freud.density.RDF(len(g), distance[-1] + distance[0]).compute(system)
    assert g == pytest.approx(theirs.rdf, abs=0.01)

    bonds = {"r_max": found.bond_order.bond_length}
    local = freud.order.Steinhardt(6).compute(system, bonds).particle_order
    assert found.bond_order.local == pytest.approx(local, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    "container",
    [
        {"container": 12},
        {"container": 6, "height": 60},
        {"sides": [30, 30, 8], "periodic": "xy"},
        {"region": [[0, 0], [90, 0], [90, 20], [20, 20], [20, 90], [0, 90]]},
    ],
    ids=["ball", "tube", "slab", "region"],
)
def test_g_of_independent_points_is_one_whatever_the_walls(container):
    g = analyze(scattered(3000, **container)).pair_correlation.g
    assert [part.mean() for part in np.array_split(g[25:], 4)] == pytest.approx([1] * 4, abs=0.04)


@pytest.mark.parametrize("container", [{"periodic": True}, {}], ids=["cell", "box"])
def test_g_of_a_few_independent_points_is_one_on_average(container, monkeypatch):
    monkeypatch.setattr(porosity, "PROBES", 5_000)
    problem, random = make_problem(sides=[20, 20], **container), np.random.default_rng(0)
    packings = [Packing.of(problem, random.uniform(-10, 10, (6, 2))) for _ in range(300)]
    probes = porosity.Probes(packings[0], is_valid=True)
    curves = [pair_correlation(packing, probes).g[-100:].mean() for packing in packings]
    assert np.mean(curves) == pytest.approx(1, abs=0.05)  # Not 5/6.


@pytest.mark.parametrize("centers", [[[0, 0, 0]], [[0, 0, 0], [9, 0, 0]], [[9, 0, 0]]], ids=str)
def test_one_sphere_or_none_inside_has_no_g(centers):
    found = analyze(packed(centers, sides=[4, 4, 4]))
    assert not len(found.pair_correlation.g)
    assert found.density == pytest.approx(centers.count([0, 0, 0]) * np.pi / 48, abs=1e-9)
    json.dumps(found.record(), allow_nan=False)


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_a_boxs_wall_profile_follows_the_nearest_face(dimension):
    found = analyze(packed([[0] * dimension], sides=[6] * dimension, radius=2)).wall_profile
    half = 3 - found.position  # Of the cube that lies at this depth.
    assert found.porosity[half < 1.9 / dimension**0.5] == pytest.approx(0, abs=1e-12)
    assert found.porosity[half > 2.1] == pytest.approx(1)
    if dimension == 3:
        discs = (half > 2**0.5) & (half < 2)
        expected = 1 - np.pi * (4 - half**2) / (2 * half) ** 2
        assert found.porosity[discs] == pytest.approx(expected[discs])


@pytest.mark.parametrize("periodic", [False, "x"])
@pytest.mark.parametrize("sides", [[7, 9], [7, 6, 9]], ids=str)
def test_a_boxs_profiles_of_protruding_spheres_integrate_to_the_density(sides, periodic):
    sites = np.array(list(itertools.product([-2.3, 0.1, 2.4], repeat=len(sides))))
    found = analyze(packed(sites * np.divide(sides, 7) + 0.7, sides=sides, periodic=periodic))
    wall, is_walled = found.wall_profile, found.packing.container.periods == 0
    depths = np.append(wall.position - wall.position[1] / 2, np.inf).clip(0, 99)
    shells = -np.diff((sides - 2 * np.outer(depths, is_walled)).clip(0).prod(axis=1))
    assert wall.exact
    assert np.average(wall.porosity, weights=shells) == pytest.approx(found.porosity, abs=0.005)
    assert found.axis_profile.porosity.mean() == pytest.approx(found.porosity, abs=0.002)


@pytest.mark.parametrize(
    ("centers", "problem", "volume", "told"),
    [
        ([[-2, 0, 0], [2, 0, 0]], {"sides": [4, 4, 4]}, 4 / 3, "inside"),
        ([[2, 2, 2]], {"sides": [4, 4, 4], "margin": 0.5}, 1 / 6, "inside"),
        ([[0, 0, 1.5]], {"container": 2, "height": 4}, 4 / 3 - 5 / 24, "inside"),
        ([[0, 0, 0], [1, 0, 0]], {"container": 3}, 8 / 3 - 5 / 12, "once"),
        ([[0, 0, 0]] * 50, {"container": 3}, 4 / 3, "once"),
        ([[0, 0, 0]], {"sides": [1, 4, 4], "periodic": True}, 4 / 3 - 5 / 12, "once"),
    ],
)
def test_the_density_counts_only_what_is_inside_and_only_once(centers, problem, volume, told):
    found = analyze(packed(centers, **problem))
    assert found.density * found.packing.container.volume == pytest.approx(np.pi * volume, rel=2e-3)
    assert found.axis_profile.porosity.min() >= 0
    (note,) = [note for note in found.notes if "density" in note]
    assert told in note


def test_a_pile_is_refused_and_so_is_a_tolerance_that_makes_one():
    cloud = np.random.default_rng(0).uniform(-1, 1, (6000, 3))
    for pile in (packed(cloud, sides=[99] * 3), packed([[0] * 3], sides=[1e-3] * 3, periodic=True)):
        with pytest.raises(InputError, match=r"check the(ir)? sizes"):
            analyze(pile)
    with pytest.raises(InputError, match="lower --tolerance"):
        analyze(crystal(FCC, 3, 8), tolerance=11)


@pytest.mark.parametrize("style", ["{:.2f}", "{:.4f}", "{:.4g}", "{:.3e}"])
def test_a_contact_is_as_close_as_the_digits_can_show(style):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    cluster = packed(crystal(FCC, 8**0.5, 3).centers @ turn + 2, container=30)
    rounded = [[float(style.format(x)) - np.pi for x in center] for center in cluster.centers]
    found = analyze(packed(rounded, container=30))
    assert len(found.contacts) == pytest.approx(len(analyze(cluster).contacts), rel=0.01)
    assert "rounded" in found.notes[0]


def test_round_numbers_and_soft_spheres_are_not_taken_for_rounding():
    assert not len(analyze(packed([[0, 0], [2.1, 0], [0, 2.2]], sides=[9, 9])).contacts)
    soft = packed([[0, 0], [1.990013, 0.000001], [0.000002, 2.005007]], sides=[9, 9])
    assert analyze(soft).contacts.tolist() == [[0, 1]]


def test_the_profiles_of_one_sphere_have_closed_forms():
    in_tube = analyze(packed([[0, 0, 0]], container=2, height=4))
    s, z = 2 - in_tube.wall_profile.position, in_tube.axis_profile.position
    assert in_tube.wall_profile.porosity == pytest.approx(1 - np.sqrt((1 - s**2).clip(0)) / 2)
    assert in_tube.axis_profile.porosity == pytest.approx(1 - (1 - z**2).clip(0) / 4)

    in_ball = analyze(packed([[0, 2, 0]], container=3)).wall_profile
    s = 3 - in_ball.position
    assert in_ball.porosity == pytest.approx(1 - (1 - (s - 2) ** 2).clip(0) / (8 * s))

    in_box = analyze(packed([[0, 0, 1]], sides=[6, 6, 6], periodic="xy", margin=0.5)).wall_profile
    cut = np.pi * (1 - (in_box.position - 2) ** 2).clip(0)
    assert in_box.porosity == pytest.approx(1 - cut / 72)


@pytest.mark.parametrize("dimension", [2, 3, 5])
@pytest.mark.parametrize("container", [{}, {"height": 7}, {"height": 7, "core": 1}], ids=str)
def test_a_wall_profile_integrates_to_the_density(container, dimension):
    stated = {"container": 6, "dimension": dimension, **container}
    centers = scattered(12, **stated).centers
    nearest = np.sort(np.linalg.norm(centers[:, None] - centers, axis=2))[:, 1]
    found = analyze(packed(centers, radii=(nearest / 2.001).clip(max=1), **stated))
    assert found.wall_profile.exact
    depth, solid = found.wall_profile.position, 1 - found.wall_profile.porosity
    k, s = len(found.packing.container.walls[0].axes), 6 - depth + depth[1] / 2
    shells = -np.diff(np.append(s.clip(0, 6), container.get("core", 0)) ** k)
    assert np.average(solid, weights=shells) == pytest.approx(found.density, rel=0.01)


def test_a_region_has_the_profile_of_the_box_that_it_equals():
    centers = np.array(list(itertools.product([-3, -1, 1, 3], repeat=2)))
    exact = analyze(packed(centers, sides=[8, 8])).axis_profile
    sampled = analyze(packed(centers, region=[[-4, -4], [4, -4], [4, 4], [-4, 4]])).axis_profile
    assert (exact.exact, sampled.exact) == (True, False)
    assert sampled.porosity == pytest.approx(exact.porosity, abs=0.04)


def test_the_density_is_that_within_a_users_walls():
    floor = Quadric.from_record({"terms": {"z": 1.0, "r": -1.0}}, 3)
    problem = Problem(make_problem(container=2).container, constraints=Constraints((floor,)))
    found = analyze(Packing.of(problem, [[0, 0, 1]]))
    assert found.density == pytest.approx(0.25, abs=0.003)
    assert found.wall_profile.position.max() < 1


def test_contacts_follow_the_tolerance_and_a_play_that_all_share():
    assert analyze(crystal(FCC, 8**0.5 * 1.0003, 2)).contact_number == 12
    loose = crystal(FCC, 8**0.5 * 1.02, 2)
    assert len(analyze(loose).rattlers) == 32
    assert analyze(loose, tolerance=0.05).contact_number == 12


def test_sizes_by_number_and_by_volume():
    found = analyze(packed([[-4, 0, 0], [0, 0, 0], [4, 0, 0]], container=7, radii=[1, 2, 1]))
    assert found.sizes.diameter.tolist() == [2, 4]
    assert found.sizes.by_number == pytest.approx([2 / 3, 1])
    assert found.sizes.by_volume == pytest.approx([0.2, 1])
    assert found.figures()["sauter_diameter"] == pytest.approx(2 * 10 / 6)
    assert "D10 2, D50 4" in found.summary()


def test_saving_replaces_an_earlier_analysis_and_nothing_else(tmp_path):
    in_tube, in_cell = analyze(scattered(20, container=3, height=9)), analyze(crystal(FCC, 3, 1))
    assert {path.name for path in in_tube.save(tmp_path)} >= {"wall_profile.csv", "analysis.png"}
    assert "overlap" in json.loads((tmp_path / "analysis.json").read_text())["notes"][0]
    table = np.genfromtxt(tmp_path / "wall_profile.csv", delimiter=",", names=True)
    assert table["porosity"] == pytest.approx(in_tube.wall_profile.porosity)

    assert set(in_cell.save(tmp_path)) == set(tmp_path.iterdir())
    (tmp_path / "wall_profile.csv").write_text("measured in the lab")
    with pytest.raises(InputError, match="not from an analysis"):
        in_tube.save(tmp_path)
    assert (tmp_path / "wall_profile.csv").read_text() == "measured in the lab"


def test_an_empty_packing_is_refused():
    with pytest.raises(InputError, match="no spheres"):
        analyze(packed([], container=2))
