import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import ballpack
from ballpack.experiments import executors
from ballpack.experiments.experiment import _save
from ballpack.experiments.plan import make_plan
from ballpack.experiments.spec import SpecMaker
from ballpack.runners.progress import Progress
from ballpack.runners.stating.config import read_config
from ballpack.runners.stating.settings import Settings
from ballpack.runners.workers.pool import Pool

ROOT = Path(__file__).parents[2]
GRID = """
[grid]
container = [2.2, 2.45]
seed = {start = 1, stop = 3}
[settings]
method = "paper"
initializer = "mine.py:waits"
starts = 2
"""
# While the file "hold" is there, runs wait once one has been saved.
WAITS = """
import pathlib, time
def waits(count, container_radius, rng):
    here = pathlib.Path(__file__).parent
    while (here / "hold").exists() and list(here.glob("out/*.json")):
        time.sleep(0.02)
    return rng.normal(0, 1, (count, 3))
"""


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr("ballpack.experiments.report.can_plot", lambda notes: False)


def table(folder):
    return pd.read_csv(folder / "results.csv").drop(columns=["seconds", "found_after"])


def finished(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("count-*.json")}


def test_a_stopped_experiment_resumes_to_the_same_table(program, until, tmp_path):
    (tmp_path / "mine.py").write_text(WAITS)
    (tmp_path / "grid.toml").write_text('out = "out"\nworkers = 1' + GRID)
    (tmp_path / "calm.toml").write_text('out = "calm"\nworkers = 1' + GRID)
    assert ballpack.run(tmp_path / "calm.toml").ok

    (tmp_path / "hold").touch()
    first = program("run grid.toml")
    until(lambda: finished(tmp_path / "out") and first.children())
    second = program("run grid.toml")
    assert "waiting for it" in second.process.stderr.readline()
    first.process.kill()
    assert not first.survivors()
    until(second.children)
    second.process.send_signal(signal.SIGTERM)
    status, _, errors = second.finish()
    assert (status, errors.splitlines()[-1]) == (130, "ballpack: interrupted")
    assert not second.survivors()
    rows = table(tmp_path / "out")
    done = set(rows.file[rows.status == "ok"])
    assert 0 < len(done) < 6
    assert set(rows.status[len(done) :]) <= {"interrupted", "pending"}

    (tmp_path / "hold").unlink()
    kept = {name: time for name, time in finished(tmp_path / "out").items() if name in done}
    assert ballpack.run(tmp_path / "grid.toml").ok
    assert kept.items() <= finished(tmp_path / "out").items()
    pd.testing.assert_frame_equal(table(tmp_path / "out"), table(tmp_path / "calm"))


def test_an_edit_anywhere_in_the_initializers_file_runs_it_again(tmp_path):
    copy = shutil.copytree(ROOT / "tests/released/2b3612c", tmp_path / "copy")
    config, source = copy / "experiment.toml", (copy / "mine.py").read_text()
    assert ballpack.run(config).to_do == 0
    (copy / "mine.py").write_text(source + "\ndef other(): pass\n")
    assert [row["status"] for row in ballpack.run(config, dry_run=True).rows] == [
        "ok",
        "pending",
    ] * 4
    (copy / "mine.py").write_text(source)
    assert ballpack.run(config, dry_run=True).ok


def test_a_result_that_the_last_release_tied_to_another_state_of_its_file_runs_again(tmp_path):
    copy = shutil.copytree(ROOT / "tests/released/2b3612c", tmp_path / "copy")
    former = ballpack.run(copy / "experiment.toml", dry_run=True).rows[1]["file"]
    (copy / "experiment/adopted.txt").write_text(f"{former} stands for count-{0:016}.json\n")
    assert ballpack.run(copy / "experiment.toml", dry_run=True).to_do == 1


def test_ctrl_c_keeps_the_best_of_a_run_under_way(program, until, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import pathlib\n"
        "def tells(count, container_radius, rng):\n"
        "    pathlib.Path(__file__).with_name('searching').touch()\n"
        "    return rng.normal(0, 1, (count, 3))\n"
    )
    (tmp_path / "long.toml").write_text(
        'out = "out"\nworkers = 1\n[grid]\nseed = [1, 2]\n[settings]\ncount = 9\ntime = 600\n'
        'method = "paper"\ninitializer = "mine.py:tells"\n'
    )
    run = program("run long.toml")
    until((tmp_path / "searching").exists)
    run.process.send_signal(signal.SIGINT)
    assert run.finish()[0] == 130
    rows = table(tmp_path / "out")
    assert list(rows.status) == ["interrupted", "pending"]
    kept = ballpack.load(tmp_path / "out" / rows.file[0])
    assert (kept.count, kept.certificate.kind) == (9, "exact")
    assert ballpack.run(tmp_path / "long.toml", dry_run=True).to_do == 2
    assert "1 of 2 runs are interrupted" in " ".join(ballpack.report(tmp_path / "out").notes)


