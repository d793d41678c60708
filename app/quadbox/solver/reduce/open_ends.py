"""Variables whose bounds are missing or far away: find a ray, or eliminate or confine them, with proof."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from quadbox.model import Dense, Indices, Mask, Proof, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import Work
from quadbox.solver.exact.rays import prove_ray
from quadbox.solver.heuristics.curvature import lowest_direction, unit_scale
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.proposal import Proposal
from quadbox.solver.reduce.presolve import Method
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.confine import confined, confining_radius
from quadbox.verifier.rules.eliminate import eliminated

_FAR = 1e6  # A bound is far if the variable's square there is this many times the terms that matter.
_LARGEST_TERM = 1e280
_MOST_DENSE = 1500
_RAY_STARTS = 20
_MOST_LINEAR_RAYS = 200
_MARGINS, _PROJECTIONS = (0.3, 0.1, 0.01, 0.001), 30


def find_ray(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal | None:
    """Tries single variables, then looks for negative curvature among the directions that stay in the box."""
    variables = np.flatnonzero(np.isinf(quadratic.lower) | np.isinf(quadratic.upper))
    cone = quadratic.part(variables)
    scale = unit_scale(cone)
    ends = -scale * np.isinf(cone.lower), scale * np.isinf(cone.upper)
    cone = replace(cone, d=np.zeros(cone.n), lower=ends[0], upper=ends[1], d_error=0.0)

    def ray_along(part: Vector) -> Proposal | None:
        direction = np.zeros(quadratic.n)
        direction[variables] = part
        return prove_ray(quadratic, x, direction)

    # Presolve has bounded most linear variables that it can, so those left are likely to be rays.
    flat = np.flatnonzero(cone.diagonal <= 0)
    slopes = quadratic.gradient(x)[variables]
    is_falling = np.where(slopes < 0, cone.upper > 0, (slopes > 0) & (cone.lower < 0))
    for k in flat[np.lexsort((~is_falling[flat], cone.diagonal[flat]))][:_MOST_LINEAR_RAYS]:
        for end in ends:
            if ray := end[k] != 0 and ray_along(end * (np.arange(cone.n) == k)):
                return ray
        if monitor.stop:
            return None
    search, lowest = LocalSearch(cone, monitor.options.seed), lowest_direction(cone)
    for number in range(_RAY_STARTS):
        start = (lowest, -lowest)[number] if number < 2 else search.random_points(1)[0]
        h, curvature = (
            (start, cone.value(start))
            if (cone.project(start) == start).all() and number < 2
            else (start, 0.0)
        )
        if curvature >= 0:
            h, curvature = search.improve(start, min(4 * cone.n, 1_000_000 // cone.n))
        if ray := curvature < 0 and ray_along(h):
            return ray
        if monitor.stop:
            break
    return None


def far_ends(quadratic: Quadratic) -> tuple[Mask, Mask]:
    """Which lower and upper bounds are infinite, overflow f, or lie far up a variable's own parabola."""
    ends = np.array((quadratic.lower, quadratic.upper))
    reach = abs(ends).max(axis=0)
    is_cupped = (quadratic.diagonal > 0) & ~quadratic.binary
    # The terms that matter: those of the variables that curve down, or else those of the narrowest.
    squares = quadratic.diagonal * ends**2
    counted = np.where(is_cupped | np.isinf(reach), 0.0, reach)
    pushes = 2 * quadratic.absolute_product(counted) + abs(quadratic.d)
    sizes = np.where(is_cupped, pushes**2 / quadratic.diagonal, counted * pushes)
    matters = (
        sizes.max() if counted.any() else max(sizes.max(), squares.max(axis=0)[is_cupped].min(initial=np.inf))
    )
    is_outward = np.array((ends[0] < 0, ends[1] > 0))
    terms = abs(ends) * (abs(ends) * quadratic.absolute_product(np.ones(quadratic.n)) + abs(quadratic.d))
    is_far = ~(terms < _LARGEST_TERM) | (abs(ends) > 1e150) | (is_cupped & (squares > _FAR * matters))
    is_far &= is_outward & ~quadratic.binary
    return is_far[0], is_far[1]


def box_near(quadratic: Quadratic, x: Vector, far: tuple[Mask, Mask]) -> Quadratic:
    """A finite box to search in, with each far bound brought within reach of x."""
    scale = unit_scale(quadratic)
    near = np.where(far[0], x, quadratic.lower), np.where(far[1], x, quadratic.upper)
    span = np.maximum((near[1] - near[0]) / scale, abs(quadratic.gradient(x)) * scale).max()
    reach = 2 * scale * (min(span, 1e100) if span > 0 else 1.0)
    lower, upper = np.maximum(quadratic.lower, near[0] - reach), np.minimum(quadratic.upper, near[1] + reach)
    return quadratic.with_box(lower, upper)


