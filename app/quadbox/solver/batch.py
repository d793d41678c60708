"""Many problems on one matrix, which is symmetrised, analysed and proved convex once."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quadbox.model import Options, Problem, Result, Sense, StoppedBy
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Parts
from quadbox.solver.compiled.blas import one_blas_thread
from quadbox.solver.convex import prove_convex_once
from quadbox.solver.pipeline import solve_quadratic
from quadbox.solver.program import solve_program
from quadbox.solver.proofs import may_be_convex
from quadbox.solver.run.monitor import Monitor, Run
from quadbox.solver.run.progress import Progress
from quadbox.solver.run.trace import NoTrace, Trace
from quadbox.solver.unstarted import SECONDS_A_PROBLEM, unstarted
from quadbox.verifier.rules.faces import Minima

_LEAST_SHARE = 0.005  # seconds. It is better to solve some of a huge batch than to begin them all.
_GRACE = 0.7  # seconds past the limit, in which to answer the problems that were not begun
_MOST_REMEMBERED = 64  # results in the shared memo


def solve_batch(
    problems: Sequence[Problem], sense: Sense, options: Options, progress: Progress | None = None
) -> list[Result]:
    """The problems share C, M, A, `binary` and `integer`. The time limit is the whole batch's.

    Other options are each one's. The trace has the phase `batch`, whose `iteration` counts those solved.
    """
    progress = progress or Progress()
    with one_blas_thread, np.errstate(all="ignore"):
        batch = _Batch(problems, sense, options, progress)
        results: list[Result] = []
        while (waiting := len(problems) - len(results)) and not (stop := batch.stop(waiting)):
            results.append(batch.solve(len(results), options, waiting))
        if waiting:
            return results + unstarted(
                batch.shared, problems[len(results) :], sense, options, stop or "time_limit"
            )
        # Time that the quick problems left over goes to those that their share did not suffice for.
        late = [index for index, result in enumerate(results) if result.stopped_by == "time_limit"]
        for done, index in enumerate(late):
            first = results[index]
            if not progress.is_cancelled and batch.share(len(late) - done) > 1.5 * first.solve_seconds:
                second = batch.solve(index, replace(options, x0=first.x), len(late) - done)
                results[index] = _better(first, second)
    return results


class _Batch:
    def __init__(
        self, problems: Sequence[Problem], sense: Sense, options: Options, progress: Progress
    ) -> None:
        self._problems, self._sense, self._progress = problems, sense, progress
        self._sign, self._reached = 1.0 if sense == "minimize" else -1.0, 0
        self._trace = Trace(progress.trace, 1.0, 0.0)
        self._deadline = self._trace.started + options.time_limit
        self.shared = Program.of(problems[0], sense)
        self._first = first = self.shared.quadratic
        lower, upper = first.lower.copy(), first.upper.copy()
        for problem in problems:
            np.minimum(lower, problem.lower, out=lower)
            np.maximum(upper, problem.upper, out=upper)
        # A proof on the box that holds every box serves them all, and may take more than one share of time.
        is_plain = options.method == "auto" and not self.shared.fit
        if is_plain and may_be_convex(hull := first.with_box(lower, upper)):
            prove_convex_once(hull, Monitor(Run(options, progress, NoTrace(), 0.0), self._deadline))

    def stop(self, waiting: int) -> StoppedBy | None:
        """Why no further problem is begun. Time is kept back to answer those that wait."""
        if self._progress.is_cancelled:
            return "cancelled"
        late = max(0.0, waiting * SECONDS_A_PROBLEM - _GRACE)
        is_late = time.perf_counter() + (late if self._reached else 0.0) >= self._deadline
        return "time_limit" if is_late else None

    def share(self, waiting: int) -> float:
        left = self._deadline - time.perf_counter()
        return max(left / waiting, min(left, _LEAST_SHARE))

    def solve(self, index: int, options: Options, waiting: int) -> Result:
        problem, first, sign = self._problems[index], self._first, self._sign
        quadratic = first.with_vectors(sign * problem.d, sign * problem.q, problem.lower, problem.upper)
        run = Run.of(problem, quadratic.q, options, self._progress, NoTrace())
        monitor = Monitor(run, run.trace.started + self.share(waiting))
        if not problem.is_box:
            result = solve_program(self.shared.like(problem, quadratic), self._sense, monitor)
        else:
            result = solve_quadratic(quadratic, self._sense, monitor)
        for known in (first.memo.of(Parts).memos, first.memo.of(Minima).found):
            if len(known) > _MOST_REMEMBERED:  # What is known of parts and faces would pile up.
                known.clear()
        self._reached = max(self._reached, index + 1)
        self._trace.add("batch", self._reached, result.objective, -np.inf, None, {}, is_last=waiting == 1)
        return result


def _better(first: Result, second: Result) -> Result:
    """The second attempt starts at the first one's point, but its bound may be weaker."""
    is_weaker = first.gap is not None and (second.gap is None or second.gap > first.gap)
    best = first if is_weaker and second.status not in ("optimal", "unbounded", "infeasible") else second
    return replace(
        best,
        stopped_by=second.stopped_by,
        iterations=first.iterations + second.iterations,
        solve_seconds=first.solve_seconds + second.solve_seconds,
    )
