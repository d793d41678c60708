"""What `auto` turns to where rounding, a missing bound or a huge penalty leaves the gap open."""

import math
from dataclasses import replace

from quadbox.model import Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.exact.convex import with_exact_proof
from quadbox.solver.exact.rays import is_clearly_concave
from quadbox.solver.exact.settle import solve_exactly
from quadbox.solver.heuristics.curvature import lowest_direction
from quadbox.solver.heuristics.polish import polished
from quadbox.solver.nonconvex.large import TREE_ALONE
from quadbox.solver.proofs import is_closed
from quadbox.solver.proposal import Proposal
from quadbox.solver.reduce.open_ends import find_ray
from quadbox.solver.reduce.presolve import Method
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.rules.faces import MOST_VARIABLES, face_count

_NEARLY_CONVEX_SECONDS = 0.5
_MOST_FACES, _FACES_PER_SECOND = 2**20, 5e5
_LEAST_SEARCH = 0.2  # seconds


def search_or_enumerate(quadratic: Quadratic, x: Vector, monitor: Monitor, search: Method) -> Proposal:
    """Huge penalties can stall the tree on a problem so small that trying every face would be quicker."""
    count = face_count(quadratic) if quadratic.n <= MOST_VARIABLES and quadratic.is_finite else math.inf
    seconds = count / _FACES_PER_SECOND
    if count > _MOST_FACES or 4 * seconds > monitor.seconds_left:
        return search(quadratic, x, monitor)
    found = search(quadratic, x, monitor.within(max(seconds, _LEAST_SEARCH)))
    if monitor.stop or is_closed(quadratic, found, monitor):
        return found
    exact = solve_exactly(quadratic, monitor, _MOST_FACES)
    return exact or replace(found, stopped_by=monitor.stop or "numerics")


def improve_nearly_convex(
    quadratic: Quadratic, known: Proposal, monitor: Monitor, search: Method
) -> Proposal:
    """The convex method's bound falls short, since S is singular or slightly indefinite."""
    if not is_clearly_concave(quadratic, lowest_direction(quadratic) * quadratic.movable):
        found = with_exact_proof(quadratic, known, monitor)
    elif quadratic.n <= TREE_ALONE:
        # Such a matrix is mostly a rounded Gram matrix, whose user expects a convex problem's speed.
        found = search(quadratic, known.x, monitor.within(_NEARLY_CONVEX_SECONDS))
        found = found.with_better_bound(known)
    else:
        ray = None if quadratic.is_finite else find_ray(quadratic, known.x, monitor)
        found = ray or polished(quadratic, known, monitor)
    if is_closed(quadratic, found, monitor):
        return replace(found, stopped_by="converged", warnings=())
    stop = monitor.stop or "numerics"
    return found if found.is_ray else replace(found, stopped_by=stop, warnings=known.warnings)
