"""The solid that a mesh bounds. trimesh fills small holes, and manifold3d unites the bodies and
finds their cavities."""

from typing import Any

import manifold3d
import numpy as np
import trimesh
from manifold3d import Manifold, ManifoldError

from ...packing import facets
from ...packing.errors import InputError, place
from ...packing.regions import Mesh, checked_mesh
from ...packing.types import Floats, Indices, norms
from ...packing.watertight import closed_surface, consistent_faces, welded
from .choices import MAX_OFFERED, inside_flag
from .network import enclosed

# A solid may be a vessel if it encloses a space:
WALLED = 0.5  # with over this share of its surface on the solid,
POCKET = 0.5  # and with this many times the solid's volume if it is open,
VOID = 2.0  # or this many if it is closed.


def solid_region(
    vertices: Any, faces: Any, unit: str | None, points: Floats
) -> tuple[Mesh, list[str]]:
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
        vertices, faces = _arrays(_union([_space_at(point, solid) for point in points]))
    else:
        _check_no_vessel(solid)
    return Mesh(vertices, faces, unit=unit), notes


def _shells(vertices: Floats, faces: Indices) -> list[Any]:
    """What each connected surface encloses."""
    turned, shells = consistent_faces(faces)
    parts = np.split(turned[np.argsort(shells)], np.bincount(shells).cumsum()[:-1])
    try:
        return [_within(vertices, part) for part in parts]
    except ManifoldError:
        # Bodies share edges, so only the file's own directions tell their faces apart.
        return [_within(*_arrays(part)) for part in _within(vertices, faces).decompose()]


def _within(vertices: Floats, faces: Indices) -> Any:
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


def _box(solid: Any) -> Floats:
    return np.reshape(solid.bounding_box(), (2, 3))


def _solid(shells: list[Any]) -> Any:
    """The solid of the shells inside another is a void in that one. All others are united."""
    shells = sorted(shells, key=Manifold.volume, reverse=True)
    low, high = np.reshape([*map(_box, shells)], (-1, 2, 3)).swapaxes(0, 1)
    bodies, voids = [], set[int]()
    for at, shell in enumerate(shells):
        if at not in voids:
            near = np.flatnonzero(((low[at] <= low) & (high <= high[at])).all(axis=1))
            near = near[near > at].tolist()
            inner = [k for k in near if (shells[k] - shell).volume() < 1e-9 * shells[k].volume()]
            voids.update(inner)
            bodies.append(shell - _solid([shells[k] for k in inner]))
    return _union(bodies)


def _parts(solid: Any) -> list[Any]:
    """What each of its outer surfaces encloses, voids included; the smallest first."""
    return sorted((part for part in solid.decompose() if part.volume() > 0), key=Manifold.volume)


def _hollows(body: Any, solid: Any) -> Any:
    """The body's convex hull less the solid. The hull is a hair smaller, so that no film between
    it and the body's outside joins one hollow to the next."""
    low, high = _box(body)
    hair, hull = 1e-6 * np.abs([low, high]).max() / (high - low).min(), body.hull()
    middle = _arrays(hull)[0].mean(axis=0)
    return hull.translate(-middle).scale([1 - hair] * 3).translate(middle) - solid


def _holds(solid: Any, point: Floats) -> bool:
    low, high = _box(solid)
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
    low, high = _box(part)
    heights = low[2] + (high - low)[2] * np.array([0.5, 0.3, 0.7, 0.1, 0.9])
    height = max(heights, key=lambda z: float(f"{part.slice(z).area():.2g}"))
    x, y = enclosed(part.slice(height).to_polygons()).point_on_surface().coords[0]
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
