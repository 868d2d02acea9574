"""glTF and STL models. STL has the spheres alone, with their true volume; glTF adds the walls."""

# mypy: disable-error-code="no-untyped-call"
import base64
import json
import struct
from typing import Any, BinaryIO

import numpy as np
import trimesh
from trimesh.exchange.gltf import export_glb
from trimesh.transformations import compose_matrix
from trimesh.visual import TextureVisuals
from trimesh.visual.material import PBRMaterial

from ..packing.errors import InputError
from ..packing.facets import normals
from ..packing.problem import Problem
from ..packing.record import Record
from ..packing.shape import ball_volume
from ..packing.types import Indices, directions
from ..packing.units import METRES
from .outlines import Face
from .scene import Scene, View
from .words import printable

MOST_SPHERES = 25_000
RESOLUTIONS = [20 * 4**level for level in range(7)]  # The triangles of a subdivided icosahedron.
FINEST = 5_120  # The most triangles that a sphere gets by default.
TRIANGLES = 2_000_000  # What all the spheres share by default. As STL, that is 100 MB.
MOST_STL_TRIANGLES = 40_000_000
STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])
LENGTHS = 1e30  # Both formats are in single precision, which holds no more than this,
ROUNDING = 6e-8  # and rounds by this share of a coordinate.
DISTORTED = 0.01  # The share of a radius by which that may move a corner of an STL.
Y_UP = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])  # As glTF has it.
VERTICES, INDICES = 34962, 34963  # glTF's codes for what a buffer holds.
GLASS, STEEL = "#6b8fb326", "#adb8c2ff"


def _unit_ball(count: int, suffix: str, resolution: int | None) -> Any:
    """The mesh for each of `count` spheres, with at least `resolution` triangles if given."""
    if resolution is None:
        most = np.clip(TRIANGLES / max(count, 1), 80 if suffix == ".stl" else 320, FINEST)
        resolution = max(each for each in RESOLUTIONS if each <= most)
    if resolution > RESOLUTIONS[-1]:
        raise InputError(f"resolution {resolution:,} is above the limit of {RESOLUTIONS[-1]:,}")
    level = int(np.searchsorted(RESOLUTIONS, resolution))
    if suffix == ".stl" and count * RESOLUTIONS[level] > MOST_STL_TRIANGLES:
        raise InputError(
            f"{count:,} spheres of {RESOLUTIONS[level]:,} triangles are above the limit of "
            f"{MOST_STL_TRIANGLES:,} triangles for .stl; lower --resolution, or use .geo"
        )
    return trimesh.creation.icosphere(level)


def _write_stl(record: Record, spheres: Indices, ball: Any, stream: BinaryIO) -> list[str]:
    """Sphere by sphere, with the unit ball's normals, which no choice of unit can underflow."""
    centers, radii = record.coordinates[spheres], record.radii[spheres]
    if (ROUNDING * np.abs(centers).max(axis=1) > DISTORTED * radii).any():
        raise InputError("so far out, STL's single precision would distort the spheres; use .geo")
    # With its corners on the sphere, a polyhedron would be too small.
    swell = (ball_volume(3) / ball.volume) ** (1 / 3)
    header = f"ballpack{record.unit and ' UNITS='}{printable(record.unit, 16)}"
    stream.write(struct.pack("<80sI", header.encode(), len(spheres) * len(ball.faces)))
    triangles, corners = np.zeros(len(ball.faces), STL_TRIANGLE), swell * np.array(ball.triangles)
    triangles["normal"] = ball.face_normals
    for center, radius in zip(centers, radii, strict=True):
        triangles["corners"] = center + radius * corners
        stream.write(triangles.tobytes())
    notes = [
        f"each sphere of the STL has its true volume, in {len(ball.faces):,} triangles whose "
        f"corners stand out by {100 * (swell - 1):.2g}% of its radius; show --resolution gives more"
    ]
    if record.container.periods.any():
        notes.append("the STL has each sphere once, without its periodic images; .geo has those")
    return notes


def _painted(mesh: Any, color: str, name: str) -> Any:
    *tones, alpha = np.array(list(bytes.fromhex(color[1:].ljust(8, "f")))) / 255
    material = PBRMaterial(
        name=name,
        baseColorFactor=[*np.power(tones, 2.2), alpha],  # glTF's colours are linear.
        metallicFactor=0.0,
        roughnessFactor=0.4,
        alphaMode="BLEND" if alpha < 1 else "OPAQUE",
        doubleSided=True,
    )
    mesh.visual = TextureVisuals(material=material)
    return mesh


