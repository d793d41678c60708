"""Arithmetic whose rounding error is known, shared by the rules."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from quadbox.model import Dense, Mask, Matrix, Vector

# Twice the unit roundoff. An allowance of k * EPS for k operations therefore has a factor 2 to spare,
# which covers second-order terms and the rounding of the allowance itself.
EPS = 2.0**-52
# A product that underflows errs by up to half of TINY, whatever its size. Above FAINT the spare factor
# covers that. Below it, it is paid for, except where a factor is 0: an optimum of 0 can afford no allowance.
TINY, FAINT = 2.0**-1074, 1e-290
_BLOCK_ENTRIES = 2**16  # A block of rows and its temporaries stay in cache.


def row_blocks(n: int, width: int | None = None) -> Iterator[slice]:
    """Of a matrix with n rows, which is square unless its width is given."""
    step = max(1, _BLOCK_ENTRIES // max(width or n, 1))
    return (slice(start, min(start + step, n)) for start in range(0, n, step))


def sum_down(*terms: float) -> float:
    """A float that is at most the exact sum."""
    if not all(map(math.isfinite, terms)):
        return -math.inf
    try:
        total = math.fsum(terms)
        return total if math.fsum((*terms, -total)) >= 0 else math.nextafter(total, -math.inf)
    except OverflowError:
        return -math.inf


def total_down(terms: Vector) -> float:
    """A float that is at most the exact sum of an array."""
    try:
        total = math.fsum(terms.tolist())
    except (OverflowError, ValueError):
        return -math.inf
    return total - EPS * abs(total) if math.isfinite(total) else -math.inf


def product_up(a: Vector | float, b: Vector | float) -> Vector:
    """a b, for factors that are not negative, with nothing lost to underflow. 0 times infinity is 0."""
    return np.where((a == 0) | (b == 0), 0.0, np.multiply(a, b) + TINY)


def parabola_minima(
    a: Vector, b: Vector, b_error: Vector | float, lower: Vector, upper: Vector, ends_only: Mask
) -> Vector:
    """For each i, a lower bound on a t^2 + b t over [lower, upper], for any b within b_error.

    The ends may carry one rounding each. Call it with floating-point warnings off.
    """
    # The minimum is concave in b, so the two extreme slopes suffice.
    slopes = np.array((b - b_error, b + b_error))
    # With no curvature the vertex is at an infinity, or NaN when the slope is 0 as well: fmax drops that.
    vertex = np.fmin(np.fmax(_vertex(a, slopes), lower), upper)
    two_ends = (a < 0) | ends_only
    if not two_ends.any():
        return np.asarray(_parabola_down(a, slopes, vertex).min(axis=0))
    at_lower = _parabola_down(a, slopes, np.where(two_ends, lower, vertex))
    at_upper = _parabola_down(a, slopes, np.where(two_ends, upper, vertex))
    return np.asarray(np.minimum(at_lower, at_upper).min(axis=0))


def _vertex(a: Vector, b: Dense) -> Dense:
    """-b / 2|a|. It is 0 only where b is, so that the allowance for underflow applies."""
    half = -0.5 * b
    vertex = half / abs(a)
    if not abs(vertex).min(initial=1.0) > 0:
        is_lost = (b != 0) & ~(abs(vertex) > 0)
        vertex = np.where(is_lost, np.copysign(np.maximum(abs(b / a) / 2, TINY), half), vertex)
    return np.asarray(vertex)


def _parabola_down(a: Vector, b: Dense, t: Dense) -> Dense:
    curve, reach = a * t, abs(t)
    slope_size = abs(curve) + abs(b)
    size = reach * slope_size
    value = t * (curve + b) - 6 * EPS * size
    is_faint = (np.minimum(size, slope_size) < FAINT) & (t != 0)
    if is_faint.any():
        value -= (is_faint & ((a != 0) | (b != 0))) * (4 + 4 * reach) * TINY
    if not np.isfinite(value).all():
        value = np.where(np.isfinite(value), value, np.where((a == 0) & (b == 0), 0.0, -np.inf))
    return value


def split_product(S: Matrix, x: Vector) -> tuple[Vector, Vector, Vector]:
    """S x as (exact, rest, error): `exact` has no rounding at all, and `rest` is small and within `error`.

    Each factor is cut into a head of few bits and a tail. Products of heads, and their sums, fit a float.
    S may have any shape. Where a product overflows, `rest` is not finite.
    """
    m, n = S.shape
    mantissa, exponent = np.frexp(x)
    column_scale = np.ldexp(2 * abs(np.sign(x)), exponent - 1)
    width = n if isinstance(S, np.ndarray) else int(np.diff(S.indptr).max(initial=1))
    bits = (51 - width.bit_length()) // 2
    head = _head(mantissa, np.ones(n), bits)
    tail = mantissa - head
    exact, rest, largest = np.empty(m), np.empty(m), np.zeros(m)
    if isinstance(S, np.ndarray):
        for rows in row_blocks(m, n):
            T = S[rows] * column_scale
            largest[rows] = abs(T).max(axis=1)
            H = _head(T, largest[rows, None], bits)
            exact[rows], rest[rows] = H @ head, H @ tail + (T - H) @ mantissa
    else:
        entries = S.data * column_scale[S.indices]
        counts = np.diff(S.indptr)
        largest[counts > 0] = np.maximum.reduceat(abs(entries), S.indptr[:-1][counts > 0])
        heads = _head(entries, np.repeat(largest, counts), bits)
        leads, tails = (
            sparse.csr_array((data, S.indices, S.indptr), S.shape) for data in (heads, entries - heads)
        )
        exact, rest = leads @ head, leads @ tail + tails @ mantissa
    error = (width + 2) * EPS * width * 2.0 ** (2 - bits) * largest
    if len(faint := np.flatnonzero(largest < FAINT)):
        is_met = (S[faint] != 0) @ abs(np.sign(x)) > 0
        error[faint] += is_met * (4 * width * TINY)
    return exact, rest, error


def _head(values: Dense, largest: Dense, bits: int) -> Dense:
    """Round to a multiple of 2^-bits times the power of two above `largest`."""
    shifter = np.ldexp(1.5, np.frexp(largest)[1] + 52 - bits)
    return np.asarray((values + shifter) - shifter)
