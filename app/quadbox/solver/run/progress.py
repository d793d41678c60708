"""A solve as another thread sees it: the trace so far, the best result so far, and a way to cancel."""

from collections.abc import Callable

from quadbox.model import Result, TraceItem


class Progress:
    """Give one to `solve`. The solver never waits for it; readers poll."""

    def __init__(self) -> None:
        self.is_cancelled = False
        # Items are only appended, and an item's index is its place in the list.
        self.trace: list[TraceItem] = []
        # Set by the solver. Its result has `stopped_by` None, and a bound that is not yet certified.
        self.best: Callable[[], Result | None] = lambda: None

    def cancel(self) -> None:
        self.is_cancelled = True
