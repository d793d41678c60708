"""Takes vertices of low degree, or with one dominant edge, out of a graph of spins without loss.

A triangle inequality moves weight from two edges of a vertex to the pair of their far ends. Where that leaves
the vertex at most one edge, the vertex is decided by its neighbours. So the triangles are the whole proof.
"""

import math

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.verifier.rules.structured.cycles import Spins

_DUST = 1e-7
_MOST_DEGREE = 32  # A vertex of higher degree is not looked at each time that a neighbour goes.


class Shrunk:
    """`rest` has the same minimum as the spins that were given, whose pairs do not repeat."""

    def __init__(self, spins: Spins, vertices: int) -> None:
        self._edges: list[dict[int, float]] = [{} for _ in range(vertices + 1)]
        # Rounding leaves dust on the edges of the linear terms where they should cancel.
        sizes = abs(spins.weights)
        is_dust = sizes < _DUST * sizes.sum() / vertices
        for a, b, weight in zip(*(each[~is_dust].tolist() for each in spins[1:]), strict=True):
            self._edges[a][b] = self._edges[b][a] = weight
        self._members: list[int] = []
        self._weights: list[float] = []
        self._removed: list[tuple[int, dict[int, float]]] = []
        self._constant = spins.constant - float(sizes[is_dust].sum())
        waiting = list(range(1, vertices + 1))
        while waiting:
            if 0 < len(self._edges[vertex := waiting.pop()]) <= _MOST_DEGREE:
                waiting.extend(self._remove(vertex))
        left = [(a, b, w) for a, edges in enumerate(self._edges) for b, w in edges.items() if a < b]
        first, second, weights = np.array(left).reshape(-1, 3).T
        self.rest = Spins(self._constant, first.astype(np.int64), second.astype(np.int64), weights.copy())

    def triangles(self) -> Proof:
        weights, members = np.array(self._weights), np.array(self._members, np.int64)
        return {"members": members, "lengths": np.full(len(weights), 3), "weights": weights}

    def completed(self, spins: Vector) -> Vector:
        """These spins, by vertex, with each removed vertex at its best."""
        values = spins.tolist()
        for vertex, edges in reversed(self._removed):
            values[vertex] = -math.copysign(1, sum(weight * values[b] for b, weight in edges.items()))
        return np.array(values)

    def _remove(self, vertex: int) -> list[int]:
        """Returns its neighbours if it could be removed."""
        edges = self._edges[vertex]
        sizes = {b: abs(weight) for b, weight in edges.items()}
        total, heaviest = sum(sizes.values()), max(sizes, key=sizes.__getitem__)
        if 2 * sizes[heaviest] >= total:
            moves = [(heaviest, b, size) for b, size in sizes.items() if b != heaviest]
            self._constant -= 2 * sizes[heaviest] - total
        elif len(edges) == 3:
            a, b, c = edges
            moves = [(a, b, total / 2 - sizes[c]), (a, c, total / 2 - sizes[b]), (b, c, total / 2 - sizes[a])]
        else:
            return []
        for b in edges:
            del self._edges[b][vertex]
        for a, b, weight in moves:
            sign_a, sign_b = (-1 if edges[end] > 0 else 1 for end in (a, b))
            self._members += sign_a * a, vertex, sign_b * b
            self._weights.append(weight)
            self._constant -= weight
            self._edges[b].pop(a, None)
            if joined := self._edges[a].pop(b, 0.0) - sign_a * sign_b * weight:
                self._edges[a][b] = self._edges[b][a] = joined
        self._removed.append((vertex, edges))
        self._edges[vertex] = {}
        return list(edges)
