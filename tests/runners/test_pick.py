from pathlib import Path

import pytest

import ballpack
from ballpack.files.sizes import read_sizes


def test_two_smaller_circles_beat_the_first_of_the_list(cli):
    Path("order.csv").write_text("label,diameter,quantity\nlid,3.2,1\nbase,2.9,2\nvat,12,1\n")
    flags = "--pick --starts 30 --out a.json --left-out rest.csv"
    status, output, _ = cli(f"count --container 3 --dimension 2 --diameters order.csv {flags}")
    result, rest = ballpack.load("a.json"), read_sizes("rest.csv", "diameters")
    assert (status, result.labels, result.certificate.kind) == (0, ("base", "base"), "exact")
    assert (rest.radii.tolist(), rest.labels) == ([1.6, 6.0], ("lid", "vat"))
    assert result.provenance["left_out"]["rows"] == [0, 3]
    assert "the maximum" not in output
    assert "packed 2 of diameter 2.9 (base)" in " ".join(output.split())


def test_small_circles_fill_the_holes_in_the_lists_order():
    radii = [0.2, 1, 1, 0.2, 1, 1, 1, 0.4]
    result = ballpack.count(sides=[4.1, 4.1], radii=radii, pick=True, starts=25, quiet=True)
    assert result.radii.tolist() == [0.2, 1, 1, 0.2, 1, 1, 0.4]


def test_a_list_that_all_fits_ends_at_once():
    result = ballpack.count(container=9, radii=[1, 20, 2], pick=True, quiet=True)
    assert (result.radii.tolist(), result.provenance["stopped"]) == ([1, 2], "proven")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--pick", "a list"),
        ("--left-out rest.csv", "a list"),
        ("--radii 1 2 --pick --method paper", "compiled search"),
        ("--radii 1 2 --pick --target 2", "a density"),
        ("--radii 1 2 --left-out rest.png", ".csv"),
        ("--radii 1 2 --left-out a.csv --out a.csv", "two outputs"),
    ],
)
def test_refusals(cli, flags, words):
    status, _, errors = cli(f"count --container 5 {flags}")
    assert (status, errors.count("\n"), words in errors) == (2, 1, True)
