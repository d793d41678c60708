"""Storing a new job, within its key's shares."""

import contextlib
import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sqlalchemy as sa

from quadbox.jobs.changes import QUEUE
from quadbox.jobs.database import Database, Unavailable
from quadbox.jobs.job import Job, first_id_at
from quadbox.jobs.pieces import Piece
from quadbox.jobs.shares import DiskUse, check_queue
from quadbox.jobs.tables import jobs, parts
from quadbox.jobs.task import Task, pack
from quadbox.model import QuadboxError
from quadbox.settings import Settings

_NOBODY = "-"  # owns a job whose task is still being stored, so that no key and no worker sees it
_ABANDONED_SECONDS = 900
_BYTES_BETWEEN_FLUSHES = 32 << 20
_ROW_BYTES = 1000  # a job's row and its entries in the indexes


class KeyTaken(QuadboxError):
    """Another request with the same idempotency key was stored first."""


class Intake:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._max_queued = database, settings.max_queued
        self.disk = DiskUse(database, settings.max_stored_bytes)

    def check_room(self, owner: str) -> None:
        self.disk.check(owner)
        with self._database.read() as connection:
            check_queue(connection, owner, self._max_queued)

    def add(self, job: Job, task: Task, answer: Sequence[Piece] = ()) -> None:
        """Commit a queued job, or one that has ended, with the pieces of its answer."""
        pieces = (Piece.compact("task", position, data) for position, data in enumerate(pack(task)))
        opening = list(itertools.islice(pieces, 2))
        job.stored_bytes = _ROW_BYTES + (sum(len(piece.data) for piece in answer) or job.answer_bytes)
        try:
            if len(opening) == 1:
                job.stored_bytes += len(opening[0].data)
                self._commit(job, [*opening, *answer], is_new=True)
            else:
                self._add_in_steps(job, itertools.chain(opening, pieces), answer)
        except sa.exc.IntegrityError as error:
            raise KeyTaken from error
        self.disk.add(job.owner, job.stored_bytes)

    def remove_abandoned(self) -> None:
        """What a process had stored of a task when it died."""
        is_abandoned = (jobs.c.owner == _NOBODY) & (jobs.c.id < first_id_at(time.time() - _ABANDONED_SECONDS))
        with self._database.write(flush=False) as connection:
            connection.execute(jobs.delete().where(is_abandoned))

    def _add_in_steps(self, job: Job, task: Iterator[Piece], answer: Sequence[Piece]) -> None:
        """A transaction for each piece, since SQLite has one writer at a time and small jobs must pass."""
        database = self._database
        with database.write(flush=False) as connection:
            hidden = replace(job, owner=_NOBODY, state="failed", idempotency_key=None)
            database.insert(connection, jobs, [hidden.row()])
        try:
            unflushed = 0
            for piece in task:
                if unflushed >= _BYTES_BETWEEN_FLUSHES:
                    database.checkpoint()
                    unflushed = 0
                with database.turn_to_write_much, database.write(flush=False) as connection:
                    database.insert(connection, parts, [piece.row(job.id)])
                job.stored_bytes, unflushed = job.stored_bytes + len(piece.data), unflushed + len(piece.data)
            self._commit(job, answer, is_new=False)
        except BaseException:
            with contextlib.suppress(Unavailable), database.write(flush=False) as connection:
                connection.execute(jobs.delete().where(jobs.c.id == job.id, jobs.c.owner == _NOBODY))
            raise

    def _commit(self, job: Job, pieces: Sequence[Piece], *, is_new: bool) -> None:
        is_queued = not job.has_ended
        # A client that is given its answer now loses nothing in a power cut, so that spares the flush.
        with self._database.write(*[QUEUE] * is_queued, flush=is_queued) as connection:
            if is_queued:
                check_queue(connection, job.owner, self._max_queued)
            if is_new:
                self._database.insert(connection, jobs, [job.row()])
            elif connection.execute(jobs.update().where(jobs.c.id == job.id), job.by_column()).rowcount == 0:
                raise Unavailable("storing a task took so long that it was taken for abandoned")
            if pieces:
                self._database.insert(connection, parts, [piece.row(job.id) for piece in pieces])
            if is_queued:
                self._database.enqueue(connection)
