"""A SQLite file, shared by the processes of one machine.

Each process holds a lock on a file of its own beside the database. The system lets go of it when the process
dies, so a dead one's jobs are known at once and a live one's are never taken.
"""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from filelock import FileLock, Timeout

from quadbox.jobs.database import Database, Unavailable
from quadbox.jobs.tables import jobs
from quadbox.settings import CannotStart

_FIRST_WITH_RETURNING = (3, 35)
_PATIENCE = 20.0  # seconds to wait for another writer
_LOG_BYTES = 64 << 20  # Past this, `checkpoint` sees to it that the write-ahead log starts over.
_PAGE_BYTES = 4096
_PRAGMAS = (
    "cache_size = -256",  # KiB. Each connection has its own cache, which any other's write makes stale.
    "foreign_keys = ON",
    f"journal_size_limit = {_LOG_BYTES}",
    f"wal_autocheckpoint = {8 * _LOG_BYTES // _PAGE_BYTES}",  # a last resort, as it holds up every writer
    "synchronous = NORMAL",  # `_flush` does the rest
    "secure_delete = FAST",
)


class SQLite(Database):
    outages = (sqlite3.OperationalError,)

    def __init__(self, url: sa.URL) -> None:
        if sqlite3.sqlite_version_info < _FIRST_WITH_RETURNING:
            raise CannotStart(
                f"This Python has SQLite {sqlite3.sqlite_version}, and Quadbox needs 3.35 or later. "
                "Use a newer Python, or PostgreSQL."
            )
        if not url.database or url.database == ":memory:":
            raise CannotStart("QUADBOX_DATABASE_URL: jobs need a file, as in sqlite:///jobs.db")
        self._path = Path(url.database).expanduser().resolve()
        # With no isolation level, the driver leaves BEGIN to `_transaction`.
        arguments = {"timeout": _PATIENCE, "isolation_level": None}
        engine = sa.create_engine(
            sa.URL.create("sqlite", database=str(self._path)),
            connect_args=arguments,
            pool_size=16,
            max_overflow=-1,
            pool_use_lifo=True,
            hide_parameters=True,
        )
        sa.event.listen(engine, "connect", _configure)
        super().__init__(engine)
        self._writer, self.turn_to_write_much = threading.Lock(), threading.Lock()
        self._writing: sa.Connection | None = None
        self._locks = self._path.with_name(f"{self._path.name}-workers")
        self._sign_of_life = FileLock(self._locks / self.worker, thread_local=False)

    def migrate(self) -> None:
        try:
            self._locks.mkdir(parents=True, exist_ok=True)
            # SQLite does not wait its turn to change the journal mode.
            with FileLock(self._locks / ".start"), self.read() as connection:
                # A refusal is no error to SQLite: it answers with the mode that it keeps.
                if connection.exec_driver_sql("PRAGMA journal_mode = WAL").scalar() != "wal":
                    raise Unavailable("its file system does not support a write-ahead log")
            super().migrate()
        except (OSError, Unavailable, sa.exc.DatabaseError) as error:
            raise CannotStart(f"Cannot use {self._path}: {getattr(error, 'orig', error)}") from None

    def check(self) -> None:
        if not self._path.exists():
            raise Unavailable(f"{self._path} has been removed")
        super().check()

    def checkpoint(self) -> None:
        with self.turn_to_write_much:
            if self._copy_log() > _LOG_BYTES:
                # It starts over only if nothing was written during a copy. This second one has little to do.
                with self._turn_to_write():
                    self._copy_log()

    def close(self) -> None:
        with self._writer:
            self._let_go()
        super().close()
        self._sign_of_life.release()

    def enqueue(self, connection: sa.Connection) -> None:
        """The job table is the queue."""

    def now(self) -> sa.ColumnElement[float]:
        return sa.literal(time.time())

    def is_abandoned(self) -> sa.ColumnElement[bool]:
        return jobs.c.worker.not_in(self._living())

    def _has_running_nodes(self, connection: sa.Connection) -> bool:
        return len(self._living()) > 1

    def _living(self) -> list[str]:
        living = [self.worker]
        for path in self._locks.glob("[!.]*"):
            if path.name != self.worker:
                try:
                    FileLock(path).acquire(blocking=False).lock.release()
                    path.unlink(missing_ok=True)
                except (Timeout, PermissionError):
                    living.append(path.name)
        self.changes.may_go_unannounced = len(living) > 1
        return living

    @contextmanager
    def _transaction(self, topics: tuple[str, ...], flush: bool) -> Iterator[sa.Connection]:
        with self._turn_to_write():
            # One connection does all the writing, so that its cache stays true.
            connection = self._writing = self._writing or self.engine.connect()
            try:
                with connection.begin():
                    driver: Any = connection.connection.driver_connection
                    driver.execute("BEGIN IMMEDIATE")
                    yield connection
            except sa.exc.DBAPIError:
                self._let_go()  # A commit that fails may leave its transaction open.
                raise
        if flush:
            self._flush()

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        """SQLite would make threads sleep and try again; a lock hands over at once."""
        if not self._writer.acquire(timeout=_PATIENCE):
            raise Unavailable("the database is busy")
        try:
            yield
        finally:
            self._writer.release()

    def _flush(self) -> None:
        """What `synchronous = FULL` adds to a commit, but with no other writer waiting for the disk.

        SQLite keeps no lock on the log's file, so closing it here releases none.
        """
        try:
            with open(f"{self._path}-wal", "r+b", buffering=0) as log:
                os.fsync(log.fileno())
        except OSError as error:
            raise Unavailable(f"the write-ahead log cannot be flushed: {error}") from error

    def _copy_log(self) -> int:
        """Flush the write-ahead log and copy it into the database. Returns its size."""
        with self.read() as connection:
            return _PAGE_BYTES * int(connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").one()[1])

    def _let_go(self) -> None:
        if self._writing:
            self._writing.invalidate()
            self._writing.close()
            self._writing = None

    def _prepare_migration(self, connection: sa.Connection) -> None:
        # Under the write lock, so that no other process sees the file before it is held.
        self._sign_of_life.acquire()


def _configure(driver: sqlite3.Connection, _: object) -> None:
    for pragma in _PRAGMAS:
        driver.execute(f"PRAGMA {pragma}")
