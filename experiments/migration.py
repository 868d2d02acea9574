"""Results that earlier releases named by other hashes, found by the settings that they store."""

import ast
import hashlib
import itertools
import json
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import write_text
from ..files.inputs import LISTS
from ..files.result import Result
from ..files.text import read_text
from ..packing.function import UserFunction
from ..packing.normalized import SAME
from ..packing.packing import Packing
from ..packing.regions import Region
from ..runners.stating.options import options_of
from ..runners.stating.settings import plain
from .folder import MAX_BYTES, valid_result
from .spec import RunSpec, identity

FORMER_NAME = re.compile(r"\w+-(.+-)?[0-9a-f]{16}\.json")  # Today's hashes are longer.
ADOPTED = "adopted.txt"
CURVED_FROM = 30  # Corners. A polygon with fewer follows no curve.
CURVE_ERROR = 1e-4  # Of a drawing's size: how far apart two polygons for one curve may lie.


def current(task: str, settings: dict[str, Any]) -> dict[str, Any]:
    """A stored config may give `ladder` to a task that never read it, and now refuses it."""
    is_taken = "ladder" in options_of(task)
    return {key: value for key, value in settings.items() if is_taken or key != "ladder"}


class FormerResults:
    """The first run that matches such a result adopts it, and the file is left as it is.

    A former name says nothing of the modules that a user's code imports. So adopted.txt records
    today's name of the run: the result counts for those modules as they are, and for no later edit.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        text = read_text(folder / ADOPTED, MAX_BYTES) if (folder / ADOPTED).is_file() else ""
        self._adopted: dict[str, str] = dict(re.findall(r"^(\S+) is the run (\S+)$", text, re.M))
        self._recorded = len(self._adopted)

    def find(self, spec: RunSpec) -> tuple[Result, str] | None:
        """Its result, and the name of that file."""
        for name, result in self._by_settings.get(_key(spec.task.name, spec.identity), {}).items():
            stored = result.provenance["settings"]
            is_free = name not in self._adopted
            if is_free and _has_same_shapes(result, spec) and _has_same_files(name, stored, spec):
                if not (spec.fingerprints or spec.settings.region):
                    return result, name
                self._adopted[name] = spec.file
            if self._adopted.get(name) == spec.file:
                return result, name
        return None

    def record_adoptions(self) -> None:
        if len(self._adopted) > self._recorded:
            lines = [f"{former} is the run {file}\n" for former, file in self._adopted.items()]
            write_text(self._folder / ADOPTED, "".join(lines))

    @cached_property
    def _by_settings(self) -> dict[str, dict[str, Result]]:
        found: dict[str, dict[str, Result]] = {}
        for path in sorted(self._folder.glob("*.json")):
            result = valid_result(path) if FORMER_NAME.fullmatch(path.name) else None
            if result and isinstance(stored := result.provenance.get("settings"), dict):
                task = path.name.partition("-")[0]
                key = _key(task, identity(task, stored, result.problem))
                found.setdefault(key, {})[path.name] = result
        return found


def _has_same_shapes(result: Result, spec: RunSpec) -> bool:
    """A list was recorded in its region's unit."""
    stored, region = result.provenance["settings"], spec.settings.region
    unit = region.unit if region else None
    lists = spec.settings.given(LISTS).items()
    is_same = all(stored[key] == plain(sizes.in_unit(unit or sizes.unit)) for key, sizes in lists)
    return is_same and (region is None or former_region(region, result) is not None)


def former_region(region: Region, result: Result) -> Region | None:
    """The region as the result has it, if only the edges that stand for its curves differ."""
    if not isinstance(result.container, Region) or result.dimension != region.dimension:
        return None
    theirs = result.container.resized(region.lengths)
    pairs = ((region, theirs), (theirs, region))
    apart = max(np.abs(one.boundary()[0].room(other.vertices)).max() for one, other in pairs)
    size = float(np.ptp(region.vertices, axis=0).max())
    is_curved = region.dimension == 2 and len(region.vertices) >= CURVED_FROM
    return theirs if apart <= size * (CURVE_ERROR if is_curved else SAME) else None


def _has_same_files(name: str, stored: dict[str, Any], spec: RunSpec) -> bool:
    """Stored settings only name a function, a sieve curve or a start. The name hashes them too."""
    hashes = {key: [each] for key, each in spec.fingerprints.items() if key in stored}
    if "initializer" in hashes:
        hashes["initializer"] = _initializer_hashes(spec.code["initializer"])
    if isinstance(start := spec.settings.start_from, Packing):
        sizes = np.array([start.radius, start.container_radius])  # All that was hashed of a ball.
        hashes["start_from"].append(_hash(start.centers.tobytes() + sizes.tobytes()))
    for choice in itertools.product(*hashes.values()):
        record = stored | dict(zip(hashes, choice, strict=True))
        if _hash(json.dumps([spec.task.name, record], sort_keys=True).encode())[:16] in name:
            return True
    return not hashes


def _key(task: str, said: dict[str, Any]) -> str:
    """All that a former record says as today's does. An initializer was named without its file."""
    loosened = {key: key in said for key in ("start_from", "region", *LISTS)}
    loosened["initializer"] = said.get("initializer", "").rpartition(":")[2]
    return json.dumps([task, said | loosened], sort_keys=True)


def _initializer_hashes(reference: str) -> list[str]:
    """That of its whole file, and the older one of the function's source and defaults alone."""
    function = UserFunction.load(reference, "initializer")
    hashes = [function.fingerprint]
    with suppress(ValueError, SyntaxError):
        source = function.payload.decode("utf-8-sig").replace("\r\n", "\n")
        for node in ast.parse(source).body:
            if isinstance(node, ast.FunctionDef) and reference.endswith(f":{node.name}"):
                lines = source.split("\n")[node.lineno - 1 : node.end_lineno]
                defaults = tuple(map(ast.literal_eval, node.args.defaults)) or None
                bound = repr([[], [None, None, defaults, {}]])
                hashes.append(_hash("\n".join([*lines, bound]).encode()))
    return hashes


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
