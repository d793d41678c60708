"""The step that takes any problem: the tree, or if it is too large, annealing and a low-rank bound."""

import math
import time
from dataclasses import replace

from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.heuristics.annealing import Annealer
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.nonconvex.budget import TREE_AT_MOST
from quadbox.solver.nonconvex.low_rank import dominance_bound, low_rank_bound
from quadbox.solver.proofs import is_closed
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree import branch_and_bound

TREE_ALONE = 260  # Up to here the tree's first bound comes quickly.
_SWEEPS_BEFORE_TREE = 5000
_FIRST_SWEEPS = 64
_GROWTH = 8
_MOST_SWEEPS_A_VARIABLE = 5000
_AGREEING_RUNS = 4  # When so many runs in a row reach the best value, more time is unlikely to help.


def by_tree_or_annealing(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    if quadratic.n > TREE_AT_MOST:
        return by_annealing(quadratic, known, monitor)
    if quadratic.n > TREE_ALONE:
        known = _bound_by_low_rank(quadratic, known, monitor)
        known = _anneal(quadratic, known, monitor.within(monitor.seconds_left / 4), _SWEEPS_BEFORE_TREE)
        if monitor.stop or is_closed(quadratic, known, monitor):
            return replace(known, stopped_by=monitor.stop or "converged")
    return branch_and_bound(quadratic, known.x, monitor).with_better_bound(known)


def by_annealing(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    return _anneal(quadratic, _bound_by_low_rank(quadratic, known, monitor), monitor)


def _bound_by_low_rank(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    """Improve the known point by a short run of annealing, and its bound by the relaxation."""
    annealer = Annealer(quadratic, known.x, monitor.options.seed)
    annealer.run(_FIRST_SWEEPS, monitor.within(monitor.seconds_left / 10))
    x, value = annealer.x, annealer.value
    proofs = [(known.proof, known.bound)]
    if not monitor.stop:
        proofs.append(dominance_bound(quadratic))
    if not monitor.stop and value - max(bound for _, bound in proofs) > monitor.allowed_gap(value):
        proof, bound, rounded = low_rank_bound(quadratic, x, monitor.within(0.7 * monitor.seconds_left))
        proofs.append((proof, bound))
        x, value = min((x, value), LocalSearch(quadratic, 0).improve(rounded), key=lambda pair: pair[1])
    proof, bound = max(proofs, key=lambda pair: pair[1])
    monitor.report("low_rank", value, x, bound=bound, iterations=0)
    return Proposal(x, "annealing", proof=proof, bound=bound)


def _anneal(
    quadratic: Quadratic, known: Proposal, monitor: Monitor, most_sweeps: float = math.inf
) -> Proposal:
    """Ever longer runs. The last takes all the time left, as one long run beats several short ones."""
    annealer = Annealer(quadratic, known.x, monitor.options.seed + 1)
    sweeps, agreeing, seconds = float(_FIRST_SWEEPS), 0, 0.0
    while not monitor.stop and annealer.value - known.bound > monitor.allowed_gap(annealer.value):
        sweeps *= _GROWTH
        if sweeps > min(most_sweeps, _MOST_SWEEPS_A_VARIABLE * quadratic.n) or agreeing == _AGREEING_RUNS:
            break
        started, best = time.perf_counter(), annealer.value
        is_last = 4 * _GROWTH * seconds > monitor.seconds_left
        reached = annealer.run(math.inf if is_last else sweeps, monitor)
        seconds = time.perf_counter() - started
        agreeing = agreeing + 1 if abs(reached - best) <= 1e-9 * abs(best) else int(reached < best)
    has_closed = annealer.value - known.bound <= monitor.allowed_gap(annealer.value)
    return replace(known, x=annealer.x, stopped_by="converged" if has_closed else monitor.stop or "converged")
