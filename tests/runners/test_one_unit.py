"""A problem has one unit, and every length, list, region and curve is converted to it."""

import pytest

import ballpack
from ballpack import InputError, make_problem
from ballpack.cli.flags import parse
from ballpack.files.sizes import read_sizes, write_sizes
from ballpack.packing.regions import Polygon
from ballpack.packing.units import convert, read_length
from ballpack.runners.stating.problem import read_problem
from ballpack.runners.stating.settings import make_settings

SHEET = Polygon([[[0, 0], [10, 0], [10, 12], [0, 12]]], unit="in")


def stated(task, **values):
    return read_problem(make_settings(task, values))


@pytest.mark.parametrize(
    ("text", "millimetres"),
    [
        ("85mm", 85),
        ("8.5 CM", 85),
        ("0.3in", 7.62),
        ('3/4"', 19.05),
        ("1 1/2 inches", 38.1),
        ("1½″", 38.1),
        ("600 µm", 0.6),
        ("1e-3m", 1),
        ("2ft", 609.6),
    ],
)
def test_a_length_is_converted_exactly(text, millimetres):
    assert read_length(text).to("mm") == millimetres
    assert make_problem(container=1000, unit="mm", diameter=text).radius == millimetres / 2


def test_a_stored_number_is_taken_as_it_was_written():
    assert (convert(0.3, "in", "mm"), convert(1.1, "cm", "mm")) == (7.62, 11)


def test_the_first_length_sets_the_unit_and_a_note_names_the_bare_numbers():
    found = stated("count", sides=[1000, 500], diameter="85mm")
    assert (found.problem.unit, found.problem.radius) == ("mm", 42.5)
    assert found.notes == ["--sides: taken to be in mm, as --diameter is"]
    problem = make_problem(sides=["1m", "50cm", "auto"], diameter="85mm", gap="3mm", margin=0)
    assert (problem.unit, problem.radius, problem.gap) == ("m", 0.0425, 0.003)


def test_a_bare_number_among_several_units_is_a_question():
    values = {"sides": ["1m", "1m"], "diameter": "85mm", "gap": 3}
    with pytest.raises(InputError, match=r"--gap has no unit.* --unit m, or --unit mm$"):
        make_problem(**values)
    assert make_problem(**values, unit="mm").container.half_widths.tolist() == [500, 500]


def test_the_region_comes_before_the_list_and_the_flag_before_both():
    problem = make_problem(region=SHEET, diameters="2x127mm", gap=1)
    assert (problem.unit, problem.radius, problem.gap) == ("in", 2.5, 1)
    problem = make_problem(region=SHEET, diameters="2x127mm", gap=1, unit="cm")
    assert (problem.unit, problem.radius, problem.gap) == ("cm", 6.35, 1)
    assert problem.container.half_widths.tolist() == pytest.approx([12.7, 15.24])


def test_the_bounds_on_radii_and_a_sieve_curve_are_converted(tmp_path):
    (curve := tmp_path / "curve.csv").write_text("size (um),passing\n100,0\n400,100\n")
    settings = stated("fill", region=SHEET, distribution=curve, max_radius="2.54mm").settings
    assert (settings.distribution.median, settings.max_radius) == pytest.approx((0.2 / 25.4, 0.1))
    assert stated("fill", distribution=curve, count=9).problem.unit == "um"


def test_the_list_that_is_left_out_keeps_its_own_unit(tmp_path):
    (order := tmp_path / "order.csv").write_text("part,diameter (mm),qty\nlid,200,3\n")
    rest = tmp_path / "rest.csv"
    result = ballpack.count(region=SHEET, diameters=order, left_out=rest, starts=1, quiet=True)
    assert (result.count, result.unit) == (1, "in")
    assert rest.read_text() == "diameter (mm),quantity,label\n200.0,2,lid\n"


@pytest.mark.parametrize("unit", ["in", "ft", "m", "um"])
def test_converting_a_list_there_and_back_changes_no_digit(tmp_path, unit):
    sizes = read_sizes(" ".join(f"{n / 100}mm" for n in range(1, 30_000, 97)), "diameters")
    write_sizes(tmp_path / "a.csv", sizes.in_unit(unit).radii, (), unit, "mm")
    assert (read_sizes(tmp_path / "a.csv", "diameters").radii == sizes.radii).all()


def test_a_starting_packing_gives_its_unit_or_is_converted():
    start = ballpack.Packing.of(make_problem(container="2in", radius="1in"), [[1, 0, 0]])
    problem = stated("count", start_from=start, gap="2.54mm").problem
    assert (problem.unit, problem.radius, problem.gap) == ("in", 1, 0.1)
    found = stated("count", start_from=start, unit="mm")
    assert (found.problem.container_radius, found.problem.radius) == (50.8, 25.4)
    assert found.start.centers[0, 0] * found.start_scale == 25.4


def test_the_bounds_of_a_polish_are_converted():
    start = ballpack.Packing.of(make_problem(sides=["4cm", "4cm"]), [[0, 0]])
    assert ballpack.polish(start, max_radius="15mm", quiet=True).radius == pytest.approx(1.5)


def test_cells_of_a_packing_may_have_units(tmp_path):
    (path := tmp_path / "a.csv").write_text("x,y,r\n1 cm,0 mm,5 mm\n-10 mm,0 mm,0.5 cm\n")
    packing = ballpack.load(path, container="20mm")
    assert (packing.centers[:, 0].tolist(), packing.radius, packing.unit) == ([1, -1], 0.5, "cm")


def test_a_unit_may_be_a_word_of_its_own_on_the_command_line():
    words = "count --sides 1 m 3/4in 2 --diameter 85 mm --gap 1 --inside -1 2 --inside 3 4"
    flags = parse(words.split())
    assert (flags.sides, flags.diameter, flags.gap) == (["1m", "3/4in", 2], "85 mm", 1)
    assert flags.inside == [[-1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"diameter": "85mn"}, 'unknown unit "mn"'),
        ({"diameter": "-85mm"}, "must be a positive"),
        ({"sides": ["0mm", 1]}, "must be a positive"),
        ({"unit": "kg"}, "unknown unit"),
        ({"layers": ["cut"]}, "--layers is about the file of --region"),
        ({"encoding": "klingon"}, "unknown encoding"),
    ],
)
def test_a_bad_length_or_unit_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        make_problem(**values)
