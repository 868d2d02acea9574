"""The solvers by name. Nothing here imports one until it is used."""

import contextlib
import importlib
import importlib.metadata
import importlib.util
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..packing.errors import SolverError, choice, install_command
from ..packing.limits import MAX_MODEL
from .status import Options, Session

if TYPE_CHECKING:
    import pyomo.environ as pyo

PYOMO = "pyomo:"


@dataclass(frozen=True)
class Solver:
    module: str  # In this package, with a class `Session`.
    libraries: tuple[str, ...]  # The packages that can bring it. The first that is found is used.
    install: str
    largest: int = MAX_MODEL  # The most spheres that it is given.
    is_global: bool = False  # It needs no start, and gives a bound that no solution beats.
    # A global solver's options for stopping at a good enough solution, and at a low enough bound.
    stop_options: tuple[str, str] | None = None
    gives_multipliers: bool = False  # It is known to fill the model's `dual` suffix.
    takes_ipopt_options: bool = False

    @property
    def library(self) -> str | None:
        """The package that brings it here, or `None` if it is not installed."""
        return next(filter(importlib.util.find_spec, self.libraries), None)


SOLVERS = {
    "ipopt": Solver(
        "ipopt",
        ("cyipopt", "casadi"),
        "pip install casadi, or give --solver slsqp",
        gives_multipliers=True,
        takes_ipopt_options=True,
    ),
    "slsqp": Solver("slsqp", ("scipy",), "pip install scipy", largest=300, gives_multipliers=True),
    "pounce": Solver(
        "pounce",
        ("pounce",),
        install_command("pounce"),
        gives_multipliers=True,
        takes_ipopt_options=True,
    ),
    "scip": Solver(
        "scip",
        ("pyscipopt",),
        install_command("scip"),
        largest=80,
        is_global=True,
        stop_options=("limits/primal", "limits/dual"),
    ),
}
EXTERNAL = Solver("external", ("pyomo",), "pip install pyomo")
# The names under which a package may have been installed, where those are not its own.
DISTRIBUTIONS = {"cyipopt": ("cyipopt", "cyipopt-wheels"), "pounce": ("pounce-solver",)}


def solver_name(name: object) -> str:
    """The name in its standard spelling."""
    if isinstance(name, str) and name.lower().startswith(PYOMO) and name[len(PYOMO) :].strip():
        return PYOMO + name[len(PYOMO) :].strip()  # An executable's name keeps its case.
    return choice("solver", name, [*SOLVERS, PYOMO + "NAME"])


def find_solver(name: str) -> Solver:
    """The solver's entry, once it is known to be installed."""
    solver = SOLVERS.get(solver_name(name), EXTERNAL)
    if solver.library is None:
        raise SolverError(f'the solver "{name}" is not installed; run {solver.install}')
    return solver


def solver_versions(name: str) -> dict[str, str]:
    """The package that brings the solver, with its version, for a result's provenance."""
    library = "pounce" if solver_name(name).lower() == PYOMO + "pounce" else None
    library = library or SOLVERS.get(solver_name(name), EXTERNAL).library or ""
    for distribution in DISTRIBUTIONS.get(library, (library,)):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError, ValueError):
            return {distribution: importlib.metadata.version(distribution)}
    return {}


def attach(model: "pyo.ConcreteModel", name: str, options: Options) -> Session:
    """Read the model once, for any number of solves from different starts."""
    name, solver = solver_name(name), find_solver(name)
    try:
        module = importlib.import_module(f".{solver.module}", __package__)
    except (ImportError, OSError) as error:
        raise SolverError(
            f'the solver "{name}" does not load ({error}); run {solver.install}'
        ) from error
    arguments = [name.removeprefix(PYOMO)] if name.startswith(PYOMO) else []
    session: Session = module.Session(model, options, *arguments)
    return session
