"""Solves independent blocks of variables one at a time."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from quadbox.model import Indices, Matrix, Vector
from quadbox.solver.monitor import Monitor
from quadbox.solver.presolve import Method
from quadbox.solver.proposal import Proposal
from quadbox.verifier.quadratic import Quadratic
from quadbox.verifier.term_by_term import term_minima

# Seconds kept back for each proved block, since the verifier takes them one by one as well.
_CHECKING_SHARE = 0.6
_MANY = 50


def by_blocks(quadratic: Quadratic, x: Vector, monitor: Monitor, method: Method) -> Proposal:
    """Each block gets a share of the allowed gap and of the time. Those cut short get what time is left."""
    blocks = independent_blocks(quadratic.S)
    if len(blocks) == 1:
        return method(quadratic, x, monitor)
    x = x.copy()
    terms, minima = x * (quadratic.S @ x + quadratic.d), term_minima(quadratic)
    values = np.array([terms[block].sum() for block in blocks])
    bounds = np.array([minima[block].sum() for block in blocks])
    found: dict[int, Proposal] = {}
    search = monitor.within(monitor.seconds_left * (_CHECKING_SHARE if len(blocks) > _MANY else 1.0))
    for is_second_try in (False, True):
        waiting = [
            k
            for k in range(len(blocks))
            if not is_second_try or (k in found and found[k].stopped_by == "time_limit")
        ]
        size_left = sum(len(blocks[k]) for k in waiting)
        for k in waiting:
            if search.stop:
                break
            block = blocks[k]
            others = float(values.sum() - values[k]), float(bounds[:k].sum() + bounds[k + 1 :].sum())
            view = search.part(block, x, *others, gap_share=len(block) / quadratic.n)
            share = len(block) / size_left if len(waiting) <= _MANY else max(0.05, len(block) / size_left)
            part = quadratic.part(block)
            proposal = method(part, x[block], view.within(share * search.seconds_left))
            if proposal.is_ray:
                return proposal.ray_in(x, block)
            if k in found and found[k].bound > proposal.bound:
                proposal = replace(proposal, proof=found[k].proof, bound=found[k].bound)
            found[k], x[block], values[k], bounds[k] = (
                proposal,
                proposal.x,
                part.value(proposal.x),
                proposal.bound,
            )
            size_left -= len(block)
    return _joined(blocks, found, x, float(bounds.sum()), search)


def _joined(
    blocks: list[Indices], found: dict[int, Proposal], x: Vector, bound: float, monitor: Monitor
) -> Proposal:
    proofs = [{"variables": blocks[k], "proof": each.proof} for k, each in found.items()]
    stops = [each.stopped_by for each in found.values() if each.stopped_by != "converged"]
    if untouched := [block for k, block in enumerate(blocks) if k not in found]:
        proofs.append({"variables": np.sort(np.concatenate(untouched)), "proof": {"rule": "term_by_term"}})
        stops.append("time_limit")
    is_proved = math.isfinite(bound) and all(each["proof"] is not None for each in proofs)
    return Proposal(
        x,
        found[max(found)].method if found else "presolve",
        (monitor.stop or stops[-1]) if stops else "converged",
        {"rule": "blocks", "blocks": proofs} if is_proved else None,
        bound if is_proved else -math.inf,
        warnings=tuple(dict.fromkeys(warning for each in found.values() for warning in each.warnings)),
    )


def independent_blocks(S: Matrix) -> list[Indices]:
    """Sets of variables that no product joins, smallest first. Lone variables form one block together."""
    if isinstance(S, np.ndarray):
        labels = _dense_components(S)
    else:
        labels = connected_components(sparse.csr_matrix(S), directed=False)[1].astype(np.int64)
    if not labels.any():
        return [np.arange(len(labels))]
    labels = np.where(np.bincount(labels)[labels] == 1, -1, labels)
    order = np.argsort(labels, kind="stable")
    blocks = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return sorted(blocks, key=lambda block: 0 if labels[block[0]] < 0 else len(block))


def _dense_components(S: Vector) -> Indices:
    """Breadth first, which on a full matrix reads one row. SciPy would first copy it all."""
    labels = np.full(len(S), -1)
    label = 0
    while (unseen := labels < 0).any():
        frontier = np.array([unseen.argmax()])
        while len(frontier):
            labels[frontier], unseen[frontier] = label, False
            rest = np.flatnonzero(unseen)
            frontier = rest[S[frontier[:, None], rest].any(axis=0)]
        label += 1
    return labels
