import os
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import coo_array

import ballpack.solvers.factory  # noqa: F401
from ballpack import InputError
from ballpack.initializers import Request, make_start
from ballpack.models import count_model, load_start
from ballpack.solvers import ipopt, solve
from ballpack.solvers.quadratic import QuadraticProgram


def mixed_model(sense=pyo.maximize):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(-5, 5), initialize=0.5)
    m.x[3].fix(2)
    m.p = pyo.Param(initialize=1.0, mutable=True)
    m.goal = pyo.Objective(expr=m.p * m.x[0] * m.x[1] - m.x[2] ** 2 + m.x[0] + 7, sense=sense)
    m.ball = pyo.Constraint(expr=m.x[0] ** 2 + (m.x[1] - m.x[2]) ** 2 <= m.x[3] * m.p)
    m.plane = pyo.Constraint(expr=m.x[0] + 2 * m.x[2] == m.p)
    m.band = pyo.Constraint(expr=pyo.inequality(-3, m.x[1] * m.x[0] + m.x[3] * m.x[2], 9))
    m.off = pyo.Constraint(expr=pyo.sin(m.x[0]) >= 2)
    m.off.deactivate()
    m.p = 3.0
    return m


def differences(function, x):
    return np.array([function(x + h) - function(x - h) for h in np.eye(len(x)) * 1e-5]).T / 2e-5


@pytest.mark.parametrize("model", [mixed_model(), mixed_model(pyo.minimize), count_model(5, 2.5)])
def test_values_match_pyomo_and_derivatives_match_finite_differences(model):
    program, rng = QuadraticProgram(model), np.random.default_rng(0)
    x, y = rng.normal(size=len(program.variables)), rng.normal(size=len(program.rows))
    program.store(x, y)
    objective = next(model.component_data_objects(pyo.Objective))
    assert program.objective(x) == pytest.approx(pyo.value(objective) * int(objective.sense))
    assert program.constraints(x) - program.lower == pytest.approx(
        [c.lslack() for c in program.rows]
    )
    assert program.upper - program.constraints(x) == pytest.approx(
        [c.uslack() for c in program.rows]
    )

    def jacobian(x):
        return coo_array(
            (program.jacobian(x), program.jacobianstructure()), (len(y), len(x))
        ).toarray()

    assert program.gradient(x) == pytest.approx(differences(program.objective, x), abs=1e-7)
    assert jacobian(x) == pytest.approx(differences(program.constraints, x), abs=1e-7)
    hessian = coo_array((program.hessian(x, y, 0.7), program.hessianstructure()), (len(x),) * 2)
    expected = differences(lambda x: 0.7 * program.gradient(x) + y @ jacobian(x), x)
    assert hessian.toarray() == pytest.approx(np.tril(expected), abs=1e-7)


def test_the_factory_solver_respects_fixed_and_mutable_parts():
    model = mixed_model()
    solver = pyo.SolverFactory("ballpack_ipopt")
    for p in (3.0, 1.0):
        model.p = p
        assert pyo.check_optimal_termination(solver.solve(model))
        assert model.x[3].value == 2
        assert pyo.value(model.x[0] + 2 * model.x[2]) == pytest.approx(p)


@pytest.mark.parametrize("expression", [pyo.exp, lambda x: x**3, lambda x: 1 / x])
def test_other_expressions_are_refused_by_name(expression):
    model = mixed_model()
    model.strange = pyo.Constraint([4], rule=lambda m, i: expression(m.x[0]) <= 1)
    with pytest.raises(InputError, match=r'constraint "strange\[4\]"'):
        solve(model)


@pytest.mark.parametrize(
    "options",
    [
        {"max_iter": 2.0, "max_wall_time": 20},
        {"max_iter": "2", "tol": "1", "mu_strategy": "monotone", "tiny_step_tol": 0},
        {"max_iter": np.int64(2), "tol": np.float32(1e-9), "warm_start_init_point": False},
    ],
)
def test_option_types_are_mended(options):
    assert solve(mixed_model(), options=options).iterations == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_itr": 1}, 'did you mean "max_iter"'),
        ({"max_iter": 1.5}, "whole number"),
        ({"mu_strategy": "wild"}, "takes monotone, adaptive"),
        ({"tol": -1}, "refuses the value -1"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        solve(mixed_model(), options=options)


def test_status_keeps_outcome_reason_and_words():
    model = mixed_model()
    timed_out = solve(model, options={"max_wall_time": 1e-9})
    assert (timed_out.outcome, timed_out.reason) == ("limit", "time_limit")
    model.impossible = pyo.Constraint(expr=model.x[0] ** 2 <= -1)
    status = solve(model)
    assert status.outcome == "infeasible"
    assert "local infeasibility" in status.message


def test_ctrl_c_ends_the_solve_at_once(monkeypatch):
    iterations, report = [], ipopt._Callbacks.intermediate

    def press(self, mode, iteration, *figures):
        iterations.append(iteration)
        os.kill(os.getpid(), signal.SIGINT)
        return report(self, mode, iteration, *figures)

    monkeypatch.setattr(ipopt._Callbacks, "intermediate", press)
    model = count_model(14, 3)
    load_start(model, make_start("random", Request(14, 3.0)))
    with pytest.raises(KeyboardInterrupt):
        solve(model)
    assert iterations == [0]
