"""Whether a user's code is still what it was, going by its text. None of it is run."""

import ast
import hashlib
import importlib.util
import re
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path

# A new version of these makes no run again. Each result records the versions that made it.
LIBRARIES = {*sys.stdlib_module_names, "ballpack", "numba", "numpy", "pyomo", "scipy"}
INSTALLED = {"site-packages", "dist-packages"}
# The names by which code reads a file or its environment, or runs code that it does not name.
LOOKS_OUTSIDE = re.compile(
    r"(^|_|^im)(open|load|read)|from(file|txt|regex)|memmap|os\.environ|getenv"
    r"|^(eval|exec|__import__|import_module|run_path|subprocess)$"
)


def fingerprint(reference: str | Path) -> tuple[str, bool]:
    """Of "FILE.py", "FILE.py:FUNCTION" or "module:function", and of all that it imports.

    Also whether that is all that the code depends on: not if it reads a file, for example.
    """
    source, name = str(reference), ""
    if not source.lower().endswith(".py"):
        source, _, name = source.rpartition(":")
    is_file = source.lower().endswith(".py")
    files = [Path(source).expanduser()] if is_file else _files_of(source, Path.cwd())
    texts, is_complete = [], bool(files)
    for file in files:  # The list grows as imports are found.
        texts.append(file.read_bytes())
        if file.suffix != ".py" or INSTALLED & set(file.parts):
            continue
        for word, is_module in _words(texts[-1]):
            is_complete &= not LOOKS_OUTSIDE.search(word)
            if is_module and word.partition(".")[0] not in LIBRARIES:
                found = _files_of(word, file.parent)
                is_complete &= bool(found)
                files += [each for each in found if each not in files]
    return hashlib.sha256(b"\0".join([*texts, name.encode()])).hexdigest()[:16], is_complete


def _words(source: bytes) -> Iterator[tuple[str, bool]]:
    """Each name in the code, and whether it is that of a module that the code imports."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # Python will say so, if the file is ever imported.
        return
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                yield from ((alias.name, True) for alias in names)
            case ast.ImportFrom(module, names, level):
                yield module or "", not level  # A relative one is in a package that is hashed.
                yield from ((alias.name, False) for alias in names)
            case ast.Attribute(ast.Name("os"), "environ"):
                yield "os.environ", False
            case ast.Name(name) | ast.Attribute(attr=name):
                yield name, False


def _files_of(module: str, beside: Path) -> list[Path]:
    """Those of its whole top-level package, in that folder and wherever Python finds it."""
    top, files = module.partition(".")[0], []
    is_findable = top.isidentifier() and top != "__main__"
    for spec in (
        PathFinder.find_spec(top, [str(beside)]),
        is_findable and importlib.util.find_spec(top),
    ):
        if spec and spec.submodule_search_locations:
            folders = map(Path, spec.submodule_search_locations)
            files += sorted(file for folder in folders for file in folder.rglob("*.py"))
        elif spec and spec.has_location and spec.origin:
            files.append(Path(spec.origin))
    return list(dict.fromkeys(file.resolve() for file in files))
