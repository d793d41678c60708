"""Finds the active set with the convex methods on M'M, then wins back the digits with residuals from M."""

import numpy as np
from scipy import linalg

from quadbox.model import Indices, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.solver.convex.minimise import minimise
from quadbox.solver.fit.design import Design
from quadbox.solver.fit.face import Face, face_of
from quadbox.solver.fit.large import gram_in_time
from quadbox.solver.fit.tuning import MOST_REFINEMENTS, SETTLED_STEP
from quadbox.solver.run.monitor import Monitor


def by_normal_equations(
    program: Program, design: Design, x: Vector, is_warm: bool, monitor: Monitor
) -> Vector:
    fit, old = program.fit, program.quadratic
    assert fit is not None
    gram_in_time(fit, monitor)
    d, squares = old.d - 2 * (fit.y @ fit.M), float(fit.y @ fit.y)
    quadratic = Quadratic(design.ridged, d, old.lower, old.upper, old.binary, memo=design.memo)
    found = x.copy()
    minimise(quadratic, found, is_warm, monitor.part(np.arange(len(x)), x, squares, squares))
    return found if np.isfinite(found).all() else x


def inside(quadratic: Quadratic, x: Vector) -> Indices:
    return ((quadratic.lower < x) & (x < quadratic.upper)).nonzero()[0]


def refined(program: Program, design: Design, x: Vector, monitor: Monitor) -> tuple[Evaluation, Face]:
    """The minimum of the face that x is on, as far as the box allows. Raises `TooMuchWork`."""
    face = face_of(design, inside(program.quadratic, x), monitor)
    point = _refine(program, design, face, x)
    if len(face.dependent) and len(face.basis):
        smaller = _refine(program, design, face, _shortened(program.quadratic, face, point.x))
        point = smaller if _is_no_worse(smaller, point) else point
    return point, face


def _refine(program: Program, design: Design, face: Face, x: Vector) -> Evaluation:
    quadratic, point, last_size = program.quadratic, program.evaluate(x), np.inf
    for _ in range(MOST_REFINEMENTS):
        step = face.step(point.gradient)
        size = float(abs(step * design.lengths).max())
        if not SETTLED_STEP * float(abs(point.x * design.lengths).max()) < size < last_size / 2:
            break
        x, dust = quadratic.project(point.x + step), EPS * point.gradient_size / design.lengths**2
        x = np.where(
            x - quadratic.lower < dust,
            quadratic.lower,
            np.where(quadratic.upper - x < dust, quadratic.upper, x),
        )
        if not _is_no_worse(better := program.evaluate(x), point):
            break
        point, last_size = better, size
    return point


def _is_no_worse(new: Evaluation, old: Evaluation) -> bool:
    return new.value <= old.value + 2 * old.value_error + 4 * EPS * old.value_size


def _shortened(quadratic: Quadratic, face: Face, x: Vector) -> Vector:
    """Towards the shortest x that has the same Mx, up to the first bound."""
    variables, step = np.concatenate([face.basis, face.dependent]), np.zeros(len(x))
    scales, is_thin = face.scales[variables, None], len(face.dependent) < len(face.basis)
    # The null space or its complement, whichever is smaller.
    if is_thin:
        span = np.vstack([-face.combinations, np.eye(len(face.dependent))]) * scales
    else:
        span = np.vstack([np.eye(len(face.basis)), face.combinations.T]) / scales
    Q = linalg.qr(span, mode="economic", check_finite=False)[0]
    step[variables] = -Q @ (x[variables] @ Q) if is_thin else Q @ (x[variables] @ Q) - x[variables]
    room = np.where(step > 0, quadratic.upper - x, x - quadratic.lower)[step != 0] / abs(step[step != 0])
    return quadratic.project(x + room.min(initial=1.0) * step)
