"""The projection on the semidefinite cone, by matrix products alone.

W is mapped into [0, 1], with its negative eigenvalues in [0, low] and its positive ones in [high, 1]. Each
squaring folds one of these intervals, until the matrix is the projector P, and then PW is the answer. The
number of folds grows with the logarithm of the spectrum's width, so that is first made narrow.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from quadbox.solver.compiled.lean import helper
from quadbox.solver.tree.tiles import COLUMNS, HAS_QUICK_SHORTS, ROWS, multiply_tile

Singles: TypeAlias = NDArray[np.float32]
SingleRows: TypeAlias = NDArray[np.float32]
PlaceRows: TypeAlias = NDArray[np.uint32]
Plane: TypeAlias = SingleRows | PlaceRows

_FOLD = 0.495  # Rounding may push an eigenvalue just outside [0, 1], so a fold stops a little short of half.
_MOST_FOLDS = 40
_ONE = 32_700.0  # as a short, with room for rounding
_SHORTS_FROM = 32  # the order
# The least blur for shorts, as a share of the spectrum's width. With less, their rounding moves the iterate
# as far as the iteration does, which then never settles. A penalty term makes the spectrum that wide.
_SHORTS_BLUR = 1.5e-3
_DUST = np.float32(1e-12)  # keeps an eigenvector's entries from underflowing, which is slow
_TOP_STEPS, _TOP_RESIDUAL = 5, 0.05  # of the power method, and of the blur
_BOTTOM_STEPS, _BOTTOM_SETTLED, _BOTTOM_MARGIN = 12, 1.01, 1.15


class Cone(NamedTuple):
    """W, and room to work. A plane is padded with zeros to a square of whole tiles."""

    W: SingleRows
    result: SingleRows
    first: SingleRows
    second: SingleRows
    first_shorts: PlaceRows
    second_shorts: PlaceRows
    # Eigenvectors for the two ends of the spectrum, which change little from one call to the next.
    top: Singles
    bottom: Singles
    product: Singles


class Accuracy(NamedTuple):
    blur: float  # Eigenvalues within this of 0 are only partly separated.
    error: float  # of the projector, on the others


@helper(fast=True)
def _multiply_vector(W: SingleRows, N: int, v: Singles, shift: float, product: Singles) -> float:
    """product = (W + shift I)v. Returns its length."""
    length = np.float32(1e-30)
    for i in range(0, N, 4):
        a = b = c = d = np.float32(0)
        for j in range(len(W)):
            a += W[i, j] * v[j]
            b += W[i + 1, j] * v[j]
            c += W[i + 2, j] * v[j]
            d += W[i + 3, j] * v[j]
        product[i], product[i + 1], product[i + 2], product[i + 3] = a, b, c, d
    for j in range(N):
        product[j] += np.float32(shift) * v[j]
        length += product[j] * product[j]
    return math.sqrt(length)


@helper(fast=True)
def top_eigenvalue(cone: Cone, N: int, shift: float, blur: float) -> float:
    """The eigenvalue for `cone.top`, or 0 unless it stands so far apart that a few steps find it well."""
    v, product = cone.top, cone.product
    for _ in range(_TOP_STEPS):
        length, residual = _multiply_vector(cone.W, N, v, shift, product), np.float32(0)
        for j in range(N):
            entry = product[j] / np.float32(length)
            residual += (entry - v[j]) * (entry - v[j])
            v[j] = entry + _DUST
        if length * math.sqrt(residual) < _TOP_RESIDUAL * blur:
            return max(length - shift, 0.0)
    return 0.0


@helper(fast=True)
def depth_below(cone: Cone, N: int, above: float, is_near: bool) -> float:
    """How far W's spectrum reaches below 0, with a margin. `is_near` says that W is near the last one."""
    length = 0.0
    for _ in range(_BOTTOM_STEPS):
        before, length = length, _multiply_vector(cone.W, N, cone.bottom, -above / 2, cone.product)
        for j in range(N):
            cone.bottom[j] = cone.product[j] / np.float32(length) + _DUST
        if is_near and length < _BOTTOM_SETTLED * before:
            break
    return max(_BOTTOM_MARGIN * length - above / 2, 0.0)


