"""A small problem's matrices, scaled, and the factor of H = P + a proximal ridge where P is singular."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.solver.compiled.lean import entry, tail

_SINGULAR = 1e-10  # a pivot of P, whose diagonal is near 1
_RIDGE = 1e-6
_FLAT_RIDGE = 1e-5  # for a variable without curvature, times the typical slope over the typical limit
_PASSES = 4
FAR = 1e10  # A limit as large as this most often stands for none.


class Form(NamedTuple):
    """With N the normals that are held, as columns: J H J' = I, and J N is R above zeros."""

    P: Dense
    A: Dense
    scales: Vector  # of the variables, then of the rows
    ridges: Vector
    J: Dense
    R: Dense  # by columns
    held: Indices  # the variables and rows of N's columns. The last entry is their number.

    @classmethod
    def empty(cls, n: int, m: int) -> Form:
        squares = np.empty((3 * n + m, n))
        P, J, R, A = squares[:n], squares[n : 2 * n], squares[2 * n : 3 * n], squares[3 * n :]
        return cls(P, A, np.empty(n + m), np.empty(n), J, R, np.empty(n + 1, np.int64))


@entry(fast=True)
def prepare(S: Dense, A: Dense, d: Vector, lower: Vector, upper: Vector, form: Form) -> bool:
    """Whether S is semidefinite. The vectors only set the size of the ridge."""
    m, n = A.shape
    scales, ridges, has_flat, has_curved = tail(form.scales, 0), tail(form.ridges, 0), False, False
    for j in range(n):
        is_curved = S[j, j] > 0
        scales[j] = 1 / math.sqrt(2 * S[j, j]) if is_curved else 0.0
        has_flat, has_curved = has_flat or not is_curved, has_curved or is_curved
    # Rows get length 1. Variables without curvature take their scale from the rows, in turn with them.
    for turn in range(_PASSES if has_flat else 0, -1, -1):
        for j in range(n):
            ridges[j] = 0.0
        for i in range(m):
            row, total = tail(A, i * n), 0.0
            for j in range(n):
                total += (row[j] * scales[j]) ** 2
            scales[n + i] = unit = 1 / math.sqrt(total) if total else 0.0
            for j in range(n if turn else 0):
                ridges[j] += (row[j] * unit) ** 2
        for j in range(n if turn else 0):
            if not S[j, j] > 0:
                scales[j] = 1 / math.sqrt(ridges[j]) if ridges[j] else 1.0 if turn < _PASSES else 0.0
    for i in range(n + m):  # Powers of two add no rounding.
        scales[i] = math.ldexp(1.0, math.frexp(0.7 * scales[i])[1])
        if i >= n:
            row, out = tail(A, (i - n) * n), tail(form.A, (i - n) * n)
            for j in range(n):
                out[j] = row[j] * scales[j] * scales[i]
    slope = logs = count = 0.0
    for i in range(n):
        row, out, ridges[i] = tail(S, i * n), tail(form.P, i * n), 0.0
        for j in range(n):
            out[j] = 2 * row[j] * scales[j] * scales[i]
        slope = abs(d[i] * scales[i]) if abs(d[i] * scales[i]) > slope else slope
    form.held[n] = 0

    for has_ridge in range(1 if has_flat else 0, 2):
        if has_ridge:
            for i in range(2 * (n + m)):
                k = i // 2
                limit = abs(lower[k] if i % 2 else upper[k]) * (1 / scales[k] if k < n else scales[k])
                if limit and abs(lower[k] if i % 2 else upper[k]) < FAR:
                    logs, count = logs + math.log(limit), count + 1
            flat = _FLAT_RIDGE * slope / math.exp(logs / count if count else 0.0)
            flat = _RIDGE if flat == 0 or (has_curved and flat < _RIDGE) else flat
            for j in range(n):
                ridges[j] = _RIDGE if S[j, j] > 0 else flat
        done = 0
        for i in range(n):  # Row i of the Cholesky factor, in R's room, and of its inverse.
            own, out = tail(form.R, i * n), tail(form.J, i * n)
            for j in range(n):
                out[j] = 0.0
            for k in range(i + 1):
                other, total = tail(form.R, k * n), form.P[i, k]
                for j in range(k):
                    total -= own[j] * other[j]
                own[k] = total * other[k] if k < i else total + ridges[i]
            if not own[i] > (ridges[i] / 4 if has_ridge else _SINGULAR):
                break
            own[i] = out[i] = 1 / math.sqrt(own[i])
            for k in range(i):
                other, factor = tail(form.J, k * n), own[k] * own[i]
                for j in range(k + 1 if factor else 0):
                    out[j] -= factor * other[j]
            done += 1
        if done == n:
            return True
    return False
