"""The arguments for a bound, for when a convex program's multipliers alone leave a gap.

The trouble is a variable with no curvature whose slope points at a missing or distant bound: there an error
in the last place costs everything. Each argument deals with some of those.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from quadbox.model import Mask, Proof, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rounding import TINY, parabola_minima
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.compiled.speed import OPERATIONS_PER_SECOND
from quadbox.solver.convex.proof.convexity import POSITIVE, shifted
from quadbox.solver.convex.proof.sharpen import sharpened
from quadbox.solver.linear.proof.balance import balancings
from quadbox.solver.linear.proof.curvature import Convexity, made_definite
from quadbox.solver.linear.proof.exact import exact_proof
from quadbox.solver.linear.proof.implied import implied_steps
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.verifier.rules.linear.lagrange import lagrangian


class Solved(NamedTuple):
    """What the engine offers. Each pair is a point and its multipliers."""

    best: tuple[Vector, Vector]
    interior: tuple[Vector, Vector] | None  # nearly as good, with slopes that press strictly on lone bounds
    again: Callable[[Vector], tuple[Vector, Vector] | None]  # solves with another linear term


_LOSS_SHARE, _TILT_SHARE = 0.5, 0.1  # of the allowed gap, that the slopes' errors and a tilt may cost
_NOISE = (1e-11, 1e-8)  # A multiplier that moves no slope by this share of its terms counts as 0.
_DOUBT = 1e-8  # of a slope's terms. A smaller slope may change its sign when the multipliers move.
_FAR = 1e4  # times the size of x
_TILT = 1e-7  # of a slope's terms
_FAIR_SHIFT, _LARGEST_SHIFT = 1e-7, 1e-2  # shares of the diagonal
_EXACT_SECONDS = 0.3  # at least; or as long as the solve took
_FLAT = "rounding leaves in doubt the slope of variables that have no curvature and no near bound"
SINGULAR = "C is singular to within rounding on variables that have no bound, or a distant one"
INACCURATE = "the point and its multipliers are not accurate enough"


@dataclass(frozen=True, eq=False)
class _Tangent:
    """A point with multipliers, and the variables whose slopes there cost too much."""

    x: Vector
    y: Vector
    slopes: Vector
    errors: Vector
    sizes: Vector
    is_costly: Mask


class Arguments:
    def __init__(
        self, program: Program, convexity: Convexity, solved: Solved, gap: float, monitor: Monitor
    ) -> None:
        self._given, self._convexity, self._gap = program, convexity, gap
        self._x, self._solved, self._monitor = solved.best[0], solved, monitor
        self._steps: list[Proof] = []
        seconds = min(max(_EXACT_SECONDS, monitor.seconds_spent), monitor.seconds_left)
        self._exact_work = UntilStopped(monitor, most=OPERATIONS_PER_SECOND * seconds)
        self.obstacle = INACCURATE

    def proofs(self) -> Iterator[Proof]:
        """Cheapest first. Each argument is tried only if it can help the variables that are still costly."""
        solved, is_curved = self._solved, self._convexity.program.quadratic.diagonal > 0
        self._convexity, tangent = self._with_larger_shift(self._convexity, *(solved.interior or solved.best))
        if tangent.is_costly.any() and self._imply(tangent):
            tangent = self._tangent(self._convexity, tangent.x, tangent.y)
        if not tangent.is_costly.any():
            yield self._in_floats(tangent, self._convexity)
        else:
            self.obstacle = _FLAT if (tangent.is_costly & ~is_curved).any() else SINGULAR
        is_free = (tangent.is_costly & np.logical_and(*self._far_ends())).any()
        if is_free:
            yield from self._balanced(tangent)
        best = tangent
        if solved.interior:
            self._convexity, best = self._with_larger_shift(self._convexity, *solved.best)
        if solved.interior and not best.is_costly.any():
            yield self._in_floats(best, self._convexity)
        if is_free:
            yield from self._balanced(best) if solved.interior else ()
            yield from self._penalised(best)
        if not solved.interior and best.is_costly.any() and (tilted := self._tilted(best)):
            tangent = tilted
            if not tangent.is_costly.any():
                yield self._in_floats(tangent, self._convexity)
            yield from self._balanced(tangent)
        if tangent is not best:
            yield from self._exactly(tangent, _NOISE[0])
        if (best.is_costly & is_curved).any():
            yield self._sharpened(best)
        for noise in _NOISE:
            yield from self._exactly(best, noise)
        if not is_free:
            yield from self._penalised(best)

    def _tangent(self, convexity: Convexity, x: Vector, y: Vector) -> _Tangent:
        program = convexity.program
        quadratic = lagrangian(program.quadratic, program.rows, y)[0]
        point = quadratic.evaluate(x := quadratic.project(x))
        sizes = point.gradient_size + abs(program.quadratic.d) + program.rows.column_sums(abs(y))
        tangent = _Tangent(x, y, point.gradient, point.gradient_error, sizes, quadratic.movable)
        return self._costed(tangent, convexity, program)

    def _costed(self, tangent: _Tangent, convexity: Convexity, program: Program) -> _Tangent:
        """With `is_costly` for this shift, and this program's box."""
        assert convexity.proof is not None
        box = program.quadratic
        ends = box.lower - tangent.x, box.upper - tangent.x, box.binary
        losses = -parabola_minima(convexity.proof["shift"], tangent.slopes, tangent.errors, *ends)
        order = np.argsort(losses)
        is_costly = np.zeros(program.n, dtype=bool)
        is_costly[order] = ~(losses[order].cumsum() <= _LOSS_SHARE * self._gap)
        return replace(tangent, is_costly=is_costly)

    def _far_ends(self) -> tuple[Mask, Mask]:
        box = self._given.quadratic
        far = _FAR * (abs(self._x) + (abs(self._x).mean() or 1.0))
        return self._x - box.lower > far, box.upper - self._x > far

    def _with_larger_shift(self, convexity: Convexity, x: Vector, y: Vector) -> tuple[Convexity, _Tangent]:
        """More proved curvature makes less of the slope that rounding leaves."""
        assert convexity.proof is not None
        quadratic, tangent = convexity.program.quadratic, self._tangent(convexity, x, y)
        is_costly = tangent.is_costly & (quadratic.diagonal > 0)
        if not is_costly.any():
            return convexity, tangent
        # With a share s of the diagonal as its shift, a slope g costs g² / (4 s diagonal).
        costs = (abs(tangent.slopes) + tangent.errors)[is_costly] ** 2 / quadratic.diagonal[is_costly]
        needed = min(max(float(costs.sum()) / (_LOSS_SHARE * self._gap + TINY), POSITIVE), _LARGEST_SHIFT)
        held = (convexity.proof["shift"][is_costly] / quadratic.diagonal[is_costly]).min()
        for share in (2 * needed, *(share for share in (_FAIR_SHIFT, POSITIVE) if share < needed)):
            if share > 1.001 * held and (proof := shifted(quadratic, share, self._monitor)):
                convexity = replace(convexity, proof=proof)
                return convexity, self._costed(tangent, convexity, convexity.program)
        return convexity, tangent

    def _imply(self, tangent: _Tangent) -> bool:
        def is_enough(program: Program) -> bool:
            return not self._costed(tangent, self._convexity, program).is_costly.any()

        steps, tight = implied_steps(self._given, tangent.x, is_enough)
        old, new = self._given.quadratic, tight.quadratic
        if not (((old.lower != new.lower) | (old.upper != new.upper)) & tangent.is_costly).any():
            return False
        program = self._convexity.program.with_box(new.lower, new.upper)
        self._steps, self._given, self._convexity = steps, tight, replace(self._convexity, program=program)
        return True

    def _tilted(self, tangent: _Tangent) -> _Tangent | None:
        """Solve again with d moved toward each lone far end, so that the true slopes point away from it."""
        (far_below, far_above), box = self._far_ends(), self._convexity.program.quadratic
        sides = far_above * 1.0 - far_below
        if not (sides.any() and tangent.sizes.any()):
            return None
        sizes = tangent.sizes + 1e-2 * np.median(tangent.sizes[tangent.sizes > 0])
        room = np.where(sides > 0, tangent.x - box.lower, np.where(sides < 0, box.upper - tangent.x, 0.0))
        share = min(_TILT, _TILT_SHARE * self._gap / (float(sizes @ room) + TINY))
        again = self._solved.again(box.d - share * sizes * sides) if share > 0 else None
        return self._tangent(self._convexity, *again) if again else None

    def _penalised(self, tangent: _Tangent) -> Iterator[Proof]:
        for convexity in made_definite(self._given, tangent.sizes, self._monitor):
            convexity, tangent = self._with_larger_shift(convexity, tangent.x, tangent.y)
            assert convexity.proof is not None
            box = convexity.program.quadratic
            is_hopeless = tangent.is_costly & (convexity.proof["shift"] < 0) & np.isinf(box.upper - box.lower)
            if not is_hopeless.any():
                yield self._in_floats(tangent, convexity)

    def _balanced(self, tangent: _Tangent) -> Iterator[Proof]:
        convexity, (far_below, far_above) = self._convexity, self._far_ends()
        assert convexity.proof is not None
        slopes, margin = tangent.slopes, _DOUBT * tangent.sizes
        level = far_below & (slopes > -margin) | far_above & (slopes < margin)
        level &= (convexity.proof["shift"] <= 0) & (tangent.sizes > 0)
        if (convexity.proof["shift"][level] < 0).any():
            return
        shift = convexity.proof
        quadratic = convexity.program.quadratic
        for share in (
            _FAIR_SHIFT,
            1e-10,
        ):  # The reach leaves more doubt in the other slopes than rounding does.
            if (shift["shift"] >= share * quadratic.diagonal).all() or (shift["shift"] < 0).any():
                break
            shift = shifted(quadratic, share, self._monitor) or shift
        rest = {**shift, "rule": "balanced", "multipliers": tangent.y, "anchor": tangent.x}
        if np.array_equal(tangent.x, self._x):
            del rest["anchor"]
        for fields in balancings(self._given, tangent.y, level, abs(slopes) + tangent.errors):
            yield self._after_steps(convexity.wrap(rest | fields))

    def _exactly(self, tangent: _Tangent, noise: float) -> Iterator[Proof]:
        y, weights, proof = _without_dust(self._given, tangent, noise), self._convexity.weights, None
        with suppress(TooMuchWork):
            proof = exact_proof(self._given, tangent.x, y, self._far_ends(), weights, self._exact_work)
        if proof:
            yield self._after_steps(proof)

    def _in_floats(self, tangent: _Tangent, convexity: Convexity) -> Proof:
        assert convexity.proof is not None
        anchor = {} if np.array_equal(tangent.x, self._x) else {"anchor": tangent.x}
        return self._chain(tangent, convexity, convexity.proof | anchor)

    def _sharpened(self, tangent: _Tangent) -> Proof:
        convexity = self._convexity
        assert convexity.proof is not None
        quadratic, constant = lagrangian(convexity.program.quadratic, convexity.program.rows, tangent.y)
        monitor = self._monitor.within(max(_EXACT_SECONDS, self._monitor.seconds_spent / 2))
        monitor = replace(monitor, value_offset=monitor.value_offset + constant + convexity.constant)
        return self._chain(tangent, convexity, sharpened(quadratic, tangent.x, convexity.proof, monitor)[0])

    def _chain(self, tangent: _Tangent, convexity: Convexity, last: Proof) -> Proof:
        return self._after_steps(convexity.wrap({"rule": "lagrange", "multipliers": tangent.y, "then": last}))

    def _after_steps(self, proof: Proof) -> Proof:
        return {"rule": "implied", "steps": self._steps, "then": proof} if self._steps else proof


def _without_dust(program: Program, tangent: _Tangent, noise: float) -> Vector:
    """Multipliers that move no slope by more than noise become 0."""
    sizes = tangent.sizes + 1e-3 * tangent.sizes.mean() + TINY
    return np.where(abs(tangent.y) * (program.rows.row_sums(1 / sizes)) > noise, tangent.y, 0.0)
