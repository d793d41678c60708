"""What `quadbox.minimize` takes, what it refuses, and what it warns of."""

import numpy as np
import pytest
from scipy import sparse

import quadbox
from tests.solver.checks import solve_and_verify

PLAIN = {
    "C": [[2.0, 1.0], [1.0, 2.0]],
    "d": [-9.0, -9.0],
    "q": 3.0,
    "lower": [0.0, 0.0],
    "upper": [1.0, np.inf],
}


@pytest.mark.parametrize(
    "spelling",
    [
        {"d": -9, "lower": 0, "q": [3]},
        {"d": [[-9], [-9]], "lower": [[0, 0]], "q": [[3]]},
        {"upper": [1, None]},
        {"upper": (1, "Inf")},
        {"C": np.array([[2, 1], [1, 2]], dtype=np.int8)},
        {"C": np.asfortranarray([[2, 3], [-1, 2]], dtype=np.float32)},
        {"C": sparse.coo_matrix(([1, 1, 1, 1, 2], ([0, 0, 0, 1, 1], [0, 0, 1, 0, 1])))},
        {"d": np.broadcast_to(-9.0, 2)},
        {"x0": [50, -50]},
    ],
    ids=str,
)
def test_every_spelling_gives_one_answer(spelling):
    result = quadbox.minimize(**PLAIN | spelling)
    assert [*result.x, result.objective] == pytest.approx([1, 1.75, -10.125], rel=1e-14)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"C": [[1, 2, 3], [4, 5, 6]]}, "C"),
        ({"C": [[1, np.nan], [0, 1]]}, "C[0][1]"),
        ({"C": [[1, True], [0, 1]]}, "C[0][1]"),
        ({"C": np.eye(2) * 1j}, "C[0][0]"),
        ({"d": [1, np.inf]}, "d[1]"),
        ({"d": [1]}, "d"),
        ({"q": "3"}, "q"),
        ({"lower": [0, np.nan]}, "lower[1]"),
        ({"lower": [0, np.inf]}, "lower[1]"),
        ({"lower": [0, 1e200]}, "lower[1]"),
        ({"binary": [1]}, "binary[0]"),
        ({"binary": [2]}, "binary[0]"),
        ({"method": "simplex"}, "options.method"),
        ({"method": "level_set"}, "upper[1]"),
        ({"time_limit": 0}, "options.time_limit"),
        ({"threads": 1.5}, "options.threads"),
        ({"x0": [1, 2, 3]}, "options.x0"),
        ({"timelimit": 3}, "options.timelimit"),
    ],
    ids=str,
)
def test_bad_input_names_its_field(change, field):
    with pytest.raises(quadbox.InvalidProblem) as refusal:
        quadbox.minimize(**PLAIN | change)
    assert [error.field for error in refusal.value.errors] == [field]


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize("half", [np.triu, np.tril])
def test_a_triangular_matrix_is_read_literally_with_a_warning(half, store):
    C = half(np.ones((70, 70)))
    result = quadbox.minimize(store(C), 0, 0, 1, 2)
    assert result.objective == C.sum()
    assert "C + C' - diag(C)" in result.warnings[0]
    assert quadbox.minimize(store(np.eye(70)), 0, 0, 1, 2).warnings == []


def test_the_callers_arrays_are_not_changed():
    rng = np.random.default_rng(0)
    given = {"C": rng.standard_normal((30, 30)), "d": rng.random(30), "x0": rng.random(30)}
    given |= {"lower": np.zeros(30), "upper": np.ones(30)}
    copies = {name: array.copy() for name, array in given.items()}
    quadbox.minimize(**given)
    given["C"] = copies["C"] = given["C"] @ given["C"].T
    quadbox.minimize(**given)
    assert all((given[name] == copies[name]).all() for name in given)


@pytest.mark.parametrize("n", [1, 30])
def test_an_optimum_beyond_the_floats_is_not_claimed(n):
    result = solve_and_verify("maximize", {"C": np.ones((n, n)), "d": 1, "lower": 0, "upper": 1e200})
    assert (result.stopped_by, result.bound) == ("numerics", None)
    assert result.status in ("feasible", "local")
    assert "overflows" in result.warnings[0]


def test_bounds_in_the_place_of_q_draw_a_warning():
    result = quadbox.minimize([[1]], [-6], 0, 1)
    assert (result.x.tolist(), "write lower= and upper=" in result.warnings[0]) == ([3], True)
    assert quadbox.minimize([[1]], [-6], 0, lower=1).warnings == []
    assert quadbox.minimize([[1]], [-6], 0, 1, upper=None).warnings == []


def test_a_warning_from_reading_reaches_the_result():
    assert "9007199254740993" in quadbox.minimize(1, q=2**53 + 1).warnings[0]


def test_a_result_prints_as_a_summary_in_which_names_stay_text():
    result = quadbox.minimize({("<b>", "<b>"): -1, ("\x1b[2J", "<b>"): 4})
    assert str(result).splitlines()[0].split() == ["status", "optimal"]
    assert "<b> = 1, \\x1b[2J = 0" in repr(result)
    assert "&lt;b&gt; = 1" in result._repr_html_()
    assert len(str(quadbox.minimize(np.eye(1000), 1))) < 1000
