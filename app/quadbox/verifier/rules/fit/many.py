"""The rule `residual` and the status `optimal` for many small fits at once, on a box and without C.

Every allowance is at least twice that of the check for one program, so this accepts only what that accepts.
Whatever it does not accept goes there.
"""

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Mask, Options, Vector
from quadbox.numerics.quadratic import PLAIN_ACCURACY
from quadbox.numerics.rounding import EPS
from quadbox.verifier.program.stationary import LEAST_SHARE

SAFE_RANGE = 1e-100, 1e100  # of squared lengths. Between them, underflow is far below every allowance.


class Claims(NamedTuple):
    """One row a problem."""

    y: Dense
    d: Dense
    q: Vector
    lower: Dense
    upper: Dense
    x: Dense
    r: Dense


class Findings(NamedTuple):
    is_optimal: Mask
    value: Vector
    value_error: Vector
    value_size: Vector
    bound: Vector
    residual: Vector
    gradient: Dense
    gradient_size: Dense


def assess_fits(M: Dense, claims: Claims, options: Options) -> Findings:
    """Each x must be in its box. Call it with floating-point warnings off."""
    y, d, q, lower, upper, x, r = claims
    (m, n), size, x_size, d_size = M.shape, abs(M), abs(x), abs(d)
    misfit, terms = x @ M.T - y, x_size @ size.T + abs(y)
    squares, r_squares, term_squares = np.vecdot(misfit, misfit), np.vecdot(r, r), np.vecdot(terms, terms)
    value = squares + np.vecdot(d, x)
    value_size = np.vecdot(abs(misfit), terms) + np.vecdot(d_size, x_size)
    value_error = (2 * n + 4) * EPS * (value_size + n * EPS * term_squares) + (m + 2) * EPS * squares
    gradient, gradient_size = 2 * (misfit @ M) + d, 2 * (terms @ size) + d_size

    # |M_j|'|r| is at most the product of their lengths.
    column_squares, slopes = np.einsum("ij,ij->j", M, M), 2 * (r @ M) + d
    error = 4 * EPS * ((m + 4) * np.sqrt(r_squares)[:, None] * np.sqrt(column_squares) + d_size)
    least, most = slopes - error, slopes + error
    minima = np.minimum(least * np.where(least > 0, lower, upper), most * np.where(most > 0, lower, upper))
    doubt = 2 * np.sqrt(r_squares * term_squares) + r_squares + abs(minima).sum(axis=1)
    bound = minima.sum(axis=1) - 2 * np.vecdot(r, y) - r_squares - (m + n + 24) * EPS * doubt

    slope, room = abs(gradient), np.where(gradient > 0, x - lower, upper - x)
    sizes = gradient_size + LEAST_SHARE * gradient_size.max(axis=1, keepdims=True)
    residual = np.fmin(slope / sizes, slope * room / value_size[:, None]).max(axis=1)

    scale = np.minimum(abs(value), abs(value + q))
    is_optimal = (
        (2 * (abs(value - bound) + 2 * value_error) <= np.maximum(options.abs_gap, options.rel_gap * scale))
        & (2 * value_error <= PLAIN_ACCURACY * scale)
        & (2 * residual <= min(options.tolerance, PLAIN_ACCURACY))
        & (SAFE_RANGE[0] < np.minimum(np.minimum(squares, r_squares), column_squares.min()))
        & (np.maximum(term_squares + r_squares + scale, column_squares.max()) < SAFE_RANGE[1])
    )
    return Findings(is_optimal, value, value_error, value_size, bound, residual, gradient, gradient_size)
