"""The verifier's bound for a semidefinite relaxation's node, and what that cuts off the piece."""

import math
from contextlib import suppress

import numpy as np
from scipy.linalg import lapack

from quadbox.numerics.work import Work
from quadbox.solver.mixed.lifted.bounder import Lifted
from quadbox.solver.mixed.narrowing import is_empty, moved_ends
from quadbox.solver.mixed.points.finder import Finder
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.search import Box, Finding
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.linear.implied import rounded_inwards
from quadbox.verifier.rules.partition.domain import Domain
from quadbox.verifier.rules.partition.products import Ellipsoid, products_minorant

_WORTH_NARROWING = 0.7  # of a continuous variable's width


def verified(domain: Domain, box: Box, lifted: Lifted, finder: Finder, goal: Goal) -> Finding:
    """If the piece stays open, this also searches near the relaxation's moments."""
    ellipsoid = None
    with suppress(Refused):
        ellipsoid = products_minorant(domain, box, lifted.evidence, Work()) if lifted.evidence else None
    bound = ellipsoid.minorant.bound if ellipsoid else -math.inf
    if bound < goal.target:
        finder.around(lifted.mean, lifted.spread)
    if not (ellipsoid and lifted.evidence and bound > -math.inf):
        return Finding(-math.inf, {})
    finding, target = Finding(bound, lifted.evidence), goal.target
    if bound < target < math.inf and (inner := _below(domain, box, ellipsoid, target)):
        outside = ellipsoid.bounds(*domain.cut_off_edges(box, inner), Work())[1]
        if outside >= target:
            return finding._replace(narrowing=moved_ends(box, inner), outside=outside, pieces=(inner,))
    return finding


def _below(domain: Domain, box: Box, ellipsoid: Ellipsoid, target: float) -> Box | None:
    """A smaller box around the points where the minorant is below the target."""
    minorant, movable = ellipsoid.minorant, box.lower < box.upper
    if minorant.factor is None:
        return None
    inverse = lapack.dtrtri(minorant.factor[0])[0]
    middle, reach = minorant.anchor.copy(), np.zeros(len(movable))
    middle[movable] -= inverse @ minorant.factor[1]
    reach[movable] = 1.001 * math.sqrt(target - minorant.bound) * np.linalg.norm(inverse, axis=1)
    reach += 1e-12 * abs(middle)
    lower, upper = (
        np.fmin(np.fmax(middle - reach, box.lower), box.upper),
        np.fmax(np.fmin(middle + reach, box.upper), box.lower),
    )
    lower, upper = rounded_inwards(domain.program, lower, upper)
    # Where no value is left at all, one is kept: the next bound closes it.
    lower = np.minimum(lower, upper)
    is_worth = (upper - lower < _WORTH_NARROWING * (box.upper - box.lower)) | domain.is_discrete
    is_worth &= np.maximum(abs(lower), abs(upper)) < 1e15
    inner = Box(*np.where(is_worth, (lower, upper), box))
    return inner if (np.array(inner) != box).any() and not is_empty(inner) else None
