"""The solid that a mesh file bounds. manifold3d unites its bodies, and finds their cavities.

trimesh reads STL, PLY and 3MF. It would misplace an OBJ's relative indices, and fold the concave
faces of an OBJ or an OFF, so the plain lines of those two are read here.
"""

import io
import itertools
import re
from typing import Any

import numpy as np
import trimesh
from manifold3d import Manifold, ManifoldError, Mesh64, OpType, triangulate

from ...packing import facets, units
from ...packing.errors import InputError, place
from ...packing.limits import MAX_TRIANGLES
from ...packing.regions import Mesh, checked_mesh
from ...packing.types import Floats, Indices, norms
from ...packing.watertight import closed_surface, consistent_faces, welded
from ..text import decode
from .faces import MAX_OFFERED, enclosed, flag

# A solid may be a vessel if it encloses a space:
WALLED = 0.5  # with over this share of its surface on the solid,
POCKET = 0.5  # and with this many times the solid's volume if it is open,
VOID = 2.0  # or this many if it is closed.


def read(data: bytes, suffix: str, encoding: str | None) -> tuple[Floats, Indices, str | None]:
    """Its vertices, its triangles and its unit."""
    stated = int.from_bytes(data[80:84], "little")  # A binary STL's triangles, of 50 bytes each.
    if suffix == ".stl" and len(data) == 84 + 50 * stated and stated > MAX_TRIANGLES:
        raise InputError(f"it has {stated:,} triangles, above the limit of {MAX_TRIANGLES:,}")
    if suffix in (".obj", ".off"):
        text = re.sub("#.*", "", decode(data, encoding))
        if re.search(r"^surf\s", text, re.M):
            raise InputError("it has a free-form surface, which is not supported; export a mesh")
        try:
            return *_triangles(*(_obj if suffix == ".obj" else _off)(text)), None
        except (ValueError, IndexError):
            raise InputError("it is damaged: it lacks a number, or a face's vertex") from None
    if data.lstrip()[:5].lower() == b"solid" and b"\0" not in data:
        data = decode(data, encoding).encode("ascii", "replace")
    plainly: Any = {"process": False, "skip_materials": True, "fix_texture": False}
    scene: Any = trimesh.load_scene(io.BytesIO(data), suffix[1:], **plainly)
    mesh = scene.to_mesh()
    if suffix == ".ply" and len(mesh.faces):
        stored = next(iter(scene.geometry.values())).metadata["_ply_raw"]["face"]
        if stored["length"] < len(mesh.faces):  # trimesh has cut its polygons into fans.
            lists = stored["data"][next(name for name in stored["properties"] if "vertex" in name)]
            polygons = lists["f1"] if lists.dtype.names else lists  # A binary one has counts too.
            return *_triangles(mesh.vertices, polygons), None
    unit = units.unit_of(scene.units or scene.metadata["units"]) if suffix == ".3mf" else ""
    return mesh.vertices, mesh.faces, unit or None


def _obj(text: str) -> tuple[list[Any], list[Any]]:
    vertices, polygons = [], []
    for line in text.replace("\\\n", " ").splitlines():
        match line.split():
            case ["v", *numbers]:
                vertices.append([*map(float, numbers[:3])])
            case ["f", *corners]:  # A negative index counts back from the latest vertex.
                indices = (int(corner.partition("/")[0]) for corner in corners)
                polygons.append([i - 1 if i >= 0 else len(vertices) + i for i in indices])
    return vertices, polygons


def _off(text: str) -> tuple[list[Any], list[Any]]:
    lines = re.sub(r"^\s*\w*OFF", "", text).splitlines()
    (vertices, faces, *_), *rows = filter(None, map(str.split, lines))
    polygons = [[*map(int, row[: int(n)])] for n, *row in rows[int(vertices) :][: int(faces)]]
    return [row[:3] for row in rows[: int(vertices)]], polygons


def _triangles(rows: Any, polygons: Any) -> tuple[Floats, Indices]:
    """Each polygon becomes a fan of triangles, unless it is so concave that the fan would fold."""
    vertices, found = np.array(rows, float), [np.empty((0, 3), np.intp)]
    for count, alike in itertools.groupby(sorted(polygons, key=len), len):
        rings = np.array([*alike], np.intp)
        fans = rings[:, np.array([[0, k - 1, k] for k in range(2, count)], np.intp).reshape(-1, 3)]
        normals = facets.normals(vertices[fans.reshape(-1, 3)]).reshape(fans.shape)
        upwards = normals.sum(axis=1)
        for at in np.flatnonzero((normals @ upwards[:, :, None] < 0).any(axis=(1, 2))):
            axes = trimesh.geometry.align_vectors(upwards[at], [0, 0, 1])[:2, :3]  # type: ignore[no-untyped-call]
            fans[at] = rings[at, triangulate([vertices[rings[at]] @ axes.T])]
        found.append(fans.reshape(-1, 3))
    return vertices, np.vstack(found)


