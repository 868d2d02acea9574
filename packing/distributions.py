"""Distributions of diameters: formulas, discrete sizes and sieve curves.

Each is known by its quantiles, the diameters below which given shares lie. The shares are of the
number of spheres or of their volume. draws.py makes a list of spheres from one.
"""

import bisect
import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from .errors import InputError, choice, quoted
from .types import Floats
from .units import read_length

FORMS = {
    "lognormal": "MEDIAN,SIGMA",
    "normal": "MEAN,SD",
    "uniform": "A,B",
    "weibull": "SCALE,SHAPE",
    "sizes": "D=SHARE,D=SHARE",
}
SMALLEST = 1e-3  # Of the median. A formula's smaller diameters, and negative ones, are left out.
MOST_SKIPPED = 0.05  # A formula with a larger share of those is refused.
DUST = 1e-4  # Of a formula's volume, the finest is left out. It can be countless spheres.
WIDEST = 1e12  # The largest size of a table over its smallest. Within it, no volume overflows.
EDGE = 1e-12  # No share is nearer to 0 or 1, where a formula's diameter may be infinite.
DECILES = tuple(np.linspace(0, 1, 11).tolist())


@dataclass(frozen=True, eq=False)
class Distribution:
    spec: str  # As a result's provenance states it.
    curve: Callable[[Floats], Any]  # The quantiles, before they are scaled or cut off.
    by: str = "number"  # Or "volume": what the shares are of.
    # The shares that part the curve into classes, from the first that is drawn to the last.
    sieves: tuple[float, ...] = DECILES
    smallest: float = 0.0  # Of the median. `cut` leaves out the diameters below this.
    scale: float = 1.0
    unit: str = ""
    notes: tuple[str, ...] = ()

    def quantiles(self, shares: Floats) -> Floats:
        """The diameters below which these shares lie."""
        first, last = self.sieves[0], self.sieves[-1]
        of_whole = (first + (last - first) * shares).clip(first + EDGE, last - EDGE)
        with np.errstate(all="ignore"):
            return self.scale * np.asarray(self.curve(of_whole), dtype=np.float64)

    def _at(self, share: float) -> float:
        return float(self.quantiles(np.array([share]))[0])

    @property
    def median(self) -> float:
        return self._at(0.5)

    def scaled(self, factor: float) -> Self:
        return dataclasses.replace(self, scale=self.scale * float(factor))

    def cut(self, least: float = 0.0, greatest: float = math.inf) -> Self:
        """Only the diameters between these, whose shares then make up the whole."""
        skipped = self._share_below(self.smallest * max(self.median, 0.0) + 1e-300)
        below = self._share_below(least * (1 - EDGE)) if least else 0.0
        above = 1 - self._share_below(greatest * (1 + EDGE))
        notes = []
        if skipped > max(below, DUST):
            what = f"{100 * skipped:.3g}% of {self.spec} is negative or under {SMALLEST:g}"
            if skipped > MOST_SKIPPED:
                raise InputError(f"{what} of its median; narrow it, or give --min-radius")
            notes.append(f"{what} of its median, and is left out")
        if max(below, skipped) + above > 1 - DUST:
            raise InputError(
                f"--min-radius and --max-radius leave nothing of {self.spec}, whose median radius "
                f"is {self.median / 2:g}"
            )
        if below + above > DUST:
            notes.append(f"{100 * (below + above):.3g}% of {self.spec} is cut off, by {self.by}")
        whole = self.sieves[0], self.sieves[-1]
        ends = np.interp([max(below, skipped), 1 - above], (0, 1), whole)
        sieves = tuple(np.unique(np.clip(self.sieves, *ends)).tolist())
        return dataclasses.replace(self, sieves=sieves, notes=(*self.notes, *notes))

    def _share_below(self, diameter: float) -> float:
        """The inverse of `quantiles`, by bisection."""
        steps = range(2**53)
        return bisect.bisect_left(steps, diameter, key=lambda k: self._at(k / 2**53)) / 2**53


def _from_formula(spec: str, curve: Callable[[Floats], Any], by: str | None) -> Distribution:
    sieves = (DUST, *DECILES[1:]) if by == "volume" else DECILES
    distribution = Distribution(spec, curve, by or "number", sieves, SMALLEST)
    try:
        diameters = distribution.quantiles(np.array(DECILES))[1:-1]
    except (TypeError, ValueError, IndexError):
        diameters = np.array(np.nan)
    if diameters.shape != (len(DECILES) - 2,) or not np.isfinite(diameters).all():
        raise InputError(f"the distribution {spec} gives no finite diameters; check its parameters")
    return distribution


def _formula(name: str, a: float, b: float, shares: Floats) -> Any:
    match name:
        case "lognormal":
            return a * np.exp(b * ndtri(shares))
        case "normal":
            return a + b * ndtri(shares)
        case "weibull":
            return a * (-np.log1p(-shares)) ** (1 / b)
    return a + (b - a) * shares


