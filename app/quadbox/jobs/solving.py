"""The one place where a task meets the solver."""

import logging
import threading
import time
from collections.abc import Sequence
from dataclasses import replace

from quadbox.jobs.outcome import Outcome
from quadbox.jobs.task import Task
from quadbox.model import Options, Problem, TraceItem, Vector
from quadbox.solver import Progress, solve, solve_batch

logger = logging.getLogger(__name__)

# A failed trial is wasted. With more than a few variables, a solve is mostly convex and quick, or else long.
_TRIAL_SECONDS = 0.02
_LONG_TRIAL_SECONDS = 0.1
_FEW_VARIABLES, _VERY_FEW_VARIABLES = 60, 15


def solve_task(task: Task, progress: Progress) -> Outcome:
    if task.is_batch:
        return Outcome.of(solve_batch(task.problems, task.sense, task.options, progress), is_batch=True)
    return Outcome.of([solve(task.problems[0], task.sense, task.options, progress)], is_batch=False)


def try_briefly(task: Task, *, is_queued: bool) -> tuple[Outcome, Sequence[TraceItem]] | None:
    """A trial: the answer if it takes only a moment of processor time. Otherwise it leaves no mark."""
    is_likely = task.n <= (_FEW_VARIABLES if is_queued else _VERY_FEW_VARIABLES)
    progress = _Trial(_LONG_TRIAL_SECONDS if is_likely else _TRIAL_SECONDS)
    try:
        outcome = solve_task(task, progress)
    except Exception:
        logger.debug("A trial failed; the full attempt will report why.", exc_info=True)
        return None
    return None if progress.has_overrun else (outcome, progress.trace)


def starting_at(task: Task, x0: Vector) -> Task:
    return replace(task, options=replace(task.options, x0=x0))


def warm_up() -> None:
    """Libraries finish loading on their first use, which should not be a client's request."""
    convex, indefinite, row = [[2, 1], [1, 2]], [[1, -3], [-3, -1]], {"A": [[1, 2]], "row_lower": 1}
    for fields in ({"C": convex}, {"C": indefinite}, {"C": convex} | row, {"M": convex}):
        problem = Problem.from_dict(fields | {"d": [1, -1], "lower": -1, "upper": 1})
        solve_task(Task("minimize", [problem], Options()), Progress())


class _Trial(Progress):
    """Cancels itself by its thread's processor time, which a busy machine does not use up."""

    def __init__(self, seconds: float) -> None:
        self.has_overrun = False
        self._thread = threading.get_ident()
        self._deadline = time.thread_time() + seconds
        super().__init__()

    @property
    def is_cancelled(self) -> bool:
        if threading.get_ident() == self._thread and time.thread_time() > self._deadline:
            self.has_overrun = True
        return self.has_overrun

    @is_cancelled.setter
    def is_cancelled(self, value: bool) -> None:
        self.has_overrun = value
