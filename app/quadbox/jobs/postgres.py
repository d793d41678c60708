"""A PostgreSQL database, shared by any number of machines. Procrastinate is its queue.

A ticket in that queue stands for one queued job, and the worker that takes it claims the job whose turn it
is. The job table stays the record, so a spare ticket is harmless.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import procrastinate
import psycopg
import sqlalchemy as sa

from quadbox.jobs.database import Database, Unavailable
from quadbox.jobs.queue_schema import migrate_queue
from quadbox.jobs.tables import jobs
from quadbox.settings import CannotStart

logger = logging.getLogger(__name__)

CHANNEL = "quadbox_changes"
TASK, TICKETS = "quadbox.solve", "quadbox"  # a queue of our own, as another program may share the tables

_MIGRATION_LOCK = int.from_bytes(b"quadbox")
_STARTUP_PATIENCE = 20.0  # seconds
_OLDEST_SERVER = 13
_MOST_REPLACED = 500
_LOST_TICKETS = sa.text(
    "SELECT (SELECT count(*) FROM jobs WHERE state = 'queued') - "
    f"(SELECT count(*) FROM procrastinate_jobs WHERE queue_name = '{TICKETS}' AND status = 'todo')"
)
_LISTENERS = sa.text(
    f"SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND query = 'LISTEN {CHANNEL}'"
)
_CUT_STALLED = sa.text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
    "WHERE datname = current_database() AND usename = current_user "
    "AND application_name = current_setting('application_name') "
    "AND state = 'active' AND wait_event_type = 'Client' "
    "AND state_change < now() - make_interval(secs => :seconds)"
)


class Postgres(Database):
    outages = (
        psycopg.OperationalError,
        psycopg.InterfaceError,
        psycopg.errors.ReadOnlySqlTransaction,
        psycopg.errors.IdleInTransactionSessionTimeout,
    )

    def __init__(self, conninfo: str, lease_seconds: float) -> None:
        engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=lambda: psycopg.connect(conninfo),
            isolation_level="READ COMMITTED",  # whatever the server's default
            pool_size=2,
            max_overflow=14,
            pool_timeout=10,
            pool_pre_ping=True,
            pool_use_lifo=True,
            hide_parameters=True,
        )
        sa.event.listen(engine, "connect", self._configure)
        super().__init__(engine)
        self.conninfo, self.lease_seconds = conninfo, lease_seconds
        self._stall_seconds = max(lease_seconds, 5.0)
        self._tickets = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())

    def migrate(self) -> None:
        """PostgreSQL may be starting at the same moment, so this waits a while for it."""
        deadline = time.monotonic() + _STARTUP_PATIENCE
        while True:
            try:
                return super().migrate()
            except Unavailable as error:
                if time.monotonic() > deadline:
                    raise CannotStart(f"Cannot use the database: {error}") from None
                logger.warning("Waiting for the database: %s", error)
                time.sleep(1)
            except (sa.exc.ProgrammingError, psycopg.ProgrammingError) as error:
                raise CannotStart(f"Cannot make the tables: {getattr(error, 'orig', error)}") from None

    def checkpoint(self) -> None:
        """PostgreSQL does so by itself."""

    def enqueue(self, connection: sa.Connection) -> None:
        driver = connection.connection.driver_connection
        try:
            self._tickets.configure_task(TASK, queue=TICKETS, connection=driver).defer()
        except procrastinate.exceptions.ConnectorException as error:
            raise Unavailable(str(error.__cause__)) from error

    def replace_lost_tickets(self) -> None:
        with self.write() as connection:
            for _ in range(min(connection.scalar(_LOST_TICKETS), _MOST_REPLACED)):
                self.enqueue(connection)

    def cut_stalled_sessions(self) -> None:
        """A node that is paused in the middle of a statement keeps its locks, and no timeout covers that."""
        with self.read() as connection:
            connection.execute(_CUT_STALLED, {"seconds": self._stall_seconds})

    def now(self) -> sa.ColumnElement[float]:
        return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()), sa.Double)

    def is_abandoned(self) -> sa.ColumnElement[bool]:
        return jobs.c.heartbeat_at < self.now() - self.lease_seconds

    def _configure(self, driver: psycopg.Connection[Any], _: object) -> None:
        # A process that is paused inside a transaction must not hold its job's row for ever.
        milliseconds = str(round(1000 * self._stall_seconds))
        driver.execute("SELECT set_config('idle_in_transaction_session_timeout', %s, false)", [milliseconds])
        driver.commit()

    def _has_running_nodes(self, connection: sa.Connection) -> bool:
        """A node listens from when it has migrated until it stops."""
        return bool(connection.scalar(_LISTENERS))

    @contextmanager
    def _transaction(self, topics: tuple[str, ...], flush: bool) -> Iterator[sa.Connection]:
        with self.engine.begin() as connection:
            for topic in topics:
                connection.execute(sa.select(sa.func.pg_notify(CHANNEL, topic)))
            yield connection

    def _prepare_migration(self, connection: sa.Connection) -> None:
        if (connection.dialect.server_version_info or ()) < (_OLDEST_SERVER,):
            raise CannotStart(f"Quadbox needs PostgreSQL {_OLDEST_SERVER} or later.")
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        migrate_queue(connection.connection.driver_connection, self._has_running_nodes(connection))
