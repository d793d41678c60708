"""Checks each claim of a certificate against what its proof shows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from quadbox.model import FORMAT_VERSION, Certificate, Options, Problem, Sense, Vector, Verdict
from quadbox.model.errors import invalid
from quadbox.numerics.program import Program
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import Work
from quadbox.verifier.assess import assess
from quadbox.verifier.evidence import Refused, number, record, vector
from quadbox.verifier.figures import Finding, figures_of, objective_slack_of, rounding_gap_of
from quadbox.verifier.program.assess import ProgramAssessment, assess_program
from quadbox.verifier.required import read_required, standard_for
from quadbox.verifier.rules.linear.lagrange import pressed_limits
from quadbox.verifier.stationary import multipliers

_IMPLIED = {
    "optimal": ("optimal", "local", "feasible", "unknown"),
    "local": ("local", "feasible", "unknown"),
    "feasible": ("feasible", "unknown"),
    "unbounded": ("unbounded", "feasible", "unknown"),
    "infeasible": ("infeasible", "unknown"),
    "unknown": ("unknown",),
}
_MACHINES_DIFFER = 1e-11  # Another BLAS adds in another order, so a recomputed bound moves a little.


def check_certificate(
    problem: Problem,
    certificate: Certificate | Mapping[str, Any],
    sense: Sense,
    max_work: float = math.inf,
    *,
    require: Mapping[str, Any] | None = None,
    work: Work | None = None,
) -> Verdict:
    """Recompute everything. A false or malformed certificate is a verdict, not an error.

    `require` holds the caller's own rel_gap, abs_gap, tolerance or feasibility_tolerance. Raises
    `TooMuchWork` before it would spend more than `max_work` floating-point operations, or than `work` has.
    """
    if sense not in ("minimize", "maximize"):
        raise invalid("sense", "must be minimize or maximize")
    required = read_required(require)
    claims = certificate.to_dict(arrays=True) if isinstance(certificate, Certificate) else certificate
    sign = 1.0 if sense == "minimize" else -1.0
    with np.errstate(all="ignore"):
        program = Program.of(problem, sense)
        try:
            _check_heading(claims, sense)
            options = standard_for(claims, required)
            found = _assess_claims(program, claims, options, sign, work or Work(max_work))
        except Refused as refusal:
            return Verdict(False, str(refusal))
        try:
            _check_numbers(program, found, claims, sign)
            _check_status(found, claims.get("status"), _explain(program, found, options))
            valid, reason = True, _explain(program, found, options)
        except Refused as refusal:
            valid, reason = False, str(refusal)
    return Verdict(valid, reason, found.status, *figures_of(found, program.quadratic.q, sign))


def _check_heading(claims: Mapping[str, Any], sense: Sense) -> None:
    if not isinstance(claims, Mapping):
        raise Refused("the certificate must be an object")
    versions = range(1, FORMAT_VERSION + 1)
    if claims.get("format_version") is not None and number(claims, "format_version") not in versions:
        raise Refused(f"format_version: this version of Quadbox reads formats 1 to {FORMAT_VERSION}")
    if claims.get("sense") not in (None, sense):
        raise Refused(f"sense: the certificate is not one for {sense}")


def _assess_claims(
    program: Program, claims: Mapping[str, Any], options: Options, sign: float, work: Work
) -> Finding:
    x = vector(claims, "x", program.n)
    _check_point(program, x)
    proof = None if claims.get("proof") is None else record(claims, "proof")
    found: Finding
    try:
        if program.is_box:
            found = assess(program.quadratic, x, proof, options, work)
        else:
            y = None
            if claims.get("row_multipliers") is not None:
                y = sign * vector(claims, "row_multipliers", program.rows.m)
                pressed_limits(program.rows, y, "row_multipliers")
            found = assess_program(program, x, y, proof, options, work)
    except RecursionError:
        raise Refused("proof: it is nested too deeply") from None
    if not math.isfinite(found.point.value + program.quadratic.q):
        raise Refused("x: f overflows there")
    return found


def _check_point(program: Program, x: Vector) -> None:
    box = program.quadratic
    if (outside := box.project(x) != x).any():
        i = int(outside.argmax())
        raise Refused(
            f"x[{i}]: is " + ("binary, but on neither bound" if box.binary[i] else "outside the box")
        )
    if (broken := program.integer & (x != np.rint(x))).any():
        raise Refused(f"x[{broken.argmax()}]: is not whole")


def _check_numbers(program: Program, found: Finding, claims: Mapping[str, Any], sign: float) -> None:
    point, q = found.point, program.quadratic.q
    miss = abs(sign * number(claims, "objective") - (point.value + q))
    if miss != 0 and not miss <= objective_slack_of(program, found):
        raise Refused("objective: it is not f(x) for this problem")
    if claims.get("bound") is not None and (claimed := sign * number(claims, "bound")) > found.bound + q:
        if found.bound == -math.inf:
            raise Refused("bound: the proof shows no bound")
        size = abs(found.bound + q)
        slack = _MACHINES_DIFFER * min(abs(found.bound), size) + 2 * EPS * size
        if not claimed <= found.bound + q + slack + rounding_gap_of(program, found):
            raise Refused("bound: it is tighter than the proof shows")
    pushes = multipliers(program.quadratic, point)
    for name, values in zip(("lower_multipliers", "upper_multipliers"), pushes, strict=True):
        if claims.get(name) is not None:
            is_off = abs(vector(claims, name, program.n) - values) > 4 * point.gradient_error
            if is_off.any():
                raise Refused(f"{name}[{is_off.argmax()}]: it is not the gradient's push on that bound")


def _check_status(found: Finding, claimed: Any, shown: str) -> None:
    is_empty = claimed == "infeasible" and found.bound == math.inf  # true however small the violation
    if not (claimed is None or is_empty or claimed in _IMPLIED[found.status]):
        raise Refused(f"status: the proof shows only {found.status}. {shown}")


def _explain(program: Program, found: Finding, options: Options) -> str:
    """What is shown, and each allowance that it rests on."""
    rows = ""
    if isinstance(found, ProgramAssessment) and program.rows.m:
        side = "within" if found.violation <= options.feasibility_tolerance else "above"
        limit = f"feasibility_tolerance {options.feasibility_tolerance:g}"
        rows = f" Its violation is {found.violation:.3g}, {side} {limit}."
    if found.status == "infeasible":
        return "No point meets the rows, the bounds and wholeness exactly."
    if found.status == "unknown":
        return f"x is not feasible, and nothing shows that no point is.{rows}"
    if found.status == "unbounded":
        return f"f improves without end along the ray from x.{rows}"
    point = f"x is local at tolerance {options.tolerance:g}" if found.status == "local" else "x is feasible"
    if not math.isfinite(found.bound):
        return f"{point}; no bound is claimed.{rows}"
    gap = found.point.value - found.bound
    if found.status == "optimal":
        name = found.allowance or "rounding"
        point = "x is optimal " + (
            "to within the rounding gap" if name == "rounding" else f"at {name} {getattr(options, name):g}"
        )
    elif gap < 0:
        return f"x gains {-gap:.3g} from its violation; {point}.{rows}"
    else:
        point += f", and not optimal at rel_gap {options.rel_gap:g} and abs_gap {options.abs_gap:g}"
    return f"No point is better than x by more than {found.gap:.3g}: {point}.{rows}"
