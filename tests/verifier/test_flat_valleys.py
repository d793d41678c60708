"""A point far along a flat valley buys no wider standard, and the solver does not go there."""

from fractions import Fraction

import numpy as np
import pytest

import quadbox
from tests.solver.checks import solve_and_verify
from tests.support.oracle import exact_minimum, exact_value

M, Y = np.array([[4, 1, 3, 2], [3, 1, -1, 1]]), np.array([-12, 0])
FLAT = np.array([-1.0, 2.0, 0.0, 1.0])  # M takes it to 0.


def as_quadratic(M, y, reach):
    return {"C": M.T @ M, "d": -2 * M.T @ y, "q": float(y @ y), "lower": -reach, "upper": reach}


def exact_objective(problem, x):
    return exact_value(problem["C"], problem["d"], x) + Fraction(problem["q"])


@pytest.mark.parametrize("reach", [1e6, 1e15, 1e20, 1e100, 1e300])
def test_a_fit_in_a_huge_box_ends_at_a_small_solution(reach):
    problem = as_quadratic(M, Y, reach)
    result = solve_and_verify("minimize", problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0, abs=1e-11)
    assert exact_objective(problem, result.x) < 1e-20
    assert abs(result.x).max() < 100


def test_wide_fits_of_every_size_are_proved_and_rightly():
    rng = np.random.default_rng(0)
    for n in [3, 4, 5] * 8 + [6, 8, 12, 25] * 2:
        m = int(rng.integers(1, n))
        M, x = rng.integers(-4, 5, (m, n)), rng.integers(-4, 5, n)
        problem = as_quadratic(M, M @ x, rng.choice([1e15, 1e20]))
        result = solve_and_verify("minimize", problem)
        assert result.status == "optimal"
        assert exact_objective(problem, result.x) < 1e-9
        assert abs(result.x).max() < 1e4


@pytest.mark.parametrize("distance", [0, 1e3, 1e6, 1e9, 1e12, 1e18])
@pytest.mark.parametrize("miss", [2.0**-13, 1.0])
def test_a_bad_point_is_not_optimal_however_far_along_the_valley(distance, miss):
    problem, x = as_quadratic(M, Y, 1e20), np.array([0, -3, -3 + miss, 0]) + distance * FLAT
    objective = float(exact_objective(problem, x))
    assert objective > 1e-7
    claim = {"x": x, "objective": objective, "proof": {"rule": "faces"}}
    verdict = quadbox.verify("minimize", problem, claim)
    assert (verdict.valid, verdict.bound) == (True, 0)
    assert verdict.objective == pytest.approx(objective, rel=1e-6, abs=1e-9)
    assert not quadbox.verify("minimize", problem, claim | {"status": "optimal"})


def test_an_ill_conditioned_fit_keeps_the_allowance_for_its_large_terms():
    """No other point is nearly as good, so the size of the terms is not the prover's choice."""
    C, d = np.array([[1, -1], [-1, 1 + 2.0**-30]]), np.array([0, -(2.0**-29)])
    least = exact_minimum(C, d, [-np.inf] * 2, [np.inf] * 2)
    x = np.array([1 + 2.0**-30, 1.0])
    assert 1e-10 < (exact_value(C, d, x) - least) / -least < 1e-8
    claim = {
        "x": x,
        "objective": float(exact_value(C, d, x)),
        "status": "optimal",
        "rel_gap": 0,
        "proof": {"rule": "faces"},
    }
    assert quadbox.verify("minimize", {"C": C, "d": d}, claim)


def test_an_optimum_of_zero_away_from_the_origin_is_exact():
    claim = {"x": [0.1, 0.1], "objective": 0, "status": "optimal", "proof": {"rule": "faces"}}
    assert quadbox.verify("minimize", {"C": [[3, -3], [-3, 3]]}, claim)
