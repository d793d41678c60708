"""From a relaxation's point to a feasible one, by fixing whole variables and solving again."""

import numpy as np

from quadbox.solver.mixed.branching import fractions, split_at
from quadbox.solver.mixed.narrowing import by_single_rows, is_empty
from quadbox.solver.mixed.points.finder import Finder
from quadbox.solver.mixed.tangent.bounder import Tangent, TangentBounder
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.search import Box
from quadbox.verifier.rules.partition.domain import Domain

_MOST_SOLVES = 60
_SETTLED = 0.02


def dive(
    domain: Domain, tangents: TangentBounder, finder: Finder, goal: Goal, tangent: Tangent, monitor: Monitor
) -> None:
    has_switches = len(domain.switches) > 0
    if not has_switches:
        finder.improve(tangent.x)
        if goal.target < np.inf and finder.descent is None:
            return
    for _ in range(_MOST_SOLVES):
        box, x, shift = Box(*tangent.piece[:2]), tangent.x, tangent.piece.shift
        shares = fractions(domain, box, x)
        is_open = np.minimum(shares, 1 - shares) > _SETTLED
        if not is_open.any():
            if finder.complete(x) is not None:
                return
            is_open = np.minimum(shares, 1 - shares) > 1e-9
        # Turning a variable on settles more than turning it off.
        is_two_valued = domain.two_valued(*box)
        i = int(
            np.where(is_open, np.where(is_two_valued, shares, np.maximum(shares, 1 - shares)), -1).argmax()
        )
        if not is_open[i] or monitor.stop or (split := split_at(domain, box, i, float(x[i]))) is None:
            return
        for half in split.pieces[:: -1 if is_two_valued[i] or shares[i] > 0.5 else 1]:
            narrowed = half if has_switches else by_single_rows(domain, half)[1]
            if (
                not is_empty(narrowed)
                and (tangent := tangents.bound(narrowed, shift, goal.target, goal.gap)).bound < goal.target
            ):
                break
        else:
            return
