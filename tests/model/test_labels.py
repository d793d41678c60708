"""pandas objects and dicts are read by their labels."""

import numpy as np
import pandas as pd
import pytest

from quadbox import InvalidProblem, Problem
from quadbox.model import Options

NAMES = ["a", "b", "c"]
C = pd.DataFrame([[1.0, 2, 3], [4, 5, 6], [7, 8, 9]], NAMES, NAMES)
A = pd.DataFrame([[1.0, 2, 3], [0, 1, 0]], ["r", "s"], NAMES)
M = pd.DataFrame([[1.0, 0, 3], [0, 1, 7]], [10, 20], NAMES)
LABELLED = {
    "C": C,
    "A": A,
    "M": M,
    "y": pd.Series([1.0, 2], [10, 20]),
    "row_upper": pd.Series([3.0, 4], ["r", "s"]),
    "d": pd.Series([1.0, 2, 3], NAMES),
    "lower": pd.Series([-1.0, -2, -3], NAMES),
    "upper": pd.Series([1.0, 2, 3], NAMES).to_frame(),
    "integer": pd.Series([True, False, False], NAMES),
}
PLAIN = {name: value.to_numpy() for name, value in LABELLED.items()}


def test_labels_in_any_order_give_one_problem():
    shuffled = {name: value.iloc[::-1] for name, value in LABELLED.items()}
    shuffled |= {"A": A[["c", "a", "b"]], "M": M[["b", "c", "a"]]}
    problem = Problem.build(**shuffled)
    assert problem.to_dict() == Problem.build(**PLAIN, variables=NAMES, row_names=["r", "s"]).to_dict()
    assert Options.build(problem, x0=shuffled["d"]).x0.tolist() == [1, 2, 3]
    other = problem.with_vectors(shuffled["d"], row_upper=shuffled["row_upper"])
    assert (other.d.tolist(), other.row_upper.tolist()) == ([1, 2, 3], [3, 4])


def test_a_sorted_series_is_put_back_beside_a_numbered_frame():
    problem = Problem.build(pd.DataFrame(np.eye(3)), pd.Series([3.0, 1, 2]).sort_values())
    assert (problem.d.tolist(), problem.variables) == ([3, 1, 2], None)


def test_what_has_no_labels_is_read_by_position():
    problem = Problem.build(C.reset_index(drop=True), pd.Series([3.0, 1, 2]), lower=[-1, -2, -3])
    assert (problem.d.tolist(), problem.variables) == ([3, 1, 2], tuple(NAMES))
    y = pd.Series([5.0, 6, 7], [2, 0, 1])
    assert Problem.build(M=np.eye(3), y=y).y.tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"d": pd.Series([1.0, 2, 3], ["a", "b", "z"])}, "d: has the label 'z', which C does not have"),
        ({"d": pd.Series([1.0, 2], ["a", "b"])}, "d: lacks the label 'c' of C"),
        ({"d": pd.Series([1.0, 2, 3, 4], [*NAMES, "a"])}, "d: cannot be aligned"),
        ({"y": pd.Series([1.0, 2], [10, 30])}, "y: has the label '30', which M does not have"),
        ({"d": pd.Series([1, None, 3], NAMES, dtype="Int64")}, r"d\[1\]: must be a number"),
        ({"d": {"z": 1}}, "d: has the label 'z'"),
    ],
)
def test_labels_that_do_not_match_are_refused(change, message):
    with pytest.raises(InvalidProblem, match=message):
        Problem.build(**LABELLED | change)


def test_a_dict_is_a_qubo():
    problem = Problem.build({("b", "a"): 4, ("a", "a"): -1, ("c", "b"): -3}, {"c": 2})
    assert problem.variables == ("b", "a", "c")
    assert (problem.binary.tolist(), problem.lower.tolist(), problem.upper.tolist()) == (
        [0, 1, 2],
        [0] * 3,
        [1] * 3,
    )
    assert [problem.objective(x) for x in np.array([[1.0, 1, 0], [1, 0, 1], [0, 1, 1]])] == [3, -1, 1]
    assert Problem.build({(1, 0): 1, (2, 2): 5}).variables == ("0", "1", "2")


def test_a_dict_with_bounds_is_binary_only_if_it_says_so():
    continuous = Problem.build({("a", "b"): 1}, lower=-1, upper=1)
    assert not len(continuous.binary)
    assert "binary=True" in continuous.warnings[0]
    spins = Problem.build({("a", "b"): 1}, lower=-1, upper=1, binary=True)
    assert (spins.binary.tolist(), spins.warnings) == ([0, 1], ())
