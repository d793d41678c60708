"""What a search can afford."""

import numpy as np

from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.run.monitor import Monitor

TREE_AT_MOST = 600  # variables
_MOST_KEPT_BACK = 0.2  # of the time left


def leaving_time(monitor: Monitor, seconds: float) -> Monitor:
    """The view for a search after which this many seconds are needed to finish."""
    return monitor.within(monitor.seconds_left - min(seconds, _MOST_KEPT_BACK * monitor.seconds_left))


def seconds_to_settle(quadratic: Quadratic) -> float:
    """A rough figure for the few passes over S that polishing takes."""
    return quadratic.S.size * (1e-8 if isinstance(quadratic.S, np.ndarray) else 2e-7)
