"""Experiments on a Dask cluster of this machine, whose parts are stopped one after another."""

import signal
import socket
import subprocess
import sys

import psutil
import pytest
from distributed import Client

import ballpack

# A run says which process makes it, and waits while the file "hold" is there.
WAITS = """
import os, pathlib, time
def waits(count, container_radius, rng):
    here = pathlib.Path({folder!r})
    (here / "busy").write_text(str(os.getpid()))
    while (here / "hold").exists():
        time.sleep(0.02)
    return rng.normal(0, 1, (count, 3))
"""
GRID = """
[grid]
container = [2.2, 2.45]
[settings]
method = "paper"
initializer = "mine.py:waits"
starts = 2
"""


@pytest.fixture
def dask(tmp_path):
    """Starts a scheduler or a worker, in a folder of its own."""
    started = []

    def start(line):
        (folder := tmp_path / f"dask-{len(started)}").mkdir()
        local = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
        command = [sys.executable, "-m", "dask", *f"{line} {local}".split()]
        started.append(psutil.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            process.kill()
        process.wait()


def test_a_cluster_that_loses_its_parts(dask, program, until, tmp_path, monkeypatch):
    monkeypatch.setattr("ballpack.experiments.report.can_plot", lambda notes: False)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, busy, hold = f"tcp://127.0.0.1:{port}", tmp_path / "busy", tmp_path / "hold"
    (tmp_path / "mine.py").write_text(WAITS.format(folder=str(tmp_path)))
    (tmp_path / "local.toml").write_text('out = "local"\nworkers = 1' + GRID)
    for name in ("far", "lost"):
        (tmp_path / f"{name}.toml").write_text(f'out = "{name}"\nscheduler = "{address}"' + GRID)

    def runner():
        pid = int(until(lambda: busy.exists() and busy.read_text()))
        busy.unlink()
        return pid

    hold.touch()
    scheduler, run = dask(f"scheduler --port {port}"), program("run far.toml")
    assert "has no workers" in run.process.stderr.readline()
    worker = dask(f"worker {address} --nthreads 1 --no-nanny")
    runner()
    worker.kill()  # Its run moves to the next.
    dask(f"worker {address} --nthreads 1 --no-nanny")
    runner()
    with Client(address, set_as_default=False) as client:  # A retired worker's run moves too.
        retiring = list(client.nthreads())
        dask(f"worker {address} --nthreads 1 --no-nanny")
        client.wait_for_workers(2)  # Dask retires none whose data has nowhere to go.
        assert list(client.retire_workers(retiring)) == retiring
    pid = runner()
    run.process.send_signal(signal.SIGINT)
    assert run.finish()[0] == 130
    assert "interrupted" in [row["status"] for row in ballpack.report(tmp_path / "far").rows]
    until(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie")

    hold.unlink()
    far, local = (ballpack.run(tmp_path / f"{name}.toml").rows for name in ("far", "local"))
    assert [(row["file"], row["count"]) for row in far] == [(r["file"], r["count"]) for r in local]
    assert [row["count"] for row in far] == [3, 6]

    table = ballpack.table(
        "3:4", method="paper", time=0.1, scheduler=address, out=tmp_path / "table"
    )
    assert (table.ok, list(table.packings)) == (True, [3, 4])

    hold.touch()
    busy.unlink()
    run = program("run lost.toml")
    runner()
    scheduler.kill()
    status, _, errors = run.finish()
    others = [line for line in errors.splitlines() if not line.startswith("run ")]
    assert (status, len(others)) == (2, 1), errors
    assert f"the Dask scheduler at {address} stopped answering" in errors
    assert "pending" in (tmp_path / "lost/results.csv").read_text()
