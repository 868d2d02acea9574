"""A voxel image of the container, as a TIFF stack or as bare bytes. x runs fastest, and z slowest.

The spheres are cut into runs of voxels along x, so the work follows the number of voxels.
"""

import math
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..packing.density import JAMMED, closed_to_density
from ..packing.errors import InputError
from ..packing.problem import Problem
from ..packing.record import Record
from ..packing.shape import ball_volume
from ..packing.types import Floats, Indices
from .scene import View
from .words import printable

VOID, OUTSIDE, SOLID = 0, 128, 255
ACROSS, DEFAULT_UP_TO = 20, 2**27  # By default: voxels across a mean sphere, and the most in all.
MOST_VOXELS = 2**31
COARSE = 4  # Voxels across a mean sphere, below which its shape is lost.
BATCH = 1_000_000  # Voxels handled at a time, which bounds the memory beside the image.
BIAS = 1e-3  # The share of the spheres' volume that the grid may gain or lose uncorrected.


def _counting(starts: Floats, stops: Floats) -> tuple[Indices, Indices]:
    """Every whole number from each start up to its stop, and first the row that it came from."""
    counts = (stops - starts).clip(0).astype(np.intp)
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) + (starts.astype(np.intp) - counts.cumsum() + counts)[rows]


def _runs(centers: Floats, radii: Floats, voxel: Floats) -> tuple[Floats, Floats, list[Indices]]:
    """The voxels whose middles lie in these spheres: the start and the stop of each run along x,
    and its place on the other axes. `centers` are in voxels, from the middle of the first one."""
    spheres, squared, places = np.arange(len(radii)), radii**2, list[Indices]()
    for axis in range(1, len(voxel)):
        middles, reach = centers[spheres, axis], np.sqrt(squared) / voxel[axis]
        rows, at = _counting(np.ceil(middles - reach), np.floor(middles + reach) + 1)
        squared = (squared[rows] - ((at - middles[rows]) * voxel[axis]) ** 2).clip(0)
        spheres, places = spheres[rows], [*(each[rows] for each in places), at]
    ends = np.sqrt(squared) / voxel[0] + np.outer([-1, 1], centers[spheres, 0])
    whole, rests = np.divmod(ends.ravel(), 1)

    # In a lattice that is in step with the grid, all spheres err alike. Then the ends that came
    # nearest to taking one voxel more, or one less, are moved until the volume is right.
    volume = ball_volume(len(voxel)) * (radii[:, None] / voxel).prod(axis=1).sum()
    short = round(volume - whole.sum() - len(spheres))
    if abs(short) > BIAS * volume:
        whole[np.argsort(-np.sign(short) * rests)[: abs(short)]] += np.sign(short)
    before, after = whole.reshape(2, -1)
    return -before, after + 1, places


def voxelize(record: Record, counts: Indices) -> NDArray[np.uint8]:
    """The image of the container's bounds, with so many voxels along x, y and z."""
    container, image = record.container, np.full(counts.prod(), VOID, np.uint8)
    voxel, strides = 2 * container.half_widths / counts, counts.cumprod() // counts
    first = container.bounds[0] + voxel / 2
    centers, radii = (container.wrap(record.centers) - first) / voxel, record.radii
    work = (2 * radii[:, None] / voxel + 1).prod(axis=1).cumsum()
    if work.max(initial=0) > 100 * max(len(image), record.count):
        raise InputError("the spheres are far too large for their container; check the sizes")
    for batch in np.split(np.arange(record.count), np.flatnonzero(np.diff(work // BATCH)) + 1):
        starts, stops, places = _runs(centers[batch], radii[batch], voxel)
        for runs in np.array_split(np.arange(len(starts)), (stops - starts).sum() // BATCH + 1):
            rows, x = _counting(starts[runs], stops[runs])
            at = np.column_stack([x, *(each[runs][rows] for each in places)])
            at = np.where(container.periods > 0, at % counts, at)
            image[at[((at >= 0) & (at < counts)).all(axis=1)] @ strides] = SOLID

    walled = replace(record.problem, margin=0.0)
    if container.shape != "box" or record.problem.constraints.walls:
        for start in range(0, len(image), BATCH):
            some = np.arange(start, min(start + BATCH, len(image)))
            points = first + some[:, None] // strides % counts * voxel
            image[some[~walled.is_inside(points, 0.0)]] = OUTSIDE
    return image.reshape(counts[::-1])


def _write_tiff(image: NDArray[np.uint8], voxel: Floats, unit: str, stream: BinaryIO) -> None:
    """With its scale as ImageJ reads it: in lines of ASCII, and in ratios of 32-bit numbers."""
    import tifffile

    if not 1e-8 < voxel[0] < 1e4:
        power = 10.0 ** math.floor(math.log10(voxel[0]))
        voxel, unit = voxel / power, f"{power:g} {unit}".strip()
    stated = {
        "axes": "ZYX"[-image.ndim :],
        "spacing": voxel[-1],
        "unit": unit.encode("unicode_escape").decode() or "unit",
    }
    resolution = (1 / voxel[0], 1 / voxel[1])
    tifffile.imwrite(stream, image, imagej=True, resolution=resolution, metadata=stated)


def voxel_counts(problem: Problem, count: int, longest: int) -> Indices:
    """How many voxels lie along each side. An open size is judged by `count` jammed spheres."""
    if problem.is_open:
        problem = closed_to_density(problem, count, JAMMED[problem.dimension])
    shares = problem.container.half_widths / problem.container.half_widths.max()
    # Each side is a whole number of voxels, so that the image of a periodic cell tiles.
    counts = (min(longest, MOST_VOXELS) * shares).round().clip(1)
    if counts.prod() > MOST_VOXELS:
        raise InputError(
            f"{counts.prod():.3g} voxels are above the limit of {MOST_VOXELS:,}; lower --voxels"
        )
    return np.asarray(counts, np.intp)


def write(record: Record, stream: BinaryIO, suffix: str, view: View | None = None) -> list[str]:
    sides = 2 * record.container.half_widths
    diameter = 2 * float(record.radii.mean()) if record.count else sides.max()
    most = (DEFAULT_UP_TO / (sides / sides.max()).prod()) ** (1 / record.dimension)
    longest = (view and view.voxels) or math.ceil(min(ACROSS * sides.max() / diameter, most))
    counts = voxel_counts(record.problem, record.count, longest)
    image, voxel = voxelize(record, counts), sides / counts
    unit = printable(record.unit, 20)
    if suffix == ".raw":
        stream.write(image.data)
    else:
        _write_tiff(image, voxel, unit, stream)
    size = f"{' × '.join(f'{side:.6g}' for side in voxel)} {unit}".strip()
    notes = [
        f"the image has {' × '.join(map(str, counts))} voxels of {size}, a byte each with x "
        f"fastest: {VOID} is void, {SOLID} solid, and {OUTSIDE} outside the container"
    ]
    if (across := diameter / voxel.max()) < COARSE:
        notes.append(f"a mean {record.problem.noun} is {across:.2g} voxels across; raise --voxels")
    return notes
