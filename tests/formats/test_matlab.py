import numpy as np
import pytest
from scipy import sparse

from tests.formats.samples import EXPECTED, FIELDS, as_mat, fields_of

MASKED = FIELDS | {"binary": np.arange(4) == 2}
EMPTY = np.zeros((0, 0))


@pytest.mark.parametrize(
    "variables",
    [
        {"problem": MASKED},
        MASKED | {"C": sparse.csc_array(FIELDS["C"]), "d": sparse.csc_array(FIELDS["d"][:, None])},
        MASKED | {"binary": np.array([0.0, 0, 1, 0])},
        MASKED | {"A": EMPTY, "b": EMPTY},
    ],
    ids=["struct", "sparse", "mask of doubles", "empty constraints"],
)
def test_a_layout_is_read(read, variables):
    assert fields_of(read("mat", as_mat(variables)).problem) == EXPECTED


def test_quadprogs_struct_is_halved(read):
    struct = {
        "H": [[2, 0], [0, 6]],
        "f": [1, 2],
        "lb": [0, 0],
        "ub": EMPTY,
        "Aeq": EMPTY,
        "solver": "quadprog",
    }
    found = fields_of(read("mat", as_mat({"problem": struct | {"options": {"Display": "off"}}})).problem)
    assert (found["C"], found["d"], found["upper"]) == ([[1, 0], [0, 3]], [1, 2], [np.inf, np.inf])


def test_quadprogs_rows_are_stacked(read):
    rows = {"Aineq": sparse.csc_array([[1.0, 2], [3, 4]]), "bineq": [5, 6], "Aeq": [1, 1], "beq": 7}
    names = np.array(["x", "long"], dtype=object)
    problem = read("mat", as_mat({"f": [1, 2], "intcon": 2, "variables": names} | rows)).problem
    assert problem.A.toarray().tolist() == [[1, 2], [3, 4], [1, 1]]
    assert (problem.row_lower.tolist(), problem.row_upper.tolist()) == ([-np.inf, -np.inf, 7], [5, 6, 7])
    assert (problem.integer.tolist(), problem.variables) == ([1], ("x", "long"))


def test_lsqlins_c_and_d_are_a_fit(read):
    struct = {"C": [[1, 2], [3, 4]], "d": [5, 6], "Aeq": [1, 1], "beq": 1, "solver": "lsqlin"}
    problem = read("mat", as_mat({"problem": struct})).problem
    assert (problem.objective(np.array([1.0, 0])), problem.m) == (16 + 9, 1)


def test_our_own_rows_and_fit(read):
    fields = {"M": np.eye(2), "y": [1, 2], "A": [1, 1], "row_upper": 1, "integer": np.array([True, False])}
    problem = read("mat", as_mat(fields | {"variables": ["x", "long"], "row_names": "sum"})).problem
    assert (problem.A.tolist(), problem.y.tolist(), problem.integer.tolist()) == ([[1, 1]], [1, 2], [0])
    assert (problem.variables, problem.row_names) == (("x", "long"), ("sum",))


def test_a_variable_that_is_there_twice_is_refused(refusal):
    assert "Duplicate variable" in refusal("mat", as_mat({"C": 1}) + as_mat({"C": 2})[128:]).cause


def test_sense_name_and_options(read):
    found = read("mat", as_mat({"C": 1, "sense": "maximize", "name": "beam", "options": {"time_limit": 2}}))
    assert (found.sense, found.name, found.options) == ("maximize", "beam", {"time_limit": 2})


@pytest.mark.parametrize(("given", "expected"), [([0, 1], [0, 1]), ([1, 3], [0, 2])])
def test_indices_are_taken_where_only_one_base_fits(read, given, expected):
    variables = {"C": np.eye(3), "lower": 0, "upper": 1, "binary": given}
    assert read("mat", as_mat(variables)).problem.binary.tolist() == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (as_mat(FIELDS), "binary: could count from 0 or from 1"),
        (as_mat({"H": 1, "Aeq": 1}), "Aeq: is given without beq"),
        (as_mat({"H": 1, "C": 1}), "not both"),
        (as_mat({"C": 1j}), "complex"),
        (as_mat({"C": sparse.csc_array([[1j, 0], [0, 1]])}), "real numbers"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
    ],
    ids=["ambiguous indices", "constraints", "two matrices", "complex", "sparse complex", "HDF5"],
)
def test_a_refusal_gives_its_cause(refusal, content, cause):
    assert cause in refusal("mat", content).cause
