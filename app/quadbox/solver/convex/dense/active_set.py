"""The compiled active-set method for a dense matrix.

R'R = S + ridge diag(S) on the variables in `order`, with R upper triangular. A round appends the variables
that want to leave their bounds, then takes Newton steps, dropping each variable that reaches a bound, until
a step is whole. Every test is relative to diag(S) or to the gradient's own terms, so units do not matter.
"""

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.solver.compiled.kernel import fortran_routine, kernel
from quadbox.solver.convex.measures import residual_shares

PAUSED, SOLVED, STALLED = 0, 1, 2
# The places in `state`, which carries the method from one call to the next.
ORDER, RIDGE, IDLE, LEAST_RESIDUAL, SNAPPED = range(5)

_EPS = 2.0**-52
_BLOCK = 256  # The most variables appended at once, so that a long factorisation can be stopped.
_NEAR_BOUND = 1e-10
_FIRST_STATE = np.array([0, 4 * _EPS, 0, np.inf, 0])
# Fortran takes everything by address: the letters R, L, T, N, room for four sizes, and 1 and -1.
_WORDS, _ONES = np.array([*b"RLTN", 0, 0, 0, 0], dtype=np.int64), np.array([1.0, -1.0])

_dtrsm = fortran_routine("blas", "dtrsm", 11)
_dsyrk = fortran_routine("blas", "dsyrk", 10)
_dpotrf = fortran_routine("lapack", "dpotrf", 5)


def workspace(n: int) -> tuple[Dense, Indices, Dense, Vector, Indices, Vector]:
    """The arguments of `take_rounds` from R to `ones`."""
    arrays = np.empty((n, n + 8)), np.empty((2, n), np.int64), np.empty((7, n))
    return *arrays, _FIRST_STATE.copy(), _WORDS.copy(), _ONES


@kernel(fast=True)
def _follow(S: Dense, before: Vector, x: Vector, g: Vector, size: Vector) -> None:
    """Bring g = 2Sx + d and size = 2|S||x| + |d| up to date, from their values at `before`."""
    for i in range(len(x)):
        if x[i] != before[i]:
            move, growth = 2 * (x[i] - before[i]), 2 * (abs(x[i]) - abs(before[i]))
            for j in range(len(x)):
                g[j] += move * S[i, j]
                size[j] += growth * abs(S[i, j])


@kernel(fast=True)
def _dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel(fast=True)
def _substitute(R: Dense, m: int, y: Vector) -> None:
    """y becomes the solution of R'z = y."""
    for a in range(m):
        own = y[a] = y[a] / R[a, a]
        for b in range(np.uint64(a + 1), np.uint64(m)):
            y[b] -= own * R[a, b]


@kernel()
def _refresh(S: Dense, d: Vector, before: Vector, x: Vector, g: Vector, size: Vector) -> None:
    for i in range(len(x)):
        before[i], g[i], size[i] = 0.0, d[i], abs(d[i])
    _follow(S, before, x, g, size)


@kernel()
def _append(
    S: Dense, R: Dense, order: Indices, m: int, k: int, ridge: float, words: Indices, ones: Vector
) -> bool:
    """Extend the factor from m variables to m + k. Fortran sees R as the lower triangle R'."""
    for a in range(m + k):
        i = np.uint64(order[a])  # Unsigned indices spare Numba a test for negative ones.
        for b in range(np.uint64(max(a, m)), np.uint64(m + k)):
            R[a, b] = S[i, np.uint64(order[b])]
        if a >= m:
            R[a, a] *= 1 + ridge
    words[4], words[5], words[6], words[7] = m, k, R.shape[1], 0
    word, one = np.int64(words.ctypes.data), np.int64(ones.ctypes.data)
    right, low, turned, plain = word, word + 8, word + 16, word + 24
    old, new, stride = word + 32, word + 40, word + 48
    top = np.int64(R.ctypes.data)
    side, corner = top + 8 * m, top + 8 * m * (R.shape[1] + 1)
    if m:
        _dtrsm(right, low, turned, plain, new, old, one, top, stride, side, stride)
        _dsyrk(low, plain, new, old, one + 8, side, stride, one, corner, stride)
    _dpotrf(low, new, corner, stride, word + 56)
    return bool(words[7] == 0)


