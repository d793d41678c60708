"""The left-looking supernodal LDL', without pivoting. Small updates are loops, and large ones BLAS."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Indices, Vector
from quadbox.solver.compiled.kernel import fortran_routine
from quadbox.solver.compiled.lean import Places, entry, helper, tail
from quadbox.solver.linear.engine.ldl.graph import Graph
from quadbox.solver.linear.engine.ldl.symbolic import WIDEST, Structure

_BLAS_FROM = 600  # multiplications
_STRIP = 8  # columns of a panel that are factored between two calls to BLAS
_WORK_PER_CALL = 2_000_000_000  # multiplications between looks at the clock
# Shares of the sum of a pivot's terms. Below the first it is rounding alone, and below the second its sign
# may be.
_NOISE, _DOUBT = 2.0**-51, 1e-9

_dgemm = fortran_routine("blas", "dgemm", 13)


class Factor(NamedTuple):
    panels: Vector
    pivots: Vector
    sizes: Vector  # of each pivot's terms
    signs: Vector  # that each pivot should have, or 0
    local: Places  # each row's place in the panel at hand
    scratch: Vector  # 1, -1 and 0 for BLAS, a block of L D, and a product
    words: Indices  # the letters N and T and room for six sizes, since Fortran takes all by address

    @classmethod
    def empty(cls, structure: Structure, signs: Vector) -> Factor:
        n, tallest = len(signs), int(structure.heights.max(initial=0))
        scratch = np.empty(_PRODUCT + tallest * min(tallest, WIDEST))
        scratch[:3] = 1.0, -1.0, 0.0
        panels, words = np.empty(structure.panel_starts[-1]), np.array([*b"NT", 0, 0, 0, 0, 0, 0])
        return cls(panels, np.empty(n), np.empty(n), signs, np.empty(n, np.uint32), scratch, words)


_BLOCK, _PRODUCT = 8, 8 + WIDEST * WIDEST


@helper(fast=True)
def _multiply(
    factor: Factor, source: int, column: int, shape: tuple[int, int, int, int], target: int, stride: int
) -> None:
    """Subtract L D L[:run]' from the panels at `target`, or with no stride put it in the scratch.

    L is the block of the panels that begins at `source`, and its first pivot is that of `column`.
    """
    rest, run, width, height = shape
    for k in range(width):
        L, block = tail(factor.panels, source + k * height), tail(factor.scratch, _BLOCK + k * run)
        pivot = factor.pivots[column + k]
        for a in range(run):
            block[a] = L[a] * pivot
    words = factor.words
    words[2], words[3], words[4], words[5], words[6] = rest, run, width, height, stride if stride else rest
    word, one = np.int64(words.ctypes.data), np.int64(factor.scratch.ctypes.data)
    panels = np.int64(factor.panels.ctypes.data)
    alpha, beta, out = (one + 8, one, panels + 8 * target) if stride else (one, one + 16, one + 8 * _PRODUCT)
    left, right = panels + 8 * source, one + 8 * _BLOCK
    m, n = word + 16, word + 24
    _dgemm(word, word + 8, m, n, word + 32, alpha, left, word + 40, right, n, beta, out, word + 48)


@entry(fast=True)
def factor_from(structure: Structure, below: Graph, diagonal: Vector, factor: Factor, begin: int) -> int:
    """Go on from supernode `begin`, and return the one to go on from."""
    first, heights, updates = tail(structure.first, 0), tail(structure.heights, 0), tail(structure.updates, 0)
    row_starts, panel_starts = tail(structure.row_starts, 0), tail(structure.panel_starts, 0)
    pivots, sizes, local = tail(factor.pivots, 0), tail(factor.sizes, 0), tail(factor.local, 0)
    starts, columns, values = tail(below.starts, 0), tail(below.columns, 0), tail(below.values, 0)
    update_starts, order = tail(structure.update_starts, 0), tail(structure.order, 0)
    work = 0
    if begin == 0:
        for j in range(len(diagonal)):
            sizes[j] = 0.0
    for s in range(begin, len(structure.heights)):
        if work > _WORK_PER_CALL:
            return s
        low, high, height, base = first[s], first[s + 1], heights[s], panel_starts[s]
        own_rows = tail(structure.rows, row_starts[s])
        for a in range(height):
            local[own_rows[a]] = a
        for j in range(low, high):
            out = tail(factor.panels, base + (j - low) * height)
            for a in range(height):
                out[a] = 0.0
            out[j - low] = diagonal[order[j]]
            for k in range(starts[j], starts[j + 1]):
                out[local[columns[k]]] = values[k]

        for u in range(update_starts[s], update_starts[s + 1], 2):
            source, skipped = np.int64(updates[u]), np.int64(updates[u + 1])
            column, tall, at = first[source], heights[source], panel_starts[source] + skipped
            rows, L = tail(structure.rows, row_starts[source] + skipped), tail(factor.panels, at)
            width, rest, run = first[source + 1] - column, tall - skipped, 1
            while run < rest and rows[run] < high:
                run += 1
            work += rest * run * width
            if width == 1:
                for a in range(run):
                    out, scale = tail(factor.panels, base + (rows[a] - low) * height), L[a] * pivots[column]
                    for b in range(a, rest):
                        out[local[rows[b]]] -= scale * L[b]
                continue
            is_large = run > 1 and rest * run * width >= _BLAS_FROM
            if is_large:
                top = rows[0] - low
                stride = height if local[rows[rest - 1]] - top == rest - 1 else 0
                _multiply(factor, at, column, (rest, run, width, tall), base + top * (height + 1), stride)
                if stride:
                    continue
            for a in range(run):
                product = tail(factor.scratch, _PRODUCT + (a * rest if is_large else 0))
                if not is_large:
                    for b in range(a, rest):
                        product[b] = 0.0
                    for k in range(width):
                        L = tail(factor.panels, at + k * tall)
                        scale = L[a] * pivots[column + k]
                        for b in range(a, rest):
                            product[b] += scale * L[b]
                out = tail(factor.panels, base + (rows[a] - low) * height)
                for b in range(a, rest):
                    out[local[rows[b]]] -= product[b]

        width = high - low
        for a in range(width):
            strip, out = a - a % _STRIP, tail(factor.panels, base + a * height)
            if a and a == strip:
                shape = height - a, _STRIP if a + _STRIP < width else width - a, a, height
                _multiply(factor, base + a, low, shape, base + a * (height + 1), height)
            for k in range(strip, a):
                L = tail(factor.panels, base + k * height)
                scale = L[a] * pivots[low + k]
                for b in range(a, height):
                    out[b] -= scale * L[b]
            j = low + a
            pivot, sign = out[a], factor.signs[order[j]]
            size = sizes[j] + abs(diagonal[order[j]])
            if abs(pivot) <= _NOISE * size or (pivot * sign < 0 and abs(pivot) <= _DOUBT * size):
                pivot = (abs(pivot) + 4 * _NOISE * size + (size == 0)) * (-1.0 if sign < 0 else 1.0)
            pivots[j], scale = pivot, 1 / pivot
            out[a] = scale
            for b in range(a + 1, height):
                sizes[own_rows[b]] += abs(out[b] * out[b] * scale)
                out[b] *= scale
    return len(structure.heights)
