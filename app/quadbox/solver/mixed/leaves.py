"""Last resorts for a piece that floating point does not close."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.solver.mixed.points.finder import Finder
from quadbox.solver.mixed.without_tree import convex_leaf
from quadbox.solver.proofs import term_by_term
from quadbox.solver.proposal import Proposal
from quadbox.solver.reduce.presolve import with_presolve
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.search import Box, Finding
from quadbox.verifier.rules.partition.active_sets import MOST_VARIABLES, exact_minimum
from quadbox.verifier.rules.partition.domain import Domain, with_binaries
from quadbox.verifier.rules.program_table import program_bound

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
    if (found := convex_leaf(program, program.project(goal.best.x), monitor)) is None:
        return None
    node, bound, x = found
    finder.offer(program.project(x))
    return Leaf(Finding(bound, node), x)


def by_signs(domain: Domain, box: Box, goal: Goal, monitor: Monitor) -> Finding | None:
    """If the gradient's signs close the piece. Unlike the other bounds, that can be exactly 0."""
    quadratic = (program := with_binaries(domain.program.with_box(*box))).quadratic
    found = with_presolve(quadratic, quadratic.project(goal.best.x), monitor.aside(), _by_terms)
    if not (found.proof and found.bound >= goal.target):
        return None
    proof = {"rule": "lagrange", "then": found.proof}
    bound = program_bound(program, found.x, proof, Work())
    return Finding(bound, {"by": "proof", "proof": proof}) if bound >= goal.target else None


def _by_terms(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    proof, bound = term_by_term(quadratic)
    return Proposal(x, "tree", proof=proof, bound=bound)


def suits_exact(program: Program) -> bool:
    box = program.quadratic
    return box.is_finite and program.n <= MOST_VARIABLES and int(np.count_nonzero(box.movable)) <= EXACT_UP_TO
