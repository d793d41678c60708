"""Settles a singular convex problem in integers, where floats leave a flat direction in doubt."""

from dataclasses import replace

import numpy as np

from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.solver.compiled.speed import OPERATIONS_PER_SECOND
from quadbox.solver.exact.rays import prove_ray, rests_on_rounding
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.exact_convex import MOST_VARIABLES, ReducedForm

_MOST_SECONDS = 1.0
_ALWAYS_TRIED, _SHORT_BITS = 30, 40


def with_exact_proof(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    """A ray or a better bound, if integers can show one in time. Otherwise the known proposal."""
    # Entries that use every bit have been rounded, and are then hardly ever exactly singular.
    if quadratic.n > _ALWAYS_TRIED and (np.frexp(quadratic.diagonal)[0] * 2.0**_SHORT_BITS % 1).any():
        return known
    seconds = min(_MOST_SECONDS, monitor.seconds_left / 4)  # Certifying takes as long again.
    start = quadratic.project(np.zeros(quadratic.n))
    ray = prove_ray(quadratic, start, known.x - start, seconds)
    if ray and not rests_on_rounding(quadratic, ray):
        return ray
    return known if quadratic.n > MOST_VARIABLES else _with_bound(quadratic, known, seconds, monitor)


def _with_bound(quadratic: Quadratic, known: Proposal, seconds: float, monitor: Monitor) -> Proposal:
    x, free = known.x, []
    is_inside = (x > quadratic.lower) & (x < quadratic.upper)
    try:
        form = ReducedForm(quadratic, x, Work(OPERATIONS_PER_SECOND * seconds))
        # Those inside their range go first, and then those whose bound holds nothing back.
        for variable in np.argsort(~is_inside, kind="stable").tolist() * 2:
            if form.curves_up(variable) and (is_inside[variable] or form.loss(variable)):
                form.minimise_out(variable)
                free.append(variable)
            if monitor.stop:
                return known
        bound = form.tangent_bound()
    except (Refused, TooMuchWork):
        return known
    if bound <= known.bound:
        return known
    return replace(known, proof={"rule": "exact_convex", "free": free}, bound=bound)
