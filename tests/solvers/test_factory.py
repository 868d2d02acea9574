"""`SolverFactory("ballpack_ipopt")`, used as Pyomo's own `ipopt` is."""

from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

import ballpack.solvers.factory  # noqa: F401


@pytest.fixture
def solver():
    with pyo.SolverFactory("ballpack_ipopt") as solver:
        yield solver


@pytest.fixture
def model():
    """Problem 71 of Hock and Schittkowski, with which Pyomo's manual shows warm starts."""
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var([1, 2, 3, 4], bounds=(1, 5), initialize={1: 1, 2: 5, 3: 5, 4: 1})
    m.least = pyo.Param(initialize=25, mutable=True)
    m.goal = pyo.Objective(expr=x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3])
    m.product = pyo.Constraint(expr=pyo.prod(x.values()) >= m.least)
    m.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def test_solutions_can_be_loaded_later(solver, model):
    report = solver.solve(model, load_solutions=False, symbolic_solver_labels=True)
    assert report.solver.termination_condition == pyo.TerminationCondition.optimal
    assert (model.x[2].value, len(model.dual), len(report.solution)) == (5, 0, 1)
    model.solutions.load_from(report)
    assert pyo.value(model.goal) == pytest.approx(17.0140173)
    assert model.dual[model.product] == pytest.approx(0.55229366)
    assert model.ipopt_zL_out[model.x[1]] == pytest.approx(1.08787121)


@pytest.mark.parametrize("sense", [1, -1])
def test_bound_multipliers_are_the_objectives_slopes(solver, model, sense):
    model.product.deactivate()
    model.sphere.deactivate()
    model.goal.set_value(sense * (2 * model.x[1] - 3 * model.x[2]))
    model.goal.sense = sense
    pyo.assert_optimal_termination(solver.solve(model))
    assert model.ipopt_zL_out[model.x[1]] == pytest.approx(2 * sense)
    assert model.ipopt_zU_out[model.x[2]] == pytest.approx(-3 * sense)


def test_fixed_and_mutable_parts_are_read_at_each_solve(solver, model):
    model.x[2].fix(4)
    for least in (25, 30):
        model.least = least
        assert pyo.check_optimal_termination(solver.solve(model))
        assert (model.x[2].value, pyo.value(model.product.body)) == (4, pytest.approx(least))


def test_every_way_to_give_options(solver, model):
    def iterations(**keywords):
        report = solver.solve(model, load_solutions=False, **keywords)
        assert report.solver.termination_condition == pyo.TerminationCondition.maxIterations
        return report.solver.iterations

    solver.options.max_iter = 1
    assert iterations() == 1
    assert iterations(options={"OF_max_iter": 2}) == 2
    assert iterations(options_string="max_iter=3 tol=1e-10") == 3
    solver.set_options("max_iter=4")
    assert iterations() == 4
    with pytest.raises(ValueError, match='did you mean "keepfiles"'):
        solver.solve(model, keepfile=True)


def test_logs(solver, model, tmp_path, capsys):
    solver.solve(model, logfile=tmp_path / "log")
    assert "Optimal Solution Found" in (tmp_path / "log").read_text()
    assert not capsys.readouterr().out
    solver.solve(model, tee=True, keepfiles=True)
    printed = capsys.readouterr().out
    kept = Path(printed.split("'")[1])
    assert "Optimal Solution Found" in printed
    assert "Optimal Solution Found" in kept.read_text()
    kept.unlink()
    kept.parent.rmdir()


def test_it_describes_itself(solver):
    assert solver.available()
    assert solver.version() >= (3, 14)
    assert (solver.has_linear_solver("mumps"), solver.has_linear_solver("ma27")) == (True, False)


def test_an_infeasible_model_is_reported(solver, model):
    model.least = 1000
    report = solver.solve(model)
    assert report.solver.termination_condition == pyo.TerminationCondition.infeasible


def test_it_takes_the_executables_options_and_is_silent_without_tee(solver, model, tmp_path, capfd):
    options = {"halt_on_ampl_error": "yes", "wantsol": 1, "outlev": 5, "maxit": 2}
    for _ in range(2):
        report = solver.solve(model, options=options | {"output_file": str(tmp_path / "log")})
    assert report.solver.iterations == 2
    assert "EXIT" not in capfd.readouterr().out
    assert (tmp_path / "log").read_text().count("EXIT") == 1


def test_it_is_in_the_new_factory_too(model, capsys):
    solver = NewFactory("ballpack_ipopt")
    assert solver.available()
    results = solver.solve(model, load_solutions=False)
    assert results.termination_condition.name == "convergenceCriteriaSatisfied"
    assert (model.x[2].value, results.incumbent_objective) == (5, pytest.approx(17.0140173))
    loader = results.solution_loader
    assert loader.get_duals([model.product]) == {model.product: pytest.approx(0.55229366)}
    assert loader.get_reduced_costs()[model.x[1]] == pytest.approx(1.08787121)
    assert "EXIT: Optimal" in results.solver_log
    assert not capsys.readouterr().out

    with pytest.raises(NoOptimalSolutionError):
        solver.solve(model, solver_options={"max_iter": 1})
    solver.solve(model, tee=True, time_limit=60)
    assert capsys.readouterr().out.count("EXIT: Optimal") == 1
    assert model.ipopt_zL_out[model.x[1]] == pytest.approx(1.08787121)
    assert model.dual[model.product] == pytest.approx(0.55229366)
    assert pyo.value(model.goal) == pytest.approx(17.0140173)
