"""A short cut for small dense programs, on which NumPy's calls would cost ten times as much as the solve.

The rules `lagrange` and `convex` are checked here in compiled code, with at least twice each of the
verifier's allowances. So it accepts only what the verifier accepts, and leaves every doubtful case to it.
tests/verifier/test_programs.py holds the two together.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Options, Proof, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import PLAIN_ACCURACY, Evaluation
from quadbox.numerics.rounding import EPS, TINY
from quadbox.numerics.rows import EMPTY_SIZE, FLOOR
from quadbox.solver.checked import remember
from quadbox.solver.compiled.lean import entry
from quadbox.solver.convex.dense.small import proved_shift
from quadbox.solver.proposal import Proposal
from quadbox.verifier.program.assess import ProgramAssessment
from quadbox.verifier.program.stationary import LEAST_SHARE, MOST_SHARE
from quadbox.verifier.standard import Allowance, allowed_gap

MOST_VARIABLES = 200
_SMALL, _HUGE = 1e-100, 1e100  # Between these, neither underflow nor overflow can matter.
_LEAST_TOLERANCE = 1e-12  # Below it, the rounding of a row could decide.


class Claim(NamedTuple):
    S: Dense
    d: Vector
    lower: Vector
    upper: Vector
    A: Dense
    row_lower: Vector
    row_upper: Vector
    x: Vector
    y: Vector
    shift: Vector

    def proof(self) -> Proof:
        return {"rule": "lagrange", "multipliers": self.y, "then": {"rule": "convex", "shift": self.shift}}


class Checked(NamedTuple):
    value: float
    value_size: float
    gap: float
    violation: float
    residual: float
    far_violation: float  # with each row's size taken at about the smallest x that the limits allow


def definite_shift(program: Program) -> Vector | None:
    """A positive shift that the verifier accepts, if the program is small, dense and strictly convex."""
    box = program.quadratic
    if program.n > MOST_VARIABLES or not (
        isinstance(box.S, np.ndarray) and isinstance(program.rows.A, np.ndarray)
    ):
        return None
    if isinstance(box.d_error, np.ndarray) or box.d_error:
        return None
    shift = proved_shift(box)
    return shift if shift is not None and shift[0] > 0 else None


def proved_optimal(
    program: Program, x: Vector, y: Vector, shift: Vector, options: Options
) -> Proposal | None:
    """`shift` is from `definite_shift`. There is no fit, and no whole or binary variable that can move."""
    box, rows, n = program.quadratic, program.rows, program.n
    x, y, room = x + 0.0, y + 0.0, np.zeros((3, n))
    S, A = np.asarray(box.S), np.asarray(rows.A)
    claim = Claim(S, box.d, box.lower, box.upper, A, rows.lower, rows.upper, x, y, shift)
    if (checked := check(claim, box.q, options, room)) is None:
        return None
    value, value_size, gap, violation, residual, _ = checked
    value_error, errors = (2 * n + 3) * EPS * value_size, (n + rows.m + 4) * EPS * room[1]
    point = Evaluation(x, value, value_error, room[0], errors, room[1], value_size)
    found = Proposal(x, "convex", "converged", claim.proof(), value - gap, multipliers=y)
    allowance: Allowance = (
        "rel_gap" if gap < options.rel_gap * min(abs(value), abs(value + box.q)) else "abs_gap"
    )
    assessment = ProgramAssessment("optimal", point, value - gap, residual, violation, y, allowance)
    remember(program, found, options, assessment)
    return found


def check(claim: Claim, q: float, options: Options, room: Dense) -> Checked | None:
    """None unless the verifier is sure to find x optimal. `room` is as for `_measure`."""
    x, (value_size, gap, violation, residual, distance) = claim.x, _measure(claim, room)
    value = float(x.dot(claim.S.dot(x) + claim.d))
    is_sure = (
        _SMALL < value_size < _HUGE
        and 2 * (2 * len(x) + 3) * EPS * value_size
        <= PLAIN_ACCURACY * min(abs(value), abs(value + q))
        < math.inf
        and 2 * gap <= allowed_gap(value, q, options)
        and max(2 * violation, _LEAST_TOLERANCE) <= options.feasibility_tolerance
    )
    return Checked(value, value_size, gap, violation, residual, distance) if is_sure else None


@entry(fast=True, checks_layout=True)
def _measure(claim: Claim, room: Dense) -> tuple[float, float, float, float, float]:
    """The fields of `Checked` but the first.

    `room` is all 0, and receives g - A'y, the size of its terms, and the rows' part of that size.
    """
    S, d, lower, upper, A, row_lower, row_upper, x, y, shift = claim
    (m, n), slopes, terms, row_terms = A.shape, room[0], room[1], room[2]
    value_size = largest_x = largest_term = 0.0
    for i in range(n):
        product = size = 0.0
        for j in range(n):
            product += S[i, j] * x[j]
            size += abs(S[i, j] * x[j])
        slopes[i], terms[i] = 2 * product + d[i], 2 * size + abs(d[i])
        value_size += abs(x[i]) * (size + abs(d[i]))
        largest_x, largest_term = max(largest_x, abs(x[i])), max(largest_term, terms[i])
    slackness = pressed = violation = residual = needed = farthest = 0.0
    for i in range(m):
        activity = size = reach = total = at_least = 0.0
        smallest = np.inf
        for j in range(n):
            activity += A[i, j] * x[j]
            size += abs(A[i, j] * x[j])
            smallest = min(smallest, abs(A[i, j]) if A[i, j] != 0 else np.inf)
            reach = max(reach, max(-lower[j], upper[j]) if A[i, j] != 0 else 0.0)
            total, at_least = total + abs(A[i, j]), at_least + A[i, j] * min(max(lower[j], 0.0), upper[j])
        size += FLOOR * min(largest_x, reach, 1.0) * smallest if reach else EMPTY_SIZE
        if not _SMALL < size < _HUGE:
            return value_size, np.inf, np.inf, 1.0, np.inf
        nearest = min(max(activity, row_lower[i]), row_upper[i])
        violation = max(violation, abs(activity - nearest) / (size + abs(nearest)))
        if reach:
            needed = max(needed, (row_lower[i] - at_least) / total, (at_least - row_upper[i]) / total)
            farthest = max(farthest, abs(activity - nearest) / total)
        if y[i] != 0:
            limit = row_lower[i] if y[i] > 0 else row_upper[i]
            slack = abs(activity - limit)
            slackness += abs(y[i]) * slack
            pressed += abs(y[i]) * (size + abs(limit))
            residual = max(residual, min(slack / size, abs(y[i]) * slack / value_size))
            for j in range(n):
                slopes[j] -= y[i] * A[i, j]
                row_terms[j] += abs(y[i] * A[i, j])
    error, losses, largest = 4 * (2 * n + m + 8) * EPS, 0.0, 0.0
    for j in range(n):
        if not lower[j] <= x[j] <= upper[j]:
            return value_size, np.inf, np.inf, 1.0, np.inf
        needed = max(needed, lower[j], -upper[j])
        # Against the slope s, curvature `shift` gives up at most s²/(4 shift), and the box s times its room.
        doubt = error * (terms[j] + row_terms[j]) + _SMALL * _SMALL
        for slope, space in ((slopes[j] + doubt, x[j] - lower[j]), (doubt - slopes[j], upper[j] - x[j])):
            if not slope <= 0:
                losses += slope * min(space, slope / (4 * shift[j]))
        terms[j] += min(row_terms[j], MOST_SHARE * largest_term)
        largest = max(largest, terms[j])
    for j in range(n):
        if slopes[j] != 0:
            space = x[j] - lower[j] if slopes[j] > 0 else upper[j] - x[j]
            share = min(1 / (terms[j] + LEAST_SHARE * largest + TINY), space / value_size)
            residual = max(residual, abs(slopes[j]) * share)
    return (
        value_size,
        slackness + 1.001 * losses + error * (value_size + pressed),
        violation,
        min(residual, 1.0),
        farthest / needed if needed else 0.0,
    )
