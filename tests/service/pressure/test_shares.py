"""One key takes all that it can, and another still gets its share."""

import asyncio
import socket
import threading
import time
from contextlib import ExitStack, contextmanager

import httpx
import numpy as np
import pytest

from quadbox.api.lanes import Lane
from tests.service.jobs import (
    EXAMPLE,
    TOO_BIG_TO_PASS,
    body_of,
    cancel,
    endless,
    error_of,
    get,
    npz,
    once_improved,
    solve,
    submit,
)
from tests.support.server import Server, wait_until

MEGABYTE = 1 << 20
SETTINGS = {
    "api_keys": "greedy,modest",
    "workers": 2,
    "max_queued": 4,
    "max_held_bytes": 4 * MEGABYTE,
    "max_memory_bytes": 100 * MEGABYTE,
    "max_stored_bytes": 3 * MEGABYTE,
    "body_timeout_seconds": 2,
    "min_body_rate": 100,
}


def taking(megabytes):
    """An endless job whose solve is estimated at a little over this much memory."""
    n = (megabytes - 32) * MEGABYTE // 256
    return endless() | {"C": None, "C_sparse": {"n": n, "rows": [0], "cols": [0], "values": [1]}, "d": -3}


@pytest.fixture(scope="module")
def shared(tmp_path_factory, postgres):
    with Server(
        tmp_path_factory.mktemp("shares"), database_url=postgres.new_database(), **SETTINGS
    ) as running:
        yield running


@pytest.fixture
def keys(shared):
    headers = {"Authorization": "Bearer modest"}
    with httpx.Client(base_url=shared.url, headers=headers, timeout=120, trust_env=False) as modest:
        yield shared.http, modest
        for http in (shared.http, modest):
            for job in body_of(http.get("/jobs"))["items"]:
                http.delete(f"/jobs/{job['id']}")


@contextmanager
def promising(server, length, sent=b""):
    head = b"POST /minimize HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer greedy\r\nContent-Length: %d\r\n\r\n"
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(head % length + sent)
        yield connection


def status_of(http, length):
    return http.post("/minimize", content=b" " * length).status_code


def test_bytes_that_are_only_promised_hold_nothing(shared, keys):
    with ExitStack() as stack:
        for _ in range(2):
            stack.enter_context(promising(shared, 1 << 30))
        assert [status_of(http, 3 * MEGABYTE) for http in keys] == [422, 422]


def test_a_key_that_holds_all_the_memory_for_bodies_shuts_out_only_itself(shared, keys):
    greedy, modest = keys

    def statuses_beside_a_stalled_body():
        with promising(shared, 1 << 30, b" " * 4 * MEGABYTE):
            time.sleep(0.1)
            return [status_of(*each) for each in ((modest, MEGABYTE), (greedy, 100), (greedy, MEGABYTE))]

    wait_until(lambda: statuses_beside_a_stalled_body() == [422, 422, 429])
    wait_until(lambda: status_of(greedy, MEGABYTE) == 422)


def test_a_body_that_only_trickles_is_cut_off(shared):
    def has_answered():
        try:
            connection.sendall(b" ")
            return connection.recv(12)
        except TimeoutError:
            return None

    with promising(shared, MEGABYTE) as connection:
        connection.settimeout(0.3)
        assert wait_until(has_answered) == b"HTTP/1.1 408"


def test_a_key_that_fills_the_queue_leaves_another_its_share(keys):
    greedy, modest = keys
    for _ in range(2):
        once_improved(greedy, submit(greedy, endless()))
    for http, count in ((greedy, 4), (modest, 2)):
        for _ in range(count):
            submit(http, TOO_BIG_TO_PASS)
        assert "QUADBOX_MAX_QUEUED" in error_of(http.post("/minimize", json=TOO_BIG_TO_PASS), 429)["detail"]


def test_a_job_waits_for_memory_and_only_small_ones_pass_it(keys):
    greedy, modest = keys
    first = once_improved(greedy, submit(greedy, taking(52)))["id"]
    waiting, behind = submit(modest, taking(52)), submit(greedy, TOO_BIG_TO_PASS)
    assert get(modest, submit(modest, EXAMPLE), wait=60)["state"] == "done"
    assert (get(modest, waiting, wait=0.3)["state"], get(greedy, behind)["state"]) == ("queued", "queued")
    cancel(greedy, first)
    once_improved(modest, waiting)
    assert get(greedy, behind, wait=60)["state"] == "done"


def test_a_job_that_could_never_fit_is_refused(shared):
    assert (
        "QUADBOX_MAX_MEMORY_BYTES" in error_of(shared.http.post("/minimize", json=taking(128)), 413)["detail"]
    )


def test_disk_has_a_quota_for_each_key(keys):
    greedy, modest = keys
    C = np.random.default_rng(0).normal(size=(650, 650))
    large = body_of(greedy.post("/minimize", content=npz(C=C, lower=0.0, upper=0.0)))["id"]
    assert "QUADBOX_MAX_STORED_BYTES" in error_of(greedy.post("/maximize", json=EXAMPLE), 429)["detail"]
    assert solve(modest)["state"] == "done"
    greedy.delete(f"/jobs/{large}")
    assert solve(greedy)["state"] == "done"


def test_a_flood_of_requests_leaves_another_key_a_thread():
    async def scene():
        lane, release = Lane(2, "test"), threading.Event()
        flood = [asyncio.create_task(lane.run("greedy", release.wait, 60)) for _ in range(50)]
        await asyncio.sleep(0)
        flood.pop().cancel()
        assert [await lane.run("modest", int, "7") for _ in range(3)] == [7] * 3
        assert not any(task.done() for task in flood)
        release.set()
        assert all(await asyncio.gather(*flood))

    asyncio.run(scene())
