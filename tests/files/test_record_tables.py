"""The layouts in which records are published."""

import numpy as np
import pytest

from ballpack import InputError, Result, load, make_problem
from ballpack.packing.containers import Ball, Box

R4 = 2**0.5 - 1  # Of spheres on the axes of a ball of radius 1.


def cross(dimension):
    return np.vstack([np.eye(dimension), -np.eye(dimension)]) * (1 - R4)


def corners(dimension):
    return (np.indices([2] * dimension).reshape(dimension, -1).T - 0.5) / 2


def text(centers, index=True, last=""):
    lines = [[str(n)] * index + [f"{x:.12f}" for x in row] for n, row in enumerate(centers, 1)]
    return "".join(f"{' '.join(line)} {last}\n" for line in lines)


@pytest.mark.parametrize("dimension", [2, 3, 4, 5])
@pytest.mark.parametrize("shape", ["ball", "box"])
@pytest.mark.parametrize("layout", ["bare", "radius first", "both", "pck", "pck with radii"])
def test_packomania(tmp_path, dimension, shape, layout):
    centers, radius = (cross(dimension), R4) if shape == "ball" else (corners(dimension), 0.25)
    r = f"{radius:.12f}"
    name, content = {
        "bare": ("a.txt", text(centers)),
        "radius first": ("a.txt", f"{r}\n{text(centers)}"),
        "both": ("a.txt", f"{r}\n{text(centers, last=r)}"),
        "pck": ("a.pck", f"{r}\nN. N.\n{text(centers, index=False)}"),
        "pck with radii": ("a.pck", f"{r}\nN. N.\n{text(centers, index=False, last=r)}"),
    }[layout]
    (tmp_path / name).write_text(content)
    read = load(tmp_path / name)
    assert read.container == (Ball(1, dimension) if shape == "ball" else Box((1,) * dimension))
    assert read.centers == pytest.approx(centers, abs=1e-12)
    assert read.radius == pytest.approx(radius, abs=1e-11)
    assert "Packomania" in read.notes[0]


def test_a_submission_has_nothing_but_the_radius_the_author_and_the_rows(tmp_path):
    Result.of(make_problem(sides=[4, 4]), corners(2) * 4).save(tmp_path / "a.pck")
    assert (tmp_path / "a.pck").read_text().splitlines()[:3] == ["0.25", "ballpack", "-0.25 -0.25"]
    problem = make_problem(container=4, dimension=2, radii=[3, 1])
    Result.of(problem, [[1, 0], [-3, 0]]).save(tmp_path / "a.pck")
    assert (tmp_path / "a.pck").read_text() == "0.75\nballpack\n-0.75 0.0 0.25\n0.25 0.0 0.75\n"


def test_a_numbered_table_is_packomanias_only_if_it_fits_or_is_said_to_be(tmp_path):
    for name in ("a.txt", "ssp6.txt"):
        (tmp_path / name).write_text(text(cross(3) / 2, last="0.1"))
    assert load(tmp_path / "a.txt").container_radius < 0.4
    assert load(tmp_path / "a.txt", format="packomania").container_radius == 1
    assert load(tmp_path / "ssp6.txt").container_radius == 1


@pytest.mark.parametrize(
    ("content", "radius", "container", "author"),
    [
        ("2 0.5\n1 0.5 0 0\n2 -0.5 0 0", 0.5, Ball(1), "Pfoertner"),
        ("2 2.5\n1 0 0\n-1 0 0", 1, Ball(2.5), "Lai"),
        ("2 2\n1 0\n-1 0", 1, Ball(2, 2), "Lai"),
        ("8 2\n" + text(corners(3) * 4, index=False), 1, Box((4, 4, 4)), "Lai"),
    ],
)
def test_a_count_and_a_size_first(tmp_path, content, radius, container, author):
    (tmp_path / "a.txt").write_text(content)
    read = load(tmp_path / "a.txt")
    assert (read.radius, read.container, read.certificate.kind) == (radius, container, "exact")
    assert author in read.notes[0]


def test_pac_states_half_of_a_side_and_each_radius(tmp_path):
    pac = "#PACKING\n#CONTAINER\nCubeAA\n1\n3 0 0 0\n#CONTENT\nSphere\n2\n1 2 0 0\n2 -1 0 0\n"
    (tmp_path / "a.pac").write_text(pac)
    read = load(tmp_path / "a.pac")
    assert (read.container, read.radii.tolist()) == (Box((6, 6, 6)), [1, 2])
    with pytest.raises(InputError, match="--columns has no use"):
        load(tmp_path / "a.pac", columns="r x y z")
