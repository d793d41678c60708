"""The guard in front of HiGHS for the CPLEX LP format, as CPLEX, Gurobi, HiGHS and SCIP write it."""

import math
import re
from collections.abc import Iterator

from quadbox.formats.highs import CheckedFile, Variable, refuse_rows, scale_product
from quadbox.formats.lp_tokens import Section, Token, split_sections
from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.text import decode, quote, read_number

# Patterns over the kinds of tokens: n name, d number, s sign, r relation, i infinity, f free.
_LABEL = re.compile(r"[nd]:")
_TERM = re.compile(r"s*(?:d?n(?![*^])|d(?!n)|\[)")
_PRODUCT = re.compile(r"s*d?n(?:\*n|\^d)|\](?:/d)?")
_BOUND = re.compile(r"nf|s*[di]rn(?:rs*[di])?|nrs*[di]")
_ROW = re.compile(r"[^r]*(?:rs*[di]|$)")


def read_lp(data: bytes) -> ProblemFile:
    objective, *sections = split_sections(decode(data))
    file = CheckedFile()
    file.sense = "maximize" if objective.name == "maximize" else "minimize"
    _check_objective(objective, file)
    for section in sections:
        if not section.tokens:  # HiGHS writes every heading, even over nothing.
            continue
        if section.name == "rows":
            raise refuse_rows(list(_row_names(section)), section.tokens[0].line)
        if section.name == "bounds":
            _check_bounds(section, file)
        elif section.name in ("binaries", "integers"):
            _check_integers(section, file)
        else:
            cause = f"the section {quote(section.heading)} is not supported here: only bounds are"
            raise InvalidFile(cause, section.line)
    file.lines.append("end")
    return file.read("lp")


def _check_objective(section: Section, file: CheckedFile) -> None:
    section.take(_LABEL)
    # HiGHS keeps only the last of a variable's linear terms, so they are added here.
    costs: dict[str, float] = {}
    terms: list[str] = []
    is_first = True
    while not section.is_done:
        term = section.expect(_TERM, "a term such as 2 x, or [ 2 x ^ 2 + x * y ] / 2", is_signed=not is_first)
        is_first, last = False, term[-1]
        if last.kind == "[":
            terms += _check_bracket(section, file, _coefficient(term))
        elif last.kind == "d":
            terms.append(f"{_coefficient(term):+}")
        else:
            alias = file.variable(last.text, last.line).alias
            costs[alias] = costs.get(alias, 0.0) + _coefficient(term)
    linear = [f"{costs.get(variable.alias, 0.0):+} {variable.alias}" for variable in file.variables.values()]
    file.lines += ["min", "obj:", *linear, *terms]


def _check_bracket(section: Section, file: CheckedFile, sign: float) -> list[str]:
    products: list[tuple[float, str, int]] = []
    while True:
        term = section.expect(_PRODUCT, "x ^ 2, x * y or ]", is_signed=bool(products))
        last = term[-1]
        if last.kind == "d" and read_number(last.text, last.line) != 2:
            raise InvalidFile(f"only 2 may follow {term[-2].text}, not {quote(last.text)}", last.line)
        if term[0].kind == "]":
            break
        first = file.variable(term[-3].text, term[-3].line)
        second = first if last.kind == "d" else file.variable(last.text, last.line)
        products.append((_coefficient(term[:-3]), f"{first.alias} * {second.alias}", last.line))
    factor = sign if last.kind == "d" else 2 * sign
    scaled = [f"{scale_product(factor * value, line):+} {pair}" for value, pair, line in products]
    return ["+ [", *scaled, "] / 2"] if products else []


def _check_bounds(section: Section, file: CheckedFile) -> None:
    file.lines.append("bounds")
    while not section.is_done:
        bound = section.expect(_BOUND, "a bound such as 0 <= x <= 1, x >= 2 or x free")
        place = [token.kind for token in bound].index("n")
        before, name, after = bound[:place], bound[place], bound[place + 1 :]
        alias = _mentioned_variable(name, file).alias
        if bound[-1].kind == "f":
            file.lines.append(f"{alias} free")
            continue
        limits = [(_relation(after[0]), after[1:])] if after else []
        if before:
            limits.append(({"<": ">", ">": "<", "=": "="}[_relation(before[-1])], before[:-1]))
        if len(limits) == 2 and {relation for relation, _ in limits} != {"<", ">"}:
            raise InvalidFile("a bound on both sides reads a <= x <= b", name.line)
        for relation, (*signs, number) in limits:
            value = _coefficient(signs) * file.read_bound(number.text, number.line)
            if math.isinf(value) and relation != ("<" if value > 0 else ">"):
                raise InvalidFile(
                    f"a bound of {quote(name.text)} is {value}, which no number reaches", name.line
                )
            file.lines.append(f"{alias} {relation.strip('=')}= {value:+}")


def _check_integers(section: Section, file: CheckedFile) -> None:
    file.lines.append("general")
    for token in section.tokens:
        if token.kind != "n":
            raise InvalidFile(f"expected a variable, not {quote(token.text)}", token.line)
        variable = _mentioned_variable(token, file)
        variable.is_binary |= section.name == "binaries"
        file.lines.append(variable.alias)


def _row_names(section: Section) -> Iterator[str]:
    count = 0
    while not section.is_done:
        count += 1
        label = section.take(_LABEL)
        yield label[0].text if label else f"row {count}"
        if not section.take(_ROW):
            return


def _mentioned_variable(token: Token, file: CheckedFile) -> Variable:
    if token.text not in file.variables:
        file.warn(f"{quote(token.text)} is not in the objective; it is read as a new variable", token.line)
    variable = file.variable(token.text, token.line)
    variable.line = token.line
    return variable


def _coefficient(tokens: list[Token]) -> float:
    signs = math.prod(-1.0 for token in tokens if token.text == "-")
    return signs * math.prod((read_number(t.text, t.line) for t in tokens if t.kind == "d"), start=1.0)


def _relation(token: Token) -> str:
    return token.text.strip("=") or "="
