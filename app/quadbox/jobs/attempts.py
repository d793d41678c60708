"""Jobs as workers see them: claiming one, saving its progress, ending it, and recovering a dead worker's.

Each write names the state and the attempt that it expects. A worker that comes back late changes nothing, so
a job ends exactly once.
"""

import time
from collections.abc import Sequence
from typing import Any

import orjson
import sqlalchemy as sa

from quadbox.jobs.changes import QUEUE
from quadbox.jobs.database import Database
from quadbox.jobs.job import Job
from quadbox.jobs.outcome import Outcome, trace_pieces
from quadbox.jobs.pieces import Piece
from quadbox.jobs.shares import NEXT_JOB, TAKE_TURN
from quadbox.jobs.tables import AWAITS_TRIAL, IS_QUEUED, IS_RUNNING, jobs, parts
from quadbox.model import TraceItem

_PIECES_AT_ONCE = 8
_NEXT_TRIAL = (
    sa.select(jobs.c.id)
    .where(AWAITS_TRIAL)
    .order_by(jobs.c.owner, jobs.c.priority.desc(), jobs.c.id)
    .limit(1)
)


class MustWait(Exception):
    """The job whose turn it is needs more memory than is free. None may pass it, or it might never start."""


class Attempts:
    def __init__(self, database: Database, max_attempts: int) -> None:
        self._database = database
        self._max_attempts = max_attempts
        self._last_on_trial = ""

    def claim_next(self, free_memory: float) -> Job | None:
        """Start an attempt at the job whose turn it is."""
        while True:
            with self._database.read() as connection:
                found = connection.execute(NEXT_JOB).first()
            if found is None:
                return None
            if found.memory_bytes > free_memory:
                raise MustWait
            with self._database.write(flush=False) as connection:
                if job := _take(connection, found.id, IS_QUEUED, **self._as_started()):
                    connection.execute(TAKE_TURN, {"owner": job.owner, "at": job.heartbeat_at})
                    return job

    def claim_trial(self) -> Job | None:
        """The next key's first small job that has had no trial. It stays queued, for any worker to claim."""
        of_a_later_key = _NEXT_TRIAL.where(jobs.c.owner > self._last_on_trial)
        while job_id := self._find(of_a_later_key) or self._find(_NEXT_TRIAL):
            with self._database.write(flush=False) as connection:
                if job := _take(connection, job_id, AWAITS_TRIAL, awaits_trial=False):
                    self._last_on_trial = job.owner
                    return job
        return None

    def last_trace_item(self, job: Job) -> TraceItem | None:
        query = sa.select(parts.c.kind, parts.c.position, parts.c.data, parts.c.size)
        query = query.where(parts.c.job_id == job.id, parts.c.kind == "trace")
        with self._database.read() as connection:
            row = connection.execute(query.order_by(parts.c.position.desc()).limit(1)).first()
        return row and TraceItem.from_dict(orjson.loads(Piece(*row).content.rpartition(b"\n")[2]))

    def is_wanted(self, job: Job) -> bool:
        """False once the job has been cancelled, removed or given to another worker."""
        return (
            self._find(sa.select(jobs.c.id).where(_is_as_claimed(job), ~jobs.c.cancel_requested)) is not None
        )

    def save(self, job: Job, items: Sequence[TraceItem], best: Outcome | None) -> bool:
        """Add to the trace, keep the best result and show that the worker is alive."""
        trace = list(trace_pieces(items))
        with self._database.write(flush=False) as connection:
            return _write(self._database, connection, job, trace, best, heartbeat_at=self._database.now())

    def end(self, job: Job, items: Sequence[TraceItem], outcome: Outcome | None, **values: Any) -> Job | None:
        """The job as it has ended, or None if it was no longer this attempt's to end."""
        trace = list(trace_pieces(items))
        with self._database.write(job.id) as connection:
            if not _write(self._database, connection, job, trace, outcome, finished_at=time.time(), **values):
                return None
            return Job(**connection.execute(sa.select(jobs).where(jobs.c.id == job.id)).mappings().one())

    def hand_back(self, job: Job) -> Job | None:
        with self._database.write(QUEUE) as connection:
            found = self._requeue(connection, sa.select(jobs).where(_is_as_claimed(job)).with_for_update(), 0)
        return found[0] if found else None

    def recover(self) -> Sequence[Job]:
        """Queue dead workers' jobs again, or fail those that have had all their attempts."""
        with self._database.write() as connection:
            abandoned = sa.select(jobs).where(IS_RUNNING, self._database.is_abandoned())
            found = self._requeue(connection, abandoned.with_for_update(skip_locked=True), 1)
        if found:
            self._database.changes.notify(QUEUE)
        return found

    def _requeue(self, connection: sa.Connection, query: sa.Select[Any], lost: int) -> list[Job]:
        found = [Job(**row) for row in connection.execute(query).mappings()]
        for job in found:
            job.lost_attempts += lost
            if job.cancel_requested:
                job.state, job.finished_at = "cancelled", time.time()
            elif lost and job.lost_attempts >= self._max_attempts:
                job.state, job.finished_at = "failed", time.time()
                job.error = (
                    f"The process that ran this job died or stopped answering on {job.lost_attempts} "
                    "attempts. The job may need more memory than the machine has."
                )
            else:
                job.state = "queued"
                self._database.enqueue(connection)
            connection.execute(jobs.update().where(jobs.c.id == job.id).values(job.by_column()))
        return found

    def _find(self, query: sa.Select[Any]) -> Any:
        with self._database.read() as connection:
            return connection.scalar(query)

    def _as_started(self) -> dict[str, Any]:
        return {
            "state": "running",
            "attempts": jobs.c.attempts + 1,
            "started_at": sa.func.coalesce(jobs.c.started_at, time.time()),
            "worker": self._database.worker,
            "heartbeat_at": self._database.now(),
            "awaits_trial": False,
        }


