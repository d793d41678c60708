"""Where the code meets libpq, Procrastinate and SQLite."""

import sqlite3
from contextlib import closing

import psycopg
import pytest
import sqlalchemy as sa
from procrastinate.schema import SchemaManager
from psycopg.conninfo import conninfo_to_dict

from quadbox.jobs.conninfo import conninfo_of
from quadbox.jobs.database import Unavailable
from quadbox.jobs.postgres import Postgres
from quadbox.jobs.queue_schema import migrate_queue
from quadbox.jobs.sqlite import SQLite
from quadbox.settings import CannotStart
from tests.service.jobs import EXAMPLE, EXAMPLE_MAXIMUM, get, submit
from tests.support.server import Server


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        (
            "postgresql://u:p@h1:5432,h2:5433/db",
            {"host": "h1,h2", "port": "5432,5433", "target_session_attrs": "read-write"},
        ),
        ("postgresql://h1,h2/db?target_session_attrs=any", {"target_session_attrs": "any"}),
        ("postgresql://%2Fvar%2Frun%2Fpostgresql/db", {"host": "/var/run/postgresql"}),
        ("postgres://u:a%40b@[::1]:5/d%20b", {"password": "a@b", "host": "::1", "dbname": "d b"}),
        (
            "postgresql:///db?options=-c%20a%3Db+c&connect_timeout=9",
            {"options": "-c a=b+c", "connect_timeout": "9"},
        ),
        ("host=h dbname='a b'", {"host": "h", "dbname": "a b"}),
        # What only SQLAlchemy reads, as the first release did.
        ("postgresql+psycopg://u:5%z@h/db", {"password": "5%z", "host": "h"}),
        ("postgresql://u:a/b@h/db", {"password": "a/b", "host": "h", "dbname": "db"}),
        ("postgresql://u:12/b@h/db", {"password": "12/b", "host": "h", "dbname": "db"}),
        ("postgresql://u@/db?host=h1:1&host=h2:2", {"host": "h1,h2", "port": "1,2"}),
    ],
)
def test_a_url_is_read_as_libpq_reads_it(url, expected):
    assert expected.items() <= conninfo_to_dict(conninfo_of(url)).items()


@pytest.mark.parametrize("url", ["postgresql://u:top@secret@h/db", "postgresql://u:secret@h/db?ssl_mode=1"])
def test_a_bad_url_is_refused_without_showing_its_password(url):
    with pytest.raises(CannotStart, match="PGPASSWORD") as caught:
        conninfo_of(url)
    assert "secret" not in str(caught.value)


def test_libpq_s_own_variables_win_over_our_defaults(monkeypatch):
    monkeypatch.setenv("PGCONNECT_TIMEOUT", "30")
    assert "connect_timeout" not in conninfo_of("postgresql://h/db")


def test_an_unusual_database_that_another_program_s_queue_shares_serves(postgres, tmp_path):
    url = postgres.new_database("ENCODING SQL_ASCII TEMPLATE template0")
    with psycopg.connect(url, autocommit=True, client_encoding="utf8") as other:
        other.execute(f"ALTER DATABASE {other.info.dbname} SET default_transaction_isolation = serializable")
        other.execute(SchemaManager.get_schema())
        other.execute("INSERT INTO procrastinate_jobs (queue_name, task_name) VALUES ('default', 'theirs')")
        # The first host is this test's own server too, but no such socket is in that folder.
        failover = url.replace("@", f"@{str(tmp_path).replace('/', '%2F')}:{postgres.port},")
        with Server(tmp_path, database_url=failover, workers=1) as server:
            job = get(server.http, submit(server.http, EXAMPLE, "/maximize"), wait=60)
        assert job["result"]["objective"] == EXAMPLE_MAXIMUM
        theirs = other.execute("SELECT status FROM procrastinate_jobs WHERE task_name = 'theirs'")
        assert theirs.fetchall() == [("todo",)]


def test_a_post_migration_waits_until_no_node_runs(postgres, tmp_path, monkeypatch):
    def tables_after(name, has_running_nodes):
        if name:
            (tmp_path / f"{name}.sql").write_text(f'CREATE TABLE "{name}" ()')
        migrate_queue(connection, has_running_nodes)
        return [
            row[0]
            for row in connection.execute("SELECT relname FROM pg_class WHERE relname ~ '^99' ORDER BY 1")
        ]

    url = postgres.new_database()
    with closing(Postgres(url, lease_seconds=10)) as database:
        database.migrate()
    monkeypatch.setattr(SchemaManager, "get_migrations_path", lambda: str(tmp_path))
    with psycopg.connect(url) as connection:
        assert (
            tables_after("99.1_01_pre_a", True) == tables_after("99.1_50_post_a", True) == ["99.1_01_pre_a"]
        )
        with pytest.raises(Unavailable, match="stop them first"):
            tables_after("99.2_01_pre_b", True)
        assert len(tables_after(None, False)) == 3


def test_an_old_sqlite_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(CannotStart, match=r"3\.35"):
        SQLite(sa.make_url(f"sqlite:///{tmp_path}/jobs.db"))
