import pickle
import re

import numpy as np
import pytest
from scipy import stats

from ballpack import InputError
from ballpack.files.sieve import read_distribution
from ballpack.packing.distributions import from_scipy, from_sieves, from_spec
from ballpack.packing.draws import draw, draw_volume


def sieve_curve(sizes, passing, by=None):
    return from_sieves("sand", np.array(sizes, float), np.array(passing, float), by).cut()


def passing_of(diameters, sizes, power=3):
    return [
        (diameters[diameters <= size] ** power).sum() / (diameters**power).sum() for size in sizes
    ]


@pytest.mark.parametrize(
    ("spec", "twin"),
    [
        ("lognormal:2,0.4", stats.lognorm(0.4, scale=2)),
        ("Normal: 3, 0.5", stats.norm(3, 0.5)),
        ("uniform:1,2.5", stats.uniform(1, 1.5)),
        ("weibull:2,3", stats.weibull_min(3, scale=2)),
        (stats.gamma(3, scale=2), stats.gamma(3, scale=2)),
        (stats.Normal(mu=5, sigma=1), stats.norm(5, 1)),
    ],
)
def test_a_draw_follows_its_distribution_more_closely_than_chance_would(spec, twin):
    diameters = draw(read_distribution(spec).cut(), 3, 1, 500)
    assert stats.kstest(diameters, twin.cdf).statistic < 0.002


@pytest.mark.parametrize("by", ["number", "volume"])
def test_a_seed_fixes_the_draw(by):
    sizes = pickle.loads(pickle.dumps(from_spec("uniform:1,2", by)))
    assert (draw(sizes, 3, 3, 400) == draw(sizes, 3, 3, 400)).all()
    assert not np.isin(draw(sizes, 3, 3, 400), draw(sizes, 3, 4, 400)).any()


def test_negative_diameters_are_left_out_with_a_note():
    sizes = from_spec("normal:1,0.5").cut()
    twin = stats.truncnorm(-2, np.inf, 1, 0.5)
    assert stats.kstest(draw(sizes, 3, 0, 10_000), twin.cdf).statistic < 0.002
    assert "2.29%" in sizes.notes[0]


def test_cut_offs_leave_the_rest_of_the_curve_in_proportion():
    sizes = from_spec("normal:1,1").cut(0.5, 2)
    twin = stats.truncnorm(-0.5, 1, 1, 1)
    assert stats.kstest(draw(sizes, 3, 0, 1_000), twin.cdf).statistic < 0.001
    assert sizes.notes == ("46.7% of normal:1,1 is cut off, by number",)
    sand = draw(sieve_curve([1, 2, 4, 8], [0, 0.2, 0.6, 1]).cut(2), 3, 0, 300)
    assert passing_of(sand, [2, 4]) == pytest.approx([0, 0.5])
    assert set(draw(from_spec("sizes:1=1,2=1,3=1,4=1").cut(2, 3), 3, 0, 100)) == {2, 3}
    with pytest.raises(
        InputError, match=r"leave nothing of uniform:1,2, whose median radius is 0.75"
    ):
        from_spec("uniform:1,2").cut(4, 6)


def test_discrete_sizes_are_exact_by_number_and_met_by_volume():
    diameters = draw(from_spec("sizes:1.4=50%,1=50%").cut(), 3, 5, 128)
    assert sorted(diameters) == [1] * 64 + [1.4] * 64
    diameters = draw(from_spec("sizes:1=0.25,3=0.75", "volume").cut(), 3, 5, 1_000)
    assert sorted(diameters) == [1] * 900 + [3] * 100
    assert "their sum, 0.8" in from_spec("sizes:1=0.5,2=0.3").notes[0]


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_lognormal_by_volume_is_one_by_number_with_a_lower_median(dimension):
    """The conversion of Hatch and Choate."""
    diameters = draw(from_spec("lognormal:2,0.3", "volume").cut(), dimension, 0, 5_000)
    twin = stats.lognorm(0.3, scale=2 * np.exp(-dimension * 0.3**2))
    assert stats.kstest(diameters, twin.cdf).statistic < 0.005