def _wall_mesh(face: Face, unit: float) -> Any:
    """Triangles that face the inside, with the true normals. A solid gets its flat ends too."""
    parts = [(face.pieces, face.surface.slopes(face.pieces))]
    for other, seam in face.seams:
        if face.is_solid and other.is_flat:
            fan = np.insert(seam, 2, seam.mean(axis=(0, 1)), axis=1)
            parts.append((fan, -other.slopes(fan)))
    triangles, inward = map(np.vstack, zip(*parts, strict=True))
    # The tip of a cone has no normal of its own, and takes that of its triangle.
    inward = np.where(inward.any(axis=2, keepdims=True), inward, inward.sum(1, keepdims=True))
    rows = np.concatenate([triangles * unit, directions(inward)], axis=2).reshape(-1, 6)
    vertices, corners = np.unique(rows, axis=0, return_inverse=True)
    corners, turn = corners.reshape(-1, 3), (normals(triangles) * inward.sum(axis=1)).sum(axis=1)
    corners = np.where(turn[:, None] < 0, corners[:, ::-1], corners)[turn != 0]
    return trimesh.Trimesh(vertices[:, :3], corners, vertex_normals=vertices[:, 3:], process=False)


def _world(scene: Scene, spheres: Indices, ball: Any) -> Any:
    """A node for each sphere, on one mesh for each colour, and a node for each wall."""
    record, coloring, world = scene.record, scene.coloring(), trimesh.Scene()
    centers, metres = record.coordinates, float(METRES.get(record.unit, 1))  # glTF is in metres.
    world.graph.update("packing", matrix=Y_UP @ np.diag([metres, metres, metres, 1]))
    for kind in np.unique(coloring.classes[spheres]):
        copy = _painted(ball.copy(), coloring.colors[kind], coloring.labels[kind])
        copy.vertex_normals = ball.vertices
        world.geometry[f"sphere-{kind}"] = copy
    for i, radius in zip(spheres, record.radii[spheres], strict=True):
        place = compose_matrix(scale=[radius] * 3, translate=centers[i])
        name = f"sphere {i} {printable(record.labels[i], 200) if record.labels else ''}".strip()
        world.graph.update(name, "packing", matrix=place, geometry=f"sphere-{coloring.classes[i]}")
    walls = {}
    for number, face in enumerate(scene.outline.faces):
        name = f"{'periodic side' if face.surface.kind == 'periodic' else 'wall'} {number}"
        color = STEEL if face.is_solid else GLASS
        walls[name] = _painted(_wall_mesh(face, record.radius), color, "wall")
    if mesh := scene.outline.mesh:  # It gets no normals, so that viewers keep its edges sharp.
        region = trimesh.Trimesh(mesh.vertices * record.radius, mesh.faces, process=False)
        walls["region"] = _painted(region, GLASS, "wall")
    for name, wall in walls.items():
        if len(wall.faces):
            world.add_geometry(wall, name, name, "packing", compose_matrix(translate=record.offset))
    return world


def _describe_buffers(tree: dict[str, Any]) -> None:
    """trimesh lets a ball's points and normals share a buffer view, which then needs a stride."""
    for accessor in tree["accessors"]:
        view = tree["bufferViews"][accessor["bufferView"]]
        is_vector = accessor["type"] == "VEC3"
        view |= {"target": VERTICES, "byteStride": 12} if is_vector else {"target": INDICES}


def _as_gltf(glb: bytes) -> bytes:
    """A GLB file's JSON, with its buffer embedded."""
    (length,) = struct.unpack_from("<I", glb, 12)
    tree, buffer = json.loads(glb[20 : 20 + length]), base64.b64encode(glb[28 + length :])
    tree["buffers"][0]["uri"] = f"data:application/octet-stream;base64,{buffer.decode()}"
    return json.dumps(tree, separators=(",", ":")).encode()


def check(problem: Problem, count: int, suffix: str) -> None:
    if count > MOST_SPHERES:
        raise InputError(
            f"{count:,} spheres are above the limit of {MOST_SPHERES:,} for {suffix}; "
            "use .html to look at them, or .vtk for ParaView"
        )


def write(record: Record, stream: BinaryIO, suffix: str, view: View | None = None) -> list[str]:
    scene = Scene(record, view)
    spheres = np.flatnonzero(scene.kept(scene.view.cut or 0.0))  # A model is whole unless asked.
    if not len(spheres) and not len(scene.outline.points):
        raise InputError(f"there are no spheres and no room, so {suffix} would hold nothing")
    furthest = np.abs(np.vstack([record.centers, record.container.bounds])).max()
    if record.radius <= 1 / LENGTHS or max(furthest, record.radius) >= LENGTHS:
        raise InputError(f"{suffix} holds lengths of {1 / LENGTHS:g} to {LENGTHS:g}; change units")
    ball = _unit_ball(len(spheres), suffix, scene.view.resolution)
    if suffix == ".stl":
        return _write_stl(record, spheres, ball, stream)
    glb = export_glb(_world(scene, spheres, ball), tree_postprocessor=_describe_buffers)
    stream.write(glb if suffix == ".glb" else _as_gltf(glb))
    return []
