"""What a problem has that a format may lack a place for."""

from ...packing.problem import Problem

# Every format has a place for the paper's problem. These are the parts beyond it.
BOX, CUBE, CYLINDER = "a box of unequal sides", "a square or a cube", "a cylinder"
CORE, GAP, CONSTRAINTS = "a core", "a gap", "your own constraints"
UNEQUAL, LABELS = "unequal radii", "labels"

RECORD_TABLES = frozenset({CUBE, UNEQUAL})
READY_MADE = RECORD_TABLES | {BOX, CYLINDER, CORE, GAP, LABELS}
EVERYTHING = READY_MADE | {CONSTRAINTS}


def parts_of(problem: Problem) -> list[str]:
    container = problem.container
    even = (container.half_widths == container.half_widths[0]).all()
    shapes = {"ball": None, "box": CUBE if even else BOX}
    parts = [
        shapes.get(container.shape, f"a {container.shape}"),
        container.core_wall and CORE,
        problem.gap and GAP,
        problem.constraints and CONSTRAINTS,
        not problem.equal and UNEQUAL,
        problem.labels and LABELS,
    ]
    return [part for part in parts if isinstance(part, str)]
