"""A point and a plain bound, for a program that is too large for the tree or that asks for no more."""

import math
from dataclasses import replace

import numpy as np

from quadbox.model import Proof
from quadbox.numerics.program import Program
from quadbox.numerics.work import Work
from quadbox.solver.linear.convex import solve_if_convex
from quadbox.solver.mixed.points.finder import Finder, Nearest
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.goal import Goal
from quadbox.verifier.rules.program_table import program_bound

_PATIENCE = 60  # starts in a row that bring nothing
_EFFORT = 5.0
_LINEAR_MODEL_NODES = 2000
_LINEAR_MODEL_SHARE = 0.3  # of the time left


def search_for_points(finder: Finder, goal: Goal, nearest: Nearest, monitor: Monitor) -> None:
    finder.improve(goal.best.x, _EFFORT)
    if goal.best.value == math.inf:
        finder.by_linear_model(
            nearest.x, _LINEAR_MODEL_NODES, monitor.within(_LINEAR_MODEL_SHARE * monitor.seconds_left)
        )
    starts = last_gain = 0
    while starts - last_gain < _PATIENCE:
        best = goal.best
        if monitor.report("local_search", best.value, best.x if best.value < math.inf else None):
            break
        starts += 1
        (finder.from_near_the_best if starts % 3 else finder.from_anywhere)(_EFFORT)
        if goal.best.value < best.value - goal.gap:
            last_gain = starts


def relaxed(program: Program) -> Program:
    """Without wholeness."""
    none = np.zeros(program.n, dtype=bool)
    return Program(replace(program.quadratic, binary=none), program.rows, none)


def bound_by_multipliers(program: Program, finder: Finder, goal: Goal, monitor: Monitor) -> Proposal:
    """The convex relaxation's bound if there is one, and else each term's own."""
    x = goal.best.x
    found = None if monitor.stop else solve_if_convex(relaxed(program), x, monitor.aside())
    if found is None or found.is_ray or found.proof is None:
        proof: Proof = {"rule": "lagrange", "then": {"rule": "term_by_term"}}
        found = Proposal(x, "local_search", proof=proof, bound=program_bound(program, x, proof, Work()))
    elif found.bound < math.inf:
        finder.improve(found.x, _EFFORT)
    return Proposal(x, "local_search", monitor.stop or "converged", found.proof, found.bound)
