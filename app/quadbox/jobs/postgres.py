"""A PostgreSQL database, shared by any number of machines. Procrastinate is its queue.

A ticket in that queue holds only a job's id. The job table stays the record, so a spare ticket is harmless.
"""

import logging
import time
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import procrastinate
import psycopg
import sqlalchemy as sa
from procrastinate.schema import SchemaManager

from quadbox.jobs.database import Database, Unavailable
from quadbox.jobs.tables import jobs
from quadbox.settings import CannotStart

logger = logging.getLogger(__name__)

CHANNEL = "quadbox_changes"
TASK = "quadbox.solve"

_MIGRATION_LOCK = int.from_bytes(b"quadbox")
_STARTUP_PATIENCE = 20.0  # seconds
# A database that has vanished from the network is noticed in seconds, not hours.
_CONNECTION_DEFAULTS = {
    "application_name": "quadbox",
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
}
# Only the head of the queue is searched, as a job without a ticket gets there in its turn.
_WITHOUT_TICKET = sa.text(
    "SELECT id, priority FROM "
    "(SELECT id, priority FROM jobs WHERE state = 'queued' ORDER BY priority DESC, id LIMIT 20) AS head "
    "WHERE NOT EXISTS (SELECT FROM procrastinate_jobs WHERE args ->> 'job_id' = head.id)"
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

    def __init__(self, url: sa.URL, lease_seconds: float) -> None:
        url = url.set(drivername="postgresql+psycopg", query={**_CONNECTION_DEFAULTS, **url.query})
        engine = sa.create_engine(
            url,
            pool_size=2,
            max_overflow=14,
            pool_timeout=10,
            pool_pre_ping=True,
            pool_use_lifo=True,
            hide_parameters=True,
        )
        sa.event.listen(engine, "connect", self._configure)
        super().__init__(engine)
        self.lease_seconds = lease_seconds
        self._stall_seconds = max(lease_seconds, 5.0)
        arguments = engine.dialect.create_connect_args(url)[1]
        self.conninfo = psycopg.conninfo.make_conninfo(
            **{name: value for name, value in arguments.items() if name != "context"}
        )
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

    def enqueue(self, connection: sa.Connection, job_id: str, priority: int) -> None:
        driver = connection.connection.driver_connection
        try:
            self._tickets.configure_task(TASK, priority=priority, connection=driver).defer(job_id=job_id)
        except procrastinate.exceptions.ConnectorException as error:
            raise Unavailable(str(error.__cause__)) from error

    def replace_lost_tickets(self) -> None:
        with self.write() as connection:
            for job_id, priority in connection.execute(_WITHOUT_TICKET).all():
                self.enqueue(connection, job_id, priority)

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

    def _turn_to_write(self) -> nullcontext[None]:
        return nullcontext()

    def _begin(self, connection: sa.Connection, topics: tuple[str, ...], flush: bool) -> None:
        connection.begin()
        for topic in topics:
            connection.execute(sa.select(sa.func.pg_notify(CHANNEL, topic)))

    def _prepare_migration(self, connection: sa.Connection) -> None:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        _migrate_procrastinate(connection.connection.driver_connection)


def _migrate_procrastinate(driver: Any) -> None:
    """Procrastinate ships its migrations as SQL files, and leaves it to us to know which have run."""
    driver.execute("CREATE TABLE IF NOT EXISTS quadbox_queue_migrations (name text PRIMARY KEY)")
    applied = {name for (name,) in driver.execute("SELECT name FROM quadbox_queue_migrations")}
    if not applied:
        driver.execute(SchemaManager.get_schema())
    for path in sorted(Path(SchemaManager.get_migrations_path()).glob("*.sql")):
        if path.name not in applied:
            if applied:
                driver.execute(path.read_text())
            driver.execute("INSERT INTO quadbox_queue_migrations VALUES (%s)", [path.name])