def test_a_study_of_the_starts_has_a_row_for_each(cli, tmp_path):
    shutil.copy(ROOT / "examples/formulations/distance.py", tmp_path)
    Path("starts.toml").write_text(
        'out = "out"\nworkers = 1\n[grid]\nformulation = ["paper", "distance.py"]\n'
        "solver_options.ipopt.max_iter = [1, 300]\n"
        '[settings]\ncontainer = 2.45\nonly = 6\nstarts = 2\ninitializer = "random"\n'
    )
    status, output, _ = cli("run starts.toml")
    starts = pd.read_csv("out/starts.csv")
    assert (status, "ipopt max_iter" in output) == (0, True)
    assert list(starts) == [
        *("formulation", "solver_options.ipopt.max_iter", "count", "start", "sum_before"),
        *("sum_after", "fits", "iterations", "seconds", "outcome"),
    ]
    assert list(starts.start) == [1, 2] * 4
    assert list(starts.fits) == [False, False, True, True] * 2
    assert starts.iterations.sum() == table(tmp_path / "out").iterations.sum()
    header, *lines = ballpack.report("out").tables[-1]
    assert [line[header.index("starts that fit")] for line in lines] == ["0/2", "2/2"] * 2
    assert ballpack.run("starts.toml", dry_run=True).to_do == 0


