"""Solves independent blocks of variables one at a time."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from quadbox.model import Indices, Matrix, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.proposal import Proposal
from quadbox.solver.reduce.presolve import Method
from quadbox.solver.run import clock
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.rules.term_by_term import term_minima

_MANY = 50
_CHECKING = 0.4  # The verifier takes small blocks one by one as well, in about this share of their time.
_TRIAL = 0.2  # of the time: by then it shows whether the blocks can all be taken one by one
_LEAST_SHARE = 0.05  # of the time left. Most blocks need far less, which leaves plenty for a hard one.


def by_blocks(quadratic: Quadratic, x: Vector, monitor: Monitor, method: Method) -> Proposal:
    """Each block gets a share of the allowed gap and of the time. Those cut short get what time is left."""
    blocks = independent_blocks(quadratic.S)
    if len(blocks) == 1:
        return method(quadratic, x, monitor)
    parts = _Parts(quadratic, x, method)
    started, seconds = clock.now(), monitor.seconds_left
    size_left, checking = quadratic.n, 0.0
    for done, block in enumerate(blocks):
        spent = clock.now() - started
        is_behind = spent > _TRIAL * seconds and spent * (1 + _CHECKING) * len(blocks) > seconds * done
        if monitor.stop or (is_behind and len(blocks) - done > _MANY):
            block = np.sort(np.concatenate(blocks[done:]))
        if done > _MANY and len(block) < size_left:
            checking = _CHECKING * spent
        share = max(_LEAST_SHARE, len(block) / size_left)
        if ray := parts.solve(block, monitor.within(share * (monitor.seconds_left - checking))):
            return ray
        if (size_left := size_left - len(block)) == 0:
            break
    monitor = monitor.within(monitor.seconds_left - checking)
    cut_short = parts.cut_short(monitor)
    for done, block in enumerate(cut_short):
        if monitor.stop:
            break
        if ray := parts.solve(block, monitor.within(monitor.seconds_left / (len(cut_short) - done))):
            return ray
    return parts.joined()


class _Parts:
    """The whole problem's point, value and bound, as its blocks are solved."""

    def __init__(self, quadratic: Quadratic, x: Vector, method: Method) -> None:
        self._quadratic, self._x, self._method = quadratic, x.copy(), method
        # Each variable's part of the value and of the bound. Only sums over whole blocks have a meaning.
        self._values, self._bounds = x * (quadratic.S @ x + quadratic.d), term_minima(quadratic).copy()
        self._found: dict[int, tuple[Indices, Proposal]] = {}

    def solve(self, block: Indices, monitor: Monitor) -> Proposal | None:
        """Returns a ray of the whole problem, if the block has one."""
        part, first = self._quadratic.part(block), int(block[0])
        self._values[block] = self._bounds[block] = 0.0
        others = float(self._values.sum()), float(self._bounds.sum())
        view = monitor.part(block, self._x, *others, gap_share=len(block) / self._quadratic.n)
        found = self._method(part, self._x[block], view)
        if found.is_ray:
            return found.ray_in(self._x, block)
        if first in self._found:
            found = found.with_better_bound(self._found[first][1])
        self._found[first], self._x[block] = (block, found), found.x
        self._values[first], self._bounds[first] = part.value(found.x), found.bound
        return None

    def cut_short(self, monitor: Monitor) -> list[Indices]:
        """Blocks that ran out of time, or aimed at a gap that later blocks have shown to be too wide."""
        gaps, allowed = self._values - self._bounds, monitor.allowed_gap(float(self._values.sum()))
        if gaps.sum() <= allowed:
            return []
        return [
            block
            for first, (block, found) in self._found.items()
            if gaps[first] > allowed * len(block) / len(gaps)
            and (
                found.stopped_by == "time_limit" or (found.stopped_by, found.method) == ("converged", "tree")
            )
        ]

    def joined(self) -> Proposal:
        proposals = [found for _, found in self._found.values()]
        stops = [found.stopped_by for found in proposals if found.stopped_by != "converged"]
        warnings = tuple(dict.fromkeys(warning for found in proposals for warning in found.warnings))
        whole = Proposal(
            self._x, proposals[-1].method, stops[-1] if stops else "converged", warnings=warnings
        )
        bound = float(self._bounds.sum())
        if not math.isfinite(bound) or any(found.proof is None for found in proposals):
            return whole
        proofs = [{"variables": block, "proof": found.proof} for block, found in self._found.values()]
        return replace(whole, proof={"rule": "blocks", "blocks": proofs}, bound=bound)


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
