"""The statistics of a report. None assumes a distribution, as answers and times follow none."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy  # It imports `scipy.stats`, which takes a while, on first use.
from numpy.typing import ArrayLike

CONFIDENCE = 0.95
LEAST_RUNS = 6  # With fewer, not even their range holds the median with that confidence.


def median(values: ArrayLike) -> tuple[Any, Any, Any]:
    """Along the first axis, with the two values that bound its interval. Infinite ones count."""
    ordered = np.sort(np.asarray(values, dtype=float), axis=0)
    outside = _values_outside(len(ordered))
    return np.median(ordered, axis=0), ordered[outside], ordered[-1 - outside]


@functools.cache
def _values_outside(count: int) -> int:
    """How many of `count` values lie below the median's interval, and how many above."""
    if count < LEAST_RUNS:
        return 0
    ranks: Any = scipy.stats.quantile_test(np.arange(count)).confidence_interval(CONFIDENCE)
    return int(ranks.low)


@functools.cache
def rate_interval(successes: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's exact one."""
    interval = scipy.stats.binomtest(successes, trials).proportion_ci(CONFIDENCE)
    return interval.low, interval.high


def paired_test(differences: Sequence[float]) -> float | None:
    """The two-sided p of Wilcoxon's signed-rank test. Ties are left out, and may leave no test."""
    untied = [difference for difference in differences if difference]
    if len(untied) < 2:
        return 1.0 if untied else None
    return float(scipy.stats.wilcoxon(untied).pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    """Raised by Holm's method, so that making many tests does not make a false find likelier."""
    order = np.argsort(p_values)
    raised = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return [float(p) for p in np.minimum(raised, 1.0)[np.argsort(order)]]
