"""A solver's options: their types, and the file of them that IPOPT and POUNCE read."""

import codecs
import contextlib
import math
import numbers
import re
from collections.abc import Mapping
from pathlib import Path

from ..packing.errors import InputError, quoted, unknown
from .registry import PYOMO, solver_name
from .status import Options

_KINDS = {int: "a whole number", float: "a number", bool: "true or false"}
# The files of options that a solver looks for. The first that is found counts.
OPTION_FILES = {"ipopt": ("ipopt.opt",), "pounce": ("pounce.opt", "ipopt.opt")}
WORD = re.compile(r'"[^"\r\n]*"|#[^\r\n]*|\S+')


def guess(value: object) -> object:
    """For a solver whose options' types are unknown: plain numbers and switches where meant.

    A whole number becomes an integer, which solvers take for a real option too.
    """
    if (word := str(value).lower()) in ("true", "false"):
        return word == "true"
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = float(value)
    if not isinstance(value, numbers.Real):
        return value
    is_whole = float(value).is_integer() and abs(float(value)) < 2**53
    return int(float(value)) if is_whole else float(value)


def mend(solver: str, options: Options, types: Mapping[str, type]) -> dict[str, object]:
    """Each value as the type that `types` gives for its key."""
    mended = {}
    for key, value in options.items():
        if (kind := types.get(key.removeprefix("resto."))) is None:
            raise unknown(f"{solver} option", key, types)
        mended[key] = convert(value, kind)
        if mended[key] is None:
            raise InputError(f"{solver} option {key} must be {_KINDS[kind]}, not {quoted(value)}")
    return mended


def convert(value: object, kind: type) -> object:
    """The value in that type, or `None` if it has no such meaning."""
    if kind is str:
        return {"true": "yes", "false": "no"}.get(str(value).lower(), str(value))
    if kind is bool:
        words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
        return words.get(str(value).lower())
    if isinstance(value, str):
        value = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d+$)", "e", value)  # IPOPT reads Fortran's 1d-8.
    number = guess(value)
    if isinstance(number, bool) or not isinstance(number, int | float) or math.isnan(number):
        return None
    return None if kind is int and not float(number).is_integer() else kind(number)


def option_path(solver: str, options: Options | None = None) -> Path | None:
    """The file that the solver reads, if there is one. `option_file_name` names another."""
    usual = OPTION_FILES.get(solver_name(solver).removeprefix(PYOMO).lower())
    if usual is None:
        return None
    named = (options or {}).get("option_file_name")
    if named is None:
        return next((path for path in map(Path, usual) if path.is_file()), None)
    return Path(str(named)) if named else None


def option_file(solver: str, options: Options | None = None) -> dict[str, str]:
    """The options in that file, which beat ballpack's defaults and yield to explicit options."""
    path = option_path(solver, options)
    if path is None:
        return {}
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the option file {path}: {error.strerror}") from None
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    words = [word.strip('"') for word in WORD.findall(text) if not word.startswith("#")]
    names, values = [name.lower() for name in words[::2]], words[1::2]
    for name in names:
        if not re.fullmatch(r"[a-z][\w.]*", name):
            raise InputError(f'{path}: {quoted(name)} is no option; write lines like "max_iter 50"')
    if len(names) > len(values):
        raise InputError(f'{path}: {names[-1]} has no value; write lines like "max_iter 50"')
    return {name: values[names.index(name)] for name in names}  # IPOPT too keeps the first of two.
