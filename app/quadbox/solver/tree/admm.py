"""ADMM for min <Q, Y> between the cut polytope and the semidefinite cone, in float32.

The iterates need no accuracy: they only suggest multipliers, and those are judged in float64.
The cone's iterate is Z = DYD for a diagonal D, and U is its multiplier divided by -rho.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from quadbox.model import Mask
from quadbox.solver.compiled.lean import entry, helper, tail
from quadbox.solver.tree.cone import (
    Accuracy,
    Cone,
    PlaceRows,
    SingleRows,
    Singles,
    depth_below,
    positive_part,
    top_eigenvalue,
)
from quadbox.solver.tree.cuts import MOST_VARIABLES, Members
from quadbox.solver.tree.tiles import COLUMNS

_NEAR = 0.1  # of the spectrum's depth
_SWEEPS, _OVER_RELAXATION = 2, np.float32(1.8)
# The ceiling's low-rank factor: where it starts, and how it is improved.
_DIRECTIONS = np.random.default_rng(0).standard_normal((8, MOST_VARIABLES + 1)) / 4
_FACTOR_SWEEPS, _FACTOR_RELAXATION = 16, np.float32(1.5)


class Problem(NamedTuple):
    pull: SingleRows  # -Q / (rho DD')
    D: Singles
    on_ends: Mask  # Y_ii is 1 here, and elsewhere at most 1.


class State(NamedTuple):
    Z: SingleRows
    U: SingleRows
    X: SingleRows  # pull + Z - U + the weighted cuts
    squares: Singles  # the diagonal's multipliers over rho
    factor: SingleRows
    below: Singles  # one number: how far below 0 the last spectrum reached


class Layout(NamedTuple):
    """Cuts of one size: each one's places in X, and its coefficients followed by -1/|coefficients|^2."""

    places: PlaceRows
    terms: SingleRows
    weights: Singles  # the multipliers over 2 rho


