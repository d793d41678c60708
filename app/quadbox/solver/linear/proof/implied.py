"""Steps of the rule `implied`: the bounds that rows give to variables whose own are missing or loose."""

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.numerics.program import Program
from quadbox.verifier.rules.linear.implied import has_no_room, implied_box, rounded_inwards

_PASSES = 12
_GAIN = 0.5  # A bound is claimed if it leaves at most this share of the distance from the centre.


def implied_steps(
    program: Program, centre: Vector, passes: int = _PASSES, keeps_centre: bool = False
) -> tuple[list[Proof], Program]:
    """The steps, and the program on the box that they leave. That box may have no room.

    With `keeps_centre` no bound passes the centre, as for a point that is feasible only within tolerance.
    """
    steps: list[Proof] = []
    program = program.with_box(*rounded_inwards(program, program.quadratic.lower, program.quadratic.upper))
    while len(steps) < passes and not has_no_room(program):
        box, step, ends = program.quadratic, {}, []
        for name, sign, old, new in zip(
            ("lower", "upper"), (-1, 1), (box.lower, box.upper), implied_box(program), strict=True
        ):
            if keeps_centre:
                new = sign * np.maximum(sign * new, sign * centre)
            is_gain = (new != old) & (sign * (new - centre) <= _GAIN * sign * (old - centre))
            ends.append(np.where(is_gain, new, old))
            if is_gain.any():
                step[name] = {"variables": np.flatnonzero(is_gain), "values": new[is_gain]}
        if not step:
            break
        steps.append(step)
        program = program.with_box(*ends)
    return steps, program
