"""The tables. A change here needs a migration in migrations/versions/."""

from typing import Literal, TypeAlias

import sqlalchemy as sa

State: TypeAlias = Literal["queued", "running", "done", "failed", "cancelled"]
ENDED: tuple[State, ...] = ("done", "failed", "cancelled")

metadata = sa.MetaData()

# Times are seconds since 1970.
jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),  # sorts by age
    sa.Column("owner", sa.Text, nullable=False),  # derived from the API key; empty without keys
    sa.Column("name", sa.LargeBinary),  # UTF-8, since PostgreSQL's text cannot hold every character
    sa.Column("sense", sa.Text, nullable=False),
    sa.Column("n", sa.Integer, nullable=False),
    sa.Column("batch_size", sa.Integer),
    sa.Column("priority", sa.Integer, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("started_at", sa.Double),
    sa.Column("finished_at", sa.Double),
    sa.Column("error", sa.Text),
    sa.Column("summary", sa.LargeBinary),  # the result without x, as JSON, for lists
    sa.Column("attempts", sa.Integer, nullable=False),  # only the latest attempt may write
    sa.Column("lost_attempts", sa.Integer, nullable=False),
    sa.Column("worker", sa.Text),
    sa.Column("heartbeat_at", sa.Double),
    sa.Column("awaits_trial", sa.Boolean, nullable=False),
    sa.Column("cancel_requested", sa.Boolean, nullable=False),
    sa.Column("idempotency_key", sa.Text),  # a hash of the owner and the header
    sa.Column("fingerprint", sa.Text),  # a hash of the request that used that key
    sa.Column("memory_bytes", sa.BigInteger, nullable=False),  # what its solve is estimated to take
    sa.Column("stored_bytes", sa.BigInteger, nullable=False),  # what it counts for in its key's quota
    sa.Column("answer_bytes", sa.BigInteger, nullable=False),  # its answer's part of that; at first a guess
    sa.Column("is_streamed", sa.Boolean, nullable=False),  # the result is not one piece of plain JSON
)

# When each key last had a job started.
turns = sa.Table(
    "turns",
    metadata,
    sa.Column("owner", sa.Text, primary_key=True),
    sa.Column("taken_at", sa.Double, nullable=False),
)

# What is large, apart from the row that changes often. `kind` says what `position` and `data` are:
#   task          the packed task, in pieces numbered from 0, as are the next three
#   result        the JSON result, or a batch's list of them
#   certificates  one line of JSON for each problem
#   vectors       the long vectors of both, which outcome.py describes
#   trace         one line of JSON for each item, at the index of the last
parts = sa.Table(
    "job_parts",
    metadata,
    sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("data", sa.LargeBinary, nullable=False),
    sa.Column("size", sa.Integer),  # before zlib, if `data` is compressed
)

# Literals, since a planner uses a partial index only for a condition that it can read.
IS_QUEUED = jobs.c.state == sa.literal_column("'queued'")
IS_RUNNING = jobs.c.state == sa.literal_column("'running'")
AWAITS_TRIAL = IS_QUEUED & sa.literal_column("awaits_trial")

_HAS_KEY = jobs.c.idempotency_key.is_not(None)
# The state comes first, or SQLite would rather read all jobs by owner.
_IN_TURN = (jobs.c.state, jobs.c.owner, jobs.c.priority.desc(), jobs.c.id)

sa.Index("jobs_by_owner", jobs.c.owner, jobs.c.id, jobs.c.stored_bytes)
sa.Index("jobs_by_owner_and_state", jobs.c.owner, jobs.c.state, jobs.c.id)
sa.Index("jobs_queued", *_IN_TURN, sqlite_where=IS_QUEUED, postgresql_where=IS_QUEUED)
sa.Index("jobs_on_trial", *_IN_TURN, sqlite_where=AWAITS_TRIAL, postgresql_where=AWAITS_TRIAL)
sa.Index("jobs_running", jobs.c.id, sqlite_where=IS_RUNNING, postgresql_where=IS_RUNNING)
sa.Index("jobs_by_key", jobs.c.idempotency_key, unique=True, sqlite_where=_HAS_KEY, postgresql_where=_HAS_KEY)
