"""The guard in front of HiGHS for MPS and QPS, in free or fixed columns, with names that hold no spaces."""

import math

from quadbox.formats.highs import CheckedFile, refuse_rows, scale_product
from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.text import decode, quote, read_number, split_lines

Line = tuple[int, list[str]]

_TRIANGULAR = ("QUADOBJ", "QSECTION")
_WITH_ARGUMENT = ("OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX")
_SECTIONS = {"NAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA"}
_SIDES = {
    **dict.fromkeys(("LO", "LI", "MI"), ("lower",)),
    **dict.fromkeys(("UP", "UI", "PL"), ("upper",)),
    **dict.fromkeys(("FX", "FR", "BV"), ("lower", "upper")),
}
_BOUNDS_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI")


def read_mps(data: bytes) -> ProblemFile:
    sections = _split_sections(split_lines(decode(data), comment="*"))
    guard = _Guard()
    guard.check_head(sections.pop("NAME", []), sections.pop("OBJSENSE", []))
    guard.check_rows(sections.pop("ROWS", []), sections.pop("OBJNAME", []))
    guard.check_columns(sections.pop("COLUMNS", []))
    guard.check_constant(sections.pop("RHS", []))
    guard.check_bounds(sections.pop("BOUNDS", []))
    if quadratic := next((name for name in (*_TRIANGULAR, "QMATRIX") if sections.get(name)), None):
        guard.check_products(sections.pop(quadratic), quadratic)
    for name, lines in sections.items():
        if lines:
            cause = f"{name} is not supported here: a file holds one objective, and only bounds"
            raise InvalidFile(cause, lines[0][0])
    guard.warn_of_new_variables()
    guard.file.lines.append("ENDATA")
    return guard.file.read("mps")


def _split_sections(lines: list[Line]) -> dict[str, list[Line]]:
    """The lines of each section. Words that follow a heading count as its first line."""
    sections: dict[str, list[Line]] = {}
    section = ""
    for line, words in lines:
        first = words[0].upper()
        if section == "ENDATA":
            raise InvalidFile("there is more after ENDATA", line)
        if (
            (first == "NAME" and not section)
            or (first in _WITH_ARGUMENT and len(words) <= 2)
            or (first in _SECTIONS and len(words) == 1)
        ):
            section, words = first, words[1:]
            sections.setdefault(section, [])
        elif not section:
            raise InvalidFile(f"expected a section such as NAME or ROWS, not {quote(words[0])}", line)
        elif len(words) == 1 and first.isalpha() and not section.startswith("OBJ") and line < lines[-1][0]:
            sections[section := quote(words[0])] = []
        if words:
            sections[section].append((line, words))
    if section != "ENDATA":
        raise InvalidFile("the file ends early: there is no ENDATA", lines[-1][0] if lines else None)
    return sections


