import signal
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import coo_array

from ballpack import InputError
from ballpack.initializers import Request, make_start
from ballpack.models import count_model, load_start
from ballpack.solvers import solve
from ballpack.solvers.options import option_file
from ballpack.solvers.program import Program
from ballpack.solvers.registry import attach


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


UNARY = [
    *(pyo.sin, pyo.cos, pyo.atan, pyo.tanh, pyo.asinh, abs, lambda u: -u, lambda u: u**2),
    *(lambda u, f=f: f(pyo.sin(u)) for f in (pyo.exp, pyo.sinh, pyo.cosh, pyo.tan)),
    *(lambda u, f=f: f(pyo.sin(u) / 2) for f in (pyo.asin, pyo.acos, pyo.atanh)),
    *(lambda u, f=f: f(2 + u**2) for f in (pyo.sqrt, pyo.log, pyo.log10, pyo.acosh)),
    *(lambda u: pyo.cos(u) ** 3, lambda u: (1 + u * u) ** -1.5, lambda u: 2 ** pyo.sin(u)),
]
BINARY = [
    *(lambda u, v: u + v, lambda u, v: u - 2 * v, lambda u, v: u * v, lambda u, v: (u - v) / 3),
    *(lambda u, v: u / (2 + v**2), lambda u, v: (2 + pyo.sin(u)) ** pyo.cos(v)),
]


