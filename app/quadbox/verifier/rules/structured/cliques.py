"""The rule `cliques`: a tree that fixes variables by the sign of their slope, and bounds by conflicts.

A tree may have a million nodes, so they are checked many at a time, one in each row of an array. Every
number is a multiple of 1/2 below 2^50, so no sum is rounded.
"""

import math
from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.work import CALL, ELEMENT, FLOAT, Work
from quadbox.verifier.evidence import Refused, indices, vector
from quadbox.verifier.rules.signatures import Evidence, HandOnBox
from quadbox.verifier.rules.structured.polynomial import whole_polynomial

_ENTRIES_AT_ONCE = 2**15
_LEAST_ROWS = 64
_SHRUNK = 0.75  # Columns are dropped once at most this share of them is free in any row.


class _Tree(NamedTuple):
    splits: Indices
    seconds: Indices  # each split's second child; the first is the next node
    group_starts: Indices  # by node
    member_starts: Indices  # by group
    members: Indices


class _Columns(NamedTuple):
    """Some variables, and the coefficients of their pairs by sign. None stands for zeros."""

    variables: Indices
    positive: Dense
    negative: Dense | None


class _Pieces(NamedTuple):
    """With its free variables at 0, a piece has this value and these slopes."""

    nodes: Indices
    values: Vector
    slopes: Dense
    free: Dense  # 1 or 0

    def rows(self, chosen: Indices) -> "_Pieces":
        return _Pieces(self.nodes[chosen], self.values[chosen], self.slopes[chosen], self.free[chosen])


