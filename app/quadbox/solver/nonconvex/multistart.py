"""A good point quickly: Algorithm MAX from the start, then tabu search from many."""

import numpy as np

from quadbox.model import Vector
from quadbox.solver.monitor import Monitor
from quadbox.solver.nonconvex.level_set import level_set_round
from quadbox.solver.nonconvex.local_search import LocalSearch
from quadbox.verifier.quadratic import Quadratic

_MOST_ROUNDS = 20
_MOST_STARTS = 100
_WORK_PER_START = 4_000_000  # moves times variables: a few milliseconds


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
    """Every other start is random, and the rest redraw a third of the best point. The box is finite."""
    n, search = quadratic.n, LocalSearch(quadratic, monitor.options.seed)
    moves = min(20 + 4 * n, _WORK_PER_START // n)
    for number in range(min(_MOST_STARTS, 1 + n // 3)):
        if monitor.stop:
            break
        start = search.random_point()
        if number % 2:
            start = np.where(search.rng.random(n) < 1 / 3, start, x)
        found, found_value = search.improve(start, moves)
        if found_value < value:
            x, value = found, found_value
        monitor.report("tabu", value, x)
    return x, value
