"""One HTML page that shows a packing with three.js, and needs nothing else."""

import base64
import html
import json
import re
from importlib import resources
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ...packing.record import Record, Rung
from ..pictures.scene import FAULT, View, coloring, faults, key_figures

INLINE_UP_TO = 200_000  # Spheres. More would bloat a notebook.


def _encoded(array: NDArray[Any], kind: str) -> str:
    return base64.b64encode(array.astype(kind).tobytes()).decode()


def page(record: Record, view: View) -> str:
    schemes = {by: coloring(record, by) for by in ("shell", "contacts", "radius")}
    rungs = {rung.count: rung for rung in record.ladder}
    if rungs:  # The count itself may have come from a lattice, without a start.
        rungs.setdefault(record.count, Rung(record.count, record.count * record.radius, 0, True))
    scene = {
        "centers": _encoded(record.centers / record.radius, "<f4"),
        "ratio": record.ratio,
        "faults": _encoded(faults(record), "u1"),
        "faultColor": FAULT,
        "colorings": {
            by: vars(scheme) | {"classes": _encoded(scheme.classes, "u1")}
            for by, scheme in schemes.items()
        },
        "color": view.color,
        "cut": view.cut_for(record.count),
        "figures": key_figures(record),
        "ladder": [
            {"count": rung.count, "share": share, "reached": rung.reached, "starts": rung.starts}
            for _, rung in sorted(rungs.items())
            if rung.count > 0 and np.isfinite(share := rung.best_sum / rung.count / record.radius)
        ],
    }
    files = resources.files(__name__)
    # Without a "<", no text from a file can end its script element. The page never parses it.
    data = json.dumps(scene).replace("<", "\\u003c")
    return re.sub(
        r"/\* include (\S+) \*/",
        lambda match: data if match[1] == "scene" else (files / match[1]).read_text("utf-8"),
        (files / "page.html").read_text("utf-8"),
    )


def write(record: Record, stream: BinaryIO, suffix: str, view: View | None = None) -> None:
    stream.write(page(record, view or View()).encode())


def inline_view(record: Record) -> str:
    """The page in a frame, for notebooks."""
    if record.count > INLINE_UP_TO:
        return f"<pre>{record!r} is too large to show here; save it as .html</pre>"
    return (
        f'<iframe srcdoc="{html.escape(page(record, View()))}" sandbox="allow-scripts" '
        'title="A packing of spheres" style="width: 100%; height: 560px; border: 0"></iframe>'
    )
