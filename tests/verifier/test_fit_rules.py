"""The rules for a fit never prove more than is true."""

from fractions import Fraction

import numpy as np
import pytest

import quadbox
from tests.solver.fit.exact import least_squares, rational


def verdict_of(problem, x, proof, sense="minimize"):
    problem = quadbox.Problem.build(**problem)
    x = np.array(x, dtype=float)
    residual = rational(problem.M) @ rational(x) - rational(problem.y)
    objective = float(residual @ residual + rational(problem.d) @ rational(x))
    return quadbox.verify(sense, problem, {"x": x.tolist(), "objective": objective, "proof": proof})


@pytest.mark.parametrize("seed", range(80))
def test_any_r_and_basis_give_a_true_bound(seed):
    rng = np.random.default_rng(seed)
    M_scale, y_scale = 10.0 ** rng.choice([0, 0, -160, -80, 80], 2)
    M, y = M_scale * rng.standard_normal((4, 3)), y_scale * rng.standard_normal(4)
    M[:, 2] = M[:, 0] + 10.0 ** -rng.integers(0, 17) * M[:, 2]
    upper = y_scale / M_scale * rng.choice([np.inf, 1e9, 1], 3)
    x = np.linalg.lstsq(M, y)[0].clip(-upper, upper)
    r = (M @ x - y) * (1 + 10.0 ** -rng.integers(0, 17) * rng.standard_normal(4))
    proof = {"rule": "residual", "r": r.tolist(), "basis": [0, 1, 2][: 1 + seed % 3]}
    verdict = verdict_of({"M": M, "y": y, "lower": -upper, "upper": upper}, x, proof)
    assert verdict.valid or "independent" in verdict.reason
    if verdict.bound is not None:
        assert Fraction(verdict.bound) <= least_squares(M, y, -upper, upper)


DEPENDENT = {"variables": [0, 1], "integers": ["2", "-1"]}


@pytest.mark.parametrize(
    ("problem", "proof", "complaint"),
    [
        ({}, {}, None),
        ({"M": [[1, 2], [1, 2 + 2.0**-51]]}, {}, "do not cancel"),
        ({"d": [0, 1e-300]}, {}, "level"),
        ({}, {"basis": [0, 1], "dependent": None}, "independent"),
        ({}, {"dependent": [DEPENDENT | {"integers": ["0", "0"]}]}, "nonzero"),
        ({}, {"dependent": [{"variables": [0], "integers": ["1"]}]}, "all but one"),
        ({}, {"r": [1]}, "r: must be a list of 2"),
    ],
)
def test_a_dependent_column_must_be_exactly_so(problem, proof, complaint):
    true = {"rule": "residual", "r": [1, -1], "basis": [0], "dependent": [DEPENDENT]}
    verdict = verdict_of({"M": [[1, 2], [1, 2]], "y": [0, 2]} | problem, [1, 0], true | proof)
    assert verdict.status == "optimal" if complaint is None else complaint in verdict.reason


def test_the_tangent_does_not_bound_a_maximum():
    verdict = verdict_of(
        {"M": [[1.0]], "y": [0], "lower": 0, "upper": 1}, [0], {"rule": "residual"}, "maximize"
    )
    assert not verdict.valid
    assert "minimised" in verdict.reason


@pytest.mark.parametrize(
    ("entry", "value", "is_below"),
    [
        (3, 9, True),
        (3, 9 + 2.0**-49, False),
        (0.1, 0.1 * 0.1, False),
        (0.1, 0.00999, True),
        (2e-162, 5e-324, False),
    ],
)
def test_the_gram_matrix_must_lie_below_the_true_one(entry, value, is_below):
    assert (Fraction(value) <= Fraction(entry) ** 2) == is_below
    proof = {"rule": "gram", "rows": [0], "cols": [0], "values": [value], "weights": [1]}
    verdict = verdict_of({"M": [[entry]], "y": [0]}, [0], proof | {"then": {"rule": "term_by_term"}})
    assert verdict.valid == is_below
