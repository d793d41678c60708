"""Structure that makes a problem easier: signs, blocks, and variables without bounds."""

import numpy as np
import pytest
from scipy import linalg, sparse

import quadbox
from tests.solver.checks import rules_of, solve_and_verify
from tests.solver.problems import random_matrix, random_problem
from tests.support.oracle import exact_minimum


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_shuffled_independent_blocks_are_proved_one_at_a_time(store):
    rng = np.random.default_rng(0)
    parts = [random_problem(rng, 4, kind, "finite") for kind in ("indefinite", "concave", "convex") * 8]
    least = sum(exact_minimum(part["C"], part["d"], part["lower"], part["upper"]) for part in parts)
    order = rng.permutation(96)
    problem = {
        name: np.concatenate([part[name] for part in parts])[order] for name in ("d", "lower", "upper")
    }
    C = linalg.block_diag(*(part["C"] for part in parts))[np.ix_(order, order)]
    result = solve_and_verify("minimize", problem | {"C": store(C)})
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(least), rel=1e-9)
    assert "blocks" in rules_of(result.certificate.proof)


def test_a_ray_in_one_block_is_a_ray_of_the_whole():
    rng = np.random.default_rng(1)
    C = linalg.block_diag(random_matrix(rng, 30, "indefinite"), [[1, -3], [-3, 9]])
    problem = {"C": C, "d": [1.0] * 30 + [-1, 2], "lower": 0, "upper": [1] * 30 + [None] * 2}
    result = solve_and_verify("minimize", problem)
    assert result.status == "unbounded"
    assert list(result.certificate.proof["direction"]) == [0] * 30 + [3, 1]


def test_variables_that_the_gradients_sign_fixes_leave_a_small_problem():
    rng = np.random.default_rng(2)
    C, d = random_matrix(rng, 700, "indefinite"), np.where(np.arange(700) < 4, 0.0, 1e4)
    result = solve_and_verify("minimize", {"C": C, "d": d, "lower": 0, "upper": 1})
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(exact_minimum(C[:4, :4], d[:4], [0] * 4, [1] * 4)))
    assert "narrow" in rules_of(result.certificate.proof)


@pytest.mark.parametrize("far", [np.inf, 1e20])
def test_free_variables_with_upward_curvature_are_eliminated(far):
    rng = np.random.default_rng(3)
    C, d = random_matrix(rng, 44, "indefinite"), rng.standard_normal(44)
    C[4:, 4:] = random_matrix(rng, 40, "convex") + np.eye(40)
    reach = np.where(np.arange(44) < 4, 1.0, far)
    gain = np.linalg.solve(C[4:, 4:], np.column_stack((C[4:, :4], d[4:] / 2)))
    reduced = C[:4, :4] - C[:4, 4:] @ gain[:, :4], d[:4] - 2 * C[:4, 4:] @ gain[:, 4]
    least = float(exact_minimum(*reduced, [-1] * 4, [1] * 4)) - d[4:] @ gain[:, 4] / 2
    result = solve_and_verify("minimize", {"C": C, "d": d, "lower": -reach, "upper": reach})
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-9))
    assert "eliminate" in rules_of(result.certificate.proof)


def test_one_sided_variables_with_upward_curvature_are_confined():
    rng = np.random.default_rng(4)
    C, d = random_matrix(rng, 30, "indefinite"), rng.standard_normal(30)
    C[10:, 10:] = random_matrix(rng, 20, "convex") + 5 * np.eye(20)
    result = solve_and_verify("minimize", {"C": C, "d": d, "lower": 0, "upper": [1] * 10 + [None] * 20})
    boxed = quadbox.minimize(C, d, 0, 0, [1] * 10 + [10] * 20)
    assert (result.status, result.objective) == ("optimal", pytest.approx(boxed.objective, rel=1e-9))
    assert "confine" in rules_of(result.certificate.proof)


def test_positive_entries_bound_an_orthant():
    rng = np.random.default_rng(5)
    C = abs(random_matrix(rng, 30, "indefinite")) + np.eye(30)
    result = solve_and_verify("minimize", {"C": C, "d": -rng.random(30), "lower": 0})
    assert result.status == "optimal"


@pytest.mark.parametrize("side", [1, -1])
def test_a_definite_matrix_plus_positive_entries_bounds_an_orthant(side):
    rng = np.random.default_rng(7)
    C, d = random_matrix(rng, 24, "copositive"), side * rng.integers(-6, 7, 24)
    assert np.linalg.eigvalsh(C)[0] < 0 > C.min()
    result = solve_and_verify("minimize", {"C": C, "d": d, "lower" if side > 0 else "upper": 0})
    boxed = quadbox.minimize(C, d, 0, min(0, 50 * side), max(0, 50 * side))
    assert (result.status, result.objective) == ("optimal", pytest.approx(boxed.objective, rel=1e-9))
    assert "confine" in rules_of(result.certificate.proof)


