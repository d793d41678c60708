"""One node of a tree: its multipliers turn f into a convex quadratic that lies below f on the piece.

With s the piece's coordinates in [-1, 1] and s_0 = 1,

    f(x) >= f(x) + sum_i y_i (x_i - lower_i)(x_i - upper_i) - sum_t w_t cut_t(s) = c + 2b'h + h'Hh.

h = x - anchor is measured from the piece's point nearest to the solution, so that neither a far-shifted
box nor a very wide one costs accuracy. The search leaves twice the allowance on H's diagonal, so that its
proofs also pass where BLAS adds in another order.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from quadbox.model import Dense, Mask, Vector
from quadbox.numerics.quadratic import Evaluation, Quadratic, dense_submatrix
from quadbox.numerics.rounding import EPS, sum_down
from quadbox.numerics.work import CALL, ELEMENT, FLOAT, Work
from quadbox.verifier.evidence import Refused, number, vector

_CUT_SIZES = {"triangles": 3, "pentagons": 5}
_PAIRS = {size: np.triu_indices(size, 1) for size in _CUT_SIZES.values()}
_MOST_WEIGHT = 2.0**48  # Sums of whole weights stay exact below this.
# Within these limits, what underflows is far below the allowances for rounding.
_LEAST_WIDTH, _LEAST_SIZE, _UNDERFLOW = 1e-100, 1e-200, 1e-307


@dataclass(frozen=True, eq=False)
class Minorant:
    """f(x) >= bound + |Rh + v|^2 on the piece, for h = (x - anchor)[movable]. Without R, only f >= bound."""

    bound: float
    lower: Vector
    upper: Vector
    two_valued: Mask
    anchor: Vector
    factor: tuple[Dense, Vector] | None = None

    def bound_outside(self, lower: Vector, upper: Vector, work: Work) -> float:
        """A bound on the rest of the piece, once this smaller box is taken out."""
        if self.factor is None:
            return self.bound
        R, v = self.factor
        m, movable = len(v), self.lower < self.upper
        work.spend(60 * CALL + 12 * ELEMENT * m**2 + 3 * m**3)
        scale = np.ldexp(1.0, np.frexp(abs(R).max(axis=0))[1])
        R = R / scale
        X = lapack.dtrtri(R)[0]
        centre, slack = -(X @ v), (m + 4) * EPS
        # For any p: p = X(Rp) + (I - XR)p, so |p_i| <= reach_i |Rp|.
        rows = np.linalg.norm(X, axis=1)
        misses = np.linalg.norm(np.eye(m) - X @ R, axis=1) + slack * rows * np.linalg.norm(R)
        if not np.linalg.norm(misses) < 0.25:
            return self.bound
        reach = (rows + 2 * misses * np.linalg.norm(rows)) * (1 + slack)
        residual = np.linalg.norm(abs(R @ centre + v) + slack * (abs(R) @ abs(centre) + abs(v)))
        # What is cut off ends at the new bound; for a two-valued variable it is the old bound alone.
        least = math.inf
        for side, old, new in ((-1.0, self.lower, lower), (1.0, self.upper, upper)):
            edge = (np.where(self.two_valued, old, new) - self.anchor)[movable] * scale
            distance = side * (edge - centre) - 2 * EPS * (abs(edge) + abs(centre))
            lengths = np.nan_to_num(distance / reach, nan=0.0, posinf=0.0)
            least = min(least, lengths[(old != new)[movable]].min(initial=math.inf))
        length = min(least * (1 - slack) - residual * (1 + slack) - 1e-150, 1e150)
        return sum_down(self.bound, length * length * (1 - slack)) if length > 1e-150 else self.bound


def minorant_on(
    quadratic: Quadratic,
    point: Evaluation,
    node: Mapping[str, Any],
    lower: Vector,
    upper: Vector,
    two_valued: Mask,
    work: Work,
) -> Minorant:
    movable = np.flatnonzero(lower < upper)
    m = len(movable)
    work.hold(FLOAT * (8 * m**2 + m * quadratic.row_width))
    work.spend(100 * CALL + ELEMENT * (4 * quadratic.S.size + 12 * m**2) + m**3 / 3)
    anchor = np.minimum(np.maximum(point.x, lower), upper)
    at = point if (anchor == point.x).all() else quadratic.evaluate(anchor)
    if m == 0:
        return Minorant(sum_down(at.value, -at.value_error), lower, upper, two_valued, anchor)
    y = vector(node, "squares", m)
    if ((y < 0) & ~two_valued[movable]).any():
        raise Refused("squares: only a two-valued variable's may be negative")
    below, above = (lower - anchor)[movable], (upper - anchor)[movable]
    width, slack = above - below, (m + 8) * EPS
    y_below, y_above = y * below, y * above
    ends = y_below * above

    H = dense_submatrix(quadratic.S, movable)
    size = abs(H.diagonal()) + abs(y)
    b = 0.5 * (at.gradient[movable] - (y_below + y_above))
    b_error = at.gradient_error[movable] + 4 * EPS * (abs(b) + abs(y_below) + abs(y_above)) + _UNDERFLOW
    constant, constant_size = float(ends.sum()), float(abs(ends).sum())
    if (cuts := _read_cuts(node, m, work)) is not None:
        # The cuts add up to total + s'Ks, with s = rate * h + start.
        K, total = cuts
        rate, start = 2 / width, np.concatenate(((1.0,), -(below + above) / width))
        pull, row_sizes = K @ start, abs(K).sum(axis=1)
        H -= K[1:, 1:] * rate * rate[:, None]
        size += row_sizes[1:] * rate * rate
        b -= pull[1:] * rate
        b_error += 2 * slack * row_sizes[1:] * rate
        constant -= total + float(start @ pull)
        constant_size += total + 2 * float(row_sizes.sum())

    # One shift of the diagonal covers the rounding of H and of its factor; a second is for b's error.
    allowance = (m + 8) * slack * size
    H.flat[:: m + 1] += y - 2 * allowance
    if not (width.min() >= _LEAST_WIDTH and size.min() >= _LEAST_SIZE and math.isfinite(size.sum())):
        return Minorant(-math.inf, lower, upper, two_valued, anchor)
    R, failed = lapack.dpotrf(H.T, overwrite_a=True)
    if failed or not math.isfinite(R.trace()):
        raise Refused("squares: the multipliers are not shown to make f convex")
    v = lapack.dtrtrs(R, b, trans=1)[0]
    # 2 e |h| is at most 2 e width, and at most allowance h^2 + e^2 / allowance.
    slope_loss = b_error * np.minimum(2 * width, b_error / allowance)
    loss = float(v @ v + slope_loss.sum()) * (1 + (m + 8) * slack) + slack * constant_size
    bound = sum_down(at.value, -at.value_error, constant, -loss, -_UNDERFLOW * float((1 + width).sum()))
    return Minorant(bound, lower, upper, two_valued, anchor, (R, v) if math.isfinite(bound) else None)


def _read_cuts(node: Mapping[str, Any], m: int, work: Work) -> tuple[Dense, float] | None:
    """K and total such that the weighted cuts add up to total + s'Ks, each rounded once.

    A cut on k signed members, k odd, is (k - 1)/2 + sum of the products of their pairs >= 0. It holds at
    the corners, where it says (sum of the members)^2 >= 1, and inside, as it is linear in each s_i.
    """
    if node.get("weights") is None:
        return None
    weights, unit = vector(node, "weights"), number(node, "unit")
    work.spend(60 * CALL + 100 * ELEMENT * len(weights))
    if not ((weights >= 0) & (weights == np.floor(weights))).all() or weights.sum() > _MOST_WEIGHT:
        raise Refused("weights: must be whole numbers, not negative, with a sum of at most 2^48")
    if unit < _LEAST_SIZE:
        raise Refused(f"unit: must be at least {_LEAST_SIZE:g}")
    sums, total, used = np.zeros((m + 1) ** 2), 0.0, 0
    for key, size in _CUT_SIZES.items():
        if node.get(key) is None:
            continue
        listed = vector(node, key)
        count = len(listed) // size
        if len(listed) % size or used + count > len(weights):
            raise Refused(f"{key}: must hold {size} members for each weight")
        members = np.ascontiguousarray(listed.reshape(count, size).T)
        places = np.minimum(abs(members), m + 1).astype(np.int64)
        if not ((places == abs(members)).all() and (places[:-1] < places[1:]).all() and (places <= m).all()):
            raise Refused(f"{key}: each cut's members must be whole numbers that rise in size, up to {m}")
        signs, own = 1.0 - 2.0 * (members < 0), weights[used : used + count]
        first, second = _PAIRS[size]
        entries = (places * (m + 1))[first] + places[second]
        sums += np.bincount(entries.ravel(), ((signs * own)[first] * signs[second]).ravel(), len(sums))
        total, used = total + size // 2 * float(own.sum()), used + count
    if used != len(weights):
        raise Refused("weights: there must be one for each cut")
    above_diagonal = sums.reshape(m + 1, m + 1)
    return (above_diagonal + above_diagonal.T) * (unit / 2), total * unit
