"""A solver's answer to a model that `ballpack export` wrote: AMPL's .sol, beside its .nl.

A .sol file holds bare numbers. Their names are in the .nl file, whose first line also has the
problem as a comment.
"""

import json

import numpy as np

from ...models.export import read_sol
from ...packing.containers import container_from_record
from ...packing.errors import InputError
from ...packing.problem import Problem
from ...packing.record import Record
from ...packing.types import AXES, Floats
from ..contents import Contents, Keywords
from . import native

MARK = "ballpack states "
SHORT = 1e-4  # A solver that leaves a radius this share below its full one has not reached it.


def comment(problem: Problem, centers: Floats) -> str:
    """The problem at an open size of 1, which of its lengths are open, and its start."""
    statement, spheres = native.parts_of(Record.of(problem.closed_at(1.0), centers))
    opened = np.isinf(problem.container.lengths).tolist()
    return MARK + json.dumps(statement | spheres | {"centers": centers.tolist(), "open": opened})


def read(data: bytes, given: Keywords) -> Contents:
    """The solver's centres and size, with the radii that the problem asks for."""
    values, message, heading = read_sol(given["path"])
    if MARK not in heading:
        raise InputError(
            "its .nl file was not written by `ballpack export`, and so states no problem; "
            "from Python, read it into its model with ballpack.models.load_sol"
        )
    document = native.parse(heading.partition(MARK)[2])
    try:
        document["centers"] = [  # A pinned centre is no variable.
            [values.get(f"center[{i},{axis}]", x) for axis, x in zip(AXES, center, strict=False)]
            for i, center in enumerate(document["centers"])
        ]
        size = values.get("open_size", values.get("container_radius", np.nan))
        start = container_from_record(document["container"], document["dimension"])
        lengths = np.where(document.pop("open"), size, start.lengths).tolist()
        document["container"] = start.resized(lengths).record()
    except (KeyError, TypeError, ValueError):
        raise InputError("the problem in its .nl file is damaged; export it again") from None
    contents = native.read_document(document, given)
    contents.notes.append(f"the solver says: {message}")
    radii = np.broadcast_to(contents.stated.get("radius", 0.0), len(contents.centers))
    if short := sum(values.get(f"radius[{i}]", r) < r * (1 - SHORT) for i, r in enumerate(radii)):
        contents.notes.append(f"it left {short} of the radii short; all are judged at full size")
    return contents