def from_spec(text: str, by: str | None = None) -> Distribution:
    """Of one of the `FORMS`, as in `lognormal:1,0.3`. Its lengths may name a unit."""
    name, _, parameters = text.partition(":")
    name = choice("distribution", name.replace("-", ""), FORMS)
    items = [item.strip() for item in parameters.split(",")]
    if name == "sizes":
        return _from_sizes(text, items, by)
    lengths = 2 if name in ("normal", "uniform") else 1
    numbers, unit = _read_lengths(items[:lengths])
    numbers += map(_read_number, items[lengths:])
    if len(numbers) != 2 or not all(0 <= number < math.inf for number in numbers):
        raise InputError(
            f"write {name}:{FORMS[name]} with two numbers, neither negative, not {quoted(text)}"
        )
    a, b = numbers
    if name == "uniform" and a > b:
        raise InputError(f"in uniform:A,B the smaller diameter comes first, not {quoted(text)}")
    if not (b if name == "uniform" else a):
        raise InputError(f"the diameters of {quoted(text)} are not positive")
    if name == "weibull" and not b:
        raise InputError(f"the shape of {quoted(text)} is not positive")
    spec = f"{name}:{a:.15g}{unit},{b:.15g}{unit * (lengths == 2)}"
    return dataclasses.replace(_from_formula(spec, partial(_formula, name, a, b), by), unit=unit)


def _read_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _read_lengths(texts: list[str]) -> tuple[list[float], str]:
    """Their values in the first unit that any of them names, and that unit."""
    lengths = [read_length(text) for text in texts]
    unit = next((length.unit for length in lengths if length), "")
    pairs = zip(texts, lengths, strict=True)
    return [length.to(unit) if length else _read_number(text) for text, length in pairs], unit


def _from_sizes(text: str, items: list[str], by: str | None) -> Distribution:
    diameters, unit = _read_lengths([item.partition("=")[0] for item in items])
    amounts = [_read_number(item.partition("=")[2].removesuffix("%")) for item in items]
    sizes, shares = np.array(sorted(zip(diameters, amounts, strict=True))).T
    total = shares.sum()
    if not (np.isfinite(sizes).all() and sizes[0] > 0 <= shares.min() and 0 < total < math.inf):
        raise InputError(
            f"write each diameter with its share, as in sizes:1=0.5,1.4=0.5, not {quoted(text)}"
        )
    spec = "sizes:" + ",".join(
        f"{size:.15g}{unit}={share:.15g}" for size, share in zip(sizes, shares, strict=True)
    )
    is_whole = min(abs(total - 1), abs(total / 100 - 1)) < 0.015
    notes = () if is_whole else (f"the shares of {spec} were divided by their sum, {total:g}",)
    table = _from_classes(spec, sizes, sizes, shares / total, by or "number")
    return dataclasses.replace(table, unit=unit, notes=notes)


def from_scipy(frozen: Any, by: str | None = None) -> Distribution:
    """Of a frozen `scipy.stats` distribution, or one of its newer random variables."""
    if hasattr(frozen, "icdf"):
        return _from_formula(str(frozen), frozen.icdf, by)
    if not hasattr(frozen, "ppf"):
        forms = ", ".join(f"{name}:{form}" for name, form in FORMS.items())
        raise InputError(
            f"distribution must be {forms}, a sieve curve's file or a frozen scipy.stats "
            f"distribution, not {quoted(frozen)}"
        )
    name = getattr(getattr(frozen, "dist", frozen), "name", type(frozen).__name__)
    named = [f"{key}={value}" for key, value in getattr(frozen, "kwds", {}).items()]
    parameters = ", ".join([*map(str, getattr(frozen, "args", ())), *named])
    return _from_formula(f"{name}({parameters})", frozen.ppf, by)


def from_sieves(spec: str, sizes: Floats, passing: Floats, by: str | None = None) -> Distribution:
    """Of rising sieve sizes, and the share that passes each: of the mass, unless `by` number.

    Between two sieves the curve is straight over the logarithm of the size, as on a grading chart.
    What passes the finest sieve, or stays on the coarsest, gets that sieve's size.
    """
    whole = "spheres" if by == "number" else "mass"
    notes = [
        f"{spec}: the {100 * share:.3g}% of the {whole} {side} {size:g} is given that diameter"
        for share, side, size in (
            (passing[0], "below", sizes[0]),
            (1 - passing[-1], "above", sizes[-1]),
        )
        if share > 1e-9
    ]
    retained = sizes[-1] * (1 + 1e-15)  # Just too large to pass the coarsest sieve.
    low = np.array([sizes[0], *sizes[:-1], retained])
    high = np.array([*sizes, retained])
    table = _from_classes(spec, low, high, np.diff(passing, prepend=0, append=1), by or "volume")
    return dataclasses.replace(table, notes=tuple(notes))


def _from_classes(spec: str, low: Floats, high: Floats, shares: Floats, by: str) -> Distribution:
    """Of rising classes, each with its least and greatest diameter and its share."""
    low, high, shares = (each[shares > 1e-9] for each in (low, high, shares))
    if high[-1] / WIDEST > low[0]:
        raise InputError(f"the sizes of {spec} differ by more than a factor of {WIDEST:g}")
    sieves = np.append(0, shares.cumsum() / shares.sum())
    return Distribution(spec, partial(_in_classes, low, high, sieves), by, tuple(sieves.tolist()))


def _in_classes(low: Floats, high: Floats, sieves: Floats, shares: Floats) -> Any:
    which = np.searchsorted(sieves[1:-1], shares)
    across = (shares - sieves[which]) / np.diff(sieves)[which]
    return low[which] * (high[which] / low[which]) ** across
