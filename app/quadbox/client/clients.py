"""The blocking and the asynchronous client: the methods of calls.py, each with its way of waiting."""

import functools
import os
from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

import httpx

from quadbox.client import calls
from quadbox.client.connection import Connection
from quadbox.client.steps import Steps, run, run_async
from quadbox.model.errors import invalid

P = ParamSpec("P")
T = TypeVar("T")
Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)


class _Base(Generic[Http]):
    _http_type: type[Http]

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        api_key: str | None = None,
        *,
        timeout: float = 60.0,
        retries: int = 8,
        **http_options: Any,
    ) -> None:
        """`api_key` defaults to $QUADBOX_API_KEY. `timeout` limits a silence on the network, never a solve.

        Other keywords, such as `verify` and `proxy`, go to httpx.
        """
        self._http: Http = self._http_type(base_url=_read_url(url), **http_options)
        if key := (os.environ.get("QUADBOX_API_KEY", "") if api_key is None else api_key).strip():
            if not (key.isascii() and key.isprintable()):  # httpx would quote it in an error.
                raise invalid("api_key", "must be printable ASCII text")
            if self._http.auth is not None or self._http.base_url.userinfo:  # httpx would send only those.
                raise invalid("api_key", "cannot go with a user and password, as both take one header")
            self._http.headers["Authorization"] = f"Bearer {key}"
        self._connection = Connection(self._http.build_request, timeout, retries)


def _read_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text if "://" in str(text) else f"http://{text}")
        if url.scheme in ("http", "https") and url.host:
            return url
    except httpx.InvalidURL:
        pass
    raise invalid("url", "must be an http or https address, such as http://127.0.0.1:8000")


def _blocking(call: Callable[Concatenate[Connection, P], Steps[T]]) -> Callable[Concatenate["Client", P], T]:
    @functools.wraps(call)
    def method(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return run(call(self._connection, *args, **kwargs), self._http)

    return method


def _awaitable(
    call: Callable[Concatenate[Connection, P], Steps[T]],
) -> Callable[Concatenate["AsyncClient", P], Coroutine[Any, Any, T]]:
    @functools.wraps(call)
    async def method(self: "AsyncClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await run_async(call(self._connection, *args, **kwargs), self._http)

    return method


class Client(_Base[httpx.Client]):
    """Solves on a Quadbox service. Threads may share one."""

    _http_type = httpx.Client

    minimize = _blocking(calls.minimize)
    maximize = _blocking(calls.maximize)
    minimize_batch = _blocking(calls.minimize_batch)
    maximize_batch = _blocking(calls.maximize_batch)
    verify = _blocking(calls.verify)
    submit = _blocking(calls.submit)
    job = _blocking(calls.job)
    jobs = _blocking(calls.jobs)
    result = _blocking(calls.result)
    batch_results = _blocking(calls.batch_results)
    cancel = _blocking(calls.cancel)
    delete = _blocking(calls.delete)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncClient(_Base[httpx.AsyncClient]):
    """`Client` for asyncio: the same methods, awaited."""

    _http_type = httpx.AsyncClient

    minimize = _awaitable(calls.minimize)
    maximize = _awaitable(calls.maximize)
    minimize_batch = _awaitable(calls.minimize_batch)
    maximize_batch = _awaitable(calls.maximize_batch)
    verify = _awaitable(calls.verify)
    submit = _awaitable(calls.submit)
    job = _awaitable(calls.job)
    jobs = _awaitable(calls.jobs)
    result = _awaitable(calls.result)
    batch_results = _awaitable(calls.batch_results)
    cancel = _awaitable(calls.cancel)
    delete = _awaitable(calls.delete)

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()
