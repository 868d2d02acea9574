"""A script for Gmsh: the container less the spheres, as exact surfaces, ready to mesh."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...packing.contacts import is_piled
from ...packing.errors import InputError
from ...packing.neighbors import wrapped
from ...packing.record import Record
from ...packing.regions import Region
from ...packing.types import Floats, Indices, directions, norms
from ...pictures.outlines import images_in_cell
from ...pictures.words import counted, heading
from ..text import in_space, write_rows

MAX_FACETS = 20_000  # Of a region. Each is a surface of its own, and Gmsh cuts them slowly.
UNSCALED = range(-1, 4)  # Radii of these powers of ten suit OpenCASCADE as they are.
CLEAR = 0.1  # Radii. A surface that stays this far from tangent to a face does not graze it.
CUTS = 6  # Places along each periodic axis at which the cell's faces are tried.
SHRINK = 5e-4  # The share of its radius that a sphere gives up if it touches something.
ASPECT = 5  # In a narrow gap, an element is at most this many times as long as the gap is wide.
GRADING = 0.4  # Away from there, their size rises by at least this share of the distance.
VOID_ERROR = 0.01  # The share of its volume that the void may gain from flat elements.
# By dimension: the share of a sphere that elements of length h leave out, over (h/r)².
FLATNESS = {2: 1 / 6, 3: 0.35}
AROUND = (20, 200)  # The fewest and the most elements round a sphere.
HEAD = """\
// {heading}, written by ballpack.
// Mesh the void with: gmsh -{dimension} FILE. Add -setnumber solid 1 to mesh the {noun}s too.
SetFactory("OpenCASCADE");
DefineConstant[ solid = 0, size = {size:.6g}, around = {around} ];
largest = size / {unit!r};
Mesh.MeshSizeMax = largest;
Mesh.MeshSizeFromCurvature = around;
Mesh.LcIntegrationPrecision = 1e-5;
Mesh.ScalingFactor = {unit!r};
Geometry.OCCBoundsUseStl = 1;
"""
IN_SPACE = "Mesh.Algorithm = 1; // On spheres, MeshAdapt leaves the fewest slivers.\n"
SCALED = """\
// OpenCASCADE's tolerances are absolute, so the geometry below is in units of {unit!r}, and the
// mesh is scaled back when it is saved. Gmsh does not scale the translation that it stores with
// periodic faces, and would apply that when it reads a file of version 4.
Mesh.MshFileVersion = 2.2;
"""
NARROW = """\
Field[{0}] = Ball; Field[{0}].XCenter = {1}; Field[{0}].YCenter = {2}; Field[{0}].ZCenter = {3};
Field[{0}].VIn = {4}; Field[{0}].VOut = largest; Field[{0}].Thickness = largest / {5};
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

    if is_piled(record):
        raise InputError("these spheres overlap far too much to be meshed; check the sizes")
    dimension, noun = record.dimension, record.problem.noun
    body, face = ("Volume", "Surface") if dimension == 3 else ("Surface", "Curve")
    smallest, around = float(record.radii.min(initial=record.radius)), _elements_around(record)
    exponent = round((math.log10(smallest) + math.log10(record.radius)) / 2)
    unit = 1.0 if exponent in UNSCALED else 10.0**exponent
    cell, notes = _meshable(record, unit)
    names = {"heading": heading(record), "noun": noun, "dimension": dimension}
    say(HEAD.format(unit=unit, size=smallest / 2, around=around, **names))
    say(IN_SPACE if dimension == 3 else "")
    say(SCALED.format(unit=unit) if unit != 1 else "")
    say("".join(f"// Note: {note}.\n" for note in notes))

    spheres = _with_images(cell, cell.centers, cell.radii, cell.radii)
    say(f"\n// The {noun}s{', and then their images' * (len(spheres) > cell.count)}.\n")
    row = f"{'Sphere' if dimension == 3 else 'Disk'}({{0}}) = {{{{{{1}}, {{2}}, {{3}}, {{4}}}}}};\n"
    write_rows(stream, spheres, row)

    say("\n// The container.\n")
    container = cell.container
    lines = _region(container, body) if isinstance(container, Region) else _primitive(cell, body)
    say("".join(f"{line}\n" for line in lines))
    say("\n")
    say(CUT.format(body=body, last=len(spheres)) if cell.count else "void() = container();\n")
    say(f'Physical {body}("void") = {{void()}};\n')
    say(f"walls() = Abs(CombinedBoundary{{ {body}{{void()}}; }});\n")
    for axis in np.flatnonzero(container.periods).tolist():
        say(f"\n// Opposite faces get the same mesh.\n{_match(cell, axis, face)}")
    say(f'\nPhysical {face}("walls") = {{walls()}};\n')

    if last := len(narrows := _narrows(cell, 2 * math.pi / around / ASPECT)):
        say("\n// Elements are smaller in each narrow gap, where they would else be slivers.\n")
        write_rows(stream, narrows, NARROW)
        say(f"Field[{last + 1}] = Min; Field[{last + 1}].FieldsList = {{1:{last}}};\n")
        say(f"Background Field = {last + 1};\n")
    return notes


def _numbers(values: Sequence[float] | Floats | Indices) -> str:
    return ", ".join(map(repr, np.asarray(values).tolist()))


def _elements_around(record: Record) -> int:
    """Flat elements cut the spheres' surfaces off, which matters more where there is less void."""
    solid_to_void = record.density / max(1 - record.density, VOID_ERROR)
    needed = 2 * math.pi * math.sqrt(FLATNESS[record.dimension] * solid_to_void / VOID_ERROR)
    return int(np.clip(math.ceil(needed), *AROUND))


