"""Solves a small problem exactly, by the enumeration that is also its proof."""

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.exact import exact_value
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.solver.exact.rays import propose_ray
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.verifier.rules.exact_rays import find_ray
from quadbox.verifier.rules.faces import MOST_VARIABLES, best_stationary_point, exact_minimum, face_count

AT_ONCE = 3**5  # So few faces are quicker than any other proof.
AFFORDABLE = 3**10  # about a tenth of a second
_FAR = 1e4, 1e8, 1e16  # times the scale of f: where a bound's square is this large, rounding x may cost much
_TIE = 1e-22  # of that scale: what rounding a small minimiser costs


def solve_by_faces(quadratic: Quadratic, x: Vector, monitor: Monitor, most_faces: int) -> Proposal | None:
    """None if there are too many faces, the run is stopped, or floats cannot hold the answer."""
    if quadratic.n > MOST_VARIABLES or face_count(quadratic) > most_faces:
        return None
    if (np.isinf(quadratic.upper - quadratic.lower) & (np.asarray(quadratic.d_error) > 0)).any():
        return None
    try:
        if ray := find_ray(quadratic, x, UntilStopped(monitor)):
            return propose_ray(quadratic, ray)
        minimum = exact_minimum(quadratic, UntilStopped(monitor))
    except TooMuchWork:
        return None
    if not math.isfinite(minimum.bound + quadratic.q):
        return None
    x = minimum.x
    with suppress(TooMuchWork):
        x = _small_minimiser(quadratic, x, minimum.bound, UntilStopped(monitor))
    if not math.isfinite(quadratic.value(x) + quadratic.q):
        return None
    return Proposal(x, "faces", proof={"rule": "faces"}, bound=minimum.bound)


def _small_minimiser(quadratic: Quadratic, x: Vector, least: float, work: Work) -> Vector:
    """Along a flat valley the enumeration ends on a far bound. Without that bound it stops at 0 instead."""
    smallest, root = abs(quadratic.project(np.zeros(quadratic.n))), np.sqrt(abs(quadratic.diagonal))
    scale = abs(least) + float(smallest @ (quadratic.absolute_product(smallest) + abs(quadratic.d)))
    for factor in _FAR:
        reach = np.where(quadratic.binary | (root == 0), np.inf, math.sqrt(factor * scale) / root)
        is_far = quadratic.lower < -reach, quadratic.upper > reach
        if not ((is_far[0] & (x == quadratic.lower)) | (is_far[1] & (x == quadratic.upper))).any():
            break
        box = np.where(is_far[0], -np.inf, quadratic.lower), np.where(is_far[1], np.inf, quadratic.upper)
        small = quadratic.project(best_stationary_point(quadratic.with_box(*box), work))
        if exact_value(quadratic, small) <= exact_value(quadratic, x) + Fraction(_TIE * min(scale, 1e300)):
            return small
    return x
