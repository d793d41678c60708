"""Last resorts for a piece that floating point does not close."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.linear.convex import solve_if_convex
from quadbox.solver.mixed.points.finder import Finder
from quadbox.solver.mixed.without_tree import relaxed
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.search import Box, Finding
from quadbox.verifier.rules.partition.active_sets import MOST_VARIABLES, exact_minimum
from quadbox.verifier.rules.partition.domain import Domain

EXACT_UP_TO = 7  # movable variables


class Leaf(NamedTuple):
    finding: Finding
    x: Vector


def settled(domain: Domain, box: Box, finder: Finder, goal: Goal, monitor: Monitor) -> Leaf | None:
    """The minimum with wholeness dropped, if the piece is small or F is convex along its equalities."""
    program = domain.program.with_box(*box)
    if suits_exact(program):
        with suppress(TooMuchWork):
            least = exact_minimum(program, UntilStopped(monitor))
            x = box.lower if least.x is None else least.x
            if not finder.offer(program.project(x)):
                finder.complete(x)
            return Leaf(Finding(least.bound, {"by": "proof", "proof": {"rule": "active_sets"}}), x)
    if monitor.stop:
        return None
    start = program.project(goal.best.x)
    if (found := solve_if_convex(relaxed(program), start, monitor.aside())) is None:
        return None
    finder.offer(program.project(found.x))
    if found.proof is None or found.is_ray or found.bound == -math.inf:
        return None
    return Leaf(Finding(found.bound, {"by": "proof", "proof": found.proof}), found.x)


def suits_exact(program: Program) -> bool:
    box = program.quadratic
    return box.is_finite and program.n <= MOST_VARIABLES and int(np.count_nonzero(box.movable)) <= EXACT_UP_TO
