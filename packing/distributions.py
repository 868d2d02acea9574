"""Distributions of diameters, and drawing spheres from them."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from .errors import InputError, choice, quoted
from .types import Floats

FORMS = {"lognormal": "MEDIAN,SIGMA", "normal": "MEAN,SD", "uniform": "A,B"}
SMALLEST = 1e-3  # Of the median. Smaller diameters, and so the negative ones, are never drawn.
MOST_SKIPPED = 0.05  # A distribution with a larger share of those is refused.
GRID = (np.arange(10_000) + 0.5) / 10_000  # Evenly spaced shares, for looking at the whole.
GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Distribution:
    spec: str  # As a result's provenance states it.
    # Given shares and the dimension: the diameters below which those shares of the spheres lie.
    quantiles: Callable[[Floats, int], Floats]
    notes: tuple[str, ...] = ()

    def draw(self, count: int, seed: int, dimension: int = 3) -> Floats:
        """`count` diameters. A longer draw with the same seed begins with the same ones.

        The shares are a golden-ratio sequence from a random start. It covers (0, 1) far more evenly
        than independent draws do, so a few hundred spheres already follow the distribution.
        """
        start = np.random.default_rng(seed).random()
        shares = (start + GOLDEN * np.arange(int(count * (1 + 2 * MOST_SKIPPED)) + 20)) % 1.0
        diameters = self.quantiles(shares.clip(1e-12, 1 - 1e-12), dimension)
        median = self.quantiles(np.array([0.5]), dimension)[0]
        return np.asarray(diameters[diameters >= SMALLEST * median][:count])


def by_number(spec: str, quantiles: Callable[[Floats], Any]) -> Distribution:
    """The distribution with this inverse distribution function, once it has been checked."""
    try:
        with np.errstate(all="ignore"):
            diameters = np.asarray(quantiles(GRID), dtype=np.float64)
    except (TypeError, ValueError):
        diameters = np.array(np.nan)
    if diameters.shape != GRID.shape or not np.isfinite(diameters).all():
        raise InputError(f"the distribution {spec} gives no finite diameters; check its parameters")
    skipped = float(np.mean(diameters <= SMALLEST * max(float(np.median(diameters)), 0.0)))
    what = f"{100 * skipped:.3g}% of {spec} is negative or under {SMALLEST:g} of its median"
    if skipped > MOST_SKIPPED:
        raise InputError(f"{what}; choose a narrower distribution")
    notes = (f"{what}, and is left out",) if skipped else ()
    return Distribution(spec, lambda shares, _: np.asarray(quantiles(shares), np.float64), notes)


def from_spec(text: str) -> Distribution:
    """Of `lognormal:MEDIAN,SIGMA`, `normal:MEAN,SD` or `uniform:A,B`."""
    name, _, parameters = text.partition(":")
    name = choice("distribution", name.replace("-", ""), FORMS)
    try:
        a, b = map(float, parameters.split(","))
    except ValueError:
        a = b = math.nan
    if not (0 <= a < math.inf and 0 <= b < math.inf):
        raise InputError(
            f"write {name}:{FORMS[name]} with two numbers, neither negative, not {quoted(text)}"
        )
    if name == "uniform" and a > b:
        raise InputError(f"in uniform:A,B the smaller diameter comes first, not {quoted(text)}")
    if not (b if name == "uniform" else a):
        raise InputError(f"the diameters of {quoted(text)} are not positive")
    quantiles: dict[str, Callable[[Floats], Floats]] = {
        "lognormal": lambda shares: a * np.exp(b * ndtri(shares)),
        "normal": lambda shares: a + b * ndtri(shares),
        "uniform": lambda shares: a + (b - a) * shares,
    }
    return by_number(f"{name}:{a:.15g},{b:.15g}", quantiles[name])


def from_scipy(frozen: Any) -> Distribution:
    """Of a frozen `scipy.stats` distribution, or one of its newer random variables."""
    if hasattr(frozen, "icdf"):
        return by_number(str(frozen), frozen.icdf)
    if not hasattr(frozen, "ppf"):
        forms = ", ".join(f"{name}:{form}" for name, form in FORMS.items())
        raise InputError(
            f"distribution must be {forms}, a sieve curve's file or a frozen scipy.stats "
            f"distribution, not {quoted(frozen)}"
        )
    name = getattr(getattr(frozen, "dist", frozen), "name", type(frozen).__name__)
    named = [f"{key}={value}" for key, value in getattr(frozen, "kwds", {}).items()]
    parameters = ", ".join([*map(str, getattr(frozen, "args", ())), *named])
    return by_number(f"{name}({parameters})", frozen.ppf)


def from_sieves(spec: str, sizes: Floats, passing: Floats) -> Distribution:
    """Of rising sieve sizes, and the share of the mass that passes each.

    Between two sieves the curve is straight over the logarithm of the size, as on a grading chart.
    What passes the finest sieve, or stays on the coarsest, gets that sieve's size.
    """
    notes = [
        f"{spec}: the {100 * share:.3g}% of the mass {side} {size:g} is given that diameter"
        for share, side, size in (
            (passing[0], "below", sizes[0]),
            (1 - passing[-1], "above", sizes[-1]),
        )
        if share > 1e-9
    ]
    masses = np.diff(passing, prepend=0.0, append=1.0)
    edges = np.concatenate([sizes[:1], sizes, sizes[-1:]])
    classes = edges[:-1][masses > 0], edges[1:][masses > 0], masses[masses > 0]
    return Distribution(spec, functools.partial(_sieved_quantiles, *classes), tuple(notes))


def _sieved_quantiles(
    low: Floats, high: Floats, masses: Floats, shares: Floats, dimension: int
) -> Floats:
    """Within a class, the number of spheres above a diameter D falls as D^−dimension does."""
    width = np.maximum(dimension * np.log(high / low), 1e-300)
    fall = -np.expm1(-width)
    numbers = masses * (low[0] / low) ** dimension * (fall / width)
    place = np.interp(shares * numbers.sum(), np.append(0, numbers.cumsum()), range(len(low) + 1))
    which = np.minimum(place.astype(int), len(low) - 1)
    diameters: Floats = low[which] * (1 - (place - which) * fall[which]) ** (-1 / dimension)
    return diameters
