"""Past a limit, a clear refusal that names the setting."""

import gzip
import io
import socket
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest

from tests.service.jobs import EXAMPLE, body_of, endless, error_of, npz, solve, submit
from tests.support.server import Server, wait_until

MEGABYTE = 1 << 20
PAGE = "https://tools.example.org"
LIMITS = {
    "max_body_bytes": MEGABYTE,
    "max_variables": 1000,
    "max_nonzeros": 400,
    "max_batch": 5,
    "max_time_limit": 700,
    "max_threads": 2,
    "max_queued": 2,
    "max_verify_work": 1,
    "retention_days": 1 / 86_400,
    "allowed_origins": PAGE,
}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    """With no solver threads, so that what is queued stays queued."""
    with Server(tmp_path_factory.mktemp("strict"), workers=0, **LIMITS) as running:
        yield running


@contextmanager
def promising(server, length):
    """A connection that has announced a body and sent one byte of it."""
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(
            b"POST /verify HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n{" % length
        )
        yield connection


def archive_that_claims(shape):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive, archive.open("C.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


@pytest.mark.parametrize(
    ("arguments", "status", "setting"),
    [
        ({"content": b" " * (MEGABYTE + 1)}, 413, "MAX_BODY_BYTES"),
        ({"content": [b" " * MEGABYTE, b" "]}, 413, "MAX_BODY_BYTES"),
        ({"content": gzip.compress(b" " * 20 * MEGABYTE)}, 413, "MAX_BODY_BYTES"),
        ({"content": npz(np.savez_compressed, C=np.zeros((400, 400)))}, 413, "MAX_BODY_BYTES"),
        ({"content": archive_that_claims((10**6, 10**6))}, 413, "MAX_BODY_BYTES"),
        ({"json": {"C_sparse": {"n": 10**12, "rows": [], "cols": [], "values": []}}}, 413, "MAX_VARIABLES"),
        ({"json": {"C": np.eye(21).tolist()}}, 413, "MAX_NONZEROS"),
        ({"json": {"C": 1, "problems": [{}] * 6}, "url": "/minimize/batch"}, 413, "MAX_BATCH"),
        ({"json": endless(701)}, 422, "MAX_TIME_LIMIT"),
        ({"json": endless(threads=3)}, 422, "MAX_THREADS"),
    ],
)
def test_a_request_past_a_limit_is_refused(strict, arguments, status, setting):
    response = strict.http.post(**{"url": "/minimize"} | arguments)
    assert f"QUADBOX_{setting}" in error_of(response, status)["detail"]


def test_a_long_body_is_refused_before_it_is_sent(strict):
    with promising(strict, 10**12) as connection:
        assert connection.recv(4096).startswith(b"HTTP/1.1 413")


def test_a_full_queue_refuses_until_there_is_room(strict):
    first, second = (submit(strict.http, EXAMPLE) for _ in range(2))
    response = strict.http.post("/minimize", json=EXAMPLE)
    assert "QUADBOX_MAX_QUEUED" in error_of(response, 429)["detail"]
    assert int(response.headers["retry-after"]) > 0
    strict.http.delete(f"/jobs/{first}")
    for job_id in (second, submit(strict.http, EXAMPLE)):
        strict.http.delete(f"/jobs/{job_id}")


def test_verify_refuses_more_work_than_allowed(strict, server):
    certificate = body_of(server.http.get(f"/jobs/{solve(server.http)['id']}/certificate"))
    response = strict.http.post(
        "/verify", json={"sense": "maximize", "problem": EXAMPLE, "certificate": certificate}
    )
    assert "QUADBOX_MAX_VERIFY_WORK" in error_of(response, 413)["detail"]


def test_old_jobs_are_removed_but_only_ended_ones(strict):
    queued, ended = (submit(strict.http, EXAMPLE) for _ in range(2))
    strict.http.post(f"/jobs/{ended}/cancel")
    wait_until(lambda: strict.http.get(f"/jobs/{ended}").status_code == 404, "the old job's removal")
    assert strict.http.delete(f"/jobs/{queued}").status_code == 204


def test_only_its_own_page_and_listed_ones_may_post(strict):
    def post_from(origin, **headers):
        return strict.http.post("/minimize", content="{}", headers={"Origin": origin} | headers)

    for origin in ("https://elsewhere.example.org", "null", "http://127.0.0.1:1"):
        error_of(post_from(origin), 403)
    error_of(post_from("http://rebound.example.org", Host="rebound.example.org"), 403)
    assert post_from(strict.url).status_code == 422
    listed = post_from(PAGE)
    assert (listed.status_code, listed.headers["access-control-allow-origin"]) == (422, PAGE)
