"""A database that an earlier version wrote is still served as it was."""

import json
import lzma
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from filelock import FileLock

from quadbox import jobs
from quadbox.jobs.database import Database, Unavailable
from quadbox.jobs.postgres import CHANNEL, Postgres
from quadbox.jobs.queue_schema import migrate_queue
from quadbox.jobs.sqlite import SQLite
from quadbox.jobs.tables import metadata
from quadbox.settings import CannotStart
from tests.service.jobs import EXAMPLE, body_of, get, solve
from tests.service.stored.write import KEY, RETRY
from tests.support.server import Server

DATABASES = sorted(Path(__file__).parent.glob("*.sqlite"))
DUMPS = sorted(Path(__file__).parent.glob("*.postgres.xz"))


def assert_kept(old, new):
    """Later versions may add fields."""
    if isinstance(old, dict):
        for name, value in old.items():
            assert_kept(value, new[name])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_kept(*pair)
    else:
        assert old == new


def restore(dump, url):
    record = json.loads(lzma.decompress(dump.read_bytes()))
    with closing(Postgres(url, lease_seconds=10)) as database, database.write() as connection:
        driver, config = (
            connection.connection.driver_connection,
            Config(attributes={"connection": connection}),
        )
        migrate_queue(driver, has_running_nodes=False)
        config.set_main_option("script_location", str(Path(jobs.__file__).with_name("migrations")))
        command.upgrade(config, record["revision"])
        for table, rows in record["rows"].items():
            with driver.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                copy.write(rows)
        for table in ("procrastinate_workers", "procrastinate_jobs"):
            driver.execute(f"SELECT setval(pg_get_serial_sequence('{table}', 'id'), max(id)) FROM {table}")
    return record


def lengthen(url, record):
    """Make one job's result and certificate as long as a large job's, which the migration must cut."""
    path = next(
        path
        for path, served in record["served"].items()
        if served.get("state") == "done" and served["result"]
    )
    words = " ".join(map(str, range(400_000)))
    documents = {"result": record["served"][path]["result"]}
    [documents["certificates"]] = record["served"][f"{path}/certificates"]["items"]
    documents["result"]["warnings"], documents["certificates"]["summary"] = [words], words
    update = sa.text("UPDATE job_parts SET data = :data WHERE job_id = :id AND kind = :kind")
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool)
    with engine.begin() as connection:
        for kind, document in documents.items():
            connection.execute(
                update, {"data": json.dumps(document).encode(), "id": path[-32:], "kind": kind}
            )


@pytest.fixture(scope="module", params=DATABASES + DUMPS, ids=lambda path: path.name)
def stored(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    if request.param in DUMPS:
        url = request.getfixturevalue("postgres").new_database()
        record = restore(request.param, url)
    else:
        url = f"sqlite:///{shutil.copy(request.param, folder)}"
        record = json.loads(request.param.with_suffix(".json").read_text())
    lengthen(url, record)
    with Server(folder, database_url=url, api_keys=KEY, retention_days=1e6) as server:
        yield server.http, record


def test_ended_jobs_are_served_unchanged_and_their_certificates_hold(stored):
    http, record = stored
    for path, served in record["served"].items():
        assert_kept(served, body_of(http.get(path)))
        for index, certificate in enumerate(served["items"] if path.endswith("/certificates") else []):
            problem = body_of(http.get(path.replace("certificates", f"problem?index={index}")))
            asked = {"sense": certificate["sense"], "problem": problem, "certificate": certificate}
            verdict = solve(http, asked, "/verify")
            assert verdict["valid"], (path, verdict["reason"])


def test_unfinished_jobs_run_and_keys_still_match(stored):
    http, record = stored
    assert [get(http, job_id, wait=60)["state"] for job_id in record["unfinished"]] == ["done", "done"]
    assert f"/jobs/{solve(http, EXAMPLE, headers=RETRY)['id']}" in record["served"]


def migrated(path):
    database = SQLite(sa.make_url(f"sqlite:///{path}"))
    database.migrate()
    return closing(database)


def test_the_migrations_make_the_tables_that_the_code_expects(tmp_path):
    with migrated(tmp_path / "jobs.db") as database, database.read() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "quadbox_version"})
        tables = [change for change in compare_metadata(context, metadata) if "index" not in change[0]]
        indexes = connection.scalars(sa.text("SELECT name FROM sqlite_master WHERE sql LIKE '%INDEX%'"))
        assert (tables, set(indexes)) == ([], {index.name for index in metadata.tables["jobs"].indexes})


def test_sqlite_is_not_migrated_under_a_running_node(tmp_path):
    path = shutil.copy(DATABASES[0], tmp_path / "jobs.db")
    with (
        FileLock(tmp_path / "jobs.db-workers" / "older"),
        pytest.raises(CannotStart, match="stop all its nodes"),
    ):
        migrated(path)


def test_postgresql_is_not_migrated_under_a_running_node(postgres):
    url = postgres.new_database()
    restore(DUMPS[0], url)
    with psycopg.connect(url, autocommit=True) as older, closing(Postgres(url, lease_seconds=10)) as database:
        older.execute(f"LISTEN {CHANNEL}")
        with pytest.raises(Unavailable, match="stop all its nodes"):
            Database.migrate(database)  # without the patience of a real start


def test_a_later_version_s_database_is_refused(tmp_path):
    path = shutil.copy(DATABASES[-1], tmp_path)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE quadbox_version SET version_num = '9999'")
    with pytest.raises(CannotStart, match="later version"):
        migrated(path)
