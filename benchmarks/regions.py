"""Hold the DXF, SVG and mesh files of a folder against readers that share no code with ballpack's.

    pip install resvg-py pyogrio meshio lib3mf
    python benchmarks/regions.py FOLDER [--pictures FOLDER]

A refusal that offers flags is answered with the first of them. An SVG is then drawn by resvg, and a
DXF is read by GDAL. The region agrees if its boundary lies on their lines, and no line of theirs
runs through it but those that ballpack lists as left out. A mesh agrees if it has the volume that
the faces enclose, as meshio or lib3mf reads them. `--pictures` saves each comparison to look at.
"""

import argparse
import io
import re
import shlex
import tempfile
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import shapely
from PIL import Image, ImageDraw
from scipy import ndimage

from ballpack import InputError
from ballpack.files.regions import MESHES, Reader, read_region

PIXELS = 1200  # Along the longer side of a comparison.
NEAR = 3  # Pixels.
IN_PIXELS = {"": 1, "px": 1, "pt": 96 / 72, "in": 96, "mm": 96 / 25.4, "cm": 96 / 2.54}
ASTRAY = 0.01  # The share of the boundary's pixels that may disagree.


def answered(path):
    """The region's notes, and the flags that it took."""
    choices = {}
    while True:
        try:
            return *read_region(path, **choices), choices
        except InputError as error:
            offer = re.search(r"[Aa]dd, for [^:]*: (--[^;]*)", str(error))
            if not offer or len(choices) > 1:
                raise
        for flag in offer[1].split("--")[1:]:
            name, *words = shlex.split(flag)
            if name == "inside":
                choices.setdefault(name, []).append([*map(float, words)])
            else:
                choices[name.replace("-", "_")] = words if name == "layers" else words[0]


def raster(geometries, box, size, fill=False):
    image = Image.new("1", size)
    pen, scale = ImageDraw.Draw(image), np.array(size) / (box[1] - box[0])
    for part in sorted(shapely.get_parts(geometries), key=lambda part: -part.envelope.area):
        rings = shapely.get_rings(part) if part.geom_type == "Polygon" else [part]
        for at, ring in enumerate(rings):
            points = ((shapely.get_coordinates(ring) - box[0]) * scale).ravel().tolist()
            if len(points) > 2:
                pen.polygon(points, fill=not at) if fill else pen.line(points, fill=1)
    return np.array(image)


def by_resvg(path, drawing):
    """The page's box, and three sets of pixels: thin lines, lines of any width, and ink."""
    import resvg_py

    root = ElementTree.parse(path).getroot()
    for element in root.iter():
        element[:] = [each for each in element if not each.tag.endswith(("}text", "}image"))]
    left, top, width, height = drawing.page
    # resvg rounds a page to whole pixels, so make it a hundred times as large.
    sides = [re.fullmatch(r"([\d.]+)([a-z]*)", root.get(side, "")) for side in ("width", "height")]
    if all(sides):
        across, down = (float(side[1]) * IN_PIXELS[side[2]] for side in sides)
        root.set("viewBox", root.get("viewBox", f"0 0 {across} {down}"))
        root.attrib.update(width=str(100 * across), height=str(100 * down))

    def drawn(style):
        png = resvg_py.svg_to_bytes(
            ElementTree.tostring(root, encoding="unicode"),
            background="white",
            dpi=96,
            skip_system_fonts=True,
            style_sheet=style,
            **{"width" if width > height else "height": PIXELS},
        )
        colors = np.array(Image.open(io.BytesIO(png)).convert("RGB"))
        edges = ndimage.morphological_gradient(colors, size=(3, 3, 1)).max(axis=2) > 6
        return edges, colors.min(axis=2) < 250

    # A wide stroke has its edges off its path, and a hairline in a shrunken group does not show.
    (edges, ink), (as_drawn, _) = drawn("*{stroke-width:0.05% !important}"), drawn("")
    return np.array([[left, top], [left + width, top + height]]), edges, edges | as_drawn, ink


def by_gdal(path, area):
    import pyogrio.raw

    data = path.read_bytes()
    with tempfile.TemporaryDirectory() as folder:  # GDAL needs a header, which OpenSCAD omits.
        header = b"" if b"HEADER" in data else b"0\nSECTION\n2\nHEADER\n0\nENDSEC\n"
        (copy := Path(folder, "a.dxf")).write_bytes(header + data)
        meta, _, shapes, columns = pyogrio.raw.read(copy, force_2d=True, encoding="latin1")
    entities = [dict(zip(meta["fields"], row, strict=True)) for row in zip(*columns, strict=True)]
    # The lines of a dimension may be known only by the text that shares their handle.
    captioned = {each["EntityHandle"] for each in entities if each["Text"]}
    captioned -= {  # GDAL gives a hatch the name of its pattern as text.
        e["EntityHandle"] for e in entities if re.search("Block|Hatch", e["SubClasses"] or "")
    }
    is_line = [
        not re.search("Dimension|Leader|Text|Trace", each["SubClasses"] or "")
        and each["EntityHandle"] not in captioned - {None}
        and each["PaperSpace"] != 1
        for each in entities
    ]
    lines = shapely.get_parts(shapely.from_wkb(shapes[is_line], on_invalid="ignore"))
    box = np.reshape(area.buffer(0.02 * area.envelope.length).bounds, (2, 2))
    size = np.ceil(PIXELS * (box[1] - box[0]) / (box[1] - box[0]).max()).astype(int)
    theirs = raster(lines, box, tuple(size.tolist()))
    return box, theirs, theirs, None


