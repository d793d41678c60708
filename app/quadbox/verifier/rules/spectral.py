"""The rule `spectral`: split the range of t = Vx, for a few rows V that hold all of f's downward curvature.

If S + V'V + diag(margin) is positive semidefinite, then for any z and any k numbers w, with h = x - z,

    f(x) >= f(z) + sum_i ((g(z) + V'w)_i h_i - margin_i h_i^2) - sum_j (w_j (Vh)_j + (Vh)_j^2).

Each term is concave, so it is least at an end of its range. docs/certificates.md defines the format.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import EPS, sum_down
from quadbox.numerics.work import CALL, ELEMENT, FLOAT, Work
from quadbox.verifier.evidence import Refused, indices, vector

_LEAF = -1
_UNDERFLOW = 1e-300
_AT_ONCE = 64  # claims


class _Claims(NamedTuple):
    """One row for each node that has a bound of its own."""

    points: Dense
    multipliers: Dense
    ranges: Dense  # t's low ends, then its high ends


def spectral_bound(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> float:
    if not (quadratic.is_finite and quadratic.movable.all()):
        raise Refused("rule: a spectral proof needs a finite box with no fixed variable")
    n, listed = quadratic.n, vector(proof, "directions")
    if len(listed) % n:
        raise Refused(f"directions: must hold {n} numbers for each direction")
    V = listed.reshape(-1, n)
    work.hold(4 * FLOAT * n * n)
    work.spend(200 * CALL + 10 * ELEMENT * (n * n + V.size) + 2 * n * V.size)
    margin = vector(proof, "margin", n)
    _check_convexity(quadratic, V, margin, work)
    splits, k = vector(proof, "splits"), len(V)
    if not ((splits == np.floor(splits)) & (splits >= _LEAF) & (splits < k)).all():
        raise Refused(f"splits: each must be the index of a direction, or {_LEAF} for a leaf")
    bounded, at = indices(proof, "bounded", len(splits)), vector(proof, "at", int((splits > _LEAF).sum()))
    work.hold(6 * FLOAT * len(splits) * (k + 8) + 20 * FLOAT * _AT_ONCE * (n + k))
    work.spend(len(splits) * (2 * CALL + 20 * ELEMENT * k))
    work.spend(len(bounded) * (30 * ELEMENT * (n + k) + 2 * n * n + 4 * V.size))
    parents, ranges = _walk(splits.astype(int).tolist(), at.tolist(), _range_of(V, quadratic))
    claims = _Claims(
        vector(proof, "points", len(bounded) * n).reshape(len(bounded), n),
        vector(proof, "multipliers", len(bounded) * k).reshape(len(bounded), k),
        ranges[bounded].reshape(len(bounded), 2, k),
    )
    own = np.full(len(splits), -math.inf)
    for rows, found in _own_bounds(quadratic, point, V, margin, claims):
        own[bounded[rows]] = found
    bounds = own.tolist()
    for node, parent in enumerate(parents[1:], 1):
        bounds[node] = max(bounds[node], bounds[parent])
    return sum_down(point.value, -point.value_error, float(np.array(bounds)[splits == _LEAF].min()))


def _check_convexity(quadratic: Quadratic, V: Dense, margin: Vector, work: Work) -> None:
    """It is shown for G, the rounded S + V'V. The bounds pay for that rounding."""
    if (margin < 0).any():
        raise Refused("margin: must not be negative")
    G = quadratic.dense() + V.T @ V
    G = np.minimum(G, G.T)  # Its two triangles may be rounded apart.
    lifted = replace(quadratic, S=G, unsymmetric=None, memo=Memo())
    if not (np.isfinite(G).all() and is_semidefinite(lifted, -margin, work)):
        raise Refused("directions: with the margin, they are not shown to make f convex")


def _range_of(V: Dense, quadratic: Quadratic) -> list[float]:
    """The least value of each t_j over the box, and then the greatest of each."""
    ends = np.array((V * quadratic.lower, V * quadratic.upper))
    error = (quadratic.n + 2) * EPS * abs(ends).max(axis=0).sum(axis=1) + _UNDERFLOW
    low, high = ends.min(axis=0).sum(axis=1) - error, ends.max(axis=0).sum(axis=1) + error
    if not np.isfinite((low, high)).all():
        raise Refused("directions: they overflow on this box")
    return [*low.tolist(), *high.tolist()]


def _walk(splits: list[int], at: list[float], whole: list[float]) -> tuple[list[int], Dense]:
    """Each node's parent and range."""
    pending, places, k = [(-1, whole)], iter(at), len(whole) // 2
    parents, ranges = [], []
    for node, j in enumerate(splits):
        if not pending:
            raise Refused(f"splits[{node}]: the range is already covered")
        parent, ends = pending.pop()
        parents.append(parent)
        ranges.append(ends)
        if j != _LEAF:
            first, second = ends.copy(), ends.copy()
            first[k + j] = second[j] = next(places)
            if not ends[j] <= second[j] <= ends[k + j]:
                raise Refused(f"at: node {node} is split outside its piece")
            pending += (node, second), (node, first)
    if pending:
        raise Refused("splits: they leave a part of the range uncovered")
    return parents, np.array(ranges)


def _own_bounds(
    quadratic: Quadratic, point: Evaluation, V: Dense, margin: Vector, claims: _Claims
) -> Iterator[tuple[slice, Vector]]:
    """Bounds on f less its value at x, some at a time. Any z will do, so z is x plus a rounded move."""
    S, u = quadratic.dense(), quadratic.upper - quadratic.lower
    below, above = quadratic.lower - point.x, quadratic.upper - point.x
    t_at_x, t_size, t_width = V @ point.x, abs(V) @ abs(point.x), abs(V) @ u
    slope_size = 2 * abs(point.gradient) @ u
    curve_size = 4 * u @ quadratic.absolute_product(u) + margin * u @ u + t_width @ t_width
    slack = 2 * (quadratic.n + len(V) + 8) * EPS
    for first in range(0, len(claims.points), _AT_ONCE):
        rows = slice(first, first + _AT_ONCE)
        move, W = claims.points[rows] - point.x, claims.multipliers[rows]
        change = move @ S
        slope = point.gradient + 2 * change + W @ V
        down, up = below - move, above - move
        drops = np.minimum((slope - margin * down) * down, (slope - margin * up) * up)
        bounds = (move * (point.gradient + change) + drops).sum(axis=1)
        # Neither the move nor h is beyond scale * u, which bounds every term above, and those of h'Gh.
        scale = 1 + (abs(move) / u).max(axis=1)
        errors = slack * scale * (slope_size + abs(W) @ t_width + scale * curve_size)
        errors += point.gradient_error @ u * (1 + slack) + _UNDERFLOW * (1 + scale * u.sum()) ** 2

        ends = claims.ranges[rows].swapaxes(0, 1) - (t_at_x + move @ V.T)
        end_error = slack * (t_size + scale[:, None] * t_width + abs(ends)) + _UNDERFLOW
        far = abs(ends) + end_error
        losses = (abs(W) * end_error + far * far) * (1 + slack)
        bounds += (-W * ends - losses).min(axis=0).sum(axis=1) - errors
        yield rows, np.where(np.isfinite(bounds), bounds, -np.inf)
