"""The convex method against DAQP, SciPy's least squares and planted optima."""

import itertools

import daqp
import numpy as np
import pytest
from scipy import optimize, sparse

from tests.solver.checks import solve_and_verify
from tests.solver.convex.problems import (
    BOXES,
    SPARSE_KINDS,
    gram,
    grid_laplacian,
    phases,
    planted,
    solved,
    sparse_matrix,
    value,
    with_spectrum,
)


def daqp_point(problem):
    n, box = len(problem["d"]), (problem["upper"].clip(max=1e30), problem["lower"].clip(-1e30))
    x = daqp.solve(2 * problem["C"], problem["d"], np.empty((0, n)), *box, eps_prox=1e-6, iter_limit=10**4)[0]
    return np.clip(x, problem["lower"], problem["upper"])


@pytest.mark.parametrize("kind", BOXES)
@pytest.mark.parametrize("condition", [1e1, 1e4, 1e8, 1e11, 1e14])
def test_no_point_of_another_solver_is_better_or_below_the_bound(condition, kind):
    rng = np.random.default_rng(1)
    for n, degenerate, rank in itertools.product((20, 50, 260), (0, 0.5), (1, 0.6)):
        problem, x = planted(rng, with_spectrum(rng, n, condition, int(rank * n)), kind, degenerate)
        result = solve_and_verify("minimize", problem)
        least = min(value(problem, x), value(problem, daqp_point(problem)))
        assert result.objective <= least + 1e-11 * abs(least)
        assert result.bound is None or result.bound <= least + 1e-14 * abs(least)
        assert result.certificate.residual <= 1e-9
        if kind == "finite" or (rank == 1 and condition <= 1e11):
            assert result.status == "optimal"
        assert result.stopped_by == ("converged" if result.status == "optimal" else "numerics")


@pytest.mark.parametrize("n", [10, 50, 150, 400])
@pytest.mark.parametrize("degenerate", [0, 0.5])
def test_active_variables_sit_exactly_on_their_bounds(n, degenerate):
    rng = np.random.default_rng(n)
    problem, x = planted(rng, with_spectrum(rng, n, 1e4), "mixed", degenerate)
    result = solved(problem)
    for bound in ("lower", "upper"):
        assert np.array_equal(result.x == problem[bound], x == problem[bound])
    push = result.certificate.lower_multipliers - result.certificate.upper_multipliers
    assert push == pytest.approx(2 * problem["C"] @ x + problem["d"], abs=1e-11)


@pytest.mark.parametrize("n", [30, 300])
def test_units_a_skew_part_and_the_sense_do_not_change_the_point(n):
    rng = np.random.default_rng(n)
    problem, x = planted(rng, with_spectrum(rng, n, 1e3), "mixed")
    skew = np.triu(rng.standard_normal((n, n))) / 100
    for factor, spread in itertools.product((1e-150, -1e-12, 1.0, 1e12, -1e150), (0, 6)):
        unit = 10 ** rng.uniform(-spread, spread, n)
        changed = {name: problem[name] / unit for name in ("lower", "upper")}
        changed["C"] = factor * (problem["C"] + skew - skew.T) * np.outer(unit, unit)
        changed["d"] = factor * problem["d"] * unit
        result = solved(changed, "minimize" if factor > 0 else "maximize")
        assert result.x * unit == pytest.approx(x, abs=1e-9)


@pytest.mark.parametrize("kind", SPARSE_KINDS)
@pytest.mark.parametrize("box", ["finite", "orthant", "open"])
def test_sparse_problems_reach_the_planted_optimum(kind, box):
    rng = np.random.default_rng(2)
    problem, x = planted(rng, sparse_matrix(rng, kind), box, degenerate=0.3)
    result = solved(problem)
    assert result.objective == pytest.approx(value(problem, x), rel=1e-11)
    assert result.bound <= value(problem, x)


def test_degenerate_variables_of_a_sparse_problem_sit_on_their_bounds():
    rng = np.random.default_rng(2)
    problem, x = planted(rng, sparse_matrix(rng, "grid"), degenerate=0.5)
    assert np.array_equal(solved(problem).x == problem["lower"], x == problem["lower"])


def test_fixed_and_linear_variables_in_a_sparse_problem():
    rng = np.random.default_rng(3)
    problem, x = planted(rng, sparse.block_diag([grid_laplacian(30), sparse.csr_array((5, 5))], "csr"))
    problem["d"][-5:], x[-5:] = 1.0, problem["lower"][-5:]
    problem["lower"][:90:3] = problem["upper"][:90:3] = x[:90:3]
    assert solved(problem).x == pytest.approx(x, abs=1e-9)


