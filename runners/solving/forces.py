"""The multipliers of the container model as contact forces, and how nearly they balance."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...packing.frame import Frame
from ...solvers.program import Program

NEGLIGIBLE = 1e-4  # Of the largest force. The barrier leaves a little on every row.
WALLS = ("containment", "flat_wall", "outside_core", "own_wall")

Forces = dict[str, list[list[float]]]


def contact_forces(model: pyo.ConcreteModel, frame: Frame) -> tuple[Forces, float]:
    """The forces, and the worst miss of the optimality conditions over the largest of them.

    The move limits are left out, so a sphere that leans on one shows as unbalanced.
    """
    program, centers = Program(model), {id(variable) for variable in model.center.values()}
    x, (rows, columns) = program.point(), program.jacobianstructure()
    duals = np.array([model.dual.get(row, 0.0) for row in program.rows])
    pushes = duals[rows] * program.jacobian(x)
    pushes[~np.array([id(variable) in centers for variable in program.variables])[columns]] = 0
    sizes = np.sqrt(np.bincount(rows, pushes**2, len(duals)))
    sizes[[row.parent_component() is model.no_overlap for row in program.rows]] /= np.sqrt(2)
    largest = float(sizes.max(initial=0.0))
    forces: Forces = {"pairs": [], "walls": []}
    if largest < NEGLIGIBLE / len(model.spheres):  # One sphere, or a pin, decides the size.
        return forces, 0.0

    stated = frame.unpinned(frame.stated_count(len(model.spheres))).tolist()
    for index in np.flatnonzero(sizes > NEGLIGIBLE * largest):
        _record(forces, frame, stated, program.rows[index], float(sizes[index]))
    unbalanced = np.abs(np.bincount(columns, pushes)).max()
    across_gaps = np.abs(duals * (program.constraints(x) - program.lower)).max()
    return {kind: sorted(found) for kind, found in forces.items()}, max(
        unbalanced, across_gaps
    ) / largest


def _record(forces: Forces, frame: Frame, stated: list[int], row: Any, force: float) -> None:
    kind, index = row.parent_component().local_name, np.atleast_1d(row.index()).tolist()
    constraints = frame.stated.constraints
    if kind == "no_overlap":
        forces["pairs"].append([stated[index[0]], stated[index[1]], force])
    elif kind == "own_wall" and (pin := index[1] - len(constraints.walls)) >= 0:
        forces["pairs"].append([*sorted([stated[index[0]], sorted(constraints.pins)[pin]]), force])
    elif kind in WALLS:
        forces["walls"].append([stated[int(index[0])], force])
