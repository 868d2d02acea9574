"""Solve a Pyomo model with the solver that a setting names."""

from typing import TYPE_CHECKING

from ..packing.errors import InputError
from .logs import LogFile
from .registry import attach, find_solver, solver_name
from .status import Options, Status, Watch

if TYPE_CHECKING:
    import pyomo.environ as pyo

__all__ = ["Status", "solve"]


def solve(
    model: "pyo.ConcreteModel",
    solver: object = "ipopt",
    options: Options | None = None,
    *,
    time: float | None = None,
    tee: bool = False,
    watch: Watch | None = None,
    logfile: LogFile = None,
) -> Status:
    """Solve the model as it stands, from its variables' values, and leave the answer in them.

    `solver` is a name, or a solver object of Pyomo's. `tee` prints its log, and `logfile` has that
    appended. IPOPT and SLSQP call `watch` with each iteration's number, while the variables hold
    that iterate, and stop if it returns False. IPOPT also fills the model's suffixes for it.
    """
    if not find_solver(name := solver_name(solver)).can_watch and watch is not None:
        raise InputError(f'{name} does not show its iterates to watch; use "ipopt" or "slsqp"')
    return attach(model, name, options or {}).solve(time, tee, watch=watch, logfile=logfile)
