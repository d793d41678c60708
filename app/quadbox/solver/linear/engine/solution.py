"""What the engine returns."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from quadbox.model import Vector
from quadbox.solver.compiled.lean import Signs

Outcome: TypeAlias = Literal["solved", "infeasible", "unbounded", "stopped", "failed"]


@dataclass(slots=True)
class Solution:
    """Nothing here is proved. As a start, only `x` is needed."""

    outcome: Outcome
    x: Vector  # inside the box
    # y with 2Sx + d = A'y + the bounds' push. y_i > 0 only if row i has a lower limit, and y_i < 0 only if
    # it has an upper one. For "infeasible", a Farkas vector in the same signs.
    multipliers: Vector | None = None
    direction: Vector | None = None  # for "unbounded"
    # For each variable and then each row: 1 if held at its lower limit, -1 at its upper, and else 0.
    working: Signs | None = None
    value: float = float("nan")  # x'Sx + d'x, from the dense solver alone
