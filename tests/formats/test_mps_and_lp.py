"""What HiGHS alone would drop or misread, and what is refused by name."""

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
        (lp("x + y", "Subject To\n budget: x + y <= 1\n x - y >= 0"), 4, "rows: 'budget', 'row 2'"),
        (lp("x", "st\n ball: [ x ^ 2 ] <= 1"), 4, "rows: 'ball'"),
        (lp("x", "st\n 0 <= x <= 1"), 4, "constraint rows"),
        (lp("x + count", "General\n count"), 4, "'count' is a general integer"),
        (lp("x", "Semi-Continuous\n x"), 3, "'Semi-Continuous' is not supported"),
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
        (lp("[ 1e-200 x ^ 2 ] / 2"), 2, "from 1e-150"),
        (lp("x") + "Bounds\n", 5, "more after End"),
        (mps(rows=" L budget\n E balance\n"), 4, "rows: 'budget', 'balance'"),
        (mps("BOUNDS\n UI b y 5"), 8, "'y' is a general integer"),
        (mps("BOUNDS\n SC b y 5"), 8, "semi-continuous"),
        (mps("BOUNDS\n UP b x 4\n UP b x 5"), 9, "already given on line 8"),
        (mps("BOUNDS\n UP b x 4\n UP c y 5"), 9, "second set"),
        (mps("BOUNDS\n UP b x -1"), 8, "a lower bound is 0 unless"),
        (mps("SOS\n S1 SOS s 1"), 7, "'SOS' is not supported"),
        (mps("RANGES\n r obj 1"), 8, "RANGES is not supported"),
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
        ("", None),
    ],
)
def test_the_sense_of_an_mps_file(read, heading, sense):
    found = read("mps", MPS.replace("OBJSENSE\n    MAX", heading))
    assert (found.sense, fields_of(found.problem)) == (sense, EXPECTED)


def test_a_misspelt_variable_is_warned_of(read):
    assert "line 9: 'zz'" in read("lp", LP.replace("z free", "zz free")).warnings[0]
    assert "line 19: 'zz'" in read("mps", MPS.replace("bnd  z", "bnd  zz")).warnings[0]
