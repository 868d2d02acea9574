"""Interruptions, deaths and limits: a verified packing comes out, and no process stays behind."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import ballpack
from ballpack.runners.workers.pool import Pool, WorkerDied, WorkerFailed, WorkerTimedOut


@pytest.mark.parametrize("flags", ["--method paper --container 6", "--container 13"])
def test_ctrl_c_prints_and_saves_the_best(program, until, tmp_path, flags):
    run = program(f"count {flags} --time 300 --out best.json --json")
    until(lambda: (tmp_path / "best.json").exists() and ("paper" not in flags or run.children()))
    run.process.send_signal(signal.SIGINT)
    status, output, errors = run.finish()
    saved = ballpack.load(tmp_path / "best.json")
    assert (status, errors) == (130, "")
    assert saved.certificate.valid
    assert saved.provenance["stopped"] == "interrupted"
    assert json.loads(output)["count"] == saved.count > 90
    assert not run.survivors()


def test_after_kill_9_the_file_is_valid_and_the_record_is_kept(program, until, tmp_path):
    record, out = Path(__file__).parents[2] / "records/1505.npz", tmp_path / "best.npz"
    shutil.copyfile(record, out)
    run = program("shrink --count 1505 --time 300 --workers 1 --out best.npz")
    until(lambda: out.read_bytes() != record.read_bytes())
    run.process.kill()
    assert "best.kept-1.npz" in run.finish()[2]
    assert (tmp_path / "best.kept-1.npz").read_bytes() == record.read_bytes()
    saved = ballpack.load(out)
    assert saved.certificate.kind == "exact"
    assert ballpack.shrink(start_from=out, starts=1, out=out).ratio <= saved.ratio


def test_workers_do_not_outlive_a_killed_parent(program, until):
    run = program("count --method paper --container 8 --time 300")
    until(run.children)
    run.process.kill()
    assert not run.survivors()


def test_a_dying_worker_costs_only_its_start(tmp_path):
    def dies_once(count, container_radius, rng):
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(9)
        return rng.normal(size=(count, 3))

    result = ballpack.count(
        2.95, method="paper", initializer=dies_once, starts=8, workers=1, target=12
    )
    assert result.provenance["solves"]["worker_failed"] == 1
    assert result.count == 12


def test_the_time_limit_ends_a_solve_that_never_would(tmp_path):
    def stuck(*_):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(1e6)

    result = ballpack.count(5, method="paper", initializer=stuck, time=2, workers=1)
    assert (result.count, result.provenance["stopped"]) == (57, "time")
    # A worker that is still starting is kept for the next run, but never one that is stuck.
    assert not any(psutil.pid_exists(int(mark.name)) for mark in tmp_path.iterdir())


def test_a_pool_survives_every_kind_of_failure():
    with Pool(1) as pool:
        with pytest.raises(WorkerFailed, match="ZeroDivisionError"):
            pool.submit(lambda: 1 / 0).result()
        with pytest.raises(WorkerDied, match="status 7"):
            pool.submit(os._exit, 7).result()
        with pytest.raises(WorkerTimedOut):
            pool.submit(time.sleep, 1e6, timeout=0.1).result()
        pool.abandon(pool.submit(time.sleep, 1e6))
        assert pool.submit(lambda: print("noise") or 5).result() == 5


@pytest.mark.parametrize("end", ["kill -9", "timeout"])
def test_a_workers_executables_and_files_go_with_it(tmp_path, until, end):
    script = """
import subprocess, sys, tempfile, time
from ballpack.runners.workers.pool import Pool, WorkerTimedOut
def solve():
    tempfile.mkstemp(".nl")
    print(subprocess.Popen(["sleep", "1000"]).pid, file=sys.stderr, flush=True)
    time.sleep(1000)
pool = Pool(1)
solving = pool.submit(solve)
input()
pool.abandon(solving)
assert isinstance(solving.exception(), WorkerTimedOut)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", script], env=environment, **pipes) as parent:
        executable = psutil.Process(int(parent.stderr.readline()))
        assert list(tmp_path.glob("*/*.nl"))
        if end == "timeout":
            os.write(parent.stdin.fileno(), b"\n")
        else:
            parent.kill()
        until(lambda: not list(tmp_path.iterdir()))
        with contextlib.suppress(psutil.NoSuchProcess):
            until(lambda: executable.status() == psutil.STATUS_ZOMBIE)
        parent.kill()
