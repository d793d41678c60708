"""MPS and QPS, in free or fixed columns. What solvers read in different ways is refused."""

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Iterator

from quadbox.formats.draft import Draft, Row, Variable
from quadbox.formats.mps_sections import Line, split_fixed, split_sections
from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.text import decode, quote, split_lines
from quadbox.formats.tidy import finish
from quadbox.model.matrices import exact_sum

_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_TRIANGULAR = ("QUADOBJ", "QSECTION")
_SIDES = {
    **dict.fromkeys(("LO", "LI", "MI"), ("lower",)),
    **dict.fromkeys(("UP", "UI", "PL", "SC", "SI"), ("upper",)),
    **dict.fromkeys(("FX", "FR", "BV"), ("lower", "upper")),
}
_BOUNDS_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI", "SC", "SI")
_SENSE_COMMENT = re.compile(
    r"^[^\S\n]*\*[^\S\n]*SENSE[^\S\n]*:[^\S\n]*(MAX|MIN)", re.IGNORECASE | re.MULTILINE
)


def read_mps(data: bytes) -> ProblemFile:
    text = decode(data)
    try:
        draft = _Reader().read(split_lines(text, comment="*"))
    except InvalidFile:
        if (fixed := _read_fixed(text)) is None:
            raise
        draft = fixed
    if not draft.sense and (comment := _SENSE_COMMENT.search(text)):  # PuLP says it nowhere else.
        draft.sense = "maximize" if comment[1].upper() == "MAX" else "minimize"
    return finish(draft)


def _read_fixed(text: str) -> Draft | None:
    with contextlib.suppress(InvalidFile):
        if lines := split_fixed(text):
            return _Reader().read(lines)
    return None


