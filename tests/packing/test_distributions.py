import numpy as np
import pytest
from scipy import stats

from ballpack import InputError
from ballpack.files.sieve import read_distribution

SIEVES, PASSING = [1, 2, 4, 8], [0, 0.25, 0.875, 1]


@pytest.mark.parametrize(
    ("spec", "twin"),
    [
        ("lognormal:2,0.4", stats.lognorm(0.4, scale=2)),
        ("Normal: 3, 0.5", stats.norm(3, 0.5)),
        ("uniform:1,2.5", stats.uniform(1, 1.5)),
        (stats.weibull_min(3, scale=2), stats.weibull_min(3, scale=2)),
        (stats.Normal(mu=5, sigma=1), stats.norm(5, 1)),
    ],
)
def test_a_draw_follows_its_distribution_more_closely_than_chance_would(spec, twin):
    assert stats.kstest(read_distribution(spec).draw(500, 1), twin.cdf).statistic < 0.01


def test_a_seed_fixes_the_draw_whatever_its_length():
    draw = read_distribution("normal:1,0.5").draw
    assert (draw(1000, 3)[:40] == draw(40, 3)).all()
    assert not np.isin(draw(40, 3), draw(40, 4)).any()


def test_negative_diameters_are_left_out_with_a_note():
    distribution = read_distribution("normal:1,0.5")
    diameters = distribution.draw(10_000, 0)
    assert len(diameters) == 10_000
    assert stats.kstest(diameters, stats.truncnorm(-2, np.inf, 1, 0.5).cdf).statistic < 0.002
    assert "2.29%" in distribution.notes[0]


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("lognorm:1,0.3", 'did you mean "lognormal"'),
        ("lognormal", "MEDIAN,SIGMA"),
        ("lognormal:1", "MEDIAN,SIGMA"),
        ("normal:1,nan", "MEAN,SD"),
        ("normal:1,-1", "negative"),
        ("lognormal:0,1", "not positive"),
        ("uniform:2,1", "smaller diameter comes first"),
        ("normal:1,1", "15.9%"),
        ("missing.csv", "cannot read"),
        (3, "frozen scipy.stats"),
        (stats.lognorm, "parameters"),
        (stats.norm(1, -1), "parameters"),
    ],
)
def test_a_bad_distribution_is_refused(spec, cause):
    with pytest.raises(InputError, match=cause):
        read_distribution(spec)


def sieved(tmp_path, text):
    (tmp_path / "sand.csv").write_text(text, "utf-8")
    return read_distribution(tmp_path / "sand.csv")


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_sieve_curve_is_met_by_mass(tmp_path, dimension):
    curve = sieved(tmp_path, "size,passing\n1,0\n2,25\n4,87.5\n8,100\n")
    diameters = curve.draw(100_000, 0, dimension)
    masses = diameters**dimension / (diameters**dimension).sum()
    passing = [masses[diameters <= size].sum() for size in (*SIEVES, 8**0.5)]
    assert passing == pytest.approx([*PASSING, (0.25 + 0.875) / 2], abs=0.005)


@pytest.mark.parametrize(
    "text",
    [
        "8 1\n4 0.875\n2 0.25\n1 0\n",
        "Sample 7\nSiebweite [mm];Durchgang [%]\n1,0;0\n2,0;25,0\n4,0;87,5\n8,0;100\n",
        "Sieve No.,Opening (mm),Retained (g)\n3,8,0\n5,4,50\n10,2,250\n18,1,100\nPan,,0\n",
        "diameter,cumulative retained\n8,0%\n4,12.5%\n2,75%\n1,100%\n",
        "Sieve (mm),Retained (%),Passing (%)\n8,0,100\n4,12.5,87.5\n2,62.5,25\n1,25,0\nPan,0,\n",
    ],
)
def test_the_usual_ways_to_write_a_sieve_curve_agree(tmp_path, text):
    plain = sieved(tmp_path, "size,passing\n1,0\n2,25\n4,87.5\n8,100\n").draw(50, 0)
    assert sieved(tmp_path, text).draw(50, 0) == pytest.approx(plain)


def test_the_fines_get_the_finest_size_with_a_note(tmp_path):
    curve = sieved(tmp_path, "size,passing\n1,10\n2,100\n")
    diameters = curve.draw(10_000, 0)
    assert (diameters == 1).sum() / (diameters**3).sum() == pytest.approx(0.1, abs=0.002)
    assert "10% of the mass below 1" in curve.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("size,passing\n1,50\n2,40\n4,100\n", "less would pass the size 2 than 1"),
        ("size,mass\n1,20\n2,30\n4,50\n", "only 50%"),
        ("size,retained\n1,100\n2,75\n4,0\n", "running total"),
        ("size,retained %\n1,20\n2,50\n4,0\n", "adds up to 70"),
        ("size,passing\n1,0\n1,50\n2,100\n", "listed twice"),
        ("size,passing\n1,0\n2,lots\n", "line 3"),
        ("size,passing\n2,100\n", "two sizes"),
        ("mesh,retained\n10,5\n20,7\n", "mesh number"),
        ("radius,passing\n1,0\n2,100\n", "no header"),
    ],
)
def test_an_unclear_sieve_curve_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        sieved(tmp_path, text)