def workspace(order: int) -> tuple[State, Cone]:
    """Zeroed planes on cache lines. Rows are an odd number of lines apart, so a column stays in cache."""
    lines = -(-order // COLUMNS)
    side, stride, rank = lines * COLUMNS, (lines | 1) * COLUMNS, len(_DIRECTIONS)
    memory = np.zeros((8 * side + rank + 4) * stride + COLUMNS, np.float32)
    start = -memory.ctypes.data % 64 // 4
    rows = memory[start : start - COLUMNS].reshape(-1, stride)
    Z, U, X, W, result, first, second, halves = rows[: 8 * side].reshape(8, side, stride)
    factor, (squares, top, bottom, product) = rows[-4 - rank : -4], rows[-4:]
    factor[:, :order] = _DIRECTIONS[:, :order]
    top[0], bottom[:order] = 1, _DIRECTIONS[0, :order] * (4 / math.sqrt(order))
    first_shorts, second_shorts = halves.view(np.uint32).reshape(2, -1, stride)
    cone = Cone(W, result, first, second, first_shorts, second_shorts, top, bottom, product)
    return State(Z, U, X, squares[:order], factor, np.zeros(1, np.float32)), cone


def empty_layout(size: int, weights: Singles) -> Layout:
    count, pairs = len(weights), size * (size - 1) // 2
    return Layout(np.empty((count, pairs), np.uint32), np.empty((count, pairs + 1), np.float32), weights)


@helper(fast=True)
def _lay_out(members: Members, size: int, inverse: Singles, layout: Layout, X: SingleRows) -> None:
    places, terms, flat = layout.places, layout.terms, tail(X, 0)
    for t in range(len(members)):
        k, length, weight = 0, np.float32(0), layout.weights[t]
        for a in range(size):
            i = np.uint32(abs(members[t, a]))
            own = math.copysign(inverse[i], np.float32(members[t, a]))
            for b in range(a + 1, size):
                j = np.uint32(abs(members[t, b]))
                term = own * math.copysign(inverse[j], np.float32(members[t, b]))
                places[t, k], terms[t, k] = i * np.uint32(X.shape[1]) + j, term
                flat[places[t, k]] += weight * term
                length += term * term
                k += 1
        terms[t, k] = np.float32(-1) / length


@entry(fast=True)
def start_round(
    problem: Problem, state: State, members: Members, triangles: Layout, pentagons: Layout
) -> None:
    """Fill in the layouts, and X."""
    N, X, inverse = len(problem.D), state.X, state.squares
    for i in range(N):
        inverse[i] = np.float32(1) / problem.D[i]
        for j in range(N):
            X[i, j] = problem.pull[i, j] + state.Z[i, j] - state.U[i, j]
    _lay_out(members[: len(triangles.weights)], 3, inverse, triangles, X)
    _lay_out(members[len(triangles.weights) :], 5, inverse, pentagons, X)


@helper(fast=True)
def _sweep(matrix: SingleRows, triangles: Layout, pentagons: Layout) -> None:
    """Hildreth's method: project on each cut in turn, taking back the earlier step on it."""
    X = tail(matrix, 0)
    places, terms, weights = triangles
    for t in range(len(places)):
        i, j, k = places[t, 0], places[t, 1], places[t, 2]
        a, b, c = terms[t, 0], terms[t, 1], terms[t, 2]
        x, y, z = X[i], X[j], X[k]
        step = max(-weights[t], (np.float32(1) + a * x + b * y + c * z) * terms[t, 3])
        weights[t] += step
        X[i], X[j], X[k] = x + step * a, y + step * b, z + step * c
    places, terms, weights = pentagons
    for t in range(len(places)):
        slack = np.float32(2)
        for m in range(10):
            slack += terms[t, m] * X[places[t, m]]
        step = max(-weights[t], slack * terms[t, 10])
        weights[t] += step
        for m in range(10):
            X[places[t, m]] += step * terms[t, m]


@helper(fast=True)
def _project_on_cone(state: State, cone: Cone, N: int, accuracy: Accuracy) -> tuple[float, float]:
    """Part W = Z + U + the move to X into the new Z and U. Returns the squares of how far they moved."""
    Z, U, X, W, v = state.Z, state.U, state.X, cone.W, cone.top
    # Z >= 0 >= U, so W - U bounds W's spectrum above and W - Z bounds it below.
    above = below = moves = U_moves = Z_moves = np.float32(0)
    for i in range(N):
        for j in range(len(W)):
            move = _OVER_RELAXATION * (X[i, j] - Z[i, j])
            W[i, j] = Z[i, j] + U[i, j] + move
            below += (U[i, j] + move) * (U[i, j] + move)
            moves += move * move
    # Near a good point one eigenvalue dwarfs the others. It is set aside, and comes back with the result.
    top = np.float32(top_eigenvalue(cone, N, state.below[0] / 2, accuracy.blur))
    for i in range(N):
        share = top * v[i]
        for j in range(len(W)):
            W[i, j] -= share * v[j]
            above += (W[i, j] - U[i, j]) * (W[i, j] - U[i, j])
    # The move may bring out a new eigenvalue, which the power method is slow to notice.
    depth = depth_below(cone, N, math.sqrt(above), math.sqrt(moves) < _NEAR * state.below[0])
    state.below[0] = depth = min(math.sqrt(below), depth + math.sqrt(moves))
    for attempt in range(2):
        positive_part(cone, N, math.sqrt(below) if attempt else depth, math.sqrt(above), accuracy)
        Z_moves = np.float32(0)
        for i in range(N):
            share = top * v[i]
            for j in range(len(W)):
                Z_move = cone.result[i, j] + share * v[j] - Z[i, j]
                Z_moves += Z_move * Z_move
        # A projection moves no further than W did, unless the spectrum reached deeper than was thought.
        if math.sqrt(Z_moves) < math.sqrt(moves) + depth / 2 or depth >= math.sqrt(below):
            break
    for i in range(N):
        share = top * v[i]
        for j in range(len(W)):
            Z_move, U_move = cone.result[i, j] + share * v[j] - Z[i, j], W[i, j] - cone.result[i, j] - U[i, j]
            Z[i, j] += Z_move
            U[i, j] += U_move
            X[i, j] += Z_move - U_move
            U_moves += U_move * U_move
    return float(U_moves), float(Z_moves)


@entry(fast=True)
def iterate(
    problem: Problem,
    state: State,
    cone: Cone,
    triangles: Layout,
    pentagons: Layout,
    accuracy: Accuracy,
    steps: int,
) -> tuple[float, float]:
    """Returns how far the last iteration moved U and Z, as root mean square lengths of rows."""
    pull, D, on_ends = problem
    N, X, U_moves, Z_moves = len(D), state.X, 0.0, 0.0
    for _ in range(steps):
        for _ in range(_SWEEPS):
            _sweep(X, triangles, pentagons)
        for i in range(N):
            free, limit = pull[i, i] + state.Z[i, i] - state.U[i, i], D[i] * D[i]
            X[i, i] = limit if on_ends[i] else min(free, limit)
            state.squares[i] = (free - X[i, i]) * limit
            for j in range(i):
                X[i, j] = X[j, i]
        U_moves, Z_moves = _project_on_cone(state, cone, N, accuracy)
    return math.sqrt(U_moves / N), math.sqrt(Z_moves / N)


@entry(fast=True)
def least_with_weights_held(problem: Problem, state: State, cone: Cone) -> float:
    """Minimise <Q less the weighted cuts, V'V> / rho over columns of length at most 1, one at a time.

    Call it after `iterate`. No choice of the squares' multipliers proves more than the result, and those
    that it leaves in `squares` prove nearly as much. It costs less than one iteration.
    """
    pull, D, on_ends = problem
    squares, G, V, field = state.squares, cone.W, state.factor, cone.product
    N, rank = len(D), len(V)
    Z, U, X = state.Z, state.U, state.X
    for i in range(N):
        for j in range(N):
            G[i, j] = (X[i, j] - Z[i, j] + U[i, j]) * D[i] * D[j]
        G[i, i] = 0
    value = 0.0
    for sweep in range(_FACTOR_SWEEPS + 1):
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
            if sweep == _FACTOR_SWEEPS:
                for c in range(rank):
                    along += field[c] * V[c, i]
                    length += V[c, i] * V[c, i]
                value += curvature * length - along
                squares[i] = divisor - curvature
                continue
            for c in range(rank):
                field[c] = V[c, i] + _FACTOR_RELAXATION * (field[c] / divisor - V[c, i])
                length += field[c] * field[c]
            shrink = np.float32(1) / np.sqrt(length) if on_ends[i] or length > 1 else np.float32(1)
            for c in range(rank):
                V[c, i] = field[c] * shrink
    return value
