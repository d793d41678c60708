"""ADMM for min <Q, Y> between the cut polytope and the semidefinite cone, in float32.

The iterates need no accuracy: they only suggest multipliers, and those are judged in float64.
The cone's iterate is Z = DYD for a diagonal D, and U is its multiplier divided by -rho.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.tree.tiles import COLUMNS, ROWS, multiply_tile

Singles: TypeAlias = NDArray[np.float32]

# The planes of a workspace. Z and U carry over from call to call; the rest is scratch.
Z_PLANE, U_PLANE, _X, _W, _P, _NEXT, _BEFORE, _PLANES = range(8)


def workspace(order: int) -> Singles:
    """Zeroed planes on cache lines. Rows are an odd number of lines apart, so a column stays in cache."""
    lines = -(-order // COLUMNS)
    shape = _PLANES, lines * COLUMNS, (lines | 1) * COLUMNS
    memory = np.zeros(math.prod(shape) + COLUMNS, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start - COLUMNS].reshape(shape)


@kernel(fast=True)
def _multiply(A: Singles, B: Singles, C: Singles, N: int, p: float, q: float, r: float) -> None:
    """C = p AB + q A + r I."""
    for left in range(0, N, COLUMNS):
        for top in range(0, min(left + COLUMNS, N), ROWS):
            multiply_tile(A, B, C, N, top, left, p, q)
    for i in range(N):
        C[i, i] += r
        # A tile across the diagonal is its own mirror image. Later products would amplify any skew in it.
        for j in range(i - i % ROWS, i):
            C[i, j] = C[j, i]


@kernel(fast=True)
def _fold(low: float, high: float) -> tuple[float, float, float, float, float]:
    """The parabola p t^2 + q t + r that folds the wider of [0, low] and [high, 1], and their new ends.

    Rounding may push an eigenvalue just outside [0, 1], so each fold stops a little short of half.
    """
    if low > 1 - high:
        at = 0.495 * low
        p = 1 / (1 - at) ** 2
        return p, -2 * at * p, at * at * p, p * (low - at) ** 2, p * (high - at) ** 2
    at = 1 - 0.495 * (1 - high)
    p = -1 / at**2
    return p, 2 / at, 0.0, 1 + p * (at - low) ** 2, 1 + p * (at - high) ** 2


@kernel(fast=True)
def _positive_part(planes: Singles, N: int, below: float, above: float, blur: float, error: float) -> None:
    """Z = W's part on its positive eigenvalues, all of which lie in [-below, above], by products alone.

    P starts as W mapped into [0, 1], with the negative eigenvalues in [0, low] and the positive ones in
    [high, 1]. Each product folds one of these intervals, until P is a projector. Eigenvalues within `blur`
    of 0 are only partly separated.
    """
    W, P, following = planes[_W], planes[_P], planes[_NEXT]
    _multiply(W, W, P, N, 1.0, 0.0, 0.0)
    fourth_powers = np.float32(0)
    for i in range(N):
        for j in range(W.shape[1]):
            fourth_powers += P[i, j] * P[i, j]
    norm = math.sqrt(math.sqrt(fourth_powers))
    below, above = 1.01 * min(below, norm) + 2 * blur, 1.01 * min(above, norm) + 2 * blur
    slope, zero = 1 / (below + above), below / (below + above)
    p, q, r, low, high = _fold(zero - slope * blur, zero + slope * blur)
    of_square, of_W = np.float32(p * slope * slope), np.float32((2 * p * zero + q) * slope)
    for i in range(N):
        for j in range(W.shape[1]):
            P[i, j] = of_square * P[i, j] + of_W * W[i, j]
        P[i, i] += (p * zero + q) * zero + r
    products = 2
    while products < 40 and max(low, 1 - high) > error:
        p, q, r, low, high = _fold(low, high)
        _multiply(P, P, following, N, p, q, r)
        P, following = following, P
        products += 1
    _multiply(P, W, planes[Z_PLANE], N, 1.0, 0.0, 0.0)


@kernel(fast=True)
def _sweep_triangles(X: Singles, places: NDArray[np.uint32], terms: Singles, weights: Singles) -> None:
    """Hildreth's method: project on each cut in turn, taking back the earlier step on it."""
    for t in range(len(places)):
        i, j, k = places[t, 0], places[t, 1], places[t, 2]
        a, b, c = terms[t, 0], terms[t, 1], terms[t, 2]
        x, y, z = X[i], X[j], X[k]
        step = max(-weights[t], (np.float32(1) + a * x + b * y + c * z) * terms[t, 3])
        weights[t] += step
        X[i], X[j], X[k] = x + step * a, y + step * b, z + step * c


