"""Voxel images, as Pillow and NumPy read them."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence

from ballpack import InputError
from ballpack.packing.problem import make_problem
from ballpack.packing.record import Record
from ballpack.pictures import voxels
from ballpack.pictures.scene import View


def placed(centers, **problem):
    return Record.of(make_problem(**problem), centers)


def written(record, suffix=".tif", count=120):
    notes = voxels.write(record, stream := io.BytesIO(), suffix, View(voxels=count))
    return stream.getvalue(), notes


def image_of(record, count=120):
    stack = Image.open(io.BytesIO(written(record, count=count)[0]))
    return np.array([np.asarray(page) for page in ImageSequence.Iterator(stack)]).squeeze()


def cubic(side, dimension, shift=0.0):
    sites = 2.0 * np.indices([side] * dimension).reshape(dimension, -1).T + 1 - side + shift
    return placed(sites, sides=[2 * side] * dimension, periodic=True)


@pytest.mark.parametrize("shift", [0.0, 0.37, 1.0])
@pytest.mark.parametrize(
    ("side", "dimension"), [(1, 3), (10, 3), (30, 3), (7, 3), (10, 2), (20, 2)]
)
def test_even_a_lattice_in_step_with_the_grid_has_its_solid_fraction(side, dimension, shift):
    bed = cubic(side, dimension, shift)
    image = voxels.voxelize(bed, np.full(dimension, 120))
    assert (image != 0).mean() == pytest.approx(bed.density, abs=0.002)


def test_a_voxel_is_solid_where_its_middle_is_and_x_runs_fastest():
    centers, radii = np.array([[2.9, 1.83, 0.11], [-0.52, -0.31, -1.2]]), np.array([1.03, 0.81])
    record = placed(centers, sides=[6, 4, 3], periodic="xy", radii=radii)
    z, y, x = np.indices([30, 40, 60])
    middles = (np.stack([x, y, z], axis=-1) + 0.5) / 10 - [3, 2, 1.5]
    apart = middles[..., None, :] - centers
    apart[..., :2] -= [6, 4] * np.round(apart[..., :2] / [6, 4])
    expected = 255 * (np.linalg.norm(apart, axis=-1) < radii).any(axis=-1)
    assert (image_of(record, 60) != expected).mean() < 2e-4
    raw, (note,) = written(record, ".raw", 60)
    assert np.array_equal(np.frombuffer(raw, np.uint8).reshape(30, 40, 60), image_of(record, 60))
    assert "60 × 40 × 30 voxels of 0.1 × 0.1 × 0.1" in note


def test_the_image_of_a_periodic_cell_tiles_whatever_its_sides():
    sides, centers = np.array([7, 4.33]), np.array([[0.31, 0.23], [3.1, -1.9]])
    image = image_of(placed(centers, sides=sides, periodic=True), 50)
    moved = centers + sides * [20, 9] / image.shape[::-1]
    rolled = image_of(placed(moved, sides=sides, periodic=True), 50)
    assert np.array_equal(np.roll(image, (9, 20), (0, 1)), rolled)


@pytest.mark.parametrize(
    "container",
    [
        {"container": 3, "height": 6, "core": 0.5, "margin": 0.2},
        {"region": [[-1, -2], [5, -2], [5, 4]]},
    ],
)
def test_what_lies_outside_the_container_is_neither_void_nor_solid(container):
    record = placed([[1.75, -0.9, 0][: 2 if "region" in container else 3]], **container)
    void, outside, solid = np.unique(image_of(record, 100), return_counts=True)[1]
    assert solid / (solid + void) == pytest.approx(record.density, abs=0.003)
    assert outside > 0.2 * (void + outside + solid)


def test_a_tiff_states_its_scale_and_unit():
    record = placed([[0, 0, 0]], sides=[30, 30, 15], radius=5, unit="um")
    with tifffile.TiffFile(io.BytesIO(written(record, count=60)[0])) as tiff:
        assert (tiff.imagej_metadata["unit"], tiff.imagej_metadata["spacing"]) == ("um", 0.5)
        assert (tiff.pages[0].resolution, tiff.series[0].axes) == ((2, 2), "ZYX")


@pytest.mark.parametrize("side", [3e-12, 3e12])
def test_a_tiff_takes_any_scale(side):
    assert image_of(placed([[0, 0]], sides=[side, side], radius=side / 3), 9)[4, 4] == 255


def test_the_default_resolves_a_sphere_and_a_coarse_image_says_so():
    assert len(written(cubic(2, 3), ".raw", None)[0]) == 40**3
    assert "2 voxels across" in written(cubic(2, 3), count=4)[1][1]
    assert not image_of(placed([], sides=[2, 2]), 5).any()


@pytest.mark.parametrize(
    ("record", "count", "told"),
    [
        (cubic(1, 3), 10**400, "lower --voxels"),
        (cubic(1, 3), 0, "voxels"),
        (placed([[0, 0, 0]], sides=[0.001] * 3, periodic=True), 120, "check the sizes"),
    ],
    ids=["many", "none", "tiny cell"],
)
def test_what_cannot_be_drawn_is_refused(record, count, told):
    with pytest.raises(InputError, match=told):
        written(record, count=count)


def test_an_open_height_is_judged_by_the_spheres_that_are_to_fill_it():
    tube = make_problem(container=3, shape="cylinder")
    assert voxels.voxel_counts(tube, 1000, 2000).tolist() == [52, 52, 2000]
    with pytest.raises(InputError, match="lower --voxels"):
        voxels.voxel_counts(tube, 25, 2000)
