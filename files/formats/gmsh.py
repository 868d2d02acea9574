"""A script for Gmsh: the container less the spheres, as exact surfaces, ready to mesh."""

import itertools
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...packing.errors import InputError
from ...packing.record import Record
from ...packing.regions import Region
from ...packing.types import Floats, Indices
from ..text import in_space, write_rows

MAX_FACETS = 20_000  # Of a region. Each is a surface of its own, and Gmsh cuts them slowly.
NARROW = 0.01  # A gap of less than this share of a radius is hard to mesh.
HEAD = """\
// {count:,} {noun}s in {container}, written by ballpack.
// Mesh the void with: gmsh -{dimension} FILE. Add -setnumber solid 1 to mesh the {noun}s too.
SetFactory("OpenCASCADE");
DefineConstant[ solid = 0, size = {size:.6g} ];
Mesh.MeshSizeMax = size;
Mesh.MeshSizeFromCurvature = 20;
Geometry.OCCBoundsUseStl = 1;
"""
CUT = """\
If (solid)
  spheres() = BooleanIntersection{{ {body}{{1:{last}}}; Delete; }}{{ {body}{{container()}}; }};
  parts() = BooleanFragments{{ {body}{{container()}}; Delete; }}{{ {body}{{spheres()}}; Delete; }};
  void() = parts();
  void() -= {{spheres()}};
  Physical {body}("solid") = {{spheres()}};
Else
  void() = BooleanDifference{{ {body}{{container()}}; Delete; }}{{ {body}{{1:{last}}}; Delete; }};
EndIf
"""
# Each face on the low side is matched with the one whose bounding box is a period further.
MATCH = """\
low() = {face} In BoundingBox{{{low}}};
high() = {face} In BoundingBox{{{high}}};
Physical {face}("{axis}_low") = {{low()}};
Physical {face}("{axis}_high") = {{high()}};
walls() -= {{low(), high()}};
For i In {{0 : #low() - 1}}
  a() = BoundingBox {face}{{low(i)}};
  least = 1e300;
  For j In {{0 : #high() - 1}}
    b() = BoundingBox {face}{{high(j)}};
    misfit = {misfit};
    If (misfit < least)
      least = misfit;
      match = high(j);
    EndIf
  EndFor
  Periodic {face}{{match}} = {{low(i)}} Translate{{{shift}}};
EndFor
"""


def write(record: Record, stream: BinaryIO, suffix: str) -> list[str]:
    def say(text: str) -> None:
        stream.write(text.encode())

    dimension, container = record.dimension, record.container
    body, face = ("Volume", "Surface") if dimension == 3 else ("Surface", "Curve")
    noun, size = "sphere" if dimension == 3 else "circle", record.radii.min(initial=record.radius)
    names = {"count": record.count, "container": container, "dimension": dimension}
    say(HEAD.format(noun=noun, size=size / 2, **names))

    centers, radii = _with_images(record)
    say(f"\n// The {noun}s{', and then their images' * (len(radii) > record.count)}.\n")
    row = f"{'Sphere' if dimension == 3 else 'Disk'}({{0}}) = {{{{{{1}}, {{2}}, {{3}}, {{4}}}}}};\n"
    write_rows(stream, np.column_stack([in_space(centers + record.offset), radii]), row)

    say("\n// The container.\n")
    lines = _region(container, body) if isinstance(container, Region) else _primitive(record, body)
    say("".join(f"{line}\n" for line in lines))
    say(
        "\n" + (CUT.format(body=body, last=len(radii)) if len(radii) else "void() = container();\n")
    )
    say(f'Physical {body}("void") = {{void()}};\n')
    say(f"walls() = Abs(CombinedBoundary{{ {body}{{void()}}; }});\n")
    for axis in np.flatnonzero(container.periods).tolist():
        say(f"\n// Opposite faces get the same mesh.\n{_match(record, axis, face)}")
    say(f'\nPhysical {face}("walls") = {{walls()}};\n')

    gaps = [(record.certificate.pair_gap, record.gap), (record.certificate.wall_gap, record.margin)]
    if all(gap is None or gap + asked >= NARROW * size for gap, asked in gaps):
        return []
    return [
        f"{noun}s touch each other or a wall, or nearly, and Gmsh may fail there; pack them with a "
        "--gap and a --margin of a twentieth of a diameter"
    ]


def _numbers(values: Sequence[float] | Floats | Indices) -> str:
    return ", ".join(map(repr, np.asarray(values).tolist()))


