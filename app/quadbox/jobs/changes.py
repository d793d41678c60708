"""Wakes whoever waits for a job or for the queue. A wake is only a hint to look in the database."""

import asyncio
import contextlib
from collections.abc import Iterator

QUEUE = "queue"  # The topic for new work. Any other topic is a job's id.


class Watch:
    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._event = asyncio.Event()

    def wake(self) -> None:
        self._loop.call_soon_threadsafe(self._event.set)

    async def wait(self, seconds: float) -> None:
        """Return on the first wake since the last wait, or when the time is up."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._event.wait()
        self._event.clear()


class Changes:
    def __init__(self) -> None:
        self.may_go_unannounced = False  # As those of another process on the same SQLite file do.
        self._watches: dict[str, list[Watch]] = {}

    @property
    def poll_seconds(self) -> float:
        """How long to wait for a wake before looking anyway. Each look takes time from the solver threads."""
        return 0.1 if self.may_go_unannounced else 1.0

    @contextlib.contextmanager
    def watch(self, topic: str) -> Iterator[Watch]:
        watch = Watch()
        self._watches.setdefault(topic, []).append(watch)
        try:
            yield watch
        finally:
            self._watches[topic].remove(watch)
            if not self._watches[topic]:
                del self._watches[topic]

    def notify(self, topic: str) -> None:
        """Any thread may call this."""
        for watch in tuple(self._watches.get(topic, ())):
            watch.wake()
