"""One suite over all the solvers. "pyomo:pounce" is a real executable behind the general route."""

import contextlib
import os
import subprocess
import sys
import time

import psutil
import pyomo.environ as pyo
import pytest

import ballpack
from ballpack.initializers import Request, make_start
from ballpack.models import break_symmetry, count_model, load_start, read_solution
from ballpack.solvers import solve
from ballpack.solvers.registry import attach, solver_name

LOCAL = ["ipopt", "slsqp", "pounce", "pyomo:pounce"]
ONE_ITERATION = {"ipopt": "max_iter", "slsqp": "maxiter", "pounce": "max_iter"}


@pytest.mark.parametrize("solver", [*LOCAL, "scip", "pyomo:scip_direct"])
def test_solves_the_model(solver):
    model = count_model(3, 2.2)
    load_start(model, make_start("random", Request(3, 2.2)))
    options = {}
    if "scip" in solver:
        break_symmetry(model)
        options = {"display/verblevel": 0}
    status = solve(model, solver, options, time=60)
    assert status.outcome == "converged"
    assert status.message
    assert read_solution(model).radii == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("solver", LOCAL)
def test_duals_are_the_objectives_slopes(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), initialize=1)
    model.goal = pyo.Objective(expr=3 * model.x[0] - 2 * model.x[1], sense=pyo.maximize)
    model.cap = pyo.Constraint(expr=model.x[0] ** 2 <= 4)
    model.floor = pyo.Constraint(expr=model.x[1] >= 1)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(model, solver)
    assert [model.dual[model.cap], model.dual[model.floor]] == pytest.approx([0.75, -2], abs=1e-5)


@pytest.mark.parametrize("solver", ONE_ITERATION)
def test_one_line_of_a_config_swaps_the_solver(solver, tmp_path):
    config = tmp_path / "swap.toml"
    tables = "".join(f"[solver_options.{s}]\n{key} = 1\n" for s, key in ONE_ITERATION.items())
    top = f'solver = "{solver}"\ncontainer = 3\nmethod = "paper"\nstarts = 2\nworkers = 1\n'
    config.write_text(top)
    free = ballpack.count(config=config)
    config.write_text(top + tables)
    limited = ballpack.count(config=config)
    assert (free.count, free.provenance["solver"]) == (13, solver)
    # Beside the two starts there is the last rung with a gap filled, which may need no iteration.
    assert limited.provenance["solves"]["iteration_limit"] in (2, 3)
    assert "iteration_limit" not in free.provenance["solves"]
    assert limited.ladder[-1].best_sum < free.ladder[-1].best_sum


@pytest.mark.parametrize(("container", "count", "method"), [(2.1, 2, "auto"), (2.2, 3, "paper")])
def test_scip_proves_the_maximum(container, count, method):
    result = ballpack.count(container, solver="scip", method=method, starts=2)
    assert result.count == count
    assert result.proof.startswith(f"scip bounds F_{count + 1}")


def test_an_undecided_bound_proves_nothing():
    result = ballpack.count(2.5, solver="scip", method="paper", solver_options={"limits/nodes": 1})
    assert result.proof is None


def test_a_missing_solver_is_exit_3(cli):
    status, output, errors = cli("count --container 3 --solver pyomo:no_such_solver")
    assert (status, output) == (3, "")
    assert 'no solver "no_such_solver"' in errors


def test_a_broken_solver_is_never_called_working(program, tmp_path):
    (tmp_path / "pyscipopt.py").write_text("raise ImportError('libscip is gone')")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    _, output, _ = program("solvers", os.environ | {"PYTHONPATH": path}).finish()
    states = {line.split()[0]: line.split()[1] for line in output.splitlines()[:4]}
    assert states == dict.fromkeys(["ipopt", "slsqp", "pounce"], "working") | {
        "scip": "unavailable"
    }
    assert "pip install pyscipopt" in output


def started(count, container):
    model = count_model(count, container)
    load_start(model, make_start("random", Request(count, container)))
    return model


@pytest.mark.parametrize("solver", LOCAL)
def test_a_time_limit_keeps_the_last_point(solver):
    model = started(40, 4.0)
    before = read_solution(model).radii
    status = solve(model, solver, time=0.001)
    assert (status.outcome, status.reason) == ("limit", "time_limit")
    assert (read_solution(model).radii != before).any()


@pytest.mark.parametrize("solver", [*LOCAL, "scip"])
def test_only_tee_prints_the_log(solver, capfd):
    solve(started(1, 2.0), solver)
    assert not capfd.readouterr().out
    solve(started(1, 2.0), solver, tee=True)
    assert capfd.readouterr().out.count("\n") > 3


def test_scip_stops_at_a_solution_and_survives_a_long_log(capsys):
    assert solve(started(4, 2.0), "scip", {"limits/solutions": 1.0}).reason == "solution_limit"
    options = {"display/verblevel": 4, "display/freq": "1", "limits/nodes": 600}
    assert solve(started(4, 2.0), "scip", options, tee=True).reason == "node_limit"
    assert len(capsys.readouterr().out) > 2**16  # More than a pipe holds.


@pytest.fixture
def executable(tmp_path, monkeypatch):
    """A solver called SHOT, which notes its process and then waits."""
    path = tmp_path / "SHOT"
    path.write_text(
        f'#!/bin/sh\n[ "$1" = -v ] && echo 1.0 && exit\necho $$ > {tmp_path}/id\nexec sleep 60\n'
    )
    path.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return path


def test_a_name_keeps_its_case_where_that_matters(executable):
    assert solver_name("PYOMO:SHOT") == "pyomo:SHOT"
    attach(started(1, 2.0), "pyomo:SHOT", {})
    for name in ("pyomo:POUNCE", "pyomo:SCIP_direct"):
        assert solve(started(1, 2.0), name).outcome == "converged"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ties a child to its parent")
def test_an_executable_ends_with_its_parent(executable, tmp_path):
    code = "from ballpack import models, solvers\n"
    code += "solvers.solve(models.count_model(2, 2), 'pyomo:SHOT')"
    note, environment = tmp_path / "id", os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", code], env=environment) as parent:
        while parent.poll() is None and not (note.exists() and note.read_text()):
            time.sleep(0.02)
        child = psutil.Process(int(note.read_text()))
        parent.kill()
    with contextlib.suppress(psutil.NoSuchProcess):
        for _ in range(500):
            if child.status() == psutil.STATUS_ZOMBIE:
                break
            time.sleep(0.02)
        else:
            child.kill()
            pytest.fail("the solver outlived its parent")
    assert list(tmp_path.glob("*.nl"))  # Its files are where TMPDIR says.


def test_a_plugin_that_does_not_load_gets_one_line(tmp_path, monkeypatch):
    (tmp_path / "pyomo_pounce.py").write_text("from os import missing")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pyomo_pounce", raising=False)
    with pytest.raises(ballpack.SolverError, match="of its own version"):
        solve(count_model(3, 2.2), "pyomo:pounce")
