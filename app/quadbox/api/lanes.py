"""Threads that keys take in turn, so that one key's flood of requests does not hold up another's."""

import asyncio
import contextlib
from collections import Counter, deque
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


class Lane:
    """A lone key gets `size` threads. As many again are kept for keys that have none."""

    def __init__(self, size: int, name: str) -> None:
        self._size = size
        self._threads = ThreadPoolExecutor(2 * size, name)
        self._running: Counter[str] = Counter()
        self._waiting: dict[str, deque[asyncio.Future[None]]] = {}  # longest unserved first

    async def run(self, owner: str, function: Callable[..., T], *arguments: Any) -> T:
        async with self.turn(owner):
            return await self.in_thread(function, *arguments)

    def in_thread(self, function: Callable[..., T], *arguments: Any) -> asyncio.Future[T]:
        """Only within a turn."""
        return asyncio.get_running_loop().run_in_executor(self._threads, function, *arguments)

    @contextlib.asynccontextmanager
    async def turn(self, owner: str) -> AsyncIterator[None]:
        granted = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(owner, deque()).append(granted)
        self._grant()
        try:
            await granted
            yield
        finally:
            if not granted.cancelled():
                self._running[owner] -= 1
                self._grant()

    def _grant(self) -> None:
        while self._waiting:
            owner = min(self._waiting, key=self._running.__getitem__)
            if self._running.total() >= (self._size if self._running[owner] else 2 * self._size):
                return
            queue = self._waiting.pop(owner)
            if not (granted := queue.popleft()).cancelled():
                self._running[owner] += 1
                granted.set_result(None)
            if queue:
                self._waiting[owner] = queue
