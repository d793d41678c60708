"""The work on a piece whose variables all have two values, with few rows."""

import math

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rounding import EPS
from quadbox.solver.mixed.lifted.bounder import Context, Lifted
from quadbox.solver.mixed.lifted.face import FaceStart, OnFace
from quadbox.solver.mixed.lifted.plane import Plane
from quadbox.solver.tree import barrier
from quadbox.solver.tree.branching import choose_split
from quadbox.solver.tree.cuts import add_up
from quadbox.solver.tree.node import Record
from quadbox.solver.tree.piece import Piece
from quadbox.solver.tree.relaxation import Relaxation
from quadbox.solver.tree.search import Box

_STEPS, _ROUNDS_A_LOOK = 8, 2
_PENTAGONS_FROM = 2  # the root's look
_WINDOW = 2  # looks over which the bound's pace is measured
_LEAST_LOOKS, _LEAST_ROOT_LOOKS, _MOST_LOOKS = 3, 6, 60
_PATIENCE, _ROOT_PATIENCE = 5.0, 12.0
_PENALTY, _STIFFNESS = 1e5, 10.0  # times the largest curvature: in the search for squares, and in the proof
_PRECISION, _NEWTON_STEPS = 0.3, 30


class _Minorant:
    """The cuts' present weights, with the best multipliers for s_i^2 = 1."""

    def __init__(self, relaxation: OnFace, target: float, room: float) -> None:
        order, normals = relaxation.piece.order, relaxation.normals
        K, total = np.zeros((order, order)), np.zeros(1)
        self._cuts = add_up(relaxation.cuts.members, relaxation.cuts.weights, 2 * relaxation.rho, K, total)
        self._factors = factors = relaxation.factors.copy()
        factors[:, 0] = np.maximum(factors[:, 0], abs(factors[:, 1:]).sum(axis=1))
        half = relaxation.slacks.T @ factors / 2
        K += half + half.T
        K[0, 0] += total[0]
        self._K = relaxation.Q - K
        self._size = float((abs(relaxation.Q) + abs(K)).sum(axis=1).max()) + 1e-150
        K = self._K + (_PENALTY * self._size * normals) @ normals.T
        shifts = relaxation.D[1:].astype(float) ** 2
        dual = barrier.dual_of(K[1:, 1:].copy(), np.zeros(order - 1, dtype=bool), shifts)
        self._vectors = vectors = dual.vectors
        vectors[barrier.B], vectors[barrier.BELOW], vectors[barrier.ABOVE] = K[0, 1:], -1.0, 1.0
        vectors[barrier.SQUARES], state = relaxation.squares(), dual.state
        vectors[barrier.MARGIN] = (8 * _STIFFNESS * (order + 8) ** 2 + _PENALTY) * EPS * self._size
        state[barrier.CONSTANT] = K[0, 0] + relaxation.piece.offset
        barrier.raise_bound(dual, barrier.Aim(room / order, target, _PRECISION), _NEWTON_STEPS)
        self.bound = float(state[barrier.BOUND])

    def evidence(self, piece: Piece, plane: Plane, numbers: Indices) -> Record:
        """`numbers` are those of the rows' slacks."""
        squares, K = self._vectors[barrier.SQUARES], self._K.copy()
        K[1:, 1:] += np.diag(squares)
        origin = (plane.origin - piece.centre)[piece.movable] / piece.radius
        K[0, 1:] += K[1:, 1:] @ origin
        h = plane.along @ (plane.along.T @ (self._vectors[barrier.MINIMISER] - origin))
        node: Record = {"by": "products", **plane.evidence(K, h, _STIFFNESS * self._size)}
        # A slack's factor is a sum of multiples of 1, and of 1 + s_i or 1 - s_i.
        own, factors = 1 + 2 * piece.movable, self._factors
        first = np.concatenate((own, np.column_stack((0 * numbers, own + (factors[:, 1:] < 0))).ravel()))
        second = np.concatenate((own + 1, np.repeat(numbers, piece.order)))
        weights = np.column_stack(
            (factors[:, 0] - abs(factors[:, 1:]).sum(axis=1), abs(factors[:, 1:]) / piece.radius)
        )
        weights = np.concatenate((squares / piece.radius**2, np.maximum(weights, 0.0).ravel()))
        order = np.lexsort((second, first))
        order = order[weights[order] != 0]
        node |= {
            "pairs": np.column_stack((first, second))[order].ravel().astype(np.int32),
            "products": weights[order],
        }
        if len(self._cuts[2]):
            node |= dict(zip(("triangles", "pentagons", "weights", "unit"), self._cuts, strict=True))
        return node


