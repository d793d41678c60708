"""Branch and bound along the few directions in which f curves downwards. See docs/methods.md."""

import math

import numpy as np

from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import unless_stopped
from quadbox.solver.spectral.search import Search
from quadbox.solver.spectral.spectrum import Spectrum, may_have_few_negative

_LEAST_VARIABLES, _MOST_VARIABLES = 80, 3000
_MOST_DIRECTIONS = 12
_EIGEN_SECONDS = 2e-10  # times n^3
_NODES_LIKE_A_ROOT = 0.04  # times n^2: so many nodes take as long as the semidefinite tree's root
_TIME_SHARE = 0.8


def branch_on_directions(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    """Improve the known point and bound, if f has so few negative eigenvalues that this is the quick way.

    The box is finite, and no variable is fixed.
    """
    n = quadratic.n
    if not _LEAST_VARIABLES <= n <= _MOST_VARIABLES or quadratic.binary.any() or monitor.stop:
        return known
    # Left out, an eigenvalue costs at most 4n times its size.
    negligible = 0.05 * monitor.allowed_gap(quadratic.value(known.x)) / n
    is_affordable = _EIGEN_SECONDS * n**3 < monitor.seconds_left / 2
    if not (is_affordable and may_have_few_negative(quadratic, _MOST_DIRECTIONS, negligible)):
        return known
    spectrum = unless_stopped(np.errstate(all="ignore")(lambda: Spectrum(quadratic, negligible)), monitor)
    most_nodes = _NODES_LIKE_A_ROOT * n * n
    if spectrum is None or spectrum.k > _MOST_DIRECTIONS or _expected_nodes(spectrum) > most_nodes:
        return known
    search = Search(quadratic, spectrum, known.x, monitor.within(_TIME_SHARE * monitor.seconds_left))
    return search.run(2 * most_nodes).with_better_bound(known)


def _expected_nodes(spectrum: Spectrum) -> float:
    """Fitted on random problems: each direction as strong as the first multiplies them by about 4.5."""
    return 4 * math.pow(4.5, np.sum(spectrum.roots / spectrum.roots.max(initial=0.0)))
