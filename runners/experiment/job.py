"""One run, and the name of its file. That changes with anything that could change its result."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...files.result import Result
from ..perform import perform, prepare
from ..processes.workers import Pool
from ..progress import Progress
from ..settings.values import TASKS, Settings
from ..survey import confirm, probe


@dataclass(frozen=True)
class Job:
    """It carries all that it needs, since the worker may share no disk with us."""

    task: str
    labels: dict[str, Any]  # Its values of the grid's keys.
    settings: Settings
    fingerprints: dict[str, str] = field(default_factory=dict)  # See `inputs.ReadIn`.
    former: dict[str, str] = field(default_factory=dict)

    @cached_property
    def file(self) -> str:
        identity = json.dumps(
            [self.task, self.settings.record() | self.fingerprints], sort_keys=True
        )
        size = getattr(self.settings, TASKS[self.task])
        stem = f"{self.task}-{size:.10g}" if isinstance(size, int | float) else self.task
        return f"{stem}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.json"

    @property
    def former_file(self) -> str | None:
        fingerprints = self.fingerprints | self.former
        return dataclasses.replace(self, fingerprints=fingerprints).file if self.former else None

    def prepare(self, pool: Pool, progress: Progress) -> float:
        """Load all that it needs. Returns the seconds that went into compiling."""
        # The run before may have used another solver, or ended by killing a solver's process.
        solver = self.settings.solver
        for trial in [probe(pool, solver, {}) for _ in range(pool.started)]:
            confirm(solver, trial)
        prepare(self.task, self.settings, pool, progress)
        return 0.0

    def perform(self, pool: Pool) -> Result | None:
        return perform(self.task, self.settings, pool=pool)