@kernel(fast=True)
def _sweep_pentagons(X: Singles, places: NDArray[np.uint32], terms: Singles, weights: Singles) -> None:
    for t in range(len(places)):
        slack = np.float32(2)
        for k in range(10):
            slack += terms[t, k] * X[places[t, k]]
        step = max(-weights[t], slack * terms[t, 10])
        weights[t] += step
        for k in range(10):
            X[places[t, k]] += step * terms[t, k]


@kernel(fast=True)
def _lay_out(
    members: NDArray[np.int16], size: int, weights: Singles, D: Singles, X: Singles
) -> tuple[NDArray[np.uint32], Singles]:
    """Each cut's places in X and its coefficients, then -1/|coefficients|^2. Adds the weighted cuts to X."""
    pairs = size * (size - 1) // 2
    places = np.empty((len(members), pairs), np.uint32)
    terms = np.empty((len(members), pairs + 1), np.float32)
    for t in range(len(members)):
        k, length = 0, np.float32(0)
        for a in range(size):
            for b in range(a + 1, size):
                i, j = abs(members[t, a]), abs(members[t, b])
                term = np.float32(1 - 2 * ((members[t, a] ^ members[t, b]) < 0)) / (D[i] * D[j])
                places[t, k], terms[t, k] = i * X.shape[1] + j, term
                X[i, j] += weights[t] * term
                length += term * term
                k += 1
        terms[t, pairs] = -1 / length
    return places, terms


@kernel(
    "UniTuple(f8, 2)(f4[:,:,::1], f4[:,::1], f4[::1], b1[::1], i2[:,::1], i8, f4[::1], f4[::1],"
    "i8, i8, f4, f8, f8)",
    fast=True,
)
def iterate(
    planes: Singles,
    pull: Singles,
    D: Singles,
    on_ends: NDArray[np.bool_],
    members: NDArray[np.int16],
    triangles: int,
    weights: Singles,
    squares: Singles,
    steps: int,
    sweeps: int,
    relaxation: float,
    blur: float,
    error: float,
) -> tuple[float, float]:
    """Run `steps` iterations. `pull` is -Q / (rho DD'), and Y_ii is 1 where `on_ends`, else at most 1.

    Updates `weights`, the cuts' multipliers over 2 rho, and sets `squares`, the diagonal's over rho.
    Returns how far the last iteration moved U and Z, as root mean square lengths of rows.
    """
    N, stride = len(D), planes.shape[2]
    Z, U, X, W = planes[Z_PLANE], planes[U_PLANE], planes[_X], planes[_W]
    for i in range(N):
        for j in range(N):
            X[i, j] = pull[i, j] + Z[i, j] - U[i, j]
    places3, terms3 = _lay_out(members[:triangles], 3 + 0 * N, weights[:triangles], D, X)
    places5, terms5 = _lay_out(members[triangles:], 5 + 0 * N, weights[triangles:], D, X)
    flat, before = X.reshape(X.size), planes[_BEFORE]
    U_moves = Z_moves = np.float32(0)
    for step in range(steps):
        for _ in range(sweeps):
            _sweep_triangles(flat, places3, terms3, weights[:triangles])
            _sweep_pentagons(flat, places5, terms5, weights[triangles:])
        for i in range(N):
            free, limit = pull[i, i] + Z[i, i] - U[i, i], D[i] * D[i]
            X[i, i] = limit if on_ends[i] else min(free, limit)
            squares[i] = (free - X[i, i]) * limit
            for j in range(i):
                X[i, j] = X[j, i]
        # Z >= 0 >= U, so W - U bounds W's spectrum above and W - Z bounds it below.
        above, below = np.float32(0), np.float32(0)
        for i in range(N):
            for j in range(stride):
                move = relaxation * (X[i, j] - Z[i, j])
                top, bottom = Z[i, j] + move, U[i, j] + move
                W[i, j] = top + U[i, j]
                above += top * top
                below += bottom * bottom
        for i in range(N):
            for j in range(stride):
                X[i, j] -= Z[i, j] - U[i, j]
        if step == steps - 1:
            for i in range(N):
                for j in range(stride):
                    before[i, j] = Z[i, j]
        _positive_part(planes, N, math.sqrt(below), math.sqrt(above), blur, error)
        if step == steps - 1:
            for i in range(N):
                for j in range(stride):
                    U_moves += np.square(W[i, j] - Z[i, j] - U[i, j])
                    Z_moves += np.square(Z[i, j] - before[i, j])
        for i in range(N):
            for j in range(stride):
                U[i, j] = W[i, j] - Z[i, j]
        for i in range(N):
            for j in range(stride):
                X[i, j] += Z[i, j] - U[i, j]
    return math.sqrt(U_moves / N), math.sqrt(Z_moves / N)


