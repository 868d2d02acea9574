"""The Pyomo models. `count.py` has the paper's equations (1) to (5): begin there."""

from .count import count_model
from .export import export_model, load_sol
from .moves import limit_moves, reachable_pairs
from .values import break_symmetry, load_start, read_solution
from .variants import grow_model, packing_block, shrink_model

__all__ = [
    "break_symmetry",
    "count_model",
    "export_model",
    "grow_model",
    "limit_moves",
    "load_sol",
    "load_start",
    "packing_block",
    "reachable_pairs",
    "read_solution",
    "shrink_model",
]
