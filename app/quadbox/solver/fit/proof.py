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
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.convex import convexity_proof
from quadbox.solver.convex.minimise import minimise
from quadbox.solver.fit.dependence import null_vectors
from quadbox.solver.fit.design import design_of
from quadbox.solver.fit.face import Face, face_of
from quadbox.solver.fit.tuning import BARELY_FIRM, FIRM, FREE_SHARE, NEGLIGIBLE, PROOF_GRACE, TILT
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.fit.dependence import annuls
from quadbox.verifier.rules.fit.residual import tangent


def tangent_proofs(
    program: Program, x: Vector, gap: float, monitor: Monitor, is_tilted: bool = False
) -> Iterator[Proof]:
    """Proofs for a convex fit on a box that may come within `gap`. A tilted x gets only the cheap ones."""
    design = design_of(program)
    for proof in _Tangents(program, x, gap, monitor).candidates(is_tilted):
        with suppress(Refused, TooMuchWork):
            if not design.is_diagonal:
                rest = tangent(program, x, proof, UntilStopped(monitor, PROOF_GRACE))[0]
                proof["then"] = convexity_proof(rest.quadratic, x, monitor)
            yield {key: value for key, value in proof.items() if value is not None}


class _Tangents:
    def __init__(self, program: Program, x: Vector, gap: float, monitor: Monitor) -> None:
        assert program.fit is not None
        self._box, self._fit, self._design = program.quadratic, program.fit, design_of(program)
        self._x, self._gap, self._monitor, self._residual = x, gap, monitor, program.fit.residual(x)[0]
        below, above = x - self._box.lower, self._box.upper - x
        self._sides, self._room, self._width = (
            np.where(below <= above, 1.0, -1.0),
            np.minimum(below, above),
            below + above,
        )
        self._is_flat = (self._design.curvature == 0) & self._box.movable & (self._design.lengths > 0)

    def candidates(self, is_tilted: bool) -> Iterator[Proof]:
        """Cheapest first. The last, with r = 0, always holds."""
        r = self._residual.r.copy()
        if self._residual.squares <= self._gap:
            yield {"rule": "residual"}
        if is_tilted or self._monitor.stop:
            yield {"rule": "residual", "r": r}
        else:
            with suppress(TooMuchWork):
                yield from self._near(r, FIRM, 32 * EPS * self._residual.slope_size)
                # Where r is small, the rounding of x hides which bounds push. Take that out of r first.
                face = face_of(self._design, (self._is_flat & (self._room > 0)).nonzero()[0], self._monitor)
                for _ in range(2):
                    r = r + self._fit.M @ face.step(self._slopes(r)[0])
                yield from self._near(r, BARELY_FIRM, 0.0)
            # Rows that M leaves empty may be all that is not fitted.
            yield {"rule": "residual", "r": r * (abs(r) > NEGLIGIBLE * abs(r).max())}
        yield {"rule": "residual"}

    def _slopes(self, r: Vector) -> tuple[Vector, Vector]:
        """The tangent's gradient at x, and the tilt that outweighs its rounding."""
        slopes, box = self._fit.slopes(r, self._x), self._box
        return box.gradient(self._x) + 2 * slopes.values, TILT * (
            2 * slopes.error + EPS * abs(box.d) + box.d_error
        )

    def _near(self, r: Vector, firm: float, noise: Vector | float) -> Iterator[Proof]:
        def moved(step: Vector) -> Proof:
            return {"rule": "residual", "r": r + self._fit.M @ step}

        (g, tilt), sides = self._slopes(r), self._sides
        is_firm = (self._room == 0) & (sides * g > firm * tilt + noise)
        loose = (self._is_flat & ~is_firm).nonzero()[0]
        # Where the box is narrow, slopes of either sign cost little.
        if float(((abs(g) + tilt) * self._width)[loose].sum()) <= FREE_SHARE * self._gap:
            yield {"rule": "residual", "r": r}
        face = face_of(self._design, loose, self._monitor)
        can_tilt = len(loose) > 0 and float((tilt * self._room)[loose].sum()) <= self._gap
        if can_tilt and not len(face.dependent):
            yield moved(face.step(g - sides * tilt))
        step = face.step(g)
        if len(face.basis):
            yield moved(step) | {"basis": np.sort(face.basis), "dependent": self._dependent(face) or None}
        if can_tilt and len(face.dependent):
            yield moved(step + self._uphill(loose, sides, FIRM * tilt))
        yield moved(step)

    def _dependent(self, face: Face) -> list[Proof]:
        """Those null vectors along which d is exactly level."""
        work, d_error = (
            UntilStopped(self._monitor, PROOF_GRACE),
            np.broadcast_to(self._box.d_error, self._box.n),
        )
        return [
            entry
            for entry in null_vectors(self._fit, face, work)
            if annuls(self._box.d[None, entry["variables"]], [*map(int, entry["integers"])], work)
            and not d_error[entry["variables"]].any()
        ]

    def _uphill(self, loose: Indices, sides: Vector, tilt: Vector) -> Vector:
        """A move that tilts each slope by at least so much, as dependent columns forbid exactly so much."""
        scales, step, v = self._design.scales[loose], np.zeros(len(sides)), np.zeros(len(loose))
        size = float((tilt[loose] * scales).max())
        cone = np.where(sides[loose] > 0, 0.0, -np.inf), np.where(sides[loose] > 0, np.inf, 0.0)
        problem = Quadratic(self._design.block(loose), -sides[loose], *cone, np.zeros(len(loose), dtype=bool))
        minimise(problem, v, False, self._monitor.aside())
        step[loose] = size * scales * v
        return step
