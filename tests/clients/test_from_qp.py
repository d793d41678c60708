"""The way in from x'Px/2 + q'x."""

import daqp
import numpy as np
import pytest
from scipy import sparse

import quadbox


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csc_matrix])
def test_it_agrees_with_a_solver_of_that_convention(form):
    rng = np.random.default_rng(0)
    A, q = rng.normal(size=(9, 6)), 4 * rng.normal(size=6)
    P, lb, ub = A.T @ A, np.full(6, -0.5), np.full(6, 0.5)
    x, value, _, _ = daqp.solve(P, q, np.empty((0, 6)), ub, lb)

    problem = quadbox.from_qp(form(P), q, lb, ub, constant=7)
    result = quadbox.minimize(**problem)

    assert result.x == pytest.approx(x, abs=1e-8)
    assert result.objective == pytest.approx(value + 7)
    assert quadbox.verify("minimize", problem, result.certificate)


def test_inequalities_come_before_equalities():
    fields = quadbox.from_qp(np.eye(2), G=sparse.csc_matrix([[1, 2], [3, 4]]), h=[5, 6], A=np.ones(2), b=[7])
    assert fields["A"].toarray().tolist() == [[1, 2], [3, 4], [1, 1]]
    assert (fields["row_lower"].tolist(), fields["row_upper"].tolist()) == ([-np.inf, -np.inf, 7], [5, 6, 7])


def test_it_leaves_its_arguments_alone():
    P = np.eye(2)
    quadbox.from_qp(P)
    assert (np.eye(2) == P).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"P": [[np.nan]]}, "P[0][0]: must be a number, not NaN"),
        ({"q": [1, 2]}, "q: has 2 entries, but P has 1 rows"),
        ({"constant": np.inf}, "constant: must be finite"),
        ({"lb": 2, "ub": 1}, "lb[0]: is 2.0, above ub[0], which is 1.0"),
    ],
)
def test_errors_use_the_callers_names(arguments, message):
    with pytest.raises(quadbox.InvalidProblem) as caught:
        quadbox.from_qp(**{"P": [[1]]} | arguments)
    assert str(caught.value) == message
