"""The file of options that IPOPT and its kin read from the working folder. Light to import."""

import codecs
import re
from pathlib import Path

from ..packing.errors import InputError, quoted
from .registry import PYOMO, solver_name
from .status import Options

NAMES = {"ipopt": ("ipopt.opt",), "pounce": ("pounce.opt", "ipopt.opt")}  # The first found counts.
WORD = re.compile(r'"[^"\n]*"|#.*|\S+')


def option_path(solver: str, options: Options | None = None) -> Path | None:
    """The file that the solver reads, if there is one. `option_file_name` names another."""
    usual = NAMES.get(solver_name(solver).removeprefix(PYOMO).lower())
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
    words = [word.strip('"') for word in WORD.findall(_text(path)) if not word.startswith("#")]
    names, values = [name.lower() for name in words[::2]], words[1::2]
    for name in names:
        if not re.fullmatch(r"[a-z][\w.]*", name):
            raise InputError(f'{path}: {quoted(name)} is no option; write lines like "max_iter 50"')
    if len(names) > len(values):
        raise InputError(f'{path}: {names[-1]} has no value; write lines like "max_iter 50"')
    found: dict[str, str] = {}
    for name, value in zip(names, values, strict=True):
        found.setdefault(name, value)  # IPOPT too keeps the first of two.
    return found


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the option file {path}: {error.strerror}") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return "\n".join(text.splitlines())
