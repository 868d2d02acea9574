"""`pyomo:NAME` and solver objects, against real programs. Each test skips without its program."""

import importlib.util
import pickle
import shutil
import threading

import pyomo.environ as pyo
import pytest
from pyomo.contrib import appsi
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

import ballpack
import ballpack.solvers.factory
from ballpack.initializers import Request, make_start
from ballpack.models import count_model, load_start
from ballpack.runners.solving.survey import confirm, probe
from ballpack.runners.workers.pool import Pool
from ballpack.solvers import solve
from ballpack.solvers.registry import find_solver, solver_name

needs_ipopt = pytest.mark.skipif(not shutil.which("ipopt"), reason="needs an ipopt program")
needs_gurobi = pytest.mark.skipif(not importlib.util.find_spec("gurobipy"), reason="needs gurobipy")
each_ipopt = pytest.mark.parametrize("name", ["pyomo:ipopt", "pyomo:ipopt_v2", "pyomo:appsi_ipopt"])


@pytest.fixture
def model():
    """Its start has F = 7.00, and its best 8.35."""
    model = count_model(9, 2.5)
    load_start(model, make_start("random", Request(9, 2.5, seed=1)))
    return model


def total(model):
    return pyo.value(model.total_radius)


def on_trial(solver, options):
    confirm(solver, probe(Pool(0), solver, options))


@needs_ipopt
@each_ipopt
def test_a_limit_keeps_the_last_point_and_counts_the_iterations(name, model):
    before, options = (
        total(model),
        {"max_iter": 1.2e1, "warm_start_init_point": False, "sb": "true"},
    )
    status = solve(model, name, options)
    assert (status.outcome, status.reason, status.iterations) == ("limit", "iteration_limit", 12)
    assert total(model) > before + 0.5
    assert solve(model, name, time=0).reason == "time_limit"


@needs_ipopt
@each_ipopt
@pytest.mark.parametrize(
    ("options", "words"),
    [({"linear_solver": "ma27", "hsllib": "nohsl.so"}, "nohsl"), ({"maxx": 1}, "maxx")],
)
def test_the_trial_refuses_in_the_solvers_words(name, options, words):
    with pytest.raises(ballpack.InputError, match=f"refuses its options: .*{words}"):
        on_trial(name, options)


@needs_ipopt
@each_ipopt
def test_a_file_keeps_the_log_of_every_solve(name, model, tmp_path, capfd):
    solve(model, name, {"output_file": tmp_path / "log"})
    solve(model, name, logfile=tmp_path / "log")
    assert (tmp_path / "log").read_text().count("EXIT: Optimal") == 2
    assert capfd.readouterr() == ("", "")


@needs_ipopt
def test_an_object_of_any_interface_keeps_its_options_and_is_left_as_it_was(model):
    legacy, new, native = pyo.SolverFactory("ipopt"), NewFactory("ipopt"), appsi.solvers.Ipopt()
    tables = legacy.options, new.config.solver_options, native.ipopt_options
    for solver, table in zip((legacy, new, native), tables, strict=True):
        table["max_iter"] = 3
        assert solve(model, solver, {"max_iter": 2}, time=60).iterations == 2
        assert solve(model, solver, {"tol": 1e-9}).iterations == 3
    for solver in (legacy, new):
        assert solve(model, pickle.loads(pickle.dumps(solver_name(solver)))).iterations == 3


@needs_gurobi
@pytest.mark.parametrize(
    "name", ["gurobi", "gurobi_direct", "gurobi_persistent", "appsi_gurobi", "gurobi_persistent_v2"]
)
def test_gurobi_keeps_to_its_limits_and_gives_its_best(name, model):
    status = solve(model, f"pyomo:{name}", {"Threads": 1.0, "SolutionLimit": 2, "Presolve": True})
    assert (status.outcome, status.iterations) == ("limit", None)
    assert min(row.slack() for row in model.no_overlap.values()) > -1e-5
    assert total(model) != pytest.approx(7.002, abs=1e-3)
    assert solve(model, f"pyomo:{name}", time=0.02).reason == "time_limit"
    assert "Unknown parameter" in solve(model, f"pyomo:{name}", {"Treads": 1}).message
    on_trial(f"pyomo:{name}", {"Threads": 1})
    for given in (f"pyomo:{name}", pyo.SolverFactory(name)):
        assert find_solver(solver_name(given)).is_global  # So that a task limits each solve.


@needs_gurobi
def test_an_object_that_would_not_survive_pickling_is_used_where_it_is():
    solver = pyo.SolverFactory("gurobi_direct", options={"Threads": 1})
    result = ballpack.shrink(2, dimension=2, method="paper", starts=1, solver=solver)
    assert result.provenance["solves"] == {"solved": 1}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("multistart", {"solver": "ballpack_ipopt", "iterations": 2}),
        ("gdpopt.loa", {"nlp_solver": "ballpack_ipopt"}),
        ("mindtpy", {"nlp_solver": "ipopt", "mip_solver": "gurobi"}),
    ],
)
def test_solvers_that_call_others_get_only_the_keywords_that_they_take(name, options, model):
    if name == "mindtpy" and not (shutil.which("ipopt") and importlib.util.find_spec("gurobipy")):
        pytest.skip("needs an ipopt program and gurobipy")
    assert solve(model, f"pyomo:{name}", options, time=1).outcome != "failed"
    assert total(model) > 8


def test_a_solver_that_the_script_registers_or_builds_reaches_the_workers():
    class Brief(ballpack.solvers.factory.FactorySolver):
        def solve(self, model, **keywords):
            return super().solve(model, **{**keywords, "options": {"max_iter": 2}})

    built = NewFactory("ballpack_ipopt", solver_options={"max_iter": 2})
    pyo.SolverFactory.register("brief")(Brief)
    try:
        for solver in ("pyomo:brief", built, lambda: Brief()):
            result = ballpack.shrink(4, solver=solver, method="paper", starts=1, workers=1)
            assert result.provenance["solves"] == {"iteration_limit": 1}
            assert result.provenance["iterations"] == 2
    finally:
        pyo.SolverFactory.unregister("brief")


@needs_ipopt
def test_a_subclass_of_a_wrapped_solver_keeps_its_own_solve(model):
    class Counted(type(pyo.SolverFactory("ipopt_v2"))):
        def solve(self, model, **keywords):
            seen.append(keywords["tee"])
            return super().solve(model, **keywords)

    seen = []
    assert (solve(model, Counted, time=60).outcome, seen) == ("converged", [False])
    assert total(model) > 8
    assert not find_solver("pyomo:my_scipy").is_global


def test_any_object_with_a_solve_will_do(model):
    class Plain:
        def solve(self, model):
            solve(model)

    assert solve(model, Plain(), time=5).reason == "unreported"
    assert total(model) > 8
    with pytest.raises(ballpack.InputError, match="takes no options, and so not tol"):
        solve(model, Plain(), {"tol": 1})
    with pytest.raises(ballpack.InputError, match="returns 3, and not a solver"):
        solve(model, lambda: 3)
    unsendable = Plain()
    unsendable.lock = threading.Lock()
    result = ballpack.shrink(2, solver=unsendable, method="paper", starts=1)  # It stays here.
    assert set(result.provenance["solves"]) == {"unreported"}


def test_a_solver_that_cannot_work_is_refused_in_its_own_words():
    class Unlicensed:
        def solve(self, model, **keywords):
            raise RuntimeError("licence expired")

    for options in ({}, {"tol": 1}):
        with pytest.raises(ballpack.SolverError, match="fails on a tiny model: licence expired"):
            on_trial(solver_name(Unlicensed), options)
