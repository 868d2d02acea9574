"""A parser that complains in one line, and the types of its values."""

import argparse
import functools
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NoReturn

from ..packing.errors import InputError, quoted, unknown
from ..packing.units import unit_of

NEGATIVE = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)
FILE_NAME = re.compile(r".*\.[a-z]{2}\w*$|(?![\dx*×-]+/\d).*/", re.IGNORECASE)  # But not 3/4in.


class Parser(argparse.ArgumentParser):
    """Complains in one line, with a suggestion, rather than with a page of usage."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **options)
        self._types: dict[str, Any] = {}  # Of each flag's value.
        self._group = functools.cache(self.add_argument_group)  # One for each heading.
        # Lets "-1e-3" and "-inf" reach the check that explains what is wrong with them.
        self._negative_number_matcher = NEGATIVE

    def flag(
        self, name: str, metavar: str | None, help: str, group: str | None = None, **options: Any
    ) -> None:
        """Without a `metavar` it takes no value. `group` is its heading in `--help`."""
        self._types[name] = options.get("type")
        options |= {"action": "store_true"} if metavar is None else {"metavar": metavar}
        (self._group(group) if group else self).add_argument(name, help=help, **options)

    def positional(self, name: str, shown: str, help: str, **options: Any) -> None:
        self.usage = f"{self.usage}".replace("[flags]", f"{shown} [flags]")
        self.add_argument(name, help=help, **options)

    def parse(self, words: Iterable[str], **known: Any) -> argparse.Namespace:
        found, rest = self.parse_known_args(list(self._joined(words)), argparse.Namespace(**known))
        for word in rest:
            if word.startswith("-"):
                raise unknown("flag", word.partition("=")[0], self._types or ["--help"])
            raise InputError(f"unexpected argument {quoted(word)}")
        return found

    def _joined(self, words: Iterable[str]) -> Iterator[str]:
        """The words of a list arrive as one text, as do a length and its unit."""
        rest = list(words)[::-1]
        while rest:
            word = rest.pop()
            kind, values = self._types.get(word), list[str]()
            while kind in (several, numbers) and rest and _continues(word, values, rest[-1]):
                values.append(rest.pop())
            if kind is length and rest[1:] and rest[-1][-1:].isdigit() and unit_of(rest[-2]):
                values = [rest.pop(), rest.pop()]
            yield f"{word}={' '.join(values)}" if values else word

    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def _continues(flag: str, values: list[str], word: str) -> bool:
    """A file's name may follow a list."""
    if word.startswith("-"):
        return word == "-" or word.startswith("-,") or bool(NEGATIVE.match(word))
    return not ((values or flag == "--periodic") and FILE_NAME.match(word))


def number(text: str) -> object:
    """A number where the text is one. Other text goes on to the check of its setting."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


# These differ from `number` and `str` only in the words that the parser joins for them.
length, several = functools.partial(number), functools.partial(str)


def numbers(text: str) -> list[object]:
    """Commas part them only where spaces do not, since "2,5 4" may hold a decimal comma."""
    text = re.sub(r"(?<=\d) ([^\s\d]+)", lambda m: m[1] if unit_of(m[1]) else m[0], text)
    words = text.replace(", ", " ").split()
    return [number(word) for word in (words[0].split(",") if len(words) == 1 else words)]


class KeyAndValue(argparse.Action):
    """Each use of the flag adds to a dictionary."""

    def __call__(self, parser: Any, found: argparse.Namespace, text: Any, flag: Any = None) -> None:
        key, equals, value = text.partition("=")
        if not key.strip() or not equals:
            raise InputError(f"{flag} takes KEY=VALUE, not {quoted(text)}")
        vars(found).setdefault(self.dest, {})[key.strip()] = value.strip()
