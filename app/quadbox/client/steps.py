"""The two things a client waits for, and the loops that do the waiting.

Each call is written once, as a generator that yields steps. `run` carries them out on a blocking HTTP client
and `run_async` on an asynchronous one. An exception in a step is raised inside the generator.
"""

import asyncio
import inspect
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import httpx

T = TypeVar("T")


@dataclass(frozen=True)
class Send:
    """Gives the response. With `on_line`, a successful one is streamed to it line by line."""

    request: httpx.Request
    on_line: Callable[[str], object] | None = None

    def run(self, http: httpx.Client) -> httpx.Response:
        response = http.send(self.request, stream=True)
        try:
            if self.on_line and response.is_success:
                for line in response.iter_lines():
                    self.on_line(line)
            else:
                response.read()
        finally:
            response.close()
        return response

    async def run_async(self, http: httpx.AsyncClient) -> httpx.Response:
        response = await http.send(self.request, stream=True)
        try:
            if self.on_line and response.is_success:
                async for line in response.aiter_lines():
                    if inspect.isawaitable(outcome := self.on_line(line)):
                        await outcome
            else:
                await response.aread()
        finally:
            await response.aclose()
        return response


@dataclass(frozen=True)
class Sleep:
    seconds: float

    def run(self, http: httpx.Client) -> None:
        time.sleep(self.seconds)

    async def run_async(self, http: httpx.AsyncClient) -> None:
        await asyncio.sleep(self.seconds)


Steps: TypeAlias = Generator[Send | Sleep, Any, T]


def run(steps: Steps[T], http: httpx.Client) -> T:
    try:
        step = next(steps)
        while True:
            try:
                outcome = step.run(http)
            except BaseException as error:
                step = steps.throw(error)
            else:
                step = steps.send(outcome)
    except StopIteration as end:
        value: T = end.value
        return value


async def run_async(steps: Steps[T], http: httpx.AsyncClient) -> T:
    try:
        step = next(steps)
        while True:
            try:
                outcome = await step.run_async(http)
            except BaseException as error:
                step = steps.throw(error)
            else:
                step = steps.send(outcome)
    except StopIteration as end:
        value: T = end.value
        return value
