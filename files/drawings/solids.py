"""Meshes, through trimesh. manifold3d unites their bodies, and finds their cavities."""

import contextlib
import io
import re
from typing import Any

import manifold3d
import numpy as np
import shapely
import trimesh
from manifold3d import Manifold, ManifoldError
from scipy import sparse

from ...packing import facets, units
from ...packing.errors import InputError, place
from ...packing.limits import MAX_TRIANGLES
from ...packing.regions import Mesh, checked_mesh
from ...packing.types import Floats, Indices, directions, norms
from ...packing.watertight import closed_surface, consistent_faces, welded
from ..text import decode
from .choices import Choices, inside_flag

# A solid may be a vessel if it encloses a space:
WALLED = 0.5  # with over this share of its surface on the solid,
POCKET = 0.5  # and with this many times the solid's volume if it is open,
VOID = 2.0  # or this many if it is closed.
MAX_OFFERED = 4  # Cavities that a question offers.


def read_mesh(data: bytes, suffix: str, choices: Choices) -> tuple[Mesh, list[str]]:
    vertices, faces, unit = _load(data, suffix, choices.encoding)
    vertices, faces, notes = _closed(vertices, faces)
    if suffix in (".obj", ".ply", ".off"):  # Their faces may be polygons.
        faces = _unfolded(vertices, consistent_faces(faces)[0])
    mesh, on_bodies = solid_region(vertices, faces, unit, choices.points(3))
    return mesh, notes + on_bodies


def read_mesh_object(mesh: Any, choices: Choices) -> tuple[Mesh, list[str]]:
    """Such as trimesh's."""
    vertices, faces, notes = _closed(*checked_mesh(mesh.vertices, mesh.faces))
    region, on_bodies = solid_region(vertices, faces, None, choices.points(3))
    return region, notes + on_bodies


def solid_region(
    vertices: Floats, faces: Indices, unit: str | None, points: Floats
) -> tuple[Mesh, list[str]]:
    """The spaces that hold the points, or else the solid that this closed surface bounds."""
    try:
        bodies = _shells(vertices, faces)
    except ManifoldError:
        if len(points):
            raise InputError("--inside needs a manifold mesh; repair this one") from None
        return Mesh(vertices, faces, unit=unit), []
    solid = _solid(bodies)
    area = float(norms(facets.normals(vertices[faces])).sum()) / 2
    is_united = solid.surface_area() < (1 - 1e-9) * area
    if len(points):
        solid = _union([_space_at(point, solid) for point in points])
    else:
        _check_no_vessel(solid)
    if is_united or len(points):
        vertices, faces = _arrays(solid)
    return Mesh(vertices, faces, unit=unit), [
        "its bodies touch or overlap, and were united"
    ] * is_united


def _load(data: bytes, suffix: str, encoding: str | None) -> tuple[Floats, Indices, str | None]:
    stated = int.from_bytes(data[80:84], "little")  # A binary STL's triangles, of 50 bytes each.
    if suffix == ".stl" and len(data) == 84 + 50 * stated and stated > MAX_TRIANGLES:
        raise InputError(f"it has {stated:,} triangles, above the limit of {MAX_TRIANGLES:,}")
    if suffix in (".obj", ".off"):
        text = (
            _plain_obj(decode(data, encoding))
            if suffix == ".obj"
            else _off_as_obj(decode(data, encoding))
        )
        data, suffix = text.encode("ascii", "replace"), ".obj"
    elif data.lstrip()[:5].lower() == b"solid" and b"\0" not in data:
        data = decode(data, encoding).encode("ascii", "replace")
    scene = trimesh.load_scene(io.BytesIO(data), suffix[1:], process=False, skip_materials=True)
    mesh: Any = scene.to_mesh()
    if not len(mesh.faces):
        raise InputError("it has no triangles; is the file cut off, or a cloud of points?")
    unit = units.unit_of(scene.units or scene.metadata["units"]) if suffix == ".3mf" else ""
    return *checked_mesh(mesh.vertices, mesh.faces), unit or None


def _plain_obj(text: str) -> str:
    """Only its vertices and faces, with absolute indices. trimesh would count a relative index
    from the end of the file, and not from its own line."""
    lines, count, last = [], 0, 0
    for line in text.replace("\\\n", " ").splitlines():
        kind, *words = line.partition("#")[0].split() or [""]
        if kind == "v":
            count += 1
            lines.append(" ".join(["v", *words[:3]]))
        elif kind == "f":
            indices = [int(word.partition("/")[0]) for word in words]
            last = max([last, *indices])
            lines.append(" ".join(["f", *(str(i if i > 0 else count + 1 + i) for i in indices)]))
        elif kind == "surf":
            raise InputError("it has a free-form surface, which is not supported; export a mesh")
    if last > count:
        raise InputError(f"it is damaged: a face names vertex {last:,}, but it has {count:,}")
    return "\n".join(lines)


