"""A convex fit on a box. Each method hands its point to the next, until one's is proved."""

from contextlib import suppress

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Evaluation
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.fit.best import METHOD, Best
from quadbox.solver.fit.dependence import guessed, whole
from quadbox.solver.fit.design import design_of
from quadbox.solver.fit.normal import by_normal_equations, refined
from quadbox.solver.fit.plain import is_plain
from quadbox.solver.fit.proof import tangent_proofs
from quadbox.solver.fit.rotations import by_rotations
from quadbox.solver.fit.sweeps import Sweeps
from quadbox.solver.fit.tuning import DENSE_GRAM, SETTLED_SLOPE, SWEEPS_FROM, VERY_WIDE
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor


def solve_on_box(program: Program, start: Vector, monitor: Monitor, best: Best) -> None:
    design, quadratic = design_of(program), program.quadratic
    x = smallest = program.project(np.zeros(program.n))
    if not np.array_equal(start, smallest) and program.value(start) < program.value(smallest):
        x = start
    if (is_linear := (design.lengths == 0) & quadratic.movable).any():
        # A variable that is in no product is decided by its own slope.
        ends = np.where(
            quadratic.d > 0, quadratic.lower, np.where(quadratic.d < 0, quadratic.upper, smallest)
        )
        if (is_open := is_linear & np.isinf(ends)).any():
            best.offer(
                Proposal(x, METHOD, proof={"rule": "ray", "direction": -np.sign(quadratic.d) * is_open})
            )
            return
        x = np.where(is_linear, ends, x)
        program = program.with_box(
            *(np.where(is_linear, x, end) for end in (quadratic.lower, quadratic.upper))
        )
    _Attempts(program, monitor, best).run(x)


class _Attempts:
    def __init__(self, program: Program, monitor: Monitor, best: Best) -> None:
        self._program, self._design, self._monitor, self._best = program, design_of(program), monitor, best

    def run(self, x: Vector) -> None:
        program, design, monitor = self._program, self._design, self._monitor
        start, is_warm = x, monitor.options.x0 is not None
        if program.n >= SWEEPS_FROM and design.is_diagonal and not is_plain(program, monitor.options):
            x, is_warm = self._sweep(x), True
        if self._best.is_settled or (monitor.stop and self._ends_it(self._latest(x))):
            return
        with suppress(TooMuchWork):
            m, n = design.M.shape
            if n > max(VERY_WIDE * m, DENSE_GRAM) and design.fits_densely:
                x = start
            else:
                x = by_normal_equations(program, design, x, is_warm, monitor)
            point, face = refined(program, design, x, monitor)
            x = point.x
            # Where the face is ill conditioned, a slope that looks like rounding may hide a wrong active set.
            has_held = len(face.basis) + len(face.dependent) < np.count_nonzero(program.quadratic.movable)
            is_sure = (face.is_well_conditioned or not has_held) and _is_stationary(program, point)
            if is_sure and self._ends_it(x):
                return
            if design.fits_densely and not monitor.stop:
                x, direction = by_rotations(program, design, x, monitor)
                if direction is not None and self._is_ray(start, direction):
                    return
                x = refined(program, design, x, monitor)[0].x
        self._ends_it(self._latest(x) if x is start or monitor.stop else x)

    def _sweep(self, x: Vector) -> Vector:
        sweeps, is_solved = Sweeps(self._program, x, self._monitor), False
        for point in sweeps.points():
            if self._ends_it(point, is_tilted=True):
                return point
            is_solved = True
        if is_solved:  # The tilt did not suffice, so the proof needs a factor, which can improve x too.
            with suppress(TooMuchWork):
                self._ends_it(refined(self._program, self._design, sweeps.x, self._monitor)[0].x)
        return sweeps.x

    def _latest(self, x: Vector) -> Vector:
        """This point, or the best that an earlier method reported."""
        other = self._monitor.run.best_x
        if other is None or len(other) != len(x):
            return x
        return min(x, self._program.project(other), key=self._program.value)

    def _ends_it(self, x: Vector, is_tilted: bool = False) -> bool:
        proofs = tangent_proofs(self._program, x, self._best.gap_at(x), self._monitor, is_tilted)
        self._best.offer(Proposal(x, METHOD), proofs)
        return self._best.is_over

    def _is_ray(self, start: Vector, direction: Vector) -> bool:
        scaled = direction / self._design.scales
        integers = whole(guessed(scaled / abs(scaled).max(), self._design.scales))
        if largest := max(map(abs, integers)):
            direction = np.array([integer / largest for integer in integers])
            proof = {"rule": "ray", "direction": direction, "integers": [str(each) for each in integers]}
            self._best.offer(Proposal(start, METHOD, proof=proof))
        return self._best.is_settled


def _is_stationary(program: Program, point: Evaluation) -> bool:
    quadratic, g = program.quadratic, point.gradient
    slope = np.maximum(g * (point.x > quadratic.lower), -g * (point.x < quadratic.upper))
    return bool((slope <= SETTLED_SLOPE * point.gradient_size).all())
