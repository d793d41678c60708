"""What the routes share: the node, threads for what would block the event loop, and long polling."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from fastapi import Request

from quadbox.api.bodies import Body
from quadbox.api.checker_process import Check, CheckerProcess
from quadbox.api.holding import Budgets, Holding
from quadbox.api.lanes import Lane
from quadbox.jobs.job import Job
from quadbox.jobs.node import Node
from quadbox.model import Verdict

T = TypeVar("T")

# A check is ended once it has run as long as its allowance of work would take at this many units a second.
_SLOWEST_CHECK, _CHECK_START_SECONDS = 2e9, 60


class Service:
    def __init__(self, node: Node) -> None:
        self.node, self.store, self.settings = node, node.store, node.settings
        self._budgets = Budgets(node.settings.max_held_bytes)
        # Apart, so that no large body, large answer or long check can hold up a small request.
        self._small_bodies, self._large_bodies = Lane(2, "small-body"), Lane(2, "large-body")
        self._queries, self.senders = Lane(6, "query"), Lane(2, "sender")
        self._checkers = Lane(max(1, node.settings.workers // 2), "checker")
        self._idle_checker: CheckerProcess | None = None

    def holding(self, request: Request) -> Holding:
        return Holding(self._budgets, request.state.owner)

    def body(self, request: Request) -> Body:
        return Body(request, self.settings, self._budgets)

    async def read(self, body: Body, function: Callable[[], T]) -> T:
        """Receive the body, then call the function that takes it, in a thread."""
        await body.receive()
        lane = self._small_bodies if body.is_small else self._large_bodies
        return await lane.run(body.owner, function)

    async def query(self, request: Request, function: Callable[..., T], *arguments: Any) -> T:
        return await self._queries.run(request.state.owner, function, *arguments)

    async def run_long(self, request: Request, function: Callable[[], T]) -> T:
        """For what waits on a child process."""
        return await self._checkers.run(request.state.owner, function)

    async def check_apart(self, request: Request, check: Check) -> Verdict | None:
        """None if it takes more than it may. It stops, or never starts, once the client has gone."""
        checking = asyncio.create_task(self._check_in_turn(request.state.owner, check))
        gone = client_gone(request)
        try:
            await asyncio.wait([checking, gone], return_when=asyncio.FIRST_COMPLETED)
            return checking.result() if checking.done() else None
        finally:
            checking.cancel()
            gone.cancel()

    async def _check_in_turn(self, owner: str, check: Check) -> Verdict | None:
        async with self._checkers.turn(owner):
            idle, self._idle_checker = self._idle_checker, None
            process = idle if idle and idle.is_alive else CheckerProcess()
            running = self._checkers.in_thread(process.run, check)
            try:
                await asyncio.wait([running], timeout=_CHECK_START_SECONDS + check.most_work / _SLOWEST_CHECK)
            finally:
                if running.done() and self._idle_checker is None:
                    self._idle_checker = process
                else:
                    process.kill()
                    running.add_done_callback(lambda _: process.close())
            return await running

    async def job(self, request: Request, job_id: str, *, with_result: bool = True) -> Job:
        get = partial(self.store.get, request.state.owner, job_id, with_result=with_result)
        return await self.query(request, get)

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


def client_gone(request: Request) -> asyncio.Task[None]:
    """Ends when the connection does. The body, if it is wanted, must have been read."""

    async def listen() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    return asyncio.create_task(listen())
