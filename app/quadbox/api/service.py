"""What the routes share: the node, threads for what would block the event loop, and long polling."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import TypeVar

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from quadbox.api.bodies import Body, Budget
from quadbox.jobs.job import Job
from quadbox.jobs.node import Node

T = TypeVar("T")


class Service:
    def __init__(self, node: Node) -> None:
        self.node, self.store, self.settings = node, node.store, node.settings
        self._budget = Budget(node.settings.max_held_bytes)
        # Apart, so that neither large bodies nor long checks can hold up a small request.
        self._small_bodies = ThreadPoolExecutor(4, "small-body")
        self._large_bodies = ThreadPoolExecutor(2, "large-body")
        self._checkers = ThreadPoolExecutor(max(1, node.settings.workers), "checker")

    def body(self, request: Request) -> AbstractContextManager[Body]:
        return Body.of(request, self.settings, self._budget)

    async def read(self, body: Body, function: Callable[[], T]) -> T:
        """Receive the body, then call the function that takes it, in a thread."""
        await body.receive()
        threads = self._small_bodies if body.is_small else self._large_bodies
        return await asyncio.get_running_loop().run_in_executor(threads, function)

    async def check(self, function: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._checkers, function)

    async def job(self, request: Request, job_id: str, *, with_result: bool = True) -> Job:
        return await run_in_threadpool(self.store.get, request.state.owner, job_id, with_result=with_result)

    async def wait_for(self, request: Request, job_id: str, seconds: float) -> Job:
        """The job once it has ended, or as it is when time is up, the client leaves or the server stops."""
        deadline, changes = time.monotonic() + seconds, self.node.database.changes
        with changes.watch(job_id) as watch:
            while (left := deadline - time.monotonic()) > 0 and not self.node.is_stopping:
                if (await self.job(request, job_id, with_result=False)).has_ended:
                    break
                await watch.wait(min(left, changes.poll_seconds))
                if await request.is_disconnected():
                    break
        return await self.job(request, job_id)


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service