def _take(
    connection: sa.Connection, job_id: str, condition: sa.ColumnElement[bool], **values: Any
) -> Job | None:
    update = jobs.update().where(jobs.c.id == job_id, condition).values(values).returning(jobs)
    rows = connection.execute(update).mappings().all()
    return Job(**rows[0]) if rows else None


def _is_as_claimed(job: Job) -> sa.ColumnElement[bool]:
    return (jobs.c.id == job.id) & (jobs.c.state == job.state) & (jobs.c.attempts == job.attempts)


def _write(
    database: Database,
    connection: sa.Connection,
    job: Job,
    trace: list[Piece],
    outcome: Outcome | None,
    **values: Any,
) -> bool:
    pieces, stored = trace, jobs.c.stored_bytes + sum(len(piece.data) for piece in trace)
    replaced: list[sa.ColumnElement[bool]] = []
    if trace:  # These may be stored already, if the reply to a commit was lost.
        replaced.append((parts.c.kind == "trace") & (parts.c.position >= trace[0].position))
    if outcome is not None:
        pieces, size = trace + outcome.pieces, outcome.stored_bytes
        stored += size - jobs.c.answer_bytes
        values |= {"summary": outcome.summary, "answer_bytes": size, "is_streamed": outcome.result is None}
        replaced.append(parts.c.kind.in_(("result", "certificates", "vectors")))
    if pieces:
        values["stored_bytes"] = stored
    if connection.execute(jobs.update().where(_is_as_claimed(job)).values(values)).rowcount == 0:
        return False
    for condition in replaced:
        connection.execute(parts.delete().where(parts.c.job_id == job.id, condition))
    for start in range(0, len(pieces), _PIECES_AT_ONCE):  # The driver copies all that it is given.
        some = pieces[start : start + _PIECES_AT_ONCE]
        database.insert(connection, parts, [piece.row(job.id) for piece in some])
    return True
