"""The exact minimum of a small problem, in rationals, sharing no code with Quadbox."""

import itertools
import math
from fractions import Fraction

import numpy as np

# Stands in for a missing bound. A minimum that moves when this is squared is no minimum.
_FAR = Fraction(2) ** 400


def exact_value(C, d, x):
    """x'Cx + d'x as a Fraction."""
    x = _rational(x)
    return x @ (_rational(C) @ x + _rational(d))


def exact_minimum(C, d, lower, upper, binary=()):
    """The least of x'Cx + d'x over the box as a Fraction, or -inf. It tries 3^n faces, so keep n under 7."""
    C, d = _rational(C), _rational(d)
    S = (C + C.T) / 2
    near = _least_over_faces(S, d, _ends(lower, upper, _FAR), binary)
    if np.isfinite([lower, upper]).all():
        return near
    return near if _least_over_faces(S, d, _ends(lower, upper, _FAR**2), binary) == near else -math.inf


def _rational(values):
    return np.vectorize(lambda value: Fraction(float(value)), otypes=[object])(values)


def _ends(lower, upper, far):
    return [
        (-far if math.isinf(low) else Fraction(low), far if math.isinf(high) else Fraction(high))
        for low, high in zip(map(float, lower), map(float, upper), strict=True)
    ]


def _least_over_faces(S, d, ends, binary):
    """On a finite box some minimiser is the only stationary point of its face."""
    least = math.inf
    may_be_free = [
        (False, True) if S[i, i] > 0 and low < high and i not in binary else (False,)
        for i, (low, high) in enumerate(ends)
    ]
    for pattern in itertools.product(*may_be_free):
        free = np.array(pattern)
        inverse = _inverse(S[np.ix_(free, free)])
        if inverse is None:
            continue
        for held in itertools.product(*(set(ends[i]) for i in np.flatnonzero(~free))):
            x = np.full(len(d), Fraction(0))
            x[~free] = held
            x[free] = -inverse @ (S[free] @ x + d[free] / 2)
            if all(low <= each <= high for each, (low, high) in zip(x, ends, strict=True)):
                least = min(least, x @ (S @ x + d))
    return least


def _inverse(A):
    """None unless A is positive definite."""
    n = len(A)
    both = np.hstack((A, np.eye(n, dtype=int).astype(object)))
    for k in range(n):
        if both[k, k] <= 0:
            return None
        row = both[k] / both[k, k]
        both = both - np.outer(both[:, k], row)
        both[k] = row
    return both[:, n:]
