"""Logs and multipliers on the way, and what a solve leaves alone in the user's process."""

import contextlib
import io
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest

import ballpack
from ballpack.initializers import Request, make_start
from ballpack.models import count_model, load_start
from ballpack.runners.solving.survey import confirm, probe
from ballpack.runners.workers.pool import Pool
from ballpack.solvers import solve

# Words that each solver's log has once.
LAST_WORDS = {
    "ipopt": "EXIT: Optimal",
    "pounce": "EXIT: Optimal",
    "pyomo:pounce": "EXIT: Optimal",
    "slsqp": "terminated successfully",
    "scip": "problem is solved",
}


def started(count=1, container=2.0):
    model = count_model(count, container)
    load_start(model, make_start("random", Request(count, container)))
    model.radius[0] = 0.5
    return model


@pytest.mark.parametrize(("solver", "words"), LAST_WORDS.items())
def test_a_log_is_appended_and_also_shown_where_that_is_asked(solver, words, tmp_path, capfd):
    path = tmp_path / "log.txt"
    solve(started(), solver, logfile=path)
    assert capfd.readouterr() == ("", "")
    with contextlib.redirect_stdout(io.StringIO()) as cell:
        solve(started(), solver, tee=True, logfile=path)
    assert (path.read_text().count(words), cell.getvalue().count(words)) == (2, 1)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["ipopt", "pounce"])
def test_output_file_keeps_every_solve_and_not_the_trial(solver, tmp_path):
    options = {"output_file": str(tmp_path / "log.txt")}
    confirm(solver, probe(Pool(0), solver, options))
    for _ in range(3):
        solve(started(), solver, options)
    assert (tmp_path / "log.txt").read_text().count(LAST_WORDS[solver]) == 3
    with pytest.raises(ballpack.InputError, match="cannot write the log"):
        confirm(solver, probe(Pool(0), solver, {"output_file": str(tmp_path / "no" / "log")}))


def test_watch_sees_the_multipliers_and_the_log_so_far():
    model, seen = pyo.ConcreteModel(), []
    model.x = pyo.Var(range(2), initialize=1, bounds=(None, 5))
    model.goal = pyo.Objective(expr=3 * model.x[0] + 2 * model.x[1], sense=pyo.maximize)
    model.cap = pyo.Constraint(expr=model.x[0] ** 2 <= 4)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def watch(iteration):
        seen.append((model.dual[model.cap], model.ipopt_zU_out[model.x[1]], cell.tell()))

    with contextlib.redirect_stdout(io.StringIO()) as cell:
        solve(model, watch=watch, tee=True)
    assert seen[-1][:2] == pytest.approx((0.75, 2))
    assert seen[0][0] != pytest.approx(0.75)
    assert 0 < seen[1][2] < seen[-1][2]


@pytest.mark.parametrize("solver", ["scip", "ipopt"])
def test_solves_in_threads_take_nothing_from_the_program(solver, capfd):
    def solve_some():
        return [solve(started(3, 2.1), solver, {}, time=0.1) for _ in range(2)]

    handler, threads, said = signal.getsignal(signal.SIGINT), threading.active_count(), 0
    with ThreadPoolExecutor(2) as executor:
        solves = [executor.submit(solve_some) for _ in range(2)]
        while not all(each.done() for each in solves):
            said += os.write(2, b"!")
            threading.Event().wait(0.01)
    assert all(each.result() for each in solves)
    said += os.write(2, b"!")
    assert capfd.readouterr().err.count("!") == said
    assert (signal.getsignal(signal.SIGINT), threading.active_count()) == (handler, threads)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_options_are_taken_on_a_full_disk():
    script = """
import resource, signal
from ballpack import InputError, models, solvers
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(solvers.solve(models.count_model(2, 2), options={"max_iter": "0"}).reason)
try:
    solvers.solve(models.count_model(2, 2), options={"max_iter": -1})
except InputError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)
    assert done.stdout == "iteration_limit\nIPOPT refuses the value -1 for max_iter\n"
