"""Each key's share of the queue, of the solver threads and of the disk. A lone key may use all there is."""

import time

import sqlalchemy as sa

from quadbox.jobs.database import Database
from quadbox.jobs.tables import IS_QUEUED, IS_RUNNING, jobs, turns
from quadbox.model import QuadboxError

_RECOUNT_SECONDS = 10.0  # What other nodes store for a key is seen this late.

_QUEUED_BY_OWNER = (
    sa.select(jobs.c.owner, sa.func.count().label("jobs")).where(IS_QUEUED).group_by(jobs.c.owner)
)
_WAITING = _QUEUED_BY_OWNER.subquery()
_RUNNING = sa.select(sa.func.count()).where(IS_RUNNING, jobs.c.owner == _WAITING.c.owner).scalar_subquery()
_NEXT_OWNER = (
    sa.select(_WAITING.c.owner)
    .outerjoin(turns, turns.c.owner == _WAITING.c.owner)
    .order_by(_RUNNING, sa.func.coalesce(turns.c.taken_at, 0))
    .limit(1)
    .correlate(None)
)
# The first job of the key that has the fewest running and, among those, has waited longest for its turn.
NEXT_JOB = (
    sa.select(jobs.c.id, jobs.c.memory_bytes)
    .where(IS_QUEUED, jobs.c.owner == _NEXT_OWNER.scalar_subquery())
    .order_by(jobs.c.priority.desc(), jobs.c.id)
    .limit(1)
)
TAKE_TURN = sa.text(
    "INSERT INTO turns VALUES (:owner, :at) ON CONFLICT (owner) DO UPDATE SET taken_at = excluded.taken_at"
)
_STORED = sa.select(sa.func.sum(jobs.c.stored_bytes)).where(jobs.c.owner == sa.bindparam("owner"))


class QueueFull(QuadboxError):
    pass


class QuotaUsed(QuadboxError):
    """The key's jobs take all the disk that a key may."""


def check_queue(connection: sa.Connection, owner: str, limit: int) -> None:
    """A full queue still takes the jobs of a key that has less than an equal share of it."""
    queued = {owner: 0} | {row.owner: row.jobs for row in connection.execute(_QUEUED_BY_OWNER)}
    if sum(queued.values()) >= limit and queued[owner] * len(queued) >= limit:
        raise QueueFull


class DiskUse:
    """Counted from the table now and then, and added to in between, so that a request need not count."""

    def __init__(self, database: Database, quota: int) -> None:
        self._database, self._quota = database, quota
        self._used: dict[str, int] = {}
        self._recount_at: dict[str, float] = {}

    def check(self, owner: str) -> None:
        if time.monotonic() >= self._recount_at.get(owner, 0) or self._used[owner] >= self._quota:
            with self._database.read() as connection:
                self._used[owner] = int(connection.scalar(_STORED, {"owner": owner}) or 0)
            self._recount_at[owner] = time.monotonic() + _RECOUNT_SECONDS
            if self._used[owner] >= self._quota:
                raise QuotaUsed

    def add(self, owner: str, size: int) -> None:
        self._used[owner] = self._used.get(owner, 0) + size
