"""Solver options arrive as text, or as numbers of the wrong kind. This mends their types."""

import math
import numbers
import re
from collections.abc import Mapping

from ..packing.errors import InputError, quoted, unknown
from .status import Options

_KINDS = {int: "a whole number", float: "a number", bool: "true or false"}


def guess(value: object) -> object:
    """For a solver whose options' types are unknown: plain numbers where they are meant."""
    if isinstance(value, str):
        for kind in (int, float):
            try:
                return kind(value)
            except ValueError:
                pass
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return value


def mend(solver: str, options: Options, types: Mapping[str, type]) -> dict[str, object]:
    """Each value as the type that `types` gives for its key."""
    mended = {}
    for key, value in options.items():
        if key not in types:
            raise unknown(f"{solver} option", key, types)
        mended[key] = _convert(value, types[key])
        if mended[key] is None:
            raise InputError(
                f"{solver} option {key} must be {_KINDS[types[key]]}, not {quoted(value)}"
            )
    return mended


def _convert(value: object, kind: type) -> object:
    if kind is str:
        return ("yes" if value else "no") if isinstance(value, bool) else str(value)
    if kind is bool:
        words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
        return words.get(str(value).lower())
    if isinstance(value, str):
        value = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d+$)", "e", value)  # IPOPT reads Fortran's 1d-8.
    number = guess(value)
    if isinstance(number, bool) or not isinstance(number, int | float) or math.isnan(number):
        return None
    return None if kind is int and not float(number).is_integer() else kind(number)
