"""What the engine returns."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.solver.compiled.lean import Signs

Outcome: TypeAlias = Literal["solved", "infeasible", "unbounded", "stopped", "failed"]
_NEAR = 1e-9  # as a share of a row's size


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
    # A late iterate's x and y, within the allowed gap. Where a variable has only one bound, its push there
    # presses on that bound by more than rounding can undo, if any iterate's did. That suits a proof.
    interior: tuple[Vector, Vector] | None = None
    value: float = float("nan")  # x'Sx + d'x, from the dense solver alone
    lacks_memory: bool = False  # why it "failed"


def working_set(program: Program, start: Solution) -> Signs:
    """The start's own, or else the limits that its x is on or past."""
    if start.working is not None:
        return start.working
    box, rows, x = program.quadratic, program.rows, start.x
    activity = rows.activity(x)
    near = _NEAR * activity.sizes
    is_low = np.concatenate((x <= box.lower, activity.values - near <= rows.lower))
    is_high = np.concatenate((x >= box.upper, activity.values + near >= rows.upper))
    return np.where(is_low, 1, is_high * -1).astype(np.int8)
