"""Nodes that shrink a piece without losing a feasible point."""

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.work import Work
from quadbox.solver.tree.node import Record
from quadbox.solver.tree.search import Box
from quadbox.verifier.rules.linear.implied import rounded_inwards
from quadbox.verifier.rules.partition.domain import WHOLE_UP_TO, Domain
from quadbox.verifier.rules.partition.tangent import farkas_minorant

_MOST_ROUNDS = 8
_WORTH_A_NODE = 0.7  # of a continuous variable's width


def moved_ends(old: Box, new: Box) -> Record:
    before, after = np.array(old).T.ravel(), np.array(new).T.ravel()
    ends = np.flatnonzero(before != after)
    return {"ends": ends.astype(np.int32), "to": after[ends]}


def is_empty(box: Box) -> bool:
    return bool((box.lower > box.upper).any())


def by_single_rows(domain: Domain, box: Box) -> tuple[list[Record], Box]:
    """The box that comes back may be empty, and then the last node has no child."""
    steps: list[Record] = []
    while len(steps) < _MOST_ROUNDS and not is_empty(box):
        implied = np.array(domain.implied(*box))
        # A switch with no room says so by infinite bounds, which a proof cannot hold.
        implied = np.where(np.isinf(implied) & (implied != box), box[::-1], implied)
        is_worth = (implied[1] - implied[0] < _WORTH_A_NODE * (box.upper - box.lower)) | domain.is_discrete
        is_worth = (is_worth | np.isinf(box) | (implied[0] > implied[1])) & (implied != box)
        if not (
            is_worth := is_worth & (abs(implied) < np.where(domain.program.integer, WHOLE_UP_TO, np.inf))
        ).any():
            break
        new = Box(*np.where(is_worth, implied, box))
        steps.append({"by": "rows", **moved_ends(box, new)})
        box = new
    return steps, box


def by_multipliers(domain: Domain, box: Box, wanted: Box, y: Vector) -> tuple[Record, Box] | None:
    """A node that narrows the box as wanted, if these multipliers show that no point is lost."""
    rows, whole = domain.program.rows, domain.program.integer
    y = np.where(np.isfinite(y * rows.held_limits(y)), y, 0.0)[domain.other_rows]
    new = Box(*rounded_inwards(domain.program, *wanted))
    node = {"by": "farkas", "multipliers": y, **moved_ends(box, new)}
    if (
        is_empty(new)
        or not len(node["to"])
        or not (abs(node["to"]) < np.where(whole[node["ends"] >> 1], WHOLE_UP_TO, np.inf)).all()
    ):
        return None
    outside = farkas_minorant(domain, box, node, Work()).bounds(*domain.cut_off_edges(box, new), Work())[1]
    return (node, new) if outside == np.inf else None
