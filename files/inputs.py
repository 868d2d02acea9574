"""From the keywords that state a problem to their contents, all in one unit.

`read_files` reads the region, the list and the distribution, each in the unit that it states.
`in_one_unit` then settles the problem's unit, and converts them and every length such as "85mm".
Both pass on what has been read or converted already.
"""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..packing.errors import InputError
from ..packing.problem import size_setting
from ..packing.regions import Region
from ..packing.units import check_unit, factor, read_length
from .contents import Keywords
from .regions import read_region
from .sieve import read_distribution
from .sizes import read_sizes

LISTS = ("radii", "diameters")
FILES = ("region", *LISTS, "distribution")  # The first of these that has a unit sets the problem's.
OF_REGION = ("region_unit", "layers", "inside")
LENGTHS = (
    *("container", "container_diameter", "height", "sides", "core", "center"),
    *("radius", "diameter", "min_radius", "max_radius", "gap", "margin"),
)
MOST_METRES = 20.0  # A wider drawing "in metres" may well have been drawn in mm or inches.


def read_files(keywords: Mapping[str, Any]) -> tuple[Keywords, list[str]]:
    """The keywords with a `Region`, `Sizes` and `Distribution` in place of what names them."""
    given = {name: value for name, value in keywords.items() if value is not None}
    size_setting(given)  # It refuses two, before either is read.
    values = {name: value for name, value in given.items() if name not in OF_REGION}
    reading = {name: given.get(name) for name in ("columns", "encoding")}
    unit, notes = check_unit(given["unit"]) if "unit" in given else "", list[str]()
    lists = [kind for kind in LISTS if kind in given]
    for kind in lists:
        values[kind] = read_sizes(given[kind], kind, unit=unit, **reading)
    if "distribution" in given:
        values["distribution"] = read_distribution(
            given["distribution"], given.get("by"), **reading
        )

    of_region = {name: given[name] for name in OF_REGION if name in given}
    if "region" in given:
        units = {unit, *(values[name].unit for name in FILES[1:] if name in given)}
        units = {*units, *(each for _, each in _units_of_lengths(given))} - {""}
        region, notes = read_region(
            given["region"], encoding=reading["encoding"], measured=bool(units), **of_region
        )
        values["region"] = region
        if "region_unit" not in given and isinstance(given["region"], str | os.PathLike):
            _check_region_unit(str(given["region"]), region, units, unit)
        for kind in lists:
            if not unit and region.unit and values[kind].unit not in ("", region.unit):
                # The list may have another column, which is in the region's unit.
                values[kind] = read_sizes(given[kind], kind, unit=region.unit, **reading)
    elif of_region:
        raise InputError(f"{_flag(next(iter(of_region)))} is about the file of --region; give one")
    return values, notes + [note for kind in lists for note in values[kind].notes]


def _check_region_unit(name: str, region: Region, others: set[str], unit: str) -> None:
    """Ask, where a drawing's unit is in doubt and lengths in `others` would go into it."""
    width, suffix = 2 * region.half_widths.max(), name.lower().rpartition(".")[2]
    if suffix == "dxf" and region.unit == "m" and width > MOST_METRES and others - {"m"}:
        raise InputError(
            f"{name} says that it is {width:.6g} m wide, but some programs say metres whatever "
            "was drawn; give --region-unit m or --region-unit mm"
        )
    if suffix == "svg" and not region.unit and others and not unit:
        raise InputError(
            f"{name} names no real unit, so its numbers may be pixels; for 96 to the inch give "
            "--region-unit px and for millimetres give --region-unit mm"
        )


def in_one_unit(keywords: Mapping[str, Any], unit: str = "") -> tuple[Keywords, list[str]]:
    """The keywords of `read_files` with every length a number, and with "unit" if there is one.

    That is the keyword's unit, or else `unit`, or that of a file, or that of the first length.
    """
    values = dict(keywords)
    files = {name: values[name] for name in FILES if name in values}
    lengths = list(_units_of_lengths(values))
    stated = [(name, each.unit or "") for name, each in files.items()] + lengths
    bare = list(dict.fromkeys(_flag(name) for name, own in stated if not own))
    units = list(dict.fromkeys(own for _, own in stated if own))
    notes = []
    unit = check_unit(values["unit"]) if values.get("unit") else unit
    if not unit and units:
        unit = units[0]
        if bare and units[1:] and not any(each.unit for each in files.values()):
            flags = ", or ".join(f"--unit {each}" for each in units)
            raise InputError(f"{bare[0]} has no unit, and others have several; give {flags}")
        if bare:
            source = next(name for name, own in stated if own)
            notes.append(f"{' and '.join(bare)}: taken to be in {unit}, as {_flag(source)} is")
    if not unit:
        return values, notes

    for name, each in files.items():
        if each.unit and each.unit != unit:
            notes.append(f"converted {_flag(name)} from {each.unit} to {unit}")
        if name == "distribution":
            values[name] = dataclasses.replace(each.scaled(factor(each.unit, unit)), unit=unit)
        else:
            values[name] = each.in_unit(unit)
    for name, _ in lengths:
        converted = [n.to(unit) if (n := read_length(x)) else x for x in _each(keywords[name])]
        values[name] = tuple(converted) if name in ("sides", "center") else converted[0]
    return values | {"unit": unit}, notes


def _units_of_lengths(values: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The keyword and the unit of each length. That of a bare number is ""."""
    for name in filter(values.__contains__, LENGTHS):
        for value in _each(values[name]):
            if length := read_length(value):
                yield name, length.unit
            elif isinstance(value, int | float) and value:
                yield name, ""


def _each(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