def bound_by_cuts(context: Context, program: Program, A: Dense, box: Box, start: FaceStart | None) -> Lifted:
    goal, piece = context.goal, Piece(context.S, context.d, np.ones(program.n, dtype=bool), *box)
    plane = Plane(program, A, box, piece.centre, (box.upper - box.lower) / 2)
    forms, rows = np.column_stack((A @ piece.centre, A[:, piece.movable] * piece.radius)), program.rows
    limits, first = np.column_stack((rows.lower, rows.upper)), np.eye(1, piece.order)
    owners, sides = (np.isfinite(limits) & ~rows.is_equality[:, None]).nonzero()
    slacks = (forms[owners] - limits[owners, sides, None] * first) * (1 - 2 * sides[:, None])
    relaxation = OnFace(piece, forms[plane.rows] - limits[plane.rows, :1] * first, slacks, start)
    best, bounds = None, list[float]()
    least, patience = (_LEAST_LOOKS, _PATIENCE) if start else (_LEAST_ROOT_LOOKS, _ROOT_PATIENCE)
    room = 0.01 * float(abs(piece.Q).sum(axis=1).max())
    for looks in range(1, _MOST_LOOKS + 1):
        for turn in range(_ROUNDS_A_LOOK):
            if turn or looks > 1:
                relaxation.renew_cuts(
                    start is not None or looks > _PENTAGONS_FROM, looks * _ROUNDS_A_LOOK + turn
                )
                relaxation.balance()
            if is_stopped := relaxation.run(_STEPS, lambda: context.must_stop(-math.inf)):
                break
        target = goal.target if goal.target < math.inf else piece.offset + float(abs(relaxation.Q).sum())
        minorant = _Minorant(relaxation, target, room)
        best = minorant if best is None or minorant.bound > best.bound else best
        bounds.append(best.bound)
        room = 0.3 * (target - best.bound) if best.bound > -math.inf else room
        if start is None and looks.bit_count() == 1 and best.bound < goal.target:
            context.look(_mean(relaxation))
        if best.bound >= goal.target or is_stopped or context.must_stop(best.bound):
            break
        if (
            looks >= least
            and not (best.bound - bounds[-1 - _WINDOW]) / _WINDOW * patience > goal.target - best.bound
        ):
            break
    assert best is not None
    Y, errors = relaxation.moments(), np.zeros(program.n)
    if split := choose_split(relaxation, piece.radius):
        errors[split.variable] = 1.0
    # A column of the covariance leads from the mean to what is likely if that variable is at an end.
    spread = np.zeros((program.n, 1))
    if split:
        k = 1 + int(np.searchsorted(piece.movable, split.variable))
        spread[piece.movable, 0] = (Y[k, 1:] - Y[0, k] * Y[0, 1:]) * piece.radius
    evidence = (
        best.evidence(piece, plane, 1 + 2 * (program.n + owners) + sides) if best.bound > -math.inf else None
    )
    return Lifted(evidence, _mean(relaxation), errors, spread, relaxation.start())


def _mean(relaxation: Relaxation) -> Vector:
    return relaxation.piece.point(relaxation.moments()[0, 1:].astype(float))
