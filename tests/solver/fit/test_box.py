"""Least squares on a box, against exact arithmetic and SciPy."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, sparse

import quadbox
from benchmarks.fits import families
from tests.solver.checks import solve_and_verify
from tests.solver.fit.exact import least_squares

CASES = json.loads((Path(__file__).parent / "fits.json").read_text())


def solve(options=None, **problem):
    return solve_and_verify("minimize", problem, **(options or {}))


def conditioned(rng, m, n, condition):
    U, V = np.linalg.qr(rng.standard_normal((m, n)))[0], np.linalg.qr(rng.standard_normal((n, n)))[0]
    return U * np.geomspace(1, 1 / condition, n) @ V


def one_hot(rng, m, levels):
    factors = [np.eye(count)[rng.permutation(m) % count] for count in levels]
    return np.hstack([np.ones((m, 1)), *factors, rng.standard_normal((m, 2))])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_dependent_columns_give_the_exact_value_at_a_small_point(case):
    result = solve(M=case["M"], y=case["y"], lower=case["lower"], upper=case["upper"])
    single = solve(M=np.array(case["M"], np.float32), y=case["y"], lower=case["lower"], upper=case["upper"])
    assert result.status == single.status == "optimal"
    assert result.objective == pytest.approx(case["least_sum_of_squares"], rel=1e-9, abs=1e-20)
    assert single.objective == pytest.approx(result.objective, rel=1e-6, abs=1e-20)
    assert abs(result.x).max() < 20


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_rounded_gram_matrix_points_to_m_and_y(case):
    result = quadbox.minimize(case["C"], case["d"], case["q"], case["lower"], case["upper"])
    assert any("send M and y" in warning for warning in result.warnings)


def test_a_gram_matrix_whose_rounding_decides_nothing_gets_no_warning():
    rng = np.random.default_rng(0)
    M, y = rng.random((30, 40)), rng.random(30)
    assert quadbox.minimize(M.T @ M, -2 * y @ M, y @ y, 0, 1).warnings == []
    assert quadbox.minimize([[1, 1], [1, 1]], [1, 0]).warnings == []


@pytest.mark.parametrize("box", [(None, None), (0, None), (0, 1), (-1e20, 1e20)])
@pytest.mark.parametrize("seed", range(4))
def test_accuracy_follows_the_condition_of_m(box, seed):
    rng = np.random.default_rng(seed)
    M, x = conditioned(rng, 60, 12, 1e8), rng.uniform(-0.3, 1.1, 12).clip(0, 1)
    result = solve(M=M, y=M @ x, lower=box[0], upper=box[1])
    assert result.status == "optimal"
    assert abs(result.x - x).max() < 1e-6


@pytest.mark.parametrize("noise", [1, 1e-5, 1e-9, 1e-13])
@pytest.mark.parametrize("lower", [None, 0])
@pytest.mark.parametrize("condition", [10, 1e8])
def test_a_residual_of_any_size_is_proved(noise, lower, condition):
    rng = np.random.default_rng(1)
    M = conditioned(rng, 80, 10, condition)
    result = solve(M=M, y=M @ rng.uniform(0, 1, 10) + noise * rng.standard_normal(80), lower=lower)
    assert result.status == "optimal"


@pytest.mark.parametrize("seed", range(60))
def test_small_hostile_fits_agree_with_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 6), rng.integers(1, 5)
    M = (
        rng.integers(-3, 4, (m, n)) * 2.0 ** rng.integers(-30, 30, n)
        if seed % 2
        else rng.standard_normal((m, n))
    )
    if seed % 3 == 0:
        M[:, -1] = -2 * M[:, 0]
    y, d = rng.integers(-9, 10, m) * 1.0, rng.integers(-2, 3, n) * (seed % 5 == 0) * 1.0
    lower, upper = rng.choice([-np.inf, -1e20, -1, 0], n), rng.choice([np.inf, 1e20, 1, 0], n)
    result, least = solve(M=M, y=y, d=d, lower=lower, upper=upper), least_squares(M, y, lower, upper, d)
    assert (result.status == "unbounded") == (least == -np.inf)
    if result.bound is not None:
        assert Fraction(result.bound) <= least
    if least > -1e12:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(float(least), rel=1e-9, abs=1e-20)


@pytest.mark.parametrize("family", families.DENSE)
@pytest.mark.parametrize("size", [(200, 50), (50, 200), (600, 400), (150, 400)])
def test_nonnegative_fits_agree_with_scipy(family, size):
    M, y = family(*size)
    result = solve(M=M, y=y, lower=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimize.nnls(M, y, maxiter=10**5)[1] ** 2, rel=1e-9, abs=1e-18)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("lower", [None, 0])
@pytest.mark.parametrize("levels", [(3, 4), (70, 50)])
def test_one_hot_columns_beside_an_intercept(form, lower, levels):
    rng = np.random.default_rng(2)
    M = one_hot(rng, 500, levels)
    y = M @ rng.uniform(1, 2, M.shape[1]) + 0.1 * rng.standard_normal(500)
    result, best = solve(M=form(M), y=y, lower=lower), np.linalg.lstsq(M, y)[0]
    assert result.status == "optimal"
    assert result.objective == pytest.approx(((M @ best - y) ** 2).sum(), rel=1e-10)
    assert np.linalg.norm(result.x) < (1.000001 if lower is None else 3) * np.linalg.norm(best)


def test_whole_numbers_of_low_rank_are_proved_and_give_the_shortest_x():
    rng = np.random.default_rng(3)
    M, y = rng.integers(-99, 100, (20, 6)) @ rng.integers(-99, 100, (6, 9)), rng.standard_normal(20)
    result = solve(M=M, y=y)
    assert result.status == "optimal"
    assert np.allclose(result.x, np.linalg.lstsq(M, y, 1e-12)[0], rtol=1e-8, atol=0)


def test_columns_dependent_up_to_rounding_give_a_small_point_and_say_so():
    rng = np.random.default_rng(4)
    M, y = rng.random((12, 3)), rng.random(12)
    M = np.column_stack([M, M @ [0.1, 0.7, 0.3]])
    result = solve(M=M, y=y)
    assert (result.status, result.bound) == ("local", 0)
    assert abs(result.x).max() < 10
    assert "dependent to within rounding" in result.warnings[0]
    assert solve(M=M, y=M @ [1, 1, 1, 1] + 0.01 * (y - 0.5), lower=0).status == "optimal"


@pytest.mark.parametrize("as_rows", [True, False])
def test_deblurring_with_the_ridge_in_m_or_in_c(as_rows):
    M, y = families.deblur(1024)
    problem = (
        {"M": M, "y": y} if as_rows else {"M": M[:1024], "y": y[:1024], "C": 1e-3 * sparse.eye_array(1024)}
    )
    result = solve(**problem, lower=0)
    gradient = (M @ result.x - y) @ M
    assert result.status == "optimal"
    assert abs(np.minimum(gradient, result.x)).max() < 1e-9


@pytest.mark.parametrize("scale", [1e-170, 1e-100, 1e100, 1e170])
@pytest.mark.parametrize("lower", [None, 0])
def test_the_units_of_m_do_not_matter(scale, lower):
    M, y = families.gaussian(20, 6)
    plain, scaled = solve(M=M, y=y, lower=lower), solve(M=M * scale, y=y, lower=lower)
    assert scaled.status == "optimal"
    assert np.allclose(scaled.x * scale, plain.x, rtol=1e-10, atol=0)


def test_a_far_start_along_a_flat_valley_buys_no_slack():
    M, y = np.array([[4.0, 1, 3, 2], [3, 1, -1, 1]]), [-12, 0]
    result = solve({"x0": 1e17 * np.array([-1, 2, 0, 1])}, M=M, y=y, lower=-1e20, upper=1e20)
    assert result.status == "optimal"
    assert result.objective < 1e-25
    assert abs(result.x).max() < 10


@pytest.mark.parametrize("options", [{"max_iterations": 1}, {"time_limit": 1e-9}])
@pytest.mark.parametrize("n", [150, 400])
def test_a_stopped_fit_says_so(options, n):
    M, y = families.peaks(300, n)
    result = solve(options, M=M, y=y, lower=0)
    assert result.status == "feasible"
    assert result.stopped_by in ("iteration_limit", "time_limit")
    assert result.iterations <= 1


def test_thousands_of_sparse_one_hot_columns():
    rng, levels = np.random.default_rng(7), 4100
    groups = np.arange(3 * levels) % levels, rng.integers(0, 5, 3 * levels)
    factors = [sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group))) for group in groups]
    M, y = sparse.hstack([np.ones((3 * levels, 1)), *factors], format="csr"), rng.standard_normal(3 * levels)
    result = solve(M=M, y=y)
    assert result.status == "optimal"
    assert abs((M @ result.x - y) @ M).max() < 1e-9


def test_a_very_wide_m_is_never_squared():
    M, y = families.peaks(20, 1600)
    result = solve(M=M + 1e-3, y=y, lower=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimize.nnls(M + 1e-3, y)[1] ** 2, rel=1e-9, abs=1e-25)
