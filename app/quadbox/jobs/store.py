"""Jobs as their owners see them: reading, cancelling and removing."""

import itertools
import re
import time
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np
import sqlalchemy as sa

from quadbox.jobs.answer import Answer
from quadbox.jobs.database import Database
from quadbox.jobs.job import ID_PATTERN, Job, first_id_at
from quadbox.jobs.pieces import Piece
from quadbox.jobs.tables import IS_QUEUED, IS_RUNNING, State, jobs, parts
from quadbox.jobs.task import Task, unpack
from quadbox.model import QuadboxError, Vector

_EXPIRED_AT_ONCE = 200
_LONGEST_TRACE_PAGE = 4 << 20  # bytes, but for its last piece

# The busiest statements are built once.
_IS_OWNED = (jobs.c.id == sa.bindparam("id")) & (jobs.c.owner == sa.bindparam("owner"))
_RESULT = (parts.c.job_id == jobs.c.id) & (parts.c.kind == "result") & ~jobs.c.is_streamed
_WITH_RESULT = sa.select(jobs, parts.c.data.label("result")).outerjoin(parts, _RESULT)
_JOB, _JOB_AND_RESULT = sa.select(jobs).where(_IS_OWNED), _WITH_RESULT.where(_IS_OWNED)
_IS_OF_JOB = parts.c.job_id == sa.bindparam("id")
_PIECES = sa.select(parts.c.kind, parts.c.position, parts.c.data, parts.c.size).where(_IS_OF_JOB)
_PIECE = _PIECES.where(parts.c.kind == sa.bindparam("kind"), parts.c.position == sa.bindparam("position"))
_IS_ANSWER = parts.c.kind.in_(("result", "certificates", "vectors"))
_ANSWER_KINDS = sa.select(parts.c.kind).where(_IS_OF_JOB, _IS_ANSWER)
_TASK_LENGTHS = (
    sa.select(sa.func.coalesce(parts.c.size, sa.func.length(parts.c.data)))
    .where(_IS_OF_JOB, parts.c.kind == "task")
    .order_by(parts.c.position)
)
_TRACE_POSITIONS = (
    sa.select(parts.c.position)
    .where(_IS_OF_JOB, parts.c.kind == "trace", parts.c.position > sa.bindparam("after"))
    .order_by(parts.c.position)
)


class NoSuchJob(QuadboxError):
    """It never was, has been removed, or is another key's."""


class Store:
    def __init__(self, database: Database) -> None:
        self._database = database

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
        with self._database.read() as connection:
            row = connection.execute(_WITH_RESULT.where(jobs.c.idempotency_key == key)).mappings().first()
        return None if row is None else Job(**row)

    def newest(self, owner: str, state: State | None, after: str | None, limit: int) -> Sequence[Job]:
        query = sa.select(jobs).where(jobs.c.owner == owner).order_by(jobs.c.id.desc()).limit(limit)
        if state is not None:
            query = query.where(jobs.c.state == state)
        if after is not None:
            query = query.where(jobs.c.id < after)
        with self._database.read() as connection:
            return [Job(**row) for row in connection.execute(query).mappings()]

    def trace(self, job: Job, after: int, limit: int) -> tuple[list[bytes], bool]:
        """The JSON of some items from index `after` + 1 on, and whether more are stored."""
        with self._database.read() as connection:
            positions = connection.scalars(_TRACE_POSITIONS, {"id": job.id, "after": after}).all()
        lines: list[bytes] = []
        size = 0
        for last_index in positions:
            if len(lines) >= limit or size >= _LONGEST_TRACE_PAGE:
                break
            data = self._fetch(job.id, "trace", last_index)
            lines += data.split(b"\n")[after - last_index :]
            size += len(data)
        del lines[limit:]
        return lines, bool(positions) and after + len(lines) < positions[-1]

    def answer(self, job: Job) -> Answer:
        """That of a job which has not ended may be replaced at any moment, so it is read at once."""
        with self._database.read() as connection:
            if job.has_ended:
                kinds = Counter(connection.scalars(_ANSWER_KINDS, {"id": job.id}))
                return Answer(kinds, partial(self._fetch, job.id))
            rows = connection.execute(_PIECES.where(_IS_ANSWER), {"id": job.id})
            held = {(row.kind, row.position): Piece(*row) for row in rows}
        return Answer(Counter(kind for kind, _ in held), lambda kind, position: held[kind, position].content)

    def best_point(self, job: Job) -> Vector | None:
        """A batch has none."""
        if job.batch_size is not None:
            return None
        answer = self.answer(job)
        found = answer.vector(b"".join(answer.text("result")), "x")
        return None if found is None else np.concatenate(list(found[1]))

    def task(self, job: Job) -> Task:
        """Read a piece at a time, so that a large matrix is in memory only once."""
        with self._database.read() as connection:
            ends = list(itertools.accumulate(connection.scalars(_TASK_LENGTHS, {"id": job.id}), initial=0))
        if len(ends) == 1:
            raise NoSuchJob
        packed = np.empty(ends[-1], np.uint8)
        for position, (start, end) in enumerate(itertools.pairwise(ends)):
            packed[start:end] = np.frombuffer(self._fetch(job.id, "task", position), np.uint8)
        return unpack(packed)

    def task_bytes(self, job: Job) -> int:
        with self._database.read() as connection:
            return sum(connection.scalars(_TASK_LENGTHS, {"id": job.id}))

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
            queued, running = (
                connection.execute(sa.select(sa.func.count()).where(state)).scalar_one()
                for state in (IS_QUEUED, IS_RUNNING)
            )
        return queued, running

    def _fetch(self, job_id: str, kind: str, position: int) -> bytes:
        with self._database.read() as connection:
            row = connection.execute(_PIECE, {"id": job_id, "kind": kind, "position": position}).first()
        if row is None:
            raise NoSuchJob
        return Piece(*row).content
