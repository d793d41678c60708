"""A long batch is read as each of its problems would be alone."""

import numpy as np
import pytest

from quadbox import InvalidProblem, Problem
from quadbox.model.batch import read_batch

SHARED = {"C": np.eye(2), "M": [[1, 2]], "A": [[1, 1]], "row_upper": 4, "lower": 0, "variables": ["a", "b"]}
ITEMS = [
    {"d": [k, -0.5], "q": k, "upper": np.array([k, np.inf]), "y": 2.0 * k, "row_lower": [-k]}
    for k in range(20)
]


@pytest.mark.parametrize(
    "change", [{}, {"upper": [None, 3]}, {"lower": -1}, {"q": 2**53 + 1}, {"d": 7}], ids=str
)
def test_it_gives_the_same_problems(change):
    items = [*ITEMS, ITEMS[-1] | change]
    alone = [Problem.from_dict(SHARED | item) for item in items]
    together = read_batch(SHARED, items)
    assert [(p.to_dict(), p.warnings) for p in together] == [(p.to_dict(), p.warnings) for p in alone]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"d": [1, True]}, "d[1]"),
        ({"d": [1, np.inf]}, "d[1]"),
        ({"d": [1]}, "d"),
        ({"q": np.nan}, "q"),
        ({"y": 1e200}, "y"),
        ({"upper": np.array([-1.0, 1])}, "lower[0]"),
        ({"row_lower": [5]}, "row_lower[0]"),
    ],
    ids=str,
)
def test_a_fault_names_its_problem(change, field):
    with pytest.raises(InvalidProblem) as caught:
        read_batch(SHARED, [*ITEMS, ITEMS[-1] | change])
    assert [error.field for error in caught.value.errors] == [f"problems[20].{field}"]
