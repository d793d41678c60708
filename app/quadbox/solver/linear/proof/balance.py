"""Evidence for the rule `balanced`: how far each multiplier may move to make the doubtful slopes 0."""

from collections.abc import Iterator

import numpy as np

from quadbox.model import Mask, Proof, Vector
from quadbox.numerics.program import Program
from quadbox.solver.balancing import balancing_scales

_FLOORS = (
    1e-4,
    1e-9,
    1e-13,
)  # shares of the diagonal. A lower one is likelier to hold, but needs more reach.
_LEAST_REACH = 2.0**-60  # of a multiplier


def balancings(program: Program, y: Vector, level: Mask, slope_sizes: Vector) -> Iterator[Proof]:
    """The rule's own fields, boldest first. `slope_sizes` bounds each slope, with its error."""
    rows, variables = program.rows, np.flatnonzero(level)
    units = balancing_scales(rows, program.quadratic.lower, program.quadratic.upper)[0]
    typical = units * (np.median((abs(y) / units)[y != 0]) if y.any() else 1.0)
    columns = rows.sparse[:, variables]
    weights = np.where(rows.is_equality, typical, np.minimum(abs(y), typical)) * (np.diff(columns.indptr) > 0)
    diagonal = weights**2 @ columns.multiply(columns)
    if not (len(variables) and diagonal.all()):
        return
    for share in _FLOORS:
        scale = max(2 * np.sqrt((slope_sizes[variables] ** 2 / (share * diagonal)).sum()), _LEAST_REACH)
        if not scale < 1:
            return
        yield {"variables": variables, "reach": scale * weights, "floor": scale**2 * share * diagonal}
