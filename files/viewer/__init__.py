"""One HTML page that shows one packing or many with three.js, and needs nothing else."""

import html
import json
import re
from collections.abc import Sequence
from importlib import resources
from typing import Any, BinaryIO

from ...packing.record import Record
from ..pictures.scene import Scene, View
from ..pictures.words import printable
from .data import page_data

INLINE_UP_TO = 200_000  # Spheres. More would bloat a notebook.
PAIRS_UP_TO = 200_000  # Spheres on a page. Past it, contacts are counted but not listed.


def _page(packings: list[dict[str, Any]], title: str | None = None) -> str:
    files = resources.files(__name__)
    # Without a "<", no text from a file can end its script element. The page never parses it.
    data = json.dumps({"title": title, "packings": packings}, separators=(",", ":"))
    data = data.replace("<", "\\u003c")
    return re.sub(
        r"/\* include (\S+) \*/",
        lambda match: data if match[1] == "data" else (files / match[1]).read_text("utf-8"),
        (files / "page.html").read_text("utf-8"),
    )


def page(record: Record, view: View | None = None) -> str:
    return _page([page_data(Scene(record, view), record.count <= PAIRS_UP_TO)])


def gallery(records: Sequence[Record], title: str) -> str:
    """A page on which to step through packings of one problem by count, beside their densities."""
    records = sorted(records, key=lambda record: record.count)
    packings, spheres = [], 0
    # Framing a user's walls is slow, and the frame of the most spheres holds the others.
    framed = Scene(records[-1]) if records and records[-1].problem.constraints.walls else None
    for record in records:
        scene, spheres = Scene(record), spheres + record.count
        if framed:
            scale = framed.record.radius / record.radius
            scene.frame = (framed.frame[0] * scale, framed.frame[1] * scale)
        packings.append(page_data(scene, spheres <= PAIRS_UP_TO))
    return _page(packings, printable(title, 200))


def write(record: Record, stream: BinaryIO, suffix: str, view: View | None = None) -> None:
    stream.write(page(record, view).encode())


def inline_view(record: Record) -> str:
    """The page in a frame, for notebooks."""
    if record.count > INLINE_UP_TO:
        return f"<pre>{record!r} is too large to show here; save it as .html</pre>"
    return (
        f'<iframe srcdoc="{html.escape(page(record))}" sandbox="allow-scripts allow-downloads" '
        'title="A packing of spheres" style="width: 100%; height: 560px; border: 0"></iframe>'
    )
