"""The last digits of a point that misses only rows whose terms all but vanish.

Rounded data leave limits such as 1e-15 where 0 was meant. Those are lost beside the rest of the problem, but
plain in the problem of the least move that meets every row to within a part of the tolerance.
"""

import numpy as np
from scipy import sparse

from quadbox.model import Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rows import Rows
from quadbox.solver.linear.engine.scaling import equilibrate
from quadbox.solver.linear.engine.system import System

_GIVE = 0.8  # of the tolerance
_FAR = 1e5  # times the largest miss: a limit that is left out
_SLIGHT = 1e-7  # the largest miss that is worth the try, as a share of the largest x


def least_move(program: Program, x: Vector, tolerance: float) -> tuple[Program, Vector] | None:
    """That problem, and the units of its variables."""
    n, rows, box = program.n, program.rows, program.quadratic
    scales = equilibrate(System.of(sparse.csr_array((n, n)), rows.A))
    activity = rows.activity(x)
    give = _GIVE * tolerance * activity.sizes
    lower = np.concatenate(((box.lower - x) / scales[:n], (rows.lower - activity.values - give) * scales[n:]))
    upper = np.concatenate(((box.upper - x) / scales[:n], (rows.upper - activity.values + give) * scales[n:]))
    miss = max(lower.max(), -upper.min())
    if not 0 < miss < _SLIGHT * abs(x / scales[:n]).max():
        return None
    lower = np.where(lower > -_FAR * miss, lower / miss, -np.inf)
    upper = np.where(upper < _FAR * miss, upper / miss, np.inf)
    A = canonical_sparse(sparse.diags_array(scales[n:]) @ rows.sparse @ sparse.diags_array(scales[:n]))
    squares = Quadratic(canonical_sparse(sparse.eye_array(n)), np.zeros(n), lower[:n], upper[:n], box.binary)
    return Program(squares, Rows(A, lower[n:], upper[n:]), program.integer), miss * scales[:n]
