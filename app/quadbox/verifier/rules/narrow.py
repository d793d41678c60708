"""The rule `narrow`: shrink the box where the gradient's sign shows that nothing is lost.

Write f as S_ii x_i^2 + r_i x_i + (terms without x_i). Moving x_i from t to e changes f by
(e - t)(S_ii (t + e) + r_i). If that is never positive for t beyond a new bound e, the bound costs nothing.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from quadbox.model import Dense, Indices, Mask, Matrix, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS, TINY, product_up, row_blocks
from quadbox.numerics.work import CALL, ELEMENT, Work
from quadbox.verifier.evidence import Refused, indices, records, vector

_ALL_AT_ONCE = 128  # variables. Up to here NumPy's calls cost more than their work.
_OTHER_END, _SIGNS = np.array([1, 0, 3, 2, 5, 4, 7, 6]), np.array([1.0, 1, -1, -1, -1, -1, -1, -1])
_OUTWARD = np.array([[-1.0], [1.0]])


@dataclass
class _Slopes:
    limits: Dense | None = None


@dataclass
class _BySign:
    parts: tuple[Matrix, Matrix] | None = None


def narrowed(quadratic: Quadratic, proof: Mapping[str, Any], work: Work) -> Quadratic:
    """The problem on the box that the proof's steps leave."""
    for number, step in enumerate(records(proof, "steps")):
        side = step.get("side")
        if side not in ("lower", "upper"):
            raise Refused(f"steps[{number}].side: must be lower or upper")
        variables = indices(step, "variables", quadratic.n)
        ends = vector(step, "values", len(variables))
        work.spend(100 * CALL + 10 * ELEMENT * (len(variables) * quadratic.row_width + quadratic.n))
        if not (holds := is_justified(quadratic, side, variables, ends)).all():
            raise Refused(f"steps[{number}].values[{holds.argmin()}]: this {side} bound is not justified")
        quadratic = with_ends(quadratic, side, variables, ends)
    return quadratic


def with_ends(quadratic: Quadratic, side: str, variables: Indices, ends: Vector) -> Quadratic:
    box = {"lower": quadratic.lower, "upper": quadratic.upper}
    box[side] = box[side].copy()
    box[side][variables] = ends
    return quadratic.with_box(**box)


def is_justified(quadratic: Quadratic, side: str, variables: Indices, ends: Vector) -> Mask:
    lower, upper = quadratic.lower[variables], quadratic.upper[variables]
    least, most = slope_range(quadratic, variables)
    if side == "lower":  # the mirror image of an upper bound
        lower, upper, ends, least = -upper, -lower, -ends, -most
    curvature, is_binary = quadratic.diagonal[variables], quadratic.binary[variables]
    worst = np.where((curvature < 0) | is_binary, upper, ends)
    bend = curvature * worst + curvature * ends
    is_uphill = bend + least >= product_up(
        4 * EPS, product_up(abs(curvature), np.maximum(abs(worst), abs(ends)))
    )
    return np.asarray(
        is_uphill & np.isfinite(bend) & (lower <= ends) & (ends <= upper) & ((ends == lower) | ~is_binary)
    )


def slope_range(quadratic: Quadratic, variables: Indices) -> tuple[Vector, Vector]:
    """Bounds over the box on r_i = d_i + 2 sum of S_ij x_j over j other than i."""
    if quadratic.n > _ALL_AT_ONCE:
        least, most = _slope_limits(quadratic, variables, _pieces(quadratic, variables))
        return least, most
    if (known := quadratic.own_memo.of(_Slopes)).limits is None:
        everyone = np.arange(quadratic.n)
        if (signs := quadratic.memo.of(_BySign)).parts is None:
            signs.parts = _off_diagonal_parts(quadratic.S, everyone)
        known.limits = _slope_limits(quadratic, everyone, [signs.parts])
    return known.limits[0][variables], known.limits[1][variables]


def _pieces(quadratic: Quadratic, variables: Indices) -> Iterator[tuple[Matrix, Matrix]]:
    if not isinstance(quadratic.S, np.ndarray) or not len(variables):
        return iter([_off_diagonal_parts(quadratic.S, variables)])
    blocks = row_blocks(len(variables), quadratic.n)
    return (_off_diagonal_parts(quadratic.S, variables[rows]) for rows in blocks)


def _slope_limits(quadratic: Quadratic, variables: Indices, pieces: Iterable[tuple[Matrix, Matrix]]) -> Dense:
    """Two rows, for the least and the most. `pieces` are the variables' rows of S, by sign."""
    ends = np.array((quadratic.lower, quadratic.upper))
    is_open = np.isinf(ends)
    ends[is_open] = 0.0
    factors = np.concatenate((ends, abs(ends), is_open, ends != 0))
    # Positive entries take the same end of x_j as the sum's end, and negative entries the other one.
    same, other = factors.T, factors[_OTHER_END].T * _SIGNS
    sums = np.concatenate([positive @ same + negative @ other for positive, negative in pieces]).T
    d, d_error, width = quadratic.d[variables], quadratic.d_error, quadratic.row_width
    error = (width + 4) * EPS * (2 * sums[2:4] + abs(d))
    error += np.where(sums[6:] > 0, 2 * width * TINY, 0.0)  # Any product but 0 may underflow.
    error += d_error[variables] if isinstance(d_error, np.ndarray) else d_error
    limits = d + 2 * sums[:2] + _OUTWARD * error
    return np.asarray(np.where((sums[4:6] == 0) & np.isfinite(limits), limits, _OUTWARD * np.inf))


def _off_diagonal_parts(S: Matrix, variables: Indices) -> tuple[Matrix, Matrix]:
    if isinstance(S, np.ndarray):
        block = S[variables]
        block[np.arange(len(variables)), variables] = 0.0
        return np.maximum(block, 0.0), np.minimum(block, 0.0)
    positive, negative = S[variables], S[variables]
    entries = positive.data * (positive.indices != np.repeat(variables, np.diff(positive.indptr)))
    positive.data, negative.data = np.maximum(entries, 0.0), np.minimum(entries, 0.0)
    return positive, negative
