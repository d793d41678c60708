"""Pyomo models through `SolverFactory("quadbox")`."""

import io

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import quadbox
import quadbox.pyomo

CONDITION = pyo.TerminationCondition


def solve(model, **keywords):
    return pyo.SolverFactory("quadbox").solve(model, **keywords)


def blend(sign=1, total=3.0, cap=0.5):
    model = pyo.ConcreteModel()
    model.x, model.w = pyo.Var(["a", "b", "c"], bounds=(0, None)), pyo.Var()
    model.w.fix(2)
    a, b, c = model.x.values()
    cost = (a - 3) ** 2 + model.w * b**2 + a * b + (c + 4) ** 2 + 5
    model.cost = pyo.Objective(expr=sign * cost, sense=pyo.minimize if sign > 0 else pyo.maximize)
    model.total = pyo.Constraint(expr=(total, a + b + c + model.w - 2, 9))
    model.cap = pyo.Constraint(expr=-2 * a >= -2 * cap)
    model.settled = pyo.Constraint(expr=0.05 * model.w + 0.2 == 0.3)
    model.off = pyo.Constraint(expr=a * b * c == 1)
    model.off.deactivate()
    model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@pytest.mark.parametrize("sign", [1, -1])
def test_duals_are_the_objective_s_slopes_in_either_sense(sign):
    model = blend(sign, total=2.0)
    results = solve(model)
    pyo.assert_optimal_termination(results)
    assert [v.value for v in model.x.values()] == pytest.approx([0.5, 1.5, 0], abs=1e-8)
    assert results.problem.lower_bound == pytest.approx(pyo.value(model.cost), rel=1e-4)
    assert results.problem.upper_bound == pytest.approx(pyo.value(model.cost), rel=1e-4)
    for row, change, step in ((model.total, {"total": 2.0001}, 1e-4), (model.cap, {"cap": 0.5001}, -2e-4)):
        slope = (
            solve(blend(sign, **{"total": 2.0} | change)).quadbox.objective - results.quadbox.objective
        ) / step
        assert model.dual[row] == pytest.approx(slope, rel=1e-3)
    assert model.rc[model.x["c"]] == pytest.approx(sign * 1.5)
    assert sorted(results.quadbox.problem.variables) == ["x[a]", "x[b]", "x[c]"]
    assert quadbox.verify(
        results.quadbox.certificate.sense, results.quadbox.problem, results.quadbox.certificate
    )
    results.write(ostream=(text := io.StringIO()))
    assert "Termination condition: optimal" in text.getvalue()


def test_the_solution_can_be_loaded_later():
    model = blend()
    results = solve(model, load_solutions=False)
    assert model.x["a"].value is None
    model.solutions.load_from(results)
    assert model.x["a"].value == pytest.approx(0.5)


def test_whole_variables_in_a_linear_program():
    model = pyo.ConcreteModel()
    model.take, model.count = pyo.Var(range(3), domain=pyo.Binary), pyo.Var(domain=pyo.NonNegativeIntegers)
    x = [*model.take.values(), model.count]
    model.worth = pyo.Objective(expr=pyo.sum_product([10, 13, 7, 3], x, index=range(4)), sense=pyo.maximize)
    model.weight = pyo.Constraint(expr=pyo.sum_product([4, 6, 3, 2], x, index=range(4)) <= 11.5)
    assert solve(model).solver.termination_condition == CONDITION.optimal
    assert pyo.value(model.worth) == 23
    assert all(v.value == round(v.value) for v in x)


def saddle():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(-1, 2), initialize=-1)
    x, y, z = model.x.values()
    model.f = pyo.Objective(expr=-(x**2) - y**2 - z**2 + 0.1 * x * y - 0.1 * y * z)
    return model


def test_a_local_answer_is_not_called_optimal():
    model = saddle()
    results = solve(model, warmstart=True, options={"method": "projected_gradient"})
    assert results.solver.termination_condition == CONDITION.locallyOptimal
    assert pyo.value(model.f) == pytest.approx(-3)
    assert solve(model).solver.termination_condition == CONDITION.optimal
    assert pyo.value(model.f) == pytest.approx(-12)


def test_infeasible_and_unbounded_load_nothing():
    model = blend(cap=-1)
    results = solve(model)
    assert (results.solver.termination_condition, model.x["a"].value) == (CONDITION.infeasible, None)
    assert [results.quadbox.problem.row_names[i] for i in results.quadbox.conflict["rows"]] == ["cap"]
    model = saddle()
    model.x[0].setub(None)
    assert solve(model).solver.termination_condition == CONDITION.unbounded


@pytest.mark.parametrize(
    "component",
    [
        lambda x: pyo.Constraint(expr=x[0] * x[1] <= 1),
        lambda x: pyo.Objective(expr=x[0]),
        lambda x: pyo.SOSConstraint(var=x, sos=1),
        lambda x: Disjunction(expr=[[x[0] <= 0], [x[0] >= 1]]),
    ],
)
def test_what_it_cannot_solve_is_refused_by_name(component):
    model = saddle()
    model.culprit = component(model.x)
    with pytest.raises(quadbox.InvalidProblem, match=r"^culprit"):
        solve(model)


def test_a_cubic_objective_and_a_domain_with_holes_are_refused():
    model = saddle()
    model.x[1].domain = pyo.RangeSet(-1, 3, 2)
    with pytest.raises(quadbox.InvalidProblem, match=r"^x\[1\]"):
        solve(model)
    model.f.expr = model.x[0] ** 3
    with pytest.raises(quadbox.InvalidProblem, match=r"^f:"):
        solve(model)


def test_on_a_service_and_with_every_variable_fixed(server):
    model = saddle()
    model.x.fix(1)
    results = pyo.SolverFactory("quadbox", url=server.url).solve(model)
    assert (
        server.http.get("/jobs").json()["items"][0]["result"]["objective"] == results.quadbox.objective == -3
    )
