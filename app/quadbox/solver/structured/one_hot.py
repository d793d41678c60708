"""Annealing within one-hot rows that penalties stand for, where moving one variable always costs a penalty.

The variables are parted into rows, of which each has one chosen variable. If a second parting into columns
crosses the first, as in an assignment or a tour, a column has at most one, and a move is an exchange.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from quadbox.model import Dense, Indices, Matrix, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.compiled.lean import entry, helper
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.structured.cliques.method import MOST_VARIABLES, cliques_of
from quadbox.solver.structured.corners import Corners, corners_of

_MOST = 0.8  # the share of the variables that are in rows, of the rows that are used, and of a grid's cells
_TIME_SHARE = 0.5
_HOT, _COLD = 0.25, 0.01  # of the mean cost of a move from a random point
_FIRST_SWEEPS, _GROWTH = 100, 1.5
_AGREEING_RUNS, _FRUITLESS_RUNS = 4, 12  # since the last gain
_MOVES_PER_CALL = 100_000
_NOISE = 8192  # Sweeps read one table of random numbers, each from another place.


class _Grid(NamedTuple):
    variables: Indices
    rows: Indices  # by variable, as is the next
    columns: Indices
    cells: Indices  # the variable at row * width + column, or -1
    width: int


class _State(NamedTuple):
    chosen: Indices  # by row
    holders: Indices  # each column's chosen variable, or -1
    slopes: Vector
    best: Indices
    values: Vector  # the present and the best, and the sum of the costs of all moves tried


def within_one_hot_rows(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    corners = corners_of(quadratic) if quadratic.n <= MOST_VARIABLES else None
    if corners is None or not corners.has_conflicts or not (grid := _grid_of(corners, known.x)):
        return known
    monitor = monitor.within(_TIME_SHARE * monitor.seconds_left)
    B, rng = _dense(corners.pairs), np.random.default_rng(monitor.options.seed)
    x, value, descent = known.x, quadratic.value(known.x), LocalSearch(quadratic, 0)
    sweeps, agreeing, fruitless = float(_FIRST_SWEEPS), 0, 0
    while agreeing < _AGREEING_RUNS and fruitless < _FRUITLESS_RUNS and not monitor.stop:
        z = _cool(corners.singles, B, grid, corners.nearest(x), int(sweeps), rng, monitor)
        found, reached = descent.improve(corners.point(z))
        is_equal = abs(reached - value) <= 1e-9 * abs(value)
        sweeps, agreeing, fruitless = sweeps * _GROWTH, agreeing + is_equal, fruitless + 1
        if reached < value and not is_equal:
            x, value, agreeing, fruitless = found, reached, 0, 0
        monitor.report("one_hot", value, x)
        if value - known.bound <= monitor.allowed_gap(value):
            break
    return Proposal(x, "annealing").with_better_bound(known)


def _dense(matrix: Matrix) -> Dense:
    return np.ascontiguousarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def _grid_of(corners: Corners, x: Vector) -> _Grid | None:
    conflicts = _dense(corners.conflicts) > 0
    rows = cliques_of(conflicts)
    if np.mean(rows >= 0) < _MOST or corners.nearest(x)[rows >= 0].sum() < _MOST * (rows.max() + 1):
        return None
    columns = cliques_of(conflicts & (rows != rows[:, None]) & (np.minimum(rows, rows[:, None]) >= 0))
    if columns.max() < 0 or np.sum(columns >= 0) < _MOST * (rows.max() + 1) * (columns.max() + 1):
        return _Grid(np.flatnonzero(rows >= 0), rows, np.arange(len(rows)), np.zeros(0, np.int64), len(rows))
    variables = np.flatnonzero(columns >= 0)
    rows, columns = sorted((rows, columns), key=np.max)
    width = int(columns.max()) + 1
    cells = np.full((rows.max() + 1) * width, -1)
    cells[(rows * width + columns)[variables]] = variables
    return _Grid(variables, rows, columns, cells, width)


def _cool(
    singles: Vector, B: Dense, grid: _Grid, z: Vector, sweeps: int, rng: np.random.Generator, monitor: Monitor
) -> Vector:
    """One run from a random point of the grid. The variables outside it stay as in z."""
    chosen, holders = np.full(grid.rows.max() + 1, -1), np.full(grid.width, -1)
    for i in rng.permutation(grid.variables).tolist():
        if chosen[grid.rows[i]] < 0 and holders[grid.columns[i]] < 0:
            chosen[grid.rows[i]] = holders[grid.columns[i]] = i
    z[grid.variables], z[chosen[chosen >= 0]] = 0, 1
    state = _State(chosen, holders, singles + B @ z, chosen.copy(), np.zeros(3))
    noise = rng.standard_exponential(len(grid.variables) + _NOISE)
    _sweep(B, grid, state, np.full(1, np.inf), noise, np.zeros(1, np.int64))
    heats = np.geomspace(_HOT, _COLD, sweeps) * state.values[2] / len(grid.variables)
    for some in np.array_split(heats, 1 + sweeps * len(grid.variables) // _MOVES_PER_CALL):
        if monitor.stop:
            break
        _sweep(B, grid, state, some, noise, rng.integers(0, _NOISE, len(some)))
    z[grid.variables], z[state.best[state.best >= 0]] = 0, 1
    return z


@helper(fast=True)
def _exchange(B: Dense, grid: _Grid, state: _State, old: int, new: int) -> None:
    gained, lost, slopes = B[new], B[old], state.slopes
    for j in range(len(slopes)):
        slopes[j] += gained[j] - lost[j]
    state.chosen[grid.rows[new]] = state.holders[grid.columns[new]] = new


@entry(fast=True)
def _sweep(B: Dense, grid: _Grid, state: _State, heats: Vector, noise: Vector, offsets: Indices) -> None:
    """At each heat, offer each variable c the place of its row's a. Its column's b, if any, moves to d."""
    g, values = state.slopes, state.values
    for sweep in range(len(heats)):
        for k in range(len(grid.variables)):
            c = grid.variables[k]
            a, b, d = state.chosen[grid.rows[c]], state.holders[grid.columns[c]], 0
            if a in (c, -1):
                continue
            cost = g[c] - g[a] - B[a, c]
            if b >= 0:
                d = grid.cells[grid.rows[b] * grid.width + grid.columns[a]]
                if d < 0:
                    continue
                cost += g[d] - g[b] - B[b, d] + B[a, b] + B[c, d] - B[a, d] - B[b, c]
            values[2] += abs(cost)
            if cost < heats[sweep] * noise[offsets[sweep] + k]:
                state.holders[grid.columns[a]] = -1
                _exchange(B, grid, state, a, c)
                if b >= 0:
                    _exchange(B, grid, state, b, d)
                values[0] += cost
                if values[0] < values[1]:
                    values[1] = values[0]
                    for row in range(len(state.best)):
                        state.best[row] = state.chosen[row]
