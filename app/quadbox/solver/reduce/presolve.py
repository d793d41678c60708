"""Fixes and bounds variables by the sign of the gradient, with the steps that justify it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from quadbox.model import Indices, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.rules.narrow import is_justified, slope_range, with_ends

Method: TypeAlias = Callable[[Quadratic, Vector, Monitor], Proposal]

_MOST_ROUNDS = 30
_FEW_CHANGES = 0.01  # of the variables: a round that changes no more is the last
_TIME_SHARE = 0.05
_MARGIN = 1e-9  # A new bound stays this fraction clear of the limit, which another machine rounds otherwise.
_WORTHWHILE = 0.1  # of the width
_PROBES = 8


def with_presolve(quadratic: Quadratic, x: Vector, monitor: Monitor, method: Method) -> Proposal:
    """Run the method on what is left once the box is narrowed and the fixed variables are substituted."""
    steps: list[dict[str, Any]] = []
    early = monitor.within(_TIME_SHARE * monitor.seconds_left)
    for _ in range(_MOST_ROUNDS):
        movable, changes = np.flatnonzero(quadratic.movable), 0
        for side, (variables, ends) in _new_ends(quadratic, movable).items():
            if len(variables) and (holds := is_justified(quadratic, side, variables, ends)).any():
                steps.append({"side": side, "variables": variables[holds], "values": ends[holds]})
                quadratic = with_ends(quadratic, side, variables[holds], ends[holds])
                changes += int(holds.sum())
        # One missing bound spoils every later proof, so then any progress is worth another round.
        if changes <= _FEW_CHANGES * len(movable) * quadratic.is_finite or early.stop:
            break
    if not steps and quadratic.movable.all():
        return method(quadratic, x, monitor)
    x, movable = quadratic.project(x), np.flatnonzero(quadratic.movable)
    rest, fixed = quadratic.without_fixed()
    if rest.n:
        monitor.report("presolve", quadratic.value(x), x, iterations=0)
        inner = method(rest, x[movable], monitor.part(movable, x, fixed.value, fixed.value))
    else:
        monitor.report("presolve", fixed.value, x, bound=fixed.value)
        inner = Proposal(x[movable], "presolve", proof={"rule": "term_by_term"}, bound=0.0)
    x[movable] = inner.x
    if inner.is_ray:
        return inner.ray_in(x, movable)
    proof = inner.proof and {"rule": "narrow", "steps": steps, "then": inner.proof}
    return replace(inner, x=x, proof=proof, bound=inner.bound + fixed.value)


def signs_decide(quadratic: Quadratic) -> bool:
    """Whether the gradient's sign fixes each of a few evenly spaced variables, and so probably most."""
    probes = np.unique(np.linspace(0, quadratic.n - 1, _PROBES).astype(np.int64))
    found = _new_ends(quadratic, probes)
    fixed = (found["lower"][1] == quadratic.upper[found["lower"][0]]).sum()
    return bool(fixed + (found["upper"][1] == quadratic.lower[found["upper"][0]]).sum() >= len(probes))


def _new_ends(quadratic: Quadratic, variables: Indices) -> dict[str, tuple[Indices, Vector]]:
    least, most = slope_range(quadratic, variables)
    lower, upper = quadratic.lower[variables], quadratic.upper[variables]
    curvature = quadratic.diagonal[variables]
    may_stop_inside = (curvature > 0) & ~quadratic.binary[variables]
    is_unused = (curvature == 0) & (least == 0) & (most == 0) & ~quadratic.binary[variables]

    def new_upper(lower: Vector, upper: Vector, least: Vector) -> tuple[Indices, Vector]:
        vertex = -least / (2 * curvature)
        chord = np.where(curvature == 0, 0.0, curvature * (lower + upper)) + least
        clear = chord >= _MARGIN * abs(least)
        ends = np.where(
            may_stop_inside, np.maximum(vertex + _MARGIN * abs(vertex), lower), np.where(clear, lower, upper)
        )
        ends = np.where(is_unused, np.clip(0.0, lower, upper), ends)  # rather than a bound that may be far
        gain = upper - ends
        is_useful = (
            np.isfinite(ends)
            & (gain > 0)
            & (np.isinf(upper) | is_unused | (gain >= _WORTHWHILE * (upper - lower)))
        )
        return variables[is_useful], ends[is_useful]

    raised, negated_ends = new_upper(-upper, -lower, -most)
    return {"upper": new_upper(lower, upper, least), "lower": (raised, 0.0 - negated_ends)}
