"""Reading and writing by extension. A format is one module and one line in `FORMATS`."""

import importlib
import os
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Literal

from ...packing.errors import InputError, positive_number, quoted, require, unknown
from ..atomic import replacing
from ..result import Result
from ..text import read_bytes
from .contents import complete


@dataclass(frozen=True)
class Format:
    """A module with `write(result, stream, suffix)` and, if it reads, `read(data)`."""

    module: str
    reads: bool = True
    picture: bool = False


FORMATS = {
    ".json": Format(".native"),
    ".csv": Format(".csv"),
    ".tsv": Format(".csv"),
    ".xyz": Format(".xyz"),
    ".extxyz": Format(".xyz"),
    ".npz": Format(".npz"),
    ".pac": Format(".pac"),
    ".txt": Format(".packomania"),
    ".pck": Format(".pck"),
    ".data": Format(".lammps", reads=False),
    ".lmp": Format(".lammps", reads=False),
    ".lammps": Format(".lammps", reads=False),
    ".vtk": Format(".vtk", reads=False),
    ".html": Format("..viewer", reads=False, picture=True),
    ".png": Format("..pictures.figure", reads=False, picture=True),
    ".svg": Format("..pictures.figure", reads=False, picture=True),
}


def find_format(path: Path, purpose: Literal["read", "write"]) -> ModuleType:
    suffix = path.suffix.lower()
    usable = [name for name, entry in FORMATS.items() if entry.reads or purpose == "write"]
    if suffix not in FORMATS:
        raise InputError(f"cannot {purpose} {path}: {unknown('extension', suffix, usable)}")
    if suffix not in usable:
        raise InputError(f"cannot read {path}: {suffix} is only written; use {', '.join(usable)}")
    if FORMATS[suffix].module == "..pictures.figure":
        require("matplotlib", "plot", f"writing {suffix}")
    return importlib.import_module(FORMATS[suffix].module, __name__)


def save(result: Result, path: Path) -> None:
    writer = find_format(path, "write")
    with replacing(path) as stream:
        writer.write(result, stream, path.suffix.lower())


def load(
    path: str | os.PathLike[str], *, radius: float | None = None, container: float | None = None
) -> Result:
    """Read a packing, valid or not: its `certificate` says which.

    `radius` and `container` take the place of the file's own. What neither gives is inferred
    from the centres, and listed in `notes`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a file, not {quoted(path)}")
    radius = None if radius is None else positive_number("radius", radius)
    container = None if container is None else positive_number("container", container)
    reader, data = find_format(Path(path), "read"), read_bytes(Path(path))
    try:
        return complete(reader.read(data), radius, container)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
