"""Reads what writers of MPS and LP files mean by their detours, and refuses what is no quadratic program."""

import math
from collections import Counter, defaultdict
from fractions import Fraction

from quadbox.formats.draft import Draft, Row, Variable
from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.text import quote
from quadbox.model.matrices import exact_sum

_NEARLY_WHOLE = 1e-6


def finish(draft: Draft) -> ProblemFile:
    for row in draft.rows:
        _move_constants(row)
    for variable in list(draft.variables.values()):
        _check_bounds(variable)
        if variable.is_semicontinuous:
            _add_switch(draft, variable)
    _read_objective_rows(draft)
    _read_rows_as_bounds(draft)
    return draft.to_file()


def _move_constants(row: Row) -> None:
    if row.constants:
        moved = [-constant for constant in row.constants]
        row.lower, row.upper = (
            exact_sum([limit, *moved]) if math.isfinite(limit) else limit for limit in (row.lower, row.upper)
        )
    if not row.lower <= row.upper or row.lower == math.inf or row.upper == -math.inf:
        cause = f"no value of {_called(row)} lies between its limits, {row.lower:g} and {row.upper:g}"
        raise InvalidFile(cause, row.line)


def _check_bounds(variable: Variable) -> None:
    lower, upper = variable.lower, variable.upper
    variable.lower, variable.upper = _rounded_inwards(variable, lower, upper)
    if variable.lower > variable.upper:
        hint = "; a lower bound is 0 unless the file gives one" if lower == 0 else ""
        value = "whole value" if lower <= upper else "value"
        cause = f"no {value} of {quote(variable.name)} lies between its bounds, {lower:g} and {upper:g}{hint}"
        raise InvalidFile(cause, variable.line)


def _rounded_inwards(variable: Variable, lower: float, upper: float) -> tuple[float, float]:
    if variable.is_integer:
        lower = float(math.ceil(lower)) if math.isfinite(lower) else lower
        upper = float(math.floor(upper)) if math.isfinite(upper) else upper
    return lower, upper


def _add_switch(draft: Draft, variable: Variable) -> None:
    """x is 0 or within its bounds: lower z <= x <= upper z, with z binary."""
    name, line, lower, upper = variable.name, variable.line, variable.lower, variable.upper
    if lower <= 0 <= upper:
        return
    if math.isinf(lower) or math.isinf(upper):
        raise InvalidFile(f"{quote(name)} is semi-continuous, so it needs finite bounds", line)
    switch = draft.variable(f"{name} is on", line)
    switch.upper, switch.is_integer = 1.0, True
    variable.lower, variable.upper = min(lower, 0.0), max(upper, 0.0)
    draft.rows += [
        Row(f"{name} from", line, lower=0.0, linear=[(variable, 1.0), (switch, -lower)]),
        Row(f"{name} up to", line, upper=0.0, linear=[(variable, 1.0), (switch, -upper)]),
    ]
    draft.warn(
        f"{quote(name)} is semi-continuous, so the binary variable {quote(switch.name)} is added", line
    )


def _read_objective_rows(draft: Draft) -> None:
    """Minimising t with t >= g(x), where t is free and has no other use, is minimising g."""
    quadratic = [row for row in draft.rows if any(value for *_, value in row.products)]
    if not quadratic:
        return
    objective, sign = draft.objective, -1.0 if draft.sense == "maximize" else 1.0
    costs = objective.coefficients()
    uses = Counter(variable for row in draft.rows for variable in row.coefficients())
    uses.update(each for row in (objective, *draft.rows) for *pair, _ in row.products for each in pair)
    spares = set()
    for row in quadratic:
        terms = row.coefficients()
        for spare, coefficient in terms.items():
            factor = costs.get(spare, 0.0) / coefficient
            limit = row.lower if sign * factor > 0 else row.upper
            is_free = (spare.lower, spare.upper) == (-math.inf, math.inf) and not spare.is_integer
            if factor and is_free and uses[spare] == 1 and math.isfinite(limit):
                break
        else:
            cause = f"{_called(row)} is quadratic; only the objective may be, or a row that only defines it"
            raise InvalidFile(cause, row.line)
        # cost t = factor (limit - the row's other terms)
        objective.constants.append(factor * limit)
        objective.linear += [(variable, -factor * value) for variable, value in terms.items()]
        objective.products += [(a, b, -factor * value) for a, b, value in row.products]
        spares.add(draft.variables.pop(spare.name))
    read = set(quadratic)
    draft.rows = [row for row in draft.rows if row not in read]
    for row in (objective, *draft.rows):
        row.linear = [term for term in row.linear if term[0] not in spares]


def _read_rows_as_bounds(draft: Draft) -> None:
    """Rows that leave their variable no value stay rows, so that the conflict can name them."""
    found: dict[Variable, list[tuple[Row, float, float]]] = defaultdict(list)
    for row in draft.rows:
        if len(terms := row.coefficients()) == 1:
            ((variable, coefficient),) = terms.items()
            if all(_divides_safely(limit, coefficient, variable) for limit in (row.lower, row.upper)):
                lower, upper = sorted((row.lower / coefficient + 0.0, row.upper / coefficient + 0.0))
                found[variable].append((row, lower, upper))
    read: set[Row] = set()
    for variable, limits in found.items():
        rows, lowers, uppers = zip(*limits, strict=True)
        lower, upper = _rounded_inwards(variable, max(variable.lower, *lowers), min(variable.upper, *uppers))
        if lower <= upper:
            variable.lower, variable.upper = lower, upper
            read.update(rows)
    draft.rows = [row for row in draft.rows if row not in read]


def _divides_safely(limit: float, coefficient: float, variable: Variable) -> bool:
    """0.3 / 0.1 is just under 3, which would cost an integer its value 3."""
    bound = limit / coefficient
    if not math.isfinite(coefficient) or not math.isfinite(bound):
        return math.isfinite(coefficient) and math.isinf(limit)
    if Fraction(bound) * Fraction(coefficient) == limit:
        return True
    return bound != 0 and not (
        variable.is_integer and abs(bound - round(bound)) <= _NEARLY_WHOLE * abs(bound)
    )


def _called(row: Row) -> str:
    return f"the row {quote(row.name)}" if row.name else "this row"