@kernel(fast=True)
def _drop(R: Dense, order: Indices, m: int, k: int, y: Vector) -> None:
    """Rotate row k into the rows below it, and y likewise. Its place stays empty until `_close_up`."""
    order[k], leftover = -1, y[k]
    for j in range(k + 1, m):
        if order[j] >= 0 and R[k, j] != 0:
            length = np.sqrt(R[j, j] * R[j, j] + R[k, j] * R[k, j])
            cosine, sine = R[j, j] / length, R[k, j] / length
            for b in range(np.uint64(j), np.uint64(m)):
                R[j, b], R[k, b] = cosine * R[j, b] + sine * R[k, b], cosine * R[k, b] - sine * R[j, b]
            y[j], leftover = cosine * y[j] + sine * leftover, cosine * leftover - sine * y[j]


@kernel()
def _close_up(R: Dense, order: Indices, m: int, places: Indices) -> int:
    count, first_gap = 0, m
    for a in range(m):
        if order[a] >= 0:
            places[count], order[count] = a, order[a]
            count += 1
        else:
            first_gap = min(first_gap, a)
    for a in range(count):
        source = np.uint64(places[a])
        for b in range(np.uint64(max(a, first_gap)), np.uint64(count)):
            R[a, b] = R[source, np.uint64(places[b])]
    return count


@kernel(fast=True)
def _descend(
    R: Dense,
    order: Indices,
    m: int,
    lower: Vector,
    upper: Vector,
    x: Vector,
    y: Vector,
    p: Vector,
    budget: float,
) -> float:
    """Walk to the minimum of the face, or of a smaller one, where R'y = -g/2. Returns the budget left."""
    while budget > 0:
        step, blocking = 1.0, -1
        for a in range(m - 1, -1, -1):
            i, p[a] = order[a], 0.0
            if i >= 0:
                known = 0.0
                for b in range(np.uint64(a + 1), np.uint64(m)):
                    known += R[a, b] * p[b]
                p[a] = (y[a] - known) / R[a, a]
                room = upper[i] - x[i] if p[a] > 0 else x[i] - lower[i]
                budget -= m - a
                if room < step * abs(p[a]):
                    step, blocking = room / abs(p[a]), a
                    if room == 0:  # No step is possible, so the rest of p is not needed.
                        break
        if step > 0:
            for a in range(m):
                i = order[a]
                if i >= 0 and abs(p[a]) < np.inf:
                    x[i] = min(max(x[i] + step * p[a], lower[i]), upper[i])
                    y[a] *= 1 - step
        if blocking < 0:
            break
        i = order[blocking]
        x[i] = upper[i] if p[blocking] > 0 else lower[i]
        _drop(R, order, m, blocking, y)
        budget -= (m - blocking) ** 2
    return budget


@kernel()
def _choose(
    lower: Vector, upper: Vector, x: Vector, order: Indices, m: int, most: int, pull: Vector, marks: Indices
) -> tuple[int, bool]:
    """List after order[:m] the variables between their bounds, then the `most` that pull hardest.

    Returns their number, and whether some had to wait.
    """
    n, k = len(x), 0
    for a in range(m):
        pull[order[a]] = -1.0
    for i in range(n):
        if pull[i] >= 0 and lower[i] < x[i] < upper[i]:
            if k == _BLOCK:
                return k, True
            order[m + k], pull[i] = i, -1.0
            k += 1
    count = 0
    for i in range(n):
        if pull[i] > 0:
            marks[count] = i
            count += 1
    for first in range(min(count, most)):
        best = first
        for other in range(first, count):
            if pull[marks[other]] > pull[marks[best]]:
                best = other
        order[m + k], marks[best] = marks[best], marks[first]
        k += 1
    return k, False


@kernel()
def _snap(lower: Vector, upper: Vector, x: Vector, size: Vector, root: Vector) -> bool:
    """Put on its bound each variable that only rounding keeps off it. The next rounds undo a mistake."""
    has_moved = False
    for i in range(len(x)):
        if lower[i] < x[i] < upper[i]:
            nearer = lower[i] if x[i] - lower[i] < upper[i] - x[i] else upper[i]
            if abs(x[i] - nearer) * root[i] * root[i] <= _NEAR_BOUND * size[i]:
                x[i], has_moved = nearer, True
    return has_moved


