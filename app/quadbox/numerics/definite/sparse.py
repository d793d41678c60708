"""Sparse Cholesky factorisation: planned from the pattern alone, so its cost is known before it starts.

A narrow band goes to LAPACK. Otherwise a graph with no small separator first sheds independent sets of low
degree, and what is left is dissected and factored as a tree of dense fronts.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from quadbox.model import Dense, Indices, Sparse, Vector
from quadbox.numerics.definite.dense import NotDefinite, eliminate, eliminate_band
from quadbox.numerics.definite.order import SPARSE_ENTRY, band_order, check_order, dissect, permuted, thin_set
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import CALL, ELEMENT, FLOAT, Work

_NARROW = 128
_SMALL_BAND = 2e7  # entries: under a second's work
_ROWS_AT_ONCE, _LARGE_FRONT = 256, 4000
_MOST_PRODUCT_ENTRIES = 5e7

_Entries: TypeAlias = tuple[Indices, Indices, Vector]  # rows, columns, values


@dataclass(frozen=True, eq=False)
class Front:
    """The pivots from `start` to `stop`, and the later variables that they reach."""

    start: int
    stop: int
    boundary: Indices
    parent: int  # the front that holds the first of them


@dataclass(eq=False)
class Plan:
    order: Indices
    # A factorisation that runs through is exact for a matrix within margin * diagonal, in the Loewner order.
    margin: Vector
    cost: float = 0.0
    entries: int = 0  # of the whole factor
    half_width: int | None = None
    thin_sets: list[int] = field(default_factory=list)
    fronts: list[Front] = field(default_factory=list)  # numbered from the end of the thin sets

    @property
    def peak_entries(self) -> int:
        """About the most numbers that a factorisation holds at once."""
        sizes = [front.stop - front.start + len(front.boundary) for front in self.fronts]
        return 3 * max(sizes) ** 2 if sizes else self.entries


def plan_for(A: Sparse, work: Work) -> Plan:
    work.spend(5 * SPARSE_ENTRY * (A.nnz + A.shape[0]))
    n = A.shape[0]
    graph = _pattern(A)
    order, half_width = band_order(graph)
    width = half_width + 1
    if width <= _NARROW and (n * width <= _SMALL_BAND or n * width <= 4 * graph.nnz):
        margin = np.full(n, 2.0 * width * (width + 8) * EPS)
        return Plan(order, margin, n * width * (4 * width + 5 * SPARSE_ENTRY), n * width, half_width)
    # `terms` counts the products in each pivot. Entry (i, j) errs by at most min(terms) EPS sqrt(A_ii A_jj).
    plan, terms = Plan(np.arange(n), np.zeros(n)), np.full(n, 8.0)
    if 8 * width > n:
        graph = _plan_thin_sets(graph, plan, terms, work)
    _plan_fronts(graph, plan, terms, work)
    plan.margin *= EPS
    return plan


def _pattern(A: Sparse) -> Sparse:
    ones = sparse.csr_array((np.ones(A.nnz), A.indices, A.indptr), A.shape)
    return sparse.csr_array(ones + sparse.eye_array(A.shape[0], format="csr"))


def _plan_thin_sets(graph: Sparse, plan: Plan, terms: Vector, work: Work) -> Sparse:
    """Shed sets while that is cheaper than leaving them in a dense matrix. Returns the graph that is left."""
    while (m := graph.shape[0]) > 2 * _NARROW:
        work.spend(100 * CALL + SPARSE_ENTRY * graph.nnz)
        is_thin, left = thin_set(graph), plan.order[-m:]
        thin, kept = np.flatnonzero(is_thin), np.flatnonzero(~is_thin)
        degrees = np.diff(graph.indptr)[thin].astype(np.float64)
        entries = graph.nnz + float(degrees @ degrees)
        cost = 100 * CALL + 2 * SPARSE_ENTRY * entries
        if 2 * cost > len(thin) * m**2 or entries > _MOST_PRODUCT_ENTRIES or len(kept) == 0:
            break
        work.hold(4 * FLOAT * entries)
        work.spend(cost)
        rows = graph[kept]
        side = rows[:, thin]
        side.data[:] = 1.0
        plan.margin[left[thin]] += degrees * terms[left[thin]]
        plan.margin[left[kept]] += np.asarray(side @ terms[left[thin]])
        terms[left[kept]] += np.diff(side.indptr)
        graph = sparse.csr_array(rows[:, kept] + side @ side.T)
        graph.data[:] = 1.0
        plan.order[-m:] = np.concatenate((left[thin], left[kept]))
        plan.thin_sets.append(len(thin))
        plan.cost, plan.entries = plan.cost + cost, plan.entries + side.nnz
    return graph


def _plan_fronts(graph: Sparse, plan: Plan, terms: Vector, work: Work) -> None:
    m = graph.shape[0]
    order, cuts = dissect(graph, work)
    plan.order[-m:] = left = plan.order[-m:][order]
    graph, owner = permuted(graph, order), np.repeat(np.arange(len(cuts) - 1), np.diff(cuts))
    reached: list[list[Indices]] = [[] for _ in cuts[1:]]
    for inherited, start, stop in zip(reached, cuts[:-1].tolist(), cuts[1:].tolist(), strict=True):
        columns = np.concatenate((graph.indices[graph.indptr[start] : graph.indptr[stop]], *inherited))
        work.spend(20 * CALL + SPARSE_ENTRY * len(columns))
        boundary = np.unique(columns[columns >= stop]).astype(np.int64)
        parent = int(owner[boundary[0]]) if len(boundary) else -1
        if len(boundary):
            reached[parent].append(boundary)
        plan.fronts.append(Front(start, stop, boundary, parent))
        pivots, later = left[start:stop], left[boundary]
        count, size = len(pivots), len(pivots) + len(later)
        check_order(size)
        terms[pivots] += count
        terms[later] += count
        plan.margin[pivots] += size * terms[pivots]
        plan.margin[later] += terms[pivots].sum()
        plan.cost += 40 * CALL + (size**3 - len(later) ** 3) / 3 + ELEMENT * (size**2 + 6 * len(later) ** 2)
        plan.entries += count * size


def _zeros(size: int, work: Work) -> Dense:
    """The system takes seconds to hand over a gigabyte, so a large front is first written in parts."""
    F = np.zeros((size, size))
    for first in range(0, size if size > _LARGE_FRONT else 0, _ROWS_AT_ONCE):
        work.spend(0)
        F[first : first + _ROWS_AT_ONCE, first:] = 0.0
    return F


def _add_update(F: Dense, places: Indices, update: Dense, skipped: int, work: Work) -> None:
    """Add the upper triangle of update[skipped:, skipped:] to these rows and columns of F."""
    for first in range(0, len(places), _ROWS_AT_ONCE):
        work.spend(0)
        rows, start = places[first : first + _ROWS_AT_ONCE, None], skipped + first
        F.reshape(-1)[len(F) * rows + places[first:]] += update[start : start + _ROWS_AT_ONCE, start:]


class Cholesky:
    """Factors the matrices that differ from A only on the diagonal. The caller pays `plan.cost` for each."""

    def __init__(self, plan: Plan, A: Sparse) -> None:
        self._plan = plan
        self._A = sparse.csr_array(permuted(A, plan.order) - sparse.diags_array(A.diagonal()[plan.order]))
        self._entries = None if plan.thin_sets else _upper_entries(self._A)

    def rows(self, diagonal: Vector, work: Work) -> Iterator[Any]:
        """The rows of R: the band, or else each thin set's and then each front's. Raises `NotDefinite`."""
        A, plan, diagonal = self._A, self._plan, diagonal[self._plan.order]
        for count in plan.thin_sets:
            work.spend(0)
            pivots, diagonal = diagonal[:count] + A.diagonal()[:count], diagonal[count:]
            if not (pivots > 0).all():
                raise NotDefinite
            roots, side = np.sqrt(pivots), A[:count, count:]
            side.data /= np.repeat(roots, np.diff(side.indptr))
            A = sparse.csr_array(A[count:, count:] - side.T.tocsr() @ side)
            yield roots, side
        rows, columns, values = entries = self._entries or _upper_entries(A)
        if plan.half_width is None:
            yield from self._front_rows(entries, diagonal, work)
            return
        band = np.zeros((len(diagonal), plan.half_width + 1))
        band[rows, columns - rows], band[:, 0] = values, diagonal
        eliminate_band(band)
        yield band

    def _front_rows(self, entries: _Entries, diagonal: Vector, work: Work) -> Iterator[Dense]:
        (rows, columns, values), fronts = entries, self._plan.fronts
        ends = [0, *np.searchsorted(rows, [front.stop for front in fronts]).tolist()]
        place, counting = np.empty(len(diagonal), np.int64), np.arange(len(diagonal))
        waiting: dict[int, list[tuple[Indices, Dense]]] = {}
        for k, front in enumerate(fronts):
            count, own = front.stop - front.start, slice(ends[k], ends[k + 1])
            size = count + len(front.boundary)
            place[front.start : front.stop], place[front.boundary] = counting[:count], counting[count:size]
            F = _zeros(size, work)
            F[rows[own] - front.start, place[columns[own]]] = values[own]
            F.reshape(-1)[: count * size : size + 1] += diagonal[front.start : front.stop]
            for boundary, child in waiting.pop(k, ()):
                _add_update(F, place[boundary], child, len(child) - len(boundary), work)
            eliminate(F, count, work)
            if size > count:
                waiting.setdefault(front.parent, []).append((front.boundary, F))
            yield F[:count]


def _upper_entries(A: Sparse) -> _Entries:
    rows = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    is_upper = A.indices >= rows
    return rows[is_upper], A.indices[is_upper].astype(np.int64), A.data[is_upper]
