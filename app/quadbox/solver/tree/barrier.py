"""The best multipliers y for the squares, with those of the cuts held fixed, in float64.

For L(z) = c + 2b'z + z'Hz + sum y_i (z_i - below_i)(z_i - above_i), Newton's method maximises

    min_z L + mu log det(H + diag y) + mu sum of log y_i over the y_i that must stay positive.

Every iterate proves a bound, and no step depends on how the variables are scaled.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from quadbox.model import Dense, Indices, Mask, Vector
from quadbox.solver.compiled.kernel import fortran_routine
from quadbox.solver.compiled.lean import entry, helper

Planes: TypeAlias = Dense

_potrf = fortran_routine("lapack", "dpotrf", 5)
_potri = fortran_routine("lapack", "dpotri", 5)

# The rows of `vectors`: the problem, then y, then what the last iterate gives.
B, BELOW, ABOVE, MARGIN, SQUARES, MINIMISER, SPREAD, _TRIAL, _SOLVED, _STEP, ROWS = range(11)
# The entries of `state`.
CONSTANT, MU, BOUND, RELATIVE_MARGIN, ENTRIES = range(5)
_SMALL = 24  # Up to this order, plain loops beat the cost of calling LAPACK.
_UPPER = ord("U")
_MOST_SHIFTS, _SHIFT_GROWTH = 60, 2.5
_COOLING = 0.3  # the factor by which mu falls
_CENTRED, _CENTRED_A_VARIABLE = 0.5, 0.1  # of mu: it falls once Newton's decrement is below their sum
_RIDGE = 1e-13
_ENOUGH_GAIN, _SHORTEST_STEP = 0.2, 1e-4  # of what Newton's step promises, and of that step


class Dual(NamedTuple):
    H: Dense
    vectors: Dense
    state: Vector
    positive: Mask  # the y_i that must stay positive
    shifts: Vector  # the direction in which y is raised to make L convex
    scratch: Planes
    call: Indices  # LAPACK's arguments


class Aim(NamedTuple):
    shift: float
    target: float
    precision: float


def dual_of(H: Dense, positive: Mask, shifts: Vector) -> Dual:
    """The caller fills in `vectors` and `state`, which are zeros."""
    vectors, scratch = np.zeros((ROWS, len(H))), np.empty((2, *H.shape))
    return Dual(H, vectors, np.zeros(ENTRIES), positive, shifts, scratch, np.zeros(3, np.int64))


@helper(fast=True)
def _factor(A: Dense, call: Indices) -> bool:
    """Overwrite A's lower triangle with its Cholesky factor."""
    n = len(A)
    if n > _SMALL:
        address = call.ctypes.data
        _potrf(address, address + 8, A.ctypes.data, address + 8, address + 16)
        return bool(call[2] == 0 and A[n - 1, n - 1] < np.inf)
    for i in range(n):
        for j in range(i + 1):
            total = A[i, j]
            for k in range(j):
                total -= A[i, k] * A[j, k]
            if j == i and not 0 < total < np.inf:
                return False
            A[i, j] = total / A[j, j] if j < i else math.sqrt(total)
    return True


@helper(fast=True)
def _forward(L: Dense, v: Vector) -> float:
    """v = L^-1 v. Returns |v|^2."""
    length = 0.0
    for i in range(len(v)):
        total = v[i]
        for j in range(i):
            total -= L[i, j] * v[j]
        v[i] = total / L[i, i]
        length += v[i] * v[i]
    return length


@helper(fast=True)
def _backward(L: Dense, v: Vector) -> None:
    for i in range(len(v) - 1, -1, -1):
        solved = v[i] = v[i] / L[i, i]
        for j in range(i):
            v[j] -= L[i, j] * solved


