"""Limits the work that a computation may ask for."""

import math
from dataclasses import dataclass

from quadbox.model import QuadboxError


class TooMuchWork(QuadboxError):
    """Checking the proof would take more work than the caller allows."""


@dataclass
class Work:
    """What a check may still spend, in floating-point operations at the speed of a matrix product."""

    remaining: float = math.inf
    memory: float = math.inf  # bytes that any one step may take

    def spend(self, operations: float) -> None:
        """Call it before the work is done or its memory is taken."""
        self.remaining -= operations
        if self.remaining < 0:
            raise TooMuchWork("checking this certificate takes more work than is allowed")

    def hold(self, size: float) -> None:
        """Call it before a step takes this many bytes, where that can be far more than its input."""
        if size > self.memory:
            raise TooMuchWork("checking this certificate takes more memory than is allowed")


# What other work costs in those units.
ELEMENT = 40.0  # one entry in one elementwise NumPy pass
CALL = 4e4  # one NumPy call, or a few operations on Python's integers
# And in bytes.
FLOAT = 8.0
INTEGER = 100.0  # a short Python integer in an array, with its temporaries
