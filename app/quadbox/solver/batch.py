"""Many problems on one matrix, which is symmetrised, analysed and proved convex once."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from quadbox.model import Options, Problem, Result, Sense, StoppedBy
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Parts
from quadbox.solver.compiled.blas import one_blas_thread
from quadbox.solver.pipeline import solve_quadratic
from quadbox.solver.program import solve_program
from quadbox.solver.proofs import may_be_convex
from quadbox.solver.run import clock
from quadbox.solver.run.loading import load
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
        solved = batch.solve_together()
        waiting, stop = [index for index in range(len(problems)) if index not in solved], None
        waiting.reverse()
        while waiting and not (stop := batch.stop(len(waiting))):
            index = waiting.pop()
            solved[index] = batch.solve(index, options, len(waiting) + 1)
        if stop:
            rest = unstarted(batch.shared, [problems[index] for index in waiting], sense, options, stop)
            solved.update(zip(waiting, rest, strict=True))
        results = [solved[index] for index in range(len(problems))]
        # Time that the quick problems left over goes to those that their share did not suffice for.
        late = [
            index for index, result in enumerate(results) if result.stopped_by == "time_limit" and not stop
        ]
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
        self._problems, self._sense, self._options, self._progress = problems, sense, options, progress
        self._sign = 1.0 if sense == "minimize" else -1.0
        self._reached: set[int] = set()
        self._trace = Trace(progress.trace, 1.0, 0.0)
        self._deadline = self._trace.started + options.time_limit
        self.shared = Program.of(problems[0], sense)
        self._first = self.shared.quadratic
        if options.method == "auto" and not self.shared.fit:
            self._prove_convex_once()

    def _prove_convex_once(self) -> None:
        """A proof on the box that holds every box serves them all, so it may take more than one share."""
        lower, upper = self._first.lower.copy(), self._first.upper.copy()
        for problem in self._problems:
            np.minimum(lower, problem.lower, out=lower)
            np.maximum(upper, problem.upper, out=upper)
        if may_be_convex(hull := self._first.with_box(lower, upper)):
            load("convex")
            from quadbox.solver.convex import prove_convex_once

            prove_convex_once(
                hull, Monitor(Run(self._options, self._progress, NoTrace(), 0.0), self._deadline)
            )

    def solve_together(self) -> dict[int, Result]:
        """Small fits share each call to NumPy. Those that this settles, by index."""
        if not self.shared.fit:
            return {}
        run = Run.of(self._problems[0], 0.0, self._options, self._progress, NoTrace())
        load("fit")
        from quadbox.solver.fit import solve_together

        results = solve_together(self.shared, self._problems, self._sense, Monitor(run, self._deadline))
        solved = {index: result for index, result in enumerate(results) if result is not None}
        if solved:
            self._report(solved[max(solved)], solved, is_last=len(solved) == len(results))
        return solved

    def stop(self, waiting: int) -> StoppedBy | None:
        """Why no further problem is begun. Time is kept back to answer those that wait."""
        if self._progress.is_cancelled:
            return "cancelled"
        late = max(0.0, waiting * SECONDS_A_PROBLEM - _GRACE)
        is_late = clock.now() + (late if self._reached else 0.0) >= self._deadline
        return "time_limit" if is_late else None

    def share(self, waiting: int) -> float:
        left = self._deadline - clock.now()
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
        self._report(result, [index], is_last=waiting == 1)
        return result

    def _report(self, result: Result, indices: Iterable[int], is_last: bool) -> None:
        self._reached.update(indices)
        self._trace.add("batch", len(self._reached), result.objective, -np.inf, None, {}, is_last)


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
