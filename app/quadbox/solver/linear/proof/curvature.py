"""Proofs that f is convex, or at least convex along the equalities."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.balancing import balancing_scales
from quadbox.solver.convex.proof.convexity import POSITIVE, curves_down, first_proof, shifted
from quadbox.solver.proofs import may_be_convex
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.linear.penalty import penalised

_STRENGTHS = (4.0, 1e3, 1e6)  # of a penalty, against the largest curvature of f in balanced units
_MOST_PRODUCTS = 2e7  # in the squares of the equalities
_ROUNDING = -1e-12  # of the diagonal. Under a strong penalty, a lower shift would hide real curvature.
_PROOF_SHARE = 0.5  # of the time left
_LONG_PROBE = 300  # steps


@dataclass(frozen=True, eq=False)
class Convexity:
    """`program` is the one given, plus any penalty less `constant`. `proof` is its rule `convex`."""

    program: Program
    proof: Proof | None  # None where it looks convex, but is too large to prove so
    weights: Vector | None = None
    constant: float = 0.0

    def wrap(self, proof: Proof) -> Proof:
        return proof if self.weights is None else {"rule": "penalty", "weights": self.weights, "then": proof}


def convexity_of(program: Program, monitor: Monitor) -> Convexity | None:
    """None if f is not shown to be convex along the equalities, even allowing for rounding."""
    quadratic, monitor = program.quadratic, monitor.within(_PROOF_SHARE * monitor.seconds_left)
    try:
        if may_be_convex(quadratic) and (proof := first_proof(quadratic, monitor)):
            return Convexity(program, proof)
    except TooMuchWork:
        return None if curves_down(quadratic, _LONG_PROBE, monitor) else Convexity(program, None)
    try:
        for weights, lent, constant in _penalties(program, _STRENGTHS, monitor):
            proof = first_proof(lent.quadratic, monitor) if may_be_convex(lent.quadratic) else None
            if proof and (proof["shift"] >= _ROUNDING * lent.quadratic.diagonal).all():
                return Convexity(lent, proof, weights, constant)
    except TooMuchWork:
        pass
    return None


def made_definite(program: Program, slope_size: Vector, monitor: Monitor) -> Iterator[Convexity]:
    """Penalties that lend curvature to every variable of the equalities. Raises `TooMuchWork`."""
    for weights, lent, constant in _penalties(program, (1.0,), monitor, slope_size):
        quadratic = lent.quadratic
        if proof := shifted(quadratic, POSITIVE, monitor) or first_proof(quadratic, monitor):
            yield Convexity(lent, proof, weights, constant)


def _penalties(
    program: Program, strengths: tuple[float, ...], monitor: Monitor, slope_size: Vector | None = None
) -> Iterator[tuple[Vector, Program, float]]:
    box, rows = program.quadratic, program.rows
    if not rows.is_equality.any():
        return
    products = np.square(np.diff(rows.sparse.indptr), dtype=np.float64) * rows.is_equality
    order = np.argsort(products)
    is_used = rows.is_equality.copy()
    is_used[order[products[order].cumsum() > _MOST_PRODUCTS]] = False
    r, c = balancing_scales(rows, box.lower, box.upper)
    curvature = (c * box.absolute_product(c * box.movable) * box.movable).max()
    if not curvature and slope_size is not None:
        curvature = (c * slope_size).max()
    for strength in strengths if is_used.any() and 0 < curvature < np.inf else ():
        weights = np.exp2(np.ceil(np.log2(strength * curvature))) * r * r * is_used
        try:
            yield weights, *penalised(program, weights, UntilStopped(monitor))
        except Refused:
            return
