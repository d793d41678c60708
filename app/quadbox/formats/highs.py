"""HiGHS reads MPS and LP files, once a guard has checked them.

On its own HiGHS names no line, and passes over much that changes a problem: bad numbers, repeated entries,
tiny products, names that look like keywords. So a guard (mps.py, lp.py) checks each line and copies it to a
`CheckedFile` in a spelling that HiGHS is known to read well.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
import numpy as np
from scipy import sparse

from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.text import quote, read_number
from quadbox.model import Problem, Sense, Sparse

INFINITIES = ("inf", "infinity")

_NO_BOUND = 1e30  # How writers of these formats spell infinity.
_NO_BOUND_TO_OTHERS = 1e20
# HiGHS drops products under 1e-12, so it gets them multiplied by a power of 2, which is undone exactly.
_PRODUCT_SCALE = 2.0**480
_PRODUCT_RANGE = (1e-150, 1e150)
_OPTIONS = {
    "small_matrix_value": 1e-12,
    "large_matrix_value": math.inf,
    "infinite_cost": math.inf,
    "infinite_bound": _NO_BOUND,
}
_MOST_WARNINGS = 10


@dataclass
class Variable:
    name: str
    alias: str  # what HiGHS knows it by
    line: int  # where its bounds or its type were last set
    is_binary: bool = False


class CheckedFile:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.variables: dict[str, Variable] = {}
        self.warnings: list[str] = []
        self.name: str | None = None
        self.sense: Sense | None = None

    def variable(self, name: str, line: int) -> Variable:
        if name not in self.variables:
            self.variables[name] = Variable(name, f"v{len(self.variables)}", line)
        return self.variables[name]

    def warn(self, message: str, line: int) -> None:
        if len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(f"line {line}: {message}")

    def read_bound(self, word: str, line: int) -> float:
        if word.lower().removeprefix("+").removeprefix("-") in INFINITIES:
            return -math.inf if word[0] == "-" else math.inf
        bound = read_number(word, line)
        if _NO_BOUND_TO_OTHERS <= abs(bound) < _NO_BOUND:
            self.warn(f"{word} is read as a finite bound; for none, write Inf", line)
        return bound if abs(bound) < _NO_BOUND else math.copysign(math.inf, bound)

    def read(self, extension: str) -> ProblemFile:
        if not self.variables:
            raise InvalidFile("it has no variables")
        model = _read_model("\n".join(self.lines) + "\n", extension)
        columns, variables = model.lp_, list(self.variables.values())
        places = {alias: place for place, alias in enumerate(columns.col_names_)}
        order = np.array([places[variable.alias] for variable in variables])
        is_integer = np.zeros(len(order), bool)
        if kinds := columns.integrality_:
            is_integer = np.array([kind == highspy.HighsVarType.kInteger for kind in kinds])[order]
        d, lower, upper = np.array([columns.col_cost_, columns.col_lower_, columns.col_upper_])[:, order]
        for i, variable in enumerate(variables):
            lower[i], upper[i] = _range(variable, lower[i], upper[i], is_integer[i])
        C = _halved_hessian(model.hessian_, len(order))[order][:, order]
        problem = Problem.build(C, d, columns.offset_ + 0.0, lower, upper, np.flatnonzero(is_integer))
        return ProblemFile(problem, self.sense, self.name, {}, list(self.variables), self.warnings)


def scale_product(value: float, line: int) -> float:
    least, most = _PRODUCT_RANGE
    if value and not least <= abs(value) <= most:
        raise InvalidFile(f"a quadratic term's size must be from {least:g} to {most:g} in this format", line)
    return value * _PRODUCT_SCALE


def refuse_rows(names: list[str], line: int) -> InvalidFile:
    listed = ", ".join(map(quote, names[:3])) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
    cause = f"only bounds are supported, not constraint rows: {listed}"
    if names in (["qmatrix"], ["quadobj"]):
        cause += "; SCIP writes a quadratic objective as such a row, so use the file that it was given"
    return InvalidFile(cause, line)


def _read_model(text: str, extension: str) -> highspy.HighsModel:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    with TemporaryDirectory() as folder:
        path = Path(folder, f"problem.{extension}")
        path.write_text(text)
        # A warning means that something was dropped.
        if highs.readModel(str(path)) != highspy.HighsStatus.kOk:
            raise InvalidFile(f"HiGHS cannot read all of it as an {extension.upper()} file")
    return highs.getModel()


def _halved_hessian(hessian: highspy.HighsHessian, n: int) -> Sparse:
    """HiGHS holds one triangle of the H in x'Hx/2."""
    if not hessian.dim_:
        return sparse.csr_array((n, n))
    values = np.array(hessian.value_) / (2 * _PRODUCT_SCALE)
    upper = sparse.csr_array((values, np.array(hessian.index_), np.array(hessian.start_)), shape=(n, n))
    return sparse.csr_array(upper + sparse.triu(upper, 1).T)


def _range(
    variable: Variable, given_lower: float, given_upper: float, is_integer: bool
) -> tuple[float, float]:
    name, lower, upper = quote(variable.name), given_lower, given_upper
    if variable.is_binary:  # HiGHS lets wider bounds stand.
        lower, upper = max(lower, 0.0), min(upper, 1.0)
    if is_integer:
        lower, upper = np.ceil(lower) + 0.0, np.floor(upper)
        if upper - lower > 1:
            cause = f"{name} is a general integer, from {lower:g} to {upper:g}; only binaries are supported"
            raise InvalidFile(cause, variable.line)
    if lower > upper:
        hint = "; a lower bound is 0 unless the file gives one" if given_lower == 0 else ""
        cause = f"no value of {name} lies between its bounds, {given_lower:g} and {given_upper:g}{hint}"
        raise InvalidFile(cause, variable.line)
    return lower, upper
