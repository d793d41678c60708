"""Where the factor's entries lie, for a given order.

A supernode is a run of columns that share their rows, stored as one dense panel, column after column. Its
rows begin with its own columns.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Indices
from quadbox.solver.compiled.lean import Places, entry, tail
from quadbox.solver.linear.engine.ldl.graph import Graph

WIDEST = 128
_LOWEST = 12  # rows of a panel. Shorter columns are quicker one by one.
_MOST_ZEROS = 0.15  # the share of a panel that may be padding


class Tree(NamedTuple):
    """The elimination tree, with children before parents, and the entries in each column of L."""

    order: Indices
    place: Indices
    parent: Indices
    counts: Indices

    @classmethod
    def of(cls, graph: Graph, order: Indices) -> Tree:
        tree = cls(order, *np.empty((3, len(order)), np.int64))
        _grow(graph, tree, np.full(5 * len(order), -1))
        return tree

    @property
    def operations(self) -> float:
        counts = self.counts.astype(np.float64)
        return float(counts @ counts)


class Structure(NamedTuple):
    order: Places
    first: Indices  # each supernode's first column
    heights: Indices
    row_starts: Indices
    rows: Places
    panel_starts: Indices
    # The earlier supernodes that update each one, each followed by the first of its rows to do so.
    update_starts: Indices
    updates: Places


def lay_out(graph: Graph, tree: Tree) -> tuple[Structure, Graph]:
    """The structure, and the matrix's columns below the diagonal in the new order."""
    n = len(tree.order)
    first, heights, row_starts, panel_starts, update_starts = np.zeros((5, n + 1), np.int64)
    count = _group(tree, first, row_starts)
    rows, updates = np.empty(row_starts[count], np.uint32), np.empty(2 * row_starts[count], np.uint32)
    ends = slice(count + 1)
    order = tree.order.astype(np.uint32)
    structure = Structure(
        order, first[ends], heights[:count], row_starts, rows, panel_starts[ends], update_starts, updates
    )
    below = Graph.empty(n, int(graph.starts[-1]) // 2 + 1)
    _fill(graph, tree, structure, below, np.full(3 * n, -1))
    return structure, below


@entry()
def _grow(graph: Graph, tree: Tree, tables: Indices) -> None:
    """The counts are by Gilbert, Ng and Peyton (1994), in time near the matrix's size."""
    n, starts, columns = len(tree.order), tail(graph.starts, 0), tail(graph.columns, 0)
    order, place = tail(tree.order, 0), tail(tree.place, 0)
    parent, counts = tail(tree.parent, 0), tail(tree.counts, 0)
    above, root, size = tail(tables, 0), tail(tables, n), tail(tables, 2 * n)
    new, last_seen = tail(tables, 3 * n), tail(tables, 4 * n)
    for j in range(n):
        place[order[j]], size[j] = j, 1
    for j in range(n):
        for k in range(starts[order[j]], starts[order[j] + 1]):
            i = place[columns[k]]
            while 0 <= i < j:
                higher, root[i] = root[i], j
                if higher < 0:
                    above[i] = j
                    size[j] += size[i]
                i = higher
    # Each subtree gets a range of places, from the top down. `root` holds the end of what is left of it.
    end = n
    for j in range(n - 1, -1, -1):
        if above[j] < 0:
            new[j], end = end - 1, end - size[j]
            parent[new[j]] = -1
        else:
            new[j] = root[above[j]] - 1
            root[above[j]] -= size[j]
            parent[new[j]] = new[above[j]]
        root[j], place[order[j]], counts[new[j]] = new[j], new[j], size[j]
    last_leaf = above
    for j in range(n):
        order[place[j]], size[j], root[j], last_leaf[j] = j, counts[j], j, -1
        counts[j] = 1 if size[j] == 1 else 0
    for j in range(n):
        for k in range(starts[order[j]], starts[order[j] + 1]):
            i = place[columns[k]]
            if i > j:
                if last_seen[i] <= j - size[j]:  # j is a leaf of row i's subtree
                    counts[j] += 1
                    meeting, last_leaf[i] = last_leaf[i], j
                    if meeting >= 0:
                        while root[meeting] != meeting:
                            root[meeting] = root[root[meeting]]
                            meeting = root[meeting]
                        counts[meeting] -= 1
                last_seen[i] = j
        if parent[j] >= 0:
            root[j] = parent[j]
            counts[parent[j]] += counts[j] - 1


@entry()
def _group(tree: Tree, first: Indices, row_starts: Indices) -> int:
    """A column joins the run before it as its parent or its sibling. Returns the number of supernodes."""
    parent, counts = tail(tree.parent, 0), tail(tree.counts, 0)
    count = entries = 0
    for j in range(len(tree.parent)):
        if j and parent[j - 1] >= 0 and (parent[j - 1] == j or parent[j - 1] == parent[j]):
            width = j + 1 - first[count - 1]
            height = width + (counts[j] - 1 if parent[j - 1] == j else counts[parent[j]])
            stored = width * height - width * (width - 1) // 2
            if width <= WIDEST and height >= _LOWEST and entries + counts[j] >= (1 - _MOST_ZEROS) * stored:
                entries += counts[j]
                first[count], row_starts[count] = j + 1, row_starts[count - 1] + height
                continue
        entries = counts[j]
        count += 1
        first[count], row_starts[count] = j + 1, row_starts[count - 1] + entries
    return count


@entry()
def _fill(graph: Graph, tree: Tree, structure: Structure, below: Graph, tables: Indices) -> None:
    """Row i lies in each supernode on the paths from its entries up to its own."""
    n, first, heights = len(tree.order), tail(structure.first, 0), tail(structure.heights, 0)
    rows, row_starts = tail(structure.rows, 0), tail(structure.row_starts, 0)
    owner, last_row, last_target = tail(tables, 0), tail(tables, n), tail(tables, 2 * n)
    used = kept = 0
    for target in range(len(structure.heights)):
        for i in range(first[target], first[target + 1]):
            owner[i], last_row[target], rows[row_starts[target] + heights[target]] = target, i, i
            heights[target] += 1
            for k in range(graph.starts[tree.order[i]], graph.starts[tree.order[i] + 1]):
                j = tree.place[graph.columns[k]]
                if j > i:
                    below.columns[kept], below.values[kept] = j, graph.values[k]
                    kept += 1
                    continue
                source = owner[j]
                while last_row[source] != i:
                    if last_target[source] != target:
                        last_target[source] = target
                        structure.updates[used], structure.updates[used + 1] = source, heights[source]
                        used += 2
                    last_row[source], rows[row_starts[source] + heights[source]] = i, i
                    heights[source] += 1
                    source = owner[tree.parent[first[source + 1] - 1]]
            below.starts[i + 1] = kept
        structure.update_starts[target + 1] = used
    for s in range(len(structure.heights)):
        structure.panel_starts[s + 1] = structure.panel_starts[s] + heights[s] * (first[s + 1] - first[s])
