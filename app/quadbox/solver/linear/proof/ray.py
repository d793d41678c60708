"""Turns a rough direction into a ray that keeps to the rows exactly."""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse

from quadbox.model import Proof, Sparse, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rationals import Rationals
from quadbox.numerics.rows import Rows
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.solver.balancing import balancing_scales
from quadbox.solver.linear.lp import best_vertex, scaled
from quadbox.solver.linear.proof.elimination import exact_neighbour
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.linear.exact_lagrange import MOST_BITS
from quadbox.verifier.rules.linear.ray import check_program_ray

_NOISE = (1e-10, 1e-6)  # Shares of the largest component, or of a row's terms, that count as 0.


def prove_ray(program: Program, x: Vector, direction: Vector, monitor: Monitor) -> Proof | None:
    """x is feasible. f may curve down along the direction, or be flat and fall."""
    box, rows = program.quadratic, program.rows
    h = np.where(direction > 0, direction * np.isinf(box.upper), direction * np.isinf(box.lower))
    if not (np.isfinite(h).all() and h.any()):
        return None
    units, work = _units(program)[2], UntilStopped(monitor)
    with suppress(TooMuchWork):
        for noise in _NOISE:
            clean = np.where(abs(h) / units > noise * (abs(h) / units).max(), h / abs(h).max(), 0.0)
            change, margin = rows.A @ clean, 10 * noise * (rows.row_sums(abs(clean)))
            is_tight = (rows.upper < np.inf) & (change > -margin) | (rows.lower > -np.inf) & (change < margin)
            tight = rows.sparse[np.flatnonzero(is_tight)]
            for equations in (tight, sparse.csr_array(sparse.vstack([tight, _bending(program)]))):
                exact = Rationals.of_fractions(exact_neighbour(equations, clean, abs(clean), work).values)
                if proof := _as_proof(program, x, exact, work):
                    return proof
    return None


def flat_direction(program: Program, monitor: Monitor) -> Vector | None:
    """The steepest edge along which f does not bend and nothing stands in the way, if f falls there."""
    cone, r, c = _units(program)
    box, cost = program.quadratic, program.quadratic.d * c
    if not cost.any():
        return None
    ends = np.where(box.lower > -np.inf, 0.0, -1.0), np.where(box.upper < np.inf, 0.0, 1.0)
    vertex = best_vertex(
        cost / abs(cost).max(), Rows(scaled(cone.sparse, r, c), cone.lower, cone.upper), *ends, monitor
    )
    return c * vertex.x if vertex and cost @ vertex.x < 0 else None


def _bending(program: Program) -> Sparse:
    """The equations of a direction along which the gradient stays as it is."""
    parts = [program.quadratic.S, *([program.fit.M] if program.fit else [])]
    return sparse.csr_array(sparse.vstack([sparse.csr_array(part) for part in parts]))


def _units(program: Program) -> tuple[Rows, Vector, Vector]:
    """The rows that a flat ray keeps to, with scales for them and for the variables."""
    rows, bending = program.rows, _bending(program)
    zeros = np.zeros(bending.shape[0])
    lower, upper = (np.append(np.where(np.isinf(end), end, 0.0), zeros) for end in (rows.lower, rows.upper))
    cone = Rows(sparse.csr_array(sparse.vstack([rows.sparse, bending])), lower, upper)
    return cone, *balancing_scales(cone, np.zeros(program.n), np.zeros(program.n))


def _as_proof(program: Program, x: Vector, h: Rationals, work: Work) -> Proof | None:
    integers = h.numerators // (math.gcd(*h.numerators) or 1)
    largest = max(abs(integers))
    if not 0 < largest.bit_length() <= MOST_BITS:
        return None
    direction = np.array([k / largest for k in integers]) if largest > 2**53 else integers.astype(np.float64)
    proof: Proof = {"rule": "ray", "direction": direction}
    if largest > 2**53:
        proof["integers"] = [str(k) for k in integers]
    try:
        check_program_ray(program, x, proof, work)
    except Refused:
        return None
    return proof