@pytest.mark.parametrize("far", [np.inf, 1e15])
def test_least_squares_in_whole_numbers_is_proved_though_its_columns_are_dependent(far):
    rng = np.random.default_rng(8)
    A, b = rng.integers(-3, 4, (50, 20)) @ rng.integers(-1, 2, (20, 35)), rng.integers(-9, 10, 50)
    problem = {"C": A.T @ A, "d": -2 * A.T @ b, "q": b @ b, "lower": -far, "upper": far}
    result = solve_and_verify("minimize", problem)
    least = np.sum((A @ np.linalg.lstsq(A, b)[0] - b) ** 2)
    assert (result.status, result.certificate.kind) == ("optimal", "exact_convex")
    assert result.objective == pytest.approx(least, rel=1e-9)
    tilted = problem | {"d": problem["d"] + 2.0**-30}
    assert not quadbox.verify("minimize", tilted, result.certificate)


@pytest.mark.parametrize("n", [3, 5, 8, 40])
def test_least_squares_is_not_called_unbounded_for_the_rounding_of_its_gram_matrix(n):
    rng = np.random.default_rng(n)
    A, b = rng.standard_normal((n // 2, n)), rng.standard_normal(n // 2)
    result = solve_and_verify("minimize", {"C": A.T @ A, "d": -2 * A.T @ b})
    assert result.status in ("local", "optimal")
    assert result.status == "optimal" or A @ result.x == pytest.approx(b)


@pytest.mark.parametrize(("reach", "status"), [(None, "unbounded"), (10, "optimal")])
def test_one_slightly_negative_eigenvalue_is_not_ignored(reach, status):
    rng = np.random.default_rng(9)
    Q = np.linalg.qr(rng.standard_normal((16, 16)))[0]
    C = Q * np.append(-1e-6, rng.uniform(1, 2, 15)) @ Q.T
    result = solve_and_verify("minimize", {"C": C, "lower": reach and -reach, "upper": reach})
    assert result.status == status
    assert status == "unbounded" or result.objective <= -1e-6 * (reach / abs(Q[:, 0]).max()) ** 2


def test_a_small_qubo_with_a_huge_penalty_is_solved_exactly():
    rng = np.random.default_rng(10)
    costs, n = rng.integers(-5, 6, (15, 15)), 15
    choices = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    least = ((choices @ costs) * choices).sum(axis=1)[choices.sum(axis=1) == 7].min()
    # 1e9 (sum(x) - 7)^2 makes it choose seven.
    problem = {"C": costs + 1e9, "d": -14e9, "q": 49e9, "lower": 0, "upper": 1, "binary": range(n)}
    result = solve_and_verify("minimize", problem)
    assert (result.status, result.objective) == ("optimal", least)


def test_a_gap_of_0_is_met_on_a_small_problem():
    C = np.triu(np.random.default_rng(11).standard_normal((12, 12)), 1)
    result = solve_and_verify("maximize", {"C": C, "lower": -1, "upper": 1}, rel_gap=0)
    corners = 2 * ((np.arange(2**12)[:, None] >> np.arange(12)) & 1) - 1
    assert result.status == "optimal"
    assert result.objective == pytest.approx(((corners @ C) * corners).sum(axis=1).max(), rel=1e-14)


def test_negative_curvature_in_an_open_cone_is_a_ray():
    rng = np.random.default_rng(6)
    C = random_matrix(rng, 60, "indefinite") + 5 * np.eye(60)
    result = solve_and_verify("minimize", {"C": C, "d": 1.0, "lower": 0})
    h = np.array(result.certificate.proof["direction"])
    assert (result.status, result.bound) == ("unbounded", None)
    assert h.min() >= 0
    assert h @ C @ h < 0


def test_where_no_bound_can_be_proved_the_answer_is_local_and_says_why():
    """Horn's form is never negative on the orthant, though no sum of squares and positive terms shows it."""
    i = np.arange(25)
    C = np.where(np.isin((i - i[:, None]) % 5, (1, 4)), -1.0, 1.0)
    result = solve_and_verify("minimize", {"C": C, "d": 1.0, "lower": 0})
    assert (result.status, result.objective, result.bound, result.gap) == ("local", 0, None, None)
    assert "finite bounds" in result.warnings[0]
