"""The names in a header that only blanks divide, where one name may be several words."""

import itertools
import re

from .lines import Line
from .names import UNITS, meaning

LONGEST_NAME = 3  # Words.


def names_between_blanks(header: Line, words: list[str], width: int) -> list[str]:
    """The names of `width` columns, where the words allow just one choice, or else all they name.

    Words that are not known may be names, parts of names, or a title.
    """
    words = _with_units(words)
    phrases = _phrases(words)
    if len(phrases) < width:
        return words
    runs = [
        (known, list(run))
        for known, run in itertools.groupby(phrases, lambda name: bool(meaning(name).role))
    ]
    free = width - sum(len(run) for known, run in runs if known)
    unknown = [run for known, run in runs if not known]
    if len(phrases) == width or free < 0:
        return phrases
    if free and len(unknown) > 1:
        spaced = [name for name in re.split(r"\s{2,}", header.text.strip("#%/! ")) if name]
        if len(spaced) == width:
            return spaced
        raise header.error(
            f"the header has {len(phrases)} names for {width} columns, and they fit in more than "
            "one way; give --columns"
        )
    names: list[str] = []
    for known, run in runs:
        if known:
            names += run
        elif free:
            names += [*run[: free - 1], " ".join(run[free - 1 :])]
    return names


def _with_units(words: list[str]) -> list[str]:
    """ "x (mm)", "x / mm" and "x in mm" are one name each."""
    names: list[str] = []
    for word in words:
        unit = word[:1] in "([/" or (word.lower() in UNITS and word.lower() != "m")
        if names and (unit or names[-1].endswith(("/", " in"))):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _phrases(words: list[str]) -> list[str]:
    """ "particle id" and "container radius" are one name each."""
    phrases, at = [], 0
    while at < len(words):
        length = next((n for n in range(LONGEST_NAME, 1, -1) if _is_phrase(words[at : at + n])), 1)
        phrases.append(" ".join(words[at : at + length]))
        at += length
    return phrases


def _is_phrase(words: list[str]) -> bool:
    whole = meaning(" ".join(words))
    lettered = all(len(meaning(word).name) > 1 for word in words) or whole.role in ("x", "y", "z")
    return len(words) > 1 and lettered and whole.sure and whole.role not in ("", "gauge", "other")
