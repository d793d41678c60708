"""The rule `narrow`: shrink the box where the gradient's sign shows that nothing is lost.

Write f as S_ii x_i^2 + r_i x_i + (terms without x_i). Moving x_i from t to e changes f by
(e - t)(S_ii (t + e) + r_i). If that is never positive for t beyond a new bound e, the bound costs nothing.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from quadbox.model import Indices, Mask, Matrix, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS, TINY, product_up, row_blocks
from quadbox.numerics.work import CALL, ELEMENT, Work
from quadbox.verifier.evidence import Refused, indices, records, vector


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
    lower, upper = quadratic.lower, quadratic.upper
    is_open = np.isinf(np.column_stack((lower, upper)))
    ends = np.where(is_open, 0.0, np.column_stack((lower, upper)))
    factors = np.column_stack((ends, abs(ends), is_open, ends != 0))
    if isinstance(quadratic.S, np.ndarray):
        pieces = [variables[rows] for rows in row_blocks(quadratic.n) if rows.start < len(variables)]
    else:
        pieces = [variables]
    # Positive entries take the same end of x_j as the sum's end, and negative entries the other one.
    sums = np.zeros((len(variables), 8))
    done = 0
    for piece in pieces:
        positive, negative = _off_diagonal_parts(quadratic.S, piece)
        sums[done : done + len(piece)] = (
            positive @ factors + (negative @ factors[:, [1, 0, 3, 2, 5, 4, 7, 6]]) * _SIGNS
        )
        done += len(piece)
    d = quadratic.d[variables, None]
    error = (quadratic.row_width + 4) * EPS * (2 * sums[:, 2:4] + abs(d))
    error += (sums[:, 6:] > 0) * (2 * quadratic.row_width * TINY)  # Any product but 0 may underflow.
    error += np.broadcast_to(quadratic.d_error, quadratic.n)[variables, None]
    outward = np.array([-1.0, 1.0])
    limits = d + 2 * sums[:, :2] + outward * error
    limits = np.where((sums[:, 4:6] > 0) | ~np.isfinite(limits), outward * np.inf, limits)
    return limits[:, 0], limits[:, 1]


_SIGNS = np.array([1.0, 1.0, -1.0, -1.0, -1.0, -1.0, -1.0, -1.0])


def _off_diagonal_parts(S: Matrix, variables: Indices) -> tuple[Matrix, Matrix]:
    if isinstance(S, np.ndarray):
        block = S[variables]
        block[np.arange(len(variables)), variables] = 0.0
        return np.maximum(block, 0.0), np.minimum(block, 0.0)
    positive, negative = S[variables], S[variables]
    entries = positive.data * (positive.indices != np.repeat(variables, np.diff(positive.indptr)))
    positive.data, negative.data = np.maximum(entries, 0.0), np.minimum(entries, 0.0)
    return positive, negative