@helper(fast=True)
def _try(dual: Dual, L: Dense) -> tuple[float, float]:
    """The bound and the sum of logarithms at the trial y; the bound is -inf outside the domain."""
    H, vectors, state, positive, call = dual.H, dual.vectors, dual.state, dual.positive, dual.call
    y, v = vectors[_TRIAL], vectors[_SOLVED]
    bound, logarithms = state[CONSTANT], 0.0
    for i in range(len(y)):
        if positive[i]:
            if not y[i] > 0:
                return -np.inf, 0.0
            logarithms += math.log(y[i])
        for j in range(i):
            L[i, j] = H[i, j]
        L[i, i] = H[i, i] + y[i] - vectors[MARGIN, i] - state[RELATIVE_MARGIN] * abs(y[i])
        v[i] = vectors[B, i] - 0.5 * y[i] * (vectors[BELOW, i] + vectors[ABOVE, i])
        bound += y[i] * vectors[BELOW, i] * vectors[ABOVE, i]
    if not _factor(L, call):
        return -np.inf, 0.0
    for i in range(len(y)):
        logarithms += 2 * math.log(L[i, i])
    return bound - _forward(L, v), logarithms


@entry(fast=True)
def raise_bound(dual: Dual, aim: Aim, most_steps: int) -> int:
    """Raise the bound until it reaches `target`, or can gain only `precision` times what it lacks.

    y is first raised by multiples of `shift` until L is convex. Returns the number of steps, which is
    `most_steps` if there is more to gain.
    """
    H, vectors, state, positive, shifts, scratch, call = dual
    shift, target, precision = aim
    n, L, newton = len(H), scratch[0], scratch[1]
    y, z, trial, step = vectors[SQUARES], vectors[MINIMISER], vectors[_TRIAL], vectors[_STEP]
    call[0], call[1], call[2] = _UPPER, n, 0
    bound, logarithms, barriers = -np.inf, 0.0, n
    for i in range(n):
        barriers += positive[i]
    for _ in range(_MOST_SHIFTS):
        for i in range(n):
            trial[i] = y[i] + shift * shifts[i]
        bound, logarithms = _try(dual, L)
        if bound > -np.inf or shift == 0:
            break
        shift *= _SHIFT_GROWTH
    state[BOUND] = -np.inf
    if not bound > -np.inf:
        return 0
    mu = state[MU] if state[MU] > 0 else shift / 2
    for steps in range(most_steps + 1):
        for i in range(n):
            y[i], z[i] = trial[i], -vectors[_SOLVED, i]
        _backward(L, z)
        state[BOUND], state[MU] = bound, mu
        if bound >= target:
            return min(steps, most_steps - 1)
        address = call.ctypes.data
        _potri(address, address + 8, L.ctypes.data, address + 8, address + 16)
        for i in range(n):
            vectors[SPREAD, i] = L[i, i]
            trial[i] = z[i] - 0.5 * (vectors[BELOW, i] + vectors[ABOVE, i])
        if steps == most_steps:
            break
        if precision == np.inf:
            return 0
        for i in range(n):
            for j in range(i + 1):
                newton[i, j] = L[i, j] * (2 * trial[i] * trial[j] + mu * L[i, j])
            if positive[i]:
                newton[i, i] += mu / y[i] / y[i]
            newton[i, i] *= 1 + _RIDGE
        if not _factor(newton, call):
            return steps
        # When y is near the best for this mu, aim at the best for a smaller one, along the path's tangent.
        decrement = 0.0
        for attempt in range(2):
            for i in range(n):
                push = L[i, i] + (1 / y[i] if positive[i] else 0.0)
                step[i] = (z[i] - vectors[BELOW, i]) * (z[i] - vectors[ABOVE, i]) + mu * push
            decrement = _forward(newton, step)
            if attempt or decrement > mu * (_CENTRED + _CENTRED_A_VARIABLE * n):
                break
            if mu * barriers + decrement < precision * (target - bound):
                return steps
            mu *= _COOLING
        _backward(newton, step)
        merit, length = bound + mu * logarithms, 1.0
        while True:
            for i in range(n):
                trial[i] = y[i] + length * step[i]
            bound, logarithms = _try(dual, L)
            if bound + mu * logarithms >= merit + _ENOUGH_GAIN * length * decrement:
                break
            length *= 0.5
            if length < _SHORTEST_STEP:
                return steps
    return most_steps
