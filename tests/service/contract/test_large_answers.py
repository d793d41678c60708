"""Answers that are stored in pieces come back whole, without their vectors, or as an archive."""

import io

import numpy as np
import pytest

from quadbox.jobs.answer import VECTORS
from tests.service.jobs import EXAMPLE, body_of, cancel, endless, get, npz, once_improved, solve, submit


def separable(n, count=None):
    """Its minimiser is d's negative half, moved into [-1, 1]."""
    d = 2 * np.random.default_rng(n).normal(size=n if count is None else (count, n))
    fields = {
        "n": n,
        "rows": np.arange(n),
        "cols": np.arange(n),
        "values": np.ones(n),
        "lower": -1,
        "upper": 1,
    }
    return npz(**fields, **{"d" if count is None else "problems.d": d}), d


def archive_of(http, job_id):
    return dict(np.load(io.BytesIO(http.get(f"/jobs/{job_id}/vectors").content)))


def emptied(document):
    return {name: [] if name in VECTORS and value else value for name, value in document.items()}


@pytest.mark.parametrize("n", [3, 200_000])
def test_every_way_to_ask_gives_the_same_numbers(http, other_node, n):
    body, d = separable(n)
    job = body_of(http.post("/minimize", content=body))
    path, x = f"/jobs/{job['id']}", job["result"]["x"]
    assert np.allclose(x, np.clip(-d / 2, -1, 1))
    certificate = body_of(other_node.get(f"{path}/certificate"))
    assert certificate["x"] == x
    archive = archive_of(other_node, job["id"])
    assert {name: array.tolist() for name, array in archive.items()} == {
        name: certificate[name] for name in ("x", "lower_multipliers", "upper_multipliers")
    }
    assert body_of(http.get(f"{path}?vectors=false")) == job | {"result": emptied(job["result"])}
    assert body_of(http.get(f"{path}/certificates?vectors=false")) == {"items": [emptied(certificate)]}
    assert body_of(http.get(f"{path}/problem"))["d"] == d.tolist()


@pytest.mark.parametrize(("n", "count"), [(20, 1500), (40, 150)])
def test_a_large_batch_keeps_its_order(http, n, count):
    body, d = separable(n, count)
    job = body_of(http.post("/minimize/batch", content=body))
    path, points = f"/jobs/{job['id']}", [result["x"] for result in job["results"]]
    assert np.allclose(points, np.clip(-d / 2, -1, 1))
    assert archive_of(http, job["id"])["x"].tolist() == points
    certificates = body_of(http.get(f"{path}/certificates"))["items"]
    assert [certificate["x"] for certificate in certificates] == points
    for index in (0, count // 2, count - 1):
        assert body_of(http.get(f"{path}/certificate?index={index}")) == certificates[index]
    assert body_of(http.get(f"{path}/certificates?vectors=false"))["items"] == list(
        map(emptied, certificates)
    )


def test_a_large_running_job_shows_its_point_and_lends_it_to_a_warm_start(http):
    fields = {
        "C_sparse": {"n": 6000, "rows": [0], "cols": [0], "values": [1]},
        "d": -3,
        "lower": -9,
        "upper": 9,
    }
    running = once_improved(http, submit(http, fields | {"options": endless()["options"]}))
    assert len(running["result"]["x"]) == 6000
    x = cancel(http, running["id"])["result"]["x"]
    warm = solve(http, fields | {"options": {"warm_start": running["id"]}}, "/minimize")
    assert body_of(http.get(f"/jobs/{warm['id']}/problem"))["options"]["x0"] == x


def test_row_multipliers_are_vectors_too(http):
    job = solve(http, EXAMPLE | {"A": [[1, 1, 1]], "row_lower": 2}, "/minimize")
    multipliers = job["result"]["row_multipliers"]
    assert multipliers[0] > 0
    assert archive_of(http, job["id"])["row_multipliers"].tolist() == multipliers
    assert body_of(http.get(f"/jobs/{job['id']}?vectors=false"))["result"]["row_multipliers"] == []
    assert "row_multipliers" not in body_of(http.get("/jobs?limit=1"))["items"][0]["result"]
    assert get(http, job["id"]) == job
