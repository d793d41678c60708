"""The rule `spectral`: split the range of t = Vx, for a few rows V that hold all of f's downward curvature.

If S + V'V + diag(margin) is positive semidefinite, then for any z and any k numbers w, with h = x - z,

    f(x) >= f(z) + sum_i ((g(z) + V'w)_i h_i - margin_i h_i^2) - sum_j (w_j (Vh)_j + (Vh)_j^2).

Each term is concave, so it is least at an end of its range. docs/proof-spectral.md defines the format.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.verifier.definite import is_semidefinite
from quadbox.verifier.evidence import CALL, ELEMENT, Refused, Work, number, records, vector
from quadbox.verifier.quadratic import Evaluation, Quadratic
from quadbox.verifier.rounding import EPS, sum_down

_UNDERFLOW = 1e-300
_AT_ONCE = 64  # claims


class _Claim(NamedTuple):
    """A node that has a bound of its own."""

    node: int
    point: Vector
    multipliers: Vector
    low: Vector
    high: Vector


def spectral_bound(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> float:
    if not (quadratic.is_finite and quadratic.movable.all()):
        raise Refused("rule: a spectral proof needs a finite box with no fixed variable")
    n, listed = quadratic.n, vector(proof, "directions")
    if len(listed) % n:
        raise Refused(f"directions: must hold {n} numbers for each direction")
    V = listed.reshape(-1, n)
    work.spend(200 * CALL + 10 * ELEMENT * (n * n + V.size) + 2 * n * V.size)
    margin = vector(proof, "margin", n)
    _check_convexity(quadratic, V, margin, work)
    nodes = records(proof, "nodes")
    work.spend(len(nodes) * (20 * CALL + 30 * ELEMENT * (n + len(V)) + 2 * n * n + 4 * V.size))
    parents, claims = _walk(nodes, n, *_range_of(V, quadratic.lower, quadratic.upper))
    bounds = np.full(len(nodes), -math.inf)
    if claims:
        own = _own_bounds(quadratic, point, V, margin, claims)
        bounds[[claim.node for claim in claims]] = np.concatenate(list(own))
    for node, parent in enumerate(parents[1:], 1):
        bounds[node] = max(bounds[node], bounds[parent])
    return sum_down(point.value, -point.value_error, float(np.delete(bounds, parents[1:]).min()))


def _check_convexity(quadratic: Quadratic, V: Dense, margin: Vector, work: Work) -> None:
    """It is shown for G, the rounded S + V'V. The bounds pay for that rounding."""
    if (margin < 0).any():
        raise Refused("margin: must not be negative")
    G = quadratic.dense() + V.T @ V
    G = np.minimum(G, G.T)  # Its two triangles may be rounded apart.
    lifted = replace(quadratic, S=G, unsymmetric=None, memo={})
    if not (np.isfinite(G).all() and is_semidefinite(lifted, -margin, work)):
        raise Refused("directions: with the margin, they are not shown to make f convex")


def _range_of(V: Dense, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    ends = np.array((V * lower, V * upper))
    error = (len(lower) + 2) * EPS * abs(ends).max(axis=0).sum(axis=1) + _UNDERFLOW
    low, high = ends.min(axis=0).sum(axis=1) - error, ends.max(axis=0).sum(axis=1) + error
    if not np.isfinite((low, high)).all():
        raise Refused("directions: they overflow on this box")
    return low, high


def _walk(
    nodes: list[Mapping[str, Any]], n: int, low: Vector, high: Vector
) -> tuple[list[int], list[_Claim]]:
    """Each node's parent, and what the nodes claim for their pieces."""
    pending, parents, claims = [(-1, low, high)], [], []
    for k, node in enumerate(nodes):
        if not pending:
            raise Refused(f"nodes[{k}]: the range is already covered")
        parent, low, high = pending.pop()
        parents.append(parent)
        try:
            if node.get("point") is not None:
                multipliers = vector(node, "multipliers", len(low))
                claims.append(_Claim(k, vector(node, "point", n), multipliers, low, high))
            if node.get("split") is not None:
                j, at = number(node, "split"), number(node, "at")
                if not (j.is_integer() and 0 <= j < len(low)):
                    raise Refused("split: must be the index of a direction")
                if not low[int(j)] <= at <= high[int(j)]:
                    raise Refused("at: it is outside the piece")
                second_low, first_high = low.copy(), high.copy()
                second_low[int(j)] = first_high[int(j)] = at
                pending += [(k, second_low, high), (k, low, first_high)]
        except Refused as refusal:
            raise Refused(f"nodes[{k}].{refusal}") from None
    if pending:
        raise Refused("nodes: they leave a part of the range uncovered")
    return parents, claims


def _own_bounds(
    quadratic: Quadratic, point: Evaluation, V: Dense, margin: Vector, claims: list[_Claim]
) -> Iterator[Vector]:
    """Bounds on f less its value at x, some at a time. Any z will do, so z is x plus a rounded move."""
    S, u = quadratic.dense(), quadratic.upper - quadratic.lower
    below, above = quadratic.lower - point.x, quadratic.upper - point.x
    t_at_x, t_size, t_width = V @ point.x, abs(V) @ abs(point.x), abs(V) @ u
    slope_size = 2 * abs(point.gradient) @ u
    curve_size = 4 * u @ quadratic.absolute_product(u) + margin * u @ u + t_width @ t_width
    slack = 2 * (quadratic.n + len(V) + 8) * EPS
    for first in range(0, len(claims), _AT_ONCE):
        _, Z, W, low, high = map(np.array, zip(*claims[first : first + _AT_ONCE], strict=True))
        move = Z - point.x
        change = move @ S
        slope = point.gradient + 2 * change + W @ V
        down, up = below - move, above - move
        drops = np.minimum((slope - margin * down) * down, (slope - margin * up) * up)
        bounds = (move * (point.gradient + change) + drops).sum(axis=1)
        # Neither the move nor h is beyond scale * u, which bounds every term above, and those of h'Gh.
        scale = 1 + (abs(move) / u).max(axis=1)
        errors = slack * scale * (slope_size + abs(W) @ t_width + scale * curve_size)
        errors += point.gradient_error @ u * (1 + slack) + _UNDERFLOW * (1 + scale * u.sum()) ** 2

        ends = np.array((low, high)) - (t_at_x + move @ V.T)
        end_error = slack * (t_size + scale[:, None] * t_width + abs(ends)) + _UNDERFLOW
        far = abs(ends) + end_error
        losses = (abs(W) * end_error + far * far) * (1 + slack)
        bounds += (-W * ends - losses).min(axis=0).sum(axis=1) - errors
        yield np.where(np.isfinite(bounds), bounds, -np.inf)
