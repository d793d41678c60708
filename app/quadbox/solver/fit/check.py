"""The rule `residual` and the status `optimal` in one compiled pass over a dense M, on a box and without C.

Every allowance is at least twice the verifier's, so this accepts only what the verifier accepts, and leaves
every doubtful case to it. A test holds the two together at every scale.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from quadbox.model import Dense, Vector
from quadbox.numerics.fit import split_residual
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import PLAIN_ACCURACY, Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.lean import entry, helper, tail
from quadbox.verifier.program.stationary import LEAST_SHARE

# The columns of `Findings.figures`. The verdict is 0 where the verifier must be asked.
VERDICT, VALUE, VALUE_ERROR, VALUE_SIZE, BOUND, RESIDUAL, TERMS, IS_SPLIT = range(8)
TANGENT, NEARLY_EXACT = 1, 2
_LEAST, _MOST = 1e-100, 1e100  # squared lengths between which underflow is far below every allowance
_ROUNDED = (8 * EPS) ** 2  # A sum of squares this small beside that of its terms is within the rounding gap,
_FAR = 1e12  # if the squared terms are at most this many times |y|².
_DENSE_ZEROS = 128
_CLEAR = 1.01  # times the threshold at which the verifier turns to a split product


class Claims(NamedTuple):
    """One row a problem."""

    y: Dense
    d: Dense
    lower: Dense
    upper: Dense
    q: Vector
    x: Dense  # in the box
    r: Dense


class Standard(NamedTuple):
    rel_gap: float
    abs_gap: float
    residual: float
    is_r_at_x: bool  # r is Mx - y, and is written to the claims


class Findings(NamedTuple):
    figures: Dense
    gradient: Dense
    gradient_size: Dense
    slopes: Vector  # This and the rest are room to work in.
    misfit: Vector
    terms: Vector

    @classmethod
    def empty(cls, count: int, m: int, n: int) -> Findings:
        vectors = np.empty(n), np.empty(m), np.empty(m)
        return cls(np.zeros((count, 8)), np.empty((count, n)), np.empty((count, n)), *vectors)


@helper(fast=True)
def _products(M: Dense, claims: Claims, found: Findings, p: int, is_r_at_x: bool) -> None:
    """Mx - y and its terms, and M' times those and r. Rows go in pairs, the last perhaps with itself."""
    m, n = M.shape
    x, y, r = tail(claims.x, p * n), tail(claims.y, p * m), tail(claims.r, p * m)
    gradient, size, slopes = tail(found.gradient, p * n), tail(found.gradient_size, p * n), found.slopes
    for j in range(n):
        gradient[j] = size[j] = slopes[j] = 0.0
    for i in range(0, m, 2):
        k = min(i + 1, m - 1)
        a, b = tail(M, i * n), tail(M, k * n)
        misfit_a, misfit_b, terms_a, terms_b = -y[i], -y[k], abs(y[i]), abs(y[k])
        for j in range(n):
            misfit_a, misfit_b = misfit_a + a[j] * x[j], misfit_b + b[j] * x[j]
            terms_a, terms_b = terms_a + abs(a[j] * x[j]), terms_b + abs(b[j] * x[j])
        found.misfit[k], found.terms[k], found.misfit[i], found.terms[i] = (
            misfit_b,
            terms_b,
            misfit_a,
            terms_a,
        )
        if is_r_at_x:
            r[k], r[i] = misfit_b, misfit_a
        share = 1.0 if k > i else 0.0
        misfit_b, terms_b, r_a, r_b = share * misfit_b, share * terms_b, r[i], share * r[k]
        for j in range(n):
            one, other = a[j], b[j]
            gradient[j] += misfit_a * one + misfit_b * other
            size[j] += terms_a * abs(one) + terms_b * abs(other)
            slopes[j] += r_a * one + r_b * other


@helper(fast=True)
def _dots(a: Vector, b: Vector) -> tuple[float, float]:
    total = size = 0.0
    for i in range(len(a)):
        total, size = total + a[i] * b[i], size + abs(a[i] * b[i])
    return total, size


@helper()
def _tangent_bound(lengths: Vector, claims: Claims, found: Findings, p: int, terms: float) -> float:
    """|M_j|'|r| is at most the product of their lengths, and |y| at most that of the terms."""
    r, m, n = claims.r[p], len(found.terms), len(lengths)
    squares = _dots(r, r)[0]
    bound, doubt = -2 * _dots(r, claims.y[p])[0] - squares, 2 * np.sqrt(squares * terms) + squares
    for j in range(n):
        d, lower, upper = claims.d[p, j], claims.lower[p, j], claims.upper[p, j]
        slope, error = d + 2 * found.slopes[j], 4 * EPS * ((m + 4) * np.sqrt(squares) * lengths[j] + abs(d))
        least, most = slope - error, slope + error
        first, second = least * (lower if least > 0 else upper), most * (lower if most > 0 else upper)
        if not (_LEAST < lengths[j] ** 2 < _MOST and abs(first) + abs(second) < np.inf):
            return -np.inf
        bound, doubt = bound + min(first, second), doubt + abs(min(first, second))
    return bound - (m + n + 24) * EPS * doubt if _LEAST < squares < _MOST else -np.inf


