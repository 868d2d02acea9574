"""A list of diameters that follows a distribution as closely as so many spheres can.

By number, the diameters lie at evenly spaced shares. That would not do by volume, as a few large
spheres hold much of it. There, each class is filled to its own volume, from the coarsest down.
Volumes are counted in spheres of the median diameter.
"""

import bisect
import itertools
from collections.abc import Iterator

import numpy as np

from .distributions import Distribution
from .errors import InputError
from .limits import MAX_LISTED
from .types import Floats

TOLERANCE = 0.01  # The share of the volume by which a draw may miss the curve at any sieve.
# Where a class is measured, as shares of its volume. They crowd where the spheres are most: at its
# fine end. The first and the last lie just inside it.
MARKS = (np.linspace(0, 1, 257) ** 4).clip(1e-6, 1 - 1e-6)


def draw(distribution: Distribution, dimension: int, seed: int, count: int) -> Floats:
    """`count` diameters, in random order."""
    _check_count(count)
    if distribution.by == "volume":
        classes = _Classes(distribution, dimension)
        return classes.draw(seed, count * classes.mean_volume, count)
    rng = np.random.default_rng(seed)
    return rng.permutation(distribution.quantiles(_even_shares(count, rng)))


def draw_volume(distribution: Distribution, dimension: int, seed: int, volume: float) -> Floats:
    """As many diameters as come nearest to this volume, which may be none."""
    if distribution.by == "volume":
        classes = _Classes(distribution, dimension)
        _check_count(volume / classes.mean_volume)
        return classes.draw(seed, volume)

    def surplus(count: int) -> float:
        diameters = distribution.quantiles(_even_shares(count, np.random.default_rng(seed)))
        return float(((diameters / distribution.median) ** dimension).sum() - volume)

    enough = 1
    while (lacking := -surplus(enough)) > 0:
        if enough > MAX_LISTED:
            _check_count(enough * volume / (volume - lacking + 1e-300))
        enough *= 2
    over = bisect.bisect(range(enough), 0.0, lo=enough // 2, key=surplus)
    return draw(distribution, dimension, seed, min(over - 1, over, key=lambda n: abs(surplus(n))))


def _check_count(count: float) -> None:
    if count > MAX_LISTED:
        raise InputError(
            f"a count of {_in_words(count)} is above the limit of {MAX_LISTED:,} unequal spheres"
        )


def _in_words(count: float) -> str:
    return f"{count:,.0f}" if count < 1e9 else f"{count:.2g}"


def _even_shares(count: int, rng: np.random.Generator) -> Floats:
    """One in each of `count` equal parts of (0, 1). None is at an end, where freak sizes lie."""
    return (np.arange(count) + rng.uniform(0.25, 0.75)) / max(count, 1)


class _Classes:
    """The classes of a distribution by volume, from the coarsest down."""

    def __init__(self, distribution: Distribution, dimension: int) -> None:
        self._distribution, self._dimension = distribution, dimension
        sieves = np.array(distribution.sieves[::-1])
        sieves = (sieves - sieves[-1]) / (sieves[0] - sieves[-1])
        self._shares = -np.diff(sieves)
        self._marks = sieves[1:, None] + self._shares[:, None] * MARKS  # A row for each class.
        diameters = distribution.quantiles(self._marks.ravel()).reshape(self._marks.shape)
        volumes = (diameters / distribution.median) ** dimension
        self._least, self._greatest = volumes[:, 0], volumes[:, -1]
        # The spheres up to each mark, if the class had a volume of 1.
        between = np.diff(MARKS) * (1 / volumes[:, 1:] + 1 / volumes[:, :-1]) / 2
        self._numbers = np.pad(between.cumsum(axis=1), ((0, 0), (1, 0))) / np.ptp(MARKS)
        self.mean_volume = float(1 / (self._shares @ self._numbers[:, -1]))

    def _plan(self, volume: float, count: int | None) -> tuple[list[int], Floats]:
        """The count and the volume of each class. What one lacks, the next makes up.

        If the whole count is given, the finest class gets what the others leave of it.
        """
        counts, volumes, lacking = list[int](), np.zeros(len(self._shares)), 0.0
        for k, share in enumerate(self._shares):
            lacking += share * volume
            many = round(max(lacking, 0.0) * self._numbers[k, -1])
            if count is not None:
                many = count if k + 1 == len(volumes) else min(many, count)
                count -= many
            counts.append(many)
            volumes[k] = min(max(lacking, many * self._least[k]), many * self._greatest[k])
            lacking -= volumes[k]
        return counts, volumes

    def _miss(self, volumes: Floats) -> float:
        """The share by which classes with these volumes miss the curve, at the worst sieve."""
        shares = volumes / max(volumes.sum(), 1e-300)
        return float(np.abs((shares - self._shares).cumsum()).max())

    def draw(self, seed: int, volume: float, count: int | None = None) -> Floats:
        counts, volumes = self._plan(volume, count)
        if (miss := self._miss(volumes)) > TOLERANCE:
            raise self._too_few(count or round(volume / self.mean_volume), miss)
        rng = np.random.default_rng(seed)
        classes = [self._fill(k, many, volumes[k], rng) for k, many in enumerate(counts) if many]
        return rng.permutation(np.concatenate(classes))

    def _fill(self, k: int, count: int, volume: float, rng: np.random.Generator) -> Floats:
        """Diameters that are even by number, moved toward one end of the class to make `volume`."""
        numbers = _even_shares(count, rng) * self._numbers[k, -1]
        shares = np.interp(numbers, self._numbers[k], self._marks[k])
        diameters = self._distribution.quantiles(shares)
        if self._least[k] == self._greatest[k]:
            return diameters
        volumes = (diameters / self._distribution.median) ** self._dimension
        lacking = volume - volumes.sum()
        room = (self._greatest[k] if lacking > 0 else self._least[k]) - volumes
        growth = 1 + room / volumes * lacking / (room.sum() or 1.0)
        return np.asarray(diameters * growth ** (1 / self._dimension))

    def _too_few(self, count: int, miss: float) -> InputError:
        # Rounding can meet the curve by luck, so the counts up to three times as large must too.
        needed = None
        for more in _round_counts_above(count):
            plans = (self._plan(more * self.mean_volume, given) for given in (more, None))
            if any(self._miss(volumes) > TOLERANCE for _, volumes in plans):
                needed = None
            elif more > 3 * (needed := needed or more):
                break
        assert needed
        remedy = "give a larger count or container, or narrow the sizes"
        if needed > MAX_LISTED:
            remedy = f"that is above the limit of {MAX_LISTED:,}, so narrow the sizes"
        return InputError(
            f"a bed of {count:,} misses {self._distribution.spec} by {100 * miss:.1f} points of "
            f"the volume, and it would take {_in_words(needed)} spheres to meet it to one; "
            f"{remedy} with --min-radius or --max-radius"
        )


def _round_counts_above(count: int) -> Iterator[int]:
    """Those with two significant digits, in rising order."""
    counts = (digits * 10**zeros for zeros in itertools.count() for digits in range(10, 100))
    return (each for each in counts if each > count)
