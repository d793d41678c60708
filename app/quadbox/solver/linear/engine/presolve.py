"""Removes rows that never bind, that bound one variable, or that force all of theirs to their bounds.

It never looks at the objective, so a solve with another one meets the same reduced matrix.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from quadbox.model import Indices, Mask, Vector
from quadbox.solver.compiled.lean import entry, tail
from quadbox.solver.linear.engine.system import System

_PASSES = 40
_ROUNDING = 2.0**-49  # as a share of a row's size
_NEARLY_MET = 1e-9  # A row that can come this near its limit, and no nearer, counts as forcing.
_DUST = 1e-11  # So does one that misses it by this much of a variable, as rounded data often do.
_FELT = 1e-10  # A variable whose whole range is less of its row than this is never forced by it.


class Reduction(NamedTuple):
    """Each step moved bounds by one limit of one row. It is that row's number, negated for an upper limit."""

    lower: Vector
    upper: Vector
    is_kept: Mask
    steps: Indices
    fixed_at: Indices  # the last step at which each variable could move


def presolve(system: System, lower: Vector, upper: Vector) -> tuple[Reduction, int]:
    """Changes the limits in place. Also returns a row that cannot be met, as a step, or else 0."""
    n, size = len(system.diagonal), len(lower)
    is_kept, steps, fixed_at = np.ones(size, bool), np.empty(2 * (size - n), np.int64), np.empty(n, np.int64)
    count, unmet = _reduce(system, Reduction(lower, upper, is_kept, steps, fixed_at), np.ones(size, bool))
    return Reduction(lower, upper, is_kept, steps[:count], fixed_at), unmet


@entry()
def _reduce(system: System, reduction: Reduction, is_due: Mask) -> tuple[int, int]:
    n, starts = len(system.diagonal), tail(system.starts, 0)
    columns, values = tail(system.columns, 0), tail(system.values, 0)
    lower, upper, is_kept = tail(reduction.lower, 0), tail(reduction.upper, 0), reduction.is_kept
    count, unmet, before = 0, 0, -1
    for j in range(n):
        is_kept[j] = lower[j] < upper[j]
        reduction.fixed_at[j] = len(reduction.steps) if is_kept[j] else -1
    for _ in range(_PASSES):
        if count == before:
            break
        before = count
        for i in range(n, len(is_due)):
            if not (is_due[i] and is_kept[i]):
                continue
            is_due[i], is_needed = False, False
            for side in range(1, -2, -2):  # The limit reads: side * row >= limit.
                limit = lower[i] if side > 0 else -upper[i]
                if limit == -math.inf:
                    continue
                least = most = fixed = norm = 0.0
                size, fixed_size, slightest, movable = abs(limit), abs(limit), math.inf, 0
                for k in range(starts[i], starts[i + 1]):
                    j, a = columns[k], side * values[k]
                    low, high = (a * lower[j], a * upper[j]) if a > 0 else (a * upper[j], a * lower[j])
                    least, most, size, norm = least + low, most + high, size + abs(high), norm + abs(a)
                    if is_kept[j]:
                        movable += 1
                        slightest = high - low if high - low < slightest else slightest
                    else:
                        fixed, fixed_size = fixed + low, fixed_size + abs(low)
                if most < limit - _NEARLY_MET * size - _DUST * (norm if norm else 0.01):
                    unmet, is_needed = unmet if unmet else side * i, True
                    continue
                if movable == 0 or (least >= limit and most > limit):
                    continue
                is_forcing = most <= limit + _ROUNDING * size < math.inf and slightest > _FELT * size
                if movable > 1 and not is_forcing:
                    is_needed = True
                    continue
                rest = limit - fixed if abs(limit - fixed) > _ROUNDING * fixed_size else 0.0
                for k in range(starts[i], starts[i + 1]):
                    j, a = columns[k], side * values[k]
                    if is_kept[j]:
                        if a > 0:
                            bound = upper[j] if is_forcing or rest / a > upper[j] else rest / a
                            lower[j] = bound if lower[j] < bound < math.inf else lower[j]
                        else:
                            bound = lower[j] if is_forcing or rest / a < lower[j] else rest / a
                            upper[j] = bound if -math.inf < bound < upper[j] else upper[j]
                        if lower[j] == upper[j]:
                            is_kept[j], reduction.fixed_at[j] = False, count
                        for b in range(system.middles[j], starts[j + 1]):
                            is_due[columns[b]] = True
                reduction.steps[count] = side * i
                count += 1
                if is_forcing:
                    is_needed = False
                    break
            is_kept[i] = is_needed
    return count, unmet


@entry()
def restore_multipliers(system: System, reduction: Reduction, pushes: Vector) -> None:
    """Hand the push on each bound that a row made back to that row, last step first."""
    for step in range(len(reduction.steps) - 1, -1, -1):
        i, side, most = abs(reduction.steps[step]), 1.0 if reduction.steps[step] > 0 else -1.0, 0.0
        for k in range(system.starts[i], system.starts[i + 1]):
            needed = side * pushes[system.columns[k]] / system.values[k]
            if reduction.fixed_at[system.columns[k]] >= step and needed > most:
                most = needed
        pushes[i] += side * most
        for k in range(system.starts[i], system.starts[i + 1]):
            pushes[system.columns[k]] -= side * most * system.values[k]
