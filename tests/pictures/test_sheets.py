"""The example that cuts an order from several sheets."""

import runpy
from pathlib import Path

import ezdxf
import pytest

import ballpack

EXAMPLES = Path(__file__).parents[2] / "examples"
SHEET = {"sides": [104, 54], "margin": 1, "origin": "corner", "starts": 1, "workers": 1}


def cut(order, folder):
    (path := folder / "order.csv").write_text(f"part,diameter,quantity\n{order}")
    cut_order = runpy.run_path(str(EXAMPLES / "sheets.py"))["cut_order"]
    return list(cut_order(path, folder, **SHEET, quiet=True))


def test_every_disc_of_an_order_is_on_one_cutting_file(tmp_path):
    assert len(cut("lid,50,3\nwasher,8,2", tmp_path)) == 2
    drawings = [ezdxf.readfile(path).modelspace() for path in tmp_path.glob("sheet-*.dxf")]
    circles = [circle.dxf for each in drawings for circle in each.query('*[layer=="CIRCLES"]')]
    assert sorted(circle.radius for circle in circles) == [4, 4, 25, 25, 25]
    assert all(min(*circle.center.vec2) - circle.radius > 1 - 1e-9 for circle in circles)
    assert len(list(tmp_path.glob("sheet-*.svg"))) == 2


def test_a_disc_that_fits_no_sheet_ends_the_order(tmp_path):
    with pytest.raises(ballpack.InputError, match="fits on a sheet"):
        cut("lid,50,1\ntable top,90,1", tmp_path)
