"""The standard by which a status is judged: the certificate's own, unless the caller sets one."""

from collections.abc import Mapping
from typing import Any

from quadbox.model import Options
from quadbox.model.arrays import read_scalar
from quadbox.model.errors import invalid
from quadbox.verifier.evidence import Refused, number

NAMES = ("rel_gap", "abs_gap", "tolerance", "feasibility_tolerance")
_GAPS = ("rel_gap", "abs_gap")
LOOSEST_FEASIBILITY = 1e-6  # that a certificate may grant itself


def read_required(require: Mapping[str, Any] | None) -> dict[str, float]:
    """The caller's limits. None leaves one unset."""
    limits = {}
    for name, value in (require or {}).items():
        if name not in NAMES:
            raise invalid(f"require.{str(name)[:80]}", f"is not one of {', '.join(NAMES)}")
        if value is not None:
            limits[name] = read_scalar(value, f"require.{name}")
            if limits[name] < 0:
                raise invalid(f"require.{name}", "must not be negative")
    return limits


def standard_for(claims: Mapping[str, Any], required: Mapping[str, float]) -> Options:
    limits: dict[str, Any] = {name: number(claims, name) for name in NAMES if claims.get(name) is not None}
    if negative := [name for name in limits if limits[name] < 0]:
        raise Refused(f"{negative[0]}: must not be negative")
    caps = {"feasibility_tolerance": LOOSEST_FEASIBILITY}
    if any(name in required for name in _GAPS):  # Either gap alone would undo a limit on the other.
        caps |= {name: getattr(Options, name) for name in _GAPS}
    for name in caps.keys() & limits.keys():
        limits[name] = min(limits[name], caps[name])
    limits.update(required)
    return Options(**limits)
