"""A run says what it did not do."""

import json
import os
import time
from pathlib import Path

import pytest

import ballpack
from ballpack.packing.budget import Budget, Clock
from ballpack.runners import fast
from ballpack.search import warmup


def test_a_run_that_never_searched_says_so(cli):
    _, output, errors = cli("count --container 3 --time 1e-6")
    assert "13, the best found" in output
    assert "not searched" in output
    assert "nothing was searched" in errors


def test_a_model_too_large_still_gives_the_lattice():
    result = ballpack.count(9, method="paper", solver="slsqp", patches="off", quiet=True)
    assert result.count > 300
    trouble = result.provenance["trouble"]
    assert (trouble["status"], trouble["retry"]) == ("too large", False)
    assert result.notes == (trouble["message"],)


def test_a_run_whose_solves_all_failed_says_so():
    result = ballpack.shrink(5, method="paper", initializer=lambda *_: os._exit(1), starts=1)
    trouble = result.provenance["trouble"]
    assert (trouble["status"], trouble["retry"]) == ("solves failed", True)


def test_a_polish_that_did_not_converge_is_not_done():
    result = ballpack.shrink(9, starts=2, solver_options={"max_iter": 1})
    assert result.provenance["polish"].startswith("unfinished")
    assert "trouble" not in result.provenance


def test_a_missed_target_is_reported(cli):
    output = cli("count --container 2.5 --target 9 --starts 2")[1]
    assert "9 was missed" in output
    assert "the starts were used up" in output


def test_an_option_file_is_announced_and_recorded(cli):
    Path("ipopt.opt").write_text("max_iter 1\ntol 1e-3\n")
    flags = "--method paper --starts 1 --workers 1 --json --solver-option tol=1e-9"
    _, output, errors = cli(f"shrink --count 5 {flags}")
    history = json.loads(output)["provenance"]
    assert "ipopt.opt" in errors
    assert history["option_file"]["options"] == {"max_iter": "1", "tol": "1e-3"}
    assert history["solves"] == {"iteration_limit": 1}


def test_compiling_is_announced_and_not_charged(monkeypatch, capfd):
    now, skipped = time.monotonic, []
    monkeypatch.setattr(time, "monotonic", lambda: now() + sum(skipped))
    monkeypatch.setattr(warmup, "load_cached_kernels", lambda *_: False)
    monkeypatch.setattr(warmup, "load_kernels", lambda *_: skipped.append(1000))
    result = ballpack.shrink(6, time=500, starts=2)
    assert "Compiling" in capfd.readouterr().err
    assert result.provenance["stopped"] == "starts"
    assert result.provenance["compile_seconds"] >= 1000 > result.provenance["seconds"]


def exhausted(*_):
    raise MemoryError


def test_lack_of_memory_in_a_search_keeps_its_best(monkeypatch):
    monkeypatch.setattr(fast, "search_and_solve", exhausted)
    result = ballpack.count(3)
    assert (result.count, result.provenance["stopped"]) == (13, "memory")


def test_lack_of_memory_before_any_answer_is_one_line(cli, monkeypatch):
    monkeypatch.setattr("ballpack.runners.tasks.count.fullest_start", exhausted)
    status, output, errors = cli("count --container 30")
    assert (status, output, errors.count("\n"), "memory" in errors) == (2, "", 1, True)


@pytest.mark.parametrize("early", [False, True])
def test_a_stage_stops_with_its_run_but_not_the_other_way(early):
    whole = Budget(None, Clock())
    assert whole.stage(0).ended()
    assert not whole.ended()
    if early:
        whole.stop("target")
    stage = whole.stage(None)
    whole.stop("target")
    assert (stage.reason, stage.halt[0]) == ("target", 1)


def test_an_initializer_or_a_solver_that_went_unused_is_named(cli):
    errors = cli("count --container 9 --radii 20x1 --initializer random --solver slsqp")[2]
    assert "the initializer was not used" in errors
    assert "the solver slsqp never ran" in errors


def test_a_quoted_number_is_explained(cli):
    Path("job.toml").write_text('container = 3\ngap = "0.25"\n')
    assert "drop the quotes" in cli("count --config job.toml")[2]
