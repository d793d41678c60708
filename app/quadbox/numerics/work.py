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

    def spend(self, operations: float) -> None:
        """Call it before the work is done or its memory is taken."""
        self.remaining -= operations
        if self.remaining < 0:
            raise TooMuchWork("checking this certificate takes more work than is allowed")


# What other work costs in those units.
ELEMENT = 40.0  # one entry in one elementwise NumPy pass
CALL = 4e4  # one NumPy call, or a few operations on Python's integers
