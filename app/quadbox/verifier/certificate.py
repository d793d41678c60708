"""Checks each claim of a certificate against what its proof shows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from quadbox.model import FORMAT_VERSION, Certificate, Options, Problem, Sense, Verdict
from quadbox.model.errors import invalid
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS, sum_down
from quadbox.numerics.work import Work
from quadbox.verifier.assess import Assessment, assess, rounding_gap
from quadbox.verifier.evidence import Refused, number, record, vector
from quadbox.verifier.stationary import multipliers

_IMPLIED = {
    "optimal": ("optimal", "local", "feasible"),
    "local": ("local", "feasible"),
    "feasible": ("feasible",),
    "unbounded": ("unbounded", "feasible"),
}
_MACHINES_DIFFER = 1e-11  # Another BLAS adds in another order, so a recomputed bound moves a little.


def check_certificate(
    problem: Problem, certificate: Certificate | Mapping[str, Any], sense: Sense, max_work: float = math.inf
) -> Verdict:
    """Recompute everything. A false or malformed certificate is a verdict, not an error.

    Raises `TooMuchWork` before it would spend more than `max_work` floating-point operations.
    """
    if sense not in ("minimize", "maximize"):
        raise invalid("sense", "must be minimize or maximize")
    claims = certificate.to_dict(arrays=True) if isinstance(certificate, Certificate) else certificate
    sign = 1.0 if sense == "minimize" else -1.0
    with np.errstate(all="ignore"):
        quadratic = Quadratic.of(problem, sense)
        try:
            options = _read_options(claims, sense)
            found = _assess_claims(quadratic, claims, options, Work(max_work))
        except Refused as refusal:
            return Verdict(False, str(refusal))
        try:
            _check_numbers(quadratic, found, claims, sign)
            _check_status(found, claims.get("status"))
            valid, reason = True, _explain(found, options)
        except Refused as refusal:
            valid, reason = False, str(refusal)
    return Verdict(valid, reason, found.status, *as_sent(found.point.value, found.bound, quadratic.q, sign))


def as_sent(value: float, bound: float, q: float, sign: float) -> tuple[float, float | None]:
    """The objective and the bound with q added and the sense restored. The bound rounds outwards."""
    bound = sum_down(bound, q)
    return sign * (value + q) + 0.0, sign * bound + 0.0 if math.isfinite(bound) else None


def _read_options(claims: Mapping[str, Any], sense: Sense) -> Options:
    if not isinstance(claims, Mapping):
        raise Refused("the certificate must be an object")
    if claims.get("format_version") is not None and number(claims, "format_version") not in (1, 2):
        raise Refused(f"format_version: this version of Quadbox reads format {FORMAT_VERSION}")
    if claims.get("sense") not in (None, sense):
        raise Refused(f"sense: the certificate is not one for {sense}")
    names = [name for name in ("rel_gap", "abs_gap", "tolerance") if claims.get(name) is not None]
    limits: dict[str, Any] = {name: number(claims, name) for name in names}
    if negative := [name for name in names if limits[name] < 0]:
        raise Refused(f"{negative[0]}: must not be negative")
    return Options(**limits)


def _assess_claims(
    quadratic: Quadratic, claims: Mapping[str, Any], options: Options, work: Work
) -> Assessment:
    x = vector(claims, "x", quadratic.n)
    if (outside := quadratic.project(x) != x).any():
        i = int(outside.argmax())
        raise Refused(
            f"x[{i}]: is " + ("binary, but on neither bound" if quadratic.binary[i] else "outside the box")
        )
    proof = None if claims.get("proof") is None else record(claims, "proof")
    try:
        found = assess(quadratic, x, proof, options, work)
    except RecursionError:
        raise Refused("proof: it is nested too deeply") from None
    if not math.isfinite(found.point.value + quadratic.q):
        raise Refused("x: f overflows there")
    return found


def _check_numbers(quadratic: Quadratic, found: Assessment, claims: Mapping[str, Any], sign: float) -> None:
    point, q = found.point, quadratic.q
    slack = 2 * point.value_error + 2 * EPS * abs(point.value + q)
    if not abs(sign * number(claims, "objective") - (point.value + q)) <= slack:
        raise Refused("objective: it is not f(x) for this problem")
    if claims.get("bound") is not None:
        if found.bound == -math.inf:
            raise Refused("bound: the proof shows no bound")
        slack = _MACHINES_DIFFER * min(abs(found.bound), abs(found.bound + q)) + 2 * EPS * abs(
            found.bound + q
        )
        if sign * number(claims, "bound") > found.bound + q + slack + rounding_gap(quadratic, point):
            raise Refused("bound: it is tighter than the proof shows")
    for name, values in zip(
        ("lower_multipliers", "upper_multipliers"), multipliers(quadratic, point), strict=True
    ):
        if claims.get(name) is not None:
            is_off = abs(vector(claims, name, quadratic.n) - values) > 4 * point.gradient_error
            if is_off.any():
                raise Refused(f"{name}[{is_off.argmax()}]: it is not the gradient's push on that bound")


def _check_status(found: Assessment, claimed: Any) -> None:
    if claimed is not None and claimed not in _IMPLIED[found.status]:
        raise Refused(f"status: the proof shows only {found.status}")


def _explain(found: Assessment, options: Options) -> str:
    if found.status == "unbounded":
        return "f improves without end along the ray."
    if found.bound == -math.inf:
        return f"x is {found.status}; no bound is claimed."
    gap = f"No point is better than x by more than {found.point.value - found.bound:.3g}"
    if found.status == "optimal":
        return f"{gap}: optimal at rel_gap {options.rel_gap:g} and abs_gap {options.abs_gap:g}."
    return f"{gap}; x is {found.status}."
