"""Programs with rows get the right status, value and multipliers, with a certificate that holds."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import quadbox
from quadbox.model import Options
from quadbox.solver import Progress, solve, solve_batch
from tests.solver.checks import rules_of, solve_and_verify
from tests.solver.linear.programs import CURVATURES, ENDS, in_wild_units, planted_program

CASES = json.loads(Path(__file__).with_name("row_cases.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_hard_cases(case):
    result = solve_and_verify(case["sense"], case["request"])
    assert result.status == case["expect"]["status"]
    assert result.certificate.format_version == 2
    if case["expect"]["objective"] is not None:
        assert result.objective == pytest.approx(case["expect"]["objective"], rel=1e-7)
    if rates := case.get("exact", {}).get("row_rates"):
        assert result.row_multipliers == pytest.approx([float(Fraction(rate)) for rate in rates], abs=1e-7)


@pytest.mark.parametrize("curvature", CURVATURES)
@pytest.mark.parametrize("ends", ENDS)
def test_planted_optima_are_proved_in_any_units(curvature, ends):
    rng = np.random.default_rng(0)
    for n, m in [(2, 1), (3, 7), (6, 4), (12, 9), (25, 30)]:
        problem, minimum = planted_program(rng, n, m, curvature, ends)
        for variant in (problem, in_wild_units(rng, problem)):
            result = solve_and_verify("minimize", variant)
            assert result.status == "optimal", result.certificate.summary
            assert result.objective == pytest.approx(minimum, rel=1e-6, abs=1e-7)
            assert result.bound <= minimum
            assert result.violation <= 1e-8


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_multipliers_are_the_change_of_the_objective_with_the_limits(sense, sign):
    rng, step = np.random.default_rng(1), 1e-5
    root, A = rng.standard_normal((9, 6)), rng.standard_normal((4, 6))
    limits = {"row_lower": np.array([1, 2, -np.inf, -50]), "row_upper": np.array([1, np.inf, -2, 50])}
    problem = {"C": sign * root.T @ root, "d": rng.standard_normal(6), "A": A}
    result = solve_and_verify(sense, problem | limits)
    assert np.count_nonzero(result.row_multipliers) == 3
    for row, change in enumerate(step * np.eye(4)):
        up, down = (
            getattr(quadbox, sense)(**problem, **{name: end + way * change for name, end in limits.items()})
            for way in (1, -1)
        )
        assert result.row_multipliers[row] == pytest.approx(
            (up.objective - down.objective) / (2 * step), abs=1e-6
        )


def test_a_fit_by_absolute_errors_is_proved_though_every_variable_is_free():
    rng = np.random.default_rng(2)
    X, y, eye = rng.standard_normal((60, 4)), rng.standard_normal(60), np.eye(60)
    problem = {
        "d": np.r_[np.zeros(4), np.ones(60)],
        "A": np.block([[X, eye], [-X, eye]]),
        "row_lower": np.r_[y, -y],
    }
    result = solve_and_verify("minimize", problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(abs(X @ result.x[:4] - y).sum())


def test_free_states_without_curvature_are_proved():
    steps = 300
    dynamics = sparse.eye_array(steps) - 0.99 * sparse.eye_array(steps, k=-1)
    A = sparse.hstack([dynamics, -0.1 * sparse.eye_array(steps)], format="csr")
    start, d = np.eye(steps)[0], np.r_[np.full(steps, 0.3), np.zeros(steps)]
    C = sparse.diags_array(np.r_[np.zeros(steps), np.ones(steps)])
    result = solve_and_verify("minimize", {"C": C, "d": d, "A": A, "row_lower": start, "row_upper": start})
    assert result.status == "optimal"


@pytest.mark.parametrize("samples", [120, 30], ids=["tall", "wide"])
def test_a_lasso_as_modelling_tools_write_it_is_proved_in_floats(samples):
    rng, n = np.random.default_rng(4), 60
    M, y, eye = rng.standard_normal((samples, n)), rng.standard_normal(samples), np.eye(n)
    # The variables are the residuals, the weights and their sizes.
    A = sparse.block_array([[-np.eye(samples), M, None], [None, eye, -eye], [None, -eye, -eye]], format="csr")
    problem = {
        "C": np.diag(np.r_[np.ones(samples), np.zeros(2 * n)]),
        "d": np.r_[np.zeros(samples + n), np.full(n, 5.0)],
    }
    limits = {"row_lower": np.r_[y, np.full(2 * n, -np.inf)], "row_upper": np.r_[y, np.zeros(2 * n)]}
    result = solve_and_verify("minimize", problem | {"A": A} | limits)
    weights = result.x[samples:-n]
    assert (result.status, rules_of(result.certificate.proof)) == ("optimal", {"balanced"})
    assert result.objective == pytest.approx(np.sum((M @ weights - y) ** 2) + 5 * abs(weights).sum())


def test_a_point_within_tolerance_wins_over_a_proof_that_none_is_feasible():
    assert sum(map(Fraction, (0.1, 0.2, 0.7))) < 1
    problem = {
        "C": np.eye(3),
        "lower": 0,
        "upper": [0.1, 0.2, 0.7],
        "A": [[1, 1, 1]],
        "row_lower": 1,
        "row_upper": 1,
    }
    result = solve_and_verify("minimize", problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.54))


def test_a_batch_gives_what_its_problems_give_alone():
    rng = np.random.default_rng(3)
    given, _ = planted_program(rng, 8, 4, "definite", "finite")
    first = quadbox.Problem.build(**given)
    limits = {name: given[name] for name in ("row_lower", "row_upper")}
    problems = [first.with_vectors(rng.standard_normal(8), 0, 0, 5, **limits) for _ in range(5)]
    problems.append(first.with_vectors(lower=0, upper=5, row_lower=1e4))
    results = solve_batch(problems, "minimize", Options())
    assert [result.status for result in results] == ["optimal"] * 5 + ["infeasible"]
    for problem, result in zip(problems[:5], results, strict=False):
        assert result.objective == pytest.approx(solve(problem, "minimize", Options()).objective)


@pytest.mark.parametrize(
    "extra", [{}, {"A": [[1, 1]], "row_lower": 1}, {"M": [[1, 2]], "y": [3], "integer": [0]}]
)
@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_problems_that_are_not_begun_get_a_true_certificate(extra, sense):
    problems = [quadbox.Problem.build([[2, 1], [0, 3]], [k, -1], k, 0.4 * k, 9, **extra) for k in range(4)]
    progress = Progress()
    progress.cancel()
    for problem, result in zip(problems, solve_batch(problems, sense, Options(), progress), strict=True):
        verdict = quadbox.verify(sense, problem, result.certificate.to_dict())
        assert verdict.valid, verdict.reason
        assert (result.stopped_by, result.violation) == ("cancelled", pytest.approx(verdict.violation))
        assert (result.status == "unknown") == (verdict.status == "unknown")


def test_a_cancelled_solve_keeps_a_feasible_start():
    problem = quadbox.Problem.build(np.eye(2), A=[[1, 1]], row_lower=1)
    progress = Progress()
    progress.cancel()
    assert solve(problem, "minimize", Options(), progress).status == "unknown"
    kept = solve(problem, "minimize", Options.build(problem, x0=[1, 1]), progress)
    assert (kept.status, kept.stopped_by, kept.objective) == ("feasible", "cancelled", 2)
