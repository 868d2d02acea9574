"""The wording that several commands share."""

from collections.abc import Sequence

from ..packing.packing import Packing

KINDS = {
    "exact": "exact: the stored numbers satisfy every inequality",
    "tight": "tight: a perfect fit, valid once r is reduced by at most 1e-12·r",
    "invalid": "invalid: not a packing",
}


def columns(rows: Sequence[Sequence[object]]) -> str:
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def headline(packing: Packing) -> str:
    spheres = f"{packing.count} sphere{'' if packing.count == 1 else 's'}"
    sizes = f"radius {packing.radius:.15g}"
    if not packing.problem.equal:
        sizes = f"radii {packing.radii.min():.15g} to {packing.radius:.15g}"
    gap = f", at least {packing.gap:.15g} apart," if packing.gap else ""
    return f"{spheres} of {sizes}{gap} in {packing.container}"
