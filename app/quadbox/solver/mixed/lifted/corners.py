"""The work on a piece whose variables all have two values: the box's relaxation and cuts, kept to the rows.

Multiples of the equalities are moved between the objective and the cone's multiplier after each round, so
that the projection on the cone is nearly one on the face where the equalities hold.
"""

import math
from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rounding import EPS
from quadbox.solver.mixed.lifted.bounder import Context, Lifted
from quadbox.solver.mixed.lifted.plane import Plane
from quadbox.solver.tree import barrier
from quadbox.solver.tree.branching import choose_split
from quadbox.solver.tree.cuts import Singles, add_up
from quadbox.solver.tree.node import Record
from quadbox.solver.tree.piece import Piece
from quadbox.solver.tree.relaxation import Relaxation, WarmStart
from quadbox.solver.tree.search import Box

_STEPS, _ROUNDS_A_LOOK = 8, 2
_PENTAGONS_FROM = 2  # the root's look
_WINDOW = 2  # looks over which the bound's pace is measured
_LEAST_LOOKS, _LEAST_ROOT_LOOKS, _MOST_LOOKS = 3, 6, 60
_PATIENCE, _ROOT_PATIENCE = 5.0, 12.0
_OFF_FACE = 0.3  # of |U|: its eigenvalues across the face
_PENALTY, _STIFFNESS = 1e5, 10.0  # times the largest curvature: in the search for squares, and in the proof
_PRECISION, _COOLING, _NEWTON_STEPS = 0.3, 0.3, 30


class CornerStart(NamedTuple):
    warm: WarmStart
    objective: Singles  # with the multiples of the equalities that had been reached

    @property
    def size(self) -> int:
        return self.warm.size + self.objective.nbytes


class _OnFace(Relaxation):
    def __init__(self, piece: Piece, equalities: Dense, start: CornerStart | None) -> None:
        self.Q, self.offset = piece.Q, piece.offset
        self.normals = np.linalg.qr(equalities.T)[0]
        # Only the part on the face should set the scales.
        piece.Q = _on_face(piece.Q, self.normals)
        piece.Q[0, 0] = 0.0
        super().__init__(piece, start.warm if start else None)
        self._face = np.linalg.qr(equalities.T / self.D[:, None])[0].astype(np.float32)
        if start:
            warm = start.warm
            restriction = np.zeros((len(warm.movable) + 1, piece.order), np.float32)
            restriction[:, 0] = np.append(1.0, (piece.centre - warm.centre)[warm.movable] / warm.radius)
            restriction[1 + np.searchsorted(warm.movable, piece.movable), np.arange(1, piece.order)] = 1.0
            self._pull[:] = restriction.T @ start.objective @ restriction * (warm.unit / self.rho) / self._DD

    def settle_on_face(self) -> None:
        F, U = self._face, _on_face(self._U, self._face)
        U -= max(_OFF_FACE * float(np.linalg.norm(U)), math.sqrt(len(U))) * (F @ F.T)
        U = (U + U.T) / 2
        self._pull += U - self._U
        self._U[:] = U

    def start(self) -> CornerStart:
        return CornerStart(self.warm_start(), self._pull * self._DD)


class _Minorant:
    """The cuts' present weights, with the best multipliers for s_i^2 = 1."""

    def __init__(self, relaxation: _OnFace, target: float, room: float) -> None:
        order, normals = relaxation.piece.order, relaxation.normals
        K, total = np.zeros((order, order)), np.zeros(1)
        self._cuts = add_up(relaxation.cuts.members, relaxation.cuts.weights, 2 * relaxation.rho, K, total)
        self._K = relaxation.Q - K
        self._K[0, 0] = -total[0]
        self._size = float((abs(relaxation.Q) + abs(K)).sum(axis=1).max()) + 1e-150
        K = self._K + (_PENALTY * self._size * normals) @ normals.T
        self._vectors = vectors = np.zeros((barrier.ROWS, order - 1))
        vectors[barrier.B], vectors[barrier.BELOW], vectors[barrier.ABOVE] = K[0, 1:], -1.0, 1.0
        vectors[barrier.SQUARES], state = relaxation.squares(), np.zeros(barrier.ENTRIES)
        vectors[barrier.MARGIN] = (8 * _STIFFNESS * (order + 8) ** 2 + _PENALTY) * EPS * self._size
        state[barrier.CONSTANT] = K[0, 0] + relaxation.offset
        H, shifts = K[1:, 1:].copy(), relaxation.D[1:].astype(float) ** 2
        barrier.ascend(
            H, vectors, state, np.zeros(len(H), dtype=bool), shifts, room / order, target, _PRECISION,
            _COOLING, _NEWTON_STEPS, np.empty((2, *H.shape)), np.zeros(3, np.int64),
        )  # fmt: skip
        self.bound = float(state[barrier.BOUND])

    def evidence(self, piece: Piece, plane: Plane) -> Record:
        squares, K = self._vectors[barrier.SQUARES], self._K.copy()
        K[1:, 1:] += np.diag(squares)
        origin = (plane.origin - piece.centre)[piece.movable] / piece.radius
        K[0, 1:] += K[1:, 1:] @ origin
        h = plane.along @ (plane.along.T @ (self._vectors[barrier.MINIMISER] - origin))
        node: Record = {"by": "products", **plane.evidence(K, h, _STIFFNESS * self._size)}
        node["pairs"] = (2 * piece.movable[:, None] + (1, 2)).ravel().astype(np.int32)
        node["products"] = squares / piece.radius**2
        if len(self._cuts[2]):
            node |= dict(zip(("triangles", "pentagons", "weights", "unit"), self._cuts, strict=True))
        return node


def bound_by_cuts(
    context: Context, program: Program, A: Dense, box: Box, start: CornerStart | None
) -> Lifted:
    goal, piece = context.goal, Piece(context.S, context.d, np.ones(program.n, dtype=bool), *box)
    plane = Plane(program, A, box, piece.centre, (box.upper - box.lower) / 2)
    E = A[plane.rows]
    equalities = np.column_stack(
        (E @ piece.centre - program.rows.lower[plane.rows], E[:, piece.movable] * piece.radius)
    )
    relaxation, best, bounds = _OnFace(piece, equalities, start), None, list[float]()
    least, patience = (_LEAST_LOOKS, _PATIENCE) if start else (_LEAST_ROOT_LOOKS, _ROOT_PATIENCE)
    room = 0.01 * float(abs(piece.Q).sum(axis=1).max())
    for looks in range(1, _MOST_LOOKS + 1):
        for turn in range(_ROUNDS_A_LOOK):
            if turn or looks > 1:
                relaxation.renew_cuts(
                    start is not None or looks > _PENTAGONS_FROM, looks * _ROUNDS_A_LOOK + turn
                )
                relaxation.balance()
            relaxation.settle_on_face()
            if is_stopped := relaxation.advance(_STEPS, lambda: context.must_stop(-math.inf)):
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
    evidence = best.evidence(piece, plane) if best.bound > -math.inf else None
    return Lifted(evidence, _mean(relaxation), errors, spread, relaxation.start())


def _mean(relaxation: Relaxation) -> Vector:
    return relaxation.piece.point(relaxation.moments()[0, 1:].astype(float))


def _on_face(K: Dense | Singles, normals: Dense | Singles) -> Dense:
    across = normals.T @ K
    half = normals @ (across - 0.5 * (across @ normals) @ normals.T)
    return np.asarray(K - half - half.T)
