"""One process's share of the service: its database, its solver threads and its chores."""

import asyncio
import logging
import re
import sys
import time
from collections.abc import Awaitable, Callable
from functools import partial

import sqlalchemy as sa
from platformdirs import user_data_path

from quadbox.jobs import report
from quadbox.jobs.attempts import Attempts
from quadbox.jobs.database import Database, Unavailable
from quadbox.jobs.intake import Intake
from quadbox.jobs.pool import Pool
from quadbox.jobs.solving import warm_up
from quadbox.jobs.sqlite import SQLite
from quadbox.jobs.store import Store
from quadbox.settings import CannotStart, Settings

logger = logging.getLogger(__name__)

Chore = Callable[[], Awaitable[None]]

_CHORE_PAUSE = 1.0  # seconds
# A thread that waits for the interpreter gets it this soon. At Python's 5 ms, each of a small request's many
# short library calls would cost that much while a long solve runs.
_SWITCH_SECONDS = 0.0002


class Node:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = _open_database(settings)
        self.database.migrate()
        self.store, self.intake = Store(self.database), Intake(self.database, settings)
        self.is_stopping = False
        self._attempts = Attempts(self.database, settings.max_attempts)
        self._pool: Pool | None = None
        self._chores: list[asyncio.Task[None]] = []
        self._recover_from = 0.0

    async def start(self) -> None:
        sys.setswitchinterval(_SWITCH_SECONDS)
        if self.settings.workers:
            warm_up()
            self._pool = Pool(self.store, self._attempts, self.database.changes, self.settings)
        await self._recover()
        self._chores = [asyncio.create_task(self._repeat(chore)) for chore in self._list_chores()]

    async def stop(self) -> bool:
        """Hand running jobs back. False if a solver thread has not returned, and would hold up the exit."""
        self.is_stopping = True
        for chore in self._chores:
            chore.cancel()
        is_idle = self._pool is None or await self._pool.stop()
        await asyncio.wait(self._chores, timeout=_CHORE_PAUSE)
        return is_idle

    def measure_queue(self) -> None:
        try:
            queued, running = self.store.count_unfinished()
        except Unavailable:
            report.DATABASE_UP.set(0)
        else:
            report.DATABASE_UP.set(1)
            report.QUEUE_DEPTH.set(queued)
            report.RUNNING.set(running)

    def _list_chores(self) -> list[Chore]:
        chores: list[Chore] = [self._recover, self._expire]
        pool = self._pool
        if isinstance(self.database, SQLite):
            chores.append(partial(asyncio.to_thread, self.database.checkpoint))
            return chores + ([pool.serve_table, pool.serve_trials] if pool else [])
        from quadbox.jobs import cluster, postgres

        assert isinstance(self.database, postgres.Postgres)
        chores.append(partial(cluster.cut_stalled_sessions, self.database))
        if pool is None:
            return [*chores, partial(cluster.listen, self.database)]
        return [*chores, partial(cluster.listen_and_work, self.database, pool), pool.serve_trials]

    async def _repeat(self, chore: Chore) -> None:
        complaint = None
        while not self.is_stopping:
            try:
                await chore()
                complaint = None
            except Unavailable as error:
                if complaint != (complaint := str(error)):
                    logger.warning("Waiting for the database: %s", error)
            except Exception:
                logger.exception("A background task failed, and will start again")
            await asyncio.sleep(_CHORE_PAUSE)

    async def _recover(self) -> None:
        if time.monotonic() < self._recover_from:
            return
        try:
            for job in await asyncio.to_thread(self._attempts.recover):
                report.recovered(job)
        except Unavailable:
            # No worker could show that it was alive meanwhile, so each gets a whole lease to do it.
            await self._wait_for_database()
            self._recover_from = time.monotonic() + self.settings.lease_seconds

    async def _wait_for_database(self) -> None:
        while True:
            try:
                return await asyncio.to_thread(self.database.check)
            except Unavailable:
                await asyncio.sleep(_CHORE_PAUSE)

    async def _expire(self) -> None:
        retention = self.settings.retention_days * 86_400
        while count := await asyncio.to_thread(self.store.remove_expired, time.time() - retention):
            logger.info("Removed %d old jobs", count, extra={"event": "expired", "count": count})
        await asyncio.to_thread(self.intake.remove_abandoned)
        await asyncio.sleep(min(60, retention / 10))


def _open_database(settings: Settings) -> Database:
    if settings.database_url is None:
        return SQLite(sa.URL.create("sqlite", database=str(user_data_path("quadbox", False) / "jobs.db")))
    url = settings.database_url.get_secret_value().strip()
    if re.match(r"sqlite(\+\w+)?:///", url):
        return SQLite(sa.make_url(url))
    if re.match(r"postgres(ql)?(\+\w+)?://|\w+ *=", url):
        from quadbox.jobs.conninfo import conninfo_of  # Its libraries are slow to load.
        from quadbox.jobs.postgres import Postgres

        return Postgres(conninfo_of(url), settings.lease_seconds)
    raise CannotStart("QUADBOX_DATABASE_URL: write sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME")
