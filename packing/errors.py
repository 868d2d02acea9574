"""The exceptions, and the checks of single values that raise them."""

import difflib
import importlib.util
import math
import numbers
from collections.abc import Iterable


class BallpackError(Exception):
    """The base of every error that ballpack raises on purpose."""


class InputError(BallpackError, ValueError):
    """A bad value, name or file. The command line exits with 2."""


class SolverError(BallpackError, RuntimeError):
    """The solver is missing or broken. The command line exits with 3."""


def quoted(value: object) -> str:
    """A user's value, made short and printable for a one-line message."""
    text = f'"{repr(value)[1:-1]}"' if isinstance(value, str) else " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest that is."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    remedy = f'did you mean "{nearest[0]}"?' if nearest else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {kind} {quoted(name)}; {remedy}")


def choice(kind: str, name: object, known: Iterable[str]) -> str:
    """`name` as `known` spells it, whatever its case."""
    choices = list(known)
    if isinstance(name, str) and name.strip().lower() in choices:
        return name.strip().lower()
    raise unknown(kind, name, choices)


def positive_number(name: str, value: object) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if 0 < float(value) < math.inf:
                return float(value)
        except OverflowError:
            pass
    raise InputError(f"{name} must be a positive, finite number, not {quoted(value)}")


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise InputError(f"{name} must be a whole number, {least} or more, not {quoted(value)}")


def install_command(extra: str) -> str:
    return f'pip install ".[{extra}]" (in the ballpack folder)'


def require(module: str, extra: str, purpose: str) -> None:
    """Refuse, with the install command, when an optional dependency is missing."""
    if importlib.util.find_spec(module) is None:
        raise InputError(f"{purpose} needs {module}; run {install_command(extra)}")
