"""Jobs as their owners see them: adding, reading, cancelling and removing."""

import itertools
import re
import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from quadbox.jobs.changes import QUEUE
from quadbox.jobs.database import Database
from quadbox.jobs.job import ID_PATTERN, Job, first_id_at
from quadbox.jobs.outcome import part
from quadbox.jobs.tables import IS_QUEUED, IS_RUNNING, State, jobs, parts
from quadbox.jobs.task import Task, pack, unpack
from quadbox.model import QuadboxError

_EXPIRED_AT_ONCE = 200

# The busiest statements are built once.
_ADD_JOB, _ADD_PARTS = jobs.insert(), parts.insert()
_IS_OWNED = (jobs.c.id == sa.bindparam("id")) & (jobs.c.owner == sa.bindparam("owner"))
_RESULT = (parts.c.job_id == jobs.c.id) & (parts.c.kind == "result")
_JOB = sa.select(jobs).where(_IS_OWNED)
_JOB_AND_RESULT = sa.select(jobs, parts.c.data.label("result")).outerjoin(parts, _RESULT).where(_IS_OWNED)
_QUEUE_DEPTH = sa.select(sa.func.count()).where(IS_QUEUED)


class NoSuchJob(QuadboxError):
    """It never was, has been removed, or is another key's."""


class QueueFull(QuadboxError):
    pass


class KeyTaken(QuadboxError):
    """Another request with the same idempotency key was stored first."""


class Store:
    def __init__(self, database: Database, max_queued: int) -> None:
        self._database = database
        self._max_queued = max_queued

    def add(self, job: Job, task: Task, answer: Iterable[dict[str, Any]] = ()) -> None:
        """Commit a queued job, or one that has ended, with the parts of its answer."""
        pieces = (part(job.id, "task", position, data) for position, data in enumerate(pack(task)))
        topics = [] if job.has_ended else [QUEUE]
        try:
            # A client that is given its answer now loses nothing in a power cut, so that spares the flush.
            with self._database.write(*topics, flush=not job.has_ended) as connection:
                if not job.has_ended:
                    self._check_room(connection)
                connection.execute(_ADD_JOB, job.to_row())
                connection.execute(_ADD_PARTS, [next(pieces), *answer])
                for piece in pieces:
                    connection.execute(_ADD_PARTS, piece)
                if not job.has_ended:
                    self._database.enqueue(connection, job.id, job.priority)
        except sa.exc.IntegrityError as error:
            raise KeyTaken from error

    def check_room(self) -> None:
        with self._database.read() as connection:
            self._check_room(connection)

    def _check_room(self, connection: sa.Connection) -> None:
        if connection.execute(_QUEUE_DEPTH).scalar_one() >= self._max_queued:
            raise QueueFull

    def get(self, owner: str, job_id: str, *, with_result: bool = True) -> Job:
        if not re.fullmatch(ID_PATTERN, job_id):
            raise NoSuchJob
        with self._database.read() as connection:
            query = _JOB_AND_RESULT if with_result else _JOB
            row = connection.execute(query, {"id": job_id, "owner": owner}).mappings().first()
        if row is None:
            raise NoSuchJob
        return Job(**row)

    def with_idempotency_key(self, key: str) -> Job | None:
        query = sa.select(jobs, parts.c.data.label("result")).outerjoin(parts, _RESULT)
        with self._database.read() as connection:
            row = connection.execute(query.where(jobs.c.idempotency_key == key)).mappings().first()
        return None if row is None else Job(**row)

    def newest(self, owner: str, state: State | None, after: str | None, limit: int) -> Sequence[Job]:
        query = sa.select(jobs).where(jobs.c.owner == owner).order_by(jobs.c.id.desc()).limit(limit)
        if state is not None:
            query = query.where(jobs.c.state == state)
        if after is not None:
            query = query.where(jobs.c.id < after)
        with self._database.read() as connection:
            return [Job(**row) for row in connection.execute(query).mappings()]

    def trace(self, job: Job, after: int, limit: int) -> list[bytes]:
        """The JSON of the items from index `after` + 1 on."""
        is_later = _is_part(job, "trace") & (parts.c.position > after)
        query = sa.select(parts.c.position, parts.c.data).where(is_later).order_by(parts.c.position)
        lines: list[bytes] = []
        with self._database.read() as connection, connection.execute(query.limit(limit)) as rows:
            for last_index, data in rows:
                lines += data.split(b"\n")[after - last_index :]
                if len(lines) >= limit:
                    break
        return lines[:limit]

    def certificates(self, job: Job) -> list[bytes]:
        with self._database.read() as connection:
            data = connection.scalar(sa.select(parts.c.data).where(_is_part(job, "certificates")))
        return [] if data is None else data.split(b"\n")

    def task(self, job: Job) -> Task:
        """Read a piece at a time, so that a large matrix is in memory only once."""
        is_piece = _is_part(job, "task")
        with self._database.read() as connection:
            lengths = sa.select(sa.func.length(parts.c.data)).where(is_piece).order_by(parts.c.position)
            ends = list(itertools.accumulate(connection.scalars(lengths), initial=0))
            if len(ends) == 1:
                raise NoSuchJob
            packed = np.empty(ends[-1], np.uint8)
            for position, (start, end) in enumerate(itertools.pairwise(ends)):
                data = connection.scalar(
                    sa.select(parts.c.data).where(is_piece, parts.c.position == position)
                )
                if data is None:
                    raise NoSuchJob
                packed[start:end] = np.frombuffer(data, np.uint8)
        return unpack(packed)

    def cancel(self, job: Job) -> bool:
        """End a queued job and return True, or ask a running one to stop."""
        with self._database.write(job.id) as connection:
            # This takes the row's lock, so the job cannot move between queued and running meanwhile.
            this_job = jobs.update().where(jobs.c.id == job.id)
            connection.execute(this_job.where(IS_QUEUED | IS_RUNNING).values(cancel_requested=True))
            ending = this_job.where(IS_QUEUED).values(state="cancelled", finished_at=time.time())
            return connection.execute(ending).rowcount == 1

    def remove(self, job: Job) -> None:
        with self._database.write(job.id) as connection:
            connection.execute(jobs.delete().where(jobs.c.id == job.id))

    def remove_expired(self, ended_before: float) -> int:
        """Remove a few at a time, so that others get their turn to write. Returns how many."""
        is_expired = (jobs.c.id < first_id_at(ended_before)) & (jobs.c.finished_at < ended_before)
        with self._database.read() as connection:
            expired = connection.scalars(sa.select(jobs.c.id).where(is_expired).limit(_EXPIRED_AT_ONCE)).all()
        if expired:
            with self._database.write(flush=False) as connection:
                connection.execute(jobs.delete().where(jobs.c.id.in_(expired)))
        return len(expired)

    def count_unfinished(self) -> tuple[int, int]:
        """How many jobs are queued, and how many are running."""
        with self._database.read() as connection:
            running = connection.execute(sa.select(sa.func.count()).where(IS_RUNNING)).scalar_one()
            return connection.execute(_QUEUE_DEPTH).scalar_one(), running


def _is_part(job: Job, kind: str) -> sa.ColumnElement[bool]:
    return (parts.c.job_id == job.id) & (parts.c.kind == kind)
