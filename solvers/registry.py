"""The solvers by name. Nothing here imports one until it is used."""

import contextlib
import importlib
import importlib.metadata
import importlib.util
import re
import sys
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from ..packing.errors import SolverError, choice, install_command
from ..packing.limits import MAX_MODEL
from .status import Options, Session

if TYPE_CHECKING:
    import pyomo.environ as pyo

PYOMO = "pyomo:"


@dataclass(frozen=True)
class Solver:
    module: str  # In this package, with an `attach` that gives a `Session`.
    libraries: tuple[str, ...]  # The packages that can bring it. The first that is found is used.
    install: str
    largest: int = MAX_MODEL  # The most spheres that it is given.
    is_global: bool = False  # It needs no start, and gives a bound that no solution beats.
    # A global solver's options for stopping at a good enough solution, and at a low enough bound.
    stop_options: tuple[str, str] | None = None
    gives_multipliers: bool = False  # It is known to fill the model's `dual` suffix.
    takes_ipopt_options: bool = False
    can_watch: bool = False

    @property
    def library(self) -> str | None:
        """The package that brings it here, or `None` if it is not installed."""
        return next(filter(importlib.util.find_spec, self.libraries), None)


_local = partial(Solver, gives_multipliers=True)
_interior = partial(_local, takes_ipopt_options=True)
_global = partial(Solver, largest=80, is_global=True)
INSTALL_IPOPT = "pip install casadi, or give --solver slsqp"
SCIP_STOPS = ("limits/primal", "limits/dual")
SOLVERS = {
    "ipopt": _interior("ipopt", ("cyipopt", "casadi"), INSTALL_IPOPT, can_watch=True),
    "slsqp": _local("slsqp", ("scipy",), "pip install scipy", largest=300, can_watch=True),
    "pounce": _interior("pounce", ("pounce",), install_command("pounce")),
    "scip": _global("scip", ("pyscipopt",), install_command("scip"), stop_options=SCIP_STOPS),
}
EXTERNAL = Solver("external", ("pyomo",), "pip install pyomo")
# Pyomo's global solvers, by a pattern in their names. Without a limit, they might never end.
GLOBAL = _global("external", ("pyomo",), "pip install pyomo")
GLOBAL_SOLVERS = {
    **dict.fromkeys(("baron", "couenne", "maingo", "scip(?!y)"), GLOBAL),
    "gurobi": replace(GLOBAL, stop_options=("BestObjStop", "BestBdStop")),
}
# The names under which a package may have been installed, where those are not its own.
DISTRIBUTIONS = {"cyipopt": ("cyipopt", "cyipopt-wheels"), "pounce": ("pounce-solver",)}


class OwnSolver(str):
    """The name of a solver that the user's script built or registered, which no worker could find.

    The name carries the solver along: as an object, or as a class or function that builds one.
    """

    def carrying(self, given: Any) -> Self:
        with contextlib.suppress(AttributeError):
            given.config.value()  # Pyomo's settings cannot be pickled until they have been read.
        self.given = given
        return self


def can_be_sent(solver: str) -> bool:
    """Whether it can go to a worker. An object that holds compiled code or a licence cannot."""
    import cloudpickle

    with contextlib.suppress(Exception):
        return bool(cloudpickle.loads(cloudpickle.dumps(solver)))  # Some fail only on arrival.
    return False


def solver_name(solver: object) -> str:
    """The name in its standard spelling, which for any of Pyomo's solvers is "pyomo:NAME"."""
    if isinstance(solver, OwnSolver):
        return solver
    if callable(solver) or hasattr(solver, "solve"):
        label = getattr(solver, "__name__" if callable(solver) else "name", None)
        if not isinstance(label, str):  # Pyomo's wrappers are all called LegacySolver.
            label = next(k.__name__ for k in type(solver).__mro__ if "Legacy" not in k.__name__)
        return OwnSolver(PYOMO + label.strip("<>")).carrying(solver)
    name = solver[len(PYOMO) :].strip() if isinstance(solver, str) else ""
    if not (name and str(solver).lower().startswith(PYOMO)):
        return choice("solver", solver, [*SOLVERS, PYOMO + "NAME"])
    factory: Any = getattr(sys.modules.get("pyomo.opt"), "SolverFactory", ())
    builder = factory.get_class(name) if name in factory else object
    homes = {each.__module__.partition(".")[0] for each in getattr(builder, "__mro__", [builder])}
    if homes - {"pyomo", "pyomo_pounce", "ballpack", *sys.stdlib_module_names}:
        return OwnSolver(PYOMO + name).carrying(builder)  # The user's script has registered it.
    return PYOMO + name  # An executable's name keeps its case.


def find_solver(name: str) -> Solver:
    """The solver's entry, once it is known to be installed."""
    name = solver_name(name)
    global_kin = (entry for word, entry in GLOBAL_SOLVERS.items() if re.search(word, name, re.I))
    solver = SOLVERS.get(name) or next(global_kin, EXTERNAL)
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
    solver = find_solver(name := solver_name(name))
    try:
        module = importlib.import_module(f".{solver.module}", __package__)
    except (ImportError, OSError) as error:
        raise SolverError(
            f'the solver "{name}" does not load ({error}); run {solver.install}'
        ) from error
    session: Session = module.attach(model, options, name)
    return session
