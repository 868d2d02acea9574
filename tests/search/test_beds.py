"""The statistics of random beds, against the closed forms for hard spheres."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import cKDTree

import ballpack
from ballpack.packing.budget import Budget
from ballpack.search import beds
from ballpack.search.beds.metropolis import HardSpheres


def fill(**settings):
    bed = ballpack.fill(quiet=True, **settings)
    assert bed.certificate.kind == "exact"
    return bed


def tree(bed, which=slice(None)):
    periods = bed.container.periods
    return cKDTree(bed.centers[which] % periods, boxsize=periods)


def g_at_contact(bed, width, one=slice(None), other=slice(None)):
    """Between two kinds of sphere: from the shells of this width, as if ln g were straight."""
    d, one_tree, other_tree = bed.dimension, tree(bed, one), tree(bed, other)
    edges = bed.radii[one][0] + bed.radii[other][0] + width * np.arange(3)
    shells = np.diff(edges**d) * {2: np.pi, 3: 4 / 3 * np.pi}[d]
    by_chance = one_tree.n * other_tree.n * shells / bed.container.volume
    near, far = np.diff(one_tree.count_neighbors(other_tree, edges)) / by_chance
    return near * (near / far) ** 0.5


def carnahan_starling(density):
    return (1 - density / 2) / (1 - density) ** 3


@pytest.mark.parametrize(
    ("dimension", "density", "count", "width", "expected"),
    [
        (3, 0.05, 60_000, 0.3, carnahan_starling(0.05)),
        (3, 0.3, 10_000, 0.12, carnahan_starling(0.3)),
        (3, 0.45, 10_000, 0.06, carnahan_starling(0.45)),
        (2, 0.65, 15_000, 0.06, (1 - 7 / 16 * 0.65) / (1 - 0.65) ** 2),  # Henderson's.
    ],
)
def test_g_at_contact_is_that_of_hard_spheres(dimension, density, count, width, expected):
    bed = fill(count=count, dimension=dimension, density=density, periodic=True)
    assert g_at_contact(bed, width) == pytest.approx(expected, rel=0.05)


def test_few_spheres_of_a_dilute_bed_nearly_touch():
    bed = fill(count=2_000, diameter=1, density=0.05, periodic=True)
    nearest = tree(bed).query(tree(bed).data, k=2)[0][:, 1]
    assert np.mean(nearest < 1.02) == pytest.approx(0.027, abs=0.015)


def test_the_count_in_a_volume_varies_as_the_compressibility_says():
    """The structure factor at the longest waves, where independent points would give 1."""
    bed, density = fill(count=10_000, density=0.3, periodic=True), 0.3
    waves = (
        2
        * np.pi
        / bed.container.sides[0]
        * (np.argwhere(np.ones((3, 5, 5))) - np.array([-1, 2, 2]))
    )
    factor = np.mean(np.abs(np.exp(1j * bed.centers @ waves.T).sum(axis=0)) ** 2) / bed.count
    expected = (1 - density) ** 4 / np.polyval([1, -4, 4, 4, 1], density)
    assert factor == pytest.approx(expected, rel=0.35)


def test_a_mixture_has_the_contact_values_of_boublik():
    bed = fill(count=10_000, distribution="sizes:2=0.8,4=0.2", density=0.35, periodic=True)
    surface = np.pi / 6 * np.sum((2 * bed.radii) ** 2) / bed.container.volume
    for a, b in ((1, 1), (1, 2), (2, 2)):
        x = 2 * a * b / (a + b) * surface / (1 - 0.35)
        expected = (1 + 3 * x + 2 * x**2) / (1 - 0.35)
        found = g_at_contact(bed, 0.15, bed.radii == a, bed.radii == b)
        assert found == pytest.approx(expected, rel=0.1)


def test_the_density_at_a_flat_wall_is_the_pressure():
    """The contact theorem."""
    bed = fill(sides=[160, 160, 14], periodic="xy", density=0.27)
    gaps = 6 - np.abs(bed.centers[:, 2])
    near, far = np.histogram(gaps, [0, 0.25, 0.5])[0] / 0.25
    bulk = np.count_nonzero(gaps > 3) / 3
    density = bulk / 2 / 160**2 * 4 / 3 * np.pi
    pressure = 1 + 4 * density * carnahan_starling(density)
    assert near * (near / far) ** 0.5 / bulk == pytest.approx(pressure, rel=0.1)


@pytest.mark.parametrize("density", [0.54, 0.63])
def test_above_freezing_there_is_no_crystal_and_no_false_contact(density):
    bed = fill(count=3_000, density=density, periodic=True)
    assert ballpack.analyze(bed).q6 < 0.05
    # Spheres that were left touching would fill the first thousandth of a diameter.
    within = np.diff(tree(bed).count_neighbors(tree(bed), [1, 2.002, 2.004]))
    assert within[0] < 1.7 * within[1]


def test_the_moves_sample_two_circles_in_a_pipe_without_bias():
    """In a pipe of length 8, the gaps below, between and above two circles are alike."""
    pipe, rng = ballpack.make_problem(sides=[2, 8]), np.random.default_rng(0)
    circles, gaps = HardSpheres(pipe, np.array([[0, -2.0], [0, 2.0]])), []
    for _ in range(600):
        circles.shuffle(2, 12, rng, Budget(None))
        low, high = np.sort(circles.centers[:, 1])
        gaps.append([low + 3, high - low - 2])
    for sample in np.transpose(gaps):
        assert stats.kstest(sample, stats.beta(1, 2, scale=4).cdf).statistic < 0.08


@pytest.mark.parametrize("seed", range(8))
def test_a_jam_has_the_contacts_that_rigidity_needs(seed):
    bed = fill(diameters=["64x1", "64x1.4"], periodic=True, density="jammed", seed=seed)
    pairs = np.array(sorted(tree(bed).query_pairs(1.5)))
    lines = bed.container.wrap(np.subtract(*bed.centers[pairs.T]))
    pairs = pairs[np.linalg.norm(lines, axis=1) < bed.radii[pairs].sum(axis=1) + 7e-6]
    while not (held := np.bincount(pairs.ravel()) > 3)[pairs].all():
        pairs = pairs[held[pairs].all(axis=1)]
    assert held.sum() > 110
    assert len(pairs) >= 3 * held.sum() - 2


def test_a_jam_that_is_clear_is_kept_when_the_time_for_its_last_contacts_runs_out(monkeypatch):
    budget, cell = Budget(None), ballpack.make_problem(periodic=True)
    monkeypatch.setattr(beds.jams, "missing_contacts", lambda *_: budget.stop("time") or 1)
    packing, certificate = beds.jammed(cell.first, 100, np.random.default_rng(0), budget)
    assert (budget.reason, packing.count, certificate.kind) == ("time", 100, "exact")


@pytest.mark.parametrize("seed", range(3))
def test_spheres_that_wedge_between_fixed_sizes_are_shaken_free(seed):
    jam = {"density": "jammed", "seed": seed}
    assert fill(count=60, shape="cylinder", container=2.1, **jam).density > 0.4
    # Two spheres share the period, so they lie 1.9 apart along it and touch across the tube.
    tube = fill(count=2, height=3.8, periodic=True, **jam).container
    assert tube.radius == pytest.approx(1 + (4 - 1.9**2) ** 0.5 / 2, rel=1e-4)
