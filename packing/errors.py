"""The exceptions, and the checks of single values that raise them."""

import difflib
import importlib.util
import math
import numbers
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

MAX_OFFERED = 40  # Names in one line.
# The packages of each extra in pyproject.toml.
EXTRAS = {
    "plot": "matplotlib pillow tifffile",
    "dxf": "ezdxf",
    "mesh": "trimesh",
    "region": "ezdxf trimesh shapely svgelements cssselect2 manifold3d pyproj lxml networkx pillow",
    "xlsx": "openpyxl",
    "pounce": "pounce-solver~=0.13.0 pyomo-pounce~=0.13.0",
    "scip": "pyscipopt",
    "dask": "distributed",
}


class BallpackError(Exception):
    """The base of every error that ballpack raises on purpose."""


class InputError(BallpackError, ValueError):
    """A bad value, name or file. The command line exits with 2."""


class SolverError(BallpackError, RuntimeError):
    """The solver is missing or broken. The command line exits with 3."""


@contextmanager
def located(name: object, key: str = "") -> Iterator[None]:
    """An `InputError` within begins with the file, and the key in it, that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {key}: {error}" if key else f"{name}: {error}") from None


def quoted(value: object) -> str:
    """A user's value, made short and printable for a one-line message."""
    text = f'"{repr(value)[1:-1]}"' if isinstance(value, str) else " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def place(point: Iterable[float]) -> str:
    """A point, for a message."""
    return f"({', '.join(f'{x + 0.0:.8g}' for x in point)})"


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest that is."""
    choices = sorted(known, key=lambda each: (-_likeness(str(name), each), each))
    if choices and _likeness(str(name), choices[0]):
        remedy = f'did you mean "{choices[0]}"?'
    else:
        more = f" and {len(choices) - MAX_OFFERED} more" if choices[MAX_OFFERED:] else ""
        remedy = f"choose from {', '.join(choices[:MAX_OFFERED])}{more}"
    return InputError(f"unknown {kind} {quoted(name)}; {remedy}")


def _likeness(typed: str, meant: str) -> float:
    """From 0, where one is no likely mistyping of the other, to 1."""
    typed, meant = (name[:100].lower().lstrip("-.") for name in (typed, meant))
    likeness = difflib.SequenceMatcher(None, typed, meant).ratio()
    if sorted(typed) == sorted(meant):
        return max(likeness, 0.9)
    if len(typed) > 2 and meant.startswith(typed):
        return likeness
    if len(typed) > 5:
        return likeness if likeness > 0.65 else 0.0
    # Short words are alike by chance.
    return likeness if likeness >= (0.75 if typed[:1] == meant[:1] else 0.8) else 0.0


def choice(kind: str, name: object, known: Iterable[str]) -> str:
    """`name` as `known` spells it, whatever its case."""
    choices = list(known)
    if isinstance(name, str) and name.strip().lower() in choices:
        return name.strip().lower()
    raise unknown(kind, name, choices)


def as_finite(value: object) -> float:
    """NaN for anything but a finite number, so that the value then fails every comparison."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            return float(value) if math.isfinite(value) else math.nan
    return math.nan


def positive_number(name: str, value: object) -> float:
    if (number := as_finite(value)) > 0:
        return number
    raise InputError(f"{name} must be a positive, finite number, not {quoted(value)}")


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise InputError(f"{name} must be a whole number, {least} or more, not {quoted(value)}")


def install_command(extra: str) -> str:
    """It names the extra's own packages, so it works however ballpack itself was installed."""
    return f"pip install {EXTRAS.get(extra, extra)}"


def require(module: str, extra: str, purpose: str) -> None:
    """Refuse, with the install command, when an optional dependency is missing."""
    if importlib.util.find_spec(module) is None:
        raise InputError(f"{purpose} needs {module}; run {install_command(extra)}")