def _off_as_obj(text: str) -> str:
    """trimesh fails on an OFF whose faces have different numbers of corners."""
    plain = re.sub(r"#.*|^\s*\w*OFF", "", text, flags=re.M)
    try:
        (vertices, faces, *_), *rows = filter(None, map(str.split, plain.splitlines()))
        lines = [["v", *row[:3]] for row in rows[: int(vertices)]]
        for count, *indices in rows[int(vertices) :][: int(faces)]:
            lines.append(["f", *(str(int(index) + 1) for index in indices[: int(count)])])
    except ValueError:
        raise InputError("it is damaged, or is not an OFF in plain text") from None
    return _plain_obj("\n".join(map(" ".join, lines)))


def _closed(vertices: Floats, faces: Indices) -> tuple[Floats, Indices, list[str]]:
    with contextlib.suppress(InputError):
        return *closed_surface(vertices, faces), []
    mesh = trimesh.Trimesh(vertices, welded(vertices, faces)[0], process=False)
    before = len(mesh.faces)
    mesh.fill_holes()
    note = f"closed small holes in the mesh with {len(mesh.faces) - before:,} triangles"
    return *closed_surface(vertices, np.array(mesh.faces, np.intp)), [note]


def _unfolded(vertices: Floats, faces: Indices) -> Indices:
    """trimesh cuts a polygon into a fan of triangles, which folds over itself where the polygon is
    concave. Each flat patch that has such a fold is cut up anew."""
    corners, extent = vertices[faces], np.ptp(vertices, axis=0).max()
    is_thin = norms(facets.normals(corners)) < 1e-12 * extent**2
    normals = directions(facets.normals(corners)) * ~is_thin[:, None]
    pairs = trimesh.graph.face_adjacency(faces)  # type: ignore[no-untyped-call]
    is_fold = (normals[pairs[:, 0]] * normals[pairs[:, 1]]).sum(axis=1) < -0.999
    seeds = np.unique(pairs[is_fold | is_thin[pairs].any(axis=1)])
    links = sparse.csr_array((np.ones(pairs.size), (pairs.ravel(), pairs[:, ::-1].ravel())))
    kept, seen, fresh = np.ones(len(faces), dtype=bool), set[int](), []
    for seed in (seed for seed in seeds[~is_thin[seeds]].tolist() if seed not in seen):
        patch, members = [seed], {seed}
        for face in patch:  # It grows by the neighbours that lie in the seed's plane.
            for other in links.indices[links.indptr[face] : links.indptr[face + 1]].tolist():
                heights = np.abs((corners[other] - corners[seed, 0]) @ normals[seed])
                if other not in members and kept[other] and heights.max() < 1e-5 * extent:
                    patch.append(other)
                    members.add(other)
        seen |= members
        if (normals[patch] @ normals[seed]).min() < 0:
            fresh.append(_triangulated(vertices, faces[patch]))
            kept[patch] = False
    return np.vstack([faces[kept], *fresh])


def _triangulated(vertices: Floats, patch: Indices) -> Indices:
    """Triangles that do not overlap, within the same boundary as this flat patch."""
    edges = {(face[k - 1], face[k]) for face in patch.tolist() for k in range(3)}
    following: dict[int, list[int]] = {}
    for start, end in sorted(edges - {(b, a) for a, b in edges}):
        following.setdefault(start, []).append(end)
    rings = []
    for start, ends in following.items():
        while ends:
            rings.append([start])
            while (end := following[rings[-1][-1]].pop()) != start:
                rings[-1].append(end)
    normal = facets.normals(vertices[patch]).sum(axis=0)
    if not rings or not normal.any():
        raise InputError(
            f"the mesh is flat at {place(vertices[patch[0, 0]])}, and encloses nothing"
        )
    axes = trimesh.geometry.align_vectors(normal, [0, 0, 1])[:2, :3]  # type: ignore[no-untyped-call]
    triangles = manifold3d.triangulate([vertices[ring] @ axes.T for ring in rings])
    return np.asarray(np.concatenate(rings)[triangles], dtype=np.intp)


def _shells(vertices: Floats, faces: Indices) -> list[Any]:
    """What each connected surface encloses."""
    turned, shells = consistent_faces(faces)
    parts = np.split(turned[np.argsort(shells)], np.bincount(shells).cumsum()[:-1])
    try:
        return [_enclosed(vertices, part) for part in parts]
    except ManifoldError:
        # Bodies share edges, so only the file's own directions tell their faces apart.
        return [_enclosed(*_arrays(part)) for part in _enclosed(vertices, faces).decompose()]


def _enclosed(vertices: Floats, faces: Indices) -> Any:
    used, faces = np.unique(faces, return_inverse=True)
    vertices, faces = vertices[used], faces.reshape(-1, 3)
    is_inverted = facets.determinants((vertices - vertices[0])[faces]).sum() < 0
    turned = np.ascontiguousarray(faces[:, ::-1] if is_inverted else faces, np.uint64)
    return Manifold(manifold3d.Mesh64(vertices, turned))


