"""Solving and verifying in this process, without a server."""

from collections.abc import Mapping
from typing import Any

from quadbox.model import Certificate, Options, Problem, Result, Sense, Verdict
from quadbox.verifier import check_certificate


def minimize(
    C: Any,
    d: Any = None,
    q: Any = None,
    lower: Any = None,
    upper: Any = None,
    *,
    binary: Any = None,
    **options: Any,
) -> Result:
    """Minimise x'Cx + d'x + q over lower <= x <= upper. There is no factor 1/2."""
    return _solve(Problem.build(C, d, q, lower, upper, binary), "minimize", options)


def maximize(
    C: Any,
    d: Any = None,
    q: Any = None,
    lower: Any = None,
    upper: Any = None,
    *,
    binary: Any = None,
    **options: Any,
) -> Result:
    """Maximise x'Cx + d'x + q over lower <= x <= upper. There is no factor 1/2."""
    return _solve(Problem.build(C, d, q, lower, upper, binary), "maximize", options)


def verify(
    sense: Sense, problem: Problem | Mapping[str, Any], certificate: Certificate | Mapping[str, Any]
) -> Verdict:
    """Check a certificate against a problem, as `POST /verify` does. The verdict is true if it holds."""
    return check_certificate(
        problem if isinstance(problem, Problem) else Problem.from_dict(problem), certificate, sense
    )


def _solve(problem: Problem, sense: Sense, given: dict[str, Any]) -> Result:
    options = Options.build(problem, **given)
    from quadbox.solver import solve  # Numba loads only when something is solved.

    return solve(problem, sense, options)