def _with_images(record: Record) -> tuple[Floats, Floats]:
    """The spheres, and then each image that reaches into the cell."""
    periods, half = record.container.periods, record.container.half_widths
    centers, radii = [record.centers], [record.radii]
    for shift in itertools.product(
        *([0, -period, period] if period else [0] for period in periods)
    ):
        if any(shift):
            beyond = np.maximum(np.abs(record.centers + shift) - half, 0.0)
            reaching = (beyond**2).sum(axis=1) < record.radii**2
            centers.append(record.centers[reaching] + shift)
            radii.append(record.radii[reaching])
    return np.vstack(centers), np.concatenate(radii)


def _primitive(record: Record, body: str) -> Iterator[str]:
    container, dimension = record.container, record.dimension
    low, sides = in_space(container.bounds[:1] + record.offset)[0], 2 * container.half_widths

    def solid(radius: float) -> str:
        if container.shape == "ball":
            return f"{'Sphere' if dimension == 3 else 'Disk'}(tag) = {{0, 0, 0, {radius!r}}};"
        if container.shape == "cylinder" and dimension == 3:
            return f"Cylinder(tag) = {{{_numbers([0, 0, low[2], 0, 0, sides[2], radius])}}};"
        corner = low if container.shape == "box" else [-radius, *low[1:]]  # A 2-D cylinder is one.
        numbers = _numbers([*corner, 2 * radius, *sides[1:]])
        return f"{'Box' if dimension == 3 else 'Rectangle'}(tag) = {{{numbers}}};"

    yield f"tag = new{body[0].lower()};\n{solid(container.walls[0].radius)}\ncontainer() = {{tag}};"
    if core := container.core_wall:
        yield f"tag = new{body[0].lower()};\n{solid(core.radius)}\n{_combined(body, 'Difference')}"


def _combined(body: str, operation: str) -> str:
    operands = f"{{ {body}{{container()}}; Delete; }}{{ {body}{{tag}}; Delete; }}"
    return f"container() = Boolean{operation}{operands};"


def _region(region: Region, body: str) -> Iterator[str]:
    """From the largest ring or shell down, each is added to the container or cut from it."""
    vertices, faces, dimension = region.vertices, region.faces, region.dimension
    if len(faces) > MAX_FACETS:
        raise InputError(
            f".geo takes a region of {MAX_FACETS:,} facets, but this has {len(faces):,}"
        )
    sides = faces if dimension == 2 else np.stack([faces, np.roll(faces, -1, axis=1)], axis=2)
    edges, which = np.unique(np.sort(sides.reshape(-1, 2)), axis=0, return_inverse=True)
    which = which.reshape(len(faces), -1)
    yield "p = newp;\nc = newc;\ns = news;\ncontainer() = {};"
    yield from (f"Point(p + {at}) = {{{_numbers(p)}}};" for at, p in enumerate(in_space(vertices)))
    yield from (f"Line(c + {at}) = {{p + {a}, p + {b}}};" for at, (a, b) in enumerate(edges))
    for at in range(len(faces) if dimension == 3 else 0):
        yield f"k = newcl; Curve Loop(k) = {{{_tags('c', which[at])}}};"
        yield f"Plane Surface(s + {at}) = {{k}};"

    graph = sparse.coo_array((np.ones(len(edges)), edges.T), shape=(len(vertices),) * 2)
    shells = connected_components(graph, directed=False)[1][faces[:, 0]]
    volumes = np.bincount(shells, np.linalg.det(region.facets - vertices.mean(axis=0)))
    for shell in np.argsort(-np.abs(volumes)):
        own = np.flatnonzero(shells == shell)
        if dimension == 2:
            yield f"k = newcl; Curve Loop(k) = {{{_tags('c', which[own, 0])}}};"
            yield "tag = news; Plane Surface(tag) = {k};"
        else:
            yield f"k = newsl; Surface Loop(k) = {{{_tags('s', own)}}};"
            yield "tag = newv; Volume(tag) = {k};"
        yield "container() += {tag};" if volumes[shell] > 0 else _combined(body, "Difference")


def _tags(base: str, offsets: Indices) -> str:
    return ", ".join(f"{base} + {offset}" for offset in offsets)


def _match(record: Record, axis: int, face: str) -> str:
    slack = 1e-3 * record.radii.min(initial=record.radius)
    bounds = in_space(record.container.bounds + record.offset)
    boxes = np.array([bounds, bounds])
    boxes[:, :, axis] = bounds[:, axis, None]
    low, high = (_numbers((box + np.array([[-slack], [slack]])).ravel()) for box in boxes)
    misfit = " + ".join(f"Abs(a({at}) - b({at}))" for at in range(6) if at % 3 != axis)
    shift = _numbers(np.eye(3)[axis] * record.container.periods[axis])
    return MATCH.format(face=face, axis="xyz"[axis], low=low, high=high, misfit=misfit, shift=shift)
