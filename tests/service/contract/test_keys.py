"""API keys and idempotency keys."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import sqlalchemy as sa

from tests.service.jobs import EXAMPLE, body_of, error_of, fields_at_fault, get, solve


def routes_of(http):
    paths = body_of(http.get("/openapi.json"))["paths"]
    return [(method, path) for path, methods in paths.items() for method in methods]


@pytest.mark.parametrize("authorization", ["", "Bearer", "Bearer first-secret", "Basic first-secret-key"])
def test_every_route_but_health_needs_a_key(http, authorization):
    for method, path in routes_of(http):
        response = http.request(method, path, headers={"Authorization": authorization})
        assert response.status_code == (200 if path == "/health" else 401), path


def test_the_pages_need_no_key(site):
    with httpx.Client(base_url=site.front.url, trust_env=False) as anyone:
        for path in ("/", "/docs", "/docs/swagger-ui.css", "/openapi.json"):
            assert anyone.get(path).status_code == 200, path


def test_another_key_finds_the_job_by_no_route(http, other_key):
    job = solve(http)
    for method, path in routes_of(http):
        if "{id}" in path:
            error_of(other_key.request(method, path.format(id=job["id"])), 404)
    assert job["id"] not in other_key.get("/jobs").text
    responses = [
        other_key.post("/maximize", json=EXAMPLE | {"options": {"warm_start": job_id}})
        for job_id in (job["id"], "0" * 32)
    ]
    assert error_of(responses[0], 422) == error_of(responses[1], 422)
    assert get(http, job["id"]) == job


def test_a_key_is_neither_logged_nor_stored(site, http):
    job = solve(http)
    url = site.front.settings["database_url"].replace("postgresql:", "postgresql+psycopg:")
    with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
        stored = repr(connection.execute(sa.text("SELECT * FROM jobs")).all())
    assert job["id"] in stored
    for text in (stored, site.front.log.read_text(), site.back.log.read_text()):
        assert not any(key in text for key in site.keys)


def test_a_retry_gives_the_first_job_however_it_is_spelt(http, other_node, other_key):
    key = {"Idempotency-Key": "retry"}
    first = solve(http, headers=key)
    respelt = gzip.compress(json.dumps(EXAMPLE | {"lower": -1}, indent=2).encode())
    retry = other_node.post("/maximize", content=respelt, headers=key | {"Content-Encoding": "gzip"})
    assert body_of(retry) == first
    assert solve(other_key, headers=key)["id"] != first["id"]


def test_the_same_key_with_another_request_is_refused(http):
    key = {"Idempotency-Key": "reused"}
    solve(http, headers=key)
    assert fields_at_fault(http.post("/maximize", json=EXAMPLE | {"q": 1}, headers=key)) == [*key]
    assert fields_at_fault(http.post("/minimize", json=EXAMPLE, headers=key)) == [*key]


def test_retries_at_the_same_moment_make_one_job(http, other_node):
    with ThreadPoolExecutor(8) as threads:
        jobs = threads.map(
            lambda node: solve(node, headers={"Idempotency-Key": "race"}), [http, other_node] * 4
        )
    assert len({job["id"] for job in jobs}) == 1
