"""The diagonal that is taken out of S, leaving it semidefinite. The more is taken, the better the bound."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from quadbox.model import Dense, Mask, Vector
from quadbox.numerics.definite import dense_margin, is_semidefinite
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work

_MARGINS = 4.0, 100.0, 1e4  # times the verifier's own, tried in turn
_KEPT = 1e-3  # of the least eigenvalue, for a variable that has no other use for a shift
_STEPS, _OPTIMISED_UP_TO = 12, 400
_CLOSE_ENOUGH = 0.01


def least_curvature(S: Dense) -> float:
    """The least eigenvalue once each variable is scaled by its own curvature; below 0 unless S is convex."""
    is_used = S.any(axis=1)
    if not is_used.any():
        return 0.0
    S = S[np.ix_(is_used, is_used)]
    if S.diagonal().min() <= 0:
        return -1.0
    scale = 1 / np.sqrt(S.diagonal())
    return _least_eigenvalue(S * scale * scale[:, None])


def best_shift(quadratic: Quadratic, worth: Vector, is_discrete: Mask) -> Vector | None:
    """`worth` is what a unit of each movable variable's shift adds to the bound, if it is above 0.

    A negative shift costs a continuous variable its convexity, so it gets one only if it must.
    """
    S, shift = quadratic.dense(), np.zeros(quadratic.n)
    used = np.flatnonzero(quadratic.movable & (quadratic.movable @ (S != 0)))
    if not len(used):
        return shift
    S, width = S[np.ix_(used, used)], (quadratic.upper - quadratic.lower)[used]
    margin, least = dense_margin(len(used)), least_curvature(S)
    if not (S - np.diag(S.diagonal())).any():
        own = S.diagonal()
    elif least > 100 * margin:
        own = _of_definite(S, least, worth[used])
    elif least > -100 * margin and (np.isfinite(width).all() or np.isinf(width).all()):
        own = min(least, 0.0) * S.diagonal()
    else:
        own = _of_indefinite(S, width, is_discrete[used])
    for times in (0.0, *_MARGINS) if abs(least) <= 100 * margin else _MARGINS:
        shift[used] = own - times * margin * (abs(S.diagonal()) + abs(own)) if times else 0.0
        if np.isfinite(shift).all() and is_semidefinite(quadratic, shift, Work()):
            return shift
    return None


def _of_definite(S: Dense, least: float, worth: Vector) -> Vector:
    shift, gains = _KEPT * least * S.diagonal(), worth > 0
    if gains.any():
        rest = _complement(S - np.diag(shift), gains)
        shift[gains] += 0 if rest is None else _largest(rest, worth[gains], stays_positive=True)
    return shift


def _of_indefinite(S: Dense, width: Vector, is_discrete: Mask) -> Vector:
    is_open = width == np.inf
    for is_kept in (is_open | ~is_discrete, is_open):
        shift = np.zeros(len(S))
        least = least_curvature(S[np.ix_(is_kept, is_kept)])
        shift[is_kept] = _KEPT * least * S.diagonal()[is_kept]
        if (least > 1e-4 or not is_kept.any()) and (
            rest := _complement(S - np.diag(shift), ~is_kept)
        ) is not None:
            shift[~is_kept] = _largest(rest, width[~is_kept] ** 2, stays_positive=False)
            return shift
    return _largest(S, np.where(is_open, width[~is_open].max(initial=1.0), width) ** 2, stays_positive=False)


def _complement(S: Dense, is_left: Mask) -> Dense | None:
    """Schur's, if the other variables' block is definite."""
    if is_left.all():
        return S
    R, failed = lapack.dpotrf(S[np.ix_(~is_left, ~is_left)])
    if failed:
        return None
    part = lapack.dtrtrs(R, S[np.ix_(~is_left, is_left)], trans=1)[0]
    return np.asarray(S[np.ix_(is_left, is_left)] - part.T @ part)


def _largest(S: Dense, worth: Vector, stays_positive: bool) -> Vector:
    """Nearly the y with the most worth'y for which S - diag(y) is definite, by a barrier method."""
    n = len(S)
    scale = 1 / np.sqrt(S.diagonal()) if stays_positive else np.sqrt(worth)
    K = S * scale * scale[:, None]
    size, worth = float(abs(K).max()) + 1e-300, worth / scale**2
    K, worth = K / size, worth / worth.mean()
    least = _least_eigenvalue(K)
    if n > _OPTIMISED_UP_TO or not np.isfinite(least + worth.sum()) or (stays_positive and least <= 0):
        return np.asarray((least - 1e-9) * size / scale**2)
    y = np.full(n, least / 2 if stays_positive else least - 0.2 * abs(least) - 1e-3)
    R, failed = lapack.dpotrf(K - np.diag(y))
    mu = 0.0
    for _ in range(0 if failed else _STEPS):
        inverse = lapack.dpotri(R)[0]
        push, bend = inverse.diagonal() - stays_positive / y, inverse * inverse
        bend.flat[:: n + 1] += stays_positive / y**2
        _, solved, failed = lapack.dposv(bend, np.column_stack((worth, push)))
        if failed:
            break
        # Aim at a smaller mu than the one for which y is most nearly central.
        central = (worth @ solved[:, 0]) / max(worth @ solved[:, 1], 1e-300)
        mu = 0.4 * (min(central, mu) if mu else min(central, float(worth @ abs(y))))
        if n * mu < _CLOSE_ENOUGH * float(worth @ abs(y)):
            break
        step = solved[:, 0] / mu - solved[:, 1]
        length = min(1.0, 0.8 / max(float((-step / y).max()), 1e-9)) if stays_positive else 1.0
        while length > 1e-9 and lapack.dpotrf(K - np.diag(y + 1.2 * length * step), clean=False)[1]:
            length *= 0.6
        R, failed = lapack.dpotrf(K - np.diag(y + length * step))
        if failed:
            break
        y += length * step
        mu /= max(length, 0.4)
    return np.asarray(y * size / scale**2)


def _least_eigenvalue(K: Dense) -> float:
    if not np.isfinite(K).all():
        return -np.inf
    return float(linalg.eigvalsh(K, subset_by_index=(0, 0), check_finite=False)[0])
