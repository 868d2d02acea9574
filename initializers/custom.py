"""Users' own initializers: finding them by name, and bringing their answers into M_λ."""

import importlib
import inspect
import runpy
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..packing.errors import InputError, quoted
from ..packing.types import Spheres, as_centers
from .feasible import shrink_to_fit
from .request import Request

# (count, container_radius, rng) -> centres, or (centres, radii), in units of r.
# A function that has a parameter named `problem` is given that too.
UserInitializer: TypeAlias = Callable[..., Any]


def import_initializer(reference: str) -> UserInitializer:
    """The function that "package.module:function" or "file.py:function" names."""
    source, _, name = reference.rpartition(":")
    try:
        names = runpy.run_path(source) if source.endswith(".py") else vars(
            importlib.import_module(source))  # fmt: skip
    except Exception as error:
        raise InputError(f"cannot load initializer {quoted(reference)}: {error}") from error
    if not callable(names.get(name)):
        raise InputError(f"cannot load initializer: {source} has no function {quoted(name)}")
    function: UserInitializer = names[name]
    return function


def _takes_problem(function: UserInitializer) -> bool:
    try:
        return "problem" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # A compiled function may have no signature.
        return False


def _call(function: UserInitializer, request: Request) -> Any:
    arguments: list[Any] = [request.count, request.container_radius, request.generator()]
    if not _takes_problem(function):
        return function(*arguments)
    parameters = inspect.signature(function).parameters
    named = dict(zip(("count", "container_radius", "rng"), arguments, strict=True))
    named["problem"] = request.problem
    if parameters.keys() <= named.keys():  # Such as (problem, count, rng).
        return function(**{name: named[name] for name in parameters})
    return function(*arguments, problem=request.problem)


def call_initializer(function: UserInitializer, request: Request) -> Spheres:
    name = getattr(function, "__name__", "function")
    try:
        answer = _call(function, request)
        if isinstance(answer, Spheres):
            answer = (answer.centers, answer.radii)
        paired = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) == 2
        centers = as_centers(answer[0] if paired else answer)
        radii = np.broadcast_to(np.asarray(answer[1] if paired else 1.0, float), len(centers))
    except Exception as error:
        raise InputError(f"initializer {name} failed: {type(error).__name__}: {error}") from error
    if len(centers) != request.count:
        raise InputError(f"initializer {name} gave {len(centers)} centres, not {request.count}")
    if centers.shape[1] != (dimension := request.problem.dimension):
        raise InputError(
            f"initializer {name} gave centres of {centers.shape[1]} coordinates, not {dimension}; "
            "give it a parameter named problem, and use problem.dimension"
        )
    if not (radii >= 0).all():
        raise InputError(f"initializer {name} gave a radius that is negative or NaN")
    return shrink_to_fit(request.problem, centers, radii)
