"""Results that earlier releases named by other hashes, found by the settings that they store.

The first run that matches such a result adopts it, and the file is left as it is. A former name
says nothing of the modules that a user's code imports. So adopted.txt records today's name of the
run: the result counts for those modules as they are, and for no later edit.
"""

import ast
import itertools
import json
import re
from collections.abc import Sequence
from contextlib import suppress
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
from ..runners.stating.settings import plain
from .folder import MAX_BYTES, valid_result
from .spec import RunSpec, ball_bytes, digest, identity

CURVED_FROM = 30  # Corners. A polygon with fewer follows no curve.
CURVE_ERROR = 1e-4  # Of a drawing's size: how far apart two polygons for one curve may lie.


def former_names(folder: Path, specs: Sequence[RunSpec], dry_run: bool) -> dict[str, str]:
    """The file that each of these runs has adopted, if any, by today's name of the run."""
    record = folder / "adopted.txt"
    before = text = read_text(record, MAX_BYTES) if record.is_file() else ""
    adopted = {name: file for file, name in re.findall(r"(\S+) is the run (\S+)", text)}
    renamed = dict(re.findall(r"(\S+) stands for (\S+)", text))  # As the last release adopted.
    free: dict[str, dict[str, Result]] = {}  # By their settings, and their files.
    for path in sorted({*folder.glob("*.json")} - {folder / file for file in adopted.values()}):
        named = re.fullmatch(r"(\w+)-(.+-)?[0-9a-f]{16}", path.stem)  # Today's hashes are longer.
        if named and (result := valid_result(path)) and "settings" in result.provenance:
            said = identity(named[1], result.provenance["settings"], result.problem)
            free.setdefault(_key(named[1], said), {})[path.name] = result
    for spec in specs if free else ():
        alike = free.get(_key(spec.task.name, spec.identity), {})
        for file, result in alike.items():
            if spec.file not in adopted and _is_the_run(spec, result, renamed.get(file, file)):
                adopted[spec.file], text = file, f"{text}{file} is the run {spec.file}\n"
                del alike[file]
                break
    if text != before and not dry_run:
        write_text(record, text)
    return adopted


def _key(task: str, said: dict[str, Any]) -> str:
    """All that a former record says as today's does. An initializer was named without its file."""
    loosened = {key: key in said for key in ("start_from", "region", *LISTS)}
    loosened["initializer"] = said.get("initializer", "").rpartition(":")[2]
    return json.dumps([task, said | loosened], sort_keys=True)


def _is_the_run(spec: RunSpec, result: Result, name: str) -> bool:
    """Whether a result with the same `_key` also had the same files."""
    stored, region = result.provenance["settings"], spec.settings.region
    if spec.untracked or (region and not former_region(region, result)):
        return False
    for key, sizes in spec.settings.given(LISTS).items():  # They were kept in the region's unit.
        if stored[key] != plain(sizes.in_unit((region and region.unit) or sizes.unit)):
            return False
    # Stored settings only name a function, a sieve curve or a start. The name hashes them too.
    hashes = {key: [each] for key, each in spec.fingerprints.items() if key in stored}
    if "initializer" in hashes:
        hashes["initializer"] = _former_hashes(UserFunction.load(spec.settings.initializer))
    if isinstance(start := spec.settings.start_from, Packing):
        hashes["start_from"].append(digest(ball_bytes(start)))
    for choice in itertools.product(*hashes.values()):
        record = stored | dict(zip(hashes, choice, strict=True))
        if digest(json.dumps([spec.task.name, record], sort_keys=True).encode())[:16] in name:
            return True
    return not hashes


def _former_hashes(initializer: UserFunction) -> list[str]:
    """That of its whole file, and the older one of the function's source and defaults alone."""
    hashes = [initializer.fingerprint]
    with suppress(ValueError, SyntaxError):
        source = initializer.payload.decode("utf-8-sig").replace("\r\n", "\n")
        for node in ast.parse(source).body:
            if isinstance(node, ast.FunctionDef) and initializer.name.endswith(f":{node.name}"):
                lines = source.split("\n")[node.lineno - 1 : node.end_lineno]
                defaults = tuple(map(ast.literal_eval, node.args.defaults)) or None
                bound = repr([[], [None, None, defaults, {}]])
                hashes.append(digest("\n".join([*lines, bound]).encode()))
    return hashes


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
