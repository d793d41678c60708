"""Orders of elimination that keep a sparse factor small. The proof is sound with any order."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from quadbox.model import Indices, Mask, Sparse
from quadbox.numerics.work import CALL, ELEMENT, TooMuchWork, Work

SPARSE_ENTRY = 15 * ELEMENT  # one entry in a sparse product or permutation
_MOST_ORDER = 16_000  # of a dense matrix made from a sparse one: 2 GB
_LEAF = 96
_DENSE_FROM = 0.1  # the share of entries at which a graph is not worth splitting


class TooMuchMemory(TooMuchWork):
    """The factorisation would need a dense matrix that is too large."""


def check_order(order: int) -> None:
    if order > _MOST_ORDER:
        raise TooMuchMemory


def permuted(A: Sparse, order: Indices) -> Sparse:
    return A[order][:, order]


def band_order(graph: Sparse) -> tuple[Indices, int]:
    """The order with the narrower band, of the given one and reverse Cuthill-McKee, and its half-width."""
    given = np.arange(graph.shape[0])
    order = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True).astype(np.int64)
    place, counts = np.empty_like(order), np.diff(graph.indptr)
    place[order] = given
    given_width = int((np.repeat(given, counts) - graph.indices).max())
    width = int((np.repeat(place, counts) - place[graph.indices]).max())
    return (given, given_width) if given_width <= width else (order, width)


def thin_set(graph: Sparse) -> Mask:
    """Nodes of low degree, no two of them neighbours. Every row of the graph holds its diagonal."""
    n, degrees = graph.shape[0], np.diff(graph.indptr)
    rank = degrees * np.int64(n) + np.random.default_rng(0).permutation(n)
    is_open, chosen = degrees <= np.quantile(degrees, 0.25), np.zeros(n, dtype=bool)
    for _ in range(2):
        ranks = np.where(is_open, rank, np.iinfo(np.int64).max)
        chosen |= is_open & (np.minimum.reduceat(ranks[graph.indices], graph.indptr[:-1]) == rank)
        is_open &= graph @ chosen.astype(np.float64) == 0
    return chosen


def dissect(graph: Sparse, work: Work) -> tuple[Indices, Indices]:
    """Nested dissection, of all the pieces of one depth at once. Returns the order and where groups begin."""
    n = graph.shape[0]
    order, is_cut = np.arange(n), np.zeros(n + 1, dtype=bool)
    is_cut[[0, n]] = True
    # The nodes that are not yet placed, numbered as in `graph`, and the places that they will share.
    nodes, places = np.arange(n), np.arange(n)
    while len(nodes):
        work.spend(100 * CALL + 4 * SPARSE_ENTRY * (graph.nnz + 4 * len(nodes)))
        labels = _pieces(graph)
        sizes, edges = np.bincount(labels), np.bincount(labels, np.diff(graph.indptr))
        ends = np.cumsum(sizes)
        is_large = (sizes > _LEAF) & (edges < _DENSE_FROM * sizes**2)
        first_places = places[ends - sizes]
        # Small pieces that follow one another share a group.
        stands_alone = (sizes > _LEAF // 2) | (np.diff(first_places // _LEAF, prepend=-1) > 0)
        is_cut[first_places[stands_alone]] = is_cut[places[ends - 1][sizes > _LEAF // 2] + 1] = True
        is_separator = _separators(graph, labels, sizes) & is_large[labels]
        check_order(int(np.bincount(labels[is_separator]).max(initial=0)))
        new = np.argsort(2 * labels + is_separator, kind="stable")
        order[places], labels, is_separator = nodes[new], labels[new], is_separator[new]
        is_cut[places[is_separator & (np.diff(is_separator, prepend=False))]] = True
        stays = is_large[labels] & ~is_separator
        nodes, places, graph = nodes[new[stays]], places[stays], permuted(graph, new[stays])
    return order, np.flatnonzero(is_cut)


def _pieces(graph: Sparse) -> Indices:
    """Connected components, numbered by their first nodes."""
    count, labels = csgraph.connected_components(graph, connection="strong")
    first = np.full(count, len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    return np.asarray(first.argsort().argsort()[labels])


def _separators(graph: Sparse, labels: Indices, sizes: Indices) -> Mask:
    """In each piece, the nodes that border the half nearest to one of its far ends."""
    ends = np.cumsum(sizes)
    reached = np.argsort(labels, kind="stable")
    for _ in range(2):
        reached = _breadth_first(graph, reached[ends - 1])
        reached = reached[np.argsort(labels[reached], kind="stable")]
    is_near = np.empty(len(labels))
    is_near[reached] = np.arange(len(labels)) < np.repeat(ends - (sizes + 1) // 2, sizes)
    return np.asarray((is_near == 0) & (graph @ is_near > 0))


def _breadth_first(graph: Sparse, sources: Indices) -> Indices:
    n = graph.shape[0]
    columns = np.concatenate((graph.indices, sources), dtype=np.int32)
    starts = np.concatenate((graph.indptr, [len(columns)]), dtype=np.int32)
    rooted = sparse.csr_array((np.ones(len(columns)), columns, starts), (n + 1, n + 1))
    return csgraph.breadth_first_order(rooted, n, return_predecessors=False)[1:].astype(np.int64)
