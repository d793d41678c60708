"""One table, as people save it."""

import datetime
import io

import openpyxl
import pytest

from quadbox.formats import InvalidFile, TableFit
from quadbox.formats.read import read_bytes

PLAIN = "size,age,price\n1200.5,3,250.25\n80,-0.5,1300\n95,12,0.125\n"
M, Y = [[1200.5, 3], [80, -0.5], [95, 12]], [250.25, 1300, 0.125]
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for k, rows in enumerate(sheets):
        sheet = book.create_sheet() if k else book.active
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def fit(content, **settings):
    data = content if isinstance(content, bytes) else content.encode()
    return read_bytes(data, "csv", TableFit(**{"target": "price"} | settings))


SAVED = {
    "plain": PLAIN,
    "tabs in UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "spaces": PLAIN.replace(",", "   "),
    "byte-order mark, CRLF": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "decimal commas": EUROPEAN,
    "thousands by point": EUROPEAN.replace("1200", "1.200").replace("1300", "1.300"),
    "thousands by space": EUROPEAN.replace("1200", "1\u202f200"),
    "thousands by comma": PLAIN.replace("1200.5", '"1,200.5"').replace("1300", '"1,300"'),
    "money": PLAIN.replace("250.25", "€ 250.25").replace("-0.5", "(50%)").encode("cp1252"),
    "declared": "sep=;\n" + EUROPEAN,
    "titles": "Houses, price\nprice\n\n" + PLAIN,
    "empty rows and columns": ",,,\n" + PLAIN.replace("\n", ",\n,,,\n"),
    "quotes and padding": PLAIN.replace("size,age,price", '"size", "age", Price ').replace(",3,", ", 3 ,"),
    "row numbers": ",size,age,price\n0,1200.5,3,250.25\n1,80,-0.5,1300\n2,95,12,0.125",
    "workbook": workbook(
        [["notes"]],
        [
            ["Houses"],
            [],
            [None, "size", "age", "price"],
            *([None, *row, y] for row, y in zip(M, Y, strict=True)),
        ],
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_how_it_is_saved_changes_nothing(way):
    problem = fit(SAVED[way]).problem
    assert (problem.M.tolist(), problem.y.tolist(), problem.variables) == (M, Y, ("size", "age"))


def test_the_intercept_has_no_bounds():
    fields = fit(PLAIN, intercept=True, lower=0, columns=["age"]).problem.to_dict()
    assert (fields["M"], fields["lower"]) == ([[3, 1], [-0.5, 1], [12, 1]], [0, None])
    assert fields["variables"] == ["age", "intercept"]


@pytest.mark.parametrize(("decimal", "value"), [("point", 1234), ("comma", 1.234)])
def test_an_open_decimal_mark_can_be_given(decimal, value):
    assert fit("a;price\n1,234;5\n", decimal=decimal).problem.M.item() == value


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN.replace("80", ""), "row 3, column 'size': the cell is empty"),
        (PLAIN.replace(",0.125", ""), "row 4, column 'price': the cell is empty"),
        (PLAIN.replace("12,", "n/a,"), "row 4, column 'age': 'n/a' is not a number"),
        (PLAIN.replace("12,", "nan,"), "'nan' is not a number"),
        (PLAIN.replace("12,", "1e999,"), "'1e999' is not a number"),
        (PLAIN.replace("1300", "1,300"), "row 3 has more cells than the header"),
        (EUROPEAN.replace("250,25", "250.25"), "row 2, column 'price': '250.25' has another decimal mark"),
        ("a;price\n1,234;5\n", "could be 1234 or 1.234"),
        ("a;price\n1.234;5\n", "could be 1.234 or 1234"),
        ("town,a,price\nUlm,1,2\n", "--columns"),
        ("a,a,price\n1,2,3\n", "'a' would be used twice"),
        ("a,,price\n1,2,3\n", "column 2 has no name"),
        ("a,unit price\n1,2\n", "no column is called 'price'; the columns are 'a', 'unit price'"),
        ("a,price\n", "no rows below the header"),
        ("a,price\n1,2\n2,3\n3,5\n4,6\n10,16\n", "row 6 holds the totals"),
        ("a,price\n$1,2\n€2,3\n", "mixes $ and €"),
        (workbook([["day", "price"], [datetime.date(2024, 1, 2), 3]]), "row 2, column 'day'"),
        (workbook([["a", "price"], [True, 3]]), "'True' is not a number"),
        (workbook([["a", "price"]])[:-50], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "xlsx",
)
def test_a_refusal_gives_its_place_and_cause(content, cause):
    with pytest.raises(InvalidFile) as caught:
        fit(content)
    assert cause in str(caught.value)


def test_without_a_target_the_columns_are_listed():
    with pytest.raises(InvalidFile, match="its columns are 'size', 'age', 'price'"):
        fit("Houses\n" + EUROPEAN, target=None)
