"""The half of an ADMM step that follows the projection on the cone, with Anderson's acceleration."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Mask, Vector
from quadbox.solver.compiled.lean import entry, helper, tail
from quadbox.solver.tree.cone import SingleRows

_RELAXATION = 1.6
_MEMORY = 10
_DAMPING, _SAFEGUARD = 1e-4, 2.0
_PLAIN, _MOVE, _LAST_PLAIN, _LAST_MOVE = range(4)  # rows of `packed`
_COUNT, _LAST_SIZE = range(2)  # entries of `counts`


class Limits(NamedTuple):
    """What Y must meet: it is nonnegative, but for these."""

    is_loose: Mask  # These coordinates have no sign.
    opposed: Indices  # Y[i, i + 1] = 0
    single: Indices  # Y[i, i] = ratio Y[0, i]
    ratios: Vector
    corner: float  # Y[0, 0]


class History(NamedTuple):
    """The changes of the last plain steps and of their moves. Each holds a lower triangle by rows."""

    packed: Dense
    moves: SingleRows
    steps: SingleRows
    gram: Dense  # of the moves' changes
    factor: Dense  # with the right side as its last row
    counts: Vector

    @classmethod
    def empty(cls, order: int) -> History:
        size, gram = order * (order + 1) // 2, np.zeros((_MEMORY, _MEMORY))
        moves, steps = np.zeros((2, _MEMORY, size), np.float32)
        return cls(np.zeros((4, size)), moves, steps, gram, np.zeros((_MEMORY + 1, _MEMORY + 1)), np.zeros(2))

    def forget(self) -> None:
        self.counts[:] = 0.0


@helper(fast=True)
def _project(X: Dense, Y: Dense, limits: Limits) -> None:
    """Only the lower triangles count."""
    for i in range(len(X)):
        for j in range(i + 1):
            Y[i, j] = X[i, j] if X[i, j] > 0 or limits.is_loose[i] or limits.is_loose[j] else 0.0
    for k in range(len(limits.opposed)):
        Y[limits.opposed[k] + 1, limits.opposed[k]] = 0.0
    for k in range(len(limits.single)):
        i, ratio = limits.single[k], limits.ratios[k]
        Y[i, 0] = max(ratio * X[i, i] + 2 * X[i, 0], 0.0) / (ratio * ratio + 2)
        Y[i, i] = ratio * Y[i, 0]
    Y[0, 0] = limits.corner


@helper(fast=True)
def _solve_shares(history: History, count: int, size: float) -> bool:
    """By Cholesky's method. Row `count` of the factor holds the right side, and then the solution."""
    L, gram, damping = history.factor, history.gram, _DAMPING * size
    for a in range(count):
        damping += 1e-6 * gram[a, a]
    for a in range(count + 1):
        for b in range(min(a + 1, count)):
            total = L[a, b] if a == count else gram[a, b] + damping * (a == b)
            for c in range(b):
                total -= L[a, c] * L[b, c]
            if a == b and not total > 0:
                return False
            L[a, b] = math.sqrt(total) if a == b else total / L[b, b]
    for a in range(count - 1, -1, -1):
        L[count, a] /= L[a, a]
        for b in range(a):
            L[count, b] -= L[count, a] * L[a, b]
    return True


@helper(fast=True)
def _accelerate(history: History, size: float) -> None:
    """Turn the plain step into the mixture of the last ones whose moves cancel best."""
    length, done, last_size = history.packed.shape[1], int(history.counts[_COUNT]), history.counts[_LAST_SIZE]
    plain, move = tail(history.packed, _PLAIN * length), tail(history.packed, _MOVE * length)
    last_plain, last_move = (
        tail(history.packed, _LAST_PLAIN * length),
        tail(history.packed, _LAST_MOVE * length),
    )
    if done and not size <= _SAFEGUARD**2 * last_size:
        history.counts[_COUNT] = history.counts[_LAST_SIZE] = 0.0
        for k in range(length):
            plain[k] = last_plain[k]
        return
    slot, count = done % _MEMORY, min(done + 1, _MEMORY)
    new_move, new_step = tail(history.moves, slot * length), tail(history.steps, slot * length)
    for k in range(length):
        new_move[k], new_step[k] = move[k] - last_move[k], plain[k] - last_plain[k]
        last_move[k], last_plain[k] = move[k], plain[k]
    history.counts[_LAST_SIZE] = size
    if not (last_size > 0 and size > 1e-30):
        return
    history.counts[_COUNT] += 1
    for a in range(count):
        old, with_new, with_move = tail(history.moves, a * length), 0.0, 0.0
        for k in range(length):
            with_new, with_move = with_new + old[k] * new_move[k], with_move + old[k] * move[k]
        history.gram[slot, a] = history.gram[a, slot] = with_new
        history.factor[count, a] = with_move
    for a in range(count if _solve_shares(history, count, size) else 0):
        old, share = tail(history.steps, a * length), history.factor[count, a]
        for k in range(length):
            plain[k] -= share * old[k]


@entry(fast=True)
def finish_step(
    W: Dense, Z: Dense, pull: Dense, limits: Limits, history: History, U: Dense, push: Dense
) -> None:
    """Z is W's part in the cone. W moves on, U gets its other part, and `push` the multipliers."""
    X, Y, packed, order, size = push, U, history.packed, len(W), 0.0
    for i in range(order):
        for j in range(i + 1):
            X[i, j] = 2 * Z[i, j] - W[i, j] - pull[i, j]
    _project(X, Y, limits)
    for i in range(order):
        plain, move = tail(packed, i * (i + 1) // 2), tail(packed, _MOVE * packed.shape[1] + i * (i + 1) // 2)
        for j in range(i + 1):
            move[j] = _RELAXATION * (Y[i, j] - Z[i, j])
            plain[j], push[i, j], U[i, j] = W[i, j] + move[j], Y[i, j] - X[i, j], W[i, j] - Z[i, j]
            size += move[j] * move[j]
    _accelerate(history, size)
    for i in range(order):
        plain = tail(packed, i * (i + 1) // 2)
        for j in range(i + 1):
            W[i, j] = W[j, i] = plain[j]
