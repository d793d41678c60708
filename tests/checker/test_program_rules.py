"""Rows, fits and whole variables: real proofs are accepted, and no bent one passes a feasible point."""

import json

import numpy as np
import pytest

import quadbox
from benchmarks.mixed.instances import portfolios
from quadbox import checker
from tests.checker.bending import assert_no_bent_proof_passes
from tests.solver.checks import stored

RNG = np.random.default_rng(0)
M, Y, WIDE = RNG.standard_normal((9, 4)), RNG.standard_normal(9), RNG.standard_normal((45, 34))
ONE_HOT = np.column_stack([np.eye(33)[np.arange(45) % 33], np.ones(45), WIDE[:, 0]])
SIMPLEX = {"A": [[1, 1, 1, 1]], "row_lower": 1, "row_upper": 1, "lower": 0}
TWO_ROWS = {"A": [[1, 2], [3, 1]], "row_upper": [8, 9], "lower": 0}
CHOOSE, TALL = {"A": [[1] * 26], "row_lower": 9, "row_upper": 9}, WIDE[:, :14]
LASSO = {"M": np.c_[M, 0 * M], "y": Y, "d": [0] * 4 + [0.7] * 4, "row_upper": 0}
LASSO["A"] = np.kron([[1, -1], [-1, -1]], np.eye(4))
# Each has a rule or a field that its proof is to use.
CASES = {
    "portfolio": ("lagrange", {"C": M.T @ M, "d": Y[:4], **SIMPLEX}),
    "linear": ("lagrange", {"d": [-0.7, -0.9], **TWO_ROWS}),
    "lasso": ("balanced", LASSO),
    "convex along a row": (
        "penalty",
        {"C": np.diag([-1, 5]), "A": [[1, -1]], "row_lower": 1, "row_upper": 1},
    ),
    "unbounded": ("ray", {"d": [-1, 0], "A": [[1, -3]], "row_lower": 1, "row_upper": 1}),
    "infeasible": (
        "empty",
        {"C": np.eye(2), "A": [[1, 2], [3, 6]], "row_lower": [1, None], "row_upper": [None, 2]},
    ),
    "nonnegative fit": ("residual", {"M": M, "y": Y, "lower": 0}),
    "free fit": ("residual", {"M": M, "y": Y}),
    "ridge": ("residual", {"M": M, "y": Y, "C": np.diag([0, 1, 1, 1])}),
    "many columns": ("residual", {"M": WIDE, "y": WIDE[:, 0] ** 2, "lower": [0, 0] + [None] * 32}),
    "dependent columns": ("residual", {"M": ONE_HOT, "y": WIDE[:, 1]}),
    "binary fit": ("gram", {"M": M, "y": Y, "lower": 0, "upper": 1, "binary": range(4)}),
    "whole fit": (
        "lattice",
        {"M": TALL, "y": 9 * WIDE[:, 20], "lower": -9, "upper": 9, "integer": range(14)},
    ),
    "few assets": ("switches", next(portfolios()).fields),
    "nonconvex": ("pairs", {"C": WIDE[:9, :9], "A": WIDE[9:12, :9], "row_upper": 0, "lower": -1, "upper": 1}),
    "cluster": (
        "triangles",
        {"C": -1.0 * (WIDE[:26, :26] > 0.5), "binary": range(26), "upper": 1} | SIMPLEX | CHOOSE,
    ),
    "exact": ("active_sets", {"C": -M.T @ M, "upper": 0.7, **SIMPLEX}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_real_proof_is_accepted_and_no_bent_one_claims_too_much(name):
    rule, problem = CASES[name]
    result = quadbox.minimize(**problem, rel_gap=0 if name == "exact" else None)
    request = quadbox.Problem.build(**problem).to_dict()
    verdict = checker.check(request, stored(result))
    assert verdict.valid, verdict.reason
    assert verdict.status == result.status == (name if name in ("unbounded", "infeasible") else "optimal")
    assert f'"{rule}"' in json.dumps(stored(result)["proof"])
    if result.status == "optimal":
        assert verdict.bound == pytest.approx(result.bound, rel=1e-6)
        assert_no_bent_proof_passes(request, result, 6 if len(result.x) > 12 else 30)


def shown(problem, x, proof, **claims):
    return checker.check(
        problem,
        {
            "x": x,
            "objective": quadbox.Problem.build(**problem).objective(np.array(x, float)),
            "proof": proof,
            **claims,
        },
    )


DROP = {"rule": "lagrange", "then": {"rule": "term_by_term"}}


@pytest.mark.parametrize(
    ("integer", "values", "bound"),
    [([], [3, 4], -7), ([], [2.9, 4], None), ([1], [3, 4.5], -7), ([], [3, 3.9], None)],
)
def test_only_implied_bounds_are_taken(integer, values, bound):
    step = {"upper": {"variables": [0, 1], "values": values}}
    problem = {"d": [-1, -1], **TWO_ROWS, "integer": integer}
    assert shown(problem, [0, 0], {"rule": "implied", "steps": [step], "then": DROP}).bound == bound


def test_wholeness_alone_can_leave_no_point():
    problem = {"A": [[2]], "row_lower": 0.5, "row_upper": 1.5, "integer": [0]}
    step = {"lower": {"variables": [0], "values": [1]}, "upper": {"variables": [0], "values": [0]}}
    proof = {"rule": "implied", "steps": [step]}
    assert shown(problem, [0], proof).status == "infeasible"
    assert not shown(problem | {"integer": []}, [0], proof)
    assert shown(problem, [0.5], None).reason == "x[0]: is not whole"


def test_a_lifted_fit_is_bounded_through_its_rows():
    problem = {"M": [[1], [1]], "y": [0, 2], "lower": 0, "upper": 2}
    proof = {"rule": "lift", "then": DROP | {"multipliers": [-2, 2]}}
    assert shown(problem, [1], proof, status="optimal").bound == 2


def test_a_rule_for_a_box_is_given_no_rows_and_a_ray_must_keep_to_them():
    problem = {"d": [-1, -1], **TWO_ROWS}
    assert shown(problem, [0, 0], {"rule": "faces"}).reason.startswith("rule")
    assert (
        shown(problem, [0, 0], {"rule": "ray", "direction": [1, 0]}).reason == "direction: it leaves the rows"
    )
    assert not shown(problem, [0, 0], DROP | {"multipliers": [1, 0]})


def test_a_certificate_cannot_grant_itself_a_violation_and_the_caller_can_forbid_any():
    problem = {"d": [-1], "A": [[1]], "row_upper": 1}
    proof = DROP | {"multipliers": [-1]}
    assert not shown(problem, [1.00001], proof, status="optimal", feasibility_tolerance=1)
    near = {"x": [1 + 1e-9], "objective": -1 - 1e-9, "status": "optimal", "proof": proof}
    assert checker.check(problem, near).violation == pytest.approx(5e-10, rel=1e-3)
    assert checker.check(problem, near)
    assert not checker.check(problem, near, feasibility_tolerance=0)
    assert not checker.check(problem, near, rel_gap=1e-10)


def test_local_needs_multipliers_that_hold_the_slope():
    problem = {"d": [-1, -1], **TWO_ROWS}
    assert shown(problem, [2, 3], None, row_multipliers=[-0.4, -0.2]).status == "local"
    assert shown(problem, [2, 3], None, row_multipliers=[-0.4, -0.1]).status == "feasible"
    assert shown(problem, [1, 1], None, row_multipliers=[-0.4, -0.2]).status == "feasible"


@pytest.mark.parametrize(
    "spelling",
    [
        {"A": [1, 1], "M": [1, -1], "y": 1},
        {"A_sparse": {"m": 1, "rows": [0, 0], "cols": [0, 1], "values": [1, 1]}, "M": [[1, -1]], "y": [[1]]},
    ],
)
def test_it_reads_the_spellings_of_rows_and_fits(spelling):
    problem = spelling | {"row_lower": 3, "variables": ["a", "b"], "integer": ["b"]}
    verdict = checker.check(problem, {"x": [1.5, 1], "objective": 0.25})
    assert (verdict.valid, verdict.status, verdict.violation) == (
        True,
        "unknown",
        pytest.approx(1 / 11, 1e-4),
    )


def test_the_violation_is_the_verifier_s():
    rng = np.random.default_rng(0)
    for _ in range(60):
        row, x = rng.choice([0, 0, 1e-9, 1, -3e7], (2, 2))
        problem = {"A": [row], "row_lower": rng.choice([1e-17, 1e-6, 5])}
        claims = {"x": x, "objective": 0}
        exact, verdict = checker.check(problem, claims), quadbox.verify("minimize", problem, claims)
        assert (exact.status, exact.violation) == (verdict.status, pytest.approx(verdict.violation, 1e-9, 0))


@pytest.mark.parametrize(
    "change",
    [{}, {"reach": [1, 1]}, {"reach": [1e-9, 0]}, {"floor": [1e-40] * 2}, {"multipliers": [0.3, 0.3]}],
)
def test_balanced_multipliers_must_reach_and_span(change):
    problem = {"d": [1, 1], "A": [[3, 0], [0, 3]], "row_lower": 1}
    proof = {"rule": "balanced", "multipliers": [1 / 3, 1 / 3], "shift": [0, 0], "variables": [0, 1]}
    proof |= {"reach": [1e-9, 1e-9], "floor": [1e-18, 1e-18]}
    bound = shown(problem, [1, 1], proof | change).bound
    assert bound is None if change else 2 / 3 - 1e-8 < bound < 2 / 3


@pytest.mark.parametrize(
    ("change", "bound"),
    [
        ({}, 0.4),
        ({"multipliers": ["3/10", "1/11"]}, None),
        ({"multipliers": [0.3, 0.1]}, None),
        ({"weights": [1, 0]}, None),
    ],
)
def test_exact_multipliers_must_leave_a_free_variable_no_slope_at_all(change, bound):
    problem = {"d": [1, 1], "A": [[3, 1], [1, 7]], "row_lower": 1}
    proof = {"rule": "exact_lagrange", "multipliers": ["3/10", "1/10"]}
    assert shown(problem, [1, 1], proof | change).bound == pytest.approx(bound)