def region(vertices: Any, faces: Any, unit: str | None, points: Any) -> tuple[Mesh, list[str]]:
    """The spaces that hold the points, or else the solid that these triangles bound; and notes."""
    if not len(faces):
        raise InputError("it has no triangles; is the file cut off, or a cloud of points?")
    vertices, faces = checked_mesh(vertices, faces)
    (faces, leaks), notes = welded(vertices, faces), []
    if len(leaks):
        (mesh := trimesh.Trimesh(vertices, faces, process=False)).fill_holes()
        notes.append(f"closed small holes in it with {len(mesh.faces) - len(faces):,} triangles")
        vertices, faces = closed_surface(vertices, np.array(mesh.faces, np.intp))
    try:
        solid = _solid(_shells(vertices, faces))
    except ManifoldError:
        if len(points):
            raise InputError("--inside needs a manifold mesh; repair this one") from None
        return Mesh(vertices, faces, unit=unit), notes
    if solid.surface_area() < (1 - 1e-9) * norms(facets.normals(vertices[faces])).sum() / 2:
        notes.append("its bodies touch or overlap, and were united")
        vertices, faces = _arrays(solid)
    if len(points):
        spaces = [_space_at(point, solid) for point in points]
        vertices, faces = _arrays(Manifold.batch_boolean(spaces, OpType.Add))
    else:
        _check_no_vessel(solid)
    return Mesh(vertices, faces, unit=unit), notes


def _shells(vertices: Floats, faces: Indices) -> list[Any]:
    """What each connected surface encloses."""
    turned, shells = consistent_faces(faces)
    parts = np.split(turned[np.argsort(shells)], np.bincount(shells).cumsum()[:-1])
    try:
        return [_within(vertices, part) for part in parts]
    except ManifoldError:  # Bodies share edges, so only the file's directions tell them apart.
        return [_within(*_arrays(part)) for part in _within(vertices, faces).decompose()]


def _within(vertices: Floats, faces: Indices) -> Any:
    used, faces = np.unique(faces, return_inverse=True)
    vertices, faces = vertices[used], faces.reshape(-1, 3)
    is_inverted = facets.determinants((vertices - vertices[0])[faces]).sum() < 0
    return Manifold(Mesh64(vertices, (faces[:, ::-1] if is_inverted else faces).astype(np.uint64)))


def _arrays(solid: Any) -> tuple[Floats, Indices]:
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties[:, :3]), np.array(mesh.tri_verts, np.intp)


def _solid(shells: list[Any]) -> Any:
    """The solid of the shells inside another is a void in that one. All others are united."""
    shells = sorted(shells, key=Manifold.volume, reverse=True)
    low, high = np.reshape([each.bounding_box() for each in shells], (-1, 2, 3)).swapaxes(0, 1)
    bodies, voids = [], set[int]()
    for at, shell in enumerate(shells):
        if at not in voids:
            near = np.flatnonzero(((low[at] <= low) & (high <= high[at])).all(axis=1))
            near = near[near > at].tolist()
            inner = [k for k in near if (shells[k] - shell).volume() < 1e-9 * shells[k].volume()]
            voids.update(inner)
            bodies.append(shell - _solid([shells[k] for k in inner]))
    return Manifold.batch_boolean(bodies, OpType.Add)


def _parts(solid: Any) -> list[Any]:
    """What each of its outer surfaces encloses, voids included; the smallest first."""
    return sorted((part for part in solid.decompose() if part.volume() > 0), key=Manifold.volume)


def _hollows(body: Any, solid: Any) -> Any:
    """The body's convex hull less the solid. The hull is a hair smaller, so that no film between
    it and the body's outside joins one hollow to the next."""
    corners = _arrays(hull := body.hull())[0]
    hair, middle = 1e-6 * np.abs(corners).max() / np.ptp(corners, axis=0).min(), corners.mean(0)
    return hull.translate(-middle).scale([1 - hair] * 3).translate(middle) - solid


def _space_at(point: Floats, solid: Any) -> Any:
    """The body or the cavity that holds this point."""
    around = (body for body in _parts(solid) if any(body.hull().winding_number([point])))
    hollows = (_hollows(body, solid) for body in around)
    for space in [solid] if any(solid.winding_number([point])) else hollows:
        for part in _parts(space):
            if any(part.winding_number([point])):
                return part ^ space
    raise InputError(f"--inside {place(point)} lies neither in the solid nor in a cavity of it")


def _flag(part: Any) -> str:
    """The `--inside` that chooses it, from a cut at a height where no face is likely to lie."""
    low, high = part.bounding_box()[2::3]
    z = round(low + 0.4713 * (high - low), 3 - int(np.log10(high - low)))
    return flag(enclosed(part.slice(z).to_polygons()), z)


def _check_no_vessel(solid: Any) -> None:
    """The spheres may be meant for a cup's cavity, rather than for its wall."""
    bodies, cavities = _parts(solid)[::-1], []
    for body in bodies[:MAX_OFFERED]:
        wall = body ^ solid if len(bodies) > 1 else solid
        if body.hull().volume() < (1 + POCKET) * wall.volume():
            continue
        for part in _parts(hollows := _hollows(body, solid))[::-1]:
            if part.volume() > POCKET * wall.volume():
                # What it shares with the wall is what their union has lost of their two surfaces.
                shared = part.surface_area() + wall.surface_area() - (part + wall).surface_area()
                walled = shared / 2 / part.surface_area()
                if walled > WALLED and (walled < 1 - 1e-6 or part.volume() > VOID * wall.volume()):
                    cavities.append(part ^ hollows)
    if cavities:
        flags = [f"the cavity of volume {c.volume():,.6g}: {_flag(c)}" for c in cavities]
        walls = " ".join(_flag(body ^ solid) for body in bodies[: 5 * MAX_OFFERED])
        flags[MAX_OFFERED:] = [f"the solid itself, of volume {solid.volume():,.6g}: {walls}"]
        raise InputError(f"it may be a vessel. Add, for {'; for '.join(flags)}")
