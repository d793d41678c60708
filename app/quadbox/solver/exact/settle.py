"""Where rounding or a missing bound defeats the floats, integers settle a small problem."""

from dataclasses import replace

import numpy as np

from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.exact import faces
from quadbox.solver.exact.rays import rests_on_rounding
from quadbox.solver.proofs import is_final, may_be_convex, term_by_term
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.rules.faces import MOST_VARIABLES


def with_some_bound(quadratic: Quadratic, found: Proposal) -> Proposal:
    """A run that stops before its own proof still says how far off it can be."""
    if found.proof is not None or not quadratic.is_finite:
        return found
    proof, bound = term_by_term(quadratic)
    return replace(found, proof=proof, bound=bound)


def or_exactly(quadratic: Quadratic, found: Proposal, monitor: Monitor) -> Proposal:
    if quadratic.n > MOST_VARIABLES or is_final(quadratic, found, monitor):
        return found
    return solve_exactly(quadratic, monitor, faces.AFFORDABLE) or found


def solve_exactly(quadratic: Quadratic, monitor: Monitor, most_faces: int) -> Proposal | None:
    found = faces.solve_by_faces(quadratic, quadratic.project(np.zeros(quadratic.n)), monitor, most_faces)
    if found and found.is_ray:
        # Least squares with dependent columns is not to be called unbounded for its last digits.
        return None if rests_on_rounding(quadratic, found) and may_be_convex(quadratic) else found
    if found:
        monitor.report("faces", quadratic.value(found.x), found.x, bound=found.bound)
    return found
