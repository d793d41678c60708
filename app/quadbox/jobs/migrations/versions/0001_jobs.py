"""The jobs and their parts."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("id", sa.Text, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("owner", "sense", "state")),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("n", "priority")),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("attempts", "lost_attempts")),
        *(sa.Column(name, sa.Boolean, nullable=False) for name in ("awaits_trial", "cancel_requested")),
        sa.Column("batch_size", sa.Integer),
        sa.Column("created_at", sa.Double, nullable=False),
        *(sa.Column(name, sa.Double) for name in ("started_at", "finished_at", "heartbeat_at")),
        *(sa.Column(name, sa.Text) for name in ("error", "worker", "idempotency_key", "fingerprint")),
        *(sa.Column(name, sa.LargeBinary) for name in ("name", "summary")),
    )
    op.create_table(
        "job_parts",
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.execute("CREATE INDEX jobs_by_owner ON jobs (owner, id)")
    op.execute("CREATE INDEX jobs_by_owner_and_state ON jobs (owner, state, id)")
    op.execute("CREATE INDEX jobs_queued ON jobs (priority DESC, id) WHERE state = 'queued'")
    op.execute(
        "CREATE INDEX jobs_on_trial ON jobs (priority DESC, id) WHERE state = 'queued' AND awaits_trial"
    )
    op.execute("CREATE INDEX jobs_running ON jobs (id) WHERE state = 'running'")
    op.execute("CREATE UNIQUE INDEX jobs_by_key ON jobs (idempotency_key) WHERE idempotency_key IS NOT NULL")
    if op.get_bind().dialect.name == "postgresql":
        # Floats hardly compress, and trying is most of the time that a large insert takes.
        op.execute("ALTER TABLE job_parts ALTER COLUMN data SET STORAGE EXTERNAL")
