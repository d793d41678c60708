"""The rule `balanced`: near the given multipliers lie some that leave certain variables no slope at all.

With B those variables' columns, v their slopes and R = diag(reach), the change R²B (B'R²B)^-1 v cancels v.
If B'R²B lies above diag(floor) and sum(v²/floor) <= 1, it moves no multiplier by more than its reach.
"""

import math

import numpy as np
from scipy import sparse

from quadbox.model import Indices, Vector
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.gram import SAFE_RANGE, plus_gram
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS, TINY, parabola_minima, product_up, sum_down, total_down
from quadbox.numerics.rows import Rows
from quadbox.numerics.work import ELEMENT, Work
from quadbox.verifier.evidence import Refused, distinct_indices, vector
from quadbox.verifier.rules.linear.lagrange import lagrangian
from quadbox.verifier.rules.signatures import Evidence, HandOn


def balanced_bound(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    if program.fit:
        raise Refused("rule: balanced takes no least-squares term")
    rows, n = program.rows, program.n
    work.spend(40 * ELEMENT * (rows.A.size + program.quadratic.S.size + n + rows.m))
    y, reach, shift = (
        vector(proof, "multipliers", rows.m),
        vector(proof, "reach", rows.m),
        vector(proof, "shift", n),
    )
    level = distinct_indices(proof, "variables", n)
    floor = vector(proof, "floor", len(level))
    weights = None if proof.get("weights") is None else vector(proof, "weights", n)
    if (is_false := (reach < 0) | (reach > abs(y)) & ~rows.is_equality).any():
        raise Refused(
            f"reach[{is_false.argmax()}]: must not be negative, nor let an inequality's sign change"
        )
    if weights is not None and not (weights > 0).all():
        raise Refused("weights: must be positive")
    if not is_semidefinite(program.quadratic, shift, work, weights):
        raise Refused("shift: the shifted matrix is not shown to be positive semidefinite")
    quadratic, constant = lagrangian(program.quadratic, rows, y)
    if constant == -math.inf:
        return constant
    z = quadratic.project(x if proof.get("anchor") is None else vector(proof, "anchor", n))
    point = quadratic.evaluate(z)
    _check_reach(rows, reach, level, floor, (abs(point.gradient) + point.gradient_error)[level], work)
    doubt = (rows.column_sums(reach) + rows.m * TINY * (rows.column_sums(np.sign(reach)) > 0)) * (
        1 + (rows.m + 4) * EPS
    )
    slopes, errors = point.gradient.copy(), (point.gradient_error + doubt) * (1 + 2 * EPS)
    slopes[level] = errors[level] = 0.0
    drops = parabola_minima(shift, slopes, errors, quadratic.lower - z, quadratic.upper - z, quadratic.binary)
    return sum_down(constant, point.value, -point.value_error, total_down(drops), -_moved(rows, y, reach, z))


def _check_reach(
    rows: Rows, reach: Vector, level: Indices, floor: Vector, slopes: Vector, work: Work
) -> None:
    if not (
        (floor > SAFE_RANGE[0] ** 3).all() and (slopes * slopes / floor).sum() <= 1 - (len(level) + 1e6) * EPS
    ):
        raise Refused("floor: it must be positive, and large enough for the slopes")
    k, used = len(level), np.flatnonzero(reach)
    none = Quadratic(sparse.csr_array((k, k)), np.zeros(k), np.zeros(k), np.ones(k), np.zeros(k, dtype=bool))
    gram = plus_gram(none, rows.sparse[used][:, level], reach[used] ** 2 * (1 - 2 * EPS), work)
    if gram is None or not is_semidefinite(gram, floor, work):
        raise Refused("floor: the rows within reach are not shown to span these variables by so much")


def _moved(rows: Rows, y: Vector, reach: Vector, z: Vector) -> float:
    """The most that the change of the multipliers can add to the value at z."""
    limits, activity = np.where(rows.is_equality, rows.lower, rows.held_limits(y)), rows.activity(z)
    rounding = (rows.row_width + 4) * (EPS * (activity.sizes + abs(limits)) + TINY)
    return float(product_up(reach, abs(activity.values - limits) + rounding).sum()) * (1 + (rows.m + 4) * EPS)
