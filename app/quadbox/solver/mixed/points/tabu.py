"""Tabu search over the whole variables, one step of one variable at a time.

Rows may be violated at a price. Each limit's price rises while it is violated and falls while it is not,
so the search swings to and fro across the rows, and passes many feasible points.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.solver.compiled.lean import entry, helper

_RISE = 1.02
_FALL_POWER = -0.7  # of the number of rows: with many, prices fall more slowly, so that all can hold at once
_TENURES = 5
WINDOW = 256  # variables among which a step chooses
_CHEAPEST, _DEAREST = 1e-4, 1e4  # of a row's first price

# The rows of `variables`, and of `rows`.
X, BEST, LOWER, UPPER, STEP, CURVATURE, SLOPE, FREE_FROM = range(8)
ACTIVITY, LOW, HIGH, FIRST_PRICE, LOW_PRICE, HIGH_PRICE = range(6)
# The entries of `state`.
VALUE, BEST_VALUE, CLOCK = range(3)


class Columns(NamedTuple):
    starts: Indices
    places: Indices
    values: Vector


class Walk(NamedTuple):
    S: Columns
    A: Columns
    variables: Dense
    rows: Dense  # The limits include the tolerance.
    state: Vector


@helper(fast=True)
def _price(rows: Dense, r: int, activity: float) -> float:
    below, above = max(rows[LOW, r] - activity, 0.0), max(activity - rows[HIGH, r], 0.0)
    return float(rows[LOW_PRICE, r] * below + rows[HIGH_PRICE, r] * above)


@helper(fast=True)
def _reprice(rows: Dense, fall: float) -> bool:
    """Returns whether the point is feasible."""
    is_feasible = True
    for r in range(rows.shape[1]):
        for side in range(2):
            is_out = rows[ACTIVITY, r] > rows[HIGH, r] if side else rows[ACTIVITY, r] < rows[LOW, r]
            price, first = rows[LOW_PRICE + side, r] * (_RISE if is_out else fall), rows[FIRST_PRICE, r]
            rows[LOW_PRICE + side, r] = min(max(price, _CHEAPEST * first), _DEAREST * first)
            is_feasible &= not is_out
    return is_feasible


@entry(fast=True)
def wander(walk: Walk, steps: int, seed: int) -> None:
    S, A, variables, rows, state = walk
    n, fall = variables.shape[1], _RISE ** -(max(rows.shape[1], 1) ** _FALL_POWER)
    for _ in range(steps):
        if _reprice(rows, fall) and state[VALUE] < state[BEST_VALUE]:
            state[BEST_VALUE] = state[VALUE]
            for i in range(n):
                variables[BEST, i] = variables[X, i]
        state[CLOCK] += 1
        seed = seed * 6364136223846793005 + 1442695040888963407
        first, chosen, move, least = (seed >> 33 & 0x3FFFFFFF) % n, -1, 0.0, np.inf
        for turn in range(min(n, WINDOW)):
            i = first + turn - (n if first + turn >= n else 0)
            if variables[FREE_FROM, i] > state[CLOCK]:
                continue
            for side in range(2):
                if variables[X, i] == variables[LOWER + side, i]:
                    continue
                t = variables[STEP, i] if side else -variables[STEP, i]
                cost = t * (variables[SLOPE, i] + t * variables[CURVATURE, i])
                for k in range(A.starts[i], A.starts[i + 1]):
                    r = A.places[k]
                    cost += _price(rows, r, rows[ACTIVITY, r] + t * A.values[k]) - _price(
                        rows, r, rows[ACTIVITY, r]
                    )
                if cost < least:
                    chosen, move, least = i, t, cost
        i = chosen
        if i < 0:
            continue
        state[VALUE] += move * (variables[SLOPE, i] + move * variables[CURVATURE, i])
        end = variables[UPPER if move > 0 else LOWER, i]
        variables[X, i] = end if abs(end - variables[X, i]) < 1.5 * abs(move) else variables[X, i] + move
        variables[FREE_FROM, i] = (
            state[CLOCK] + 2 + (seed >> 12 & 0xFFFF) % min(n, _TENURES + min(n, WINDOW) // 100)
        )
        for k in range(S.starts[i], S.starts[i + 1]):
            variables[SLOPE, S.places[k]] += 2 * move * S.values[k]
        for k in range(A.starts[i], A.starts[i + 1]):
            rows[ACTIVITY, A.places[k]] += move * A.values[k]
