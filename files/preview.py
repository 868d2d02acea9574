"""`show` for a region's file: a picture of what was read."""

from pathlib import Path
from typing import Any

import numpy as np

from ..packing.errors import choice, require
from ..packing.problem import make_problem
from ..packing.regions import Polygon
from .atomic import replacing
from .formats import save
from .regions import DRAWINGS, MESHES, read_faces, read_region
from .result import Result

MAX_FLAGS = 30  # The largest faces get a point.


def is_region_file(path: Path) -> bool:
    """By a suffix that no packing is read from."""
    return path.suffix.lower() in (*DRAWINGS, *MESHES, ".wkt", ".geojson")


def save_preview(source: Path, out: Path, **choices: Any) -> list[str]:
    """`choices` are the keywords of `read_region`. Returns the notes on what was read."""
    if is_drawing := source.suffix.lower() in DRAWINGS:
        faces = read_faces(source, **choices)
        first = faces.question() if faces.doubt else f"read {faces.region()}"
        notes = [f"{source}: {note}" for note in (first, *faces.notes())]
    else:
        region, notes = read_region(source, **choices)
        if not isinstance(region, Polygon):
            problem = make_problem(region=region, radius=region.largest_sphere() / 10)
            return notes + save(Result.of(problem, np.empty((0, 3))), out)
        require("shapely", "region", "showing a region")
        from .drawings.faces import faces_of

        faces = faces_of(region)
    suffix = choice("picture format", out.suffix, [".html", ".png", ".svg", ".pdf"])
    require("matplotlib", "plot", "showing a region")
    from ..pictures.faces import Reading, write
    from .drawings.faces import flag

    in_region = faces.chosen & (not faces.doubt)
    reading = Reading(
        remarks=[notes[0], *(note.removeprefix(f"{source}: ") for note in notes[1:])],
        region=faces.faces[in_region],
        others=faces.faces[~in_region],
        left_out=[stroke.line for stroke in faces.left_out()],
        # Points are in the file's own numbers, which a map's plane no longer has.
        flags=[*map(flag, faces.faces[: MAX_FLAGS * is_drawing])],
        unit=faces.drawing.unit,
        is_y_down=bool(faces.drawing.page),
    )
    with replacing(out) as stream:
        write(reading, stream, suffix)
    return notes
