"""Random small problems against exact face enumeration: no method may claim more than is true."""

import math
from fractions import Fraction

import numpy as np
import pytest

from tests.solver.checks import solve_and_verify
from tests.solver.problems import BOXES, MATRICES, random_problem, rescaled
from tests.support.oracle import exact_minimum, exact_value

METHODS = ("auto", "tree", "local_search", "level_set", "projected_gradient")


def applies(method, problem):
    if method == "level_set":
        return np.isfinite([problem["lower"], problem["upper"]]).all()
    return method != "projected_gradient" or not len(problem["binary"])


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("matrix", MATRICES)
def test_no_claim_is_false_at_any_scale(matrix, box):
    rng = np.random.default_rng([MATRICES.index(matrix), BOXES.index(box)])
    for n, power in zip((2, 3, 4, 5), rng.permutation([-12, 12, 0, rng.integers(-11, 12)]), strict=True):
        units = 2.0 ** rng.integers(-20, 21, n) if n % 2 else np.ones(n)
        problem = rescaled(random_problem(rng, n, matrix, box), 10.0**power, units)
        C, d = problem["C"], problem["d"]
        least = exact_minimum(C, d, problem["lower"], problem["upper"], problem["binary"])
        for method in (method for method in METHODS if applies(method, problem)):
            sense, sign = ("minimize", 1) if rng.random() < 0.5 else ("maximize", -1)
            limit = {} if method == "auto" else {"max_iterations": 200}
            result = solve_and_verify(sense, problem | {"C": sign * C, "d": sign * d}, method=method, **limit)
            if method == "auto" and result.bound is None and result.status == "local":
                # Scaling has rounded a singular matrix, and f falls only by that rounding.
                assert (matrix, least) == ("singular", -math.inf)
                assert "rounding" in result.warnings[0]
            elif method == "auto":
                assert result.status == ("unbounded" if least == -math.inf else "optimal")
            if result.status == "unbounded":
                assert least == -math.inf
            if result.bound is not None:
                assert Fraction(sign * result.bound) <= least
            if result.status == "optimal":
                rounding = 1e-13 * abs(result.x) @ (abs(C + C.T) @ abs(result.x) + abs(d))
                assert exact_value(C, d, result.x) - least <= 1.001e-4 * abs(least) + rounding


@pytest.mark.parametrize("matrix", ["convex", "concave", "indefinite", "scattered"])
def test_scale_constant_and_units_change_neither_status_nor_point(matrix):
    rng = np.random.default_rng(MATRICES.index(matrix))
    for n in (3, 9, 24):
        problem = random_problem(rng, n, matrix, "finite")
        problem["d"] = rng.standard_normal(n)  # Whole numbers would allow ties.
        plain = solve_and_verify("minimize", problem)
        assert plain.status == "optimal"
        same, mixed = np.ones(n), 10.0 ** rng.uniform(-6, 6, n)
        for factor, units, q in ((1e-12, same, 0), (1e12, same, 0), (1, same, 1e15), (1, mixed, 0)):
            other = solve_and_verify("minimize", rescaled(problem, factor, units) | {"q": q})
            assert other.status == "optimal"
            assert other.x * units == pytest.approx(plain.x, abs=1e-6)
