"""Grounds on which a count is the maximum, not merely the best found."""

from ..solvers.status import Status

BOUND_MARGIN = 1e-5  # Of r. A solver's bound holds only within its tolerances, about 1e-8.


def bound_ground(count: int, solver: str, status: Status | None) -> str | None:
    """Why `count` spheres cannot fit, if a global solver's bound on F_λ says so."""
    if status is None or status.bound is None or status.bound > count - BOUND_MARGIN:
        return None
    return f"{solver} bounds F_{count} by {status.bound:.6f} r, which is less than {count} r"
