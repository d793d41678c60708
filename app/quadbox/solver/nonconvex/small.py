"""A small dense problem goes straight to the tree, whose root costs less than the steps before it would."""

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.exact import faces
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.loading import load
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.stationary import first_order_residual

_LEAST_VARIABLES, _MOST_VARIABLES = 5, 30
_MOST_SPREAD = 100  # between the sizes of the variables' terms
_SIZES = 1e-100, 1e100
_STARTS, _MOVES_A_VARIABLE = 10, 2
_MOST_SECONDS = 0.1


def by_tree_at_once(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal | None:
    """None unless the problem is small and plain, and the tree closes its gap."""
    if not (_LEAST_VARIABLES <= quadratic.n <= _MOST_VARIABLES and _is_plain(quadratic)):
        return None
    load("nonconvex.strategy")
    from quadbox.solver.heuristics.local_search import LocalSearch
    from quadbox.solver.heuristics.polish import polished
    from quadbox.solver.tree import branch_and_bound

    search = LocalSearch(quadratic, monitor.options.seed)
    starts = search.random_points(_STARTS)
    starts[0] = x
    x = search.improve(starts, _MOVES_A_VARIABLE * quadratic.n)[0]
    found = branch_and_bound(quadratic, x, monitor.within(min(_MOST_SECONDS, monitor.seconds_left / 2)))
    if found.stopped_by != "converged" and not monitor.stop:
        return None
    is_stationary = first_order_residual(quadratic, quadratic.evaluate(found.x)) <= monitor.options.tolerance
    return found if is_stationary else polished(quadratic, found, monitor)


def _is_plain(quadratic: Quadratic) -> bool:
    """Whether it is one block on a finite box, with terms of like size, and not all its minima are corners.

    Corners suggest structure. Very few faces are quicker to try one by one.
    """
    n, cupped = quadratic.n, np.count_nonzero((quadratic.diagonal > 0) & ~quadratic.binary)
    if (
        not cupped
        or 3**cupped * 2 ** (n - cupped) <= faces.AT_ONCE
        or np.count_nonzero(quadratic.dense()) < n * (n - 1)
    ):
        return False
    width = quadratic.upper - quadratic.lower
    reach = np.maximum(abs(quadratic.lower), abs(quadratic.upper))
    least = (width * quadratic.absolute_product(width)).min()
    most = (reach * (quadratic.absolute_product(reach) + abs(quadratic.d))).max()
    return bool(_SIZES[0] < least < _SIZES[1] and most < _MOST_SPREAD * least)
