"""One thread's solver of convex relaxations, and the evidence that it leaves."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.numerics.work import Work
from quadbox.solver.mixed.tangent import interior, records, separable
from quadbox.solver.mixed.tangent.records import Model, Piece, Relaxed
from quadbox.solver.mixed.tangent.relax import relax
from quadbox.solver.tree.node import Record
from quadbox.solver.tree.search import Box
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.partition.domain import Domain
from quadbox.verifier.rules.partition.tangent import farkas_minorant, tangent_minorant

_MOST_STEPS, _STEPS_AT_ONCE = 60, 6
_WORK_AT_ONCE = 2e8  # steps times order^3
_ROUGH = 0.03  # of what the bound lacks: a piece that must be split needs no smaller duality gap
_FEASIBLE = 1e-4  # the share of the first residuals at which the duality gap can be trusted
_LAST_GAP = 1e-19  # of the first


@dataclass(frozen=True, eq=False)
class Tangent:
    bound: float  # infinite if the piece is empty
    piece: Piece
    x: Vector
    y: Vector
    table: Dense
    is_farkas: bool = False

    def evidence(self) -> Record:
        if self.is_farkas:
            return {"by": "farkas", "multipliers": self.y}
        return {"by": "tangent", "point": self.x[self.piece.lower < self.piece.upper], "multipliers": self.y}


class TangentBounder:
    def __init__(self, domain: Domain, model: Model) -> None:
        self._domain, self.model, self._problem = domain, model, Relaxed.of(model)
        self._at_once = max(1, min(_STEPS_AT_ONCE, int(_WORK_AT_ONCE / sum(model.A.shape) ** 3)))

    def bound(self, box: Box, shift: Vector | None, target: float, precision: float) -> Tangent:
        """Stop at `target`, or once the bound is within `precision` or is sure to fall well short."""
        model, problem = self.model, self._problem
        if shift is None:  # Nothing can be proved but that the piece is empty.
            found = self.bound(box, -abs(model.S).sum(axis=1), math.inf, precision)
            return found if found.is_farkas else replace(found, bound=-math.inf)
        piece = Piece(*box, shift)
        (m, n), progress = model.A.shape, problem.progress
        x, y, table = np.empty(n), np.zeros(m), np.empty((separable.ROWS, n))
        if not relax(model, piece, problem, x, y):
            if separable.tangent_bound(model, piece, x, y, 0.0, table) > 0:
                return Tangent(math.inf, piece, x, y, table, is_farkas=True)
            return Tangent(
                separable.tangent_bound(model, piece, x, 0 * y, 1.0, table), piece, x, 0 * y, table
            )
        first_gap, steps = progress[records.GAP], 0
        best, enough = Tangent(-math.inf, piece, x, y, table), 1e-3 * first_gap
        while steps < _MOST_STEPS:
            x, y, table = x.copy(), y.copy(), np.empty_like(table)
            steps += interior.advance(problem, self._at_once if steps < _STEPS_AT_ONCE else 2, enough, x, y)
            gap, residual, _ = progress.tolist()
            if not math.isfinite(gap):
                break
            bound = separable.tangent_bound(model, piece, x, y, 1.0, table)
            if bound >= best.bound:
                best = Tangent(bound, piece, x, y, table)
            if bound >= target:
                break
            if (
                residual > 1e-12
                and separable.tangent_bound(model, piece, x, y, 0.0, np.empty_like(table)) > 0
            ):
                return Tangent(math.inf, piece, x, y, table, is_farkas=True)
            lack = target - bound if target < math.inf else 1e-4 * abs(bound)
            enough = max(precision, _ROUGH * lack) if lack < math.inf else 1e-9 * first_gap
            if (gap + residual * first_gap <= enough and residual < _FEASIBLE) or gap < _LAST_GAP * first_gap:
                break
            enough = min(enough, gap / 10)
        return best

    def narrowed(self, tangent: Tangent, target: float) -> Box | None:
        """What is left of the piece where the tangent is below the target, if that is less than all."""
        if not math.isfinite(room := target - tangent.bound):
            return None
        box = np.empty((len(tangent.x), 2))
        room = 1.001 * room + 1e-12 * abs(target)
        if not separable.narrow(self.model, tangent.piece, tangent.x, tangent.table, room, box):
            return None
        return Box(box[:, 0].copy(), box[:, 1].copy())

    def sharpened(self, tangent: Tangent, target: float) -> Tangent:
        """For a piece that just fails to close: full precision, and the verifier's own smaller allowances."""
        lower, upper, shift = tangent.piece
        again = self.bound(Box(lower, upper), shift, target, 0.0)
        if again.bound >= target or not math.isfinite(again.bound):
            return max(again, tangent, key=lambda each: each.bound)
        return verified if (verified := self.verified(again)).bound >= target else again

    def verified(self, tangent: Tangent) -> Tangent:
        (lower, upper, shift), node, bound = tangent.piece, tangent.evidence(), -math.inf
        with suppress(Refused):
            if tangent.is_farkas:
                minorant = farkas_minorant(self._domain, (lower, upper), node, Work())
            else:
                minorant = tangent_minorant(self._domain, (lower, upper), shift, node, Work())
            bound = minorant.bounds(None, None, Work())[0]
        return replace(tangent, bound=bound)
