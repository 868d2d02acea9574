"""How many spheres fit in a container, and where does each go?

`count`, `shrink`, `grow` and `fill` find packings. `verify` proves one valid, `load` reads one and
`run` makes experiments. The Pyomo models are in `ballpack.models`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

if TYPE_CHECKING:
    from .api.experiments import report, run, table
    from .api.functions import analyze, make_problem, repair, show, solve_in_rounds
    from .api.tasks import count, fill, grow, polish, shrink
    from .files.result import Result, load
    from .packing.certificate import Certificate, verify
    from .packing.errors import BallpackError, InputError, SolverError
    from .packing.packing import Packing
    from .runners.signals import Interrupted

__all__ = [
    "BallpackError",
    "Certificate",
    "InputError",
    "Interrupted",
    "Packing",
    "Result",
    "SolverError",
    "analyze",
    "count",
    "fill",
    "grow",
    "load",
    "make_problem",
    "polish",
    "repair",
    "report",
    "run",
    "show",
    "shrink",
    "solve_in_rounds",
    "table",
    "verify",
]

# Names load on first use, so that `ballpack --help` waits for no NumPy.
_HOMES = {
    ".files.result": ["Result", "load"],
    ".api.experiments": ["report", "run", "table"],
    ".api.functions": ["analyze", "make_problem", "repair", "show", "solve_in_rounds"],
    ".api.tasks": ["count", "shrink", "grow", "fill", "polish"],
    ".packing.certificate": ["Certificate", "verify"],
    ".packing.errors": ["BallpackError", "InputError", "SolverError"],
    ".packing.packing": ["Packing"],
    ".runners.signals": ["Interrupted"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(home, __name__), name)
        if name in ("initializers", "models", "solvers"):
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
