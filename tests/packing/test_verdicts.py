"""`verify` of a file, against brute force over all its pairs in exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest

from ballpack import InputError, Packing, load, make_problem, verify
from ballpack.packing.neighbors import critical_pairs, image_pairs, pair_gaps
from ballpack.packing.normalized import answers

COUNT = 2_100
TIGHT = 1 - Fraction(1, 10**12)


def exact_fits(points, radii, low, high, periodic):
    """A function of a share of the radii and an overlap to forgive. It sees only these numbers."""
    sides = high - low
    squares = np.zeros((len(points), len(points)))
    for axis, side in enumerate(sides):
        along = np.abs(points[:, axis, None] - points[:, axis])
        squares += (np.minimum(along % side, side - along % side) if periodic[axis] else along) ** 2
    gaps = np.sqrt(squares) - radii - radii[:, None]
    gaps[np.tril_indices(len(points))] = np.inf
    walls = np.minimum(points - low, high - points)[:, ~periodic] - radii[:, None]

    def is_apart(i, j, share, slack):
        total = 0
        for axis, side in enumerate(map(Fraction, sides)):
            along = abs(Fraction(points[i, axis]) - Fraction(points[j, axis]))
            total += (min(along % side, side - along % side) if periodic[axis] else along) ** 2
        least = (Fraction(radii[i]) + Fraction(radii[j])) * share - slack
        return least <= 0 or total >= least**2

    def is_inside(i, share, slack):
        reach = Fraction(radii[i]) * share - slack
        return all(
            Fraction(low[axis]) + reach <= Fraction(points[i, axis]) <= Fraction(high[axis]) - reach
            for axis in np.flatnonzero(~periodic)
        )

    # Floats only set aside what is clear by a million times their error.
    pairs, spheres = np.argwhere(gaps < 1e-6), np.flatnonzero((walls < 1e-6).any(axis=1))

    def fits(share, slack=0):
        return all(is_apart(i, j, share, slack) for i, j in pairs) and all(
            is_inside(i, share, slack) for i in spheres
        )

    return fits, gaps.min()


def scattered(rng, dimension, fault):
    """Spheres on a grid, with radii from 1e-4 to 1, and then one kind of close call or fault."""
    across = math.ceil(COUNT ** (1 / dimension))
    low = np.zeros(dimension) if rng.random() < 0.5 else rng.uniform(-50, 1000, dimension)
    high = low + across * 3.3
    cells = rng.permutation(np.indices([across] * dimension).reshape(dimension, -1).T)[:COUNT]
    points, radii = low + (cells + 0.5) * 3.3, 10 ** rng.uniform(-4, 0, COUNT)
    radii[:2] = 1e-4, 1
    direction = rng.normal(size=dimension)
    direction /= np.linalg.norm(direction)
    radii[2:4] = 10 ** rng.uniform(-4, -0.5) * rng.uniform(1, 2, 2)
    reach = radii[2] + radii[3]
    if fault == "touching":
        points[3] = points[2] + direction * reach * (1 + rng.choice([-1e-9, -1e-13, 0, 1e-13]))
    elif fault == "at a wall":
        at = low[0] + radii[2] if rng.random() < 0.5 else high[0] - radii[2]
        points[2, 0] = at + rng.integers(-1, 2) * np.spacing(at)
    elif fault == "across a side":
        points[3] = points[2]
        points[2, 0], points[3, 0] = low[0] + radii[2], high[0] - radii[3]
    elif fault == "behind a pile":  # Neither of the worst pair is the other's nearest neighbour.
        points[5:20], radii[5:20] = points[4] + rng.choice([0, 1e-5]) * rng.random((15, 1)), 1e-4
        radii[20:24] = np.array([1, 1, 0.55, 0.55]) / 4
        points[20:24] = points[20] + np.outer([0, 1.6, -1.55, 3.15], direction) / 4
    return points, radii, low, high


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fault", ["touching", "at a wall", "across a side", "behind a pile"])
def test_the_verdict_is_that_of_brute_force(tmp_path, fault, seed):
    rng = np.random.default_rng([seed, len(fault)])
    dimension = 2 + seed % 2
    points, radii, low, high = scattered(rng, dimension, fault)
    periodic = rng.random(dimension) < 0.5
    periodic[0] = {"at a wall": False, "across a side": True}.get(fault, periodic[0])
    header = " ".join([*"xyz"[:dimension], "radius"])
    given = {"sides": high, "origin": "corner", "periodic": periodic.tolist()}
    if low.any():  # Only a simulation's file has such a box.
        flags = " ".join("pp" if wraps else "ff" for wraps in [*periodic, True][:3])
        bounds = [*(f"{a} {b}" for a, b in zip(low, high, strict=True)), "-1 1"][:3]
        items = ["ITEM: NUMBER OF ATOMS", str(COUNT), f"ITEM: BOX BOUNDS {flags}", *bounds]
        header, given = "\n".join([*items, f"ITEM: ATOMS {header}"]), {}
    np.savetxt(tmp_path / "a.txt", np.c_[points, radii], "%.17g", header=header, comments="")

    packing = load(tmp_path / "a.txt", **given)
    fits, least_gap = exact_fits(points, radii, low, high, periodic)
    kind = "exact" if fits(1) else "tight" if fits(TIGHT) else "invalid"
    assert packing.certificate.kind == kind
    assert packing.certificate.pair_gap == pytest.approx(least_gap, abs=1e-11)
    for tolerance in (1e-10, 1e-3, 0.2):
        assert verify(packing, tolerance=tolerance).valid == fits(1, Fraction(tolerance))


@pytest.mark.parametrize("seed", range(20))
def test_the_worst_pair_of_any_pile(seed):
    rng = np.random.default_rng(seed)
    centers = rng.uniform(-1, 1, (200, 2 + seed % 3)).round(rng.choice([1, 9])) * 10 ** (seed % 2)
    radii = rng.uniform(1, 2, 200) ** rng.choice([1, 13]) / rng.choice([1, 100])
    periods = np.full(centers.shape[1], 5.0 * (seed % 4 == 0))
    every = pair_gaps(centers, radii, np.column_stack(np.triu_indices(200, 1)), periods)
    found = pair_gaps(centers, radii, critical_pairs(centers, radii, periods), periods)
    assert found.min() == pytest.approx(every.min(), abs=1e-12)


@pytest.mark.parametrize("given", [{"origin": "corner"}, {"center": [0.5, 0.5]}])
@pytest.mark.parametrize(
    ("x", "radius", "kind"), [(3e-6, 3e-6, "exact"), (math.nextafter(0.07, 0), 0.07, "tight")]
)
def test_the_files_numbers_are_checked_and_not_their_rounded_shift(
    tmp_path, given, x, radius, kind
):
    (tmp_path / "a.csv").write_text(f"x,y,r\n{x},0.5,{radius}\n")
    packing = load(tmp_path / "a.csv", sides=[1, 1], **given)
    assert packing.certificate.kind == kind
    for origin in ("corner", "center"):
        packing.save(tmp_path / "b.json", origin=origin, quiet=True)
        again = load(tmp_path / "b.json")
        assert again.certificate.valid
        assert origin == "center" or (again.coordinates[0, 0], again.radius) == (x, radius)


def test_the_corner_that_was_given_is_not_exchanged_for_the_centre(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,r\n-0.1,0.2,0.1\n")
    assert not load(tmp_path / "a.csv", sides=[1, 1], origin="corner").certificate


def test_a_cell_far_smaller_than_its_sphere_is_invalid_and_its_images_are_not_listed():
    packing = Packing.of(make_problem(sides=[1e-3] * 3, periodic=True), [[0, 0, 0]])
    assert verify(packing).worst_pair == (0, 0)
    with pytest.raises(InputError, match="far wider than their periodic cell"):
        image_pairs(packing.centers, packing.radii, 0.0, packing.container.periods)


def test_a_region_is_the_same_problem_from_whichever_vertex_its_ring_begins():
    ring = [[0, 0], [8, 0], [8, 4], [4, 4], [4, 8], [0, 8]]
    packing = Packing.of(make_problem(region=ring), [[2, 2]])
    assert answers(packing, make_problem(region=ring[2:] + ring[:2]))
    assert not answers(packing, make_problem(region=[[0, 0.1], *ring[1:]]))
