"""Size limits that a reader holds to as it goes, before an array takes its memory."""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from quadbox.model import QuadboxError

_VECTORS = (
    *(
        "d",
        "lower",
        "upper",
        "binary",
        "integer",
        "variables",
        "x0",
        "y",
        "row_lower",
        "row_upper",
        "row_names",
    ),
    *("x", "lower_multipliers", "upper_multipliers", "row_multipliers"),
)
_LIMIT_OF = dict.fromkeys(_VECTORS, "variables")  # It limits the rows too.
_LIMIT_OF |= dict.fromkeys(("C", "M", "A", "rows", "cols", "values"), "nonzeros")


class TooLarge(QuadboxError):
    """The input is past a size limit."""


class Limits(NamedTuple):
    """Each is the setting QUADBOX_MAX_ and its name. `hold` is told the bytes that the arrays will take."""

    variables: float = math.inf
    nonzeros: float = math.inf
    hold: Callable[[int], None] = lambda size: None

    def check(self, subject: str, count: int, things: str, limit: str) -> None:
        if count > (most := getattr(self, limit)):
            raise past_limit(subject, count, things, most, limit)


def past_limit(subject: str, count: int, things: str, most: int, limit: str) -> TooLarge:
    shown = f"{count:,}" if count < 10**15 else "too many"
    return TooLarge(f"{subject} {shown} {things}; the limit is {most:,} (QUADBOX_MAX_{limit.upper()}).")


class Tally:
    """Counts the numbers of one body, field by field."""

    def __init__(self, limits: Limits, held: int = 0) -> None:
        self.limits, self._held = limits, held
        self._counts: Counter[str] = Counter()
        self._longest: Counter[str] = Counter()

    def add(self, field: str, count: int) -> None:
        name = field.rpartition(".")[2]
        if limit := _LIMIT_OF.get(name):
            self.limits.check(f"{field} has", count, "entries", limit)
            # A batch's problems share one limit, and its default for them comes on top.
            self._counts[name] += count
            self._longest[name] = max(self._longest[name], count)
            others = self._counts[name] - self._longest[name]
            self.limits.check(f"The lists called {name} have over", others, "entries together", limit)
        self._held += 8 * count
        self.limits.hold(self._held)
