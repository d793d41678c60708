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


def exact_proof(
    program: Program, x: Vector, y: Vector, level: Mask, weights: Vector | None, work: Work
) -> Proof | None:
    """The rule `exact_lagrange` with no slope on the `level` variables. Raises `TooMuchWork`."""
    box, rows, n = program.quadratic, program.rows, program.n
    chosen = np.flatnonzero(level)
    # The slopes are (C + C')z - A'y + d. The unknowns are z twice over, so that C + C' is never rounded.
    C, sign = box.unsymmetric or (box.S, 1.0)
    C = sparse.csr_array(C) * sign
    top = sparse.hstack([C, C.T, -rows.sparse.T, sparse.csr_array(box.d[:, None])], format="csr")[chosen]
    is_curved = box.absolute_product(level.astype(np.float64)) > 0
    twice = sparse.eye_array(n, format="csr")[np.flatnonzero(is_curved)]
    same = sparse.hstack([twice, -twice, sparse.csr_array((twice.shape[0], rows.m + 1))])
    z_freedom, y_freedom = _freedoms(program, x, y, level)
    guess = np.concatenate([x, x, y, [1.0]])
    freedom = np.concatenate([z_freedom, z_freedom, y_freedom, [0.0]])
    values = exact_neighbour(sparse.csr_array(sparse.vstack([top, same])), guess, freedom, work).values
    is_used = (box.diagonal != 0) | ~box.movable | (weights is not None)
    z = [value if used else Fraction(0) for value, used in zip(values[:n], is_used, strict=True)]
    multipliers = values[2 * n : -1]
    proof: Proof = {"rule": "exact_lagrange", "point": as_texts(z, MOST_BITS)}
    if weights is not None:  # The penalty's own pull at z is cancelled.
        limits = Rationals.of_floats(np.where(weights > 0, rows.lower, 0.0))
        pull = Rationals.of_floats(weights) * (product(rows.A, Rationals.of_fractions(z), work) - limits)
        multipliers = [a + 2 * b for a, b in zip(multipliers, pull.fractions(), strict=True)]
        proof["weights"] = weights
    proof["multipliers"] = as_texts(multipliers, MOST_BITS)
    return proof if proof["point"] and proof["multipliers"] is not None else None


def _freedoms(program: Program, x: Vector, y: Vector, level: Mask) -> tuple[Vector, Vector]:
    """How far each may move, roughly. An inequality's multiplier must keep its sign."""
    box, rows = program.quadratic, program.rows
    sizes = 2 * box.absolute_product(abs(x)) + abs(box.d) + rows.column_sums(abs(y))
    typical = _DUST * (np.median(sizes[sizes > 0]) if sizes.any() else 1.0)
    z_freedom = np.where(level & (box.diagonal != 0), (sizes + typical) / abs(box.diagonal), 0.0)
    row_sizes = rows.row_sums(np.ones(program.n))
    return z_freedom, abs(y) + np.where(rows.is_equality & (row_sizes > 0), typical / row_sizes, 0.0)
