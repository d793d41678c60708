"""The Cholesky factor that the active-set method keeps up to date as variables come and go."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.solver.compiled.kernel import fortran_routine
from quadbox.solver.compiled.lean import helper
from quadbox.solver.convex.dense import tuning

# The places in `state`, which carries the method from one call to the next.
ORDER, RIDGE, IDLE, LEAST_RESIDUAL, SNAPPED = range(5)

_FIRST_STATE = np.array([0, tuning.FIRST_RIDGE, 0, np.inf, 0])
# Fortran takes everything by address: the letters R, L, T, N, room for four sizes, and 1 and -1.
_WORDS, _ONES = np.array([*b"RLTN", 0, 0, 0, 0], dtype=np.int64), np.array([1.0, -1.0])

_dtrsm = fortran_routine("blas", "dtrsm", 11)
_dsyrk = fortran_routine("blas", "dsyrk", 10)
_dpotrf = fortran_routine("lapack", "dpotrf", 5)


class Factor(NamedTuple):
    R: Dense
    order: Indices
    state: Vector
    marks: Indices  # This and the rest are room to work in.
    scratch: Dense
    words: Indices
    ones: Vector

    @classmethod
    def empty(cls, n: int) -> Factor:
        order, marks, scratch = np.empty(n, np.int64), np.empty(n, np.int64), np.empty((7, n))
        return cls(np.empty((n, n + 8)), order, _FIRST_STATE.copy(), marks, scratch, _WORDS.copy(), _ONES)


@helper(fast=True)
def substitute(R: Dense, m: int, y: Vector) -> None:
    """y becomes the solution of R'z = y."""
    for a in range(m):
        own = y[a] = y[a] / R[a, a]
        for b in range(np.uint64(a + 1), np.uint64(m)):
            y[b] -= own * R[a, b]


@helper()
def append(S: Dense, factor: Factor, m: int, k: int) -> bool:
    """Extend the factor from m variables to m + k. Fortran sees R as the lower triangle R'."""
    R, order, words, ones, ridge = factor.R, factor.order, factor.words, factor.ones, factor.state[RIDGE]
    for a in range(m + k):
        i = np.uint64(order[a])  # Unsigned indices spare Numba a test for negative ones.
        for b in range(np.uint64(max(a, m)), np.uint64(m + k)):
            R[a, b] = S[i, np.uint64(order[b])]
        if a >= m:
            R[a, a] *= 1 + ridge
    words[4], words[5], words[6], words[7] = m, k, R.shape[1], 0
    word, one = np.int64(words.ctypes.data), np.int64(ones.ctypes.data)
    right, low, turned, plain = word, word + 8, word + 16, word + 24
    old, new, stride = word + 32, word + 40, word + 48
    top = np.int64(R.ctypes.data)
    side, corner = top + 8 * m, top + 8 * m * (R.shape[1] + 1)
    if m:
        _dtrsm(right, low, turned, plain, new, old, one, top, stride, side, stride)
        _dsyrk(low, plain, new, old, one + 8, side, stride, one, corner, stride)
    _dpotrf(low, new, corner, stride, word + 56)
    return bool(words[7] == 0)


@helper(fast=True)
def drop(R: Dense, order: Indices, m: int, k: int, y: Vector) -> None:
    """Rotate row k into the rows below it, and y likewise. Its place stays empty until `_close_up`."""
    order[k], leftover = -1, y[k]
    for j in range(k + 1, m):
        if order[j] >= 0 and R[k, j] != 0:
            length = np.sqrt(R[j, j] * R[j, j] + R[k, j] * R[k, j])
            cosine, sine = R[j, j] / length, R[k, j] / length
            for b in range(np.uint64(j), np.uint64(m)):
                R[j, b], R[k, b] = cosine * R[j, b] + sine * R[k, b], cosine * R[k, b] - sine * R[j, b]
            y[j], leftover = cosine * y[j] + sine * leftover, cosine * leftover - sine * y[j]


@helper()
def close_up(R: Dense, order: Indices, m: int, places: Indices) -> int:
    count, first_gap = 0, m
    for a in range(m):
        if order[a] >= 0:
            places[count], order[count] = a, order[a]
            count += 1
        else:
            first_gap = min(first_gap, a)
    for a in range(count):
        source = np.uint64(places[a])
        for b in range(np.uint64(max(a, first_gap)), np.uint64(count)):
            R[a, b] = R[source, np.uint64(places[b])]
    return count


@helper(fast=True)
def solve_with(R: Dense, y: Vector) -> None:
    """y becomes the solution of R'R z = y."""
    m = len(y)
    substitute(R, m, y)
    for a in range(m - 1, -1, -1):
        known = 0.0
        for b in range(np.uint64(a + 1), np.uint64(m)):
            known += R[a, b] * y[b]
        y[a] = (y[a] - known) / R[a, a]
