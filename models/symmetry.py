"""What a global solver needs added to M_λ: bounded centres, and one copy of each packing."""

import pyomo.environ as pyo

from .geometry import Inequality


def break_symmetry(model: pyo.ConcreteModel) -> None:
    """Cut off renumbered, turned and mirrored copies. The maximum of F_λ stays the same."""
    count, reach = len(model.spheres), pyo.value(model.container_radius)
    for variable in model.center.values():
        variable.bounds = (-reach, reach)

    @model.Constraint(range(count - 1))
    def largest_first(m: pyo.ConcreteModel, i: int) -> Inequality:
        return m.radius[i] >= m.radius[i + 1]

    # Turn sphere 0 onto the x axis and sphere 1 into the xy plane; mirror sphere 2 above it.
    axes = list(model.axes)
    for sphere in range(min(count, 3)):
        model.center[sphere, axes[sphere]].setlb(0)
        for axis in axes[sphere + 1 :]:
            model.center[sphere, axis].fix(0)
