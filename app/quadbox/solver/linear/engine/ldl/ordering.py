"""The order of elimination: minimum degree, or nested dissection where that may repay its time."""

import numpy as np
import pymetis

from quadbox.model import Indices
from quadbox.solver.linear.engine.ldl.graph import Graph
from quadbox.solver.linear.engine.ldl.minimum_degree import minimum_degree
from quadbox.solver.linear.engine.ldl.symbolic import Tree

# Dissection is tried where one factorisation takes more operations than this for each entry of the matrix.
_DISSECT_FROM = 10_000


def best_tree(graph: Graph) -> Tree:
    tree = Tree.of(graph, minimum_degree(graph))
    if tree.operations > _DISSECT_FROM * int(graph.starts[-1] + len(graph.starts)):
        return min(tree, Tree.of(graph, _dissect(graph)), key=lambda tree: tree.operations)
    return tree


def _dissect(graph: Graph) -> Indices:
    n, index = len(graph.starts) - 1, pymetis.zero_copy_dtype()
    rows, columns = np.repeat(np.arange(n), np.diff(graph.starts)), graph.columns[: graph.starts[-1]]
    is_edge = rows != columns
    starts = np.concatenate(([0], np.bincount(rows[is_edge], minlength=n).cumsum()))
    edges = pymetis.CSRAdjacency(starts.astype(index), columns[is_edge].astype(index))
    return np.array(pymetis.nested_dissection(edges)[0], dtype=np.int64)