@helper()
def _finish_gradient(claims: Claims, found: Findings, p: int, value_size: float) -> float:
    """Returns the first-order residual."""
    gradient, size, x, largest, residual = found.gradient[p], found.gradient_size[p], claims.x[p], 0.0, 0.0
    for j in range(len(x)):
        gradient[j], size[j] = 2 * gradient[j] + claims.d[p, j], 2 * size[j] + abs(claims.d[p, j])
        largest = max(largest, size[j])
    for j in range(len(x)):
        room = x[j] - claims.lower[p, j] if gradient[j] > 0 else claims.upper[p, j] - x[j]
        if gradient[j] != 0 and room != 0:
            residual = max(
                residual, abs(gradient[j]) * min(1 / (size[j] + LEAST_SHARE * largest), room / value_size)
            )
    return residual if largest < _MOST else np.inf


@entry(checks_layout=True)
def _check(M: Dense, lengths: Vector, claims: Claims, standard: Standard, found: Findings) -> None:
    m, n = M.shape
    for p in range(len(claims.q)):
        x, y, d, misfit, figures = claims.x[p], claims.y[p], claims.d[p], found.misfit, found.figures[p]
        _products(M, claims, found, p, standard.is_r_at_x)
        terms, squares = _dots(found.terms, found.terms)[0], _dots(misfit, misfit)[0]
        (linear, linear_size), squares_size = _dots(d, x), _dots(misfit, found.terms)[1]
        value, value_size = squares + linear, squares_size + EPS * terms + linear_size
        count = slopes = 0
        for j in range(n):
            count, slopes = count + (x[j] != 0), slopes + (d[j] != 0)
        error = (count + 2) * EPS * (2 * squares_size + (count + 2) * EPS * terms)
        is_split = error > _CLEAR * PLAIN_ACCURACY * squares
        is_clear = is_split or _CLEAR * error < PLAIN_ACCURACY * squares
        error += (m + 4) * EPS * squares + (2 * n + 4) * EPS * linear_size
        bound, residual = (
            _tangent_bound(lengths, claims, found, p, terms),
            _finish_gradient(claims, found, p, value_size),
        )
        size, verdict = min(abs(value), abs(value + claims.q[p])), 0
        if is_clear and _LEAST < terms < _MOST and abs(claims.q[p]) < _MOST and residual <= standard.residual:
            if slopes == 0 and squares <= (count + 2) * _ROUNDED * terms and terms <= _FAR * _dots(y, y)[0]:
                verdict, bound = NEARLY_EXACT, 0.0
            elif (
                2 * (abs(value - bound) + 3 * error)
                <= max(standard.abs_gap, standard.rel_gap * size)
                < np.inf
            ):
                verdict = TANGENT
        figures[VERDICT], figures[VALUE], figures[VALUE_ERROR], figures[VALUE_SIZE] = (
            verdict,
            value,
            error,
            value_size,
        )
        figures[BOUND], figures[RESIDUAL], figures[TERMS], figures[IS_SPLIT] = (
            bound,
            residual,
            terms,
            is_split,
        )


def check_fits(M: Dense, lengths: Vector, claims: Claims, standard: Standard) -> Findings:
    """`lengths` are those of M's columns, to a few digits.

    Each accepted value is worked out again as the verifier does it, so that the two agree to the last bit.
    """
    found = Findings.empty(len(claims.q), *M.shape)
    _check(M, lengths, claims, standard, found)
    misfits, figures = np.matmul(M, claims.x[:, :, None])[:, :, 0] - claims.y, found.figures
    figures[:, VALUE] = np.vecdot(misfits, misfits)
    if np.count_nonzero(figures[:, IS_SPLIT]):
        for p in (figures[:, IS_SPLIT] * figures[:, VERDICT]).nonzero()[0]:
            misfit = split_residual(M, claims.x[p], claims.y[p])[0]
            figures[p, VALUE] = squares = misfit @ misfit
            if figures[p, VERDICT] == NEARLY_EXACT and not squares <= _ROUNDED * figures[p, TERMS]:
                figures[p, VERDICT] = 0
    if np.count_nonzero(claims.d):
        n = M.shape[1]
        nothing, no_binary, memo = (
            np.zeros((n, n)) if n <= _DENSE_ZEROS else sparse.csr_array((n, n)),
            np.zeros(n, dtype=bool),
            Memo(),
        )
        for p in figures[:, VERDICT].nonzero()[0]:
            box = claims.lower[p], claims.upper[p], no_binary
            linear = Quadratic(nothing, claims.d[p], *box, claims.q[p], memo=memo)
            figures[p, VALUE] += linear.evaluate(claims.x[p]).value
    return found
