"""The solver threads, and the lane in which small jobs pass long ones."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar

from quadbox.jobs import report
from quadbox.jobs.attempts import Attempts, MustWait
from quadbox.jobs.changes import QUEUE, Changes
from quadbox.jobs.database import Unavailable
from quadbox.jobs.job import Job
from quadbox.jobs.run import Run
from quadbox.jobs.solving import try_briefly
from quadbox.jobs.store import NoSuchJob, Store
from quadbox.settings import Settings

logger = logging.getLogger(__name__)

T = TypeVar("T")

_FIRST_SAVE_SECONDS = 0.05  # The pause between saves doubles from this,
_SAVE_SECONDS = 0.5  # up to this.
_RETRY_SECONDS = 0.5
_GRACE_SECONDS = 3.0


class Pool:
    def __init__(self, store: Store, attempts: Attempts, changes: Changes, settings: Settings) -> None:
        self._store, self._attempts, self._changes = store, attempts, changes
        self._settings, self._size = settings, settings.workers
        self._solvers = ThreadPoolExecutor(self._size, "solver")
        # Writers of their own, so that no heartbeat waits behind requests.
        self._clerks = ThreadPoolExecutor(self._size + 2, "clerk")
        self._runs: dict[asyncio.Task[None], Run] = {}
        self._solving: set[asyncio.Future[None]] = set()
        self._claiming = asyncio.Lock()
        self._has_room = asyncio.Event()
        self._has_room.set()
        self._is_stopping = False
        self.is_short_of_memory = False

    async def wait_for_room(self) -> None:
        await self._has_room.wait()

    async def wait_for_memory(self, seconds: float) -> None:
        if self._runs:
            await asyncio.wait(self._runs, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)

    async def start(self) -> bool:
        """Claim the job whose turn it is, and start it. False if there is none, or it must wait."""
        # A job that is claimed must get its run, even if the caller is cancelled meanwhile.
        return await asyncio.shield(self._start())

    async def serve_table(self) -> None:
        """With SQLite, the job table itself is the queue."""
        with self._changes.watch(QUEUE) as watch:
            while True:
                await self.wait_for_room()
                if not await self.start():
                    await watch.wait(self._changes.poll_seconds)

    async def serve_trials(self) -> None:
        """While no job can start, one more thread gives each small job a moment, which most need."""
        with self._changes.watch(QUEUE) as watch:
            while True:
                is_busy = self.is_short_of_memory or not self._has_room.is_set()
                if not is_busy or not await self._persist(self._clerks, self._try_next):
                    await watch.wait(self._changes.poll_seconds)

    async def stop(self) -> bool:
        """Hand every running job back to the queue. False if a solver thread is still in a long call."""
        self._is_stopping = True
        async with self._claiming:
            for run in self._runs.values():
                self._changes.notify(run.job.id)
        await asyncio.gather(*self._runs)
        if self._solving:
            await asyncio.wait(self._solving, timeout=_GRACE_SECONDS)
        return not self._solving

    async def _start(self) -> bool:
        async with self._claiming:
            if self._is_stopping:
                return False
            try:
                job = await self._persist(self._clerks, self._attempts.claim_next, self._free_memory())
            except MustWait:
                if not self.is_short_of_memory:
                    self.is_short_of_memory = True
                    self._changes.notify(QUEUE)
                return False
            self.is_short_of_memory = False
            if job is None:
                return False
            report.started(job)
            run = Run(job, self._store, self._attempts, self._settings)
            attending = asyncio.create_task(self._attend(run))
            attending.add_done_callback(self._release)
            self._runs[attending] = run
            if len(self._runs) >= self._size:
                self._has_room.clear()
                self._changes.notify(QUEUE)
            return True

    def _free_memory(self) -> float:
        """An idle node takes any job, which then runs alone, or fails and says that it is too large."""
        taken = sum(run.job.memory_bytes for run in self._runs.values())
        return self._settings.max_memory_bytes - taken if self._runs else math.inf

    def _release(self, attending: asyncio.Task[None]) -> None:
        del self._runs[attending]
        self._has_room.set()
        self._changes.notify(QUEUE)

    async def _attend(self, run: Run) -> None:
        solving = asyncio.ensure_future(self._persist(self._solvers, run.solve))
        self._solving.add(solving)
        solving.add_done_callback(self._solving.discard)
        with self._changes.watch(run.job.id) as watch:
            solving.add_done_callback(lambda _: watch.wake())
            pause = _FIRST_SAVE_SECONDS
            await watch.wait(pause)
            while not solving.done() and not self._is_stopping:
                await self._log_faults(run, run.keep_up)
                pause = min(2 * pause, _SAVE_SECONDS, run.heartbeat_seconds)
                await watch.wait(pause)
        if not await self._log_faults(run, run.end if run.has_finished else run.hand_back):
            await self._log_faults(run, run.give_up if run.has_finished else run.hand_back)

    async def _log_faults(self, run: Run, step: Callable[[], None]) -> bool:
        try:
            await self._persist(self._clerks, step)
        except Exception:
            logger.exception("Job %s could not be saved", run.job.id, extra={"job_id": run.job.id})
            return False
        return True

    async def _persist(self, threads: Executor, function: Callable[..., T], *arguments: Any) -> T | None:
        """Call it until the database is back. Gives up, with None, only when the process is stopping."""
        has_warned = False
        while True:
            try:
                return await asyncio.get_running_loop().run_in_executor(threads, function, *arguments)
            except Unavailable as error:
                if not has_warned:
                    logger.warning("Waiting for the database: %s", error)
                    has_warned = True
                if self._is_stopping:
                    return None
                await asyncio.sleep(_RETRY_SECONDS)

    def _try_next(self) -> Job | None:
        if job := self._attempts.claim_trial():
            started_at = time.time()
            try:
                answer = try_briefly(self._store.task(job), is_queued=True)
            except NoSuchJob:
                return job
            if answer is not None:
                outcome, items = answer
                values = {"state": "done", "attempts": 1, "started_at": started_at}
                if ended := self._attempts.end(job, items, outcome, **values):
                    report.solved_in_trial(ended, outcome)
        return job
