"""The paper's table, and its two methods step by step."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import quadbox
from benchmarks.paper_problems import exact_optimum, paper_problem
from tests.solver.checks import solve_and_verify
from tests.solver.problems import random_problem

EXAMPLE = {"C": [[15, -7, -3], [-7, 14, -1], [-3, -1, 10]], "d": [0, -5, -5], "lower": -1, "upper": 1}


@pytest.mark.parametrize("n", [200, 500, 1000])
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_the_table_is_proved_by_auto_and_by_the_papers_method(number, n):
    sense, problem = paper_problem(number, n)
    for method in ("auto", "level_set" if sense == "maximize" else "projected_gradient"):
        result = solve_and_verify(sense, problem, method=method)
        assert (result.status, result.stopped_by) == ("optimal", "converged")
        assert result.objective == pytest.approx(exact_optimum(number, n), rel=1e-12)


def test_algorithm_max_stops_short_on_the_example_and_says_so():
    result = solve_and_verify("maximize", EXAMPLE, method="level_set", x0=[-1, -1, -1])
    assert (result.status, result.objective, result.bound) == ("local", 49, 67)
    assert result.certificate.theta <= 0
    assert [item.theta for item in result.trace if item.phase == "level_set"][-1] == result.certificate.theta
    best = solve_and_verify("maximize", EXAMPLE)
    assert (best.status, best.objective, best.x.tolist()) == ("optimal", 67, [1, -1, -1])


def theta_by_the_book(C, d, lower, upper, z):
    """Steps 2 to 4 with nothing saved: each of the n + 1 level-set points in full."""
    opposite = lower + upper - z
    thetas = []
    for h in (*np.diag(opposite - z), opposite - z):
        y = z - (2 * C @ z + d) @ h / (h @ C @ h) * h
        slope = 2 * C @ y + d
        thetas.append(slope @ (np.where(slope > 0, upper, lower) - y))
    return max(thetas)


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_each_theta_is_the_papers_and_each_round_gains(store):
    rng, rounds = np.random.default_rng(0), 0
    for _ in range(10):
        factor = rng.standard_normal((70, 70)) * (rng.random((70, 70)) < 0.05) + np.eye(70)
        C, d = factor @ factor.T, rng.standard_normal(70)
        lower, upper = np.full(70, -1.0), rng.integers(1, 3, 70).astype(float)
        result = quadbox.maximize(store(C), d, 0, lower, upper, method="level_set", trace_x=True)
        items = [item for item in result.trace if item.phase == "level_set"]
        assert all(a.objective < b.objective for a, b in itertools.pairwise(items))
        for item in items[:-1]:
            assert item.theta >= theta_by_the_book(C, d, lower, upper, item.x) - 1e-8  # Step 5 may raise it.
        rounds += sum(
            item.theta == pytest.approx(theta_by_the_book(C, d, lower, upper, item.x)) for item in items
        )
    assert rounds > 20


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_gradient_projection_takes_the_textbook_steps(sense, sign, store):
    problem = random_problem(np.random.default_rng(1), 80, "convex", "finite")
    C, d, x = problem["C"], problem["d"], problem["upper"]
    step = 0.4 / np.linalg.norm(C, 2)
    options = {
        "method": "projected_gradient",
        "step_size": step,
        "x0": x,
        "trace_x": True,
        "max_iterations": 20,
    }
    result = solve_and_verify(sense, problem | {"C": store(sign * C), "d": sign * d}, **options)
    assert (result.stopped_by, result.iterations, result.warnings) == ("iteration_limit", 20, [])
    items = [item for item in result.trace if item.phase == "projected_gradient"]
    assert [item.iteration for item in items] == list(range(21))
    for item in items:
        assert item.x == pytest.approx(x, abs=1e-12)
        assert item.step == step
        x = np.clip(x - step * (2 * C @ x + d), problem["lower"], problem["upper"])


def test_gradient_projection_reaches_the_tolerance_with_its_own_step():
    problem = random_problem(np.random.default_rng(2), 30, "convex", "open")
    problem["C"] += 3 * np.eye(30)
    result = solve_and_verify("minimize", problem, method="projected_gradient")
    assert (result.status, result.stopped_by, result.certificate.kind) == ("optimal", "converged", "convex")
    assert result.certificate.residual <= 1e-9
    assert result.x == pytest.approx(quadbox.minimize(**problem).x, abs=1e-6)


def test_a_step_that_diverges_is_warned_of_and_the_best_point_is_kept():
    options = {"method": "projected_gradient", "step_size": 5.0, "x0": [1.0, 1.0]}
    result = solve_and_verify("minimize", {"C": np.eye(2)}, **options)
    assert (result.status, result.stopped_by, result.objective) == ("feasible", "numerics", 2)
    assert "step_size" in result.warnings[0]
