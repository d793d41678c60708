"""A good point quickly: Algorithm MAX from the start, then tabu search from many."""

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.nonconvex.level_set import level_set_round
from quadbox.solver.run.monitor import Monitor

_MOST_ROUNDS = 20
_MOST_STARTS = 24


def descend_by_level_sets(quadratic: Quadratic, x: Vector, monitor: Monitor) -> tuple[Vector, float]:
    search = LocalSearch(quadratic, 0)
    x, value = search.improve(x)
    for _ in range(_MOST_ROUNDS):
        if monitor.stop:
            break
        theta, better = level_set_round(quadratic, x)
        if monitor.report("level_set", value, x, theta=theta) or better is None:
            break
        x, value = search.improve(better)
    return x, value


def tabu_from_many_starts(
    quadratic: Quadratic, x: Vector, value: float, monitor: Monitor
) -> tuple[Vector, float]:
    """Random starts, then starts that redraw a third of the best point. The box is finite."""
    n, search = quadratic.n, LocalSearch(quadratic, monitor.options.seed)
    for share_redrawn in (1, 1 / 3):
        if monitor.stop:
            break
        starts = search.random_points(min(_MOST_STARTS, 3 + n // 10))
        starts = np.where(search.rng.random(starts.shape) < share_redrawn, starts, x)
        found, found_value = search.improve(starts, moves=20 + 3 * n)
        if found_value < value:
            x, value = found, found_value
        monitor.report("tabu", value, x)
    return x, value
