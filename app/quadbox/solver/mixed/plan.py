"""Which searches a program gets, in turn: how each bounds its pieces, and for how many nodes."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from quadbox.solver.mixed.leaves import suits_exact
from quadbox.solver.tree.search import Box
from quadbox.verifier.rules.partition.domain import Domain

Strength = Literal["tangent", "slacks", "corners", "exact"]

_LIFTED_UP_TO = 700  # twice the variables, and the rows
_CORNERS_UP_TO = 600  # variables
_EXACT_FIRST_UP_TO = 3  # variables
_NODES_BEFORE_EXACT, _NODES_BEFORE_LIFTED = 15, 300


def plan(domain: Domain, box: Box, is_convex: bool) -> Iterator[tuple[Strength, float]]:
    program = domain.program.with_box(*box)
    S, movable, rows = program.quadratic.dense(), program.quadratic.movable, program.rows
    count, is_all_two_valued = np.count_nonzero(movable), domain.two_valued(*box)[movable].all()
    # With many rows, most variables are at one end, and are better seen from there than from the centre.
    lifted: Strength = "corners" if is_all_two_valued and 2 * rows.m < math.isqrt(count) + 2 else "slacks"
    may_lift = count <= _CORNERS_UP_TO if lifted == "corners" else 2 * count + rows.m <= _LIFTED_UP_TO
    if is_convex and may_lift and is_all_two_valued and np.count_nonzero(S) > np.count_nonzero(S.diagonal()):
        yield "tangent", _NODES_BEFORE_LIFTED
        yield lifted, math.inf
    elif is_convex or not may_lift:
        yield "tangent", _NODES_BEFORE_LIFTED if suits_exact(program) else math.inf
    elif not suits_exact(program):
        yield lifted, math.inf
    elif np.count_nonzero(movable & ~domain.is_discrete) > _EXACT_FIRST_UP_TO:
        yield lifted, _NODES_BEFORE_EXACT
    if suits_exact(program.with_box(box.lower, np.where(domain.is_discrete, box.lower, box.upper))):
        yield "exact", math.inf
