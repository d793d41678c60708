"""Infeasible and unbounded programs, rows that hold only nearly, and searches that are cut short."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from scipy import sparse

from quadbox.solver.tree import search
from tests.solver.checks import solve_and_verify
from tests.solver.mixed.programs import choice, polytope, portfolio

BRANCHING = portfolio(24, 5, seed=1)


@pytest.mark.parametrize(
    "problem",
    [
        {
            "C": np.eye(3),
            "lower": 0,
            "upper": 4,
            "integer": [0, 1, 2],
            "A": [[2, 4, 6]],
            "row_lower": 7,
            "row_upper": 7,
        },
        {
            "C": -np.eye(2),
            "A": [[1, 1], [1, -1], [1, 0]],
            "row_lower": [2, 2, None],
            "row_upper": [None, None, 1],
        },
        {"lower": 0, "upper": 1, "binary": range(9), "A": np.full((1, 9), 2), "row_lower": 9, "row_upper": 9},
    ],
)
def test_infeasible(problem):
    assert solve_and_verify("minimize", problem).status == "infeasible"


@pytest.mark.parametrize(
    "problem",
    [
        {
            "C": [[0, -1], [-1, 0]],
            "lower": 0,
            "integer": [0, 1],
            "A": [[2, -3]],
            "row_lower": 1,
            "row_upper": 1,
        },
        # f is flat along x_0, and falls only where the binary variable is 1.
        {
            "C": [[0, -1], [-1, 0]],
            "d": [1, 1e5],
            "lower": 0,
            "upper": [None, 1],
            "binary": [1],
            "A": [[1, 1]],
            "row_lower": 0,
        },
    ],
)
def test_unbounded(problem):
    assert solve_and_verify("minimize", problem).status == "unbounded"


def test_the_caller_may_have_run_highs_with_more_threads():
    def solve_after_highs():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 3)
        highs.addVar(0, 1)
        highs.run()
        rows = {"A": [[2, -1], [-1, 2]], "row_upper": 1}
        return solve_and_verify("minimize", {"C": -np.eye(2), "lower": 0} | rows)

    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(solve_after_highs).result()
    assert (result.status, result.objective) == ("optimal", pytest.approx(-2))


def test_a_whole_variable_without_a_range_ends_at_the_limit():
    problem = {"C": np.eye(2), "integer": [0, 1], "A": [[2, 4]], "row_lower": 1, "row_upper": 1}
    result = solve_and_verify("minimize", problem, max_iterations=20)
    assert (result.status, result.stopped_by) == ("unknown", "iteration_limit")


@pytest.mark.parametrize("limit", [0.3, 0.3 - 1e-12])
def test_an_equality_in_decimals_holds_to_within_the_tolerance(limit):
    problem = {"C": -np.eye(2), "d": [3, 0], "lower": 0, "upper": 9, "integer": [0, 1], "A": [[0.1, 0.2]]}
    result = solve_and_verify("minimize", problem | {"row_lower": limit, "row_upper": limit})
    assert (result.status, result.x.tolist()) == ("optimal", [3, 0])


def test_a_point_that_gains_from_its_violation_gives_way():
    rows = {"A": [[1, 1, 0], [0, 2, 2]], "row_upper": [2 - 1e-10, 3]}
    problem = {"d": [-1, -1, -0.75], "lower": 0, "upper": 1, "binary": [0, 1, 2]} | rows
    result = solve_and_verify("minimize", problem, x0=[1, 1, 0])
    assert (result.status, result.objective) == ("optimal", -1.75)


def test_a_search_that_is_cut_short_has_a_feasible_point_and_a_bound():
    best, early = (
        solve_and_verify("minimize", BRANCHING),
        solve_and_verify("minimize", BRANCHING, max_iterations=2),
    )
    assert (best.status, early.status, early.stopped_by) == ("optimal", "local", "iteration_limit")
    assert 0 < early.bound < best.objective <= early.objective
    bounds = [item.bound for item in best.trace if item.phase == "tree" and item.bound is not None]
    assert bounds == sorted(bounds)
    assert bounds[0] < bounds[-1]


def test_a_full_proof_ends_the_search(monkeypatch):
    monkeypatch.setattr(search, "MOST_PROOF_BYTES", 20_000)
    result = solve_and_verify("minimize", BRANCHING)
    assert result.bound < result.objective
    assert any("largest size" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "problem", [BRANCHING, polytope(14, 6, seed=3), choice(30, 0, np.arange(1.0, 31), 0, 200)]
)
def test_threads_agree(problem):
    one, two = (solve_and_verify("minimize", problem, threads=threads) for threads in (1, 2))
    assert one.status == two.status == "optimal"
    assert one.objective == pytest.approx(two.objective, rel=1e-4)


@pytest.mark.parametrize("problem", [polytope(10, 4, seed=0), choice(20, 0, np.ones(20), 7, 7)])
def test_local_search_finds_the_optimum_without_a_tree(problem):
    result = solve_and_verify("minimize", problem, method="local_search")
    assert (result.method, result.status) == ("local_search", "local")
    assert result.objective == pytest.approx(solve_and_verify("minimize", problem).objective, rel=1e-4)


def test_a_program_too_large_for_the_tree_gets_a_feasible_point():
    n = 1200
    C = sparse.diags_array(np.random.default_rng(0).standard_normal(n - 1), offsets=1)
    problem = {"C": C + C.T, "lower": 0, "upper": 1, "binary": range(n), "A": np.ones((1, n))}
    result = solve_and_verify("minimize", problem | {"row_lower": 400, "row_upper": 400}, max_iterations=3)
    assert result.x.sum() == 400
    assert result.bound < result.objective < 0
