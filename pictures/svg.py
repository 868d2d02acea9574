"""An SVG that is ready to cut, on the page of the SVG that its region was read from."""

from typing import BinaryIO

from ..packing import units
from ..packing.certificate import verify
from ..packing.record import Record
from ..packing.regions import Polygon

LINE_WIDTH = 1e-3  # As a share of the region's extent.


def write(record: Record, stream: BinaryIO, suffix: str, view: object = None) -> list[str]:
    region = record.container
    assert isinstance(region, Polygon) and region.page
    unit = record.unit if record.unit in ("", "mm", "cm", "in") else "mm"  # SVG has no other.
    width, height = (units.convert(side, record.unit, unit) for side in region.page[2:])
    page = f' width="{width!r}{unit}" height="{height!r}{unit}"'
    page += f' viewBox="{" ".join(map(repr, region.page))}"'
    outline = "".join(
        "M" + " ".join(f"{x!r},{y!r}" for x, y in ring.tolist()) + "z" for ring in region.rings
    )
    line = f'fill="none" stroke-width="{2 * LINE_WIDTH * region.half_widths.max():.3g}"'
    circles = zip(record.centers.tolist(), record.radii.tolist(), strict=True)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg"{page if width and height else ""}>',
        f'<g id="CONTAINER" stroke="blue" {line}><path d="{outline}"/></g>',
        f'<g id="CIRCLES" stroke="red" {line}>',
        *(f'<circle cx="{x!r}" cy="{y!r}" r="{radius!r}"/>' for (x, y), radius in circles),
        "</g></svg>\n",
    ]
    stream.write("\n".join(lines).encode())
    return [] if verify(record).valid else ["this packing is invalid, so do not cut it"]