@kernel("f8(f4[:,:,::1], f4[:,::1], f4[::1], b1[::1], f4[:,::1], f4[::1], i8, f4)", fast=True)
def least_with_weights_held(
    planes: Singles,
    pull: Singles,
    D: Singles,
    on_ends: NDArray[np.bool_],
    V: Singles,
    squares: Singles,
    sweeps: int,
    relaxation: float,
) -> float:
    """Minimise <Q less the weighted cuts, V'V> / rho over columns of length at most 1, one at a time.

    Call it after `iterate`. No choice of the squares' multipliers proves more than the result, and those
    that it leaves in `squares` prove nearly as much. It costs less than one iteration.
    """
    N, rank = len(D), len(V)
    Z, U, X, G = planes[Z_PLANE], planes[U_PLANE], planes[_X], planes[_W]
    for i in range(N):
        for j in range(N):
            G[i, j] = (X[i, j] - Z[i, j] + U[i, j]) * D[i] * D[j]
        G[i, i] = 0
    field, value = np.empty(rank, np.float32), 0.0
    for sweep in range(sweeps + 1):
        for i in range(N):
            strength, along, length = np.float32(1e-30), np.float32(0), np.float32(0)
            for c in range(0, rank, 4):
                f0 = f1 = f2 = f3 = np.float32(0)
                for j in range(G.shape[1]):
                    f0 += G[i, j] * V[c, j]
                    f1 += G[i, j] * V[c + 1, j]
                    f2 += G[i, j] * V[c + 2, j]
                    f3 += G[i, j] * V[c + 3, j]
                field[c], field[c + 1], field[c + 2], field[c + 3] = f0, f1, f2, f3
                strength += f0 * f0 + f1 * f1 + f2 * f2 + f3 * f3
            curvature, strength = -pull[i, i] * D[i] * D[i], np.sqrt(strength)
            divisor = strength if on_ends[i] else max(strength, curvature)
            if sweep == sweeps:
                for c in range(rank):
                    along += field[c] * V[c, i]
                    length += V[c, i] * V[c, i]
                value += curvature * length - along
                squares[i] = divisor - curvature
                continue
            for c in range(rank):
                field[c] = V[c, i] + relaxation * (field[c] / divisor - V[c, i])
                length += field[c] * field[c]
            shrink = np.float32(1) / np.sqrt(length) if on_ends[i] or length > 1 else np.float32(1)
            for c in range(rank):
                V[c, i] = field[c] * shrink
    return value