class _Reader:
    def __init__(self) -> None:
        self.draft = Draft()
        self.rows: dict[str, Row] = {}
        self.kinds: dict[Row, str] = {}
        self.bounded: dict[tuple[Variable, str], int] = {}  # the line that set each side of each variable

    def read(self, lines: list[Line]) -> Draft:
        sections, plain = split_sections(lines), defaultdict[str, list[Line]](list)
        for name, content in sections:
            if name not in _QUADRATIC:
                plain[name] += content
        self._read_head(plain.pop("NAME", []), plain.pop("OBJSENSE", []))
        self._read_rows(plain.pop("ROWS", []), plain.pop("OBJNAME", []))
        self._read_columns(plain.pop("COLUMNS", []))
        columns = list(self.draft.variables.values())
        self._read_limits(plain.pop("RHS", []), plain.pop("RANGES", []))
        self._read_bounds(plain.pop("BOUNDS", []))
        for name, content in sections:
            if name in _QUADRATIC and content:
                self._read_products(content, name)
        for name, content in plain.items():
            if content:
                raise InvalidFile(
                    f"{name} is not supported: a file holds one quadratic program", content[0][0]
                )
        self._settle_variables(set(columns))
        return self.draft

    def _read_head(self, name: list[Line], sense: list[Line]) -> None:
        if len(name) > 1:
            raise InvalidFile(f"expected a section such as ROWS, not {quote(name[1][1][0])}", name[1][0])
        self.draft.name = " ".join(name[0][1]) if name else None
        for line, words in sense:
            word = " ".join(words).upper()
            if self.draft.sense or word not in ("MAX", "MAXIMIZE", "MAXIMISE", "MIN", "MINIMIZE", "MINIMISE"):
                raise InvalidFile(f"OBJSENSE takes MAX or MIN, once; found {quote(word)}", line)
            self.draft.sense = "maximize" if word.startswith("MAX") else "minimize"

    def _read_rows(self, lines: list[Line], chosen: list[Line]) -> None:
        for line, words in lines:
            if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
                raise InvalidFile("a row is N, L, G or E, then its name", line)
            if words[1] in self.rows:
                raise InvalidFile(f"the row {quote(words[1])} is given twice", line)
            row = self.rows[words[1]] = Row(words[1], line)
            self.kinds[row] = words[0].upper()
        free = [row for row, kind in self.kinds.items() if kind == "N"]
        if chosen or free:
            self.draft.objective = self._row(chosen[0][1][0], chosen[0][0]) if chosen else free[0]
            if self.kinds[self.draft.objective] != "N":
                raise InvalidFile("OBJNAME must name an N row", chosen[0][0])
        for row in free:
            if row is not self.draft.objective:
                self.draft.warn(f"{quote(str(row.name))} is a further N row, and is not used", row.line)
        self.draft.rows = [row for row, kind in self.kinds.items() if kind != "N"]

    def _read_columns(self, lines: list[Line]) -> None:
        is_integer, seen = False, set()
        for line, words in lines:
            if len(words) == 3 and words[1].upper().strip("'") == "MARKER" and words[1] not in self.rows:
                if (marker := words[2].upper().strip("'")) not in ("INTORG", "INTEND"):
                    raise InvalidFile(f"the marker {quote(marker)} is not supported", line)
                is_integer = marker == "INTORG"
                continue
            variable = self.draft.variable(words[0], line)
            variable.is_integer |= is_integer
            for row, word in self._pairs(words[1:], line):
                if value := self.draft.read_number(word, line):  # SCIP repeats zeros.
                    if (variable, row) in seen:
                        place = f"{quote(variable.name)} in {quote(str(row.name))}"
                        raise InvalidFile(f"the coefficient of {place} is given twice", line)
                    seen.add((variable, row))
                    row.linear.append((variable, value))

    def _read_limits(self, sides: list[Line], ranges: list[Line]) -> None:
        given, widths = self._read_set(sides, "RHS"), self._read_set(ranges, "RANGES")
        if self.draft.objective in given:
            self.draft.objective.constants.append(-self.draft.read_number(*given[self.draft.objective]))
        for row, (_, line) in widths.items():
            if self.kinds[row] == "N":
                raise InvalidFile(f"{quote(str(row.name))} is an N row, which takes no range", line)
        for row in self.draft.rows:
            kind, side = self.kinds[row], self.draft.read_limit(*given[row]) if row in given else 0.0
            width = self.draft.read_limit(*widths[row]) if row in widths else 0.0 if kind == "E" else math.inf
            is_above = kind == "G" or (kind == "E" and width > 0)
            step = abs(width) if is_above else -abs(width)
            other = step if math.isinf(step) else side + step
            row.lower, row.upper = (side, other) if is_above else (other, side)

    def _read_set(self, lines: list[Line], section: str) -> dict[Row, tuple[str, int]]:
        """Each row's number, as a word with its line. Fixed columns may leave the set's name blank."""
        values: dict[Row, tuple[str, int]] = {}
        set_name = None
        for line, words in lines:
            for row, word in self._pairs(words[len(words) % 2 :], line):
                if row in values:
                    raise InvalidFile(f"the {section} of {quote(str(row.name))} is given twice", line)
                values[row] = word, line
            if len(words) % 2 and words[0] != (set_name := set_name or words[0]):
                raise InvalidFile(f"{quote(words[0])} is a second set in {section}; keep one", line)
        return values

    def _read_bounds(self, lines: list[Line]) -> None:
        set_name, known = None, self.draft.variables
        for line, (kind, *words) in lines:
            if (kind := kind.upper()) not in _SIDES:
                raise InvalidFile(f"{quote(kind)} is not a kind of bound", line)
            needed = 1 + (kind in _BOUNDS_WITH_VALUE)
            if not needed <= len(words) <= 3:
                raise InvalidFile("a bound is its kind, the name of its set, a variable and a number", line)
            is_unnamed = len(words) == 2 and words[0] in known and words[1] not in known  # as in BV x 1
            if len(words) > needed and not is_unnamed:
                if words[0] != (set_name := set_name or words[0]):
                    raise InvalidFile(f"{quote(words[0])} is a second set of bounds; keep one", line)
                del words[0]
            self._read_bound(kind, words, line)

    def _read_bound(self, kind: str, words: list[str], line: int) -> None:
        variable = self.draft.variable(words[0], line)
        variable.line, name = line, quote(variable.name)
        value = self.draft.read_limit(words[1], line) if words[1:] else 0.0
        if kind in ("SC", "SI"):
            variable.is_semicontinuous, value = True, value or math.inf
        variable.is_integer |= kind in ("BV", "LI", "UI", "SI")
        for side in _SIDES[kind]:
            # HiGHS would keep the first, and other solvers the last.
            if (earlier := self.bounded.setdefault((variable, side), line)) != line:
                raise InvalidFile(f"the {side} bound of {name} is already given on line {earlier}", line)
            no_bound = -math.inf if side == "lower" else math.inf
            bound = (
                value if kind in _BOUNDS_WITH_VALUE else float(side == "upper") if kind == "BV" else no_bound
            )
            if bound == -no_bound:
                raise InvalidFile(f"the {side} bound of {name} is {bound}, which no number reaches", line)
            setattr(variable, side, bound)

    def _read_products(self, lines: list[Line], section: str) -> None:
        row = self.draft.objective
        if section in ("QSECTION", "QCMATRIX"):
            row, lines = self._row(lines[0][1][0], lines[0][0]), lines[1:]
        if row.products and lines:
            raise InvalidFile(
                f"{section} is a second quadratic part; a file holds one objective", lines[0][0]
            )
        entries: dict[tuple[Variable, Variable], list[float]] = defaultdict(list)
        places = {}
        for line, words in lines:
            if len(words) not in (3, 5):
                raise InvalidFile("a quadratic entry is two variables and a number", line)
            for other, word in zip(words[1::2], words[2::2], strict=True):
                pair = self.draft.variable(words[0], line), self.draft.variable(other, line)
                entries[pair].append(self.draft.read_number(word, line))
                places[pair] = line
        # Solvers disagree, by a factor of 2, on a section that lists the wrong share of the matrix.
        for (a, b), values in entries.items():
            mirrored = entries.get((b, a))
            if a is not b and section in _TRIANGULAR and mirrored:
                raise InvalidFile(f"{section} takes one triangle; for both, write QMATRIX", places[a, b])
            if section == "QMATRIX" and not math.isclose(exact_sum(values), exact_sum(mirrored or [])):
                cause = "QMATRIX takes a symmetric matrix; for one triangle, write QUADOBJ"
                raise InvalidFile(cause, places[a, b])
            is_whole = section == "QCMATRIX" or (a is not b and section in _TRIANGULAR)
            row.products += [(a, b, value if is_whole else value / 2) for value in values]

    def _settle_variables(self, columns: set[Variable]) -> None:
        """HiGHS leaves a variable without a cost out of COLUMNS, so a new one cannot be an error."""
        bounded = {variable for variable, _ in self.bounded}
        multiplied = {each for *pair, _ in self.draft.objective.products for each in pair}
        for name, variable in self.draft.variables.items():
            if variable.is_integer and variable not in bounded:
                variable.upper = 1.0
            if variable not in columns and not (variable in multiplied and variable in bounded):
                self.draft.warn(
                    f"{quote(name)} is not in COLUMNS; it is read as a new variable", variable.line
                )

    def _pairs(self, words: list[str], line: int) -> Iterator[tuple[Row, str]]:
        if len(words) not in (2, 4):
            raise InvalidFile(
                "expected a name without spaces, then one or two pairs of a row and a number", line
            )
        for k in range(0, len(words), 2):
            yield self._row(words[k], line), words[k + 1]

    def _row(self, name: str, line: int) -> Row:
        if name not in self.rows:
            raise InvalidFile(f"the row {quote(name)} is not in ROWS", line)
        return self.rows[name]
