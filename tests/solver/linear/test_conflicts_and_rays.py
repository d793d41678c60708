"""`infeasible` names a conflict that HiGHS confirms, and `unbounded` a ray that keeps to the rows exactly."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize

import quadbox
from quadbox import checker
from tests.solver.checks import solve_and_verify
from tests.solver.linear.programs import ENDS, in_wild_units, planted_program


def is_feasible(problem, conflict):
    """Whether the conflict's rows and bounds alone leave a point."""
    built = quadbox.Problem.build(**problem)
    lower, upper, rows = np.full(built.n, -np.inf), np.full(built.n, np.inf), conflict["rows"]
    lower[conflict["lower"]], upper[conflict["upper"]] = (
        built.lower[conflict["lower"]],
        built.upper[conflict["upper"]],
    )
    limits = optimize.LinearConstraint(built.A[rows], built.row_lower[rows], built.row_upper[rows])
    whole = np.isin(np.arange(built.n), [*built.integer, *built.binary])
    return (
        optimize.milp(np.zeros(built.n), constraints=limits, bounds=(lower, upper), integrality=whole).status
        != 2
    )


def assert_irreducible(problem, conflict):
    assert conflict["irreducible"]
    assert not is_feasible(problem, conflict)
    for part in ("rows", "lower", "upper"):
        for member in conflict[part]:
            assert is_feasible(problem, conflict | {part: [k for k in conflict[part] if k != member]})


@pytest.mark.parametrize("ends", ENDS[:3])
def test_conflicts_are_irreducible(ends):
    rng = np.random.default_rng(0)
    for n in (2, 5, 12):
        problem, _ = planted_program(rng, n, 1, "definite", ends)
        A = rng.standard_normal((6 * n, n))
        problem |= {"A": A, "row_lower": 1 + rng.random(6 * n), "row_upper": np.full(6 * n, np.inf)}
        for variant in (problem, in_wild_units(rng, problem)):
            result = solve_and_verify("minimize", variant)
            assert (result.status, result.bound) == ("infeasible", None)
            assert_irreducible(problem, result.conflict)


def test_an_empty_row_that_cannot_hold_is_the_whole_conflict():
    result = solve_and_verify(
        "minimize", {"d": [1, 1], "lower": 0, "A": [[1, 1], [0, 0]], "row_lower": [1, 1e-9]}
    )
    assert result.conflict == {"rows": [1], "lower": [], "upper": [], "irreducible": True}


def test_a_conflict_through_wholeness_leaves_out_what_plays_no_part():
    problem = {"d": [1, 1, 1], "lower": 0, "upper": 9, "integer": [0, 1]}
    problem |= {"A": [[1, 1, 1], [4, 0, 0], [0, 1, -1]], "row_lower": [1, 1, 0], "row_upper": [20, 3, 5]}
    result = solve_and_verify("minimize", problem)
    assert (result.status, result.conflict["rows"]) == ("infeasible", [1])
    assert_irreducible(problem, result.conflict)


@pytest.mark.parametrize("lower", [0, None])
def test_rays_keep_to_the_rows_exactly(lower):
    rng = np.random.default_rng(1)
    for n, m in [(2, 1), (6, 3), (30, 12)]:
        A, way = rng.standard_normal((m, n)), 0.5 + rng.random(n)
        A -= np.outer(A @ way, way) / (way @ way)
        b = A @ rng.random(n)
        result = solve_and_verify(
            "minimize", {"d": -way, "lower": lower, "A": A, "row_lower": b, "row_upper": b}
        )
        proof = result.certificate.proof
        assert result.status == "unbounded"
        h = np.array([Fraction(k) for k in proof.get("integers", proof["direction"])])
        assert not (np.vectorize(Fraction)(A) @ h).any()
        assert way @ h > 0


def test_a_large_variable_buys_no_slack_for_a_row_of_tiny_ones():
    problem = {"d": [1, 1], "lower": [1, 0], "upper": [2, 1e-40], "A": [[0, 1e40]], "row_lower": 1.1}
    assert quadbox.minimize(**problem).status == "infeasible"
    claims = {"x": [1, 1e-40], "objective": 1, "status": "feasible"}
    assert not quadbox.verify("minimize", problem, claims)
    assert not checker.check(problem, claims).valid


def test_nor_does_it_where_the_tiny_ones_have_no_bounds():
    A = [[0, 1e-72, 7e-12], [0, 0, 2e-17], [2e80, 0, 0], [-4e80, 0, -3e-17]]
    problem = {"A": A, "row_lower": [1e6, 5, 9, -19], "row_upper": [1e6, 8, 9, None]}
    assert quadbox.minimize(**problem).status == "infeasible"


def test_a_huge_coefficient_turns_no_slight_violation_into_a_gain():
    A = [[0.2, 0.2, -1e9], [0, -0.4, -0.1], [0, -0.2, 0.2]]
    limits = {"row_lower": [99999999.88, None, 0.06], "row_upper": [99999999.88, 0.17, 0.06]}
    result = quadbox.minimize(d=[1, 0, 0], lower=-1, upper=1, A=A, **limits)
    assert result.x[0] == pytest.approx(-0.2, abs=1e-3)


@pytest.mark.parametrize("far", [None, 1e20])
@pytest.mark.parametrize("limit", [{}, {"max_iterations": 3}])
def test_rows_that_contradict_each_other_do_not_hold_far_out(far, limit):
    rows = {"A": [[-0.3, -0.3, 0.1], [0.6, 0.6, -0.2]], "row_upper": [-1.25, 0.5]}
    result = quadbox.maximize(np.ones((3, 3)), lower=0, upper=far, **rows, **limit)
    assert result.status == "infeasible"


@pytest.mark.parametrize(
    "problem",
    [
        # The second variable is 1e-13 by the last row, and negative by the one before.
        {
            "d": [0, -660, -1.2288e-6],
            "lower": 0,
            "A": [[-8.73e-12, 6.6e11, 0], [0, 0, -2457.6], [0, 1.32e12, 0], [0, 1.32e12, 0]],
            "row_lower": [None, -0.45, None, 0.15],
            "row_upper": [-0.15, 0.45, -0.15, 0.15],
        },
        # The last variable is 4.2e-53 by the second row, and at least 9.4e-53 by the last.
        {
            "d": [0, 0, 0],
            "lower": 0,
            "upper": [3.9e45, 1.9e-47, 4.2e-38],
            "A": [[-2.6e-26, 1.5e62, -2.4e61], [0, 6.3e65, 2.9e56], [0, -3.5e69, 0], [0, -6e59, -3.7e50]],
            "row_lower": [-1999999999, 12288, None, -0.047],
            "row_upper": [-1999999996, 12288, 33554432, -0.035],
        },
    ],
)
def test_a_conflict_among_tiny_variables_does_not_pass_for_dust_beside_a_huge_one(problem):
    assert solve_and_verify("minimize", problem).status == "infeasible"