def drawing_agrees(path, choices, pictures):
    faces = Reader(**choices).faces(path.read_bytes(), path.suffix.lower())
    rings = [np.vstack([ring, ring[:1]]) for ring in faces.region().rings]
    area, is_svg = shapely.build_area(shapely.MultiLineString(rings)), path.suffix.lower() == ".svg"
    box, theirs, any_line, ink = by_resvg(path, faces.drawing) if is_svg else by_gdal(path, area)
    size = theirs.shape[::-1]
    boundary, inside = raster(area, box, size), raster(area, box, size, fill=True)
    unused = [stroke.line for stroke in faces.drawing.strokes if stroke.left_out]
    left_out = raster(unused, box, size)
    rim = np.pad(np.zeros(np.subtract(theirs.shape, 2), bool), 1, constant_values=True)

    def near(pixels):
        return ndimage.maximum_filter(pixels, 2 * NEAR + 1)

    invented = boundary & ~near(any_line | rim)
    if faces.drawing.painted is None or choices.get("inside"):
        missed = theirs & inside & ~near(raster(faces.faces[faces.chosen], box, size) | left_out)
    else:
        hidden = raster(shapely.convex_hull(unused), box, size, True)
        missed = (ink != inside) & ~near(boundary | left_out | hidden)
    missed &= ~near(rim)
    if pictures:
        colors = np.full((*theirs.shape, 3), 255, np.uint8)
        for pixels, color in [
            (inside, (160, 200, 235)),
            (theirs, 0),
            (near(invented | missed), (255, 0, 0)),
        ]:
            colors[pixels] = color
        Image.fromarray(colors if is_svg else colors[::-1]).save(pictures / f"{path.name}.png")
    return boundary.any() and (invented | missed).sum() <= ASTRAY * boundary.sum()


def their_triangles(path):
    import meshio

    if path.suffix.lower() == ".3mf":
        import lib3mf

        model = lib3mf.get_wrapper().CreateModel()
        model.QueryReader("3mf").ReadFromFile(str(path))
        with tempfile.TemporaryDirectory() as folder:
            model.QueryWriter("stl").WriteToFile(f"{folder}/a.stl")
            return their_triangles(Path(folder, "a.stl"))
    if path.suffix.lower() == ".obj":  # meshio needs as many normals and uv as vertices.
        lines = [line for line in path.read_text().splitlines() if line.startswith(("v ", "f "))]
        mesh = meshio.read(io.StringIO("\n".join(lines)), "obj")
    else:
        with np.errstate(over="ignore"):
            mesh = meshio.read(path)
    fans = [
        cell.data[:, [0, k - 1, k]] for cell in mesh.cells for k in range(2, cell.data.shape[1])
    ]
    return mesh.points[:, :3].astype(float)[np.vstack(fans)]


def mesh_agrees(path, region, notes, choices):
    corners = their_triangles(path)
    if not choices and len(notes) == 1:
        return np.isclose(
            abs(np.linalg.det(corners - corners[0, 0]).sum()) / 6, region.volume, 1e-4
        )
    # Where bodies were united or a cavity was chosen: the winding numbers of random points.
    points = np.random.default_rng(0).uniform(*region.bounds, (300, 3))
    solid = []
    for point in points:
        a, b, c = (rays := (corners - point).swapaxes(0, 1)) / np.linalg.norm(rays, axis=2)[
            ..., None
        ]
        angles = np.arctan2((a * np.cross(b, c)).sum(1), 1 + (a * b + b * c + c * a).sum(1))
        solid.append(abs(angles.sum()) > np.pi)
    ours = region.contains(points)
    return not (ours & solid).any() if choices else (ours == solid).all()


def outcome(path, pictures):
    try:
        region, notes, choices = answered(path)
    except InputError as error:
        return "refused", str(error).removeprefix(f"{path}: ")
    try:
        if path.suffix.lower() in MESHES:
            agrees = mesh_agrees(path, region, notes, choices)
        else:
            agrees = drawing_agrees(path, choices, pictures)
    except (Exception, SystemExit) as error:  # meshio exits.
        return "not compared", f"the other reader failed: {error!r}"
    return ("read after a flag" if choices else "read") if agrees else "DISAGREES", str(region)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pictures", type=Path)
    arguments = parser.parse_args()
    if arguments.pictures:
        arguments.pictures.mkdir(exist_ok=True)
    counts = {"dxf": Counter(), "svg": Counter(), "mesh": Counter()}
    for path in sorted(arguments.folder.iterdir()):
        kind = "mesh" if path.suffix.lower() in MESHES else path.suffix.lower()[1:]
        if kind in counts:
            verdict, detail = outcome(path, arguments.pictures)
            counts[kind][verdict] += 1
            print(f"{verdict:18}{path.name}: {detail[:150]}", flush=True)
    for kind, count in counts.items():
        print(f"{kind}: {count.total()} files, {dict(count)}")


if __name__ == "__main__":
    main()
