"""A script for Gmsh: the container less the spheres, as exact surfaces, ready to mesh."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from ...packing.contacts import is_piled
from ...packing.errors import InputError
from ...packing.neighbors import wrapped
from ...packing.problem import Problem
from ...packing.record import Record
from ...packing.regions import Region
from ...packing.types import AXES, Floats, Indices, directions, norms
from ...pictures.outlines import images_in_cell
from ...pictures.words import counted, heading
from ..text import in_space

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
BODIES, FACES = {2: "Surface", 3: "Volume"}, {2: "Curve", 3: "Surface"}  # Gmsh's words.
BALLS, BOXES = {2: "Disk", 3: "Sphere"}, {2: "Rectangle", 3: "Box"}
IN_SPACE = "Mesh.Algorithm = 1; // On spheres, MeshAdapt leaves the fewest slivers.\n"
SCALED = """\
// OpenCASCADE's tolerances are absolute, so the geometry below is in units of the scaling factor.
// The mesh is scaled back when it is saved. Gmsh does not scale the translation that it stores
// with periodic faces, and would apply that when it reads a file of version 4.
Mesh.MshFileVersion = 2.2;
"""
# The solid `tag` becomes a piece of the container, or a hole in it.
PIECE = "container() += {{tag}};"
HOLE = "container() = BooleanDifference{{ {0}{{container()}}; Delete; }}{{ {0}{{tag}}; Delete; }};"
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


def check(problem: Problem, count: int, suffix: str) -> None:
    if isinstance(region := problem.container, Region) and len(region.faces) > MAX_FACETS:
        raise InputError(f".geo takes a region of {MAX_FACETS:,} facets, not {len(region.faces):,}")


def write(record: Record, stream: BinaryIO, suffix: str) -> list[str]:
    if is_piled(record):
        raise InputError("these spheres overlap far too much to be meshed; check the sizes")
    smallest, around = float(record.radii.min(initial=record.radius)), _elements_around(record)
    exponent = round((math.log10(smallest) + math.log10(record.radius)) / 2)
    unit = 1.0 if exponent in UNSCALED else 10.0**exponent
    cell, notes = _meshable(record, unit)
    d, noun, container = cell.dimension, cell.problem.noun, cell.container
    rows = _with_images(cell, cell.centers, cell.radii, cell.radii)
    spheres = [f"{BALLS[d]}({tag}) = {{{_numbers(row)}}};" for tag, row in enumerate(rows, 1)]
    script = f"""\
// {heading(record)}, written by ballpack.
// Mesh the void with: gmsh -{d} FILE. Add -setnumber solid 1 to mesh the {noun}s too.
{_lines(f"// Note: {note}." for note in notes)}
SetFactory("OpenCASCADE");
DefineConstant[ solid = 0, size = {smallest / 2:.6g}, around = {around} ];
largest = size / {unit!r};
Mesh.MeshSizeMax = largest;
Mesh.MeshSizeFromCurvature = around;
Mesh.LcIntegrationPrecision = 1e-5;
Mesh.ScalingFactor = {unit!r};
Geometry.OCCBoundsUseStl = 1;
{IN_SPACE * (d == 3)}{SCALED * (unit != 1)}
// The {noun}s, and then any periodic images of them.
{_lines(spheres)}
// The container.
container() = {{}};
{_lines(_region(container) if isinstance(container, Region) else _shape(cell))}
{CUT.format(body=BODIES[d], last=len(spheres)) if spheres else "void() = container();"}
Physical {BODIES[d]}("void") = {{void()}};
walls() = Abs(CombinedBoundary{{ {BODIES[d]}{{void()}}; }});
{_lines(_match(cell, int(axis)) for axis in np.flatnonzero(container.periods))}
Physical {FACES[d]}("walls") = {{walls()}};
{_lines(_narrows(cell, 2 * math.pi / around / ASPECT))}"""
    stream.write(script.encode())
    return notes


def _lines(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def _numbers(values: Floats) -> str:
    return ", ".join(map(repr, values.ravel().tolist()))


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


def _narrows(cell: Record, within: float) -> Iterator[str]:
    """A field for each narrow gap: its middle, the elements' size there, and how fast it rises."""
    pairs, widths, middles = _gaps(cell, within)
    pairs, middles, widths = pairs[widths > 0], middles[widths > 0], widths[widths > 0]
    radii = cell.radii[pairs].min(axis=1)
    finer = np.where(pairs[:, 0] == pairs[:, 1], 0.5, 1.0)  # Beside a wall, a gap widens slowly.
    # At a distance s, the gap is about s²/r wider. The sizes follow a straight line through that.
    rises = finer * np.maximum(2 * ASPECT * np.sqrt(widths / radii), GRADING)
    reach = ASPECT * within * radii / rises
    rows = _with_images(cell, middles, reach, np.column_stack([finer * ASPECT * widths, rises]))
    if len(rows):
        yield "// Elements are smaller in each narrow gap, where they would else be slivers."
        yield f"Field[1] = Min; Field[1].FieldsList = {{2:{len(rows) + 1}}}; Background Field = 1;"
    for tag, (x, y, z, size, rise) in enumerate(rows.tolist(), 2):
        ball = f"Field[{tag}]"
        yield f"{ball} = Ball; {ball}.XCenter = {x}; {ball}.YCenter = {y}; {ball}.ZCenter = {z};"
        yield f"{ball}.VIn = {size}; {ball}.VOut = largest; {ball}.Thickness = largest / {rise};"


