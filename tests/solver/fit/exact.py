"""The exact minimum of a small fit, by trying every face in rationals."""

import itertools
from fractions import Fraction

import numpy as np

_FAR = Fraction(2) ** 1500  # stands in for a missing bound


def rational(values):
    return np.vectorize(lambda value: Fraction(float(value)), otypes=[object])(values)


def least_squares(M, y, lower, upper, d=0.0, C=0.0, sign=1, binary=()):
    """The least of x'Cx + d'x + sign |Mx - y|² over the box, as a Fraction or -inf."""
    M, y, C = rational(M), rational(y), rational(C)
    S, d = (C + C.T) / 2 + sign * M.T @ M, rational(d) - 2 * sign * y @ M
    ends = [[int(np.sign(e)) * _FAR if np.isinf(e) else Fraction(e) for e in box] for box in (lower, upper)]
    choices = [
        {low, high} | (set() if i in binary else {None})
        for i, (low, high) in enumerate(zip(*ends, strict=True))
    ]
    points = (_stationary(S, d, np.array(face, dtype=object)) for face in itertools.product(*choices))
    least = min(x @ (S @ x + d) for x in points if x is not None and ((ends[0] <= x) & (x <= ends[1])).all())
    return least + sign * y @ y if least > -(Fraction(2) ** 1200) else -np.inf


def _stationary(S, d, x):
    """x with its missing entries solved for, or None unless S is definite on them."""
    free = [i for i, value in enumerate(x) if value is None]
    x[free] = Fraction(0)
    A = np.column_stack([S[np.ix_(free, free)], -(S @ x + d / 2)[free]])
    for k in range(len(free)):
        if A[k, k] <= 0:
            return None
        row = A[k] / A[k, k]
        A = A - np.outer(A[:, k], row)
        A[k] = row
    x[free] = A[:, -1]
    return x
