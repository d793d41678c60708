"""A database that an earlier version wrote is still served as it was."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from quadbox.jobs.sqlite import SQLite
from quadbox.jobs.tables import metadata
from quadbox.settings import CannotStart
from tests.service.jobs import EXAMPLE, body_of, get, solve
from tests.service.stored.write import KEY, RETRY
from tests.support.server import Server

DATABASES = sorted(Path(__file__).parent.glob("*.sqlite"))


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


@pytest.fixture(scope="module", params=DATABASES, ids=lambda path: path.stem)
def stored(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    shutil.copy(request.param, folder / "jobs.db")
    with Server(folder, api_keys=KEY, retention_days=1e6) as server:
        yield server.http, json.loads(request.param.with_suffix(".json").read_text())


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


def test_a_later_version_s_database_is_refused(tmp_path):
    path = shutil.copy(DATABASES[-1], tmp_path)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE quadbox_version SET version_num = '9999'")
    with pytest.raises(CannotStart, match="later version"):
        migrated(path)
