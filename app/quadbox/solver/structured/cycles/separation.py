"""Finds odd-cycle inequalities that the products y on a graph's edges violate, by shortest paths.

A state is a vertex with a sign, 2v or 2v + 1. Along an edge, keeping the sign has length (1 - y)/2 and
changing it (1 + y)/2. A path from a vertex to its own negative that is shorter than 1 is a violated cycle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Indices, Vector
from quadbox.solver.compiled.lean import entry, helper
from quadbox.verifier.rules.structured.cycles import Spins

_HOP = 1e-5  # added to each length, so that of equally violated cycles the shortest is found
_LEAST_VIOLATION = 1e-3
_CYCLES_A_SOURCE = 2
_MEMBERS_A_VERTEX = 64  # room for the cycles of one call


class Cycles(NamedTuple):
    """As a proof lists them. `edges` holds the edge from each member to the next."""

    members: Indices
    edges: Indices
    lengths: Indices

    def chosen(self, mask: np.ndarray) -> Cycles:
        each = np.repeat(mask, self.lengths)
        return Cycles(self.members[each], self.edges[each], self.lengths[mask])


class _Graph(NamedTuple):
    starts: Indices
    neighbours: Indices
    edges: Indices
    codes: Indices  # A cycle is known by the sum of its edges' random codes.


class _Paths(NamedTuple):
    """By state. `visits` is 2k once search k has reached it, and 2k + 1 once its distance is final."""

    distances: Vector
    parents: Indices
    edges: Indices
    visits: Indices
    heap_keys: Vector
    heap_states: Indices


@helper()
def _push(keys: Vector, states: Indices, size: int, key: float, state: int) -> None:
    while size and keys[(size - 1) >> 1] > key:
        keys[size], states[size] = keys[(size - 1) >> 1], states[(size - 1) >> 1]
        size = (size - 1) >> 1
    keys[size], states[size] = key, state


@helper()
def _pop(keys: Vector, states: Indices, size: int) -> int:
    """`size` is the heap's size afterwards."""
    first, place = states[0], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1 + (keys[2 * place + 2] < keys[2 * place + 1])
        if keys[child] >= keys[size]:
            break
        keys[place], states[place], place = keys[child], states[child], child
    keys[place], states[place] = keys[size], states[size]
    return int(first)


@helper()
def _trace(paths: _Paths, state: int, found: Cycles, used: int) -> int:
    """Write the cycle of the two paths to a state and to its negative, from where they part, and count it."""
    one, other, length = state, state ^ 1, 0
    while one != other:
        if paths.distances[one] >= paths.distances[other]:
            one = paths.parents[one]
        else:
            other = paths.parents[other]
        length += 1
    fork, place, one, other = one, used, state, state ^ 1
    while one != fork:
        found.members[place], found.edges[place] = one, paths.edges[one]
        one, place = paths.parents[one], place + 1
    place = used + length - 1
    while other != fork:
        found.members[place], found.edges[place] = paths.parents[other], paths.edges[other]
        other, place = paths.parents[other], place - 1
    return length


@entry()
def _search(
    graph: _Graph, y: Vector, sources: Indices, reach: int, paths: _Paths, found: Cycles, codes: Indices
) -> int:
    """Dijkstra's search from each source, over at most `reach` states. Returns the number of cycles."""
    count = used = 0
    keys, states = paths.heap_keys, paths.heap_states
    for k in range(len(sources)):
        reached, size, settled, before = 2 * k, 1, 0, count
        keys[0] = 0.0
        source = states[0] = 2 * sources[k]
        paths.distances[source], paths.visits[source] = 0.0, reached
        while size and settled < reach and count < before + _CYCLES_A_SOURCE:
            size -= 1
            state = _pop(keys, states, size)
            if paths.visits[state] > reached:
                continue
            paths.visits[state], settled = reached + 1, settled + 1
            distance = paths.distances[state]
            if paths.visits[state ^ 1] > reached:
                if used + 2 * reach > len(found.members):
                    return count
                length = _trace(paths, state, found, used)
                found.lengths[count], codes[count] = length, 0
                for place in range(used, used + length):
                    codes[count] += graph.codes[found.edges[place]]
                count, used = count + 1, used + length
                continue  # No path goes on from here, so no vertex repeats in a cycle.
            first, last = graph.starts[state >> 1], graph.starts[(state >> 1) + 1]
            if last - first > reach and state != source:
                continue  # A hub, as the vertex of the linear terms is, would use up the reach.
            for arc in range(first, last):
                for change in range(2):
                    other = 2 * graph.neighbours[arc] + ((state & 1) ^ change)
                    further = distance + _HOP + 0.5 + (change - 0.5) * y[graph.edges[arc]]
                    # Before its negative is reached, a state past half way is on no shortest cycle.
                    limit = 0.5
                    if paths.visits[other ^ 1] >= reached:
                        limit = 1 - _LEAST_VIOLATION - paths.distances[other ^ 1]
                    if paths.visits[other] >= reached:
                        limit = paths.distances[other]
                    if further < limit:
                        paths.distances[other], paths.visits[other] = further, reached
                        paths.parents[other], paths.edges[other] = state, graph.edges[arc]
                        _push(keys, states, size, further, other)
                        size += 1
    return count


class Separator:
    def __init__(self, spins: Spins, vertices: int, rng: np.random.Generator) -> None:
        ends, count = np.concatenate((spins.first, spins.second)), len(spins.weights)
        order, degrees = np.argsort(ends, kind="stable"), np.bincount(ends, minlength=vertices + 1)
        codes = rng.integers(0, 2**40, count)
        self._graph = _Graph(
            np.append(0, degrees.cumsum()), np.roll(ends, count)[order], order % count, codes
        )
        self.sources, states, arcs = np.flatnonzero(degrees), 2 * vertices + 2, 8 * count + 2
        parents, edges, visits = np.zeros((3, states), np.int64)
        self._paths = _Paths(
            np.zeros(states), parents, edges, visits, np.zeros(arcs), np.zeros(arcs, np.int64)
        )

    def violated(self, y: Vector, sources: Indices, reach: int) -> tuple[Cycles, Indices]:
        """Cycles near these vertices, and their codes."""
        members, edges = np.empty((2, _MEMBERS_A_VERTEX * len(sources) + 4 * reach), np.int64)
        lengths, codes = np.empty((2, _CYCLES_A_SOURCE * len(sources)), np.int64)
        self._paths.visits[:] = -1
        count = _search(self._graph, y, sources, reach, self._paths, Cycles(members, edges, lengths), codes)
        used = lengths[:count].sum()
        signed = (members[:used] >> 1) * (1 - 2 * (members[:used] & 1))
        return Cycles(signed, edges[:used], lengths[:count]), codes[:count]
