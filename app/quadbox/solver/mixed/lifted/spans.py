"""How far each variable and each row can range over a piece's polytope. That sets the relaxation's units."""

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Mask
from quadbox.solver.mixed.highs import Polytope
from quadbox.solver.mixed.narrowing import by_multipliers
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.node import Record
from quadbox.solver.tree.search import Box
from quadbox.verifier.rules.partition.domain import Domain

_NEAR = 1e-6  # of a range: a limit this near is reached
_WORTH_A_NODE = 0.02  # of a range
_STALE = 8.0  # times by which a range shrinks before the spans are measured again


class Spans(NamedTuple):
    box: Box  # for which they were measured
    ends: Dense  # [least or most, variable]
    is_reached: Mask  # [side, variable]
    seen: Dense | None  # [least or most, row], at the vertices that were met

    def is_stale(self, box: Box, is_two_valued: Mask) -> bool:
        width = np.minimum(box.upper, self.ends[1]) - np.maximum(box.lower, self.ends[0])
        is_short = _STALE * width < self.ends[1] - self.ends[0]
        return bool((is_short & (box.lower < box.upper) & ~is_two_valued).any())


def measured(domain: Domain, box: Box, monitor: Monitor) -> tuple[list[Record], Spans]:
    """By linear programs, whose multipliers also narrow the box."""
    program, ends = domain.program, np.array(box)
    is_reached = np.ones(ends.shape, dtype=bool)
    is_open = np.array([(box.lower < box.upper) & ~domain.two_valued(*box)] * 2)
    if not (program.rows.m and is_open.any()):
        return [], Spans(box, ends, is_reached, None)
    polytope, steps, activities = Polytope(program, box, monitor), [], []
    near = _NEAR * np.nan_to_num(box.upper - box.lower, posinf=0.0)
    for side, i in zip(*is_open.nonzero(), strict=True):
        cost = np.zeros(program.n)
        cost[i] = sign = 1 - 2 * side
        if not is_open[side, i] or (found := polytope.best(cost)) is None:
            continue
        x, y = found
        activities.append(np.asarray(program.rows.A @ x))
        is_open &= ~(abs(x - ends) <= near)
        if is_open[side, i]:
            gain, ends[side, i], is_reached[side, i] = abs(x[i] - ends[side, i]), x[i], False
            if gain > _WORTH_A_NODE * near[i] / _NEAR:
                wanted = np.array(box)
                wanted[side, i] = x[i] - sign * (near[i] + 1e-9 * abs(x[i]))
                if narrowed := by_multipliers(domain, box, Box(*wanted), y):
                    steps.append(narrowed[0])
                    box = narrowed[1]
    # Rounding to a whole number moves a bound into the polytope.
    is_reached |= (np.array(box) - ends) * [[1], [-1]] > 0
    seen = np.array((np.min(activities, axis=0), np.max(activities, axis=0))) if activities else None
    return steps, Spans(box, ends, is_reached, seen)
