"""Multipliers and a tangent point in rationals, which make the doubtful slopes exactly 0."""

from fractions import Fraction

import numpy as np
from scipy import sparse

from quadbox.model import Mask, Proof, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rationals import Rationals, product
from quadbox.numerics.work import Work
from quadbox.solver.linear.proof.elimination import as_texts, exact_neighbour
from quadbox.verifier.rules.linear.exact_lagrange import MOST_BITS

_DUST = 1e-3  # A multiplier or a variable near 0 may move as if it were this share of a typical one.
_ROUNDS = 6
_CLEAR = 1e-13  # A slope above this share of its terms has the sign that floats give it.


def exact_proof(
    program: Program, x: Vector, y: Vector, far_ends: tuple[Mask, Mask], weights: Vector | None, work: Work
) -> Proof | None:
    """The rule `exact_lagrange`, with no slope that points at a far end. Raises `TooMuchWork`.

    Making some slopes 0 moves others, so the set of level variables grows until the rest are safe.
    """
    rows, level, is_kept = program.rows, np.zeros(program.n, dtype=bool), np.ones(program.rows.m, dtype=bool)
    z, multipliers = [Fraction(t) for t in x.tolist()], [Fraction(t) for t in y.tolist()]
    for done in range(_ROUNDS + 1):
        near_z, near_y = np.array(z, dtype=np.float64), np.array(multipliers, dtype=np.float64)
        is_flipped = np.isinf(rows.held_limits(near_y))
        is_unsafe = _is_unsafe(program, near_z, near_y, far_ends, done) & ~level
        if not (is_unsafe.any() or is_flipped.any()):
            return _as_proof(program, z, multipliers, weights, work)
        if done < _ROUNDS:
            level |= is_unsafe
            is_kept &= ~is_flipped
            z, multipliers = _levelled(program, x, y * is_kept, level, work)
            if max(map(abs, [*z, *multipliers])) > 1e300:
                break
    return None


def _is_unsafe(program: Program, z: Vector, y: Vector, far_ends: tuple[Mask, Mask], rounds: int) -> Mask:
    """After two rounds every slope that is nearly 0 counts, so as to come to an end."""
    box, rows = program.quadratic, program.rows
    slopes = box.gradient(z) - rows.pulls(y)
    sizes = 2 * box.absolute_product(abs(z)) + abs(box.d) + rows.column_sums(abs(y))
    margin = sizes * (_CLEAR if rounds < 2 else 1e4 * _CLEAR)
    return np.asarray(far_ends[0] & (slopes > -margin) | far_ends[1] & (slopes < margin)) & (sizes > 0)


def _levelled(
    program: Program, x: Vector, y: Vector, level: Mask, work: Work
) -> tuple[list[Fraction], list[Fraction]]:
    """The point and the multipliers nearby at which these variables have no slope."""
    box, rows, n = program.quadratic, program.rows, program.n
    # The slopes are (C + C')z - A'y + d. The unknowns hold z twice, so that C + C' is never rounded.
    C, sign = box.unsymmetric or (box.S, 1.0)
    C, d = sparse.csr_array(C) * sign, sparse.csr_array(box.d[:, None])
    slopes = sparse.hstack([C, C.T, -rows.sparse.T, d], format="csr")[np.flatnonzero(level)]
    twice = sparse.eye_array(n, format="csr")[np.flatnonzero(level & (box.diagonal != 0))]
    same = sparse.hstack([twice, -twice, sparse.csr_array((twice.shape[0], rows.m + 1))])
    z_freedom, y_freedom = _freedoms(program, x, y, level)
    guess, freedom = (
        np.concatenate([x, x, y, [1.0]]),
        np.concatenate([z_freedom, z_freedom, y_freedom, [0.0]]),
    )
    values = exact_neighbour(sparse.csr_array(sparse.vstack([slopes, same])), guess, freedom, work).values
    return values[:n], values[2 * n : -1]


def _as_proof(
    program: Program, z: list[Fraction], y: list[Fraction], weights: Vector | None, work: Work
) -> Proof | None:
    box, rows, proof = program.quadratic, program.rows, {}
    if weights is None:  # Where f is linear, the point does not matter.
        z = [
            t if used else Fraction(0) for t, used in zip(z, (box.diagonal != 0) | ~box.movable, strict=True)
        ]
    else:  # The penalty's own pull at z is cancelled.
        limits = Rationals.of_floats(np.where(weights > 0, rows.lower, 0.0))
        pull = Rationals.of_floats(weights) * (product(rows.A, Rationals.of_fractions(z), work) - limits)
        y = [a + 2 * b for a, b in zip(y, pull.fractions(), strict=True)]
        proof["weights"] = weights
    point, multipliers = as_texts(z, MOST_BITS), as_texts(y, MOST_BITS)
    if point is None or multipliers is None:
        return None
    return {"rule": "exact_lagrange", "multipliers": multipliers, "point": point, **proof}


def _freedoms(program: Program, x: Vector, y: Vector, level: Mask) -> tuple[Vector, Vector]:
    """How far each may move, roughly. An inequality's multiplier must keep its sign."""
    box, rows = program.quadratic, program.rows
    sizes = 2 * box.absolute_product(abs(x)) + abs(box.d) + rows.column_sums(abs(y))
    typical = _DUST * (np.median(sizes[sizes > 0]) if sizes.any() else 1.0)
    z_freedom = np.where(level & (box.diagonal != 0), (sizes + typical) / abs(box.diagonal), 0.0)
    row_sizes = rows.row_sums(np.ones(program.n))
    return z_freedom, abs(y) + np.where(rows.is_equality & (row_sizes > 0), typical / row_sizes, 0.0)
