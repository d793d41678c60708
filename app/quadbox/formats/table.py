"""A table of observations, as the fit of one column by the others."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quadbox.formats.cells import Cell, read_cells
from quadbox.formats.problem_file import InvalidFile, NoTarget, ProblemFile
from quadbox.formats.text import quote
from quadbox.model import Dense, Problem

INTERCEPT = "intercept"
ROWS_SEARCHED = 100  # for the header

_MOST_NAMES_LISTED = 30
_UNNAMED = ("", "Unnamed: 0")  # what pandas and R put above their row numbers


@dataclass(frozen=True)
class TableFit:
    """What to fit. `columns` default to all but the `target`. The bounds do not apply to the intercept."""

    target: str | None = None
    intercept: bool = False
    lower: float | None = None
    upper: float | None = None
    columns: Sequence[str] | None = None
    decimal: str | None = None  # "point" or "comma", where the numbers do not show which


class TableRow(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: Sequence[Cell]


def find_header(rows: Sequence[TableRow], target: str | None) -> int | None:
    """The row that names the target. A title may do so too, but is narrower than the row below it."""
    widths = [_width(row) for row in rows[: ROWS_SEARCHED + 1]]
    found = [
        k
        for k, row in enumerate(rows[:ROWS_SEARCHED])
        if target is not None and _key(target) in (_key(_name(cell)) for cell in row.cells)
    ]
    # One cell above the row numbers may be empty.
    wide = [k for k in found if k + 1 < len(widths) and widths[k] + (widths[k] > 1) >= widths[k + 1]]
    return next(iter([k for k in wide if k + 1 not in found] or wide or found), None)


def no_target(rows: Sequence[TableRow], target: str | None) -> InvalidFile:
    if not rows:
        return InvalidFile("it is empty")
    widest = max(map(_width, rows[:ROWS_SEARCHED]))
    header = next(row for row in rows if _width(row) >= widest - (widest > 2))
    names = [name for cell in header.cells if (name := _name(cell))]
    if target is None:
        cause = f"a table needs a target, the column to fit (--target); its columns are {_listed(names)}"
    else:
        cause = f"no column is called {quote(target)}; the columns are {_listed(names)}"
    return NoTarget.among(names, cause)


def fit_table(rows: Sequence[TableRow], header: int, fit: TableFit, may_group_by_point: bool) -> ProblemFile:
    """`rows` are those that are not blank."""
    names, body = [_name(cell) for cell in rows[header].cells], rows[header + 1 :]
    if not body:
        raise InvalidFile(f"there are no rows below the header in row {rows[header].number}")
    warnings = _check_above(rows[:header], len(names))
    while not names[-1] and all(is_blank(_cell(row, len(names) - 1)) for row in body):
        names.pop()
    for row in body:
        if not all(map(is_blank, row.cells[len(names) :])):
            cause = "has more cells than the header; a number with a comma needs quotes, or ; between cells"
            raise InvalidFile(f"row {row.number} {cause}")
    target = _place(names, str(fit.target))
    if fit.columns is None:
        chosen = [k for k in range(len(names)) if k != target and _is_data(names, k, body, warnings)]
    else:
        chosen = [_place(names, name) for name in fit.columns]
    used = [*chosen, target]
    _check_names([names[k] for k in used], fit)
    columns = {names[k]: [_cell(row, k) for row in body] for k in used}
    numbers = read_cells(columns, [row.number for row in body], fit.decimal, may_group_by_point)
    if _is_total(numbers):
        raise InvalidFile(f"row {body[-1].number} holds the totals of the rows above it; delete it")
    return ProblemFile(_problem(numbers, [names[k] for k in chosen], fit), "minimize", warnings=warnings)


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _problem(numbers: Dense, names: list[str], fit: TableFit) -> Problem:
    M, y = numbers[:, :-1], numbers[:, -1]
    lower, upper = [fit.lower] * len(names), [fit.upper] * len(names)
    if fit.intercept:
        M = np.column_stack([M, np.ones(len(y))])
        names, lower, upper = [*names, INTERCEPT], [*lower, None], [*upper, None]
    return Problem.build(M=M, y=y, lower=lower, upper=upper, variables=names)


def _check_above(rows: Sequence[TableRow], width: int) -> list[str]:
    """Titles are passed over in silence. What looks like a table of its own is not."""
    if wide := [row for row in rows if _width(row) >= max(3, width)]:
        return [f"row {wide[0].number} is above the header, and is not used"]
    return []


def _is_data(names: list[str], k: int, body: Sequence[TableRow], warnings: list[str]) -> bool:
    if names[k] not in _UNNAMED:
        return True
    if all(is_blank(_cell(row, k)) for row in body):
        return False
    if any(names[:k]):
        raise InvalidFile(f"column {k + 1} has no name in the header")
    warnings.append(f"column {k + 1} has no name, so it is taken for the rows' labels and is not used")
    return False


def _check_names(used: list[str], fit: TableFit) -> None:
    name, count = Counter([*used, *[INTERCEPT] * fit.intercept]).most_common(1)[0]
    if count > 1:
        raise InvalidFile(f"the column {quote(name)} would be used twice")
    if len(used) == 1 and not fit.intercept:
        raise InvalidFile(f"there is no column to fit {quote(used[0])} by")


def _is_total(numbers: Dense) -> bool:
    if len(numbers) < 5 or np.count_nonzero(numbers[-1]) < 2:
        return False
    with np.errstate(all="ignore"):
        return bool(np.allclose(numbers[:-1].sum(axis=0), numbers[-1], rtol=1e-9, atol=0))


def _place(names: list[str], wanted: str) -> int:
    places = [k for k, name in enumerate(names) if name == wanted]
    places = places or [k for k, name in enumerate(names) if _key(name) == _key(wanted)]
    if len(places) != 1:
        count = "more than one" if places else "no"
        raise InvalidFile(f"{count} column is called {quote(wanted)}; the columns are {_listed(names)}")
    return places[0]


def _cell(row: TableRow, k: int) -> Cell:
    return row.cells[k] if k < len(row.cells) else None


def _width(row: TableRow) -> int:
    return sum(not is_blank(cell) for cell in row.cells)


def _name(cell: Cell) -> str:
    return "" if cell is None else " ".join(str(cell).split())


def _key(name: str) -> str:
    return " ".join(name.casefold().split())


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES_LISTED} more" if len(names) > _MOST_NAMES_LISTED else ""
    return ", ".join(map(quote, names[:_MOST_NAMES_LISTED])) + more
