"""Dykstra's step for the products of an inequality's slack with those of the bounds."""

from __future__ import annotations

from typing import TypeAlias

from quadbox.model import Vector
from quadbox.solver.compiled.lean import entry, tail
from quadbox.solver.tree.cuts import Singles

SingleRows: TypeAlias = Singles

_SHARE = 0.8  # of the move that would meet the products if they were orthogonal


@entry(fast=True)
def renew_factor(
    X: SingleRows, pull: SingleRows, D: Singles, slack: Singles, factor: Vector, work: Vector
) -> None:
    """Move X and `pull` by slack w' + w slack', and `factor` by w, so that v = X slack nears the cone
    |v_i| / D_i <= v_0 / D_0.
    """
    order = len(D)
    for i in range(order):
        X[i, i], row, total = D[i] * D[i], tail(X, i * X.shape[1]), 0.0
        for j in range(order):
            total += row[j] * slack[j]
        work[i] = _SHARE * total - factor[i]
    # The nearest point of the cone is cut off at this level, which rises until it is right.
    level, last = max(work[0] / D[0], 0.0), -1.0
    while level > last:
        total, weight, last = work[0] * D[0], 1.0 * D[0] * D[0], level
        for i in range(1, order):
            if abs(work[i]) > level * D[i]:
                total, weight = total + abs(work[i]) * D[i], weight + D[i] * D[i]
        level = max(level, total / weight)
    for i in range(order):
        nearest = min(max(work[i], -level * D[i]), level * D[i]) if i else level * D[0]
        work[i] = nearest - work[i] - factor[i]
        factor[i] += work[i]
    for i in range(order):
        row, pulls = tail(X, i * X.shape[1]), tail(pull, i * order)
        for j in range(order):
            move = slack[i] * work[j] + work[i] * slack[j]
            row[j] += move
            pulls[j] += move