def test_only_what_changed_or_is_damaged_runs_again(tmp_path):
    config = {"out": tmp_path, "workers": 1, "grid": {"container": [1, 2, 1.5]}}
    config["settings"] = {"method": "paper"}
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


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("results.csv", "count,ratio\n1,2\n"),
        ("results.csv", "count,ratio,seconds,status,file,certificate,my notes\n"),
        ("summary.md", "# Summary\n\n| a | b |\n"),
    ],
)
def test_a_folder_with_the_users_own_files_is_refused(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(ballpack.InputError, match=f"{name} is not as ballpack writes it"):
        ballpack.run({"out": tmp_path, "grid": {"container": 1}})
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_the_runs_go_on_while_results_csv_is_locked(tmp_path, monkeypatch, capfd):
    replace = Path.replace

    def locked(source, target):
        if target.name == "results.csv":
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    config = {"out": tmp_path, "workers": 1, "grid": {"container": [1, 2]}}
    config["settings"] = {"method": "paper"}
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        assert ballpack.run(config).ok
    lines = capfd.readouterr().err.splitlines()
    assert "results.csv: Permission denied. The runs go on" in lines[0]
    assert [line.rpartition(",")[0] for line in lines[1:]] == [
        "run 1 of 2: container 1: ok, count 1",
        "run 2 of 2: container 2: ok, count 2",
    ]
    assert ballpack.run(config).to_do == 0
    assert list(table(tmp_path)["count"]) == [1, 2]


def test_a_function_that_may_have_changed_runs_again(tmp_path, capfd):
    script = {"height": np.poly1d([0.0])}
    exec(
        "def floor(model):\n"
        "    @model.Constraint(model.spheres)\n"
        "    def above(m, i): return m.center[i, 'y'] >= float(height(0))\n",
        script,
    )
    settings = {"sides": [2.1, 6.1], "method": "paper", "starts": 1, "constraints": script["floor"]}
    config = {"out": tmp_path, "workers": 1, "settings": settings}
    assert ballpack.run(config).rows[0]["count"] == 2
    script["height"].coeffs[0] = 1.0
    assert ballpack.run(config).rows[0]["count"] == 1
    assert ballpack.run(config, dry_run=True).to_do == 1
    assert "cannot tell whether floor has changed" in capfd.readouterr().err


def test_runs_that_fail_hang_or_crash_are_recorded(cli, tmp_path):
    Path("=mine.py").write_text(
        "import os, time\n"
        "def fails(*_): raise ValueError('größer, \"no\"')\n"
        "def hangs(*_): time.sleep(1e6)\n"
        "def crashes(*_): os._exit(3)\n"
    )
    Path("bad.toml").write_text(
        'out = "out"\ntimeout = 3\nworkers = 1\n[settings]\ncount = 8\nstarts = 1\ntarget = 2.7\n'
        '[grid]\ninitializer = ["=mine.py:fails", "random", "=mine.py:crashes", "=mine.py:hangs"]'
    )
    status, output, _ = cli("run bad.toml")
    rows = table(tmp_path / "out")
    assert status == 1
    assert "1 of 4 runs ok" in output
    assert list(rows.status) == ["failed", "ok", "crashed", "timeout"]
    assert rows.initializer[0] == "'=mine.py:fails"  # No spreadsheet will take it for a formula.
    assert 'größer, "no"' in rows.message[0]


def test_a_run_that_never_searched_says_so_and_loses_no_packing(tmp_path):
    config = {
        "out": tmp_path,
        "workers": 1,
        "grid": {"time": [1e-4, 100]},
        "settings": {"container": 9, "patches": "off", "solver": "slsqp"},
    }
    first = ballpack.run(config)
    assert [row["status"] for row in first.rows] == ["not searched", "too large"]
    assert [(row["stage"], row["count"] > 350) for row in first.rows] == [
        ("plain lattice", True)
    ] * 2
    assert first.to_do == 1

    spec, worse = make_plan(read_config(config)).runs[0], ballpack.Result([[0, 0, 0]], 1, 9)
    _save(worse, spec, tmp_path / spec.file, Progress(quiet=True))
    assert ballpack.load(next(tmp_path.glob("*.kept-1.json"))).count == first.rows[0]["count"]


def test_sums_of_radii_against_a_table(tmp_path):
    settings = {"sides": [2, 2], "method": "paper", "starts": 2}
    config = {"task": "grow", "out": tmp_path, "workers": 1, "grid": {"count": [1, 2]}}
    experiment = ballpack.run(config | {"settings": settings}, quiet=True)
    assert [row["sum_of_radii"] for row in experiment.rows] == pytest.approx([1, 4 - 8**0.5])
    (tmp_path / "sums.csv").write_text(
        "container,n,sum,precision\ncircle,1,1,1e-3\nsquare,1,0.51,1e-3\nsquare,2,0.585,1e-3\n"
    )
    header, one, two = ballpack.report(tmp_path, against=tmp_path / "sums.csv").tables[0]
    assert header[2] == "best sum_of_radii"
    assert [
        (line[header.index("reached")], line[header.index("record")]) for line in (one, two)
    ] == [("0/1", "1.02"), ("1/1", "1.17")]


def test_a_bed_keeps_the_density_that_was_asked_beside_the_one_reached(tmp_path):
    config = {"out": tmp_path, "workers": 1, "grid": {"density": [0.3]}}
    (row,) = ballpack.run(config | {"settings": {"sides": [20, 20]}}, quiet=True).rows
    assert (row["density"], row["result_density"]) == pytest.approx(
        (0.3, row["count"] * np.pi / 400)
    )
    assert ballpack.report(tmp_path).rows[0]["result_density"] == row["result_density"]


def test_constraints_and_shapes_reach_the_runs(cli, tmp_path):
    Path("own.py").write_text(
        "def half(model):\n"
        "    @model.Constraint(model.spheres)\n"
        "    def above(m, i): return m.center[i, 'y'] >= m.radius[i]\n"
        "def wrong(model): model.nothing\n"
    )
    config = 'out = "out"\nworkers = 1\n[grid]\nsides = [[4.1, 4.1], [6.1, 4.1]]\n[settings]\n'
    config += 'method = "paper"\nstarts = 1\nconstraints = "own.py:half"'
    Path("own.toml").write_text(config.replace("half", "wrong"))
    status, _, errors = cli("run own.toml")
    assert (status, "own.py, line 4" in errors) == (2, True)
    Path("own.toml").write_text(config)
    assert cli("run own.toml")[0] == 0
    rows = table(tmp_path / "out")
    assert (list(rows.sides), list(rows["count"])) == (["4.1 4.1", "6.1 4.1"], [2, 3])
    assert (rows.iterations >= rows.solves).all()


@pytest.mark.skipif(sys.platform != "linux", reason="the solver here is a shell script")
def test_a_killed_run_leaves_no_executable_and_no_model_file(tmp_path, monkeypatch, until):
    (scratch := tmp_path / "scratch").mkdir()
    (solver := tmp_path / "stuck").write_text(
        f'#!/bin/sh\n[ "$1" = -v ] && echo "stuck 1.0 ASL(2020)" && exit\n'
        f'echo $$ "$@" > {tmp_path}/called\nexec sleep 600\n'
    )
    solver.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr(tempfile, "tempdir", None)
    settings, called = (
        Settings(count=5, method="paper", solver="pyomo:stuck", workers=1),
        tmp_path / "called",
    )

    def order():
        return "kill" if called.exists() and called.read_text().endswith("\n") else ""

    with Pool(1) as process:
        spec = SpecMaker("shrink").make(settings)
        outcome = executors.execute(spec, process, Progress(quiet=True), order)
    pid, *words = called.read_text().split()
    assert outcome.result is None
    assert any(word.startswith(str(scratch)) and word.endswith(".nl") for word in words)
    until(lambda: not psutil.pid_exists(int(pid)) or psutil.Process(int(pid)).status() == "zombie")
    until(lambda: not list(scratch.rglob("*.nl")))


def test_a_solver_process_that_was_killed_is_warm_again_before_the_next_clock(monkeypatch):
    spec = SpecMaker("count").make(Settings(container=3, method="paper", workers=1))
    with Pool(1) as pool:
        pool.submit(os._exit, 1).exception()
        monkeypatch.setattr(executors, "_solver_pool", lambda size: pool)
        executors._prepare(spec, Progress(quiet=True))
        assert pool.submit(lambda: "pyomo" in sys.modules).result()


def test_a_bad_solver_option_stops_it_before_any_run(tmp_path):
    config = {"out": tmp_path, "grid": {"container": 2}, "solver_options": {"ipopt": {"toll": 1}}}
    with pytest.raises(ballpack.InputError, match='did you mean "tol"'):
        ballpack.run(config)
    assert not finished(tmp_path)
