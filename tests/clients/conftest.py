import asyncio
import inspect

import numpy as np
import pytest

import quadbox
from tests.clients.proxy import Proxy
from tests.support.server import Server


class Awaited:
    """Lets one test drive both clients."""

    def __init__(self, client, runner):
        self._client, self._runner = client, runner

    def __getattr__(self, name):
        method = getattr(self._client, name)
        assert inspect.iscoroutinefunction(method)
        return lambda *arguments, **keywords: self._runner.run(method(*arguments, **keywords))


@pytest.fixture(params=["blocking", "async"])
def connect(request):
    """Makes clients of each kind in turn."""
    closers = []

    def make(*arguments, **keywords):
        if request.param == "blocking":
            client = quadbox.Client(*arguments, **keywords)
            closers.append(client.close)
        else:
            client = Awaited(quadbox.AsyncClient(*arguments, **keywords), runner)
            closers.append(client.aclose)
        return client

    with asyncio.Runner() as runner:
        yield make
        for close in closers:
            close()


@pytest.fixture
def client(connect, server):
    return connect(server.url)


@pytest.fixture(scope="session")
def guarded_server(tmp_path_factory):
    settings = {"api_keys": "right", "workers": 1, "max_body_bytes": 800_000}
    with Server(tmp_path_factory.mktemp("guarded"), **settings) as running:
        yield running


@pytest.fixture
def proxy(server):
    with Proxy(server.url) as running:
        yield running


@pytest.fixture
def example():
    """Its maximum is 67, at (1, -1, -1)."""
    return {"C": [[15, -7, -3], [-7, 14, -1], [-3, -1, 10]], "d": [0, -5, -5], "lower": -1, "upper": 1}


@pytest.fixture
def hard():
    """Far too large to prove, so it runs until it is stopped."""
    return {"C": np.random.default_rng(0).normal(size=(300, 300)), "lower": -1, "upper": 1}