@kernel()
def _hold(lower: Vector, upper: Vector, x: Vector, pull: Vector, loose: float) -> float:
    """Forget each pull on a variable at its bound that is no more than `loose`. Returns the largest left."""
    largest = 0.0
    for i in range(len(x)):
        if pull[i] <= loose and not lower[i] < x[i] < upper[i]:
            pull[i] = 0.0
        largest = max(largest, pull[i])
    return largest


@kernel(
    "Tuple((i8, i8, f8, f8))(f8[:, ::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[:, ::1], i8[:, ::1],"
    " f8[:, ::1], f8[::1], i8[::1], f8[::1], f8, f8, f8, i8)"
)
def take_rounds(
    S: Dense,
    d: Vector,
    lower: Vector,
    upper: Vector,
    x: Vector,
    R: Dense,
    lists: Indices,
    scratch: Dense,
    state: Vector,
    words: Indices,
    ones: Vector,
    target: float,
    loose: float,
    budget: float,
    most_rounds: int,
) -> tuple[int, int, float, float]:
    """Improve x in place until the residual is `target`, or `budget` matrix entries have been passed over.

    Returns the outcome, the rounds taken, f and the residual.
    """
    g, size, root, pull = scratch[0], scratch[1], scratch[2], scratch[3]
    y, p, before = scratch[4], scratch[5], scratch[6]
    order, marks = lists[0], lists[1]
    n, m, rounds, is_fresh, outcome = len(x), int(state[ORDER]), 0, True, PAUSED
    for i in range(n):
        root[i] = np.sqrt(abs(S[i, i]))
    _refresh(S, d, before, x, g, size)
    while True:
        residual = residual_shares(lower, upper, x, g, size, root, pull)
        if state[SNAPPED]:  # The first round after a snap frees nothing, and later ones only for a real pull.
            residual = _hold(lower, upper, x, pull, np.inf if state[SNAPPED] == 1 else loose)
            if state[SNAPPED] == 1 and residual <= target:
                state[SNAPPED], state[LEAST_RESIDUAL] = 2, np.inf
                continue
        if residual < 0.5 * state[LEAST_RESIDUAL]:
            state[LEAST_RESIDUAL], state[IDLE] = residual, 0
        if residual <= target or state[IDLE] > 4:
            if is_fresh and (state[SNAPPED] or not _snap(lower, upper, x, size, root)):
                outcome = SOLVED if residual <= target else STALLED
                break
            if is_fresh:
                state[SNAPPED], state[LEAST_RESIDUAL], state[IDLE] = 1, np.inf, 0
                for a in range(m):
                    if not lower[order[a]] < x[order[a]] < upper[order[a]]:
                        _drop(R, order, m, a, y)
                m = _close_up(R, order, m, marks)
            _refresh(S, d, before, x, g, size)
            is_fresh = True
            continue
        if budget <= 0 or rounds >= most_rounds:
            break
        for i in range(n):
            pull[i] = abs(g[i]) / root[i] if pull[i] > target else 0.0
        k, is_waiting = _choose(lower, upper, x, order, m, min(16 + m // 4, _BLOCK), pull, marks)
        budget -= (m + k) ** 2 * (1 + k / 8)
        if k and not _append(S, R, order, m, k, state[RIDGE], words, ones):
            m, state[RIDGE] = 0, 16 * state[RIDGE]
            if state[RIDGE] > 1:
                outcome = STALLED
                break
            continue
        m += k
        if is_waiting:
            continue
        for a in range(m):
            y[a] = -0.5 * g[order[a]]
        _substitute(R, m, y)
        for i in range(n):
            before[i] = x[i]
        budget = _descend(R, order, m, lower, upper, x, y, p, max(budget, 4.0 * m * m + 1)) - m * n
        m = _close_up(R, order, m, marks)
        slope = noise = 0.0
        for i in range(n):
            slope += (x[i] - before[i]) * g[i]
            noise += abs(x[i] - before[i]) * size[i]
        _follow(S, before, x, g, size)
        state[IDLE] = 0 if -slope > 8 * _EPS * noise else state[IDLE] + 1
        rounds, is_fresh = rounds + 1, False
        if state[SNAPPED] == 1:
            state[SNAPPED], state[LEAST_RESIDUAL] = 2, np.inf
    state[ORDER] = m
    return outcome, rounds, 0.5 * (_dot(x, g) + _dot(x, d)), residual
