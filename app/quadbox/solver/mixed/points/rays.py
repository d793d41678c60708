"""Looks for a ray along which F falls without end, by following local minima out of ever larger boxes."""

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.solver.linear.proof.ray import flat_direction, prove_ray
from quadbox.solver.mixed.points.descent import Descent
from quadbox.solver.mixed.points.finder import REACH
from quadbox.solver.mixed.sizes import box_around, sizes_at
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.search import Box

_STARTS = 8
_FARTHER = 10.0


def find_ray(program: Program, box: Box, x: Vector, monitor: Monitor) -> Proposal | None:
    """x is feasible. Whole variables that have a range stay as they are in x."""
    if (edge := flat_direction(program, monitor)) is not None and (
        proof := prove_ray(program, x, edge, monitor)
    ):
        return Proposal(x, "ray", proof=proof)
    for side, i in np.argwhere(np.isinf(box) & (program.quadratic.diagonal < 0))[:_STARTS].tolist():
        if proof := prove_ray(program, x, (2 * side - 1) * np.eye(1, program.n, i)[0], monitor):
            return Proposal(x, "ray", proof=proof)
    is_open, is_discrete = box.upper - box.lower == np.inf, program.integer | program.quadratic.binary
    variables = np.flatnonzero((box.lower < box.upper) & (is_open | ~is_discrete))
    boxes = [box_around(program, x, box, REACH * times) for times in (1, _FARTHER)]
    near, far = (Descent(program, each, variables, monitor) for each in boxes)
    random, start = np.random.default_rng(monitor.options.seed), x.copy()
    for _ in range(1 if near.is_convex else _STARTS):
        if (first := near.descend(start)) and (second := far.descend(first[0])):
            direction = np.where(is_open, second[0] - first[0], 0.0)
            # A flat ray may fall from some points alone.
            for origin in (
                (x, program.project(first[0]))
                if (abs(direction) > REACH * sizes_at(program, x)).any()
                else ()
            ):
                is_feasible = program.rows.violation(origin) <= monitor.options.feasibility_tolerance
                if is_feasible and (proof := prove_ray(program, origin, direction, monitor)):
                    return Proposal(origin, "ray", proof=proof)
        if monitor.stop:
            break
        start[variables] = random.uniform(*boxes[0])[variables]
    return None
