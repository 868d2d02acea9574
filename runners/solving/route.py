"""The solver's route: the user's rows join the frame's model, and judge what comes of it."""

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions

from ...models import load_start
from ...packing.certificate import verify
from ...packing.errors import InputError
from ...packing.frame import Frame
from ...packing.packing import Packing
from ...packing.types import Spheres
from .checking import broken, lengths, slopes
from .job import Job
from .repeats import drop_repeated_walls
from .rows import call


class OwnRows:
    """The user's rows that are no walls, restated in the variables of the frame's model."""

    def __init__(self, job: Job, frame: Frame, model: pyo.ConcreteModel, start: Spheres) -> None:
        constraints = frame.stated.constraints
        if job.function is None:
            raise InputError(
                f'this problem has the constraint "{constraints.others[0]}", which no file can '
                "hold; give its function with --constraints"
            )
        self._job, self._frame, self._model = job, frame, model
        self._added = call(job.function, frame.stated, frame.stated_count(len(model.spheres)))
        stated = self._added.model
        walls = {wall.name for wall in constraints.walls} - set(constraints.others)
        rows = [row for row in self._added.rows if row.name not in walls]

        placed = frame.packing(start.centers)
        load_start(stated, Spheres(placed.centers, placed.radii))
        own = {id(variable) for variable in lengths(stated)}
        for row in rows:
            for extra in identify_variables(row.body):
                if id(extra) not in own and extra.value is None:
                    extra.set_value(_inside(*extra.bounds), skip_validation=True)
        meanings = self._meanings()
        model.own_row = pyo.ConstraintList()
        for row, slope in zip(rows, slopes(stated, rows).tolist(), strict=True):
            body = replace_expressions(row.body, meanings) / slope
            if not pyo.is_fixed(body):  # The check has the last word on the others.
                model.own_row.add(body == 0 if row.is_equality else body >= 0)
        drop_repeated_walls(model)

    def _meanings(self) -> dict[int, object]:
        """Each variable of the user's model, in those of the frame's."""
        frame, model, stated = self._frame, self._model, self._added.model
        unit, pad, count = frame.unit, frame.stated.gap / 2, len(stated.spheres)
        meanings: dict[int, object] = {id(x): x.value for x in lengths(stated)}
        for i, sphere in enumerate(frame.unpinned(count).tolist()):
            for axis in model.axes:
                meanings[id(stated.center[sphere, axis])] = unit * model.center[i, axis]
            if not frame.stated.is_open:
                meanings[id(stated.radius[sphere])] = unit * model.radius[i] - pad
        if frame.stated.is_open:
            meanings[id(lengths(stated)[-1])] = unit * model.size.expr - pad
        return meanings

    def passed(self, packing: Packing) -> Packing | None:
        """The packing if it obeys the rows. They may need the solver's size, not the least."""
        frame = self._frame
        if not broken(self._job, self._added, packing):
            return packing
        if frame.stated.is_open:
            size = frame.unit * pyo.value(self._model.size) - frame.stated.gap / 2
            wider = Packing.of(frame.stated.closed_at(size), packing.centers)
            if verify(wider).valid and not broken(self._job, self._added, wider):
                return wider
        return None


def _inside(lower: float | None, upper: float | None) -> float:
    """A first value for an extra variable."""
    if lower is not None and upper is not None:
        return (lower + upper) / 2
    return lower + 1 if lower is not None else upper - 1 if upper is not None else 0.0
