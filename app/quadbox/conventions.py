"""The way in from x'Px/2 + q'x, which most QP solvers use."""

from typing import Any

from quadbox.model import FieldError, InvalidProblem, Problem

_THEIR_NAMES = {"C": "P", "d": "q", "q": "constant", "lower": "lb", "upper": "ub"}


def from_qp(P: Any, q: Any = None, lb: Any = None, ub: Any = None, constant: Any = None) -> dict[str, Any]:
    """The fields C, d, q, lower and upper for x'Px/2 + q'x + constant over lb <= x <= ub.

    Use it as `minimize(**from_qp(P, q, lb, ub))`, or as the problem of `verify` and `Client.submit`.
    """
    try:
        read = Problem.build(P, q, constant, lb, ub)
    except InvalidProblem as error:
        raise InvalidProblem(*map(_in_their_names, error.errors)) from None
    return {"C": read.C * 0.5, "d": read.d, "q": read.q, "lower": read.lower, "upper": read.upper}


def _in_their_names(error: FieldError) -> FieldError:
    name, bracket, place = error.field.partition("[")
    message = error.message.replace("but C", "but P").replace("upper[", "ub[")
    return FieldError(_THEIR_NAMES.get(name, name) + bracket + place, message)
