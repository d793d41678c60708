"""The memory that requests hold, and each key's share of it."""

import threading
from collections import Counter
from typing import Self

from starlette.exceptions import HTTPException

from quadbox.api.errors import RETRY_SOON

SMALL_BYTES = 1 << 18
_SMALL_TOGETHER = 64 << 20  # Small requests have a budget apart, so that large ones cannot shut them out.
_FULL = "The server holds too many requests of this size (QUADBOX_MAX_HELD_BYTES). Try again later."


class _Budget:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._held: Counter[str] = Counter()
        self._lock = threading.Lock()

    def exchange(self, owner: str, old: int, new: int) -> None:
        """A lone request is let in, and so is a key that stays within an equal share."""
        with self._lock:
            total, own = self._held.total() - old + new, self._held[owner] - old + new
            keys = len(self._held.keys() | {owner})
            if new > old and total > max(new, self._limit) and own * keys > self._limit:
                raise HTTPException(429, _FULL, RETRY_SOON)
            self._held[owner] = own
            if not own:
                del self._held[owner]


class Budgets:
    def __init__(self, limit: int) -> None:
        self.small, self.large = _Budget(_SMALL_TOGETHER), _Budget(limit)


class Holding:
    """What one request holds, until the end of a `with`."""

    def __init__(self, budgets: Budgets, owner: str) -> None:
        self.size = 0
        self._budgets, self._owner = budgets, owner

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._budget_for(self.size).exchange(self._owner, self.size, 0)
        self.size = 0

    def grow_to(self, size: int) -> None:
        if size > self.size:
            before, after = self._budget_for(self.size), self._budget_for(size)
            after.exchange(self._owner, self.size if after is before else 0, size)
            if after is not before:
                before.exchange(self._owner, self.size, 0)
            self.size = size

    def _budget_for(self, size: int) -> _Budget:
        return self._budgets.small if size <= SMALL_BYTES else self._budgets.large
