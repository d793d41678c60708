"""One attempt at one job: load it, solve it, and keep the store up to date meanwhile."""

import logging
import time
from collections.abc import Sequence

from quadbox.jobs import memory, report
from quadbox.jobs.attempts import Attempts
from quadbox.jobs.database import Unavailable
from quadbox.jobs.job import Job
from quadbox.jobs.outcome import Outcome, continuing
from quadbox.jobs.solving import solve_task, starting_at
from quadbox.jobs.store import NoSuchJob, Store
from quadbox.model import QuadboxError, TraceItem
from quadbox.settings import Settings
from quadbox.solver import Progress

logger = logging.getLogger(__name__)

_HEARTBEATS_A_LEASE = 5
_SOLVING_PER_SAVING = 30  # The best result is saved no more often than keeps to this ratio of time.
_LONGEST_PAUSE = 10.0  # seconds between saves, however slow the last one was


class Run:
    """`solve` has a thread to itself. The other methods are called one at a time, from beside it."""

    def __init__(self, job: Job, store: Store, attempts: Attempts, settings: Settings) -> None:
        self.job = job
        self.progress = Progress()
        self._store, self._attempts = store, attempts
        self._most_memory = settings.max_memory_bytes
        self.heartbeat_seconds = settings.lease_seconds / _HEARTBEATS_A_LEASE
        self._heartbeat_due = time.monotonic() + self.heartbeat_seconds
        self._best_due = 0.0
        self._items_saved = self._items_at_best = 0
        self._earlier_item: TraceItem | None = None
        self._outcome: Outcome | None = None
        self._error: str | None = None

    @property
    def has_finished(self) -> bool:
        return self._outcome is not None or self._error is not None

    def solve(self) -> None:
        """Raises only `Unavailable`, before the solve has begun."""
        try:
            task = self._store.task(self.job)
            memory.check(memory.least(task), self._most_memory)
            if self.job.attempts > 1:
                self._earlier_item = self._attempts.last_trace_item(self.job)
                if (x := self._store.best_point(self.job)) is not None:
                    task = starting_at(task, x)
            self._outcome = solve_task(task, self.progress)
        except Unavailable:
            raise
        except NoSuchJob:
            self._error = "The job was removed."
        except MemoryError:
            self._error = "The worker ran out of memory."
        except QuadboxError as error:
            # It may quote a name, and PostgreSQL's text cannot hold every character.
            self._error = str(error).encode("unicode_escape").decode()
        except Exception as error:
            logger.exception("The solver failed on job %s", self.job.id, extra={"job_id": self.job.id})
            self._error = f"The solver failed with {type(error).__name__}. The worker's log has the details."

    def keep_up(self) -> None:
        if not self._attempts.is_wanted(self.job):
            self.progress.cancel()
        self._save(with_best=time.monotonic() >= self._best_due)

    def end(self) -> None:
        outcome = self._outcome
        state = "failed" if outcome is None else "cancelled" if outcome.is_cancelled else "done"
        items = self._unsaved_items(len(self.progress.trace))
        if job := self._attempts.end(self.job, items, outcome, state=state, error=self._error):
            report.ended(job, outcome)
        else:
            extra = {"job_id": self.job.id, "event": "dropped"}
            logger.info("Job %s was removed or moved, so its result is dropped", self.job.id, extra=extra)

    def give_up(self) -> None:
        """The store refused the answer itself. The job must end all the same."""
        error = "The answer could not be stored. The worker's log has the details."
        if job := self._attempts.end(self.job, [], None, state="failed", error=error):
            report.ended(job)

    def hand_back(self) -> None:
        try:
            self._save(with_best=True)
        finally:
            self.progress.cancel()
        if job := self._attempts.hand_back(self.job):
            report.handed_back(job)

    def _save(self, with_best: bool) -> None:
        started, count = time.monotonic(), len(self.progress.trace)
        has_news = with_best and count > self._items_at_best and not self.job.batch_size
        result = self.progress.best() if has_news else None
        if result is None and count == self._items_saved and started < self._heartbeat_due:
            return
        best = None if result is None else Outcome.of([result], is_batch=False)
        self._attempts.save(self.job, self._unsaved_items(count), best)
        self._items_saved, self._heartbeat_due = count, started + self.heartbeat_seconds
        if result is not None:
            self._items_at_best = count
            self._best_due = started + min(_LONGEST_PAUSE, _SOLVING_PER_SAVING * (time.monotonic() - started))

    def _unsaved_items(self, count: int) -> Sequence[TraceItem]:
        return continuing(self._earlier_item, self.progress.trace[self._items_saved : count])
