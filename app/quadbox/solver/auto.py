"""The method `auto`: the cheapest way to a proof first."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.convex import solve_convex
from quadbox.solver.exact import faces
from quadbox.solver.exact.convex import with_exact_proof
from quadbox.solver.exact.rays import is_clearly_concave, rests_on_rounding
from quadbox.solver.heuristics.polish import leaving_time, lowest_direction, polished, seconds_to_settle
from quadbox.solver.nonconvex.search import TREE_ALONE, TREE_AT_MOST, solve_nonconvex
from quadbox.solver.proofs import is_closed, is_final, may_be_convex, term_by_term
from quadbox.solver.proposal import Proposal
from quadbox.solver.reduce.blocks import by_blocks
from quadbox.solver.reduce.open_ends import find_ray
from quadbox.solver.reduce.presolve import signs_decide, with_presolve
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.rules.faces import MOST_VARIABLES, face_count

_PROBED_FROM = 400  # From here a dense factorisation costs far more than a look at the gradient's signs.
_SETTLINGS_TO_SPLIT = 4  # Presolve and blocks take about as long as this many polishes.
_NEARLY_CONVEX_SECONDS = 0.5
_MOST_FACES, _FACES_PER_SECOND = 2**20, 5e5
_LEAST_SEARCH = 0.2  # seconds


@dataclass
class _ConvexAttempt:
    is_made: bool = False
    found: Proposal | None = None


def auto(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    is_decided = (
        quadratic.n >= _PROBED_FROM and isinstance(quadratic.S, np.ndarray) and signs_decide(quadratic)
    )
    convex = None if is_decided else _solve_if_convex(quadratic, x, monitor)
    if convex and is_final(quadratic, convex, monitor):
        return _with_some_bound(quadratic, convex)
    # Presolve and blocks can also rid a convex problem of what spoils its bound.
    found = solve_in_parts(quadratic, convex.x if convex else x, monitor)
    if convex and not found.is_ray and convex.bound > found.bound:
        found = convex
    return _or_exactly(quadratic, found, monitor)


def solve_in_parts(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    """Presolve, split into blocks, and solve each, in time to polish and certify the answer."""
    monitor = leaving_time(monitor, 2 * seconds_to_settle(quadratic))
    is_hurried = monitor.seconds_left < _SETTLINGS_TO_SPLIT * seconds_to_settle(quadratic)
    if quadratic.is_finite and quadratic.movable.all() and quadratic.n > TREE_AT_MOST and is_hurried:
        return _solve_block(quadratic, x, monitor)
    return with_presolve(quadratic, x, monitor, partial(by_blocks, method=_solve_block))


def _with_some_bound(quadratic: Quadratic, found: Proposal) -> Proposal:
    """A run that stops before its own proof still says how far off it can be."""
    if found.proof is not None or not quadratic.is_finite:
        return found
    proof, bound = term_by_term(quadratic)
    return replace(found, proof=proof, bound=bound)


def _solve_if_convex(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal | None:
    """The answer is remembered, for when presolve and blocks hand the same problem back."""
    if not (attempt := quadratic.own_memo.of(_ConvexAttempt)).is_made:
        attempt.found = solve_convex(quadratic, x, monitor) if may_be_convex(quadratic) else None
        attempt.is_made = True
    return attempt.found


def _or_exactly(quadratic: Quadratic, found: Proposal, monitor: Monitor) -> Proposal:
    """Where rounding or a missing bound has defeated the floats, integers settle any small problem."""
    if quadratic.n > MOST_VARIABLES or is_final(quadratic, found, monitor):
        return found
    return _solve_exactly(quadratic, monitor, faces.AFFORDABLE) or found


def _solve_exactly(quadratic: Quadratic, monitor: Monitor, most_faces: int) -> Proposal | None:
    found = faces.solve_by_faces(quadratic, quadratic.project(np.zeros(quadratic.n)), monitor, most_faces)
    if found and found.is_ray:
        # Least squares with dependent columns is not to be called unbounded for its last digits.
        return None if rests_on_rounding(quadratic, found) and may_be_convex(quadratic) else found
    if found:
        monitor.report("faces", quadratic.value(found.x), found.x, bound=found.bound)
    return found


def _solve_block(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    if monitor.options.method != "auto":
        return solve_nonconvex(quadratic, x, monitor, solve_in_parts)
    if found := _solve_exactly(quadratic, monitor, faces.AT_ONCE):
        return found
    found = _solve_if_convex(quadratic, x, monitor)
    if not found:
        found = _search_or_enumerate(quadratic, x, monitor)
    elif not is_final(quadratic, found, monitor):
        found = _improve_nearly_convex(quadratic, found, monitor)
    return _or_exactly(quadratic, _with_some_bound(quadratic, found), monitor)


def _search_or_enumerate(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    """Huge penalties can stall the tree on a problem so small that trying every face would be quicker."""
    count = face_count(quadratic) if quadratic.n <= MOST_VARIABLES and quadratic.is_finite else math.inf
    seconds = count / _FACES_PER_SECOND
    if count > _MOST_FACES or 4 * seconds > monitor.seconds_left:
        return solve_nonconvex(quadratic, x, monitor, solve_in_parts)
    found = solve_nonconvex(quadratic, x, monitor.within(max(seconds, _LEAST_SEARCH)), solve_in_parts)
    if monitor.stop or is_closed(quadratic, found, monitor):
        return found
    exact = _solve_exactly(quadratic, monitor, _MOST_FACES)
    return exact or replace(found, stopped_by=monitor.stop or "numerics")


def _improve_nearly_convex(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    """The convex method's bound falls short, since S is singular or slightly indefinite."""
    if not is_clearly_concave(quadratic, lowest_direction(quadratic) * quadratic.movable):
        found = with_exact_proof(quadratic, known, monitor)
    elif quadratic.n <= TREE_ALONE:
        # Such a matrix is mostly a rounded Gram matrix, whose user expects a convex problem's speed.
        found = solve_nonconvex(quadratic, known.x, monitor.within(_NEARLY_CONVEX_SECONDS), solve_in_parts)
        found = found.with_better_bound(known)
    else:
        ray = None if quadratic.is_finite else find_ray(quadratic, known.x, monitor)
        found = ray or polished(quadratic, known, monitor)
    if is_closed(quadratic, found, monitor):
        return replace(found, stopped_by="converged", warnings=())
    stop = monitor.stop or "numerics"
    return found if found.is_ray else replace(found, stopped_by=stop, warnings=known.warnings)
