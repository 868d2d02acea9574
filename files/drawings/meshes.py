"""The triangles of a mesh file.

trimesh reads STL, PLY and 3MF. It would misplace an OBJ's relative indices, and fail on an OFF
whose faces differ in their number of corners, so the plain lines of those two are read here.
"""

import io
import itertools
import re
from typing import Any

import manifold3d
import numpy as np
import trimesh

from ...packing import facets, units
from ...packing.errors import InputError
from ...packing.limits import MAX_TRIANGLES
from ...packing.types import Floats, Indices
from ..text import decode


def read_mesh(data: bytes, suffix: str, encoding: str | None) -> tuple[Floats, Indices, str | None]:
    """Its vertices, its triangles and its unit."""
    stated = int.from_bytes(data[80:84], "little")  # A binary STL's triangles, of 50 bytes each.
    if suffix == ".stl" and len(data) == 84 + 50 * stated and stated > MAX_TRIANGLES:
        raise InputError(f"it has {stated:,} triangles, above the limit of {MAX_TRIANGLES:,}")
    if suffix in (".obj", ".off"):
        if re.search(r"^surf\s", text := decode(data, encoding), re.M):
            raise InputError("it has a free-form surface, which is not supported; export a mesh")
        try:
            rows, polygons = _obj(text) if suffix == ".obj" else _off(text)
            return (vertices := np.array(rows, float)), _triangles(vertices, polygons), None
        except (ValueError, IndexError):
            raise InputError("it is damaged: it lacks a number, or a face's vertex") from None
    if data.lstrip()[:5].lower() == b"solid" and b"\0" not in data:
        data = decode(data, encoding).encode("ascii", "replace")
    plainly = {"process": False, "skip_materials": True, "fix_texture": False}
    scene: Any = trimesh.load_scene(io.BytesIO(data), suffix[1:], **plainly)  # type: ignore[arg-type]
    mesh = scene.to_mesh()
    if suffix == ".ply" and len(mesh.faces):
        stored = next(iter(scene.geometry.values())).metadata["_ply_raw"]["face"]
        if stored["length"] < len(mesh.faces):  # trimesh has cut its polygons into fans.
            lists = stored["data"][next(name for name in stored["properties"] if "vertex" in name)]
            polygons = lists["f1"] if lists.dtype.names else lists  # A binary one has counts too.
            return mesh.vertices, _triangles(mesh.vertices, polygons), None
    unit = units.unit_of(scene.units or scene.metadata["units"]) if suffix == ".3mf" else ""
    return mesh.vertices, mesh.faces, unit or None


def _obj(text: str) -> tuple[list[Any], list[Any]]:
    vertices, polygons = [], []
    for line in text.replace("\\\n", " ").splitlines():
        match line.partition("#")[0].split():
            case ["v", *numbers]:
                vertices.append([*map(float, numbers[:3])])
            case ["f", *corners]:  # A negative index counts back from the latest vertex.
                indices = (int(corner.partition("/")[0]) for corner in corners)
                polygons.append([i - 1 if i >= 0 else len(vertices) + i for i in indices])
    return vertices, polygons


def _off(text: str) -> tuple[list[Any], list[Any]]:
    plain = re.sub(r"#.*|^\s*\w*OFF", "", text, flags=re.M)
    (vertices, faces, *_), *rows = filter(None, map(str.split, plain.splitlines()))
    polygons = [[*map(int, row[: int(n)])] for n, *row in rows[int(vertices) :][: int(faces)]]
    return [row[:3] for row in rows[: int(vertices)]], polygons


def _triangles(vertices: Floats, polygons: Any) -> Indices:
    """Each polygon becomes a fan of triangles, unless it is so concave that the fan would fold."""
    found = [np.empty((0, 3), np.intp)]
    for count, alike in itertools.groupby(sorted(polygons, key=len), len):
        rings = np.array([*alike], np.intp)
        fans = rings[:, np.array([[0, k - 1, k] for k in range(2, count)], np.intp).reshape(-1, 3)]
        normals = facets.normals(vertices[fans.reshape(-1, 3)]).reshape(fans.shape)
        upwards = normals.sum(axis=1)
        for at in np.flatnonzero((normals @ upwards[:, :, None] < 0).any(axis=(1, 2))):
            axes = trimesh.geometry.align_vectors(upwards[at], [0, 0, 1])[:2, :3]  # type: ignore[no-untyped-call]
            fans[at] = rings[at, manifold3d.triangulate([vertices[rings[at]] @ axes.T])]
        found.append(fans.reshape(-1, 3))
    return np.vstack(found)
