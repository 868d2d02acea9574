"""glTF and STL, in the packing's own units. STL has the spheres alone; glTF adds their walls."""

# mypy: disable-error-code="no-untyped-call"
from typing import Any, BinaryIO

import numpy as np
import trimesh
from trimesh.exchange.gltf import export_gltf
from trimesh.visual import TextureVisuals
from trimesh.visual.material import PBRMaterial

from ...packing.errors import InputError
from ...packing.record import Record
from ...packing.types import directions
from .scene import Scene, View
from .words import printable

MOST_SPHERES = 25_000
TRIANGLES = 2_000_000  # To share among the spheres: 100 MB of STL, and 80 each at the limit.
FINEST = 4  # Subdivisions of an icosahedron, which give 5,120 triangles.
LENGTHS = 1e30  # Both formats are in single precision.
Y_UP = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])  # As glTF has it.
GLASS, STEEL = "#6b8fb326", "#adb8c2ff"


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


def _world(scene: Scene, spheres: np.ndarray, ball: Any) -> Any:
    """A node for each sphere, on one mesh for each colour."""
    record, coloring, world = scene.record, scene.coloring(), trimesh.Scene()
    world.graph.update("packing", matrix=Y_UP)
    for kind in np.unique(coloring.classes[spheres]):
        copy = trimesh.Trimesh(
            ball.vertices, ball.faces, vertex_normals=ball.vertices, process=False
        )
        world.geometry[f"sphere-{kind}"] = _painted(
            copy, coloring.colors[kind], coloring.labels[kind]
        )
    for i, radius in zip(spheres, record.radii[spheres], strict=True):
        place = np.diag([radius, radius, radius, 1.0])
        place[:3, 3] = record.centers[i]
        name = f"sphere {i} {printable(record.labels[i], 200) if record.labels else ''}".strip()
        world.graph.update(name, "packing", matrix=place, geometry=f"sphere-{coloring.classes[i]}")
    for number, face in enumerate(scene.faces):
        points, corners = np.unique(face.points, axis=0, return_inverse=True)
        normals, corners = directions(face.surface.slopes(points)), corners.reshape(-1, 3)
        turn = np.cross(*np.diff(face.pieces, axis=1).swapaxes(0, 1)) * normals[corners[:, 0]]
        corners = np.where(turn.sum(axis=1, keepdims=True) < 0, corners[:, ::-1], corners)
        wall = trimesh.Trimesh(
            points * record.radius, corners, vertex_normals=normals, process=False
        )
        name = f"wall {number}"
        world.add_geometry(
            _painted(wall, STEEL if face.is_solid else GLASS, "wall"), name, name, "packing"
        )
    return world


def write(record: Record, stream: BinaryIO, suffix: str, view: View | None = None) -> None:
    if record.dimension != 3:
        remedy = ".dxf or .svg" if record.dimension == 2 else ".png or .html"
        raise InputError(
            f"{suffix} holds 3-D spheres, but this is {record.dimension}-D; use {remedy}"
        )
    if record.count > MOST_SPHERES:
        raise InputError(
            f"{record.count:,} spheres are above the limit of {MOST_SPHERES:,} for {suffix}; "
            "use .html to look at them, or .vtk for ParaView"
        )
    scene = Scene(record, view)
    spheres = np.flatnonzero(scene.kept(scene.view.cut or 0.0))  # A model is whole unless asked.
    if not len(spheres) and not scene.faces:
        raise InputError(f"there are no spheres and no room, so {suffix} would hold nothing")
    if not 1 / LENGTHS < record.radius < LENGTHS / scene.frame[1]:
        raise InputError(
            f"{suffix} holds lengths from {1 / LENGTHS:g} to {LENGTHS:g}; change units"
        )
    levels = np.emath.logn(4, TRIANGLES / 20 / max(len(spheres), 1))
    ball = trimesh.creation.icosphere(
        int(np.clip(levels + 1e-9, 1 if suffix == ".stl" else 2, FINEST))
    )
    if suffix == ".stl":
        points = record.centers[spheres, None] + record.radii[spheres, None, None] * ball.vertices
        corners = ball.faces + len(ball.vertices) * np.arange(len(spheres))[:, None, None]
        normals = np.tile(ball.face_normals, (len(spheres), 1))
        solid = trimesh.Trimesh(
            points.reshape(-1, 3), corners.reshape(-1, 3), normals, process=False
        )
        solid.export(stream, "stl")
    elif suffix == ".glb":
        stream.write(_world(scene, spheres, ball).export(file_type="glb", include_normals=True))
    else:
        files = export_gltf(_world(scene, spheres, ball), include_normals=True, embed_buffers=True)
        stream.write(files["model.gltf"])
