"""Models that are no packings: each is solved truly, or refused by name."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

from ballpack import InputError
from ballpack.solvers import solve

BRIDGED = ["ipopt", "slsqp", "pounce"]
EVERY = [*BRIDGED, "scip", "pyomo:pounce"]


def parabola():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.y = pyo.Var(bounds=(0, 5), initialize=1)
    m.goal = pyo.Objective(expr=(m.x - 2) ** 2)
    m.rows = pyo.ConstraintList()
    return m


def hold(variable, how):
    if how == "fix":
        variable.fix(1)
    else:
        variable.bounds = (1, 1)


@pytest.mark.parametrize("others", [True, False])
@pytest.mark.parametrize(
    ("solver", "how"), [*((s, "fix") for s in EVERY), *((s, "bounds") for s in EVERY[:4])]
)
def test_constant_rows_are_checked_and_then_dropped(solver, how, others):
    m = parabola()
    hold(m.y, how)
    m.rows.add(m.y == 1)
    m.rows.add(m.y**2 <= 1)
    if others:
        m.rows.add(m.x <= 10)
    assert solve(m, solver).outcome == "converged"
    assert m.x.value == pytest.approx(2, abs=1e-3)
    assert all(row.active for row in m.rows.values())
    m.broken = pyo.Constraint(expr=m.y >= 1.001)
    assert solve(m, solver).outcome == "infeasible"


@pytest.mark.parametrize("solver", ["ipopt", "pounce"])
@pytest.mark.parametrize("copies", [2, 3])
def test_repeated_equalities_do_not_hide_the_objective(solver, copies):
    m = parabola()
    for k in range(1, copies + 1):
        m.rows.add(k * m.y == k)
    m.rows.add(m.x <= 10)
    assert solve(m, solver).outcome == "converged"
    assert m.x.value == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize(
    ("solver", "how"), [*((s, "fix") for s in EVERY), *((s, "bounds") for s in EVERY[:4])]
)
def test_a_model_with_nothing_free_gets_a_true_status(solver, how):
    m = parabola()
    hold(m.x, how)
    m.rows.add(m.x <= 10)
    assert (solve(m, solver).outcome, m.x.value) == ("converged", 1)
    m.rows.add(m.x >= 3)
    assert solve(m, solver).outcome == "infeasible"


@pytest.mark.parametrize("solver", BRIDGED)
def test_crossed_bounds_and_cancelled_terms_are_infeasible(solver):
    m = parabola()
    m.rows.add(m.y - m.y + 0 * pyo.sin(m.x) >= 1)
    assert '"rows[1]" is broken' in solve(m, solver).message
    m.x.bounds = (2, 1)
    assert solve(m, solver).reason == "proven_infeasible"


def logical(m):
    m.flag = pyo.BooleanVar()
    return pyo.LogicalConstraint(expr=m.flag.implies(~m.flag))


@pytest.mark.parametrize("solver", EVERY)
@pytest.mark.parametrize(
    "component",
    [
        lambda m: Disjunction(expr=[[m.x <= 1], [m.x >= 4]]),
        lambda m: Complementarity(expr=complements(m.x >= 0, m.y >= 1)),
        logical,
    ],
)
def test_other_components_are_refused_by_name(solver, component):
    m = parabola()
    m.inner = pyo.Block()
    m.inner.odd = component(m)
    with pytest.raises(InputError, match=r'"inner\.odd"'):
        solve(m, solver)
    m.inner.deactivate()
    assert solve(m, solver).outcome == "converged"


def special_set(m):
    m.z = pyo.Var([1, 2], bounds=(0, 1))
    m.rows.add(m.x == m.z[1] + m.z[2])
    m.odd = pyo.SOSConstraint(var=m.z, sos=1)


def integer(m):
    m.odd = pyo.Var(within=pyo.Integers)
    m.rows.add(m.x == 3 * m.odd + 1)


def piecewise(m):
    m.rows.add(m.y == 1)
    m.odd = pyo.Piecewise(m.x, m.y, pw_pts=[0, 1, 5], f_rule=[0, 1, 0], pw_constr_type="EQ")


@pytest.mark.parametrize("add", [special_set, integer, piecewise])
def test_only_scip_takes_discrete_parts(add):
    m = parabola()
    add(m)
    for solver in [*BRIDGED, "pyomo:pounce"]:
        with pytest.raises(InputError, match=r'"odd.*use "scip"'):
            solve(m, solver)
    assert solve(m, "scip").outcome == "converged"
    assert m.x.value == pytest.approx(1)


@pytest.mark.parametrize("solver", ["ipopt", "slsqp", "scip"])
def test_what_cannot_be_read_is_refused_by_name(solver):
    m = parabola()
    m.mine = pyo.ExternalFunction(lambda x: x)
    for body in (pyo.floor(m.x), pyo.Expr_if(m.x >= 0, m.x, 0), m.mine(m.x)):
        m.rows.clear()
        row = m.rows.add(body <= 1)
        with pytest.raises(InputError, match=rf'constraint "rows\[{row.index()}\]"'):
            solve(m, solver)
    m.rows.clear()
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.x] = 1
    with pytest.raises(InputError, match='Suffix "sosno"'):
        solve(m, solver)


def test_pounce_takes_a_branch_through_its_executable():
    m = parabola()
    m.rows.add(pyo.Expr_if(m.x >= 0, 2 * m.x, m.x) <= 1)
    assert solve(m, "pounce", {"max_iter": 99.0}).outcome == "converged"
    assert m.x.value == pytest.approx(0.5)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize(
    ("y", "row", "cause"),
    [
        (None, lambda m: m.x * m.y <= 1, "y has no value"),
        (0, lambda m: m.x / m.y <= 1, "division by zero"),
        (-1, lambda m: m.x <= pyo.log(m.y), "cannot be evaluated"),
        (0, lambda m: m.x * math.nan <= 1, "not finite"),
    ],
)
def test_a_row_without_a_value_is_named(solver, y, row, cause):
    m = parabola()
    m.odd = pyo.Constraint(rule=row)
    m.y.fix(y)
    with pytest.raises(InputError, match=f'"odd" .*{cause}'):
        solve(m, solver)


@pytest.mark.parametrize("solver", BRIDGED)
def test_a_variable_held_by_its_bounds_needs_no_slope(solver):
    m = parabola()
    m.y.bounds = (0, 0)
    m.rows.add(m.x + pyo.sqrt(m.y) <= 1.5)
    assert solve(m, solver).outcome == "converged"
    assert m.x.value == pytest.approx(1.5)


def test_pounce_says_when_it_lacks_a_linear_solver():
    assert (
        "lacks linear_solver=ma57" in solve(parabola(), "pounce", {"linear_solver": "ma57"}).message
    )


@pytest.mark.parametrize("solver", BRIDGED)
def test_the_largest_box_in_a_ball(solver):
    m = pyo.ConcreteModel()
    m.side = pyo.Var(range(3), bounds=(0, None), initialize=lambda m, k: 0.2 + k / 10)
    m.diagonal = pyo.Expression(expr=pyo.sqrt(sum(side**2 for side in m.side.values())))
    m.volume = pyo.Objective(expr=pyo.prod(m.side.values()), sense=pyo.maximize)
    m.fits = pyo.Constraint(expr=m.diagonal <= 2)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(m, solver).outcome == "converged"
    assert pyo.value(m.volume) == pytest.approx(8 / 27**0.5)
    assert m.dual[m.fits] == pytest.approx(12 / 27**0.5, rel=1e-4)


@pytest.mark.parametrize("solver", BRIDGED)
def test_undefined_points_are_stepped_back_from_or_reported(solver):
    m = parabola()
    m.goal.expr = m.x - pyo.log(m.x)
    m.x.value = 30  # Newton's step from here lands far below zero.
    assert solve(m, solver).outcome == "converged"
    assert m.x.value == pytest.approx(1, abs=1e-4)
    m.x.value = -3
    status = solve(m, solver)
    assert (status.outcome, status.reason) == ("failed", "invalid_number")
    assert 'objective "goal" is undefined' in status.message


@pytest.mark.parametrize("solver", BRIDGED)
def test_a_constraint_is_kept_where_it_is_defined(solver):
    m = parabola()
    m.goal.expr, m.x.value = (m.x + 5) ** 2, 9
    m.rows.add(pyo.sqrt(m.x) >= 0.1)
    assert solve(m, solver).outcome == "converged"
    assert m.x.value == pytest.approx(0.01)


@pytest.mark.parametrize("solver", BRIDGED)
def test_a_start_at_the_tip_of_a_norm(solver):
    m = parabola()
    m.z = pyo.Var(initialize=0)
    m.goal.expr += (m.z - 2) ** 2
    m.rows.add(pyo.sqrt(m.x**2 + m.z**2) <= 1)
    assert solve(m, solver).outcome == "converged"
    assert m.x.value == pytest.approx(math.sqrt(0.5), abs=1e-5)