def random_model(seed):
    """Each random formula serves several rows, on other variables and numbers."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), initialize=0.3)
    m.x[5].fix()
    m.p = pyo.Param(initialize=0.7, mutable=True)
    m.shared = pyo.Expression(expr=m.x[0] * m.x[1] - m.p)
    leaves, filling = [*m.x.values(), m.p, m.shared, 0.4], np.random.default_rng(seed)

    def formula(rng, depth):
        if not depth:
            return leaves[filling.integers(len(leaves))]
        if rng.random() < 0.5:
            return UNARY[rng.integers(len(UNARY))](formula(rng, depth - 1))
        return BINARY[rng.integers(len(BINARY))](formula(rng, depth - 1), formula(rng, depth - 1))

    def row(kind):
        return formula(np.random.default_rng([seed, kind]), 1 + kind % 3) + 0.1 * m.x[kind % 5]

    m.goal = pyo.Objective(expr=row(2) + row(5), sense=(-1) ** seed)
    m.rows = pyo.Constraint(range(6), range(4), rule=lambda m, kind, _: (-1, row(kind), 3))
    return m


@pytest.mark.parametrize(
    "build",
    [
        mixed_model,
        lambda: mixed_model(pyo.minimize),
        lambda: count_model(5, 2.5),
        *(lambda seed=seed: random_model(seed) for seed in range(25)),
    ],
)
def test_values_match_pyomo_and_derivatives_match_finite_differences(build):
    model = build()
    program, rng = Program(model), np.random.default_rng(0)
    x, y = rng.normal(size=len(program.variables)), rng.normal(size=len(program.rows))
    program.move_to(x)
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

    assert program.gradient(x) == pytest.approx(
        differences(program.objective, x), rel=1e-6, abs=1e-6
    )
    assert jacobian(x) == pytest.approx(differences(program.constraints, x), rel=1e-6, abs=1e-6)
    hessian = coo_array((program.hessian(x, y, 0.7), program.hessianstructure()), (len(x),) * 2)
    expected = differences(lambda x: 0.7 * program.gradient(x) + y @ jacobian(x), x)
    assert hessian.toarray() == pytest.approx(np.tril(expected), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"max_iter": 2.0, "max_wall_time": 20},
        {"max_iter": "2", "tol": "1", "mu_strategy": "monotone", "tiny_step_tol": 0},
        {"max_iter": np.int64(2), "tol": np.float32(1e-9), "warm_start_init_point": False},
    ],
)
@pytest.mark.parametrize("solver", ["ipopt", "pounce"])
def test_option_types_are_mended(options, solver):
    assert solve(mixed_model(), solver, options).iterations == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_itr": 1}, 'did you mean "max_iter"'),
        ({"max_iter": 1.5}, "whole number"),
        ({"mu_strategy": "wild"}, "takes monotone, adaptive"),
        ({"tol": -1}, "refuses the value -1"),
        ({"linear_solver": "ma57"}, "linear_solver=ma57 .* has no HSL"),
        ({"output_file": "no/such/folder/log"}, "cannot write the log"),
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


def started(count=14):
    model = count_model(count, 3)
    load_start(model, make_start("random", Request(count, 3.0)))
    return model


@pytest.mark.parametrize("solver", ["ipopt", "pounce"])
def test_ctrl_c_ends_the_solve_at_once(solver, monkeypatch):
    calls, hessian = [], Program.hessian

    def press(*arguments):
        calls.append(1)
        signal.raise_signal(signal.SIGINT)
        return hessian(*arguments)

    monkeypatch.setattr(Program, "hessian", press)
    with pytest.raises(KeyboardInterrupt):
        solve(started(), solver)
    assert len(calls) <= 2


@pytest.mark.parametrize("solver", ["ipopt", "slsqp"])
def test_watch_sees_each_iterate_and_can_stop(solver):
    model, seen = started(), {}

    def watch(iteration):
        seen[iteration] = pyo.value(model.total_radius)
        return np.int64(iteration) < 3

    status = solve(model, solver, watch=watch)
    assert (status.reason, status.iterations, max(seen)) == ("stopped", 3, 3)
    assert len(set(seen.values())) == len(seen) >= 3
    assert seen[3] == pytest.approx(pyo.value(model.total_radius))
    assert solve(started(4), solver, watch=lambda iteration: None).outcome == "converged"
    with pytest.raises(ZeroDivisionError):
        solve(model, solver, watch=lambda iteration: 1 / 0)


@pytest.mark.parametrize("solver", ["ipopt", "pounce"])
def test_a_warm_start_takes_the_multipliers_and_options_last_one_solve(solver):
    model = started()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    for side in "LU":
        model.add_component(f"ipopt_z{side}_out", pyo.Suffix(direction=pyo.Suffix.IMPORT))
        model.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
    session = attach(model, solver, {"tol": 1e-7})
    assert session.solve(None, options={"max_iter": 2}).iterations == 2
    assert session.solve(None).outcome == "converged"
    model.ipopt_zL_in.update(model.ipopt_zL_out)
    model.ipopt_zU_in.update(model.ipopt_zU_out)
    warm = {"warm_start_init_point": True, "mu_init": 1e-9, "mu_strategy": "monotone"}
    for push in ("bound_push", "bound_frac", "slack_bound_push", "mult_bound_push"):
        warm[f"warm_start_{push}"] = 1e-12
    twin = model.clone()  # At the same point, but without its multipliers.
    for suffix in (twin.dual, twin.ipopt_zL_in, twin.ipopt_zU_in):
        suffix.clear()
    status = session.solve(None, options=warm)
    assert status.outcome == "converged"
    assert status.iterations < solve(twin, solver, {"tol": 1e-7, **warm}).iterations
    assert status.iterations <= 4


@pytest.mark.parametrize("solver", ["ipopt", "pounce"])
def test_scaling_factors_reach_the_solver(solver, capfd):
    model = mixed_model()
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.goal] = 8
    solve(model, solver, {"nlp_scaling_method": "user-scaling"}, tee=True)
    scaled, plain = capfd.readouterr().out.split("Objective...............:")[1].split()[:2]
    assert float(scaled) == pytest.approx(8 * float(plain))


@pytest.mark.parametrize("solver", ["ipopt", "pounce"])
def test_the_option_file_is_read_and_named_and_yields_to_explicit_options(
    solver, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    text = '# Mine\r\nmax_iter 3  # Few.\r\ntol 1d-10\r\noutput_file "my log.txt"\r\n'
    (tmp_path / "ipopt.opt").write_text(text, encoding="utf-8-sig")
    assert option_file(solver) == {"max_iter": "3", "tol": "1d-10", "output_file": "my log.txt"}
    assert option_file("slsqp") == option_file(solver, {"option_file_name": ""}) == {}
    status = solve(mixed_model(), solver)
    assert status.iterations == 3
    assert "ipopt.opt: max_iter=3" in status.message
    assert "Number of Iterations" in (tmp_path / "my log.txt").read_text()
    assert solve(mixed_model(), solver, {"max_iter": 4}).iterations == 4
    for text, cause in [
        ("max_itr 3", "did you mean"),
        ("tol", "no value"),
        ("tol = 1", "no option"),
    ]:
        (tmp_path / "ipopt.opt").write_text(text)
        with pytest.raises(InputError, match=f"ipopt.opt: .*{cause}"):
            solve(mixed_model(), solver)


def test_without_cyipopt_the_ipopt_of_casadi_is_used_and_named():
    script = """
import sys
sys.modules["cyipopt"] = None
import pyomo.environ as pyo
from ballpack.solvers import solve
from ballpack.solvers.registry import solver_versions
m = pyo.ConcreteModel()
m.x = pyo.Var([0, 1], initialize=30)
m.cost = pyo.Objective(expr=m.x[0] - pyo.log(m.x[0]) + m.x[1] ** 2)
m.row = pyo.Constraint(expr=m.x[1] >= 2)
m.dual, path = pyo.Suffix(direction=pyo.Suffix.IMPORT), []
assert solve(m, options={"max_iter": "1"}).reason == "iteration_limit"
assert solve(m, watch=lambda _: path.append(m.x[1].value)).outcome == "converged"
print(*solver_versions("ipopt"), *(round(v, 5) for v in (m.x[0].value, path[-1], m.dual[m.row])))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("casadi 1.0 2.0 4.0\n", "")