def test_rosin_and_rammler_by_volume():
    twin, sizes = stats.weibull_min(2.5, scale=3), [1, 2, 3, 4, 5]
    for curve in (from_spec("weibull:3,2.5", "volume"), from_scipy(twin, "volume")):
        diameters = draw(curve.cut(), 3, 0, 50_000)
        assert passing_of(diameters, sizes) == pytest.approx(twin.cdf(sizes), abs=0.005)


def test_lengths_may_name_a_unit():
    sizes = from_spec("uniform:500um,1mm")
    assert (sizes.unit, sizes.scaled(1e-3).median) == ("um", pytest.approx(0.75))


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("lognorm:1,0.3", 'did you mean "lognormal"'),
        ("lognormal", "MEDIAN,SIGMA"),
        ("lognormal:1", "MEDIAN,SIGMA"),
        ("lognormal:1,2mm", "MEDIAN,SIGMA"),
        ("normal:1,nan", "MEAN,SD"),
        ("normal:1,-1", "negative"),
        ("lognormal:0,1", "not positive"),
        ("weibull:1,0", "not positive"),
        ("uniform:2,1", "smaller diameter comes first"),
        ("normal:1,1", "15.9%"),
        ("sizes:1,2", "with its share"),
        ("sizes:0=1,2=1", "with its share"),
        ("sizes:1=2,2=-1", "with its share"),
        ("missing.csv", "cannot read"),
        (3, "frozen scipy.stats"),
        (stats.lognorm, "parameters"),
        (stats.norm(1, -1), "parameters"),
    ],
)
def test_a_bad_distribution_is_refused(spec, cause):
    with pytest.raises(InputError, match=cause):
        read_distribution(spec).cut()


@pytest.mark.parametrize("dimension", [2, 3])
def test_between_two_sieves_the_curve_is_straight_over_the_logarithm(dimension):
    diameters = draw(sieve_curve([1, 2, 4, 8], [0, 0.25, 0.875, 1]), dimension, 0, 20_000)
    passing = passing_of(diameters, [2**0.5, 8**0.5], dimension)
    assert passing == pytest.approx([0.125, (0.25 + 0.875) / 2], abs=0.002)


def test_any_sieve_curve_is_met_to_a_point_or_refused_with_a_count_that_meets_it():
    rng, refused = np.random.default_rng(0), 0
    for seed in range(60):
        sizes = np.cumprod(rng.uniform(1.1, 1.9, rng.integers(2, 7)))
        shares = rng.dirichlet(np.ones(len(sizes) + 1)) * (rng.random(len(sizes) + 1) < 0.8) + 1e-12
        passing = (shares.cumsum() / shares.sum())[:-1]
        curve, count = sieve_curve(sizes, passing), int(10 ** rng.uniform(1, 4))
        try:
            diameters = draw(curve, 3, seed, count)
        except InputError as error:
            count = int(re.search(r"take ([\d,]+)", str(error))[1].replace(",", ""))
            diameters, refused = draw(curve, 3, seed, count), refused + 1
        assert len(diameters) == count
        assert passing_of(diameters, sizes) == pytest.approx(passing, abs=0.01)
    assert 10 < refused < 50


@pytest.mark.parametrize("by", ["number", "volume"])
@pytest.mark.parametrize("spec", ["lognormal:3,0.4", "sizes:1=0.5,2=0.5"])
def test_a_draw_comes_within_one_sphere_of_a_volume(spec, by):
    sizes = from_spec(spec, by).cut()
    volumes = (draw_volume(sizes, 3, 0, 2_345.6) / sizes.median) ** 3
    assert volumes.sum() == pytest.approx(2_345.6, abs=volumes.mean())
    with pytest.raises(InputError, match="above the limit of 500,000"):
        draw_volume(sizes, 3, 0, 1e15)


def test_the_fines_get_the_finest_size_with_a_note():
    curve = sieve_curve([1, 2], [0.1, 1])
    diameters = draw(curve, 3, 0, 10_000)
    assert (diameters == 1).sum() / (diameters**3).sum() == pytest.approx(0.1, abs=0.001)
    assert "10% of the mass below 1" in curve.notes[0]


def test_a_sieve_curve_may_be_by_number():
    diameters = draw(sieve_curve([1, 2, 8], [0, 0.7, 1], "number"), 3, 0, 100)
    assert passing_of(diameters, [2, 4], power=0) == pytest.approx([0.7, 0.85])
