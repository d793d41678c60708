"""A short cut for small dense problems, on which NumPy's calls would cost five times as much as the solve.

The rule `convex` is checked here in compiled code, with at least twice each of the verifier's allowances.
So it accepts only what the verifier accepts, and leaves every doubtful case to the full pipeline.
tests/verifier/test_compiled_check.py holds the two together.
"""

import math
from dataclasses import dataclass

import numpy as np

from quadbox.model import Dense, Indices, Options, Vector
from quadbox.numerics.definite import dense_margin
from quadbox.numerics.quadratic import PLAIN_ACCURACY, Evaluation, Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.kernel import fortran_routine, kernel
from quadbox.solver.compiled.matrix_view import Rows, rows_of
from quadbox.solver.convex.dense.active_set import DenseBox
from quadbox.solver.convex.dense.method import solve_dense
from quadbox.solver.convex.dense.tuning import NEWTON_FROM
from quadbox.solver.convex.measures import measure_into
from quadbox.solver.convex.proof.convexity import POSITIVE
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.assess import Assessment
from quadbox.verifier.standard import Allowance, allowed_gap

TINY, HUGE = 1e-100, 1e100  # Between these, neither underflow nor overflow can matter.
_LOWER = ord("L")

_dpotrf = fortran_routine("lapack", "dpotrf", 5)


@dataclass
class _Analysis:
    found: tuple[Rows, Vector, Vector | None] | None = None


def solve_small(quadratic: Quadratic, start: Vector, monitor: Monitor) -> tuple[Proposal, Assessment] | None:
    """An optimum with its proof checked, or None. The monitor keeps whatever progress was made."""
    S, n, options = quadratic.S, len(start), monitor.options
    if n >= NEWTON_FROM or not isinstance(S, np.ndarray) or quadratic.has_binary or monitor.stop:
        return None
    if isinstance(quadratic.d_error, np.ndarray) or quadratic.d_error:
        return None
    rows, diagonal, shift = _analysis(quadratic)
    if shift is None or (shift[0] < 0 and not quadratic.is_finite):
        return None
    x, problem = start.copy(), (quadratic.d, quadratic.lower, quadratic.upper)
    if solve_dense(DenseBox(S, *problem, x), options.x0 is not None, monitor) != "converged":
        return None
    x += 0.0  # No -0.0 in an answer.
    # The verifier's gradient and this one may each be off by an allowance, and it adds one more.
    work, error = np.empty((4, n)), (n + 3) * EPS
    _, residual, fall, value_size = measure_into(rows, *problem, x, diagonal, shift, 3 * error, work)
    value, value_error = quadratic.value(x), (2 * n + 3) * EPS * value_size
    if (gap := proved_gap(n, value, quadratic.q, residual, fall, value_size, options)) is None:
        return None
    size = min(abs(value), abs(value + quadratic.q))
    point = Evaluation(x, value, value_error, work[0], error * work[1], work[1], value_size)
    proposal = Proposal(x, "convex", "converged", {"rule": "convex", "shift": shift}, value - gap)
    allowance: Allowance = "rel_gap" if gap < options.rel_gap * size else "abs_gap"
    return proposal, Assessment("optimal", point, value - gap, residual, allowance)


def proved_shift(quadratic: Quadratic) -> Vector | None:
    """A shift for the rule `convex` on a small dense matrix. Its entries all have one sign."""
    return _analysis(quadratic)[2]


def _analysis(quadratic: Quadratic) -> tuple[Rows, Vector, Vector | None]:
    known = quadratic.memo.of(_Analysis)
    if known.found is None:
        known.found = _analyse(quadratic.dense())
    return known.found


def proved_gap(
    n: int, value: float, q: float, residual: float, fall: float, value_size: float, options: Options
) -> float | None:
    """None unless the verifier is sure to find x optimal. `fall` is what the slopes let f fall by."""
    value_error, size = (2 * n + 3) * EPS * value_size, min(abs(value), abs(value + q))
    gap = 1.001 * fall + 2 * value_error
    is_sure = (
        TINY < value_size < HUGE
        and 2 * value_error <= PLAIN_ACCURACY * size < math.inf
        and 2 * gap <= allowed_gap(value, q, options)
        and 2 * residual <= min(options.tolerance, PLAIN_ACCURACY)
    )
    return gap if is_sure else None


def positive_shift(S: Dense) -> Vector | None:
    """One that leaves S semidefinite with twice the verifier's margin."""
    n = len(S)
    is_definite = _has_cholesky(
        S, 1 - POSITIVE - 2 * dense_margin(n), np.empty((n, n)), np.empty(3, np.int64)
    )
    return POSITIVE * S.diagonal() if is_definite else None


def _analyse(S: Dense) -> tuple[Rows, Vector, Vector | None]:
    """A shift that leaves S semidefinite with twice the verifier's margin: a positive one if possible."""
    n, diagonal = len(S), S.diagonal().copy()
    shift, margin = positive_shift(S), dense_margin(n)
    if shift is None and _has_cholesky(S, 1 + margin, np.empty((n, n)), np.empty(3, np.int64)):
        shift = -3 * margin * diagonal
    return rows_of(S), diagonal, shift


@kernel("b1(f8[:, ::1], f8, f8[:, ::1], i8[::1])")
def _has_cholesky(S: Dense, factor: float, R: Dense, words: Indices) -> bool:
    """Of S with its diagonal multiplied by `factor`. Fortran's arguments go by address, in `words`."""
    n = len(S)
    for i in range(n):
        if not TINY < S[i, i] < HUGE:
            return False
        for j in range(n):
            R[i, j] = S[i, j]
        R[i, i] *= factor
    words[0], words[1], words[2] = _LOWER, n, 0
    word = np.int64(words.ctypes.data)
    _dpotrf(word, word + 8, R.ctypes.data, word + 8, word + 16)
    return bool(words[2] == 0 and R[n - 1, n - 1] > 0)  # OpenBLAS lets a NaN pass, and it spreads to the end.
