"""How ordered a packing is: the pair correlation g(r), and the bond order Q6 or ψ6."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre
from numpy.typing import NDArray

from ..packing.neighbors import point_tree, wrapped
from ..packing.packing import Packing
from ..packing.shape import ball_volume
from ..packing.types import Floats, Indices, directions
from .porosity import Probes

REACH = 5.0  # Of g(r), in mean diameters.
BINS = 50  # Of g(r), in one mean diameter.
NEIGHBORS = 1_000  # g(r) ends sooner where it would reach more spheres than this.
ORIGINS = 20_000  # It is measured from at most this many spheres.
RAYS, STOPS = 10_000, 21  # Its correction for walls is sampled along up to so many rays, so often.
LAYERS = 16  # Of half a mean radius each, in which the density of centres near a wall is taken.

BOND = 1.3  # The longest bond, over the median distance to the (d + 1)th nearest centre.
MOST_BONDS = 30
CHUNK = 20_000  # Spheres whose bonds are handled at a time, which bounds the memory.


class PairCorrelation(NamedTuple):
    distance: Floats  # The middle of each bin.
    g: Floats


class BondOrder(NamedTuple):
    """Steinhardt's Q6 in 3-D, and |ψ6| in the plane. Centres within `bond_length` are bonded."""

    overall: float  # Of all bonds together: near 0 without a crystal, and 0.575 for fcc.
    local: Floats  # Of each sphere's own bonds. NaN where it has none.
    bond_length: float


def pair_correlation(packing: Packing, probes: Probes) -> PairCorrelation:
    """The centres at each distance from a centre, over those that chance would put there."""
    centers = packing.centers[probes.depths_of(packing.centers) >= 0]
    container, d, count = packing.container, packing.dimension, len(centers)
    if count < 2:
        return PairCorrelation(np.empty(0), np.empty(0))
    diameter, rng = 2 * float(packing.radii.mean()), np.random.default_rng(0)
    volume = container.volume_in(diameter)  # In balls whose radius is one diameter.
    crowded = max((NEIGHBORS * volume / count) ** (1 / d), 1.25)
    halves = np.append(container.periods[container.periods > 0] / 2, container.half_widths.max())
    reach = min(REACH, crowded, float(halves.min()) / diameter)
    edges = np.linspace(0, reach, math.ceil(BINS * reach) + 1)
    middles = (edges[1:] + edges[:-1]) / 2

    origins = centers[rng.permutation(count)[:ORIGINS]]
    some, everyone = (point_tree(each, container.periods) for each in (origins, centers))
    found = np.asarray(some.count_neighbors(everyone, edges * diameter, cumulative=False))[1:]
    expected = len(origins) * (count - 1) / volume * np.diff(edges**d)
    if packing.problem.walls:
        expected *= _wall_correction(centers, probes, middles * diameter, diameter)
    known = expected > 0
    return PairCorrelation(middles[known] * diameter, found[known] / expected[known])


def _wall_correction(centers: Floats, probes: Probes, distances: Floats, diameter: float) -> Floats:
    """The density of centres at these distances from a centre, over that in the whole container.

    There are none beyond a wall, and they lie in layers along it. So the density is taken as a
    function of the depth, and averaged along random rays from the centres.
    """

    def layer(depths: Floats) -> Indices:
        """The edges fall just short of whole radii, at which the centres crowd."""
        return np.asarray((4 * depths / diameter + 0.1).clip(0, LAYERS), np.intp)

    found = np.bincount(layer(probes.depths_of(centers)), minlength=LAYERS + 1)
    volumes = np.bincount(layer(probes.depths), minlength=LAYERS + 1).clip(1)
    density = (found / len(centers)) / (volumes / probes.tried)
    tries, rng = min(RAYS, 1_000 + 4 * len(centers)), np.random.default_rng(0)
    origins = centers[np.resize(rng.permutation(len(centers)), tries)]
    rays = directions(rng.normal(size=origins.shape))
    stops = np.linspace(distances[0], distances[-1], STOPS)
    ends = (probes.depths_of(origins + stop * rays) for stop in stops)
    means = [np.mean(density[layer(at)] * (at > 0)) for at in ends]
    return np.asarray(np.interp(distances, stops, means))


def bond_order(packing: Packing) -> BondOrder | None:
    """`None` above three dimensions, and for a sphere that is alone."""
    d = packing.dimension
    if d > 3:
        return None
    points, periods = _repeated(packing)
    tree = point_tree(points, periods)
    own = tree.data[: packing.count]
    some = np.random.default_rng(0).permutation(own)[:ORIGINS]
    length = BOND * float(np.median(tree.query(some, [min(d + 2, len(points))])[0]))

    local, total, bonds = np.empty(packing.count), np.zeros(1, dtype=np.complex128), 0
    in_space = tree.indices[tree.indices < packing.count]  # Near ones together, which is quicker.
    for spheres in np.array_split(in_space, len(in_space) // CHUNK + 1):
        near = tree.query(own[spheres], MOST_BONDS + 1, distance_upper_bound=length, workers=-1)
        apart, others = map(np.asarray, near)
        which, rank = np.nonzero(np.isfinite(apart) & (apart > 0))
        lines = wrapped(points[others[which, rank]] - own[spheres][which], periods)
        sums = np.zeros((len(spheres), 7 if d == 3 else 1), dtype=np.complex128)
        np.add.at(sums, which, _harmonics(directions(lines)))
        with np.errstate(invalid="ignore"):
            local[spheres] = np.linalg.norm(sums, axis=1) / np.bincount(which, None, len(spheres))
        total, bonds = total + sums.sum(axis=0), bonds + len(which)
    return BondOrder(float(np.linalg.norm(total)) / bonds, local, length) if bonds else None


def _repeated(packing: Packing) -> tuple[Floats, Floats]:
    """The centres and the periods, of as many cells as leave each bond to the nearest image."""
    periods, d = packing.container.periods, packing.dimension
    room = packing.container.volume_in(packing.radius) * ball_volume(d) / packing.count
    wide = 6 * packing.radius * room ** (1 / d)
    copies = np.array([math.ceil(min(wide / period, 6)) if period else 1 for period in periods])
    shifts = np.array(list(itertools.product(*map(range, copies)))) * periods
    return (packing.centers + shifts[:, None]).reshape(-1, d), copies * periods


def _harmonics(bonds: Floats) -> NDArray[np.complex128]:
    """A row for each direction, so scaled that the length of the rows' mean is Q6 or |ψ6|.

    In 3-D they are the spherical harmonics of degree 6. Order −m mirrors m, so m counts twice.
    """
    around = bonds[:, 0] + 1j * bonds[:, 1]
    if bonds.shape[1] == 2:
        return np.asarray(around[:, None] ** 6)
    scales = [(1 + (m > 0)) * math.factorial(6 - m) / math.factorial(6 + m) for m in range(7)]
    legendre = Legendre.basis(6)
    return np.column_stack(
        [math.sqrt(scales[m]) * legendre.deriv(m)(bonds[:, 2]) * around**m for m in range(7)]
    )
