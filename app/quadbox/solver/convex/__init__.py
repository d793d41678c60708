"""The convex method: prove convexity, then solve exactly on the active set."""

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.solver.convex.active_set import active_set
from quadbox.solver.monitor import Monitor
from quadbox.solver.proposal import Proposal
from quadbox.solver.rays import prove_ray
from quadbox.verifier.convex import convex_bound
from quadbox.verifier.definite import is_semidefinite
from quadbox.verifier.evidence import Work
from quadbox.verifier.quadratic import Quadratic
from quadbox.verifier.rounding import EPS


def convexity_proof(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proof | None:
    margin = 4 * (quadratic.n + 8) * quadratic.n * EPS
    for share in (margin, -margin, -1e-6):
        if is_semidefinite(quadratic, share * abs(quadratic.diagonal), Work()):
            return {"rule": "convex", "shift": share * abs(quadratic.diagonal)}
    return None


def solve_convex(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal | None:
    if (proof := convexity_proof(quadratic, x, monitor)) is None:
        return None
    start, is_linear = x, quadratic.movable & (quadratic.diagonal == 0)
    g = quadratic.gradient(x) * is_linear
    x = np.where(g > 0, quadratic.lower, np.where(g < 0, quadratic.upper, x))
    if np.isinf(x).any():
        return prove_ray(quadratic, start, -np.sign(g) * np.isinf(x))
    lower, upper = np.where(is_linear, x, quadratic.lower), np.where(is_linear, x, quadratic.upper)
    stopped_by = active_set(quadratic.dense(), quadratic.d, lower, upper, x, monitor)
    bound = convex_bound(quadratic, quadratic.evaluate(x), proof, Work())
    if bound == -np.inf and (ray := prove_ray(quadratic, start, x - start)):
        return ray
    return Proposal(x, "active_set", stopped_by, proof, bound)
