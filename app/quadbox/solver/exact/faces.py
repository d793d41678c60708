"""Solves a small problem exactly, by the enumeration that is also its proof."""

import math

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.exact.rays import propose_ray
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.verifier.rules.exact_rays import find_ray
from quadbox.verifier.rules.faces import MOST_VARIABLES, exact_minimum, face_count

AT_ONCE = 3**5  # So few faces are quicker than any other proof.
AFFORDABLE = 3**10  # about a tenth of a second


def solve_by_faces(quadratic: Quadratic, x: Vector, monitor: Monitor, most_faces: int) -> Proposal | None:
    """None if there are too many faces, the run is stopped, or floats cannot hold the answer."""
    if quadratic.n > MOST_VARIABLES or face_count(quadratic) > most_faces:
        return None
    if (np.isinf(quadratic.upper - quadratic.lower) & (np.asarray(quadratic.d_error) > 0)).any():
        return None
    try:
        if ray := find_ray(quadratic, x, UntilStopped(monitor)):
            return propose_ray(quadratic, ray)
        minimum = exact_minimum(quadratic, UntilStopped(monitor))
    except TooMuchWork:
        return None
    if not math.isfinite(quadratic.value(minimum.x) + minimum.bound + quadratic.q):
        return None
    return Proposal(minimum.x, "faces", proof={"rule": "faces"}, bound=minimum.bound)
