import signal
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import psutil
import pytest

import ballpack

EXAMPLES = Path(__file__).parents[2] / "examples"
GRID = """
[grid]
container = [2.95, 3.2]
seed = {start = 1, stop = 4}
[settings]
method = "paper"
starts = 3
"""


def table(folder):
    return pd.read_csv(folder / "results.csv").drop(columns="seconds")


def finished(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("count-*.json")}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    assert ballpack.run(tomllib.loads(GRID) | {"out": folder}).ok
    return table(folder)


@pytest.mark.xdist_group("undisturbed")
@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_experiment_resumes_to_the_same_table(
    program, until, tmp_path, undisturbed, blow
):
    (tmp_path / "grid.toml").write_text('out = "out"\nworkers = 1' + GRID)
    first = program("run grid.toml")
    until(lambda: finished(tmp_path / "out") and first.children())
    first.process.send_signal(blow)
    assert first.finish()[0] == (130 if blow == signal.SIGINT else -blow)
    assert not first.survivors()
    kept = finished(tmp_path / "out")
    assert len(kept) < 8

    both = [program("run grid.toml --workers 2"), program("run grid.toml")]
    assert [run.finish()[0] for run in both] == [0, 0]
    assert kept.items() <= finished(tmp_path / "out").items()
    pd.testing.assert_frame_equal(table(tmp_path / "out"), undisturbed)


@pytest.mark.xdist_group("undisturbed")
def test_dask_gives_the_same_table_though_a_worker_is_killed(program, until, tmp_path, undisturbed):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"

    def dask(name, line):
        (tmp_path / name).mkdir()
        local = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
        command = [sys.executable, "-m", "dask", *f"{line} {local}".split()]
        return psutil.Popen(command, cwd=tmp_path / name, stderr=subprocess.DEVNULL)

    cluster = [dask("scheduler", f"scheduler --port {port}")]
    cluster += [dask(name, f"worker {address} --nthreads 1 --no-nanny") for name in "ab"]
    try:
        (tmp_path / "grid.toml").write_text(f'out = "out"\nscheduler = "{address}"' + GRID)
        run = program("run grid.toml")
        until(lambda: finished(tmp_path / "out"))  # Dask's own start-up has passing children too.
        until(lambda: [worker for worker in cluster[1:] if worker.children()])[0].kill()
        assert len(finished(tmp_path / "out")) < 8
        assert run.finish()[0] == 0
    finally:
        for process in cluster:
            if process.poll() is None:
                process.kill()
            process.wait()
    pd.testing.assert_frame_equal(table(tmp_path / "out"), undisturbed)


def test_only_what_changed_or_is_damaged_runs_again(tmp_path):
    config = {"out": tmp_path, "grid": {"container": [1, 2, 1.5]}, "settings": {"method": "paper"}}
    rows = ballpack.run(config).rows
    (tmp_path / rows[0]["file"]).write_text("{")
    config["grid"]["container"][2] = 1.6
    assert [row["status"] for row in ballpack.run(config, dry_run=True).rows] == [
        "pending",
        "ok",
        "pending",
    ]
    before = finished(tmp_path)
    assert [row["count"] for row in ballpack.run(config).rows] == [1, 2, 1]
    assert finished(tmp_path)[rows[1]["file"]] == before[rows[1]["file"]]


def test_runs_that_fail_hang_or_crash_are_recorded(cli, tmp_path):
    Path("=mine.py").write_text(
        "import os, time\n"
        "def fails(*_): raise ValueError('größer, \"no\"')\n"
        "def hangs(*_): time.sleep(1e6)\n"
        "def crashes(*_): os._exit(3)\n"
    )
    Path("bad.toml").write_text(
        'out = "out"\ntimeout = 10\nworkers = 2\n[settings]\ncount = 5\nstarts = 1\ntarget = 2.5\n'
        '[grid]\ninitializer = ["=mine.py:hangs", "=mine.py:fails", "=mine.py:crashes", "random"]'
    )
    status, output, _ = cli("run bad.toml")
    rows = table(tmp_path / "out")
    assert status == 1
    assert "1 of 4 runs ok" in output
    assert list(rows.status) == ["timeout", "failed", "crashed", "ok"]
    assert rows.initializer[0] == "'=mine.py:hangs"  # No spreadsheet will take it for a formula.
    assert 'größer, "no"' in rows.message[1]


def test_a_bad_solver_option_stops_it_before_any_run(tmp_path):
    config = {"out": tmp_path, "grid": {"container": 2}, "solver_options": {"ipopt": {"toll": 1}}}
    with pytest.raises(ballpack.InputError, match='did you mean "tol"'):
        ballpack.run(config)
    assert not finished(tmp_path)


@pytest.mark.parametrize("name", ["initializers", "solvers", "count-by-ratio"])
def test_the_examples_in_reduced_form(name, tmp_path):
    assert ballpack.run(EXAMPLES / f"{name}.toml", dry_run=True).rows
    config = tomllib.loads((EXAMPLES / f"{name}.toml").read_text())
    config["grid"] |= {"container": [2.5], "seed": [1]}
    config["settings"] = {**config["settings"], "starts": 4}
    experiment = ballpack.run(config | {"out": tmp_path})
    assert experiment.ok
    assert {row["count"] for row in experiment.rows} == {6}
    assert [path.read_bytes()[1:4] for path in experiment.plots] == [b"PNG"] * 3
