"""The arguments of `minimize`, `maximize` and `verify`, as the library and the clients take them."""

from collections.abc import Mapping
from typing import Any

from quadbox.model.arrays import read_scalar
from quadbox.model.document import Sense, check_sense, read_sense
from quadbox.model.errors import invalid
from quadbox.model.problem import Problem
from quadbox.model.spelling import FIELDS, is_foreign, refuse_unknown

MISPLACED_BOUNDS = (
    "The positional arguments are C, d, q, lower, upper: the third was read as the constant q and the "
    "fourth as lower, with no upper bound. If they are the bounds, write lower= and upper=."
)


def split_keywords(keywords: Mapping[str, Any], sense: Sense) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that state the problem, and the rest, which are options."""
    fields, options = {}, {}
    for name, value in keywords.items():
        if name in FIELDS:
            fields[name] = value
        elif name == "sense":
            check_sense(value, sense)
        elif name == "default_sense":
            read_sense(value, name)
        elif is_foreign(name):
            raise refuse_unknown(filter(is_foreign, keywords), keywords)
        else:
            options[name] = value
    return fields, options


def may_be_misplaced(arguments: tuple[Any, ...], keywords: Mapping[str, Any]) -> bool:
    """Whether the call looks like minimize(C, d, lower, upper), which forgets q."""
    return len(arguments) == 4 and arguments[3] is not None and "upper" not in keywords


def as_problem(problem: Problem | Mapping[str, Any], sense: Sense) -> Problem:
    if sense not in ("minimize", "maximize"):
        raise invalid("sense", "must be minimize or maximize")
    if isinstance(problem, Problem):
        return problem
    read = Problem.from_dict(problem)
    check_sense(problem.get("sense"), sense)
    return read


def read_standard(given: Mapping[str, Any], prefix: str = "") -> dict[str, float]:
    """The gaps and tolerances that a caller requires of a certificate. None leaves one unset."""
    standard = {name: read_scalar(value, prefix + name) for name, value in given.items() if value is not None}
    if negative := [name for name, value in standard.items() if value < 0]:
        raise invalid(prefix + negative[0], "must not be negative")
    return standard
