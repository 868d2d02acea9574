"""Every file states the problem's unit where its format can, and is read back in it."""

import json

import pytest

from ballpack import InputError, Result, load, make_problem, verify

CENTERS = [[-1, 0], [1, 0.5]]


@pytest.mark.parametrize("unit", ["in", "Å"])
@pytest.mark.parametrize("suffix", ["json", "npz", "csv", "tsv", "xyz", "data"])
def test_the_unit_survives(tmp_path, suffix, unit):
    Result.of(make_problem(sides=[4, 4], unit=unit), CENTERS).save(path := tmp_path / f"a.{suffix}")
    read = load(path)
    assert (read.unit, read.centers.tolist(), read.radius, read.notes) == (unit, CENTERS, 1, ())


def test_flags_are_converted_to_the_files_unit_unless_another_is_asked_for(tmp_path):
    Result.of(make_problem(sides=[4, 4], unit="in"), CENTERS).save(path := tmp_path / "a.csv")
    wider = load(path, diameter="63.5mm", gap=0.5)
    assert (wider.unit, wider.radius, wider.gap) == ("in", 1.25, 0.5)
    assert not verify(wider, tolerance="23mm")
    assert verify(wider, tolerance="24mm")

    metric = load(path, unit="mm", gap=0.5)
    assert (metric.unit, metric.radius, metric.gap) == ("mm", 25.4, 0.5)
    assert (metric.container.sides, metric.centers[1, 1]) == ((101.6, 101.6), 12.7)


def test_a_unit_in_a_header_is_the_problems(tmp_path):
    (path := tmp_path / "a.csv").write_text("x [microns],y [microns],r [mm]\n0,0,0.002\n")
    assert (load(path).unit, load(path).radius) == ("um", 2)
    path.write_text("x,y,r\n0,0,2\n")
    with pytest.raises(InputError, match="packing has none"):
        verify(load(path), tolerance="1mm")


def test_json_has_the_same_keys_for_any_problem(tmp_path):
    keys = []
    for problem in (make_problem(container=3), make_problem(sides=[4, 4, 4], periodic=True)):
        Result.of(problem, [[0, 0, 0]]).save(tmp_path / "a.json")
        keys.append(json.loads((tmp_path / "a.json").read_text()).keys())
    assert keys[0] ^ keys[1] == {"container_radius"}
    assert keys[1] >= {"container", "dimension", "gap", "margin", "origin", "unit", "walls", "pins"}
