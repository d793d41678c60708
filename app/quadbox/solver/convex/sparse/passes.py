"""Compiled passes over a sparse matrix whose rows are sorted. `inverse` is 1/diagonal, or 0 to skip a row."""

import numpy as np

from quadbox.model import Mask, Vector
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.compiled.matrix_view import ROWS, Rows

_V = "f8[::1]"


@kernel()
def _row_product(rows: Rows, i: int, x: Vector) -> float:
    entries, columns, starts = rows
    total = 0.0
    for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
        total += entries[k] * x[columns[k]]
    return total


@kernel(f"void({ROWS}, {_V}, {_V}, {_V}, {_V}, {_V}, i8)")
def sweep(
    rows: Rows, d: Vector, lower: Vector, upper: Vector, inverse: Vector, x: Vector, count: int
) -> None:
    """Minimise over each variable in turn, forwards and backwards by turns."""
    n = len(x)
    for turn in range(count):
        for k in range(n):
            i = n - 1 - k if turn % 2 else k
            after = min(max(x[i] - (_row_product(rows, i, x) + 0.5 * d[i]) * inverse[i], lower[i]), upper[i])
            if abs(after) < np.inf:
                x[i] = after


@kernel(f"f8({ROWS}, b1[::1], {_V}, {_V}, {_V})")
def free_product(rows: Rows, is_free: Mask, ridge: Vector, p: Vector, product: Vector) -> float:
    """product = (S + diag(ridge)) p on the free rows. Returns p'product."""
    curvature = 0.0
    for i in range(len(p)):
        product[i] = _row_product(rows, i, p) + ridge[i] * p[i] if is_free[i] else 0.0
        curvature += p[i] * product[i]
    return curvature


@kernel(f"f8(f8, {_V}, {_V}, {_V}, {_V}, {_V})", fast=True)
def advance(length: float, p: Vector, product: Vector, weights: Vector, step: Vector, r: Vector) -> float:
    """One update of conjugate gradients. Returns the largest weighted residual."""
    largest = 0.0
    for i in range(len(p)):
        step[i] += length * p[i]
        r[i] -= length * product[i]
        largest = max(largest, abs(r[i]) * weights[i])
    return largest


@kernel(f"void({ROWS}, {_V}, {_V}, {_V}, {ROWS}, {_V})")
def smooth_and_restrict(rows: Rows, inverse: Vector, r: Vector, z: Vector, P: Rows, coarse: Vector) -> None:
    """A forward Gauss-Seidel sweep from z = 0, then coarse = P'(r - Sz). Each needs half of S."""
    entries, columns, starts = rows
    for i in range(len(r)):
        total = r[i]
        if inverse[i] != 0:
            k = np.uint64(starts[i])
            while k < np.uint64(starts[i + 1]) and columns[k] < i:
                total -= entries[k] * z[columns[k]]
                k += np.uint64(1)
        z[i] = total * inverse[i]
    weights, parents, first = P
    for i in range(len(coarse)):
        coarse[i] = 0.0
    for i in range(len(r) if len(coarse) else 0):
        if inverse[i] != 0:
            total, k = 0.0, np.uint64(starts[i + 1])
            while k > np.uint64(starts[i]) and columns[k - np.uint64(1)] > i:
                k -= np.uint64(1)
                total -= entries[k] * z[columns[k]]
            for j in range(np.uint64(first[i]), np.uint64(first[i + 1])):
                coarse[parents[j]] += weights[j] * total


@kernel(f"void({ROWS}, {_V}, {_V}, {_V}, {ROWS}, {_V})")
def prolong_and_smooth(rows: Rows, inverse: Vector, r: Vector, z: Vector, P: Rows, coarse: Vector) -> None:
    """z += P coarse, then a backward sweep."""
    for i in range(len(r) if len(coarse) else 0):
        if inverse[i] != 0:
            z[i] += _row_product(P, i, coarse)
    for i in range(len(r) - 1, -1, -1):
        if inverse[i] != 0:
            z[i] += (r[i] - _row_product(rows, i, z)) * inverse[i]
