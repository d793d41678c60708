"""No small request costs much. Time is the server's processor time, which a busy machine does not inflate."""

import gzip
import io
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.service.jobs import EXAMPLE, body_of, error_of, npz, solve
from tests.support.server import Server, wait_until

pytestmark = pytest.mark.skipif(not psutil.LINUX, reason="Peak memory is read from Linux's /proc")

ONE_ENTRY = {"rows": [0], "cols": [0], "values": [1]}
BOX = {"d": -0.3, "lower": 0, "upper": 1}
LARGE = 500_000


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("costs"), workers=1) as running:
        yield running


def processor_seconds(server):
    parent = psutil.Process(server.process.pid)
    seconds = sum(parent.cpu_times()[:4])
    for child in parent.children():
        with suppress(psutil.NoSuchProcess):
            seconds += sum(child.cpu_times()[:2])
    return seconds


def peak_megabytes(pid):
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1000


@contextmanager
def costing_at_most(server, seconds, megabytes):
    pid = server.process.pid
    Path(f"/proc/{pid}/clear_refs").write_text("5")  # The peak starts again from here.
    memory, started = peak_megabytes(pid), processor_seconds(server)
    yield
    assert processor_seconds(server) - started < seconds
    assert peak_megabytes(pid) - memory < megabytes
    assert all(peak_megabytes(child.pid) < 300 for child in psutil.Process(pid).children())


def claim(problem, n, proof):
    certificate = {"x": [0] * n, "objective": 0, "proof": proof}
    return {"sense": "minimize", "problem": problem, "certificate": certificate}


def test_eliminate_on_a_large_sparse_problem_is_refused(alone):
    proof = {"rule": "eliminate", "kept": [0], "matrix": [1], "linear": [0], "constant": 0}
    asked = claim({"C_sparse": {"n": 25_000} | ONE_ENTRY}, 25_000, proof | {"then": {"rule": "term_by_term"}})
    with costing_at_most(alone, seconds=4, megabytes=100):
        assert "QUADBOX_MAX_VERIFY_WORK" in error_of(alone.http.post("/verify", json=asked), 413)["detail"]


def faces_of(n):
    A = np.random.default_rng(0).normal(size=(n, n))
    return claim({"C": (A @ A.T).tolist(), "lower": -1, "upper": 1}, n, {"rule": "faces"})


def test_faces_on_19_variables_is_refused(alone):
    with costing_at_most(alone, seconds=4, megabytes=50):
        assert (
            "QUADBOX_MAX_VERIFY_WORK"
            in error_of(alone.http.post("/verify", json=faces_of(19)), 413)["detail"]
        )


def test_a_long_check_is_made_apart_and_stops_when_its_client_goes(alone):
    assert solve(alone.http, faces_of(9), "/verify")["status"] == "optimal"
    [checker] = psutil.Process(alone.process.pid).children()
    assert checker.nice() > psutil.Process(alone.process.pid).nice()
    data, idle = json.dumps(faces_of(13)).encode(), sum(checker.cpu_times()[:2])
    with socket.create_connection(("127.0.0.1", alone.port)) as connection:
        connection.sendall(
            b"POST /verify HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%b" % (len(data), data)
        )
        wait_until(lambda: sum(checker.cpu_times()[:2]) > idle + 0.05, "the check's start")
    wait_until(lambda: not checker.is_running(), "the check's end")
    assert solve(alone.http, faces_of(9), "/verify")["valid"]


@pytest.mark.parametrize("field", [b'"lower":', b'"C_sparse":{"values":'])
def test_gzip_that_hides_150_million_zeros_is_refused(alone, field):
    zeros = gzip.compress(b"0," * 1_000_000)  # The members of a gzip file are read as one.
    bomb = gzip.compress(b'{"C":[[1]],%b[' % field) + 150 * zeros + gzip.compress(b"0]}")
    assert len(bomb) < 310_000
    with costing_at_most(alone, seconds=3, megabytes=50):
        assert "QUADBOX_MAX_" in error_of(alone.http.post("/minimize", content=bomb), 413)["detail"]


@pytest.mark.parametrize(
    ("path", "fields"),
    [
        ("/minimize", {"C_sparse": {"n": 10_000_000} | ONE_ENTRY}),
        ("/minimize", {"A_sparse": {"m": 10_000_000, "n": 1} | ONE_ENTRY, "row_upper": 1}),
        ("/minimize", {"M_sparse": {"m": 10_000_000, "n": 1} | ONE_ENTRY}),
        ("/minimize", {"M_sparse": {"m": 1, "n": 10_000_000} | ONE_ENTRY, "integer": [0]}),
        ("/minimize/batch", {"C_sparse": {"n": 100_000} | ONE_ENTRY, "problems": [{}] * 100}),
    ],
)
def test_ten_million_variables_or_rows_from_a_few_bytes_are_refused(alone, path, fields):
    with costing_at_most(alone, seconds=1, megabytes=50):
        response = alone.http.post(path, json=BOX | fields | {"options": {"time_limit": 1}})
        assert "QUADBOX_MAX_EXPANDED_BYTES" in error_of(response, 413)["detail"]


def test_a_large_answer_takes_little_disk_and_is_sent_in_little_memory(alone):
    def disk():
        return sum(path.stat().st_size for path in alone.folder.glob("jobs.db*"))

    before = disk()
    job = solve(alone.http, BOX | {"C_sparse": {"n": LARGE} | ONE_ENTRY}, "/minimize?vectors=false")
    assert (job["result"]["status"], job["result"]["x"]) == ("optimal", [])
    assert disk() - before < 2_000_000
    paths = [f"/jobs/{job['id']}{end}" for end in ("", "", "/certificate", "/vectors")]
    with costing_at_most(alone, seconds=3, megabytes=40), ThreadPoolExecutor(4) as threads:
        *documents, archive = threads.map(alone.http.get, paths)
    x = [0.15] + [1] * (LARGE - 1)
    assert np.allclose(body_of(documents[0])["result"]["x"], x)
    assert body_of(documents[2])["x"] == np.load(io.BytesIO(archive.content))["x"].tolist()


def test_a_batch_of_60_000_keeps_to_its_time_limit(alone):
    d = np.random.default_rng(0).normal(size=(60_000, 3))
    body = npz(C=EXAMPLE["C"], lower=-1.0, upper=1.0, options='{"time_limit": 1}', **{"problems.d": d})
    job_id = body_of(alone.http.post("/maximize/batch?wait=0", content=body), 202)["id"]
    with costing_at_most(alone, seconds=3.5, megabytes=400):
        wait_until(lambda: job_id in [record["job_id"] for record in alone.events("ended")])
    results = body_of(alone.http.get(f"/jobs/{job_id}"))["results"]
    assert (len(results), results[-1]["stopped_by"]) == (60_000, "time_limit")
