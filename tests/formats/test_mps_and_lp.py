"""Each spelling of MPS and LP, and what is refused by name."""

import math

import pytest

from tests.formats.samples import EXPECTED, LP, MPS, fields_of


def lp(objective, rest=""):
    return f"Minimize\n obj: {objective}\n{rest}\nEnd\n"


def mps(rest="", columns=" x obj 1\n y obj 2", rows=""):
    return f"NAME\nROWS\n N obj\n{rows}COLUMNS\n{columns}\n{rest}\nENDATA\n"


@pytest.mark.parametrize(
    ("text", "field", "expected"),
    [
        (lp("x + 2 x - - y + 3 + 4"), "d", [3, 1]),
        (lp("x + 3 + 4"), "q", 7),
        (lp("2x + 3e1y + .5 e + inflow + nano"), "d", [2, 30, 0.5, 1, 1]),
        (lp("1e-30 x + 1e40 y"), "d", [1e-30, 1e40]),
        (lp("[ 2e-30 x ^ 2 + 2e30 y ^ 2 ] / 2"), "C", [[1e-30, 0], [0, 1e30]]),
        (lp("[ x ^ 2 ] - [ x * y + y * x + 4 x * x ] / 2"), "C", [[-1, -0.5], [-0.5, 0]]),
        (lp("[ 0 x ^ 2 + y * z - z * y ] / 2 + [ ] / 2"), "C", [[0] * 3] * 3),
        (lp("x[1,2] + größe + bin"), "d", [1, 1, 1]),
        (lp("x + y + z", "Bounds\n 3 >= x >= 1\n y = 2\n -INF <= z =< -4"), "upper", [3, 2, -4]),
        (
            lp("x + y + z", "Bounds\n x >= -1e30\n y >= -1e20\n z free"),
            "lower",
            [-math.inf, -1e20, -math.inf],
        ),
        (lp("x + y", "Bounds\n x <= 5\n y = 0\nBinary\n x y"), "upper", [1, 0]),
        (lp("x + y", "Bounds\n 2.5 <= y <= 4.5\nGeneral\n y"), "lower", [0, 3]),
        (lp("x + y", "Bounds\n y <= 1\nGeneral\n y"), "binary", [1]),
        (mps(columns=" RHS obj 1\n name obj 2\n max obj 3"), "d", [1, 2, 3]),
        (mps(columns=" x other 5\n y obj 2\n x obj 1D2", rows=" N other\n"), "d", [100, 2]),
        (mps("OBJNAME other", " x obj 1 other 5", rows=" N other\n"), "d", [5]),
        (mps("RHS\n obj 3"), "q", -3),
        (mps("QUADOBJ\n x x 2e-30\n y x 6"), "C", [[1e-30, 3], [3, 0]]),
        (mps("QSECTION obj\n x x 2 y 6"), "C", [[1, 3], [3, 0]]),
        (mps("bounds\n up x 4\n mi y"), "lower", [0, -math.inf]),
        (mps("BOUNDS\n UP b x 1e21\n UP b y 1e30"), "upper", [1e21, math.inf]),
        (mps("BOUNDS\n BV b x\n UI b y 1"), "binary", [0, 1]),
    ],
)
def test_a_spelling_is_read_rightly(read, text, field, expected):
    found = read("mps" if text.startswith("NAME") else "lp", text)
    assert fields_of(found.problem)[field] == expected


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (lp("x", "st\n ball: [ x ^ 2 ] <= 1"), 4, "the row 'ball' is quadratic"),
        (lp("t", "st\n c: t - [ x ^ 2 ] >= 0"), 4, "the row 'c' is quadratic"),
        (lp("t", "st\n c: t - [ x ^ 2 ] <= 0\nBounds\n t free"), 4, "the row 'c' is quadratic"),
        (lp("t", "st\n c: t - [ x ^ 2 ] >= 0\n t + x <= 1\nBounds\n t free"), 4, "'c' is quadratic"),
        (lp("x", "st\n x >= 2 y\n - z <= 3"), 4, "move other terms to the left"),
        (lp("x", "st\n x + y <= 1 000"), 4, "a row ends with one number"),
        (lp("x", "st\n x + y <= 1,000"), 4, "is not a number"),
        (lp("x", "st\n b = 1 -> x <= 3"), 4, "-> is not supported"),
        (lp("x", "st\n c: x + y\n d: x <= 1"), 5, "+ or -"),
        (lp("x", "st\n c: 3 <= x + y <= 1"), 4, "no value of the row 'c'"),
        (lp("x >= 1"), 2, "takes no limit"),
        (lp("n", "Bounds\n 0.2 <= n <= 0.8\nGeneral\n n"), 6, "no whole value of 'n'"),
        (lp("x", "Bounds\n x >= 1\nSemi-Continuous\n x"), 6, "needs finite bounds"),
        (lp("x", "SOS\n s: S1:: x:1"), 3, "'SOS' is not supported"),
        (lp("x + y", "Bounds\n x + y <= 1"), 4, "expected a bound"),
        (lp("x", "Bounds\n 1 <= x >= 3"), 4, "a <= x <= b"),
        (lp("x", "Bounds\n x <= -1"), 4, "a lower bound is 0 unless"),
        (lp("x", "Bounds\n x >= inf"), 4, "no number reaches"),
        (lp("x y"), 2, "+ or -"),
        (lp("2 x ^ 2"), 2, "[ 2 x ^ 2"),
        (lp("[ x ^ 3 ] / 2"), 2, "only 2 may follow ^"),
        (lp("[ x ^ 2 ] / 4"), 2, "only 2 may follow /"),
        (lp("[ x ^ 2"), 2, "ends early"),
        (lp("x") + "Bounds\n", 5, "more after End"),
        (mps(rows=" L r\n E r\n"), 5, "'r' is given twice"),
        (mps("RHS\n a r 1\n b obj 2", rows=" L r\n"), 10, "second set"),
        (mps("QCMATRIX ball\n x x 1", rows=" L ball\n"), 4, "the row 'ball' is quadratic"),
        (mps("INDICATORS\n IF r x 1"), 7, "'INDICATORS' is not supported"),
        (mps("BOUNDS\n UP b x 4\n UP b x 5"), 9, "already given on line 8"),
        (mps("BOUNDS\n UP b x 4\n UP c y 5"), 9, "second set"),
        (mps("BOUNDS\n UP b x -1"), 8, "a lower bound is 0 unless"),
        (mps("SOS\n S1 SOS s 1"), 7, "'SOS' is not supported"),
        (mps("RANGES\n r obj 1"), 8, "takes no range"),
        (mps("RHS\n r obj 3\n r obj 4"), 9, "given twice"),
        (mps(columns=" x obj 1\n x obj 2"), 6, "given twice"),
        (mps(columns=" x cost 1"), 5, "'cost' is not in ROWS"),
        (mps("QUADOBJ\n x y 3\n y x 3"), 8, "takes one triangle"),
        (mps("QMATRIX\n x y 3"), 8, "takes a symmetric matrix"),
        (mps("QUADOBJ\n x x 3\nQMATRIX\n y y 3"), 10, "one objective"),
        (mps("OBJSENSE\n UP"), 8, "MAX or MIN"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(refusal, text, line, cause):
    error = refusal("mps" if text.startswith("NAME") else "lp", text)
    assert cause in error.cause
    assert error.line == line


@pytest.mark.parametrize(
    ("heading", "sense"),
    [
        ("OBJSENSE MAXIMIZE", "maximize"),
        ("objsense\nmax", "maximize"),
        ("OBJSENSE MIN", "minimize"),
        ("*SENSE:Maximize", "maximize"),
        ("*SENSE:Maximize\nOBJSENSE MIN", "minimize"),
        ("", None),
    ],
)
def test_the_sense_of_an_mps_file(read, heading, sense):
    found = read("mps", MPS.replace("OBJSENSE\n    MAX", heading))
    assert (found.sense, fields_of(found.problem)) == (sense, EXPECTED)


def rows_of(problem):
    return problem.A.toarray().tolist(), problem.row_lower.tolist(), problem.row_upper.tolist()


@pytest.mark.parametrize(
    ("row", "coefficients", "lower", "upper"),
    [
        ("c: x + 2 y <= 4", [1, 2], -math.inf, 4),
        ("- x\n + y\n =\n -4", [-1, 1], -4, -4),
        ("c: -1 <= x - y <= 4", [1, -1], -1, 4),
        ("c: 4 >= 2 x + y + 1 >= - inf", [2, 1], -math.inf, 3),
        ("c: 1e17 x - x - 1e17 x + 1e-30 y => 0", [-1, 1e-30], 0, math.inf),
        ("c: x + y >= -1e30", [1, 1], -math.inf, math.inf),
        ("c: 0 x >= 1", [0, 0], 1, math.inf),
        ("c: - x >= 1", [-1, 0], 1, math.inf),  # It leaves x no value, so it stays a row.
    ],
)
def test_a_row_of_an_lp_file(read, row, coefficients, lower, upper):
    problem = read("lp", lp("x + y", f"Subject To\n {row}")).problem
    assert rows_of(problem) == ([coefficients], [lower], [upper])


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [("L", 2, (3, 5)), ("L", -2, (3, 5)), ("G", -2, (5, 7)), ("E", 2, (5, 7)), ("E", -2, (3, 5))],
)
def test_a_range_of_an_mps_file(read, kind, width, limits):
    text = mps(f"RHS\n rhs r 5\nRANGES\n rng r {width}", " x r 1\n y r 2 obj 1", f" {kind} r\n")
    problem = read("mps", text).problem
    assert (rows_of(problem), problem.row_names) == (([[1, 2]], [limits[0]], [limits[1]]), ("r",))


