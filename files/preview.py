"""`show` for a region's file: a picture of what was read."""

from pathlib import Path
from typing import Any

from ..packing.errors import choice, require
from ..packing.problem import make_problem
from .atomic import replacing
from .formats import save
from .regions import DRAWINGS, MAX_DRAWING_BYTES, MESHES, Reader, read_region, reading
from .result import Result
from .text import read_bytes


def is_region_file(path: Path) -> bool:
    """By a suffix that no packing is read from."""
    return path.suffix.lower() in (*DRAWINGS, *MESHES, ".wkt", ".geojson")


def save_preview(source: Path, out: Path, **choices: Any) -> list[str]:
    """`choices` are the keywords of `read_region`. Returns the notes on what was read."""
    if source.suffix.lower() not in DRAWINGS:  # It is shown as an empty container.
        region, notes = read_region(source, **choices)
        problem = make_problem(region=region, radius=region.largest_sphere() / 10)
        return notes + save(Result.of(problem, []), out)
    suffix = choice("picture format", out.suffix, [".html", ".png", ".svg", ".pdf"])
    require("matplotlib", "plot", "showing a region")
    data, reader = read_bytes(source, MAX_DRAWING_BYTES), Reader(**choices)
    with reading(source):
        from ..pictures.faces import write
        from .drawings.faces import flag

        faces = reader.faces(data, source.suffix.lower())
        faces.drawing.unit = (reader.region_unit or faces.drawing.unit or "").removesuffix("none")
        notes = [faces.question() if faces.doubt else f"read {faces.region()}", *faces.notes()]
    with replacing(out) as stream:
        write(faces, flag, [f"{source}: {notes[0]}", *notes[1:]], stream, suffix)
    return [f"{source}: {note}" for note in notes]
