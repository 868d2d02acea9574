"""Which solvers work here. One counts as working only once it has solved a tiny model."""

from collections.abc import Sequence
from concurrent.futures import Future

from ...packing.errors import SolverError
from ...solvers.registry import SOLVERS, solver_name
from ...solvers.status import Options, Status, silenced
from ..workers.pool import Pool, WorkerFailed, available_cores
from . import calls

TIMEOUT = 60.0


def probe(pool: Pool, solver: str, options: Options) -> Future[Status]:
    """Begin solving a tiny model."""
    return pool.warm(_solve_silently, solver, dict(options), timeout=TIMEOUT)


def _solve_silently(solver: str, options: Options) -> Status:
    """Options that ask for a log ask for that of the user's model."""
    with silenced():
        return calls.probe(solver, options)


def confirm(solver: str, probing: Future[Status]) -> None:
    """Raise, with the remedy, unless the probe succeeded."""
    try:
        probing.result()
    except WorkerFailed as error:
        raise SolverError(f'the solver "{solver}" is broken: {error}') from None


def survey(names: Sequence[str]) -> list[tuple[str, str, str]]:
    """Each solver's name, "working" or "unavailable", and the evidence or the remedy."""
    findings = []
    with Pool(available_cores()) as pool:
        probes = {name: probe(pool, name, {}) for name in map(solver_name, names or SOLVERS)}
        for name, probing in probes.items():
            try:
                confirm(name, probing)
                findings.append((name, "working", "solved a tiny model"))
            except SolverError as error:
                findings.append((name, "unavailable", str(error)))
    return findings