def _arrays(solid: Any) -> tuple[Floats, Indices]:
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties[:, :3]), np.array(mesh.tri_verts, np.intp)


def _union(solids: list[Any]) -> Any:
    return Manifold.batch_boolean(solids, manifold3d.OpType.Add)


def _solid(shells: list[Any]) -> Any:
    """A shell inside another is a void in it. All others are united."""
    shells = sorted(shells, key=lambda shell: -shell.volume())
    low, high = np.reshape([shell.bounding_box() for shell in shells], (-1, 2, 3)).swapaxes(0, 1)
    around: list[set[int]] = []  # For each shell, those that enclose it.
    for at, shell in enumerate(shells):
        near = np.flatnonzero(((low[:at] <= low[at]) & (high[at] <= high[:at])).all(axis=1))
        around.append(
            {k for k in near.tolist() if (shell - shells[k]).volume() < 1e-9 * shell.volume()}
        )
    depths = [0] * len(shells)
    for at, outer in enumerate(around):
        depths[at] = max((depths[k] + 1 for k in outer), default=0)
    bodies, voids = list(shells), {at: list[Any]() for at in range(len(shells))}
    for at in reversed(range(len(shells))):
        bodies[at] -= _union(voids[at])
        for k in around[at]:
            voids[k] += [bodies[at]] * (depths[k] == depths[at] - 1)
    return _union([body for body, depth in zip(bodies, depths, strict=True) if not depth])


def _parts(solid: Any) -> list[Any]:
    """What each of its outer surfaces encloses, voids included; the smallest first."""
    return sorted((part for part in solid.decompose() if part.volume() > 0), key=Manifold.volume)


def _hollows(body: Any, solid: Any) -> Any:
    """The body's convex hull less the solid. The hull is a hair smaller, so that no film between
    it and the body's outside joins one hollow to the next."""
    low, high = np.reshape(body.bounding_box(), (2, 3))
    hair, hull = 1e-6 * np.abs([low, high]).max() / (high - low).min(), body.hull()
    middle = _arrays(hull)[0].mean(axis=0)
    return hull.translate(-middle).scale([1 - hair] * 3).translate(middle) - solid


def _holds(solid: Any, point: Floats) -> bool:
    low, high = np.reshape(solid.bounding_box(), (2, 3))
    if not ((low < point) & (point < high)).all():
        return False
    speck = Manifold.cube([1e-6 * (high - low).max()] * 3, True).translate(point)
    return bool((speck ^ solid).volume() > 0.99 * speck.volume())


def _space_at(point: Floats, solid: Any) -> Any:
    """The body or the cavity that holds this point."""
    hollows = (_hollows(body, solid) for body in _parts(solid) if _holds(body.hull(), point))
    for space in [solid] if _holds(solid, point) else hollows:
        for part in _parts(space):
            if _holds(part, point):
                return part ^ space
    raise InputError(f"--inside {place(point)} lies neither in the solid nor in a cavity of it")


def _flag(part: Any) -> str:
    """The `--inside` that chooses it, from a level cut through it."""
    low, high = np.reshape(part.bounding_box(), (2, 3))
    heights = low[2] + (high - low)[2] * np.array([0.5, 0.3, 0.7, 0.1, 0.9])
    height = max(heights, key=lambda z: float(f"{part.slice(z).area():.2g}"))
    rings = [np.vstack([ring, ring[:1]]) for ring in part.slice(height).to_polygons()]
    x, y = shapely.build_area(shapely.MultiLineString(rings)).point_on_surface().coords[0]
    return inside_flag(np.array([x, y, height]), (high - low).max(), lambda p: _holds(part, p))


def _check_no_vessel(solid: Any) -> None:
    """The spheres may be meant for a cup's cavity, rather than for its wall."""
    bodies, cavities = _parts(solid), []
    for body in bodies[::-1][:MAX_OFFERED]:
        wall = body ^ solid if len(bodies) > 1 else solid
        if body.hull().volume() < (1 + POCKET) * wall.volume():
            continue
        hollows = _hollows(body, solid)
        for part in _parts(hollows):
            if part.volume() > POCKET * wall.volume():
                # What it shares with the wall is what their union has lost of their two surfaces.
                shared = part.surface_area() + wall.surface_area() - (part + wall).surface_area()
                walled = shared / 2 / part.surface_area()
                is_closed = walled > 1 - 1e-6
                if walled > WALLED and part.volume() > is_closed * VOID * wall.volume():
                    cavities.append(part ^ hollows)
    if cavities:
        cavities.sort(key=lambda part: -part.volume())
        flags = [f"for the cavity of volume {c.volume():,.6g}: {_flag(c)}" for c in cavities]
        walls = " ".join(_flag(body ^ solid) for body in bodies[::-1][: 5 * MAX_OFFERED])
        raise InputError(
            f"it may be a vessel. Add, {'; '.join(flags[:MAX_OFFERED])}; for the solid itself, of "
            f"volume {solid.volume():,.6g}: {walls}"
        )
