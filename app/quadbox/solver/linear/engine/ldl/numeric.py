"""The left-looking supernodal LDL', without pivoting. Small updates are loops, and large ones BLAS."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Indices, Vector
from quadbox.solver.compiled.kernel import fortran_routine
from quadbox.solver.compiled.lean import Places, entry, helper, stay_apart, tail
from quadbox.solver.linear.engine.ldl.graph import Graph
from quadbox.solver.linear.engine.ldl.symbolic import WIDEST, Structure

_BLAS_FROM = 4000  # multiplications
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
    local: Places  # each row's place in the panel at hand, then an update's rows'
    scratch: Vector  # 1, -1 and 0 for BLAS, a block of L D, and a product
    words: Indices  # the letters N and T and room for six sizes, since Fortran takes all by address

    @classmethod
    def empty(cls, structure: Structure, signs: Vector) -> Factor:
        n, tallest = len(signs), int(structure.heights.max(initial=0))
        scratch = np.empty(_PRODUCT + tallest * min(tallest, WIDEST))
        scratch[:3] = 1.0, -1.0, 0.0
        panels, words = np.empty(structure.panel_starts[-1]), np.array([*b"NT", 0, 0, 0, 0, 0, 0])
        local = np.empty(n + tallest, np.uint32)
        return cls(panels, np.empty(n), np.empty(n), signs[structure.order], local, scratch, words)


_BLOCK, _PRODUCT = 8, 8 + WIDEST * WIDEST


@helper(fast=True)
def _multiply(
    factor: Factor, source: int, column: int, shape: tuple[int, int, int, int], target: int, stride: int
) -> None:
    """Subtract L D L[:run]' from the panels at `target`, or with no stride from 0 in the scratch.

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
    beta, out = (one, panels + 8 * target) if stride else (one + 16, one + 8 * _PRODUCT)
    left, right = panels + 8 * source, one + 8 * _BLOCK
    m, n = word + 16, word + 24
    _dgemm(word, word + 8, m, n, word + 32, one + 8, left, word + 40, right, n, beta, out, word + 48)


@helper(fast=True)
def _subtract(out: Vector, L: Vector, pivots: Vector, rest: int, width: int, height: int) -> None:
    """out -= L D L[0]', for a block of a panel. Four columns at a time spare loads of `out`."""
    stay_apart()
    for k in range(0, width - 3, 4):
        p, q, r, s = k * height, (k + 1) * height, (k + 2) * height, (k + 3) * height
        by_p, by_q = L[p] * pivots[k], L[q] * pivots[k + 1]
        by_r, by_s = L[r] * pivots[k + 2], L[s] * pivots[k + 3]
        for b in range(rest):
            out[b] -= by_p * L[p + b] + by_q * L[q + b] + by_r * L[r + b] + by_s * L[s + b]
    for k in range(width - width % 4, width):
        p = k * height
        by_p = L[p] * pivots[k]
        for b in range(rest):
            out[b] -= by_p * L[p + b]