def _meshable(record: Record, unit: float) -> tuple[Record, list[str]]:
    """The packing in this unit, with no sphere that grazes a face or touches; and what changed."""
    notes, shift = [], _clearest_shift(record)
    if shift.any():
        moved = f"shifted by ({', '.join(f'{along:.15g}' for along in shift)}) in their cell"
        notes.append(f"the {record.problem.noun}s are {moved}, so that none grazes a face")
    problem = dataclasses.replace(record.problem, gap=0.0, margin=0.0).scaled(1 / unit)
    cell = Record.of(problem, record.container.wrap(record.centers + shift) / unit)
    if len(touching := np.unique(_gaps(cell, SHRINK / 2)[0])):
        radii = cell.radii.copy()
        radii[touching] *= 1 - SHRINK
        problem = dataclasses.replace(problem, given_radii=radii)
        notes.append(
            f"no mesh fits into a contact, so {counted(record, len(touching))} gave up "
            f"{SHRINK:.2%} of the radius; pack them with a --gap and a --margin to keep it"
        )
    return Record.of(problem, cell.centers, origin=record.origin), notes


def _clearest_shift(record: Record) -> Floats:
    """The shift of all the spheres that keeps them furthest from grazing the periodic cell.

    A sphere grazes where it is nearly tangent to a face or an edge, or passes near a corner. So
    does the seam of its surface, in a face that passes near its centre.
    """
    axes = np.flatnonzero(record.container.periods)
    periods, radii = record.container.periods[axes], record.radii
    places = record.centers[:, axes] + periods / 2  # From the cell's corner.
    if not places.size:
        return np.zeros(record.dimension)

    def widest_gaps(along: Floats, period: float) -> list[float]:
        marks = np.sort(np.concatenate([along - radii, along, along + radii]) % period)
        gaps = np.diff(marks, append=marks[0] + period)
        middles = (marks + gaps / 2)[np.argsort(-gaps)[:CUTS]]
        return [0.0, *(period / 2 - (middles + period / 2) % period)]

    def clearance(shift: tuple[float, ...]) -> float:
        apart = np.abs(wrapped(places + shift, periods)) / radii[:, None]
        parts = [part for part in itertools.product([0, 1], repeat=len(axes)) if any(part)]
        reaches = np.sqrt(apart**2 @ np.transpose(parts))  # To each face, edge and corner.
        return float(min(np.abs(reaches - 1).min(), apart.min(), CLEAR))

    shift = np.zeros(record.dimension)
    shift[axes] = max(itertools.product(*map(widest_gaps, places.T, periods)), key=clearance)
    return shift


def _gaps(cell: Record, within: float) -> tuple[Indices, Floats, Floats]:
    """Each gap of at most `within` radii: its two spheres, or twice the one beside a wall or a
    face; its width; and its middle. Overlaps are left out, but for those that rounding makes."""
    centers, radii, container = cell.centers, cell.radii, cell.container
    pairs, shifts = container.near_pairs(centers, radii * (1 + within / 2))
    apart = centers[pairs[:, 1]] + shifts * container.periods - centers[pairs[:, 0]]
    found = [(pairs, norms(apart) - radii[pairs].sum(axis=1), directions(apart))]
    for wall in container.walls or container.boundary():
        near, widths, normals = wall.contacts(centers, radii, within * radii)
        found.append((np.column_stack([near, near]), widths, -normals))
    pairs, widths, toward = map(np.concatenate, zip(*found, strict=True))
    middles = centers[pairs[:, 0]] + toward * (radii[pairs[:, 0]] + widths / 2)[:, None]
    kept = widths > -SHRINK / 2 * radii[pairs].mean(axis=1)
    return pairs[kept], widths[kept], container.wrap(middles[kept])


def _narrows(cell: Record, within: float) -> Floats:
    """A row for each narrow gap: its middle, the elements' size there, and its rise per length."""
    pairs, widths, middles = _gaps(cell, within)
    pairs, middles, widths = pairs[widths > 0], middles[widths > 0], widths[widths > 0]
    radii = cell.radii[pairs].min(axis=1)
    finer = np.where(pairs[:, 0] == pairs[:, 1], 0.5, 1.0)  # Beside a wall, a gap widens slowly.
    # At a distance s, the gap is about s²/r wider. The sizes follow a straight line through that.
    rises = finer * np.maximum(2 * ASPECT * np.sqrt(widths / radii), GRADING)
    reach = ASPECT * within * radii / rises
    return _with_images(cell, middles, reach, np.column_stack([finer * ASPECT * widths, rises]))


def _with_images(cell: Record, points: Floats, reach: Floats, values: Floats) -> Floats:
    """Rows of x, y, z and the values: for the points, then for the images that reach the cell."""
    periods = cell.container.periods
    rows, shifts = images_in_cell(points, reach, periods)
    places = np.vstack([points, points[rows] + shifts * periods]) + cell.offset
    return np.column_stack([in_space(places), np.concatenate([values, values[rows]])])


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
    slack = SHRINK / 10 * record.radii.min(initial=record.radius)
    bounds = in_space(record.container.bounds + record.offset)
    boxes = np.array([bounds, bounds])
    boxes[:, :, axis] = bounds[:, axis, None]
    low, high = (_numbers((box + np.array([[-slack], [slack]])).ravel()) for box in boxes)
    misfit = " + ".join(f"Abs(a({at}) - b({at}))" for at in range(6) if at % 3 != axis)
    shift = _numbers(np.eye(3)[axis] * record.container.periods[axis])
    return MATCH.format(face=face, axis="xyz"[axis], low=low, high=high, misfit=misfit, shift=shift)
