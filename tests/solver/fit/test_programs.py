"""A fit beside C, rows and whole variables, and in batches."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse

import quadbox
from benchmarks.fits import families
from quadbox.model import Options
from quadbox.solver import solve_batch
from tests.solver.checks import solve_and_verify, stored
from tests.solver.fit.exact import least_squares
from tests.solver.fit.test_box import conditioned, solve


@pytest.mark.parametrize("kind", ["convex", "singular", "indefinite", "maximised", "binary"])
@pytest.mark.parametrize("seed", range(3))
def test_a_fit_with_c_agrees_with_exact_arithmetic(kind, seed):
    rng = np.random.default_rng(seed)
    M, y, d, B = (
        rng.standard_normal((5, 4)),
        rng.standard_normal(5),
        rng.standard_normal(4),
        rng.random((4, 4)),
    )
    differences = np.diff(np.eye(4), axis=0)
    C = {"convex": B.T @ B, "singular": differences.T @ differences}.get(kind, B - 2 * np.eye(4))
    upper = np.full(4, np.inf if kind in ("convex", "singular") else 1.0)
    sign, binary = -1 if kind == "maximised" else 1, [0, 2] if kind == "binary" else []
    problem = {"C": C, "d": d, "M": M, "y": y, "lower": -upper, "upper": upper, "binary": binary}
    result = solve_and_verify("minimize" if sign > 0 else "maximize", problem, rel_gap=1e-7)
    least = float(least_squares(M, y, -upper, upper, sign * d, sign * C, sign, binary))
    assert result.status == "optimal"
    assert sign * result.bound <= least == pytest.approx(sign * result.objective, rel=1e-7)


def test_rays():
    M = np.array([[1.0, 3, 0], [2, 6, 1]])
    assert solve(M=M, y=[1, 1], d=[1, 0, 0]).status == "unbounded"
    assert solve(M=M, y=[1, 1], d=[1, 3, 0]).status == "optimal"
    assert solve_and_verify("maximize", {"M": M, "y": [1, 1], "lower": 0}).status == "unbounded"


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("size", "lower"), [((30, 8), 0), ((30, 8), None), ((6, 20), 0)])
def test_weights_that_add_up_to_one(form, size, lower):
    M, y = families.unrelated(*size)
    ones = np.ones((1, size[1]))
    result = solve(M=form(M), y=3 * y, lower=lower, A=ones, row_lower=1, row_upper=1)
    heavy = np.vstack([M, 1e7 * ones]), np.append(3 * y, 1e7)
    x = optimize.nnls(*heavy)[0] if lower == 0 else np.linalg.lstsq(*heavy)[0]
    assert result.status == "optimal"
    assert np.allclose(result.x, x, atol=1e-7)
    assert result.row_multipliers[0] == pytest.approx(2 * (M @ x - 3 * y) @ M[:, x.argmax()], rel=1e-5)


def test_rows_do_not_square_the_condition():
    rng = np.random.default_rng(0)
    M, x = conditioned(rng, 40, 8, 1e6), rng.uniform(1, 2, 8)
    result = solve(M=M, y=M @ x, lower=0, A=np.ones((1, 8)), row_lower=x.sum(), row_upper=x.sum())
    assert result.status == "optimal"
    assert abs(result.x - x).max() < 1e-7


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_conflict_is_in_the_users_rows(form):
    M, y = families.gaussian(9, 3)
    result = solve(M=form(M), y=y, lower=0, A=[[1, 0, 0], [1, 1, 1]], row_upper=[5, -1])
    assert (result.status, result.conflict["rows"]) == ("infeasible", [1])


@pytest.mark.parametrize("noise", [0, 0.5])
def test_whole_variables(noise):
    rng = np.random.default_rng(5)
    M = rng.standard_normal((7, 4))
    y = M @ [2, -1, 0, 0.3] + noise * rng.standard_normal(7)
    result = solve(M=M, y=y, lower=-2, upper=2, integer=[0, 1, 2])
    rests = (y - M[:, :3] @ whole for whole in itertools.product(range(-2, 3), repeat=3))
    least = min(2 * optimize.lsq_linear(M[:, 3:], rest, (-2, 2), "bvls").cost for rest in rests)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least, rel=1e-9, abs=1e-25)


@pytest.mark.parametrize("family", [families.gaussian, families.positive, families.peaks])
def test_each_result_of_a_batch_is_what_the_verifier_finds(family):
    """The check of many fits at once must accept only what the check of one accepts, at any scale."""
    rng, M = np.random.default_rng(6), family(30, 8)[0]
    first, problems = quadbox.Problem.build(M=M), []
    for k in range(60):
        scale = 10.0 ** rng.choice([0, 0, -45, 45, -150, 140])
        y = scale * (M @ rng.standard_normal(8) + 10.0 ** -rng.integers(0, 6) * rng.standard_normal(30))
        lower, upper = scale * rng.choice([0, 0, -1, -1e9], 8), scale * rng.choice([np.inf, 1, 0], 8)
        d, q = scale * rng.standard_normal(8) * (k % 3 == 0), scale**2 * (k % 2)
        problems.append(first.with_vectors(d, q, lower, upper, y=y))
    for problem, result in zip(problems, solve_batch(problems, "minimize", Options()), strict=True):
        verdict = quadbox.verify("minimize", problem, stored(result))
        assert verdict.valid, verdict.reason
        assert verdict.status == result.status == "optimal"
        assert result.objective == pytest.approx(verdict.objective, rel=1e-9, abs=0)
        assert result.certificate.x is result.x
        assert result.certificate.bound == result.bound


def test_rows_beside_an_m_that_is_singular_to_rounding():
    M = np.exp(-np.outer(np.linspace(0, 5, 40), np.geomspace(0.1, 10, 25)))
    x = np.random.default_rng(0).dirichlet(np.ones(25))
    result = solve(M=M, y=M @ x, lower=0, A=np.ones((1, 25)), row_lower=1, row_upper=1)
    assert result.objective < 1e-19


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_whole_variable_beside_a_column_whose_square_overflows(form):
    problem = {"M": form([[1.0, 1e160]]), "y": [3.5], "lower": 0, "upper": [2, 1e-160], "integer": [0]}
    result = solve_and_verify("minimize", problem)
    assert result.x[0] == 2
    assert result.objective == pytest.approx(0.25)


def test_the_objective_is_right_where_c_cancels_the_squares():
    m, top = 2.0**-33, 1e26
    result = solve_and_verify(
        "maximize", {"C": [[-m * m]], "M": [[m]], "y": [-1e-5], "lower": 0, "upper": top}
    )
    assert result.x[0] == top
    assert result.objective == pytest.approx(2e-5 * m * top, rel=1e-12)
