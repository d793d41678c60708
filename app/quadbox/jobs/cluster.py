"""A node's part in a PostgreSQL cluster: hearing of changes, and taking tickets from Procrastinate."""

import asyncio
import contextlib

import procrastinate
import psycopg
from procrastinate.exceptions import ConnectorException
from procrastinate.jobs import Status

from quadbox.jobs.database import Unavailable
from quadbox.jobs.pool import Pool
from quadbox.jobs.postgres import CHANNEL, TASK, TICKETS, Postgres

_LOOK_AGAIN_SECONDS = 1.0


async def listen(database: Postgres) -> None:
    """Pass on what other nodes commit."""
    try:
        async with await psycopg.AsyncConnection.connect(database.conninfo, autocommit=True) as connection:
            await connection.execute(f"LISTEN {CHANNEL}")
            async for notice in connection.notifies():
                database.changes.notify(notice.payload)
    except psycopg.OperationalError as error:
        raise Unavailable(" ".join(str(error).split())) from error


async def cut_stalled_sessions(database: Postgres) -> None:
    await asyncio.sleep(database.lease_seconds / 2)
    await asyncio.to_thread(database.cut_stalled_sessions)


async def listen_and_work(database: Postgres, pool: Pool) -> None:
    """When either loses the database both end, to be started again. The solves go on meanwhile.

    Left alone, a Procrastinate worker outlives an outage without its heartbeat and its notifications.
    """
    tasks = [asyncio.create_task(listen(database)), asyncio.create_task(_serve_tickets(database, pool))]
    try:
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    ended.pop().result()


async def _serve_tickets(database: Postgres, pool: Pool) -> None:
    connector = procrastinate.PsycopgConnector(
        conninfo=database.conninfo, min_size=1, max_size=2, timeout=5, reconnect_timeout=5
    )
    app = procrastinate.App(connector=connector)

    @app.task(name=TASK, queue=TICKETS)
    async def solve(job_id: str | None = None) -> None:  # An earlier version's tickets name a job.
        with contextlib.suppress(asyncio.CancelledError, Unavailable):
            if not await pool.start() and pool.is_short_of_memory:
                await asyncio.to_thread(database.replace_lost_tickets)  # Another worker may have the memory.
                await pool.wait_for_memory(_LOOK_AGAIN_SECONDS)
            # The worker takes one ticket at a time, so it takes none that it has no thread for.
            await pool.wait_for_room()

    try:
        async with app.open_async():
            reviving = asyncio.create_task(_revive_tickets(app, database))
            try:
                await pool.wait_for_room()
                await app.run_worker_async(
                    name=database.worker,
                    queues=[TICKETS],
                    concurrency=1,
                    delete_jobs="always",
                    install_signal_handlers=False,
                    shutdown_graceful_timeout=0,
                    fetch_job_polling_interval=1,
                )
            finally:
                reviving.cancel()
    except (ConnectorException, psycopg.OperationalError) as error:
        raise Unavailable(" ".join(str(error.__cause__ or error).split())) from error


async def _revive_tickets(app: procrastinate.App, database: Postgres) -> None:
    """A worker may die, or be stopped, after it takes a ticket and before it claims the job."""
    while True:
        # Another node was first, or the database is away.
        with contextlib.suppress(ConnectorException, Unavailable):
            await asyncio.to_thread(database.replace_lost_tickets)
            for ticket in await app.job_manager.get_stalled_jobs(queue=TICKETS):
                await app.job_manager.finish_job(ticket, Status.FAILED, delete_job=True)
        await asyncio.sleep(database.lease_seconds / 2)
