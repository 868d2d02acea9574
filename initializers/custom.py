"""Users' own initializers: finding them by name, and bringing their answers into M_λ."""

import importlib
import runpy
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..packing.errors import InputError, quoted
from ..packing.neighbors import near_pairs
from ..packing.types import Floats, Spheres, as_centers, norms
from .request import Request

# (count, container_radius, rng) -> centres, or (centres, radii), in units of r.
UserInitializer: TypeAlias = Callable[[int, float, np.random.Generator], Any]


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


def call_initializer(function: UserInitializer, request: Request) -> Spheres:
    name = getattr(function, "__name__", "function")
    try:
        answer = function(request.count, request.container_radius, request.generator())
        if isinstance(answer, Spheres):
            answer = (answer.centers, answer.radii)
        paired = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) == 2
        centers = as_centers(answer[0] if paired else answer)
        radii = np.broadcast_to(np.asarray(answer[1] if paired else 1.0, float), len(centers))
    except Exception as error:
        raise InputError(f"initializer {name} failed: {type(error).__name__}: {error}") from error
    if len(centers) != request.count:
        raise InputError(f"initializer {name} gave {len(centers)} centres, not {request.count}")
    if not (radii >= 0).all():
        raise InputError(f"initializer {name} gave a radius that is negative or NaN")
    return shrink_to_fit(centers, request.container_radius, radii)


def shrink_to_fit(centers: Floats, container_radius: float, radii: Floats | float = 1.0) -> Spheres:
    """A point of M_λ near any centres: pull them inside, and shrink the spheres that overlap."""
    radii = np.minimum(np.broadcast_to(radii, len(centers)), min(1.0, container_radius))
    reach = np.maximum(norms(centers), 1e-300)
    centers = centers * np.minimum(1.0, (container_radius - radii) / reach)[:, None]
    if len(centers) > 1:
        pairs = near_pairs(centers, 2.0)
        distance = norms(centers[pairs[:, 0]] - centers[pairs[:, 1]])
        share = np.ones(len(centers))
        np.minimum.at(share, pairs, (distance / np.maximum(radii[pairs].sum(1), 1e-300))[:, None])
        radii = radii * share
    return Spheres(centers, radii)
