"""Reading a table's folder, and making sure that it holds the problem that is asked."""

import math
import re
from pathlib import Path

from ...files.result import Result
from ...packing.errors import InputError
from ...packing.likeness import SAME, answers
from ...packing.problem import Problem
from ..experiment.folder import spare_path, valid_result
from ..progress import Progress
from .effort import State
from .request import Request
from .shelf import Shelf

ROW_NAME = re.compile(r"[1-9]\d*\.json")


def open_table(request: Request, folder: Path, progress: Progress) -> tuple[State, Shelf]:
    """Nothing is changed before the folder is known to hold this problem."""
    state, (rows, unusable) = State.read(folder), read_rows(folder)
    _check_rows(rows, request.problem, folder)
    if rows and state.constraints not in (None, request.fingerprint):
        raise _another_problem(folder, "its constraints' file was not the same")
    for path in unusable:
        path.rename(aside := spare_path(path, "unusable"))
        progress.notice(
            f"{path} is no valid packing of {path.stem} spheres; it is now {aside.name}."
        )
    state.passes, state.constraints = state.passes + 1, request.fingerprint
    state.efforts = {count: each for count, each in state.efforts.items() if count in rows}
    shelf = Shelf(folder, request.problem, rows)
    shelf.complete(range(0))
    return state, shelf


def read_rows(folder: Path) -> tuple[dict[int, Result], list[Path]]:
    """The valid packings by their counts, and the files that hold none."""
    paths = [path for path in folder.glob("*.json") if ROW_NAME.fullmatch(path.name)]
    results = {path: valid_result(path) for path in sorted(paths, key=lambda p: int(p.stem))}
    rows = {r.count: r for path, r in results.items() if r and r.count == int(path.stem)}
    return rows, [path for path in results if int(path.stem) not in rows]


def _check_rows(rows: dict[int, Result], problem: Problem, folder: Path) -> None:
    """`problem` has the user's constraints."""
    for count, row in rows.items():
        own = problem.first(count)
        if not (answers(row, own) and math.isclose(row.radius, own.radius, rel_tol=SAME)):
            raise _another_problem(folder, f"{count}.json has {_in_words(row)}")


def _another_problem(folder: Path, evidence: str) -> InputError:
    return InputError(f"{folder} holds the table of another problem: {evidence}; use another --out")


def _in_words(row: Result) -> str:
    sizes = f"of radius {row.radius:g}" if row.problem.equal else "of listed sizes"
    gap = f", with a gap of {row.gap:g}" if row.gap else ""
    under = ", under constraints" if row.problem.constraints else ""
    return f"{row.dimension}-D spheres {sizes} in {row.container}{gap}{under}"
