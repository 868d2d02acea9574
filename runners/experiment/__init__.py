"""Experiments: a grid of runs, kept in a folder that a later call can pick up."""

from .runner import Experiment, run_experiment

__all__ = ["Experiment", "run_experiment"]
