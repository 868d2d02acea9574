"""SCIP, a global solver: beside its best solution it gives a bound that none can beat."""

import contextlib
import functools
from typing import Any

import pyomo.environ as pyo
import pyscipopt
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from ..packing.errors import InputError, quoted
from .checks import BeyondTheBridge, check_components, check_suffixes, set_aside
from .logs import STDERR, silenced
from .options import mend
from .program import Program, describe
from .status import Call, Options, Outcome, Session, Status, may_catch_ctrl_c

DEFAULTS = {"numerics/feastol": 1e-8}
REFUSALS = (NotImplementedError, ValueError, TypeError)  # Of an expression, by Pyomo or SCIP.

ENDINGS: dict[str, tuple[Outcome, str]] = {
    "optimal": ("converged", "solved"),
    "gaplimit": ("converged", "solved"),
    "primallimit": ("limit", "objective_limit"),
    "duallimit": ("limit", "objective_limit"),
    "nodelimit": ("limit", "node_limit"),
    "totalnodelimit": ("limit", "node_limit"),
    "stallnodelimit": ("limit", "node_limit"),
    "sollimit": ("limit", "solution_limit"),
    "bestsollimit": ("limit", "solution_limit"),
    "restartlimit": ("limit", "restart_limit"),
    "memlimit": ("limit", "memory_limit"),
    "timelimit": ("limit", "time_limit"),
    "infeasible": ("infeasible", "proven_infeasible"),
    "unbounded": ("failed", "unbounded"),
    "inforunbd": ("failed", "infeasible_or_unbounded"),
}


class Scip(Session):
    def __init__(self, model: pyo.ConcreteModel, options: Options, name: str) -> None:
        self._model = model
        self._options = {**DEFAULTS, **mend("scip", options, _option_types())}
        check_components(model, "scip", also={"SOSConstraint"})
        check_suffixes(model, "scip")
        with contextlib.suppress(BeyondTheBridge):
            Program(model)  # Refuses a NaN or a division by zero, which SCIP would solve with.

    def run(self, call: Call) -> Status:
        time, options, _, log = call
        chosen: dict[str, Any] = self._options | mend("scip", options, _option_types())
        if time is not None:
            chosen["limits/time"] = min(max(time, 0), chosen.get("limits/time", 1e20))
        with set_aside(self._model) as verdict:
            if verdict is not None:
                return verdict
            scip, solutions, has_objective = _translated(self._model)
        scip.setParam("misc/catchctrlc", may_catch_ctrl_c())
        for key, value in chosen.items():
            try:
                with silenced(STDERR):
                    scip.setParam(key, value)
            except (ValueError, OverflowError, TypeError):
                raise InputError(f"SCIP refuses the value {quoted(value)} for {key}") from None
        with contextlib.ExitStack() as stack:
            scip.hideOutput(not log.hand_over_screen())
            if log.is_wanted:
                scip.setLogfile(stack.enter_context(log.scratch_file()))
                stack.callback(scip.setLogfile, None)  # Which closes the file.
            stack.enter_context(silenced(STDERR))  # Its LP solver may warn thousands of times.
            scip.optimizeNogil()

        ending = scip.getStatus()
        if ending == "userinterrupt":  # SCIP catches Ctrl-C itself.
            raise KeyboardInterrupt
        if scip.getNSols():
            solutions.load_vars()
        outcome, reason = ENDINGS.get(ending, ("failed", "solver_error"))
        bound = scip.getDualbound()
        known = has_objective and not scip.isInfinity(abs(bound))
        return Status(outcome, reason, ending, bound=bound if known else None)


attach = Scip


def _translated(model: pyo.ConcreteModel) -> Any:
    """Pyomo's translation without its solve, which hangs on a long log and hides some endings."""
    direct, culprit = ScipDirect(), "the model"
    try:
        return direct._create_solver_model(model, direct.config({"timer": HierarchicalTimer()}))
    except REFUSALS as error:
        for part in model.component_data_objects((pyo.Objective, pyo.Constraint), active=True):
            try:
                direct._expr_visitor.walk_expression(part.expr)
            except REFUSALS:
                culprit = describe(part)
                break
        raise InputError(f"SCIP refuses {culprit}: {error}") from error


@functools.cache
def _option_types() -> dict[str, type]:
    return {key: type(value) for key, value in pyscipopt.Model().getParams().items()}
