"""The paper's two methods prove nothing themselves, so cheap proofs are tried for their points."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from quadbox.model import Proof, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from quadbox.solver.convex import convexity_proof
from quadbox.solver.exact import faces
from quadbox.solver.heuristics.curvature import leave_saddle
from quadbox.solver.nonconvex.level_set import level_set
from quadbox.solver.projected_gradient import projected_gradient
from quadbox.solver.proofs import is_closed, is_final, may_be_convex, term_by_term
from quadbox.solver.proposal import Proposal
from quadbox.solver.reduce.presolve import Method
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.rules.table import lower_bound

_MOST_SADDLES = 50


def with_cheap_proof(quadratic: Quadratic, x: Vector, monitor: Monitor, method: Method) -> Proposal:
    """Run a method that proves nothing itself, then try proofs for its point. Go on from a saddle."""
    found = _proved(quadratic, method(quadratic, x, monitor), monitor)
    for _ in range(_MOST_SADDLES):
        if found.stopped_by != "converged" or is_final(quadratic, found, monitor):
            break
        if (below := leave_saddle(quadratic, found.x, monitor.options.tolerance)) is None:
            break
        again = replace(below, method=found.method) if below.is_ray else method(quadratic, below.x, monitor)
        found = again.with_better_bound(found)
    return found


def _proved(quadratic: Quadratic, found: Proposal, monitor: Monitor) -> Proposal:
    if found.is_ray:
        return found
    for proof, bound in _cheap_proofs(quadratic, found.x, monitor):
        if bound > found.bound:
            found = replace(found, proof=proof, bound=bound)
            if is_closed(quadratic, found, monitor):
                break
    return found


def _cheap_proofs(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Iterator[tuple[Proof | None, float]]:
    yield term_by_term(quadratic)
    # A limit on iterations ends the method, not the proof of its point.
    monitor = monitor.without_iteration_limit()
    if not monitor.stop and may_be_convex(quadratic) and (proof := convexity_proof(quadratic, x, monitor)):
        yield proof, lower_bound(quadratic, quadratic.evaluate(x), proof, Work())
    if (exact := faces.solve_by_faces(quadratic, x, monitor, faces.AFFORDABLE)) and not exact.is_ray:
        yield exact.proof, exact.bound


METHODS: dict[str, Method] = {
    "projected_gradient": partial(with_cheap_proof, method=projected_gradient),
    "level_set": partial(with_cheap_proof, method=level_set),
}
