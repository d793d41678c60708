"""Keeps the best point and the best proof of several attempts, by the verifier's judgement."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from quadbox.model import Proof, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.checked import assessed
from quadbox.solver.fit.tuning import PROOF_GRACE
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.verifier.evidence import Refused
from quadbox.verifier.program.assess import ProgramAssessment, rounding_gap

METHOD = "least_squares"

_FINAL = ("optimal", "unbounded", "infeasible")
_PASSES = 2000  # A proof may cost this many operations an entry of M even after the time limit.


class Best:
    def __init__(self, program: Program, monitor: Monitor) -> None:
        assert program.fit is not None
        self._program, self._monitor = program, monitor
        self._grace = PROOF_GRACE + _PASSES * program.fit.M.size
        self._point: tuple[Proposal, ProgramAssessment] | None = None
        self._proof: tuple[Proof | None, float] = None, -math.inf
        self.is_settled = False

    @property
    def is_over(self) -> bool:
        return self.is_settled or bool(self._point and self._monitor.stop)

    @property
    def proposal(self) -> Proposal:
        assert self._point is not None
        found = self._point[0]
        if self.is_settled:
            return replace(found, stopped_by="converged", obstacle=None)
        stop = self._monitor.stop or ("numerics" if found.stopped_by == "converged" else found.stopped_by)
        return replace(found, stopped_by=stop, proof=self._proof[0], bound=self._proof[1])

    def gap_at(self, x: Vector) -> float:
        point = self._program.evaluate(x)
        return max(self._monitor.allowed_gap(point.value), rounding_gap(self._program, point))

    def offer(self, found: Proposal, proofs: Iterable[Proof] = ()) -> None:
        """Try the point with its own proof, the best one so far, and these, until one settles the problem."""
        is_checked = False
        for proof in (found.proof, self._proof[0]):
            is_checked |= proof is not None and self._check(replace(found, proof=proof))
        for proof in () if self.is_settled else proofs:
            is_checked |= self._check(replace(found, proof=proof))
            if self.is_settled:
                return
        if not is_checked:
            self._check(replace(found, proof=None))

    def _check(self, found: Proposal) -> bool:
        with suppress(Refused, TooMuchWork):
            if not self.is_settled:
                work = UntilStopped(self._monitor, math.inf if found.method != METHOD else self._grace)
                self._keep(found, assessed(self._program, found, self._monitor.options, work))
            return True
        return False

    def _keep(self, found: Proposal, verdict: ProgramAssessment) -> None:
        self.is_settled = verdict.status in _FINAL
        if verdict.bound > self._proof[1]:
            self._proof = found.proof, verdict.bound
        if self.is_settled or self._point is None or _is_better(verdict, self._point[1]):
            self._point = replace(found, bound=verdict.bound), verdict


def _is_better(new: ProgramAssessment, old: ProgramAssessment) -> bool:
    if "unknown" in (new.status, old.status):
        return new.violation < old.violation
    doubt = new.point.value_error + old.point.value_error
    if abs(new.point.value - old.point.value) <= doubt:
        return new.residual < old.residual
    return new.point.value < old.point.value
