"""`Problem.build` with rows, a least-squares term, whole variables and names."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import quadbox
from quadbox import InvalidProblem, Problem

FULL = {
    "C": [[2.0, 1.0, 0.0], [1.0, 2.0, 0.0], [0.0, 0.0, -1.0]],
    "M": [[1.0, 2.0, 3.0], [0.0, 1.0, 0.0]],
    "y": [1.0, 2.0],
    "A": [[1.0, 1.0, 1.0], [1.0, 0.0, -1.0]],
    "row_lower": [1.0, None],
    "row_upper": [1.0, 4.0],
    "d": [1.0, 0.0, -1.0],
    "q": 3.0,
    "lower": [0.0, 0.0, None],
    "upper": [1.0, 5.0, 2.0],
    "binary": [0],
    "integer": [1],
    "variables": ["a", "b", "c"],
    "row_names": ["budget", "spread"],
}
A_SPARSE = {"m": 2, "rows": [0, 0, 0, 1, 1, 1], "cols": [0, 1, 2, 0, 2, 2], "values": [1, 1, 1, 1, 1, -2]}


def written(problem):
    """Its JSON form with dense matrices."""
    fields = problem.to_dict()
    for name in "CMA":
        if fields.pop(f"{name}_sparse", None):
            fields[name] = getattr(problem, name).toarray().tolist()
    return fields


def refusal(fields):
    with pytest.raises(InvalidProblem) as caught:
        Problem.from_dict(fields)
    return caught.value


@pytest.mark.parametrize(
    "spelling",
    [
        {},
        {"A": None, "A_sparse": A_SPARSE},
        {
            "A": sparse.csc_matrix(FULL["A"]),
            "M": sparse.coo_array(FULL["M"]),
            "C": sparse.dok_array(FULL["C"]),
        },
        {"binary": [True, False, False], "integer": np.array([False, True, False])},
        {"binary": ["a"], "integer": "b"},
        {"row_lower": [1, "-Inf"], "y": [[1], [2]], "sense": "MAXIMIZE"},
        {"d": {"c": -1, "a": 1}, "row_lower": {"budget": 1}},
    ],
    ids=str,
)
def test_every_spelling_is_one_problem(spelling):
    problem = Problem.from_dict(FULL | spelling)
    assert written(problem) == FULL
    assert written(Problem.from_dict(problem.to_dict())) == FULL
    assert problem.objective(np.array([1.0, 2.0, -1.0])) == 13 + 2 + 3 + 1


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"A": [[1, 1], [1, 0]]}, "A", "2 columns"),
        ({"A": [[1, 1, 1], [1, np.nan, 0]]}, "A[1][1]", "NaN"),
        ({"A_sparse": A_SPARSE}, "A", "exactly one"),
        ({"A": None, "A_sparse": A_SPARSE | {"m": 1}}, "A_sparse.rows[3]", "0 to 0"),
        ({"A": None, "A_sparse": A_SPARSE | {"n": 4}}, "A_sparse.n", "3 variables"),
        ({"row_lower": None, "row_upper": None}, "A", "row_lower"),
        ({"row_lower": [1, 5]}, "row_lower[1]", "spread"),
        ({"row_lower": [1, np.nan]}, "row_lower[1]", "NaN"),
        ({"row_upper": [1, 2, 3]}, "row_upper", "A has 2 rows"),
        ({"A": None, "row_names": None, "row_upper": None}, "row_lower", "no rows"),
        ({"M": [], "y": None}, "M", "empty"),
        ({"M": None}, "y", "without M"),
        ({"y": [1]}, "y", "M has 2 rows"),
        ({"y": [1, None]}, "y[1]", "null"),
        ({"y": [1, 1e200]}, "y", "overflows"),
        ({"integer": [1, 0]}, "integer[1]", "'a') is in both"),
        ({"lower": [0, 0.2, 0], "upper": [1, 0.8, 1]}, "integer[0]", "'b') is integer, but no whole"),
        ({"binary": [1, 0, 1]}, "binary", "mask or indices"),
        ({"integer": np.zeros(3)}, "integer", "mask or indices"),
        ({"integer": [True, False]}, "integer", "2 booleans"),
        ({"integer": ["z"]}, "integer[0]", "names no variable"),
        ({"variables": ["a", "b"]}, "variables", "2 names"),
        ({"variables": ["a", "b", "a"]}, "variables", "twice"),
        ({"row_names": ["a", None]}, "row_names[1]", "text"),
        ({"sense": "up"}, "sense", "minimize or maximize"),
        ({"d": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "d[1]", "masked"),
        ({"A": [np.ma.array([1.0, 2, 3], mask=[0, 0, 1])] * 2}, "A[0][2]", "masked"),
        ({"d": np.arange(3).astype("datetime64[ns]")}, "d", "dates"),
        ({"d": ["1,5", 0, 0]}, "d[0]", "number"),
    ],
    ids=str,
)
def test_bad_input_names_its_field(change, field, words):
    (error,) = refusal(FULL | change).errors
    assert error.field == field
    assert words in error.message


@pytest.mark.parametrize(
    ("fields", "shape"),
    [
        ({"A": [1, 2, 3], "row_upper": 1}, (1, 3)),
        ({"A": [1, 2, 3], "row_upper": [1, 2, 3]}, (3, 1)),
        ({"M": [1, 2, 3], "y": [1, 2, 3]}, (3, 1)),
        ({"A_sparse": A_SPARSE, "row_upper": 1, "d": [0, 0, 0, 0]}, (2, 4)),
    ],
)
def test_without_c_the_other_fields_give_the_size(fields, shape):
    problem = Problem.from_dict(fields)
    assert (problem.M if "M" in fields else problem.A).shape == shape
    assert problem.n == shape[1]
    assert "C" not in problem.to_dict()


def test_an_a_without_rows_is_a_box():
    assert Problem.build([[1.0]], A=np.empty((0, 1)), row_upper=[]).is_box


def test_other_vectors_share_the_matrices():
    first = Problem.from_dict(FULL)
    other = first.with_vectors(lower=0, upper=1, y=5, row_upper=[7, 8])
    assert other.A is first.A
    changed = {"d": [0] * 3, "q": 0, "lower": [0] * 3, "upper": [1] * 3, "y": [5, 5]}
    assert written(other) == FULL | changed | {"row_lower": [None, None], "row_upper": [7, 8]}


@pytest.mark.parametrize("seed", range(5))
def test_repeated_entries_are_summed_exactly(seed):
    rng = np.random.default_rng(seed)
    rows, cols = rng.integers(3, size=(2, 30))
    values = rng.standard_normal(30) * 10.0 ** rng.integers(-20, 20, 30)
    rows, cols = np.tile(rows, 2), np.tile(cols, 2)
    values = np.concatenate([values, np.where(abs(values) > 1, -values, values)])
    exact = np.zeros((3, 3), dtype=object)
    np.add.at(exact, (rows, cols), [Fraction(value) for value in values])
    triplets = {"n": 3, "rows": rows, "cols": cols, "values": values}
    for fields in ({"C_sparse": triplets}, {"C": sparse.coo_array((values, (rows, cols)), shape=(3, 3))}):
        assert (Problem.from_dict(fields).C.toarray() == exact.astype(float)).all()


@pytest.mark.parametrize(("values", "total"), [([1e17, -1, -1e17], -1), ([1e308, 1e308, -1e308], 1e308)])
def test_repeats_that_cancel_leave_what_remains(values, total):
    unsummed = sparse.csr_array((np.array(values), [0, 0, 0], [0, 3]), shape=(1, 1))
    assert Problem.build(unsummed).C.toarray() == total
    assert unsummed.nnz == 3


@pytest.mark.parametrize("d", [2**53 + 1, [2**53 + 1], np.array([2**53 + 1])], ids=repr)
def test_a_whole_number_that_loses_digits_draws_a_warning(d):
    assert "9007199254740993" in Problem.build(1, d).warnings[0]
    assert Problem.build(1, 2**60, upper=[10**30]).warnings == ()


@pytest.mark.parametrize(
    ("names", "tool", "step"),
    [
        ("P q lb", "qpsolvers", "C = P/2, d = q, lower = lb"),
        ("P q A l u", "OSQP", "row_lower = l"),
        ("H f Aeq beq", "MATLAB", "C = H/2, d = f"),
        ("c A_ub b_ub", "linprog", "row_upper = [b_ub; b_eq]"),
        ("G a C b meq", "Python's quadprog", "d = -a"),
    ],
)
def test_another_tools_names_get_one_translation(names, tool, step):
    with pytest.raises(InvalidProblem) as caught:
        quadbox.minimize(**dict.fromkeys(names.split(), 1.0))
    (error,) = caught.value.errors
    assert tool in error.message
    assert step in error.message
    assert refusal(dict.fromkeys(names.split(), 1.0)).errors == [error]


@pytest.mark.parametrize("method", ["projected_gradient", "level_set"])
@pytest.mark.parametrize("extra", [{"M": 1}, {"A": 1, "row_upper": 1}, {"integer": [0]}], ids=str)
def test_the_methods_for_a_box_refuse_more(method, extra):
    with pytest.raises(InvalidProblem, match=f"{method} is for a quadratic over a box"):
        quadbox.minimize(1, lower=0, upper=1, method=method, **extra)


def test_a_sense_that_contradicts_the_call_is_refused():
    with pytest.raises(InvalidProblem, match="sense: is maximize"):
        quadbox.minimize(1, sense="Maximize")
