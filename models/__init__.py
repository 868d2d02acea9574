"""The Pyomo models, with loading a start and reading a solution."""

from .count import count_model
from .export import export_model
from .moves import limit_moves, reachable_pairs
from .shrink import shrink_model
from .symmetry import break_symmetry
from .values import load_start, read_solution

__all__ = [
    "break_symmetry",
    "count_model",
    "export_model",
    "limit_moves",
    "load_start",
    "reachable_pairs",
    "read_solution",
    "shrink_model",
]