@pytest.mark.parametrize(
    ("C", "expected"),
    [
        (grid_laplacian(50), {"multigrid"}),
        (gram(grid_laplacian(40)), {"conjugate_gradient", "interior_point", "active_set"}),
        (gram(grid_laplacian(18).toarray()), {"coordinate_descent", "damped_newton", "active_set"}),
    ],
    ids=["membrane", "plate", "dense plate"],
)
def test_the_trace_names_each_phase(C, expected):
    free = sparse.linalg.spsolve(sparse.csc_array(C), np.full(C.shape[0], 0.5))
    result = solved({"C": C, "d": -1, "upper": 0.8 * free.max()})
    assert phases(result) == {"start", "certify"} | expected


@pytest.mark.parametrize("shape", [(30, 50), (20, 100), (200, 300)])
@pytest.mark.parametrize("kind", ["positive", "repeated columns", "float32"])
def test_nonnegative_least_squares_with_a_singular_gram_matrix_is_proved(shape, kind):
    rng, (m, n) = np.random.default_rng(4), shape
    A = rng.random(shape)
    if kind == "repeated columns":
        A = rng.standard_normal((2 * n, m))[:, rng.integers(0, m, n)]
    b = rng.standard_normal(len(A)) + 1
    C = gram(A.astype(np.float32)) if kind == "float32" else gram(A)
    result = solved({"C": C, "d": -2 * A.T @ b, "lower": 0}, rel_gap=1e-3 if kind == "float32" else 1e-6)
    least = optimize.nnls(A, b)[1] ** 2 - b @ b
    assert result.objective == pytest.approx(least, rel=1e-5 if kind == "float32" else 1e-11)
    assert "fence" in result.certificate.proof


@pytest.mark.parametrize("size", [0.1, 3])
def test_many_free_variables_with_a_well_conditioned_range_use_conjugate_gradients(size):
    rng = np.random.default_rng(5)
    A, b = rng.standard_normal((100, 600)), size * rng.standard_normal(100)
    result = solved({"C": gram(A), "d": -2 * A.T @ b, "lower": -1, "upper": 1})
    assert result.objective == pytest.approx(-(b @ b), rel=1e-12)
    assert "conjugate_gradient" in phases(result)


def test_whole_numbers_with_an_open_flat_direction_are_proved_exactly():
    rng = np.random.default_rng(5)
    A, b = rng.integers(-3, 4, (10, 60)), rng.integers(-9, 10, 10)
    result = solved({"C": A.T @ A, "d": -2 * A.T @ b, "lower": 0})
    assert -(b @ b) - 1e-12 <= result.bound <= -(b @ b)


def test_a_rounded_matrix_with_an_open_flat_direction_is_not_called_optimal():
    rng = np.random.default_rng(6)
    A, b = rng.standard_normal((10, 60)), rng.standard_normal(10)
    result = solve_and_verify("minimize", {"C": gram(A), "d": -2 * A.T @ b, "lower": 0})
    assert (result.status, result.stopped_by, result.bound) == ("local", "numerics", None)
    assert result.objective == pytest.approx(-(b @ b), rel=1e-12)
    assert "ridge" in result.warnings[0]


def test_an_exact_fit_needs_an_absolute_gap():
    rng = np.random.default_rng(7)
    A = rng.standard_normal((100, 150))
    b = A @ rng.random(150)
    problem = {"C": gram(A), "d": -2 * A.T @ b, "q": b @ b, "lower": 0, "upper": 1}
    assert "abs_gap" in solve_and_verify("minimize", problem).warnings[0]
    assert abs(solved(problem, abs_gap=1e-6).objective) < 1e-9


@pytest.mark.parametrize("n", [40, 300])
def test_a_slightly_indefinite_gram_matrix_pays_for_it_in_the_bound(n):
    rng = np.random.default_rng(8)
    problem, _ = planted(rng, with_spectrum(rng, n, 10, n // 2).astype(np.float32).astype(np.float64))
    least_eigenvalue = np.linalg.eigvalsh(problem["C"])[0]
    result = solved(problem)
    assert result.method == "convex"
    assert result.gap >= -least_eigenvalue * n / 4 > 0


@pytest.mark.parametrize("n", [20, 300])
def test_a_tolerance_beyond_float64_ends_in_numerics(n):
    rng = np.random.default_rng(9)
    problem, x = planted(rng, with_spectrum(rng, n, 1e10))
    result = solve_and_verify("minimize", problem, tolerance=1e-25)
    assert result.stopped_by == "numerics"
    assert result.bound <= value(problem, x)


@pytest.mark.parametrize("n", [20, 300])
def test_a_flat_direction_with_a_slope_is_a_ray(n):
    ring = sparse.eye_array(n) - sparse.eye_array(n, k=1) - sparse.eye_array(n, k=1 - n)
    assert solve_and_verify("minimize", {"C": gram(ring), "d": -1, "lower": 0}).status == "unbounded"
