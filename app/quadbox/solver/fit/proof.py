"""Finds the vector r of the rule `residual`.

At the minimum, r = Mx - y gives each free variable the slope 0, but only up to rounding, which an open or
wide range turns into a useless bound. So r is tilted until those slopes point at the nearer bounds, or the
variables are named as a basis, whose slopes the rule makes exactly 0.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from quadbox.model import Indices, Proof, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.convex import convexity_proof
from quadbox.solver.convex.minimise import minimise
from quadbox.solver.fit.dependence import null_vectors
from quadbox.solver.fit.design import Design, design_of
from quadbox.solver.fit.face import face_of
from quadbox.solver.fit.tuning import FIRM, PROOF_GRACE, TILT
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.fit.dependence import annuls
from quadbox.verifier.rules.fit.residual import tangent

_FREE_SHARE = 1e-5  # of the allowed gap


def tangent_proofs(
    program: Program, x: Vector, gap: float, monitor: Monitor, is_tilted: bool = False
) -> Iterator[Proof]:
    """Proofs for a convex fit on a box that may come within `gap`. A tilted x gets only the cheap ones."""
    design = design_of(program)
    for proof in _Tangents(program, design, program.evaluate(x), monitor).candidates(gap, is_tilted):
        with suppress(Refused, TooMuchWork):
            if not design.is_diagonal:
                rest = tangent(program, x, proof, UntilStopped(monitor, PROOF_GRACE))[0]
                proof["then"] = convexity_proof(rest.quadratic, x, monitor)
            yield {key: value for key, value in proof.items() if value is not None}


class _Tangents:
    def __init__(self, program: Program, design: Design, point: Evaluation, monitor: Monitor) -> None:
        assert program.fit is not None
        self._program, self._fit, self._design, self._point, self._monitor = (
            program,
            program.fit,
            design,
            point,
            monitor,
        )
        self._residual = program.fit.residual(point.x)[0]

    def candidates(self, gap: float, is_tilted: bool) -> Iterator[Proof]:
        """Cheapest first. The last, with r = 0, always holds."""
        if self._residual.squares <= gap:
            yield {"rule": "residual"}
        with suppress(TooMuchWork):
            yield from [self._moved(None)] if is_tilted else self._with_slopes(gap)
        yield {"rule": "residual"}

    def _with_slopes(self, gap: float) -> Iterator[Proof]:
        quadratic, x, lengths = self._program.quadratic, self._point.x, self._design.lengths
        slopes = self._fit.slopes(self._residual.r, x)
        g = quadratic.gradient(x) + 2 * slopes.values
        below, above = x - quadratic.lower, quadratic.upper - x
        sides, room = np.where(below <= above, 1.0, -1.0), np.minimum(below, above)
        tilt = TILT * (2 * slopes.error + EPS * abs(quadratic.d) + quadratic.d_error)
        is_flat = (self._design.curvature == 0) & quadratic.movable & (lengths > 0)
        is_firm = (room == 0) & (sides * g > FIRM * tilt + 16 * EPS * self._point.gradient_size)
        loose = (is_flat & ~is_firm).nonzero()[0]
        # Where the box is narrow, slopes of either sign cost little.
        if float(((abs(g) + tilt) * (below + above))[loose].sum()) <= _FREE_SHARE * gap or self._monitor.stop:
            yield self._moved(None)
        can_tilt = len(loose) > 0 and float((tilt * room)[loose].sum()) <= gap
        if self._monitor.stop:
            return
        face = face_of(self._design, loose, self._monitor)
        if can_tilt and not len(face.dependent):
            yield self._moved(face.step(g - sides * tilt))
        step = face.step(g)
        if len(face.basis):
            work = UntilStopped(self._monitor, PROOF_GRACE)
            dependent = [
                entry
                for entry in null_vectors(self._fit, face, work)
                if annuls(quadratic.d[None, entry["variables"]], [*map(int, entry["integers"])], work)
                and not np.broadcast_to(quadratic.d_error, len(x))[entry["variables"]].any()
            ]
            yield self._moved(step) | {"basis": np.sort(face.basis), "dependent": dependent or None}
        if can_tilt and len(face.dependent):
            yield self._moved(step + self._uphill(loose, sides, FIRM * tilt))
        yield self._moved(step)

    def _moved(self, step: Vector | None) -> Proof:
        r = self._residual.r
        return {"rule": "residual", "r": r.copy() if step is None else r + self._fit.M @ step}

    def _uphill(self, loose: Indices, sides: Vector, tilt: Vector) -> Vector:
        """A move that tilts each slope by at least so much, as dependent columns forbid exactly so much."""
        scales, step, v = self._design.scales[loose], np.zeros(len(sides)), np.zeros(len(loose))
        size = float((tilt[loose] * scales).max())
        cone = np.where(sides[loose] > 0, 0.0, -np.inf), np.where(sides[loose] > 0, np.inf, 0.0)
        problem = Quadratic(self._design.block(loose), -sides[loose], *cone, np.zeros(len(loose), dtype=bool))
        minimise(problem, v, False, self._monitor.aside())
        step[loose] = size * scales * v
        return step
