"""Runs the method that the options name on a box."""

import math

import numpy as np

from quadbox.model import Options, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.auto import auto, solve_in_parts
from quadbox.solver.proposal import OVERFLOW, Proposal
from quadbox.solver.reduce.presolve import Method
from quadbox.solver.run.loading import load
from quadbox.solver.run.monitor import Monitor

_METHODS: dict[str, Method] = {"auto": auto, "tree": solve_in_parts, "local_search": solve_in_parts}


def propose(quadratic: Quadratic, start: Vector, monitor: Monitor) -> Proposal:
    """Run the method that the options name. The point that comes back has a finite value."""
    found = _method_named(monitor.options.method)(quadratic, start.copy(), monitor)
    if not math.isfinite(quadratic.value(found.x) + quadratic.q):
        best = start if monitor.run.best_x is None else monitor.run.best_x
        found = Proposal(best, found.method, "numerics", warnings=(OVERFLOW,))
    return found


def _method_named(name: str) -> Method:
    if name in _METHODS:
        return _METHODS[name]
    load("paper")
    from quadbox.solver import paper

    return paper.METHODS[name]


def starting_point(quadratic: Quadratic, options: Options) -> tuple[Vector, float]:
    """x0, or the centre for Algorithm MAX, or else the box's smallest point, where f is always finite."""
    wanted = options.x0
    if wanted is None and options.method == "level_set":
        wanted = quadratic.lower / 2 + quadratic.upper / 2
    if wanted is not None:
        x = quadratic.project(wanted)
        if math.isfinite((value := quadratic.value(x)) + quadratic.q):
            return x, value
    x = quadratic.project(np.zeros(quadratic.n))
    return x, quadratic.value(x) if np.count_nonzero(x) else 0.0
