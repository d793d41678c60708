"""The first nodes of a partition: they give a finite range to each variable that only the rows bound."""

import math
from dataclasses import dataclass, field

import numpy as np

from quadbox.model import Vector
from quadbox.solver.linear.proof.empty import least_violation, prove_empty
from quadbox.solver.mixed.highs import Polytope
from quadbox.solver.mixed.narrowing import by_multipliers, by_single_rows, is_empty
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.node import Record
from quadbox.solver.tree.search import Box, halves
from quadbox.verifier.rules.partition.domain import WHOLE_UP_TO, Domain

_SPARE = 1e-3  # of a range's size, by which it is widened


@dataclass
class Opening:
    """The proof's nodes are `before`, then those for `box` unless it is empty, then `after`."""

    box: Box
    before: list[Record] = field(default_factory=list)
    after: list[Record] = field(default_factory=list)

    def narrow_by_rows(self, domain: Domain) -> None:
        steps, self.box = by_single_rows(domain, self.box)
        self.before += steps

    def close_ranges(self, domain: Domain, monitor: Monitor) -> None:
        self._close_together(domain, monitor)
        for side, i in zip(*np.isinf(self.box).nonzero(), strict=True):
            if monitor.stop or is_empty(self.box):
                return
            if math.isinf(self.box[side][i]):
                self._close_one(domain, int(side), int(i), monitor)

    def _close_together(self, domain: Domain, monitor: Monitor) -> None:
        """One sum of rows bounds all variables that have one bound, if none of them can grow for ever."""
        program, (lower, upper) = domain.program, self.box
        outwards = np.isinf(upper) - 1.0 * np.isinf(lower)
        sizes = program.rows.column_sums(1 / (program.rows.row_sums(np.ones(program.n)) + 1e-300))
        outwards *= sizes
        if not outwards.any() or (found := Polytope(program, self.box, monitor).best(-outwards)) is None:
            return
        ends = np.where(outwards > 0, lower, np.where(outwards < 0, upper, 0.0))
        room = (
            float(outwards @ (found[0] - ends))
            + _SPARE * float(abs(outwards) @ (abs(found[0]) + abs(ends)))
            + 1e-9
        )
        far = ends + room / outwards
        wanted = Box(np.where(outwards < 0, far, lower), np.where(outwards > 0, far, upper))
        if narrowed := by_multipliers(domain, self.box, wanted, found[1]):
            self.before.append(narrowed[0])
            self.box = narrowed[1]
            self.narrow_by_rows(domain)

    def _close_one(self, domain: Domain, side: int, i: int, monitor: Monitor) -> None:
        """A split whose far side is empty. Its proof is exact, as the other variables may be free too."""
        program, sign = domain.program, 2 * side - 1
        cost: Vector = -sign * np.eye(1, program.n, i)[0]
        if (found := Polytope(program, self.box, monitor).best(cost)) is None:
            return
        at, step = float(found[0][i] + sign * _SPARE * (abs(found[0][i]) or 1.0)), float(program.integer[i])
        at = float(math.floor(at)) if step and abs(at) < WHOLE_UP_TO else at
        if not (self.box.lower[i] <= at <= self.box.upper[i] - step and abs(at) * step < WHOLE_UP_TO):
            return
        parts = halves(self.box, i, at, at + step)
        beyond = program.with_box(*parts[side])
        if (least := least_violation(beyond, monitor)) and (empty := prove_empty(beyond, least[1], monitor)):
            leaf = {"by": "proof", "proof": empty.proof}
            self.before += [{"split": i, "at": at}] + [leaf] * (side == 0)
            self.after[:0] = [leaf] * side
            self.box = parts[1 - side]
            self.narrow_by_rows(domain)
