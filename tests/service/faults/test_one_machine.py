"""Faults on SQLite, with real processes."""

import json
import os
import signal
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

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
    npz,
    once_improved,
    solve,
    submit,
    whole_trace,
)
from tests.support.server import Server, together, wait_until

OWN_MOUNTS = ["unshare", "--user", "--map-root-user", "--mount"]


def test_a_killed_server_resumes_from_the_best_point_until_the_attempts_run_out(tmp_path):
    with Server(tmp_path, workers=1, max_attempts=2) as server:
        http, key = server.http, {"Idempotency-Key": "once"}
        done = solve(http, headers=key)
        long = submit(http, endless())
        stored = once_improved(http, long)["result"]["objective"]
        queued = submit(http, TOO_BIG_TO_PASS)
        server.kill()

        server.start()
        assert solve(http, headers=key) == done
        once_improved(http, long, attempt=2)
        starts = wait_until(
            lambda: [item for item in whole_trace(http, long) if item["phase"] == "start"][1:]
        )
        assert starts[0]["objective"] <= stored < 0
        server.kill()

        server.start()
        failed = get(http, long, wait=60)
        assert (failed["state"], failed["attempts"]) == ("failed", 2)
        assert "died" in failed["error"]
        assert failed["result"]["objective"] <= stored
        indices = [item["index"] for item in whole_trace(http, long)]
        assert indices == list(range(len(indices)))
        assert get(http, queued, wait=60)["state"] == "done"


def test_a_second_server_takes_a_job_only_when_it_is_handed_back(tmp_path):
    servers = (Server(tmp_path, workers=1, lease_seconds=1, max_attempts=1) for _ in range(2))
    with together(*servers) as (first, second):
        job_id = once_improved(first.http, submit(first.http, endless()))["id"]
        if not first.events("started"):
            first, second = second, first
        first.process.send_signal(signal.SIGSTOP)
        time.sleep(2.5)  # Past the lease, and past the second server's search for abandoned jobs.
        assert get(second.http, job_id)["attempts"] == 1

        assert first.stop() == 0
        assert [record["job_id"] for record in first.events("requeued")] == [job_id]
        once_improved(second.http, job_id, attempt=2)  # So it has not used up the only attempt.
        assert cancel(second.http, job_id)["state"] == "cancelled"
    assert endings(job_id, first, second) == 1


class ServerOnSmallDisk(Server):
    """Its database is on a 16 MB file system that only this process has."""

    def __init__(self, folder):
        (folder / "disk").mkdir()
        super().__init__(folder, workers=1, database_url=f"sqlite:///{folder}/disk/jobs.db")
        self.mounting = [*OWN_MOUNTS, "sh", "-c", 'mount -t tmpfs -o size=16m tmpfs "$0" && exec "$@"']
        self.mounting.append(folder / "disk")

    def command(self):
        return self.mounting + super().command()

    def fill_disk(self):
        ballast = Path(f"/proc/{self.process.pid}/root{self.folder}/disk/ballast")
        with pytest.raises(OSError, match="No space"):
            ballast.write_bytes(bytes(17 << 20))
        return ballast


def test_a_full_disk_refuses_new_jobs_and_loses_none(tmp_path):
    server = ServerOnSmallDisk(tmp_path)
    if not os.path.isdir("/proc/self") or subprocess.run([*server.mounting, "true"]).returncode != 0:
        pytest.skip("This system does not let a process mount a file system of its own")
    with server:
        http = server.http
        done, running = solve(http), submit(http, endless(1.5))
        queued = submit(http, TOO_BIG_TO_PASS)
        ballast = server.fill_disk()
        refusal = http.post("/minimize?wait=0", content=npz(C=np.eye(1000)))
        error_of(refusal, 503)
        assert int(refusal.headers["retry-after"]) > 0
        error_of(http.get("/health"), 503)
        assert get(http, done["id"]) == done
        time.sleep(1.5)  # The running job ends, with nowhere to put its result.

        ballast.unlink()
        assert [get(http, job_id, wait=60)["state"] for job_id in (running, queued)] == ["done", "done"]
        assert body_of(http.get("/health"))["status"] == "ok"
        assert len(body_of(http.get("/jobs"))["items"]) == 3
    assert [endings(job_id, server) for job_id in (running, queued)] == [1, 1]


def send_and_hang_up(server, body, until, cut=0):
    data = json.dumps(body).encode()
    head = b"POST /minimize HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % (len(data) + cut)
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        connection.sendall(head + data)
        return wait_until(until)


def test_a_client_that_hangs_up_leaves_a_whole_job_or_none(server):
    def named(name):
        return [job["id"] for job in body_of(server.http.get("/jobs"))["items"] if job["name"] == name]

    send_and_hang_up(server, EXAMPLE | {"name": "cut short"}, until=lambda: True, cut=10)
    [job_id] = send_and_hang_up(server, endless(1) | {"name": "left"}, until=lambda: named("left"))
    with server.http.stream("GET", f"/jobs/{job_id}/events") as events:
        next(events.iter_lines())
    job = get(server.http, job_id, wait=60)
    assert (job["state"], job["result"]["stopped_by"]) == ("done", "time_limit")
    assert not named("cut short")
    assert solve(server.http)["result"]["objective"] == EXAMPLE_MAXIMUM
    assert "Traceback" not in server.log.read_text()
