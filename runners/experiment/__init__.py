"""Experiments: a grid of runs, kept in a folder that a later call can pick up."""

from .plan import make_plan
from .runner import Experiment, run_plan

__all__ = ["Experiment", "make_plan", "run_plan"]
