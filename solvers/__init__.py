"""Solve a Pyomo model with the solver that a setting names."""

from typing import TYPE_CHECKING

from .registry import attach
from .status import Options, Status, Watch

if TYPE_CHECKING:
    import pyomo.environ as pyo

__all__ = ["Status", "solve"]


def solve(
    model: "pyo.ConcreteModel",
    solver: str = "ipopt",
    options: Options | None = None,
    *,
    time: float | None = None,
    tee: bool = False,
    watch: Watch | None = None,
) -> Status:
    """Solve the model as it stands, from its variables' values, and leave the answer in them.

    `tee` prints the solver's log. IPOPT and SLSQP call `watch` with each iteration's number, while
    the variables hold that iterate, and stop if it returns False.
    """
    return attach(model, solver, options or {}).solve(time, tee, watch=watch)
