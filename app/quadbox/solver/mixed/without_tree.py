"""A point and a plain bound, for a program that is too large for the tree or that asks for no more."""

import math
from dataclasses import replace

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.work import Work
from quadbox.solver.linear.convex import solve_if_convex
from quadbox.solver.mixed.points.finder import Finder, Nearest
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.node import Record
from quadbox.verifier.rules.program_table import program_bound

_PATIENCE = 60  # starts in a row that bring nothing
_EFFORT = 5.0
_LINEAR_MODEL_NODES = 2000
_RELAXATION_SHARE = 0.4  # of the time left


def without_tree(
    program: Program, finder: Finder, goal: Goal, nearest: Nearest, monitor: Monitor
) -> Proposal:
    """Its proof is a leaf of a partition."""
    leaf, bound, x = _plain_bound(program, goal.best.x, monitor)
    finder.improve(x, _EFFORT)
    if goal.best.value == math.inf and bound < math.inf:
        finder.by_linear_model(nearest.x, _LINEAR_MODEL_NODES)
    starts = last_gain = 0
    while starts - last_gain < _PATIENCE and bound < (best := goal.best).value - goal.gap:
        if monitor.report("local_search", best.value, best.x if best.value < math.inf else None, bound=bound):
            break
        starts += 1
        (finder.from_near_the_best if starts % 3 else finder.from_anywhere)(_EFFORT)
        if goal.best.value < best.value - goal.gap:
            last_gain = starts
    return Proposal(goal.best.x, "local_search", monitor.stop or "converged", leaf, bound)


def convex_leaf(program: Program, x: Vector, monitor: Monitor) -> tuple[Record, float, Vector] | None:
    """A leaf, its bound and its point, with wholeness dropped, if F is convex along the equalities."""
    none = np.zeros(program.n, dtype=bool)
    relaxed = Program(replace(program.quadratic, binary=none), program.rows, none)
    found = None if monitor.stop else solve_if_convex(relaxed, x, monitor.aside())
    if found is None or found.proof is None or found.is_ray or found.bound == -math.inf:
        return None
    leaf = {"by": "proof", "proof": found.proof, "point": found.x[program.quadratic.movable]}
    return leaf, found.bound, found.x


def _plain_bound(program: Program, x: Vector, monitor: Monitor) -> tuple[Record, float, Vector]:
    if found := convex_leaf(program, x, monitor.within(_RELAXATION_SHARE * monitor.seconds_left)):
        return found
    proof = {"rule": "lagrange", "then": {"rule": "term_by_term"}}
    return {"by": "proof", "proof": proof}, program_bound(program, x, proof, Work()), x
