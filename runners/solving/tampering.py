"""A user's function may add to the model. Whatever else it does is refused by name."""

import math
from typing import Any

import pyomo.environ as pyo

OWN = ("pairs", "no_overlap")  # Even where the function is shown a model without them.
UNDERSTOOD = {"Block", "BuildAction", "BuildCheck", "Constraint", "Expression", "ExternalFunction"}
UNDERSTOOD |= {"Param", "RangeSet", "Set", "SetOf", "Suffix", "Var"}


class Snapshot:
    def __init__(self, model: pyo.ConcreteModel) -> None:
        self._model = model
        self._parts = {name: (part, _state(part)) for name, part in model.component_map().items()}

    def has(self, part: Any) -> bool:
        return any(part is own for own, _ in self._parts.values())

    def fault(self) -> str | None:
        """What has been done to the model since, beyond adding to it."""
        model = self._model
        for name in (*self._parts, *OWN):
            part, state = self._parts.get(name, (None, []))
            now = _state(part) if part is not None else []
            same = len(now) == len(state) and all(map(_is_same, now, state))
            if model.component(name) is not part or not same:
                return f'changes the model\'s own "{name}"; it may only add to the model'
        for part in model.component_objects(active=True):
            if not self.has(part) and part.ctype.__name__ not in UNDERSTOOD:
                kind = part.ctype.__name__
                return f'adds the {kind} "{part.name}"; it may add constraints and variables only'
        return self._variable_fault()

    def _variable_fault(self) -> str | None:
        model = self._model
        for variable in (*model.center.values(), *model.radius.values()):
            if not variable.is_continuous():
                return f'makes "{variable.name}" discrete; it must stay continuous'
        for variable in model.component_data_objects(pyo.Var):
            if variable.fixed and (variable.value is None or not math.isfinite(variable.value)):
                return f'fixes "{variable.name}" at {variable.value}; give a finite number'
        full = model.problem.radii(len(model.spheres)).tolist()
        for variable, radius in zip(model.radius.values(), full, strict=True):
            least, most = (variable.value,) * 2 if variable.fixed else variable.bounds
            if (least or 0) > radius * (1 + 1e-12) or (
                most is not None and most < radius * (1 - 1e-12)
            ):
                return (
                    f'keeps "{variable.name}" from being {radius:g}, the sphere\'s radius; '
                    "give unequal sizes with --radii, and state an obstacle as a constraint"
                )
        return None


def _state(part: Any) -> list[Any]:
    if part.ctype is pyo.Set:
        return list(part)
    if part.ctype is pyo.Param:
        return [pyo.value(entry) for entry in part.values()]
    if part.ctype is pyo.Var:
        return []
    entries = [(entry.active, entry.expr, getattr(entry, "sense", None)) for entry in part.values()]
    return [part.active, *(trait for entry in entries for trait in entry)]


def _is_same(one: Any, other: Any) -> bool:
    """Comparing two expressions would build a third."""
    return one is other or (isinstance(one, int | float | tuple) and one == other)
