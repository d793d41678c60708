"""Faults on PostgreSQL: an API node that solves nothing, and two workers."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import psycopg
import pytest
import sqlalchemy as sa

from quadbox.jobs.postgres import Postgres as Database
from tests.service.jobs import (
    EXAMPLE,
    EXAMPLE_MAXIMUM,
    TOO_BIG_TO_PASS,
    body_of,
    cancel,
    endings,
    endless,
    error_of,
    get,
    once_improved,
    solve,
    submit,
    whole_trace,
)
from tests.support.postgres import Postgres
from tests.support.server import Server, Worker, together, wait_until


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with Postgres() as postgres:
        folder = tmp_path_factory.mktemp("cluster")
        settings = {"database_url": postgres.new_database(), "lease_seconds": 2, "max_attempts": 50}
        workers = [Worker(folder, workers=1, max_memory_bytes=100 << 20, **settings) for _ in range(2)]
        with together(Server(folder, workers=0, **settings), *workers) as (api, *_):
            yield SimpleNamespace(postgres=postgres, api=api, http=api.http, workers=workers)


@pytest.fixture
def cluster(started):
    for worker in started.workers:
        if worker.process.poll() is not None:
            worker.start()
    yield started
    for job in body_of(started.http.get("/jobs"))["items"]:
        started.http.delete(f"/jobs/{job['id']}")


def start_a_job(cluster):
    """The job, the worker that has it, and the other."""
    job = once_improved(cluster.http, submit(cluster.http, endless()))

    def last_attempt(worker):
        return max(
            (each["attempt"] for each in worker.events("started") if each["job_id"] == job["id"]), default=0
        )

    return job, *sorted(cluster.workers, key=last_attempt, reverse=True)


def assert_ends_once(cluster, job_id):
    job = cancel(cluster.http, job_id)
    assert job["state"] == "cancelled"
    assert wait_until(lambda: endings(job_id, cluster.api, *cluster.workers)) == 1
    indices = [item["index"] for item in whole_trace(cluster.http, job_id)]
    assert indices == list(range(len(indices)))
    return job


def test_a_paused_worker_loses_its_job_and_changes_nothing_when_it_resumes(cluster):
    job, paused, _ = start_a_job(cluster)
    paused.process.send_signal(signal.SIGSTOP)
    try:
        once_improved(cluster.http, job["id"], job["attempts"] + 1)
        ended = assert_ends_once(cluster, job["id"])
    finally:
        paused.process.send_signal(signal.SIGCONT)
    wait_until(lambda: job["id"] in [record["job_id"] for record in paused.events("dropped")])
    assert get(cluster.http, job["id"]) == ended
    # Both run at once, so the resumed worker takes jobs again.
    for job_id in [once_improved(cluster.http, submit(cluster.http, endless()))["id"] for _ in range(2)]:
        assert_ends_once(cluster, job_id)


def test_a_node_that_stalls_inside_a_statement_loses_its_locks(cluster):
    job_id = once_improved(cluster.http, submit(cluster.http, endless()))["id"]
    with closing(
        psycopg.connect(cluster.api.settings["database_url"], application_name="quadbox")
    ) as stalled:
        wire = stalled.pgconn
        wire.enter_pipeline_mode()  # The statement is run, and the server waits for the rest of the message.
        wire.send_query_params(b"SELECT id FROM jobs WHERE id = $1 FOR UPDATE", [job_id.encode()])
        wire.send_flush_request()
        wire.flush()
        assert wire.get_result().ntuples == 1
        assert cancel(cluster.http, job_id)["state"] == "cancelled"


def test_jobs_outlast_a_crash_of_postgresql(cluster):
    http = cluster.http
    running = [once_improved(http, submit(http, endless()))["id"] for _ in range(2)]
    queued = submit(http, TOO_BIG_TO_PASS)
    cluster.postgres.crash()
    try:
        error_of(http.get("/health"), 503)
        error_of(http.post("/maximize", json=EXAMPLE), 503)
        assert "quadbox_database_up 0" in http.get("/metrics").text
    finally:
        cluster.postgres.start()
    assert http.get("/health").status_code == 200
    with psycopg.connect(cluster.api.settings["database_url"], autocommit=True) as connection:
        beating = (
            "SELECT count(*) FROM procrastinate_workers WHERE last_heartbeat > pg_postmaster_start_time()"
        )
        cancel(http, running[0])  # A worker goes back to the queue only when it has a thread free.
        wait_until(lambda: connection.execute(beating).fetchone()[0], "a worker's heartbeat")
    for job_id in running:
        assert_ends_once(cluster, job_id)
    assert get(http, queued, wait=60)["state"] == "done"
    assert solve(http)["result"]["objective"] == EXAMPLE_MAXIMUM


def test_a_job_whose_ticket_is_lost_still_runs(cluster):
    http = cluster.http
    running = [once_improved(http, submit(http, endless()))["id"] for _ in range(2)]
    queued = submit(http, TOO_BIG_TO_PASS)
    with psycopg.connect(cluster.api.settings["database_url"]) as connection:
        connection.execute("DELETE FROM procrastinate_jobs WHERE status = 'todo'")
    for job_id in running:
        cancel(http, job_id)
    assert get(http, queued, wait=60)["state"] == "done"


def test_a_job_too_large_for_the_workers_fails_and_says_why(cluster):
    job = solve(cluster.http, TOO_BIG_TO_PASS | {"C_sparse": TOO_BIG_TO_PASS["C_sparse"] | {"n": 500_000}})
    assert job["state"] == "failed"
    assert "QUADBOX_MAX_MEMORY_BYTES" in job["error"]


@pytest.mark.parametrize("end", [Worker.stop, Worker.kill])
def test_the_job_of_a_stopped_or_killed_worker_moves_to_another(cluster, end):
    job, leaving, staying = start_a_job(cluster)
    end(leaving)
    once_improved(cluster.http, job["id"], job["attempts"] + 1)
    assert assert_ends_once(cluster, job["id"])["result"]["objective"] <= job["result"]["objective"]
    assert job["id"] in [record["job_id"] for record in staying.events("started")]


def test_nodes_that_migrate_at_the_same_moment_all_succeed(started):
    url = started.postgres.new_database()
    databases = [Database(url, lease_seconds=10) for _ in range(6)]
    with ThreadPoolExecutor(len(databases)) as threads:
        list(threads.map(Database.migrate, databases))
    with databases[0].read() as connection:
        assert connection.scalar(sa.text("SELECT count(*) FROM quadbox_version")) == 1
    for database in databases:
        database.close()
