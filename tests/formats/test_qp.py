"""One problem in each other solver's names."""

import json

import numpy as np
import pytest
from scipy import sparse

P, C = [[4, 2], [2, 6]], [[2, 1], [1, 3]]
G, A = [[1, 2]], [[1, 1]]
SPARSE = {"n": 2, "rows": [0, 0, 1], "cols": [0, 1, 1], "values": [4, 2, 6]}
INF = np.inf


@pytest.mark.parametrize(
    ("document", "rows"),
    [
        ({"P": P, "q": [1, -2], "G": G, "h": [3], "A": A, "b": [1], "lb": None}, "plain"),
        ({"H": P, "f": [1, -2], "A": [1, 2], "b": 3, "Aeq": [1, 1], "beq": 1, "ub": []}, "plain"),
        ({"P": [[4, 2], [0, 6]], "q": [1, -2], "A": G + A, "l": [-1e30, 1], "u": [3, 1]}, "plain"),
        ({"P": SPARSE, "q": [1, -2], "A": G + A, "l": [None, 1], "u": [3, 1]}, "plain"),
        ({"Dmat": P, "dvec": [-1, 2], "Amat": [[1, -1], [1, -2]], "bvec": [1, -3], "meq": [1]}, "columns"),
        ({"G": P, "a": [-1, 2], "C": [[1, -1], [1, -2]], "b": [1, -3], "meq": 1}, "columns"),
    ],
)
def test_a_convention_is_translated(read, document, rows):
    problem = read("qp", json.dumps(document)).problem
    assert (sparse.csr_array(problem.C).toarray().tolist(), problem.d.tolist()) == (C, [1, -2])
    expected = {"plain": (G + A, [-INF, 1], [3, 1]), "columns": ([[1, 1], [-1, -2]], [1, -3], [1, INF])}
    assert (problem.A.tolist(), problem.row_lower.tolist(), problem.row_upper.tolist()) == expected[rows]


def test_linprog_keeps_its_default_bounds(read):
    document = {"c": [1, 2], "A_ub": G, "b_ub": [3], "integrality": [0, 1]}
    problem = read("qp", json.dumps(document)).problem
    assert (problem.lower.tolist(), problem.integer.tolist(), problem.d.tolist()) == ([0, 0], [1], [1, 2])
    problem = read("qp", json.dumps(document | {"bounds": [[None, 4], [1, None]]})).problem
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([-INF, 1], [4, INF])


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"P": P, "G": G}, "G: is given without h"),
        ({"P": P, "b": [1]}, "b: is given without A"),
        ({"P": P, "G": G, "h": [1, 2]}, "h: has 2 entries, but G has 1 rows"),
        ({"P": [[4, 0], [2, 6]], "A": A, "u": 1}, "P: must be symmetric"),
        ({"P": P, "f": [1, 2]}, "not those of one convention"),
        ({"Dmat": P, "dvec": [1, 2], "Amat": [[1, 1]] * 3}, "a column for each constraint"),
    ],
)
def test_a_refusal_uses_their_names(refusal, document, cause):
    assert cause in refusal("qp", json.dumps(document)).cause
