"""Every test here runs on SQLite and on PostgreSQL: two API nodes each, with one solver thread in all."""

from dataclasses import dataclass

import httpx
import pytest

from tests.service.jobs import body_of, cancel, endless, once_improved, submit
from tests.support.server import Server, together

KEYS = "first-secret-key,second-secret-key"


@dataclass
class Site:
    front: Server
    back: Server
    solver: Server

    @property
    def keys(self):
        return KEYS.split(",")


@pytest.fixture(scope="session")
def on_sqlite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sqlite")
    with together(*(Server(folder, api_keys=KEYS, workers=count) for count in (1, 0))) as (front, back):
        yield Site(front, back, solver=front)


@pytest.fixture(scope="session")
def on_postgres(tmp_path_factory, postgres):
    folder, settings = tmp_path_factory.mktemp("postgres"), {"database_url": postgres.new_database()}
    nodes = (Server(folder, api_keys=KEYS, workers=count, **settings) for count in (0, 1))
    with together(*nodes) as (front, back):
        yield Site(front, back, solver=back)


@pytest.fixture(params=["sqlite", "postgres"])
def site(request):
    site = request.getfixturevalue(f"on_{request.param}")
    yield site
    for state in ("queued", "running"):
        for job in body_of(site.front.http.get("/jobs", params={"state": state}))["items"]:
            cancel(site.front.http, job["id"])


@pytest.fixture
def http(site):
    return site.front.http


@pytest.fixture
def other_node(site):
    return site.back.http


@pytest.fixture
def other_key(site):
    headers = {"Authorization": f"Bearer {site.keys[1]}"}
    with httpx.Client(base_url=site.front.url, headers=headers, timeout=120, trust_env=False) as client:
        yield client


@pytest.fixture
def running(http):
    """The id of a job that fills the only solver thread."""
    return once_improved(http, submit(http, endless()))["id"]