def eliminate(
    quadratic: Quadratic, x: Vector, dropped: Mask, monitor: Monitor, method: Method
) -> Proposal | None:
    """Solve for the dropped variables, whose matrix must be definite, and run the method on the others."""
    n, gone, kept = quadratic.n, np.flatnonzero(dropped), np.flatnonzero(~dropped)
    if n > _MOST_DENSE or not (len(gone) and len(kept)):
        return None
    S, d = quadratic.dense(), quadratic.d
    coupling = np.column_stack((S[np.ix_(gone, kept)], d[gone] / 2))
    try:
        gain = cho_solve(cho_factor(S[np.ix_(gone, gone)]), coupling)
    except (np.linalg.LinAlgError, ValueError):
        return None
    removed = coupling.T @ gain
    # The difference must be strictly definite to pass a rounded check, so a little more is removed.
    margin = (
        40
        * (n + 8) ** 2
        * EPS
        * (quadratic.diagonal[gone] @ gain**2 + np.append(abs(quadratic.diagonal[kept]), 0))
    )
    removed = (removed + removed.T) / 2 + np.diag(margin)
    proof: Proof = {
        "rule": "eliminate",
        "kept": kept,
        "matrix": (S[np.ix_(kept, kept)] - removed[:-1, :-1])[np.triu_indices(len(kept))],
        "linear": d[kept] - 2 * removed[:-1, -1],
        "constant": -removed[-1, -1],
    }
    try:
        rest, _, constant = eliminated(quadratic, proof, Work())
    except Refused:
        return None

    def complete(part: Vector) -> Vector:
        whole = np.empty(n)
        whole[kept], whole[gone] = part, -gain @ np.append(part, 1.0)
        return quadratic.project(whole)

    view = monitor.part(kept, x, constant, constant, gap_share=0.95)
    inner = method(rest, x[kept], replace(view, lift=lambda part: monitor.lift(complete(part))))
    if inner.is_ray:
        assert inner.proof is not None
        direction = np.empty(n)
        direction[kept], direction[gone] = inner.proof["direction"], -gain[:, :-1] @ inner.proof["direction"]
        return prove_ray(quadratic, complete(inner.x), direction)
    best = min(complete(inner.x), x, key=quadratic.value)
    return replace(
        inner, x=best, proof=inner.proof and proof | {"then": inner.proof}, bound=inner.bound + constant
    )


def confine(
    quadratic: Quadratic, x: Vector, variables: Indices, monitor: Monitor, method: Method
) -> Proposal | None:
    """Bound these variables, in which f must curve upwards, and run the method on the smaller box."""
    if len(variables) > _MOST_DENSE or not (quadratic.diagonal[variables] > 0).all():
        return None
    part, anchor = quadratic.part(variables), x[variables]
    lowered = {}
    if not (least := _least_eigenvalue(part.dense())) > 0:
        anchor, M = _definite_below(part, anchor, monitor)
        least, lowered = _least_eigenvalue(M), {"matrix": M[np.triu_indices(part.n)]}
    shift = least / 2 * part.diagonal
    radius = 1.001 * confining_radius(quadratic, variables, shift, anchor) + 1e-9 * abs(anchor)
    lower = np.maximum(quadratic.lower[variables], anchor - radius)
    upper = np.minimum(quadratic.upper[variables], anchor + radius)
    proof: Proof = {
        "rule": "confine",
        "variables": variables,
        "shift": shift,
        "anchor": anchor,
        "lower": lower,
        "upper": upper,
        **lowered,
    }
    try:
        smaller = confined(quadratic, proof, Work())
    except Refused:
        return None
    inner = method(smaller, smaller.project(x), monitor)
    return replace(inner, proof=inner.proof and proof | {"then": inner.proof})


def _definite_below(part: Quadratic, x: Vector, monitor: Monitor) -> tuple[Vector, Dense]:
    """An anchor, and a matrix that is S without some products that no step from the anchor makes negative.

    Alternating projections look for a definite one, with ever less margin.
    """
    is_lower_nearer = abs(x - part.lower) <= abs(part.upper - x)
    end = np.where(is_lower_nearer, part.lower, part.upper)
    is_far = np.where(is_lower_nearer, *far_ends(part))
    way = np.where(is_far, 0.0, np.where(is_lower_nearer, 1.0, -1.0))
    S, signs, root = part.dense(), np.outer(way, way), np.sqrt(part.diagonal)
    np.fill_diagonal(signs, 0.0)
    units = root * root[:, None]
    scaled, dropped = S / units, np.maximum(signs * S / units, 0.0)
    for margin in np.repeat(_MARGINS, _PROJECTIONS) if dropped.any() and np.isfinite(scaled).all() else ():
        values, vectors = np.linalg.eigh(scaled - signs * dropped)
        if values[0] > margin / 2 or monitor.stop:
            break
        raised = (vectors * np.maximum(margin - values, 0.0)) @ vectors.T
        dropped = np.maximum(dropped - 0.9 * signs * (raised + raised.T), 0.0)
    return np.where(is_far, x, end), S - signs * units * dropped * (dropped > 1e-9 * abs(scaled))


def _least_eigenvalue(S: Dense) -> float:
    root = np.sqrt(S.diagonal())
    scaled = S / root / root[:, None]
    return float(np.linalg.eigvalsh(scaled)[0]) if np.isfinite(scaled).all() else -math.inf
