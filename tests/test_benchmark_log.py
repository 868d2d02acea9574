"""A benchmark resumes from its own saved rows, and never from another's."""

import runpy
from pathlib import Path

COMMON = Path(__file__).parents[1] / "benchmarks" / "common.py"


def test_a_row_is_reused_only_for_the_same_measure_and_arguments(tmp_path):
    log = runpy.run_path(COMMON)["Log"]
    log.__init__.__globals__["RESULTS"] = tmp_path
    calls = []

    def one(**case):
        calls.append(case)
        return {"call": len(calls)}

    def other(**case):
        return one(**case)

    cases = [(one, {"seconds": 1, "seed": 0}), (one, {"seconds": 1}), (other, {"seconds": 1})]
    for _ in range(2):
        assert [log("suite").once(measure, **case)["call"] for measure, case in cases] == [1, 2, 3]
