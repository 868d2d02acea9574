"""Sizes in a title or a comment: `radius=1`, or "in a container of radius 3"."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .lines import as_number, is_number, plain
from .names import UNITS, Column, meaning

LONGEST = 20_000  # Characters of a line.
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:[ed][-+]?\d+)?"
_KEY = re.compile(
    r"\b(?P<words>(?:[^\W\d]\w{0,49}[ \t]){0,4}?[^\W\d]\w{0,49})(?P<unit> ?[(\[]\w{1,20}[)\]])?"
    r"(?:\s*[=:]\s*|(?:(?<=radius)|(?<=diameter))[ \t,;]+(?:of |is )?(?=\.?\d))"
    rf'(?P<value>"[^"]*"|{_NUMBER}(?![\w/])|[^\s;]+)(?P<after> [^\W\d]+\b(?!\s*[=:]))?',
    re.I,
)
# Before "radius", these words make it something else's.
_OTHER = re.compile(r"outer|inner|big|large|shell|wall|box|max|min|mean|average|cutoff|core", re.I)


def read_keys(text: str) -> Iterator[tuple[Column, Any]]:
    """Each key with its numbers, or else its text."""
    text, at = plain(text[:LONGEST]), 0
    while found := _KEY.search(text, at):
        column = _key(found["words"].split(), found["unit"] or "")
        unit = (found["after"] or "").strip().lower()
        if unit in UNITS and unit != "in":
            column = dataclasses.replace(column, unit=unit)
        yield column, _value(found["value"].strip('",'))
        at = found.end("value")


def _key(words: list[str], unit: str) -> Column:
    """The longest phrase that ends the words and has a sure meaning."""
    phrases = [meaning(" ".join(words[at:]) + unit) for at in range(len(words))]
    for column in phrases[:-1]:
        if column.sure and column.role not in ("", "gauge", "quantity"):
            return column
    other = len(words) > 1 and _OTHER.fullmatch(words[-2]) and phrases[-1].role == "radius"
    return dataclasses.replace(phrases[-2], role="size") if other else phrases[-1]


def _value(text: str) -> Any:
    words = text.split()
    if not words or not all(map(is_number, words)):
        return text
    numbers = np.array([*map(as_number, words)] if words[1:] else as_number(words[0]))
    return numbers if np.isfinite(numbers).all() else text
