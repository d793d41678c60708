"""The CPLEX LP format, as CPLEX, Gurobi, HiGHS, SCIP, Pyomo and PuLP write it."""

import math
import re

from quadbox.formats.draft import Draft, Row, Variable
from quadbox.formats.lp_tokens import Section, Token, split_sections
from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.text import decode, quote
from quadbox.formats.tidy import finish

# Patterns over the kinds of tokens: n name, d number, s sign, r relation, i infinity, f free.
_LABEL = re.compile(r"[ndif]:")
_TERM = re.compile(r"s*+(?:d?n(?![*^:])|d(?!n)|\[)")
_PRODUCT = re.compile(r"s*+d?n(?:\*n|\^d)|\](?:/d)?")
_BOUND = re.compile(r"nf|s*+[di]rn(?:rs*+[di])?|nrs*+[di]")
_LEFT_LIMIT = re.compile(r"s*+[di]r(?!s*+[di](?![ns]))")
_RIGHT_LIMIT = re.compile(r"rs*+[di]")
_MIRRORED = {"<": ">", ">": "<", "=": "="}


def read_lp(data: bytes) -> ProblemFile:
    objective, *sections = split_sections(decode(data))
    draft = Draft()
    draft.sense = "maximize" if objective.name == "maximize" else "minimize"
    objective.take(_LABEL)
    _read_terms(objective, draft, draft.objective)
    if not objective.is_done:
        raise InvalidFile("the objective takes no limit; rows follow Subject To", objective.ahead.line)
    binaries: list[Variable] = []
    for section in sections:
        if not section.tokens:  # HiGHS writes every heading, even over nothing.
            continue
        if section.name == "rows":
            while not section.is_done:
                draft.rows.append(_read_row(section, draft))
        elif section.name == "bounds":
            while not section.is_done:
                _read_bound(section, draft)
        elif section.name in ("binaries", "integers", "semicontinuous"):
            variables = _read_kinds(section, draft)
            binaries += variables if section.name == "binaries" else []
        else:
            cause = (
                f"the section {quote(section.heading)} is not supported: a file holds one quadratic program"
            )
            raise InvalidFile(cause, section.line)
    for variable in binaries:
        variable.lower, variable.upper = max(variable.lower, 0.0), min(variable.upper, 1.0)
    return finish(draft)


def _read_terms(section: Section, draft: Draft, row: Row) -> None:
    """Up to a relation, or the section's end."""
    is_first = True
    while not section.is_done and section.ahead.kind != "r":
        term = section.expect(_TERM, "a term such as 2 x, or [ 2 x ^ 2 + x * y ] / 2", is_signed=not is_first)
        is_first, last, coefficient = False, term[-1], _coefficient(term, draft)
        if last.kind == "[":
            row.products += _read_bracket(section, draft, coefficient)
        elif last.kind == "d":
            row.constants.append(coefficient)
        else:
            row.linear.append((draft.variable(last.text, last.line), coefficient))


def _read_bracket(section: Section, draft: Draft, sign: float) -> list[tuple[Variable, Variable, float]]:
    products: list[tuple[Variable, Variable, float]] = []
    while True:
        term = section.expect(_PRODUCT, "x ^ 2, x * y or ]", is_signed=bool(products))
        last = term[-1]
        if last.kind == "d" and draft.read_number(last.text, last.line) != 2:
            raise InvalidFile(f"only 2 may follow {term[-2].text}, not {quote(last.text)}", last.line)
        if term[0].kind == "]":
            break
        first = draft.variable(term[-3].text, term[-3].line)
        second = first if last.kind == "d" else draft.variable(last.text, last.line)
        products.append((first, second, _coefficient(term[:-3], draft)))
    factor = sign / 2 if last.kind == "d" else sign
    return [(first, second, factor * value) for first, second, value in products]


def _read_row(section: Section, draft: Draft) -> Row:
    line, label = section.ahead.line, section.take(_LABEL)
    row = Row(label[0].text if label else None, line)
    before = section.take(_LEFT_LIMIT)
    _read_terms(section, draft, row)
    after = section.expect(_RIGHT_LIMIT, "<=, >= or =, then a number")
    # Whatever followed on this line would be taken for the start of the next row.
    if not section.is_done and section.ahead.line == after[-1].line and not section.is_at(_LABEL):
        raise InvalidFile(
            "a row ends with one number: move other terms to the left; -> is not supported", line
        )
    _set_limits(row, before, after, draft)
    return row


def _read_bound(section: Section, draft: Draft) -> None:
    bound = section.expect(_BOUND, "a bound such as 0 <= x <= 1, x >= 2 or x free")
    place = [token.kind for token in bound].index("n")
    variable = _mentioned_variable(bound[place], draft)
    if bound[-1].kind == "f":
        variable.lower, variable.upper = -math.inf, math.inf
    else:
        _set_limits(variable, bound[:place], bound[place + 1 :], draft)


def _set_limits(limited: Row | Variable, before: list[Token], after: list[Token], draft: Draft) -> None:
    """From the tokens on either side of it: a number and a relation, and a relation and a number."""
    limits = [(_relation(after[0]), after[1:])] if after else []
    if before:
        limits.append((_MIRRORED[_relation(before[-1])], before[:-1]))
    if len(limits) == 2 and {relation for relation, _ in limits} != {"<", ">"}:
        raise InvalidFile("a bound on both sides reads a <= x <= b", limited.line)
    for relation, (*signs, number) in limits:
        value = _coefficient(signs, draft) * draft.read_limit(number.text, number.line)
        if math.isinf(value) and relation != ("<" if value > 0 else ">"):
            cause = f"a bound of {quote(limited.name or 'this row')} is {value}, which no number reaches"
            raise InvalidFile(cause, limited.line)
        if relation != "<":
            limited.lower = value
        if relation != ">":
            limited.upper = value


def _read_kinds(section: Section, draft: Draft) -> list[Variable]:
    variables = []
    for token in section.tokens:
        if token.kind != "n":
            raise InvalidFile(f"expected a variable, not {quote(token.text)}", token.line)
        variables.append(variable := _mentioned_variable(token, draft))
        if section.name == "semicontinuous":
            variable.is_semicontinuous = True
        else:
            variable.is_integer = True
    return variables


def _mentioned_variable(token: Token, draft: Draft) -> Variable:
    if token.text not in draft.variables:
        message = f"{quote(token.text)} is not in the objective or a row; it is read as a new variable"
        draft.warn(message, token.line)
    variable = draft.variable(token.text, token.line)
    variable.line = token.line
    return variable


def _coefficient(tokens: list[Token], draft: Draft) -> float:
    value = 1.0
    for token in tokens:
        if token.kind == "d":
            value *= draft.read_number(token.text, token.line)
        elif token.text == "-":
            value = -value
    return value


def _relation(token: Token) -> str:
    return token.text.strip("=") or "="
