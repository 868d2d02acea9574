"""Random beds. Few kinds of problem are used, as each kind compiles its own kernels."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import ballpack
from ballpack import InputError, analyze

TUBE = {"shape": "cylinder", "container_diameter": 24, "diameter": 4}


def fill(**settings):
    bed = ballpack.fill(quiet=True, **settings)
    assert ballpack.verify(bed).kind == "exact"
    return bed


def test_any_two_of_count_density_and_container_give_the_third():
    sized = fill(count=300, porosity=0.45, **TUBE)
    height = 300 * (4 / 3 * 2**3) / (0.55 * 12**2)
    assert (sized.container.radius, sized.radius) == (12, 2)
    assert sized.container.height == pytest.approx(height, rel=1e-12)
    assert fill(density=0.55, height=height, **TUBE).count == 300
    assert fill(count=300, height=height, **TUBE).density == pytest.approx(0.55)


def test_the_summary_gives_the_porosity_once(cli):
    output = cli("fill --count 30 --density 0.25 --quiet")[1]
    assert re.findall(r"porosity\D+([\d.]+)", output) == ["0.750000"]


def test_a_bed_is_disordered_and_even_and_follows_its_seed():
    cell = {"count": 2000, "density": 0.6, "periodic": True}
    bed = fill(**cell)
    assert analyze(bed).q6 < 0.05
    assert np.histogramdd(bed.centers, 2)[0] == pytest.approx(250, abs=15)
    assert (fill(**cell).centers == bed.centers).all()
    assert not np.isin(fill(seed=1, **cell).centers, bed.centers).any()


def test_a_list_keeps_its_order_and_is_mixed_through_the_bed():
    bed = fill(radii=["100x1.5", "500x0.7"], sides=[14, 14, "auto"], periodic=True, density=0.6)
    assert bed.radii.tolist() == [1.5] * 100 + [0.7] * 500
    height = bed.container.sides[2]
    for kind in np.split(bed.centers[:, 2], [100]):
        assert stats.kstest(kind, stats.uniform(-height / 2, height).cdf).statistic < 0.12


def test_a_distribution_fills_a_given_cell_to_the_density():
    bed = fill(sides=[10, 10, 12], periodic=True, distribution="lognormal:1,0.4", density=0.5)
    assert bed.container.sides == (10, 10, 12)
    assert bed.density == pytest.approx(0.5, abs=5e-4)
    assert stats.kstest(2 * bed.radii, stats.lognorm(0.4).cdf).statistic < 0.01


def test_a_wide_sieve_curve_is_met_at_every_sieve_or_refused(tmp_path):
    def passing(bed):
        return [
            np.sum(bed.radii[2 * bed.radii <= size] ** 3) / np.sum(bed.radii**3)
            for size in (4, 8, 16)
        ]

    (curve := tmp_path / "gravel.csv").write_text("size,passing\n2,0\n4,15\n8,35\n16,60\n32,100\n")
    bed = fill(sides=[50] * 3, periodic=True, density=0.2, distribution=curve)
    assert bed.density == pytest.approx(0.2)
    assert passing(bed) == pytest.approx([0.15, 0.35, 0.6], abs=0.001)

    curve.write_text("size,passing\n0.5,0\n1,5\n2,10\n4,20\n8,40\n16,65\n30,100\n")
    cell = {"periodic": True, "density": 0.2, "distribution": curve}
    with pytest.raises(InputError, match=r"a bed of 1,000 misses .* by 35.0 points") as refusal:
        fill(count=1_000, **cell)
    needed = int(re.search(r"take ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    assert passing(fill(count=needed, **cell)) == pytest.approx([0.2, 0.4, 0.65], abs=0.01)


def test_a_jam_in_a_given_cell_keeps_the_shares_by_volume():
    sizes = {"distribution": "uniform:1,2.4", "by": "volume", "min_radius": 0.7}
    radii = fill(sides=[11] * 3, periodic=True, density="jammed", **sizes).radii
    assert radii.min() >= 0.7
    assert np.sum(radii[radii < 0.92] ** 3) / np.sum(radii**3) == pytest.approx(0.44, abs=0.01)


def test_pieces_that_lie_far_apart_are_filled():
    square = np.array([[0, 0], [20, 0], [20, 20], [0, 20]])
    bed = fill(region=[square, square + 1e6], density=0.5)
    assert np.mean(bed.centers[:, 0] > 100) == pytest.approx(0.5, abs=0.1)


def test_no_circle_begins_in_a_piece_that_is_too_narrow_for_it():
    pieces = [[[0, 0], [30, 0], [30, 30], [0, 30]], [[40, 0], [41.8, 0], [41.8, 60], [40, 60]]]
    assert fill(region=pieces, density=0.55).centers[:, 0].max() < 30


def test_a_gap_and_a_margin_are_kept_and_count_as_empty():
    bed = fill(count=200, density=0.3, gap=0.4, margin=1, **TUBE)
    assert (bed.gap, bed.margin, bed.density) == (0.4, 1, pytest.approx(0.3))


def test_a_layer_one_sphere_thick_can_be_filled():
    assert not fill(sides=[30, 30, 2], density=0.45).centers[:, 2].any()
    assert fill(sides=[12, 12, 2], density="jammed").count > 30


def test_each_piece_of_a_region_gets_its_share():
    pieces = [[[0, 0], [40, 0], [40, 40], [0, 40]], [[50, 0], [90, 0], [90, 20], [50, 20]]]
    bed = fill(region=pieces, density=0.7)
    assert bed.count == round(0.7 * 2400 / np.pi)
    assert np.mean(bed.centers[:, 0] > 45) == pytest.approx(1 / 3, abs=0.025)


@pytest.mark.parametrize("cell", [{"count": 400}, {"sides": [14, 14, 14]}], ids=["open", "closed"])
def test_a_jam_has_the_usual_density_and_six_contacts(cell):
    found = analyze(fill(density="jammed", periodic=True, **cell))
    assert found.density == pytest.approx(0.64, abs=0.01)
    assert found.contact_number == pytest.approx(6, abs=0.1)
    assert len(found.rattlers) < 0.06 * found.packing.count
    assert found.q6 < 0.12


def test_a_jam_in_a_tube_keeps_its_width_and_touches_its_wall():
    bed = fill(count=200, density="jammed", **TUBE)
    assert bed.container.radius == 12
    assert bed.provenance["wall_contacts"] > 70
    assert bed.provenance["loose_spheres"] < 30


def test_a_density_past_jamming_is_refused_and_the_one_named_is_reached():
    cell = {"count": 300, "periodic": True}
    with pytest.raises(InputError, match=r"jammed at density 0\.6[34]") as refusal:
        fill(density=0.7, **cell)
    named = float(re.search(r"density ([\d.]+)", str(refusal.value))[1])
    assert fill(density=named, **cell).density == pytest.approx(named)


def floor_and_pin(model):
    model.floor = pyo.Constraint(model.spheres, rule=lambda m, i: m.center[i, "z"] >= m.radius[i])
    for axis, value in zip(model.axes, (1, 0, 3), strict=True):
        model.center[0, axis].fix(value)


def balanced(model):
    model.balance = pyo.Constraint(expr=sum(model.center[i, "x"] for i in model.spheres) == 0)


def test_own_walls_and_pins_hold_and_other_constraints_are_refused():
    bed = fill(container=8, density=0.5, constraints=floor_and_pin)
    assert bed.count == pytest.approx(0.5 * 8**3 / 2, abs=1)
    assert (bed.centers[0].tolist(), bed.centers[:, 2].min() >= 1) == ([1, 0, 3], True)
    with pytest.raises(InputError, match="cannot obey balance"):
        fill(container=8, count=20, constraints=balanced)
    with pytest.raises(InputError, match="floor differs at the two ends of the periodic axis z"):
        fill(sides=[9, 9, 9], periodic=True, count=20, constraints=floor_and_pin)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--count 50", "given fewer"),
        ("--count 50 --density 0.3 --container 9", "all three"),
        ("--count 50 --density 0.3 --porosity 0.7", "keep one"),
        ("--count 50 --density 0.3 --shape cylinder", "one size of a cylinder"),
        ("--count 50 --density 0.3 --radius 2 --distribution normal:1,0.1", "both give the sizes"),
        ("--count 50 --density 0.3 --min-radius 2", "applies to a --distribution"),
        ("--sides 1m 1m --density 0.3 --distribution uniform:10um,40um", "above the limit"),
        ("--sides 9 9 1 --density 0.3", "too thin"),
        ("--container 2 --density 0.01", "one sphere would fill more"),
        ("--container 3 --count 500", "jammed at density"),
        ("--container 1e5 --density 0.5", "above the limit"),
        ("--container 500 --density 0.5 --distribution uniform:1,2", "above the limit"),
        ("--count 50000 --density jammed --time 0.01", "time ran out"),
    ],
)
def test_what_cannot_be_filled_is_one_line(cli, line, cause):
    status, output, errors = cli(f"fill {line} --quiet")
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors


def test_a_jam_that_misses_its_container_by_a_hair_gives_way_to_another():
    """With this seed, the tightest jam overlaps by a millionth of a radius."""
    disc = {"container": 0.004978284959263888, "dimension": 2, "margin": 2e-4, "gap": 1.5e-4}
    sizes = "lognormal:0.0007,0.25"
    bed = ballpack.fill(density="jammed", distribution=sizes, seed=76, quiet=True, **disc)
    assert bed.certificate.kind == "exact"
    assert bed.count >= 92