def test_a_row_on_one_variable_is_a_bound(read):
    rows = "st\n -2 x >= -6\n 3 n <= 10\n 0.1 k <= 0.3\nGeneral\n n k"
    problem = read("lp", lp("x + n + k", rows)).problem
    assert (problem.upper.tolist(), problem.integer.tolist()) == ([3, 3, math.inf], [1, 2])
    assert rows_of(problem) == ([[0, 0, 0.1]], [-math.inf], [0.3])


def test_repeated_terms_are_summed_exactly(read):
    found = read("lp", lp("1e17 x - x - 1e17 x + [ 1e17 x * y - y * x - 1e17 x * y ] + 1e17 + 1 - 1e17"))
    assert [fields_of(found.problem)[name] for name in "Cdq"] == [[[0, -0.5], [-0.5, 0]], [-1, 0], 1]
    assert read("mps", mps("QUADOBJ\n x x 1e17\n x x -2\n x x -1e17")).problem.C[0, 0] == -1
    assert read("sparse", "2 3\n1 2 1e17\n1 2 -1\n1 2 -1e17\n").problem.C[0, 1] == -1
    assert read("mc", "2 3\n1 2 1e17\n2 1 -1\n1 2 -1e17\n").problem.d.tolist() == [-1, -1]


def test_a_semicontinuous_variable_gets_a_switch(read):
    as_lp = read("lp", lp("x + 2 y", "Bounds\n 2 <= y <= 5\nSemis\n y")).problem
    assert read("mps", mps("BOUNDS\n LO b y 2\n SC b y 5")).problem.to_dict() == as_lp.to_dict()
    assert (as_lp.variables[2], as_lp.binary.tolist(), as_lp.lower[1]) == ("y is on", [2], 0)
    assert rows_of(as_lp) == ([[0, 1, -2], [0, 1, -5]], [0, -math.inf], [math.inf, 0])


def test_names_in_fixed_columns_may_hold_spaces(read):
    lines = [
        "NAME          PLAN",
        "ROWS",
        " N  COST",
        " L  MY ROW",
        "COLUMNS",
        "    X 1       COST      1.5            MY ROW    2",
        "    X 2       MY ROW    3",
        "RHS",
        "              MY ROW    4",
        "ENDATA",
    ]
    problem = read("mps", "\n".join(lines)).problem
    assert (problem.variables, problem.row_names) == (("X 1", "X 2"), ("MY ROW",))
    assert rows_of(problem) == ([[2, 3]], [-math.inf], [4])


def test_a_whole_number_that_loses_digits_is_warned_of(read):
    assert "9007199254740992" in read("lp", lp("9007199254740993 x")).warnings[0]


def test_a_misspelt_variable_is_warned_of(read):
    assert "line 9: 'zz'" in read("lp", LP.replace("z free", "zz free")).warnings[0]
    assert "line 19: 'zz'" in read("mps", MPS.replace("bnd  z", "bnd  zz")).warnings[0]