def _with_images(cell: Record, points: Floats, reach: Floats, values: Floats) -> Floats:
    """Rows of x, y, z and the values: for the points, then for the images that reach the cell."""
    periods = cell.container.periods
    rows, shifts = images_in_cell(points, reach, periods)
    places = np.vstack([points, points[rows] + shifts * periods]) + cell.offset
    return np.column_stack([in_space(places), np.concatenate([values, values[rows]])])


def _shape(cell: Record) -> Iterator[str]:
    """A ball, a box or a cylinder is the solid of its first wall, less that of any core."""
    container, d = cell.container, cell.dimension
    for wall in filter(None, [container.walls[0], container.core_wall]):
        halves = container.half_widths.copy()
        halves[list(wall.axes)] = wall.radius
        if len(wall.axes) == d:
            solid, numbers = BALLS[d], np.array([0, 0, 0, wall.radius])
        elif len(wall.axes) == 2:
            solid, half = "Cylinder", halves[2]
            numbers = np.array([0, 0, -half, 0, 0, 2 * half, wall.radius])
        else:  # In the plane, a cylinder is a box too.
            solid, numbers = BOXES[d], np.append(in_space(cell.offset - halves[None]), 2 * halves)
        yield f"tag = new{BODIES[d][0].lower()}; {solid}(tag) = {{{_numbers(numbers)}}};"
        yield (HOLE if wall.inner else PIECE).format(BODIES[d])


def _region(region: Region) -> Iterator[str]:
    """From the largest ring or shell down, each is added to the container or cut from it."""
    vertices, faces, dimension = region.vertices, region.faces, region.dimension
    sides = faces if dimension == 2 else np.stack([faces, np.roll(faces, -1, axis=1)], axis=2)
    edges, which = np.unique(np.sort(sides.reshape(-1, 2)), axis=0, return_inverse=True)
    which = which.reshape(len(faces), -1)
    yield "p = newp; c = newc; s = news;"
    yield from (f"Point(p + {at}) = {{{_numbers(p)}}};" for at, p in enumerate(in_space(vertices)))
    yield from (f"Line(c + {at}) = {{p + {a}, p + {b}}};" for at, (a, b) in enumerate(edges))
    if dimension == 3:
        yield from (
            f"{_loop(ids)} Plane Surface(s + {at}) = {{k}};" for at, ids in enumerate(which)
        )

    shells, volumes = region.shells, region.shell_volumes
    for shell in np.argsort(-np.abs(volumes)):
        own = np.flatnonzero(shells == shell)
        if dimension == 2:
            yield f"{_loop(which[own, 0])} tag = news; Plane Surface(tag) = {{k}};"
        else:
            yield f"k = newsl; Surface Loop(k) = {{{', '.join(f's + {at}' for at in own)}}};"
            yield "tag = newv; Volume(tag) = {k};"
        yield (PIECE if volumes[shell] > 0 else HOLE).format(BODIES[dimension])


def _loop(edges: Indices) -> str:
    return f"k = newcl; Curve Loop(k) = {{{', '.join(f'c + {at}' for at in edges)}}};"


def _match(cell: Record, axis: int) -> str:
    """Each face on the low side is matched with the one whose bounding box is a period further."""
    slack = SHRINK / 10 * cell.radii.min(initial=cell.radius)
    bounds, along = in_space(cell.container.bounds + cell.offset), np.arange(3) == axis
    low, high = (np.where(along, side, bounds) + np.array([[-slack], [slack]]) for side in bounds)
    face, shift = FACES[cell.dimension], along * cell.container.periods[axis]
    return f"""
// Opposite faces get the same mesh.
low() = {face} In BoundingBox{{{_numbers(low)}}};
high() = {face} In BoundingBox{{{_numbers(high)}}};
Physical {face}("{AXES[axis]}_low") = {{low()}};
Physical {face}("{AXES[axis]}_high") = {{high()}};
walls() -= {{low(), high()}};
For i In {{0 : #low() - 1}}
  a() = BoundingBox {face}{{low(i)}};
  least = 1e300;
  For j In {{0 : #high() - 1}}
    b() = BoundingBox {face}{{high(j)}};
    misfit = {" + ".join(f"Abs(a({at}) - b({at}))" for at in range(6) if at % 3 != axis)};
    If (misfit < least)
      least = misfit;
      match = high(j);
    EndIf
  EndFor
  Periodic {face}{{match}} = {{low(i)}} Translate{{{_numbers(shift)}}};
EndFor"""
