"""An order of elimination by approximate minimum degree (Amestoy, Davis and Duff, 1996).

An eliminated node becomes an element: the clique of its neighbours, kept as a list. A node's own list holds
its elements first and then the nodes that no element covers, and never grows. Nodes with the same list merge
into one of greater weight. They are ranked by the fill that they would cause (Rothberg and Eisenstat, 1998).
"""

from __future__ import annotations

import math

import numpy as np

from quadbox.model import Indices
from quadbox.solver.compiled.lean import Places, entry, tail
from quadbox.solver.linear.engine.ldl.graph import Graph

_DENSE_FROM = 10.0  # times the root of the order: a node with more neighbours goes last, unexamined
_TABLES = 16


def minimum_degree(graph: Graph) -> Indices:
    n, entries = len(graph.starts) - 1, int(graph.starts[-1])
    order, lists = np.empty(n, np.int64), np.empty(3 * entries + 2 * n, np.uint32)
    placed = _eliminate(graph, int(_DENSE_FROM * math.sqrt(n)), lists, np.full(_TABLES * n, -1), order)
    if placed < n:
        dense = order[placed:]
        dense[:] = dense[np.argsort(np.diff(graph.starts)[dense], kind="stable")]
    return order


@entry()
def _eliminate(graph: Graph, dense_from: int, room: Places, tables: Indices, order: Indices) -> int:
    """Fill `order`, and return where its dense nodes begin. One function, since calls compile slowly."""
    n, lists = len(order), tail(room, 0)
    start, length, elements = tail(tables, 0), tail(tables, n), tail(tables, 2 * n)
    # A weight is 0 once the node is gone, and negative while it is in the newest element.
    weight, degree = tail(tables, 3 * n), tail(tables, 4 * n)  # An element's degree is -1 once absorbed.
    head, after, before = tail(tables, 5 * n), tail(tables, 6 * n), tail(tables, 7 * n)
    rank, outside, seen = tail(tables, 8 * n), tail(tables, 9 * n), tail(tables, 10 * n)
    same_hash, follower, last = tail(tables, 11 * n), tail(tables, 12 * n), tail(tables, 13 * n)
    pivots, marks = tail(tables, 14 * n), tail(tables, 15 * n)

    free, sparse_count = 0, n
    for i in range(n):
        weight[i], last[i], elements[i] = 1, i, 0
        if graph.starts[i + 1] - graph.starts[i] > dense_from:
            sparse_count -= 1
            weight[i], order[sparse_count] = 0, i
    for i in range(n):
        if weight[i]:
            start[i] = free
            for k in range(graph.starts[i], graph.starts[i + 1]):
                if graph.columns[k] != i and weight[graph.columns[k]]:
                    lists[free] = graph.columns[k]
                    free += 1
            length[i] = degree[i] = rank[i] = own = free - start[i]
            after[i], head[own] = head[own], i
            if after[i] >= 0:
                before[after[i]] = i

    pool, placed, rounds, least, mark = free, 0, 0, 0, 0
    while placed < sparse_count:
        while head[least] < 0:
            least += 1
        pivot = head[least]
        head[least] = after[pivot]
        if after[pivot] >= 0:
            before[after[pivot]] = -1
        if free + n > len(room):  # Close up the elements that are left.
            free = pool
            for k in range(rounds):
                e = pivots[k]
                if degree[e] >= 0:
                    for a in range(length[e]):
                        lists[free + a] = lists[start[e] + a]
                    start[e] = free
                    free += length[e]

        # The new element: the members of the pivot's elements, which it absorbs, and its other neighbours.
        first, size, weight[pivot] = free, 0, 0
        for k in range(elements[pivot] + 1):
            low, high = start[pivot] + k, start[pivot] + length[pivot]
            if k < elements[pivot]:
                e = lists[low]
                low, high, degree[e] = start[e], start[e] + length[e], -1
            for a in range(low, high):
                i = lists[a]
                if weight[i] > 0:
                    size += weight[i]
                    weight[i], lists[free] = -weight[i], i
                    free += 1
                    if after[i] >= 0:
                        before[after[i]] = before[i]
                    if before[i] >= 0:
                        after[before[i]] = after[i]
                    else:
                        head[rank[i]] = after[i]

        # How much of each older element lies outside the new one.
        for a in range(first, free):
            i = lists[a]
            for k in range(start[i], start[i] + elements[i]):
                e = lists[k]
                outside[e] = (outside[e] if seen[e] == rounds else degree[e]) + weight[i]
                seen[e] = rounds

        # Prune each member's list, and bound its degree outside the new element.
        for a in range(first, free):
            i = lists[a]
            low = kept = start[i]
            reach = total = 0
            for k in range(low, low + elements[i]):
                e = lists[k]
                if outside[e] > 0:
                    lists[kept] = e
                    kept, reach, total = kept + 1, reach + outside[e], total + e
                else:
                    degree[e] = -1
            middle = kept
            for k in range(low + elements[i], low + length[i]):
                j = lists[k]
                if weight[j] > 0:
                    lists[kept] = j
                    kept, reach, total = kept + 1, reach + weight[j], total + j
            if reach == 0:  # It causes no further fill, so it goes with the pivot.
                size += weight[i]
                weight[i], follower[last[pivot]] = 0, i
                last[pivot] = last[i]
            else:
                lists[kept], lists[middle] = lists[middle], pivot
                elements[i], length[i] = middle - low + 1, kept - low + 1
                degree[i], rank[i] = degree[i] if degree[i] < reach else reach, total % n
                after[i], same_hash[rank[i]] = same_hash[rank[i]], i

        # Merge members with the same list.
        for a in range(first, free):
            i = lists[a]
            if weight[i] == 0:
                continue
            bucket = rank[i]
            i, same_hash[bucket] = same_hash[bucket], -1
            while i >= 0 and after[i] >= 0:
                mark += 1
                for k in range(start[i], start[i] + length[i]):
                    marks[lists[k]] = mark
                previous, j = i, after[i]
                while j >= 0:
                    k, high = start[j], start[j] + length[j]
                    while length[j] == length[i] and k < high and marks[lists[k]] == mark:
                        k += 1
                    if k == high:
                        weight[i] += weight[j]
                        weight[j], follower[last[i]], after[previous] = 0, j, after[j]
                        last[i] = last[j]
                    else:
                        previous = j
                    j = after[j]
                i = after[i]

        i = pivot
        while i >= 0:
            order[placed], i = i, follower[i]
            placed += 1
        high, free = free, first
        for a in range(first, high):
            i = lists[a]
            if weight[i]:
                weight[i], lists[free] = -weight[i], i
                free += 1
                clique, most = size - weight[i], sparse_count - placed - weight[i]
                degree[i] = reach = degree[i] + clique if degree[i] + clique < most else most
                rank[i] = own = int(math.sqrt((reach * reach - clique * clique) / weight[i]))
                after[i], before[i], head[own] = head[own], -1, i
                if after[i] >= 0:
                    before[after[i]] = i
                least = own if own < least else least
        start[pivot], length[pivot], degree[pivot], pivots[rounds] = first, free - first, size, pivot
        rounds += 1
    return sparse_count
