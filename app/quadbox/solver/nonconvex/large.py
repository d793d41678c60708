"""A problem too large for the tree: annealing for the point, and a low-rank relaxation for the bound."""

import math
import time
from dataclasses import replace

from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.heuristics.annealing import Annealer
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.nonconvex.low_rank import dominance_bound, low_rank_bound
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor

_FIRST_SWEEPS = 64
_GROWTH = 8
_MOST_SWEEPS_A_VARIABLE = 5000
_AGREEING_RUNS = (
    4  # When so many runs in a row, each longer, reach the best value, more time is unlikely to help.
)


def bound_by_low_rank(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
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


def anneal(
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
    is_closed = annealer.value - known.bound <= monitor.allowed_gap(annealer.value)
    return replace(known, x=annealer.x, stopped_by="converged" if is_closed else monitor.stop or "converged")
