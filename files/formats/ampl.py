"""A solver's answer to a model that `ballpack export` wrote: AMPL's .sol, beside its .nl.

A .sol file holds bare numbers. Their names are in the .nl file, whose first line also has the
problem as a comment.
"""

import json
import re

from ...models.export import read_sol
from ...packing.containers import container_from_record
from ...packing.errors import InputError
from ...packing.problem import Problem
from ...packing.shape import OPEN
from ...packing.types import AXES, Floats
from ..contents import Contents, Hints
from . import native

MARK = "ballpack states "
SHORT = 1e-4  # A solver that leaves a radius this share below its full one has not reached it.


def comment(problem: Problem, centers: Floats, size: float | None) -> str:
    """The problem with its start. `size` is that start's value for what the problem leaves open."""
    closed = problem if size is None else problem.closed_at(size)
    document = native.write_statement(closed) | {
        "unit": problem.unit or None,
        "radii": problem.radii(len(centers)).tolist(),
        "centers": centers.tolist(),
    }
    if problem.labels:
        document["labels"] = problem.labels[: len(centers)]
    opened = [length == OPEN for length in problem.container.lengths]
    return MARK + json.dumps({"start": document, "size": size, "open": opened})


def read(data: bytes, hints: Hints) -> Contents:
    """The solver's centres and size, with the radii that the problem asks for."""
    solution = read_sol(hints.path)
    if not (stated := re.search(MARK + "(.*)", solution.heading)):
        raise InputError(
            "its .nl file was not written by `ballpack export`, and so states no problem; "
            "from Python, read it into its model with ballpack.models.load_sol"
        )
    values, saved = solution.values, native.parse(stated[1])
    try:
        document = saved["start"]
        document["centers"] = [  # A pinned centre is no variable.
            [values.get(f"center[{i},{axis}]", x) for axis, x in zip(AXES, center, strict=False)]
            for i, center in enumerate(document["centers"])
        ]
        if saved["size"]:
            growth = values.get("open_size", values.get("container_radius")) / saved["size"]
            start = container_from_record(document["container"], document["dimension"])
            factors = [growth if is_open else 1.0 for is_open in saved["open"]]
            lengths = [a * b for a, b in zip(start.lengths, factors, strict=True)]
            document["container"] = start.resized(lengths).record()
        full = {f"radius[{i}]": radius for i, radius in enumerate(document["radii"])}
        short = sum(values.get(name, r) < r * (1 - SHORT) for name, r in full.items())
    except (KeyError, TypeError, ValueError):
        raise InputError("the problem in its .nl file is damaged; export it again") from None
    contents = native.read_document(document, {}, hints)
    contents.notes.append(f"the solver says: {solution.message}")
    if short:
        contents.notes.append(f"it left {short} of the radii short; all are judged at full size")
    return contents
