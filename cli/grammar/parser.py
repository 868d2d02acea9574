"""A parser that complains in one line, and the types of its values."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

from ...packing.errors import InputError, quoted


class Parser(argparse.ArgumentParser):
    """Complains in one line, with a suggestion, rather than with a page of usage."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self.flags: list[str] = []
        # Lets "-1e-3" and "-inf" reach the check that explains what is wrong with them.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)

    def flag(self, name: str, metavar: str | None, help: str, **options: Any) -> None:
        self.flags.append(name)
        if metavar is None:
            self.add_argument(name, action="store_true", help=help)
        else:
            self.add_argument(name, metavar=metavar, help=help, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(message)


AddCommand: TypeAlias = Callable[[str, str], Parser]  # From its name and its summary.


def number(text: str) -> object:
    """A number where the text is one. Other text goes on to the check of its setting."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def option(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key.strip() or not equals:
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE, not {quoted(text)}")
    return key.strip(), value.strip()
