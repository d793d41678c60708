"""The search on a plain box, which ends in the rule `tree`."""

import math
from collections.abc import Callable
from dataclasses import replace

from quadbox.model import Proof, Vector
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.bounding import Bounder, Outcome
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.node import Record, seconds_to_check
from quadbox.solver.tree.piece import Piece
from quadbox.solver.tree.relaxation import WarmStart
from quadbox.solver.tree.search import Box, Finding, Search, Worker, halves
from quadbox.solver.tree.structure import mirror_variable, usable_step
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.tree.cover import tree_bound


def branch_and_bound(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    """The box is finite, no variable is fixed, and x is feasible."""
    quadratic = replace(quadratic, S=quadratic.dense(), memo=Memo())
    goal, box = Goal(quadratic, x, monitor), Box(quadratic.lower, quadratic.upper)
    boxes = _Boxes(quadratic, goal)
    whole = boxes.piece(box)
    goal.use_step(usable_step(quadratic, whole, goal.best.value, goal.allowed_gap))
    proof: Proof = {"rule": "tree"}
    if (mirror := mirror_variable(quadratic, whole, goal.gap)) is not None:
        proof["mirror"], box = mirror, halves(box, mirror, box.lower[mirror], box.upper[mirror])[0]
    if goal.step:
        proof["step"] = goal.step
    search = Search(boxes, goal, box, monitor, spare_seconds=6e-10 * quadratic.n**3)  # for the last bound
    proof["nodes"] = search.run()
    if not goal.is_delicate:
        return search.proposal(proof, search.bound)
    try:
        return search.proposal(proof, tree_bound(quadratic, goal.best, proof, Work()))
    except Refused:
        return search.proposal(proof, -math.inf)


class _Boxes:
    def __init__(self, quadratic: Quadratic, goal: Goal) -> None:
        self._quadratic, self._goal = quadratic, goal
        self._two_valued = quadratic.binary | (quadratic.diagonal <= 0)

    def piece(self, box: Box) -> Piece:
        return Piece(self._quadratic.dense(), self._quadratic.d, self._two_valued, *box)

    def worker(self, seed: int, must_stop: Callable[[float], bool]) -> Worker:
        bounder = Bounder(self._quadratic, self._goal, seed, must_stop)
        return lambda box, start: _finding(bounder.bound(self.piece(box), start), box)

    def seconds_to_check(self, evidence: Record) -> float:
        return seconds_to_check(evidence)

    def lightened(self, start: WarmStart, is_urgent: bool) -> WarmStart | None:
        return None if is_urgent else start._replace(matrices=None)


def _finding(outcome: Outcome, box: Box) -> Finding:
    pieces: tuple[Box, ...] = ()
    narrowing = split = None
    if outcome.narrowed:
        movable, box = box.lower < box.upper, Box(box.lower.copy(), box.upper.copy())
        box.lower[movable], box.upper[movable] = outcome.narrowed
        narrowing, pieces = dict(zip(("lower", "upper"), outcome.narrowed, strict=True)), (box,)
    if outcome.split:
        i, at = outcome.split
        split = {"split": i} if at is None else {"split": i, "at": at}
        pieces = halves(box, i, *((box.lower[i], box.upper[i]) if at is None else (at, at)))
    return Finding(outcome.bound, outcome.evidence, pieces, split, narrowing, outcome.outside, outcome.start)
