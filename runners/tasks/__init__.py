"""The two questions that a search answers."""

from .count import Count
from .shrink import Shrink
from .task import Task

__all__ = ["TASK_TYPES", "Count", "Shrink", "Task"]

TASK_TYPES: dict[str, type[Task]] = {kind.name: kind for kind in (Count, Shrink)}
