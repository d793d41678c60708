"""Units for the rows and the variables that do not depend on those that the problem came in."""

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.rationals import entries
from quadbox.numerics.rows import Rows

_SCALING_PASSES = 6
_FAR = 1e15  # A limit beyond this most likely stands for none, so it sets no scale.


def balancing_scales(rows: Rows, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Powers of two r and c that bring the entries of diag(r) A diag(c), the limits and the bounds near 1."""
    (m, n), (i, j, values) = rows.A.shape, entries(rows.A)
    logs, r, c = np.log2(abs(values)), np.zeros(m), np.zeros(n)
    row_counts, column_counts = np.bincount(i, minlength=m).clip(1), np.bincount(j, minlength=n).clip(1)
    for _ in range(_SCALING_PASSES):
        r = -np.bincount(i, logs + c[j], m) / row_counts
        c = -np.bincount(j, logs + r[i], n) / column_counts
    # Scaling all rows up and all columns down leaves A as it is, and moves the limits.
    ends = abs(np.concatenate([rows.lower, rows.upper, lower, upper]))
    is_used = (ends > 0) & (ends < _FAR)
    if is_used.any():
        size = np.median(np.log2(ends[is_used]) + np.concatenate([r, r, -c, -c])[is_used])
        r, c = r - size, c + size
    return np.exp2(r.round().clip(-1000, 1000)), np.exp2(c.round().clip(-1000, 1000))
