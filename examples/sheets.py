"""How many sheets does an order of discs take? Writes a cutting file and a picture for each.

    python examples/sheets.py examples/order.csv --sides 1000 600 --gap 3 --margin 10

Each sheet is filled with the discs that cover most of it, and the rest go on to the next. That is
a greedy rule, so the order might fit on fewer sheets. The discs' area gives a lower bound.
"""

import argparse
import itertools
import math
from pathlib import Path

import ballpack


def cut_order(order, folder, **settings):
    """Yield the packing of each sheet, and save it in `folder`. `settings` are those of `count`."""
    for number in itertools.count(1):
        name, rest = folder / f"sheet-{number}", folder / f"left-after-{number}.csv"
        sheet = ballpack.count(diameters=order, pick=True, left_out=rest, **settings)
        if not sheet.count:
            raise ballpack.InputError(f"none of the discs in {order} fits on a sheet")
        sheet.save(name.with_suffix(".dxf"))
        sheet.save(name.with_suffix(".svg"))
        yield sheet
        if not sheet.provenance["left_out"]["rows"]:
            return
        order = rest


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("order", type=Path, help="a list of diameters, as --diameters reads it")
    parser.add_argument("--sides", type=float, nargs=2, required=True, help="of one sheet")
    parser.add_argument("--gap", type=float, default=0.0, help="between two discs")
    parser.add_argument("--margin", type=float, default=0.0, help="from the sheet's edge")
    parser.add_argument("--time", type=float, default=10.0, help="seconds for each sheet")
    parser.add_argument("--folder", type=Path, default=Path("sheets"), help="a new folder")
    settings = vars(parser.parse_args())
    try:
        settings["folder"].mkdir(parents=True)  # An earlier order's sheets must not be cut again.
        covered = []
        for sheet in cut_order(**settings, origin="corner", quiet=True):
            covered.append(sheet.density)
            print(f"sheet {len(covered)}: {sheet.count} discs cover {sheet.density:.1%}")
    except (ballpack.InputError, OSError) as error:
        parser.exit(2, f"error: {error}\n")
    print(f"sheets: {len(covered)}; by area alone, at least {math.ceil(sum(covered))}")


if __name__ == "__main__":
    main()