@helper(fast=True)
def _multiply(A: Plane, B: Plane, C: Plane, N: int, depth: int, factor: float) -> None:
    """C = factor AB. `depth` is the number of A's rows, which for shorts is half of N."""
    for left in range(0, N, COLUMNS):
        for top in range(0, min(left + COLUMNS, N), ROWS):
            multiply_tile(A, B, C, depth, top, left, factor)


@helper(fast=True)
def _shift(C: SingleRows, N: int, shift: float) -> None:
    for i in range(N):
        C[i, i] += shift
        # A tile across the diagonal is its own mirror image. Later products would amplify any skew in it.
        for j in range(i - i % ROWS, i):
            C[i, j] = C[j, i]


@helper(fast=True)
def _pack(W: SingleRows, shorts: PlaceRows, factor: float) -> None:
    for k in range(len(W) // 2):
        for j in range(len(W)):
            low = np.int32(np.rint(W[2 * k, j] * np.float32(factor)))
            high = np.int32(np.rint(W[2 * k + 1, j] * np.float32(factor)))
            shorts[k, j] = (low & 0xFFFF) | high << 16


@helper(fast=True)
def _shift_shorts(shorts: PlaceRows, N: int, shift: float) -> None:
    """Add to the diagonal. An entry that had wrapped round comes back."""
    whole = int(np.rint(shift))
    for i in range(0, N, 2):
        shorts[i >> 1, i] = (shorts[i >> 1, i] & 0xFFFF0000) | ((shorts[i >> 1, i] + whole) & 0xFFFF)
    for i in range(1, N, 2):
        shorts[i >> 1, i] += whole << 16


@helper(fast=True)
def _next_fold(low: float, high: float, error: float) -> tuple[float, float, float, float, float]:
    """(at, p, r) for the parabola p (t - at)^2 + r that folds the wider interval, and the new low and high.

    p and `at` are 0 when no fold is needed.
    """
    if max(low, 1 - high) <= error:
        return 0.0, 0.0, 0.0, low, high
    if low > 1 - high:
        at = _FOLD * low
        p, r = 1 / ((1 - at) * (1 - at)), 0.0
    else:
        at = 1 - _FOLD * (1 - high)
        p, r = -1 / (at * at), 1.0
    return at, p, r, r + p * (low - at) * (low - at), r + p * (high - at) * (high - at)


@helper(fast=True)
def positive_part(cone: Cone, N: int, below: float, above: float, accuracy: Accuracy) -> None:
    """`cone.result` = W's part on its positive eigenvalues. All its eigenvalues lie in [-below, above]."""
    W, blur = cone.W, accuracy.blur
    below, above = 1.01 * below + 2 * blur, 1.01 * above + 2 * blur
    width, depth = below + above, (N + 1) >> 1
    in_shorts = HAS_QUICK_SHORTS and N >= _SHORTS_FROM and blur >= _SHORTS_BLUR * width
    at, p, r, low, high = _next_fold((below - blur) / width, (below + blur) / width, 0.0)
    # What is held is M = scale (P - at I), so that the next P is a plain square, and M fills the shorts.
    scale = _ONE / max(at, 1 - at)
    M, following, shorts, following_shorts = cone.first, cone.second, cone.first_shorts, cone.second_shorts
    if in_shorts:
        _pack(W, shorts, scale / width)
        _shift_shorts(shorts, N, scale * (below / width - at))
    else:
        for i in range(N):
            for j in range(len(W)):
                M[i, j] = W[i, j] * np.float32(scale / width)
            M[i, i] += scale * (below / width - at)
    for folds in range(1, _MOST_FOLDS + 1):
        factor, constant = p / (scale * scale), r
        at, p, r, low, high = _next_fold(low, high, accuracy.error if folds < _MOST_FOLDS else 1.0)
        scale = _ONE / max(at, 1 - at)
        if in_shorts:
            _multiply(shorts, shorts, following_shorts, N, depth, factor * scale)
            _shift_shorts(following_shorts, N, scale * (constant - at))
        else:
            _multiply(M, M, following, N, N, factor * scale)
            _shift(following, N, scale * (constant - at))
        M, following, shorts, following_shorts = following, M, following_shorts, shorts
        if p == 0:
            break
    if in_shorts:
        _pack(W, following_shorts, _ONE / max(below, above))
        _multiply(shorts, following_shorts, cone.result, N, depth, max(below, above) / (_ONE * _ONE))
    else:
        _multiply(M, W, cone.result, N, N, 1 / _ONE)
    _shift(cone.result, N, 0.0)
