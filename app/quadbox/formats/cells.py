"""The numbers in a table's cells, with a decimal point or a decimal comma, but one of them throughout."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from quadbox.formats.problem_file import InvalidFile
from quadbox.formats.text import quote
from quadbox.model import Dense

Cell: TypeAlias = str | int | float | None

DECIMALS = {"point": ".", "comma": ","}

_CURRENCIES = "$€£¥₹₽"
_SPACES = " \u00a0\u202f\u2009"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    """Digits may be grouped in threes, or as in India, by one mark."""
    mark = rf"(?P<mark>[{grouping}'\u2019{_SPACES}])"
    grouped = rf"[1-9][0-9]{{0,2}}{mark}(?:(?:[0-9]{{3}}(?P=mark))*|(?:[0-9]{{2}}(?P=mark))+)[0-9]{{3}}"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?[0-9])(?P<whole>{grouped}|[0-9]*)(?:[{decimal}](?P<part>[0-9]*))?"
        r"(?:[eE](?P<power>[+-]?[0-9]{1,4}))?(?P<percent> ?%)?"
    )


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_NOT_PLAIN = {decimal: re.compile(rf"[^0-9eE+\-{decimal} ]") for decimal in ".,"}


def read_cells(
    columns: Mapping[str, Sequence[Cell]], rows: Sequence[int], decimal: str | None, may_group_by_point: bool
) -> Dense:
    """A matrix with these columns. Without `may_group_by_point`, 1.234 alone raises no doubt."""
    if decimal is not None and decimal not in DECIMALS:
        raise InvalidFile(f"decimal must be point or comma, not {quote(decimal)}")
    marks = [DECIMALS[decimal]] if decimal else ["."]
    texts = (cell for column in columns.values() for cell in column if isinstance(cell, str))
    if not decimal and (may_group_by_point or any("," in text for text in texts)):
        marks.append(",")
    readings = [
        np.column_stack([_read_column(column, mark) for column in columns.values()]) for mark in marks
    ]
    faults = [np.count_nonzero(~np.isfinite(reading)) for reading in readings]
    best = int(np.argmin(faults))

    def first(is_wrong: np.ndarray) -> tuple[str, Cell, tuple[int, int]]:
        i, j = map(int, np.unravel_index(is_wrong.argmax(), is_wrong.shape))
        name = list(columns)[j]
        return f"row {rows[i]}, column {quote(name)}", columns[name][i], (i, j)

    if faults[best]:
        where, cell, place = first(~np.isfinite(readings[best]))
        if cell is None or not str(cell).strip():
            raise InvalidFile(f"{where}: the cell is empty; fill it in or delete the row")
        if any(math.isfinite(reading[place]) for reading in readings):
            raise InvalidFile(f"{where}: {quote(str(cell))} has another decimal mark than the other numbers")
        is_text = not np.isfinite(readings[best][:, place[1]]).any()
        hint = "; name the columns to use (--columns) to leave this one out" if is_text else ""
        raise InvalidFile(f"{where}: {quote(str(cell))} is not a number{hint}")
    if faults == [0, 0] and (readings[0] != readings[1]).any():
        where, cell, place = first(readings[0] != readings[1])
        values = " or ".join(f"{reading[place]:g}" for reading in readings)
        raise InvalidFile(f"{where}: {quote(str(cell))} could be {values}; give --decimal point or comma")
    for name, column in columns.items():
        _check_one_currency(name, column)
    return readings[best]


def _read_column(column: Sequence[Cell], decimal: str) -> list[float]:
    """NaN for what is no number."""
    try:
        if not _NOT_PLAIN[decimal].search("".join(column)):  # type: ignore[arg-type]
            return [float(str(cell).replace(decimal, ".")) for cell in column]
    except (TypeError, ValueError):
        pass
    return [_read_cell(cell, decimal) for cell in column]


def _read_cell(cell: Cell, decimal: str) -> float:
    if not isinstance(cell, str):
        return math.nan if cell is None else float(str(cell))
    text = cell.strip().replace("\u2212", "-").replace("\u2013", "-")
    for currency in _CURRENCIES:
        if text.count(currency) == 1:
            before, _, after = text.partition(currency)
            if not (before.strip("+-( ") and after.strip(") ")):  # It is at one end.
                text = before.strip() + after.strip()
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    if not (number := _NUMBERS[decimal].fullmatch(text)):
        return math.nan
    whole = number["whole"].replace(number["mark"] or " ", "")
    power = int(number["power"] or 0) - 2 * bool(number["percent"])
    return float(f"{number['sign']}0{whole}.{number['part'] or 0}e{power}")


def _check_one_currency(name: str, column: Sequence[Cell]) -> None:
    text = "".join(cell for cell in column if isinstance(cell, str))
    if len(found := [currency for currency in _CURRENCIES if currency in text]) > 1:
        raise InvalidFile(f"column {quote(name)} mixes {' and '.join(found)}")
