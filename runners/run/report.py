"""What a run says of itself: its result, with the provenance and any trouble."""

import functools
import importlib.metadata
import platform
from contextlib import suppress
from typing import Any

from ...files.result import Result
from .run import Run

PACKAGES = ("ballpack", "numpy", "scipy", "numba", "pyomo")


def result_of(run: Run) -> Result:
    """As things stand, also while the run goes on."""
    found, settings = run.best.found, run.settings
    assert found is not None
    provenance = {
        "task": run.task.name,
        "method": settings.method,
        "solver": settings.solver,
        "seed": settings.seed,
        "stage": found.stage,
        "stopped": run.whole.reason or "running",
        "seconds": run.whole.elapsed,
        "found_after": found.seconds,
        **run.solver.facts(),
        **run.task.facts(found.packing),
        **run.facts,
        "trace": run.best.trace(found.seconds),
        "settings": settings.record(),
        "versions": dict(_versions(run.solver.traits.needs)),
    }
    proof = None if run.task.opens else run.bound or found.ground
    history = (provenance, run.ladder.rungs(found.packing.count), proof, tuple(run.notes))
    return Result.certified(found.packing, found.certificate, *history)


def trouble(run: Run) -> dict[str, Any] | None:
    """Why the result of a finished run is not what its settings are meant to give."""
    reason, solver = run.whole.reason, run.solver
    if failure := solver.all_failed:
        return _trouble("solves failed", failure, retry="worker_failed" in solver.endings)
    if run.starts or solver.endings or reason in ("proven", "target"):
        return None
    if reason == "model too large":
        counts = run.model_counts
        message = (
            f"nothing was searched: {solver.name} takes this model with {counts.start:,} to "
            f"{counts.stop - 1:,} spheres, and it needs about {run.task.expected:,}"
        )
        return _trouble("too large", message, retry=False)
    cause = f"the {reason} ran out" if reason in ("time", "memory") else "the run stopped"
    message = f"nothing was searched: {cause} before the first start had ended"
    return _trouble("not searched", message, retry=True)


def _trouble(status: str, message: str, retry: bool) -> dict[str, Any]:
    return {"status": status, "message": message, "retry": retry}


@functools.cache
def _versions(solver_module: str) -> tuple[tuple[str, str], ...]:
    versions = {"python": platform.python_version()}
    for name in (*PACKAGES, solver_module, f"{solver_module}-wheels"):
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return tuple(versions.items())