class _Guard:
    def __init__(self) -> None:
        self.file = CheckedFile()
        self.rows: list[str] = []
        self.objective = ""
        self.columns: set[str] = set()
        self.multiplied: set[str] = set()
        self.bounded: dict[tuple[str, str], int] = {}  # the line that set each side of each variable

    def check_head(self, name: list[Line], sense: list[Line]) -> None:
        if len(name) > 1:
            raise InvalidFile(f"expected a section such as ROWS, not {quote(name[1][1][0])}", name[1][0])
        self.file.name = " ".join(name[0][1]) if name else None
        for line, words in sense:
            word = " ".join(words).upper()
            if self.file.sense or word not in ("MAX", "MAXIMIZE", "MAXIMISE", "MIN", "MINIMIZE", "MINIMISE"):
                raise InvalidFile(f"OBJSENSE takes MAX or MIN, once; found {quote(word)}", line)
            self.file.sense = "maximize" if word.startswith("MAX") else "minimize"
        self.file.lines += ["NAME", "ROWS", " N obj"]

    def check_rows(self, lines: list[Line], chosen: list[Line]) -> None:
        for line, words in lines:
            if len(words) < 2 or words[0].upper() not in ("N", "L", "G", "E"):
                raise InvalidFile("a row is N, L, G or E, then its name", line)
        if constraints := [(line, " ".join(words[1:])) for line, words in lines if words[0].upper() != "N"]:
            raise refuse_rows([name for _, name in constraints], constraints[0][0])
        self.rows = [words[1] for _, words in lines]
        self.objective = self._row(chosen[0][1][0], chosen[0][0]) if chosen else "".join(self.rows[:1])
        for line, words in lines:
            if words[1] != self.objective:
                self.file.warn(f"{quote(words[1])} is a further N row, and is not used", line)

    def check_columns(self, lines: list[Line]) -> None:
        self.file.lines.append("COLUMNS")
        costs: dict[str, float] = {}
        places: dict[str, int] = {}  # HiGHS needs each column on one line.
        for line, words in lines:
            if len(words) == 3 and words[1].upper().strip("'") == "MARKER":
                if (marker := words[2].upper().strip("'")) not in ("INTORG", "INTEND"):
                    raise InvalidFile(f"the marker {quote(marker)} is not supported", line)
                self.file.lines.append(f" M 'MARKER' '{marker}'")
                continue
            name, alias = words[0], self.file.variable(words[0], line).alias
            if name not in places:
                places[name] = len(self.file.lines)
                self.file.lines.append(f" {alias} obj 0")
            for cost in self._objective_values(words[1:], line):
                if name in costs:
                    raise InvalidFile(f"the cost of {quote(name)} is given twice", line)
                costs[name] = cost
                self.file.lines[places[name]] = f" {alias} obj {cost!r}"
        self.columns = set(places)

    def check_constant(self, lines: list[Line]) -> None:
        self.file.lines.append("RHS")
        # Fixed columns may leave the set's name blank.
        values = [
            (v, line) for line, words in lines for v in self._objective_values(words[len(words) % 2 :], line)
        ]
        if len(values) > 1:
            raise InvalidFile("the objective's constant is given twice", values[1][1])
        self.file.lines += [f" set obj {value!r}" for value, _ in values]

    def check_bounds(self, lines: list[Line]) -> None:
        self.file.lines.append("BOUNDS")
        set_names: list[str] = []
        for line, (kind, *words) in lines:
            kind = kind.upper()
            if kind in ("SC", "SI"):
                raise InvalidFile(
                    f"semi-continuous variables are not supported: {quote(' '.join(words))}", line
                )
            if kind not in _SIDES:
                raise InvalidFile(f"{quote(kind)} is not a kind of bound", line)
            needed = 1 + (kind in _BOUNDS_WITH_VALUE)
            if not needed <= len(words) <= 3:
                raise InvalidFile("a bound is its kind, the name of its set, a variable and a number", line)
            if len(words) > needed:
                set_names.append(words.pop(0))
                if set_names[-1] != set_names[0]:
                    raise InvalidFile(f"{quote(set_names[-1])} is a second set of bounds; keep one", line)
            self._check_bound(kind, words, line)

    def _check_bound(self, kind: str, words: list[str], line: int) -> None:
        variable = self.file.variable(words[0], line)
        variable.line, name = line, quote(variable.name)
        value = self.file.read_bound(words[1], line) if words[1:] else 0.0
        for side in _SIDES[kind]:
            # HiGHS would keep the first, and other solvers the last.
            if (earlier := self.bounded.setdefault((variable.name, side), line)) != line:
                raise InvalidFile(f"the {side} bound of {name} is already given on line {earlier}", line)
            if kind in _BOUNDS_WITH_VALUE and value == (math.inf if side == "lower" else -math.inf):
                raise InvalidFile(f"the {side} bound of {name} is {value}, which no number reaches", line)
        self.file.lines.append(f" {kind} set {variable.alias} {value if kind in _BOUNDS_WITH_VALUE else ''}")

    def check_products(self, lines: list[Line], section: str) -> None:
        if section == "QSECTION" and self._row(lines[0][1][0], lines[0][0]) != self.objective:
            raise InvalidFile("QSECTION must name the objective's row", lines[0][0])
        entries: dict[tuple[str, str], tuple[float, int]] = {}
        for line, words in lines[section == "QSECTION" :]:
            if len(words) not in (3, 5):
                raise InvalidFile("a quadratic entry is two variables and a number", line)
            for other, word in zip(words[1::2], words[2::2], strict=True):
                self.multiplied.update((words[0], other))
                pair = self.file.variable(words[0], line).alias, self.file.variable(other, line).alias
                entries[pair] = (entries.get(pair, (0.0,))[0] + read_number(word, line), line)
        self.file.lines.append("QUADOBJ")
        # Solvers disagree, by a factor of 2, on a section that lists the wrong share of the matrix.
        for (i, j), (value, line) in entries.items():
            if i != j and section in _TRIANGULAR and (j, i) in entries:
                raise InvalidFile(f"{section} takes one triangle; for both, write QMATRIX", line)
            if i != j and section == "QMATRIX":
                if not math.isclose(value, entries.get((j, i), (0.0,))[0]):
                    raise InvalidFile(
                        "QMATRIX takes a symmetric matrix; for one triangle, write QUADOBJ", line
                    )
                value /= 2  # HiGHS adds the two.
            self.file.lines.append(f" {i} {j} {scale_product(value, line)!r}")

    def warn_of_new_variables(self) -> None:
        """HiGHS leaves a variable without a cost out of COLUMNS, so this cannot be an error."""
        known = self.columns | (self.multiplied & {name for name, _ in self.bounded})
        for name, variable in self.file.variables.items():
            if name not in known:
                self.file.warn(
                    f"{quote(name)} is not in COLUMNS; it is read as a new variable", variable.line
                )

    def _objective_values(self, words: list[str], line: int) -> list[float]:
        if len(words) not in (2, 4):
            raise InvalidFile(
                "expected a name without spaces, then one or two pairs of a row and a number", line
            )
        pairs = zip(words[::2], words[1::2], strict=True)
        values = [(self._row(row, line), read_number(word, line)) for row, word in pairs]
        return [value for row, value in values if row == self.objective]

    def _row(self, name: str, line: int) -> str:
        if name not in self.rows:
            raise InvalidFile(f"the row {quote(name)} is not in ROWS", line)
        return name
