"""Turns a direction along which f seems to fall without end into a ray that the verifier accepts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.numerics.exact import Integers, as_integers, exact_block, pivot
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.proposal import Proposal
from quadbox.verifier.rules.exact_rays import Ray, ray_along

_NOISE = 1e-9  # of the largest component, in units that make the diagonal 1
_ROUNDING = 1e-14  # of a sum's terms
_MOST_EXACT_TERMS = 2_000_000
_PIVOT_WORK_PER_SECOND = 5e6  # entries updated, weighted by their length
_MOST_PIVOTED = 400


def prove_ray(quadratic: Quadratic, x: Vector, direction: Vector, seconds: float = 0.1) -> Proposal | None:
    """x is feasible. The direction may be rough: about this many seconds may go into making it exact."""
    h = np.where(direction > 0, direction * np.isinf(quadratic.upper), direction * np.isinf(quadratic.lower))
    if not (np.isfinite(h).all() and h.any()):
        return None
    h = h / abs(h).max() + 0.0
    if is_clearly_concave(quadratic, h):
        return Proposal(x, "ray", proof={"rule": "ray", "direction": h})
    sizes = abs(h) * np.sqrt(abs(quadratic.diagonal))
    cleaned = np.where(np.where(sizes > 0, sizes > _NOISE * sizes.max(), abs(h) > _NOISE), h, 0.0)
    candidates = [cleaned, np.where(abs(h) > _NOISE, h, 0.0), h * (sizes == 0)]
    for k, candidate in enumerate(candidates):
        curvature, size = _curvature(quadratic, candidate)
        is_new = candidate.any() and not (k and ((candidate != 0) == (cleaned != 0)).all())
        terms = min(quadratic.S.size, int(np.count_nonzero(candidate)) * quadratic.row_width)
        if is_new and curvature <= 1e-6 * size and terms <= _MOST_EXACT_TERMS:
            for integers in _exact_neighbours(quadratic, candidate, seconds):
                if (ray := ray_along(quadratic, x, integers)) and (proposal := propose_ray(quadratic, ray)):
                    return proposal
    return None


def propose_ray(quadratic: Quadratic, ray: Ray) -> Proposal | None:
    """None if floats cannot hold the ray."""
    integers = ray.direction // math.gcd(*ray.direction)
    largest = max(abs(integers))
    direction = np.array([k / largest for k in integers]) if largest > 2**53 else integers.astype(np.float64)
    if not math.isfinite(quadratic.value(ray.start) + quadratic.q) or largest.bit_length() > 13_000:
        return None
    if ((direction != 0) != (integers != 0)).any():
        return None
    proof: Proof = {"rule": "ray", "direction": direction}
    if largest > 2**53:
        proof["integers"] = [str(k) for k in integers]
    return Proposal(ray.start, "ray", proof=proof)


def is_clearly_concave(quadratic: Quadratic, h: Vector) -> bool:
    """Whether f curves down along h by more than rounding C's entries could explain."""
    curvature, size = _curvature(quadratic, h)
    return curvature < -_ROUNDING * size


def rests_on_rounding(quadratic: Quadratic, ray: Proposal) -> bool:
    """Whether neither the ray's curvature nor its slope is more than rounding C and d could explain."""
    assert ray.proof is not None
    h, point = np.asarray(ray.proof["direction"]), quadratic.evaluate(ray.x)
    is_level = point.gradient @ h >= -_ROUNDING * (point.gradient_size @ abs(h))
    return bool(is_level) and not is_clearly_concave(quadratic, h)


def _curvature(quadratic: Quadratic, h: Vector) -> tuple[float, float]:
    """An upper bound on h'Sh, and the size of its terms."""
    point = replace(quadratic, d=np.zeros(quadratic.n), q=0.0, d_error=0.0).evaluate(h)
    return point.value + point.value_error, point.value_size


def _exact_neighbours(quadratic: Quadratic, h: Vector, seconds: float) -> Iterator[Integers]:
    """Directions near h that may have exactly no curvature: small fractions first, then a null vector."""
    support = np.flatnonzero(h)
    direction = np.zeros(quadratic.n, dtype=object)
    values, places = np.unique((h[support] / abs(h).max()).round(10), return_inverse=True)
    if len(values) <= 1000:
        fractions = [Fraction(value).limit_denominator(1000) for value in values.tolist()]
        common = math.lcm(*(fraction.denominator for fraction in fractions))
        direction[support] = np.array([int(fraction * common) for fraction in fractions], dtype=object)[
            places
        ]
        yield direction.copy()
    if len(support) > _MOST_PIVOTED:
        return
    A, determinant, work = exact_block(quadratic, support)[0], 1, 0.0
    is_pivot = np.zeros(len(support), dtype=bool)
    # The components that are kept as they are should be the largest, so the smallest are solved for.
    for k in np.argsort(abs(h[support]) * np.sqrt(abs(quadratic.diagonal[support]))):
        if A[k, k] > 0:
            work += A.size * (1 + determinant.bit_length() / 500) ** 2
            if work > _PIVOT_WORK_PER_SECOND * seconds:
                return
            A, determinant, is_pivot[k] = pivot(A, k, determinant), A[k, k], True
    if not is_pivot.all():
        kept = as_integers(h[support][~is_pivot])[0]
        direction[support[~is_pivot]] = kept * determinant
        direction[support[is_pivot]] = -(A[is_pivot][:, ~is_pivot] @ kept)
        yield direction
