"""Solving and verifying in this process, without a server."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, wraps
from typing import Any, ParamSpec

from quadbox.model import Certificate, Options, Problem, Result, Sense, Verdict
from quadbox.model.call import MISPLACED_BOUNDS, as_problem, may_be_misplaced, read_standard, split_keywords
from quadbox.verifier import check_certificate

P = ParamSpec("P")


def _noting_misplaced_bounds(solve: Callable[P, Result]) -> Callable[P, Result]:
    @wraps(solve)
    def noting(*arguments: P.args, **keywords: P.kwargs) -> Result:
        result = solve(*arguments, **keywords)
        if may_be_misplaced(arguments, keywords):
            return replace(result, warnings=[*result.warnings, MISPLACED_BOUNDS])
        return result

    return noting


@_noting_misplaced_bounds
def minimize(
    C: Any = None,
    d: Any = None,
    q: Any = None,
    lower: Any = None,
    upper: Any = None,
    *,
    M: Any = None,
    y: Any = None,
    A: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    binary: Any = None,
    integer: Any = None,
    **keywords: Any,
) -> Result:
    """Minimise x'Cx + d'x + q + |Mx - y|² over lower <= x <= upper and row_lower <= Ax <= row_upper.

    There is no factor 1/2. `keywords` are a request's other fields, such as `variables`, and the options.
    """
    given = {"C": C, "d": d, "q": q, "lower": lower, "upper": upper, "binary": binary, "integer": integer}
    given |= {"M": M, "y": y, "A": A, "row_lower": row_lower, "row_upper": row_upper}
    return _solve("minimize", given, keywords)


@_noting_misplaced_bounds
def maximize(
    C: Any = None,
    d: Any = None,
    q: Any = None,
    lower: Any = None,
    upper: Any = None,
    *,
    M: Any = None,
    y: Any = None,
    A: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    binary: Any = None,
    integer: Any = None,
    **keywords: Any,
) -> Result:
    """Maximise x'Cx + d'x + q + |Mx - y|² over lower <= x <= upper and row_lower <= Ax <= row_upper.

    There is no factor 1/2. `keywords` are a request's other fields, such as `variables`, and the options.
    """
    given = {"C": C, "d": d, "q": q, "lower": lower, "upper": upper, "binary": binary, "integer": integer}
    given |= {"M": M, "y": y, "A": A, "row_lower": row_lower, "row_upper": row_upper}
    return _solve("maximize", given, keywords)


def verify(
    sense: Sense,
    problem: Problem | Mapping[str, Any],
    certificate: Certificate | Mapping[str, Any],
    *,
    rel_gap: float | None = None,
    abs_gap: float | None = None,
    tolerance: float | None = None,
    feasibility_tolerance: float | None = None,
) -> Verdict:
    """Check a certificate against a problem, as `POST /verify` does. The verdict is true if it holds.

    The keywords set the standard: a certificate that claims its status by a looser one is not valid.
    """
    require = read_standard(
        {
            "rel_gap": rel_gap,
            "abs_gap": abs_gap,
            "tolerance": tolerance,
            "feasibility_tolerance": feasibility_tolerance,
        }
    )
    return check_certificate(as_problem(problem, sense), certificate, sense, require=require)


def _solve(sense: Sense, given: dict[str, Any], keywords: dict[str, Any]) -> Result:
    if keywords:
        fields, keywords = split_keywords(keywords, sense)
        given |= fields
    problem = Problem.from_dict(given)
    options = Options.build(problem, **keywords)
    return _solver()(problem, sense, options)


@cache
def _solver() -> Callable[[Problem, Sense, Options], Result]:
    from quadbox.solver import solve  # Numba loads only when something is solved.

    return solve
