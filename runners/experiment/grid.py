"""The values of one key of the grid."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ...packing.errors import InputError, unknown
from ...packing.limits import MAX_RUNS

LISTS = ("sides", "radii", "diameters")  # Settings whose one value is a list.


def expand(key: str, value: object) -> Sequence[Any]:
    """A list, one value, or an inclusive range: {start = 2, stop = 4, step = 0.5}."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, Mapping):
        value = _range(value)
    values = value if isinstance(value, range | list | tuple) else [value]
    if not values:
        raise InputError("the list is empty")
    if key in LISTS and any(isinstance(each, int | float) for each in values):
        raise InputError(
            "each value is itself a list, so give a list of lists, such as [[4, 4, 4], [4, 4, 6]], "
            "or put the one list under [settings]"
        )
    return values


def _range(table: Mapping[str, object]) -> list[int | float]:
    for key in table.keys() - {"start", "stop", "step"}:
        raise unknown("range key", key, ["start", "stop", "step"])
    ends = [table.get("start"), table.get("stop"), table.get("step", 1)]
    if not all(type(end) in (int, float) and abs(end) < 1e300 for end in ends):  # type: ignore[arg-type]
        raise InputError("a range needs numbers for start and stop, and may have a step")
    # In decimals, so that steps of 0.1 land on 2.3 and not beside it.
    start, stop, step = (Decimal(str(end)) for end in ends)
    if step == 0 or (stop - start) / step < 0:
        raise InputError("the range is empty: its step does not lead from start to stop")
    if (length := int((stop - start) / step) + 1) > MAX_RUNS:
        raise InputError(f"the range has {length:,} values, above the limit of {MAX_RUNS:,} runs")
    kind = int if all(isinstance(end, int) for end in ends) else float
    return [kind(start + index * step) for index in range(length)]