@entry(fast=True)
def factor_from(structure: Structure, below: Graph, diagonal: Vector, factor: Factor, begin: int) -> int:
    """Go on from supernode `begin`, and return the one to go on from."""
    first, heights, updates = tail(structure.first, 0), tail(structure.heights, 0), tail(structure.updates, 0)
    row_starts, panel_starts = tail(structure.row_starts, 0), tail(structure.panel_starts, 0)
    pivots, sizes, local = tail(factor.pivots, 0), tail(factor.sizes, 0), tail(factor.local, 0)
    starts, columns, values = tail(below.starts, 0), tail(below.columns, 0), tail(below.values, 0)
    update_starts, order = tail(structure.update_starts, 0), tail(structure.order, 0)
    places, spare, work = tail(factor.local, len(diagonal)), tail(factor.scratch, _PRODUCT), 0
    for j in range(len(diagonal) if begin == 0 else 0):
        pivots[j] = diagonal[order[j]]
        sizes[j] = abs(pivots[j])
    for s in range(begin, len(structure.heights)):
        if work > _WORK_PER_CALL:
            return s
        low, high, height, base = first[s], first[s + 1], heights[s], panel_starts[s]
        own_rows, out = tail(structure.rows, row_starts[s]), tail(factor.panels, base)
        # Loops that are mostly short use `while`, which is neither unrolled nor vectorised.
        a = 0
        while a < height:
            local[own_rows[a]], out[a] = a, 0.0
            a += 1
        for a in range(height, height * (high - low)):
            out[a] = 0.0
        for j in range(low, high):
            out, k = tail(factor.panels, base + (j - low) * height), starts[j]
            out[j - low] = pivots[j]
            while k < starts[j + 1]:
                out[local[columns[k]]] = values[k]
                k += 1

        for u in range(update_starts[s], update_starts[s + 1], 2):
            source, skipped = np.int64(updates[u]), np.int64(updates[u + 1])
            column, tall, at = first[source], heights[source], panel_starts[source] + skipped
            rows, L = tail(structure.rows, row_starts[source] + skipped), tail(factor.panels, at)
            width, rest, run = first[source + 1] - column, tall - skipped, 0
            if width == 1:
                while run < rest and rows[run] < high:
                    out = tail(factor.panels, base + (rows[run] - low) * height)
                    scale, b = L[run] * pivots[column], run
                    while b < rest:
                        out[local[rows[b]]] -= scale * L[b]
                        b += 1
                    run += 1
                work += rest * run
                continue
            for b in range(rest):
                places[b] = local[rows[b]]
                run += rows[b] < high
            work += rest * run * width
            is_whole = places[0] + rest == places[rest - 1] + 1
            is_large = run > 2 and rest * run * width >= _BLAS_FROM
            if is_large:
                corner = base + places[0] * (height + 1)
                _multiply(factor, at, column, (rest, run, width, tall), corner, height if is_whole else 0)
            for a in range(0 if is_large and is_whole else run):
                out = tail(factor.panels, base + places[a] * height)
                product = tail(factor.scratch, _PRODUCT + (a * rest + a if is_large else 0))
                if is_whole:
                    product = tail(factor.panels, base + places[a] * (height + 1))
                for b in range(0 if is_large or is_whole else rest - a):
                    product[b] = 0.0
                if not is_large:
                    L = tail(factor.panels, at + a)
                    _subtract(product, L, tail(factor.pivots, column), rest - a, width, tall)
                for b in range(0 if is_whole else rest - a):
                    out[places[a + b]] += product[b]

        width, strip = high - low, 0
        for b in range(height if width > 1 else 0):
            spare[b] = 0.0
        for a in range(width):
            j, out = low + a, tail(factor.panels, base + a * (height + 1))
            if a % _STRIP == 0:  # BLAS applies the columns before `strip`, if they are enough.
                strip = a if (height - a) * a * _STRIP >= _BLAS_FROM else 0
                if strip:
                    shape = height - a, _STRIP if a + _STRIP < width else width - a, a, height
                    _multiply(factor, base + a, low, shape, base + a * (height + 1), height)
            if a > strip:
                L = tail(factor.panels, base + strip * height + a)
                _subtract(out, L, tail(factor.pivots, low + strip), height - a, a - strip, height)
            pivot, size, sign = out[0], sizes[j] + (spare[a] if a else 0.0), factor.signs[j]
            if abs(pivot) <= (_DOUBT if pivot * sign < 0 else _NOISE) * size:
                pivot = (abs(pivot) + 4 * _NOISE * size + (size == 0)) * (-1.0 if sign < 0 else 1.0)
            pivots[j], scale = pivot, 1 / pivot
            out[0], b = scale, 1
            while width == 1 and b < height:
                sizes[own_rows[b]] += abs(out[b] * out[b] * scale)
                out[b] *= scale
                b += 1
            for b in range(1, height - a if width > 1 else 0):
                spare[a + b] += abs(out[b] * out[b] * scale)
                out[b] *= scale
        for b in range(width, height if width > 1 else 0):
            sizes[own_rows[b]] += spare[b]
    return len(structure.heights)
