"""What a run sought: the figure by which its packings are judged, and which way is better."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .packing import Packing

MEASURED = ("count", "ratio", "density", "sum_of_radii")  # Every packing has these figures.


class Goal(NamedTuple):
    name: str  # In words, for an axis or a sentence.
    sense: int  # +1 where a higher figure is better, and -1 where a lower one is.
    column: str  # The figure's name in results.csv: one of `MEASURED`, or a key of the provenance.

    def value(self, packing: Packing) -> float | None:
        """`None` where it cannot be measured on the packing, and no run has recorded it."""
        if self.column in MEASURED:
            return getattr(packing, self.column)  # type: ignore[no-any-return]
        recorded = getattr(packing, "provenance", {}).get(self.column)
        return recorded if isinstance(recorded, int | float) else None

    def is_better(self, one: float, other: float, by: float = 0.0) -> bool:
        """Whether `one` is better than `other`, by more than that share of it."""
        return self.sense * (one - other) > by * abs(other)

    def facts(self, value: float) -> dict[str, Any]:
        """What a run adds to its provenance, so that `goal_of` and `value` work on its file."""
        return {"goal": self._asdict()} | ({} if self.column in MEASURED else {self.column: value})


COUNT = Goal("spheres", +1, "count")
RATIO = Goal("container's size / r", -1, "ratio")
DENSITY = Goal("density", +1, "density")
SUM_OF_RADII = Goal("sum of the radii", +1, "sum_of_radii")
OBJECTIVE = Goal("objective", +1, "objective_value")  # Any other function of free radii.
FREE_RADII = (SUM_OF_RADII, OBJECTIVE)  # The goals whose unknowns are the radii.

# For results that were stored without their goal, by the task that they name.
_UNSTATED = {"count": COUNT, "shrink": RATIO, "polish": RATIO, "fill": DENSITY, "grow": OBJECTIVE}


def goal_of(packing: Packing) -> Goal | None:
    """What the run that made it sought. `None` for a packing that no run made."""
    history: Mapping[str, Any] = getattr(packing, "provenance", {})
    match history.get("goal"):
        case {"name": str(name), "sense": 1 | -1 as sense, "column": str(column)}:
            return Goal(name, sense, column)
    match history:
        case {"settings": {"pick": True}}:
            return DENSITY
    goal = _UNSTATED.get(str(history.get("task")))
    return SUM_OF_RADII if goal == OBJECTIVE and history.get("objective", "sum") == "sum" else goal
