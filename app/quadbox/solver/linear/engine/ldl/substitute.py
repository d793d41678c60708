"""Solves with the factor, refined by generalised conjugate residuals.

Plain refinement stalls on each eigenvalue below the regularisation. These take a step or so for each.
"""

from __future__ import annotations

from typing import NamedTuple

from quadbox.model import Dense, Vector
from quadbox.solver.compiled.lean import entry, helper, tail
from quadbox.solver.linear.engine.ldl.graph import Graph
from quadbox.solver.linear.engine.ldl.symbolic import Structure

MOST_STEPS = 12
SPARE_VECTORS = 6 + 2 * MOST_STEPS
_SLOW = 0.6  # Two steps in turn that each leave more of the squared residual than this end the refinement.


class Goal(NamedTuple):
    """The system to solve is the one factored, less `pads` on its diagonal."""

    diagonal: Vector
    pads: Vector
    weights: Vector  # The weighted residual should be no longer than 1.
    steps: int  # With none, the residual is not even measured.


class Errors(NamedTuple):
    """Squares of weighted residuals. All but the first are of the unrefined solution, by the pads' signs."""

    left: float
    steps: int
    upper_rounding: float
    upper_padding: float
    lower_rounding: float
    lower_padding: float


@helper(fast=True)
def _substitute(structure: Structure, panels: Vector, z: Vector, part: Vector) -> None:
    """z becomes the solution of L D L' x = z. A panel's diagonal holds the reciprocals of D."""
    first, heights = tail(structure.first, 0), tail(structure.heights, 0)
    row_starts, panel_starts = tail(structure.row_starts, 0), tail(structure.panel_starts, 0)
    for s in range(len(structure.heights)):
        rows, L = tail(structure.rows, row_starts[s]), tail(panels, panel_starts[s])
        low, width, height = first[s], first[s + 1] - first[s], heights[s]
        if width == 1:
            own = z[low]
            z[low] = own * L[0]
            for b in range(1, height):
                z[rows[b]] -= own * L[b]
            continue
        for b in range(height):
            part[b] = z[rows[b]]
        for a in range(width):
            L, own = tail(panels, panel_starts[s] + a * height), part[a]
            part[a] = own * L[a]
            for b in range(a + 1, height):
                part[b] -= own * L[b]
        for b in range(height):
            z[rows[b]] = part[b]
    for s in range(len(structure.heights) - 1, -1, -1):
        rows, L = tail(structure.rows, row_starts[s]), tail(panels, panel_starts[s])
        low, width, height = first[s], first[s + 1] - first[s], heights[s]
        if width == 1:
            own, b = z[low], 1
            while b < height:  # A `for` would be vectorised, which short columns pay for.
                own -= L[b] * z[rows[b]]
                b += 1
            z[low] = own
            continue
        for b in range(height):
            part[b] = z[rows[b]]
        for a in range(width - 1, -1, -1):
            L, own = tail(panels, panel_starts[s] + a * height), part[a]
            for b in range(a + 1, height):
                own -= L[b] * part[b]
            part[a] = z[low + a] = own


@entry(fast=True)
def solve_refined(
    structure: Structure, below: Graph, panels: Vector, goal: Goal, right: Vector, spare: Dense
) -> tuple[float, int, float, float, float, float]:
    """`right` becomes the solution. Returns the fields of `Errors`."""
    n, order = len(right), tail(structure.order, 0)
    starts, columns, values = tail(below.starts, 0), tail(below.columns, 0), tail(below.values, 0)
    x, residual, part = tail(spare, 0), tail(spare, n), tail(spare, 2 * n)
    for i in range(n):
        x[i] = residual[i] = right[order[i]]
    weights, diagonal = tail(spare, 3 * n), tail(spare, 4 * n)
    left = upper_rounding = upper_padding = lower_rounding = lower_padding = 0.0
    move, slow, step = x, 0, 0
    while True:
        _substitute(structure, panels, move, part)
        if goal.steps == 0:
            break
        image = tail(spare, (5 + 2 * step) * n)
        for i in range(n):
            image[i] = 0.0
        for i in range(n):
            if step == 0:
                weights[i], diagonal[i] = (
                    goal.weights[order[i]],
                    goal.diagonal[order[i]] - goal.pads[order[i]],
                )
            own, total, k = move[i], image[i] + diagonal[i] * move[i], starts[i]
            while k < starts[i + 1]:
                total += values[k] * move[columns[k]]
                image[columns[k]] += values[k] * own
                k += 1
            image[i] = total
        before, left, length = left, 0.0, 0.0
        for i in range(n if step == 0 else 0):  # The first move is taken whole.
            residual[i] -= image[i]
            left += (weights[i] * residual[i]) ** 2
            pad = goal.pads[order[i]]
            rounding, padding = (weights[i] * (residual[i] - pad * x[i])) ** 2, (weights[i] * pad * x[i]) ** 2
            if pad > 0:
                upper_rounding, upper_padding = upper_rounding + rounding, upper_padding + padding
            else:
                lower_rounding, lower_padding = lower_rounding + rounding, lower_padding + padding
        for earlier in range(1, step + 1):  # A later one is made orthogonal to those between, in its image.
            old_move, old = tail(spare, (4 + 2 * earlier) * n), tail(spare, (5 + 2 * earlier) * n)
            other = residual if earlier == step else image
            along = size = 0.0
            for i in range(n):
                along += weights[i] ** 2 * old[i] * other[i]
                size += (weights[i] * old[i]) ** 2
            length = along / size if size > 0 else 0.0
            for i in range(n if earlier < step else 0):
                move[i] -= length * old_move[i]
                image[i] -= length * old[i]
        for i in range(n if step else 0):
            x[i] += length * move[i]
            residual[i] -= length * image[i]
            left += (weights[i] * residual[i]) ** 2
        slow = slow + 1 if step and left > _SLOW * before else 0
        if not left > 1 or slow == 2 or step == goal.steps:
            break
        step += 1
        move = tail(spare, (4 + 2 * step) * n)
        for i in range(n):
            move[i] = residual[i]
    for i in range(n):
        right[order[i]] = x[i]
    return left, step, upper_rounding, upper_padding, lower_rounding, lower_padding
