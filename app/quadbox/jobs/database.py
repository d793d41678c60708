"""Transactions, and the few things that SQLite and PostgreSQL do differently."""

import os
import secrets
import socket
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError

from quadbox.jobs.changes import Changes
from quadbox.jobs.tables import jobs
from quadbox.model import QuadboxError
from quadbox.settings import CannotStart


class Unavailable(QuadboxError):
    """The database cannot be reached or cannot store more. The message is for the log, not for a client."""


class Database(ABC):
    # What the driver raises when the fault is the database's and not the statement's.
    outages: tuple[type[Exception], ...]
    # Taken before a large write, so that a small one waits behind at most one.
    turn_to_write_much: AbstractContextManager[object] = nullcontext()

    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine
        self.changes = Changes()
        self.worker = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(4)}"
        self._has_refused_a_write = False

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except Exception as error:
            self._raise_if_outage(error)
            raise

    @contextmanager
    def write(self, *topics: str, flush: bool = True) -> Iterator[sa.Connection]:
        """A transaction that wakes the watchers of `topics`, on every node, once it is committed.

        Without `flush`, the commit outlasts a crash of this process, but perhaps not a power cut.
        """
        try:
            with self._transaction(topics, flush) as connection:
                yield connection
        except Exception as error:
            self._has_refused_a_write |= isinstance(error, Unavailable) or self._is_outage(error)
            self._raise_if_outage(error)
            raise
        for topic in topics:
            self.changes.notify(topic)

    def insert(self, connection: sa.Connection, table: sa.Table, rows: Sequence[Sequence[Any]]) -> None:
        """Whole rows, straight to the driver: SQLAlchemy's own way costs a small request a tenth more."""
        connection.exec_driver_sql(_insertion(table, self.engine.dialect.paramstyle), list(map(tuple, rows)))

    def check(self) -> None:
        """Raise `Unavailable` unless jobs can be read and, after a refused write, stored again."""
        with self.read() as connection:
            connection.execute(sa.select(jobs.c.id).limit(1)).all()
        if self._has_refused_a_write:
            with self.write() as connection:
                version = connection.scalar(sa.text("DELETE FROM quadbox_version RETURNING version_num"))
                connection.execute(sa.text("INSERT INTO quadbox_version VALUES (:v)"), {"v": version})
            self._has_refused_a_write = False

    def migrate(self) -> None:
        config = Config()
        config.set_main_option(
            "script_location", str(Path(__file__).parent / "migrations").replace("%", "%%")
        )
        with self.write() as connection:
            self._prepare_migration(connection)
            config.attributes["connection"] = connection
            scripts = ScriptDirectory.from_config(config)
            context = MigrationContext.configure(connection, opts={"version_table": "quadbox_version"})
            earlier = [script.revision for script in scripts.walk_revisions() if not script.is_head]
            if context.get_current_revision() in earlier and self._has_running_nodes(connection):
                raise Unavailable("an earlier version of Quadbox is running on it; stop all its nodes first")
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise CannotStart(f"A later version of Quadbox has used this database. {error}") from None

    def close(self) -> None:
        self.engine.dispose()

    def _is_outage(self, error: Exception) -> bool:
        return isinstance(getattr(error, "orig", error), (sa.exc.TimeoutError, *self.outages))

    def _raise_if_outage(self, error: Exception) -> None:
        if self._is_outage(error):
            raise Unavailable(" ".join(str(getattr(error, "orig", error)).split())) from error

    @abstractmethod
    def checkpoint(self) -> None:
        """Flush what has been committed, without holding up a writer."""

    @abstractmethod
    def enqueue(self, connection: sa.Connection) -> None:
        """Tell the queue, in the same transaction, that one more job is queued."""

    @abstractmethod
    def now(self) -> sa.ColumnElement[float]:
        """The time for heartbeats, by a clock that all nodes share."""

    @abstractmethod
    def is_abandoned(self) -> sa.ColumnElement[bool]:
        """True of a running job whose process has died. Call it in a write transaction."""

    @abstractmethod
    def _has_running_nodes(self, connection: sa.Connection) -> bool: ...

    @abstractmethod
    def _transaction(self, topics: tuple[str, ...], flush: bool) -> AbstractContextManager[sa.Connection]:
        """It is committed at its end, or rolled back on an error."""

    @abstractmethod
    def _prepare_migration(self, connection: sa.Connection) -> None: ...


@cache
def _insertion(table: sa.Table, paramstyle: str) -> str:
    marks = ["?" if paramstyle == "qmark" else "%s"] * len(table.c)
    return f"INSERT INTO {table.name} ({', '.join(table.c.keys())}) VALUES ({', '.join(marks)})"
