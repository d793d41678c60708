"""The rows of a CSV, TSV or xlsx file."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from quadbox.formats.cells import Cell
from quadbox.formats.npz import ZIP_SIGNATURE
from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.table import (
    ROWS_SEARCHED,
    TableFit,
    TableRow,
    find_header,
    fit_table,
    is_blank,
    no_target,
)
from quadbox.formats.text import decode, quote

_DELIMITERS = "\t;,| "
_DECLARED = re.compile(r'\s*"?sep=(.)"?[^\S\n]*(?=\n)', re.IGNORECASE)  # Excel's own first line
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_table(data: bytes, fit: TableFit) -> ProblemFile:
    """The content tells the kind, since extensions are often wrong."""
    if data.startswith(_OLD_EXCEL):
        raise InvalidFile("it is an old or encrypted Excel file; save it as xlsx or CSV")
    return _read_workbook(data, fit) if data.startswith(ZIP_SIGNATURE) else _read_text(decode(data), fit)


def _read_text(text: str, fit: TableFit) -> ProblemFile:
    delimiters = _DELIMITERS
    if declared := _DECLARED.match(text):
        delimiters, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    starts = {each: list(islice(_split(text, each, strict=False), ROWS_SEARCHED + 1)) for each in delimiters}
    headers = {each: k for each, rows in starts.items() if (k := find_header(rows, fit.target)) is not None}

    def evenness(delimiter: str) -> tuple[bool, int]:
        """Whether it is a true delimiter, and how many rows it splits as it does the header."""
        rows = starts[delimiter][headers.get(delimiter, len(starts[delimiter]) // 2) :]
        width = len(rows[0].cells) if rows else 0
        return width > 1 and delimiter != " ", sum(len(row.cells) == width > 1 for row in rows)

    # The target must not choose a delimiter that the file lacks: "unit price" names no column "price".
    delimiter = max(starts, key=lambda each: (evenness(each)[0] and each in headers, *evenness(each)))
    if delimiter not in headers and not evenness(delimiter)[0]:
        delimiter = next(iter(headers), delimiter)
    if delimiter not in headers:
        raise no_target(starts[delimiter], fit.target)
    return fit_table(
        list(_split(text, delimiter)), headers[delimiter], fit, may_group_by_point=delimiter == ";"
    )


def _split(text: str, delimiter: str, strict: bool = True) -> Iterator[TableRow]:
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    except (TypeError, ValueError):
        raise InvalidFile(f"{quote(delimiter)} cannot separate cells") from None
    number = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield TableRow(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InvalidFile(f"row {number} opens a quote that is not closed") from None


def _read_workbook(data: bytes, fit: TableFit) -> ProblemFile:
    sheets = _load_sheets(data)
    found = {name: k for name, rows in sheets.items() if (k := find_header(rows, fit.target)) is not None}
    if not found:
        raise no_target(max(sheets.values(), key=len, default=[]), fit.target)
    name, *others = found
    read = fit_table(sheets[name], found[name], fit, may_group_by_point=False)
    if others:
        read.warnings.append(f"the sheet {quote(name)} is used, and not {', '.join(map(quote, others))}")
    return read


def _load_sheets(data: bytes) -> dict[str, list[TableRow]]:
    from openpyxl import load_workbook  # It is slow to load.

    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            book: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
                sheet.reset_dimensions()  # Some writers state too small a range.
                rows = (TableRow(k, list(map(_as_cell, row))) for k, row in enumerate(sheet.values, start=1))
                sheets[sheet.title] = [row for row in rows if not all(map(is_blank, row.cells))]
    except MemoryError:
        raise
    except Exception:  # openpyxl raises whatever the damage happens to cause.
        raise InvalidFile("it is not an xlsx workbook, or is cut short or damaged") from None
    return sheets


def _as_cell(value: Any) -> Cell:
    """A date or a truth value is text, and so is refused."""
    return value if value is None or type(value) in (str, int, float) else str(value)
