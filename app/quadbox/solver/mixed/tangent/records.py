"""What the kernels of the convex relaxation read and write."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Mask, Vector
from quadbox.verifier.rules.partition.domain import Domain


class Model(NamedTuple):
    """The program, dense, without the rows that its switches stand for."""

    S: Dense
    d: Vector
    A: Dense
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    binary: Mask
    integer: Mask
    switch: Indices  # each variable's, or -1
    ranges: Dense  # [variable, 2 * end of its switch + side]
    order: Indices  # for the factorisation: variables in few products come first
    sizes: Vector  # how large a variable without bounds is expected to be

    @classmethod
    def of(cls, domain: Domain, sizes: Vector) -> Model:
        program = domain.program
        n, S, (i, j, a) = program.n, np.array(program.quadratic.dense(), order="C"), domain.entries
        A, switch, ranges = np.zeros((len(domain.other_rows), n)), np.full(n, -1), np.zeros((n, 4))
        A[i, j], switch[domain.switched] = a, domain.switches
        ranges[domain.switched] = domain.ranges.reshape(4, -1).T
        order = np.argsort(np.count_nonzero(S, axis=1) + (switch >= 0), kind="stable")
        kinds = program.quadratic.binary.copy(), program.integer.copy()
        limits = domain.row_lower, domain.row_upper, domain.lower.copy()
        return cls(S, program.quadratic.d.copy(), A, *limits, *kinds, switch, ranges, order, sizes)


class Piece(NamedTuple):
    lower: Vector
    upper: Vector
    shift: Vector


class Relaxed(NamedTuple):
    """min v'Hv/2 + g'v + the perspective terms, with Av = r and slacks of one or two entries of (v, r).

    Every array has room for the whole program, and `counts` says how much of it a piece fills.
    """

    counts: Indices
    variables: Indices
    places: Indices  # each variable's in v
    rows: Indices
    box: Dense  # each variable's bounds, a switched one's at each end of its switch, and its radius
    H: Dense
    A: Dense
    K: Dense
    vectors: Dense  # over (v, r). An equality's r has no slack, and does not move.
    slacks: Dense
    terms: Dense  # shift (x - pin)^2 / t
    progress: Vector

    @classmethod
    def of(cls, model: Model) -> Relaxed:
        m, n = model.A.shape
        indices = (np.zeros(size, np.int64) for size in (4, n, n, m))
        shapes = (n, 7), (n, n), (m, n), (n + m, n + m), (9, n + m), (2 * (n + m), 9), (n, 9), (3,)
        counts, variables, places, rows = indices
        return cls(counts, variables, places, rows, *(np.zeros(shape) for shape in shapes))


# The entries of `counts`, and the last column of `box`.
FREE, ROWS, SLACKS, TERMS = range(4)
RADIUS = 6
# The rows of `vectors`. Those from Y on belong to r alone, and start at column 0.
POINT, G, FORCE, MOVE, Y, MISS, STIFFNESS, PULL, Y_MOVE = range(9)
# The columns of `slacks`: two places in (v, r), their slopes, and the state.
FIRST, SECOND, FIRST_SLOPE, SECOND_SLOPE, SLACK, DUAL, AIM, SLACK_MOVE, DUAL_MOVE = range(9)
# Those of `terms`, after the places of x and its switch z.
# t = START + RATE z, and RATIO stands for (x - pin) / t.
SHIFT, PIN, START, RATE, RATIO, LEAST_RATIO, MOST_RATIO = range(2, 9)
# The entries of `progress`: the duality gap, the share of the first residuals that is left, the last step.
GAP, RESIDUAL, STEP = range(3)
