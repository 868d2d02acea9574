"""Every kind of problem, from the keywords to a certified result, by both methods."""

import json
from pathlib import Path

import ezdxf
import numpy as np
import pytest

import ballpack

both_methods = pytest.mark.parametrize("method", ["auto", "paper"])


@both_methods
@pytest.mark.parametrize(
    ("problem", "count"),
    [
        ({"sides": [4, 4, 4]}, 8),
        ({"sides": [6, 4]}, 6),
        ({"container": 1, "height": 10}, 5),
        ({"container": 3, "core": 1}, 12),
        ({"container": 3, "dimension": 2}, 7),
        ({"container": 4, "dimension": 2, "diameter": 2, "gap": 1}, 7),
        ({"sides": [1.9, 50, 50]}, 0),
    ],
)
def test_count_in_every_shape(problem, count, method):
    result = ballpack.count(**problem, method=method, starts=20, target=max(count, 1))
    assert result.count == count
    assert ballpack.verify(result).valid


@both_methods
def test_the_lowest_cylinder(method):
    result = ballpack.shrink(6, shape="cylinder", container=1.5, method=method, starts=8)
    assert result.container.height == pytest.approx(2 + 5 * 3**0.5, rel=1e-8)
    assert result.container.radius == 1.5


@both_methods
def test_the_smallest_circle_for_a_list(method):
    result = ballpack.shrink(radii="1 2 3 4", dimension=2, method=method, starts=8)
    assert result.container_radius == pytest.approx(7, rel=1e-8)
    assert result.radii.tolist() == [1, 2, 3, 4]


def test_three_touching_circles_meet_descartes_theorem():
    a, b, c = 1 / np.array([1.0, 1.1, 1.2])
    outer = 1 / abs(a + b + c - 2 * (a * b + b * c + c * a) ** 0.5)
    result = ballpack.shrink(diameters=[2, 2.2, 2.4], dimension=2, starts=4)
    assert result.container_radius == pytest.approx(outer, rel=1e-8)


def test_a_list_of_equal_radii_gives_what_the_radius_gives():
    listed, plain = ballpack.shrink(radii="9x0.5", starts=3), ballpack.shrink(9, 0.5, starts=3)
    assert np.array_equal(listed.centers, plain.centers)


def test_count_says_which_of_a_list_are_left_out(cli):
    Path("wires.csv").write_text("label,diameter,quantity\npower,2,2\nearth,3,1\nsense,0.2,2\n")
    line = "count --container 2.1 --dimension 2 --diameters wires.csv --starts 2 --out a.json"
    status, output, _ = cli(line)
    assert status == 0
    assert "1 of diameter 3 (earth), 2 of diameter 0.2 (sense)" in output
    result = ballpack.load("a.json")
    assert result.labels == ("power", "power")
    assert result.provenance["left_out"] == {
        "rows": [2, 3, 4],
        "radii": [1.5, 0.1, 0.1],
        "labels": ["earth", "sense", "sense"],
    }
    again = json.loads(cli("count --start-from a.json --container 4 --starts 2 --json")[1])
    assert again["labels"] == ["power", "power", "earth", "sense", "sense"]


def test_a_result_keeps_its_trace_and_its_iterations():
    result = ballpack.shrink(8, method="paper", starts=3)
    seconds, ratios = np.transpose(result.provenance["trace"])
    assert (np.diff(seconds) >= 0).all()
    assert (np.diff(ratios) < 0).all()
    assert (seconds[-1], ratios[-1]) == (result.provenance["found_after"], result.ratio)
    assert result.provenance["iterations"] > sum(result.provenance["solves"].values()) == 3


@pytest.mark.parametrize(
    "flags", ["--count 4 --container 3", "--radii 1 2 --sides 5 auto --gap 0.1"]
)
def test_an_exported_model_holds_a_start(cli, flags):
    assert cli(f"export {flags} --out model.nl")[0] == 0
    lines = Path("model.nl").read_text().splitlines()
    variables = int(lines[1].split()[0])
    assert f"x{variables}" in [line.split()[0] for line in lines]


def test_make_problem_reads_what_the_flags_do():
    problem = ballpack.make_problem(region="POLYGON((0 0, 8 0, 0 6, 0 0))", diameters="2x3 1")
    assert problem.container.volume == pytest.approx(24)
    assert problem.given_radii.tolist() == [1.5, 1.5, 0.5]


def test_a_list_in_mm_is_not_converted_for_a_sheet_that_claims_hundreds_of_metres(tmp_path):
    def radius(side, size):
        drawing = ezdxf.new(units=ezdxf.units.M)
        drawing.modelspace().add_lwpolyline(
            [(0, 0), (side, 0), (side, side), (0, side)], close=True
        )
        drawing.saveas(sheet := tmp_path / "sheet.dxf")
        return ballpack.make_problem(region=sheet, diameters=size).radius

    assert radius(2, "3x80mm") == pytest.approx(0.04)
    assert radius(900, "3x80") == radius(900, "3x80m") == 40
    with pytest.raises(ballpack.InputError, match="900 m wide, but some programs"):
        radius(900, "3x80mm")


def test_a_part_that_cannot_fit_does_not_empty_the_sheet():
    result = ballpack.count(sides=[100, 60], diameters=[70, *[10] * 50, 65], starts=1, quiet=True)
    assert result.count == 50 and result.provenance["left_out"]["rows"] == [0, 51]
    assert result.notes == ("2 of the list would not fit even alone, so are left out",)


def test_a_gap_that_fills_the_period_is_named():
    with pytest.raises(ballpack.InputError, match="fills the period"):
        ballpack.grow(1, sides=[12, 3], periodic=True, gap=3)
