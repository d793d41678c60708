"""Steps of the rule `implied`: the bounds that rows give to variables whose own are missing or loose."""

from collections.abc import Callable

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.numerics.program import Program
from quadbox.verifier.rules.linear.implied import has_no_room, implied_box

_PASSES = 12
_GAIN = 0.5  # A bound is claimed if it leaves at most this share of the distance from the centre.


def implied_steps(
    program: Program, centre: Vector, is_enough: Callable[[Program], bool]
) -> tuple[list[Proof], Program]:
    """The steps, and the continuous program on the box that they leave.

    No bound passes the centre, which may be feasible only within tolerance.
    """
    steps: list[Proof] = []
    while len(steps) < _PASSES and not (steps and (has_no_room(program) or is_enough(program))):
        box, step, ends = program.quadratic, {}, []
        implied = implied_box(program, remembers=True)
        for name, sign, old, best in zip(
            ("lower", "upper"), (-1, 1), (box.lower, box.upper), implied, strict=True
        ):
            new = sign * np.maximum(sign * best, sign * centre)
            is_gain = (new != old) & (sign * (new - centre) <= _GAIN * sign * (old - centre))
            ends.append(np.where(is_gain, new, old))
            if is_gain.any():
                step[name] = {"variables": np.flatnonzero(is_gain), "values": new[is_gain]}
        if not step:
            break
        steps.append(step)
        program = program.with_box(*ends)
    return steps, program
