"""A table's packings, each in a file named for its count. Its containers never fall with n."""

import math
from pathlib import Path

import numpy as np

from ...files.result import Result
from ...packing.problem import Problem


class Shelf:
    def __init__(self, folder: Path, problem: Problem, rows: dict[int, Result]) -> None:
        self._folder, self._problem, self.rows = folder, problem, rows
        # Of their containers. With unequal spheres the ratio may fall as n grows, but this cannot.
        self.sizes = {count: row.container.size for count, row in rows.items()}
        self.densities = {count: row.density for count, row in rows.items()}

    def size(self, count: int) -> float:
        return self.sizes.get(count, math.inf)

    def offer(self, result: Result) -> None:
        """Keep it if it is the better one, and with it whatever it gives by losing spheres."""
        if result.certificate.valid and result.container.size < self.size(result.count):
            above = min((count for count in self.rows if count > result.count), default=None)
            rival = None if above is None else self._trimmed(self.rows[above], result)
            self._keep(self._cascade(rival or result, range(0)))

    def complete(self, counts: range) -> None:
        """Give each of these counts a row where a larger one has one, and mend any disorder."""
        for count in sorted({*self.rows, *counts}, reverse=True):
            if count in self.rows:
                self._keep(self._cascade(self.rows[count], counts)[1:])

    def _cascade(self, result: Result, to_fill: range) -> list[Result]:
        """It, and the rows below that it improves."""
        better = [result]
        for count in sorted({*self.rows, *to_fill}, reverse=True):
            if count < result.count:
                if not (less := self._trimmed(better[-1], self.rows.get(count, count))):
                    break
                better.append(less)
        return better

    def _keep(self, results: list[Result]) -> None:
        for result in reversed(results):  # From the smallest up, so that a kill leaves order too.
            result.save(self._folder / f"{result.count}.json")
            self.rows[result.count], self.sizes[result.count] = result, result.container.size
            self.densities[result.count] = result.density

    def _trimmed(self, larger: Result, rival: Result | int) -> Result | None:
        """`larger` with only as many spheres as `rival`, where that is the better packing."""
        count = rival if isinstance(rival, int) else rival.count
        problem, centers = self._problem.first(count), larger.centers
        if problem.constraints.others:  # Only the model could tell whether those still hold.
            return None
        axes = list(problem.container.open_axes)
        if self._problem.equal and not larger.problem.constraints.pins:
            reach = [w.reach(centers) for w in problem.container.walls if w.axes[0] in axes]
            centers = centers[np.sort(np.argsort(np.max(reach, axis=0), kind="stable")[:count])]
        centers, present = centers[:count], float(larger.container.half_widths[axes[0]])
        for size in sorted(
            {min(problem.size_needed(centers, problem.radii(count)), present), present}
        ):
            history = {"task": "shrink", "stage": f"trimmed from {larger.count}"}
            result = Result.of(problem.closed_at(size), centers, provenance=history)
            if not isinstance(rival, int) and result.container.size >= rival.container.size:
                return None
            if result.certificate.kind in ("exact", larger.certificate.kind):
                return result
        return None
