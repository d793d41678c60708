"""Each key's shares of workers, memory and disk, and large answers in pieces."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_PIECE, _WINDOW = 1 << 20, 64 << 20
_THIS_PART = "job_id = :id AND kind = :kind AND position = 0"


def upgrade() -> None:
    for name in ("memory_bytes", "stored_bytes", "answer_bytes"):
        op.add_column("jobs", sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("jobs", sa.Column("is_streamed", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("job_parts", sa.Column("size", sa.Integer))
    op.create_table(
        "turns",
        sa.Column("owner", sa.Text, primary_key=True),
        sa.Column("taken_at", sa.Double, nullable=False),
    )
    size = "SELECT coalesce(sum(length(data)), 0) FROM job_parts WHERE job_id = jobs.id"
    op.execute(
        f"UPDATE jobs SET stored_bytes = ({size}), memory_bytes = 4 * ({size} AND kind = 'task'), "
        f"answer_bytes = ({size} AND kind IN ('result', 'certificates'))"
    )
    for name, definition in {
        "jobs_by_owner": "(owner, id, stored_bytes)",
        "jobs_queued": "(state, owner, priority DESC, id) WHERE state = 'queued'",
        "jobs_on_trial": "(state, owner, priority DESC, id) WHERE state = 'queued' AND awaits_trial",
    }.items():
        op.execute(f"DROP INDEX {name}")
        op.execute(f"CREATE INDEX {name} ON jobs {definition}")
    connection = op.get_bind()
    if connection.dialect.name == "postgresql":
        op.execute("UPDATE procrastinate_jobs SET queue_name = 'quadbox' WHERE task_name = 'quadbox.solve'")
    large = "SELECT job_id, kind, length(data) FROM job_parts WHERE kind IN ('result', 'certificates')"
    for job_id, kind, length in connection.execute(sa.text(f"{large} AND length(data) > {_PIECE}")).all():
        _cut(connection, {"id": job_id, "kind": kind}, length)


def _cut(connection: sa.Connection, part: dict[str, str], length: int) -> None:
    read = sa.text(f"SELECT substr(data, :start, {_WINDOW}) FROM job_parts WHERE {_THIS_PART}")
    add = sa.text(
        "INSERT INTO job_parts (job_id, kind, position, data) VALUES (:id, :kind, :position, :data)"
    )
    for start in range(_PIECE, length, _WINDOW):
        window = connection.scalar(read, part | {"start": start + 1})
        for offset in range(0, len(window), _PIECE):
            piece = {"position": (start + offset) // _PIECE, "data": window[offset : offset + _PIECE]}
            connection.execute(add, part | piece)
    connection.execute(
        sa.text(f"UPDATE job_parts SET data = substr(data, 1, {_PIECE}) WHERE {_THIS_PART}"), part
    )
    if part["kind"] == "result":
        connection.execute(sa.text("UPDATE jobs SET is_streamed = true WHERE id = :id"), {"id": part["id"]})