def cliques_bound(
    quadratic: Quadratic, point: Evaluation, proof: Evidence, work: Work, _: HandOnBox
) -> float:
    n, tree = quadratic.n, _read_tree(proof, quadratic.n, work)
    polynomial = whole_polynomial(quadratic, proof, work)
    work.spend(10 * ELEMENT * n * n)
    work.hold(6 * FLOAT * n * n)
    B = polynomial.matrix()
    root = _Pieces(np.zeros(1, np.int64), np.zeros(1), polynomial.singles[None].copy(), np.ones((1, n)))
    pending = [(root, _Columns(np.arange(n), np.maximum(B, 0), np.minimum(B, 0) if B.min() < 0 else None))]
    least = math.inf
    while pending:
        work.spend(CALL * len(pending))
        work.hold(4 * FLOAT * sum(each.free.size for each, _ in pending))
        pieces, columns = pending.pop()
        _fix_by_sign(pieces, columns, work)
        pieces, columns = _without_fixed(pieces, columns)
        places = np.full(n, -1)
        places[columns.variables] = np.arange(len(columns.variables))
        is_leaf = tree.splits[pieces.nodes] < 0
        if is_leaf.any():
            leaves = pieces.rows(np.flatnonzero(is_leaf))
            least = min(least, _least_on_leaves(leaves, columns, places, tree, work))
        if not is_leaf.all():
            children = _children(pieces.rows(np.flatnonzero(~is_leaf)), columns, places, tree)
            # Nodes that are near in the list share most of their free variables.
            order = np.argsort(children.nodes)
            parts = math.ceil(len(order) / max(_LEAST_ROWS, _ENTRIES_AT_ONCE // len(columns.variables)))
            pending += [(children.rows(rows), columns) for rows in np.array_split(order, parts)]
    return polynomial.bound(least)


def _read_tree(proof: Evidence, n: int, work: Work) -> _Tree:
    listed, members = vector(proof, "splits"), indices(proof, "members", n)
    work.spend(100 * CALL + ELEMENT * (100 * len(listed) + 10 * len(members)))
    if not ((listed == np.rint(listed)) & (listed >= -1) & (listed < n)).all():
        raise Refused("splits: each must be a variable's index, or -1 for a leaf")
    splits = listed.astype(np.int64)
    changes = np.where(splits < 0, -1, 1)
    waiting = 1 + changes.cumsum() - changes  # the pieces that are not covered yet, before each node
    if changes.sum() != -1 or (waiting < 1).any():
        raise Refused("splits: they must cover the box exactly")
    order, seconds = np.argsort(waiting, kind="stable"), np.zeros(len(splits), np.int64)
    seconds[order[:-1]] = order[1:]  # the next node before which as many are waiting
    counts = np.zeros(len(splits), np.int64)
    counts[splits < 0] = indices(proof, "counts", n + 1, int((splits < 0).sum()))
    sizes = indices(proof, "sizes", n + 1, int(counts.sum()))
    if (sizes < 2).any() or sizes.sum() != len(members):
        raise Refused("sizes: each must be at least 2, and they must add up to the number of members")
    return _Tree(splits, seconds, np.append(0, counts.cumsum()), np.append(0, sizes.cumsum()), members)


def _fix_by_sign(pieces: _Pieces, columns: _Columns, work: Work) -> None:
    """A variable whose slope cannot be negative becomes 0, and one whose slope must be becomes 1."""
    rows, width = np.arange(len(pieces.nodes)), len(columns.variables)
    while len(rows):
        work.spend(200 * CALL + len(rows) * width * (30 * ELEMENT + 8 * width) + 4 * ELEMENT * width**2)
        slopes, before = pieces.slopes[rows], pieces.free[rows]
        free = before * (slopes + _pull(before, columns.negative) < 0)
        ones = free * (slopes + free @ columns.positive < 0)
        has_changed = ones.any(axis=1)
        if len(raised := np.flatnonzero(has_changed)):
            change = ones[raised] @ columns.positive + _pull(ones[raised], columns.negative)
            pieces.values[rows[raised]] += (ones[raised] * (slopes[raised] + change / 2)).sum(axis=1)
            pieces.slopes[rows[raised]] += change
        pieces.free[rows] = free - ones
        if columns.negative is not None:
            has_changed |= (free != before).any(axis=1)
        rows = rows[has_changed]


def _pull(free: Dense, pairs: Dense | None) -> Dense | float:
    return 0.0 if pairs is None else free @ pairs


def _without_fixed(pieces: _Pieces, columns: _Columns) -> tuple[_Pieces, _Columns]:
    kept = np.flatnonzero(pieces.free.any(axis=0))
    if len(kept) > _SHRUNK * len(columns.variables):
        return pieces, columns
    square = np.ix_(kept, kept)
    negative = None if columns.negative is None else columns.negative[square]
    return (
        pieces._replace(slopes=pieces.slopes.take(kept, axis=1), free=pieces.free.take(kept, axis=1)),
        _Columns(columns.variables[kept], columns.positive[square], negative),
    )


def _children(parents: _Pieces, columns: _Columns, places: Indices, tree: _Tree) -> _Pieces:
    rows, split = np.arange(len(parents.nodes)), places[tree.splits[parents.nodes]]
    if (split < 0).any() or not parents.free[rows, split].all():
        raise Refused("splits: a variable that is split must be free in its piece")
    parents.free[rows, split] = 0
    change = columns.positive[split] + (0.0 if columns.negative is None else columns.negative[split])
    return _Pieces(
        np.concatenate((parents.nodes + 1, tree.seconds[parents.nodes])),
        np.concatenate((parents.values + parents.slopes[rows, split], parents.values)),
        np.concatenate((parents.slopes + change, parents.slopes)),
        np.concatenate((parents.free, parents.free)),
    )


def _least_on_leaves(leaves: _Pieces, columns: _Columns, places: Indices, tree: _Tree, work: Work) -> float:
    """Each free variable lowers P by at most its reward, and each clique by at most its largest."""
    rewards = leaves.free * np.maximum(-leaves.slopes - _pull(leaves.free, columns.negative) / 2, 0)
    group_rows, groups = _ranges(tree.group_starts, leaves.nodes)
    sizes = tree.member_starts[groups + 1] - tree.member_starts[groups]
    work.spend(10 * CALL * int(sizes.max(initial=0)) + 10 * ELEMENT * float(np.square(sizes).sum()))
    owners, listed = _ranges(tree.member_starts, groups)
    rows, members = group_rows[owners], places[tree.members[listed]]
    unlisted = leaves.free.copy()
    if (members >= 0).all():
        unlisted[rows, members] = 0
    if leaves.free.sum() - unlisted.sum() != len(members):
        raise Refused("members: those of a leaf must be distinct, and free in its piece")
    own, earlier = rewards[rows, members], np.arange(len(members))
    last = (sizes.cumsum() - 1)[owners]
    for distance in range(1, sizes.max(initial=0)):
        earlier = earlier[earlier + distance <= last[earlier]]
        later = earlier + distance
        if (columns.positive[members[earlier], members[later]] < np.minimum(own[earlier], own[later])).any():
            raise Refused("members: two of a clique are not in conflict")
    largest = np.maximum.reduceat(own, sizes.cumsum() - sizes)
    falls = (rewards * unlisted).sum(axis=1) + np.bincount(group_rows, largest, len(rewards))
    return float((leaves.values - falls).min())


def _ranges(starts: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """For each k in turn, the numbers from starts[chosen[k]] up to the next start, with their k."""
    counts = starts[chosen + 1] - starts[chosen]
    owners = np.repeat(np.arange(len(chosen)), counts)
    return owners, np.arange(len(owners)) + (starts[chosen] - (counts.cumsum() - counts))[owners]
