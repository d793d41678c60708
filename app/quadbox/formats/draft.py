"""A model as an MPS or LP file states it, term by term, and the `Problem` that it amounts to."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.text import quote, read_number
from quadbox.model import Problem, Sense, Sparse
from quadbox.model.matrices import exact_sum, sum_entries
from quadbox.model.rounded import EXACT_UP_TO, loses_digits

INFINITIES = ("inf", "infinity")

_NO_BOUND = 1e30  # How writers of these formats spell infinity.
_NO_BOUND_TO_OTHERS = 1e20
_MOST_WARNINGS = 10


@dataclass(eq=False, slots=True)
class Variable:
    name: str
    line: int  # where its bounds or its type were last set
    lower: float = 0.0
    upper: float = math.inf
    is_integer: bool = False
    is_semicontinuous: bool = False  # It may also be 0.


@dataclass(eq=False, slots=True)
class Row:
    """lower <= the sum of its terms <= upper. The objective is one too, without limits."""

    name: str | None
    line: int
    lower: float = -math.inf
    upper: float = math.inf
    constants: list[float] = field(default_factory=list)
    linear: list[tuple[Variable, float]] = field(default_factory=list)
    products: list[tuple[Variable, Variable, float]] = field(default_factory=list)

    def coefficients(self) -> dict[Variable, float]:
        """The linear terms, with repeats added exactly and without zeros."""
        summed = dict(self.linear)
        if len(summed) < len(self.linear):
            terms = defaultdict(list)
            for variable, value in self.linear:
                terms[variable].append(value)
            summed = {variable: exact_sum(values) for variable, values in terms.items()}
        return {variable: value for variable, value in summed.items() if value}


class Draft:
    def __init__(self) -> None:
        self.variables: dict[str, Variable] = {}
        self.objective = Row(None, 1)
        self.rows: list[Row] = []
        self.warnings: list[str] = []
        self.name: str | None = None
        self.sense: Sense | None = None

    def variable(self, name: str, line: int) -> Variable:
        if (variable := self.variables.get(name)) is None:
            variable = self.variables[name] = Variable(name, line)
        return variable

    def warn(self, message: str, line: int) -> None:
        if len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(f"line {line}: {message}")

    def read_number(self, word: str, line: int) -> float:
        number = read_number(word, line)
        if (
            abs(number) >= EXACT_UP_TO
            and (digits := word.lstrip("+-0")).isdigit()
            and loses_digits(int(digits))
        ):
            self.warn(f"a 64-bit float cannot hold {quote(word)}: it is read as {int(number)}", line)
        return number

    def read_limit(self, word: str, line: int) -> float:
        if word.lower().removeprefix("+").removeprefix("-") in INFINITIES:
            return -math.inf if word[0] == "-" else math.inf
        limit = self.read_number(word, line)
        if _NO_BOUND_TO_OTHERS <= abs(limit) < _NO_BOUND:
            self.warn(f"{word} is read as a finite bound; for none, write Inf", line)
        return limit if abs(limit) < _NO_BOUND else math.copysign(math.inf, limit)

    def to_file(self) -> ProblemFile:
        """Its rows must be linear, and its integers' bounds whole: see tidy.py."""
        if not (variables := list(self.variables.values())):
            raise InvalidFile("it has no variables")
        n, place = len(variables), {variable: i for i, variable in enumerate(variables)}
        costs = self.objective.coefficients()
        halves = [(place[a], place[b], value / 2) for a, b, value in self.objective.products]
        entries = ((i, place[each], value) for i, row in enumerate(self.rows) for each, value in row.linear)
        is_integer = np.array([variable.is_integer for variable in variables])
        is_binary = np.array([each.is_integer and each.upper - each.lower <= 1 for each in variables])
        problem = Problem.build(
            _matrix([*halves, *((j, i, value) for i, j, value in halves)], (n, n)),
            [costs.get(variable, 0.0) for variable in variables],
            exact_sum(self.objective.constants) + 0.0,
            [variable.lower for variable in variables],
            [variable.upper for variable in variables],
            is_binary,
            integer=is_integer & ~is_binary,
            A=_matrix(entries, (len(self.rows), n)),
            row_lower=[row.lower for row in self.rows],
            row_upper=[row.upper for row in self.rows],
            variables=list(self.variables),
            row_names=self._row_names(),
        )
        return ProblemFile(problem, self.sense, self.name, warnings=self.warnings)

    def _row_names(self) -> list[str] | None:
        if not any(row.name for row in self.rows):
            return None
        names: dict[str, None] = {}
        for k, row in enumerate(self.rows):
            name = row.name or f"row {k}"
            names[f"{name} (row {k})" if name in names else name] = None
        return list(names)


def _matrix(entries: Iterable[tuple[int, int, float]], shape: tuple[int, int]) -> Sparse:
    table = np.fromiter(entries, dtype=[("row", np.int64), ("col", np.int64), ("value", np.float64)])
    return sum_entries(table["row"].copy(), table["col"].copy(), table["value"].copy(), shape)
