"""CVXPY models give Clarabel's values and duals, and nonconvex ones give the true optimum."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import quadbox
from quadbox.cvxpy import Quadbox

RNG = np.random.default_rng(0)
M, Y, G = RNG.standard_normal((12, 5)), RNG.standard_normal(12), RNG.standard_normal((7, 5))
P, INDEFINITE, COST = M.T @ M, G[:5] + G[:5].T, RNG.standard_normal(5)


def convex_models():
    x, X, t = cp.Variable(5), cp.Variable((2, 2), symmetric=True), cp.Variable(12)
    inside = cp.Variable(5, bounds=[-0.1, 0.2])
    return {
        "portfolio": (cp.Maximize(COST @ x - cp.quad_form(x, P)), [cp.sum(x) == 1, x >= 0]),
        "linear": (cp.Minimize(COST @ x + 3), [G @ x <= 1, -2 * x <= 4, 3 * x <= 1]),
        "box": (cp.Minimize(cp.quad_form(x, P) + 9 * COST @ x), [x[1:] >= -0.1, 4 * x[1:] <= 1, x[0] == 2]),
        "nonnegative fit": (cp.Minimize(cp.sum_squares(M @ x - Y)), [x >= 0]),
        "own residuals": (cp.Minimize(3 * cp.sum_squares(t)), [2 * t == M @ x - Y, cp.sum(x) >= 2]),
        "least norm": (cp.Minimize(cp.sum_squares(x)), [G[:2] @ x == 1]),
        "lasso": (cp.Minimize(cp.sum_squares(M @ x - Y) + 2 * cp.norm1(x)), []),
        "huber": (cp.Minimize(cp.sum(cp.huber(M @ inside - Y, 0.5))), []),
        "matrix": (cp.Minimize(cp.sum_squares(X - G[:2, :2])), [cp.trace(X) == 3, X[0] >= 0.4]),
    }


def snapshot(problem):
    parts = [v.value for v in problem.variables()] + [c.dual_value for c in problem.constraints]
    return np.concatenate([[problem.value], *map(np.ravel, parts)])


@pytest.mark.parametrize("name", convex_models())
def test_values_and_duals_are_clarabel_s(name):
    problem = cp.Problem(*convex_models()[name])
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    expected = snapshot(problem)
    problem.solve(solver=Quadbox())
    assert problem.status == cp.OPTIMAL
    np.testing.assert_allclose(snapshot(problem), expected, atol=1e-5)
    result = problem.solver_stats.extra_stats
    assert abs(result.objective) == pytest.approx(abs(problem.value))
    assert quadbox.verify("minimize", result.problem, result.certificate)


def test_a_fit_with_bounds_written_as_rows_arrives_as_a_fit_on_a_box():
    problem = cp.Problem(*convex_models()["nonnegative fit"])
    problem.solve(solver=Quadbox())
    sent = problem.solver_stats.extra_stats.problem
    assert (sent.n, sent.m, sent.M.shape) == (5, 0, (12, 5))


def test_parameters_and_warm_starts():
    x, target = cp.Variable(5), cp.Parameter(5)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P) - target @ x), [x >= 0, x <= 1])
    for target.value in (9 * COST, -9 * COST):
        expected = cp.Problem(problem.objective, problem.constraints).solve(solver=cp.CLARABEL)
        assert problem.solve(solver=Quadbox()) == pytest.approx(expected, abs=1e-6)
    one_step = {"solver": Quadbox(method="projected_gradient"), "max_iterations": 1}
    problem.solve(solver=Quadbox(method="projected_gradient"))
    assert problem.solve(**one_step) == pytest.approx(expected, abs=1e-6)
    with pytest.warns(UserWarning, match="inaccurate"):
        assert problem.solve(**one_step, warm_start=False) > expected + 1e-3
    assert problem.status == cp.USER_LIMIT


def test_infeasible_and_unbounded():
    x = cp.Variable(2)
    for constraints in ([x >= 1, cp.sum(x) <= 1], [x >= 1, x[0] <= 0]):
        problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), constraints)
        assert (problem.solve(solver=Quadbox()), problem.status, x.value) == (np.inf, cp.INFEASIBLE, None)
    problem = cp.Problem(cp.Maximize(x[0]), [x[0] <= x[1]])
    assert (problem.solve(solver=Quadbox()), problem.status) == (np.inf, cp.UNBOUNDED)


def test_whole_variables():
    z, held = cp.Variable(3, integer=True), cp.Variable(2, boolean=True)
    residual = M[:, :3] @ z + M[:, 3:] @ held - 6 * Y
    problem = cp.Problem(cp.Minimize(cp.sum_squares(residual)), [cp.abs(z) <= 2.5, cp.sum(z) <= held[0]])
    points = itertools.product(*[range(-2, 3)] * 3, range(2), range(2))
    best = min(np.sum((M @ p - 6 * Y) ** 2) for p in points if sum(p[:3]) <= p[3])
    assert problem.solve(solver=Quadbox()) == pytest.approx(best)
    assert problem.status == cp.OPTIMAL


SCALE = cp.Parameter(value=-2.0)
NONCONVEX = {
    "quad_form": lambda x: cp.quad_form(x, INDEFINITE) + COST @ x,
    "x P x": lambda x: SCALE * (x @ INDEFINITE @ x),
    "bilinear": lambda x: (x[:2] - 1) @ G[:2, :3] @ (x[2:] + 2) + x[0] * x[1],
    "concave": lambda x: 7 - cp.sum_squares(M @ x - Y) / 3 + cp.sum(cp.square(x - 0.3)),
    "broadcast": lambda x: cp.sum(cp.multiply(G @ x + 1, x[0] - 2)) - x[3] ** 2,
    "matrices": lambda x: cp.sum(
        cp.multiply(G[:3, :2], cp.outer(x[:3], [1, 2]) @ cp.vstack([x[1:3], x[3:]]))
    ),
    "with a kink": lambda x: x[0] * x[1] - x[2] * x[4] + cp.abs(COST @ x - 1),
}


@pytest.mark.parametrize("name", NONCONVEX)
def test_a_nonconvex_objective_gets_its_global_minimum(name):
    x = cp.Variable(5, boolean=True)
    problem, values = cp.Problem(cp.Minimize(NONCONVEX[name](x))), []
    for x.value in map(np.array, itertools.product([0, 1], repeat=5)):
        values.append(problem.objective.value)
    assert problem.solve(method="quadbox") == pytest.approx(min(values))
    assert problem.status == cp.OPTIMAL
    assert problem.solver_stats.extra_stats.objective == pytest.approx(min(values))


def test_a_nonconvex_maximum_with_rows_has_duals():
    x = cp.Variable(2, nonneg=True)
    budget = 2 * x[0] + x[1] <= 8
    problem = cp.Problem(cp.Maximize(x[0] * x[1]), [budget])
    assert problem.solve(method="quadbox") == pytest.approx(8)
    np.testing.assert_allclose([*x.value, budget.dual_value], [2, 4, 2], atol=1e-6)


def test_a_local_answer_is_not_called_optimal():
    x = cp.Variable(bounds=[-1, 2])
    problem = cp.Problem(cp.Maximize(x**2))
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(method="quadbox", solver=Quadbox(method="projected_gradient"), x0=[-1])
    assert (problem.solver_stats.extra_stats.status, problem.status) == ("local", cp.USER_LIMIT)


@pytest.mark.parametrize(
    "model",
    [
        lambda x: (cp.Minimize(x[0] * x[1] * x[2]), []),
        lambda x: (cp.Minimize(cp.abs(x[0] * x[1])), []),
        lambda x: (cp.Minimize(cp.square(x[0] * x[1])), []),
        lambda x: (cp.Minimize(-cp.abs(x[0])), []),
        lambda x: (cp.Minimize(x[0] * x[1]), [cp.norm(x) <= 1]),
        lambda x: (cp.Minimize(x[0] * x[1]), [x[0] * x[2] <= 1]),
    ],
)
def test_what_is_no_quadratic_program_is_refused(model):
    with pytest.raises((cp.SolverError, cp.DCPError)):
        cp.Problem(*model(cp.Variable(3, bounds=[-1, 1]))).solve(method="quadbox")


def test_on_a_service(server):
    problem = cp.Problem(*convex_models()["portfolio"])
    problem.solve(solver=Quadbox())
    expected, jobs = snapshot(problem), server.http.get("/jobs").json()["items"]
    problem.solve(solver=Quadbox(url=server.url))
    np.testing.assert_allclose(snapshot(problem), expected, atol=1e-9)
    assert server.http.get("/jobs").json()["items"][:1] != jobs[:1]
