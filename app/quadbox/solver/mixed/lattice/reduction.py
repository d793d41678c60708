"""Lenstra, Lenstra and Lovász's reduction, which makes an enumeration of a lattice short."""

from __future__ import annotations

import math

import numpy as np

from quadbox.model import Dense
from quadbox.solver.compiled.lean import entry

_GAIN = 0.99


@entry(fast=True)
def reduce_basis(columns: Dense, inverse: Dense, most_swaps: int) -> None:
    """`columns` lists those of an upper triangle R. As R becomes QRU, `inverse` becomes U^-1 times itself."""
    n, k = len(columns), 1
    while k < n and most_swaps > 0:
        for i in range(k - 1, -1, -1):
            times = np.rint(columns[k, i] / columns[i, i])
            if times != 0:
                for j in range(n):
                    columns[k, j] -= times * columns[i, j]
                    inverse[i, j] += times * inverse[k, j]
        a, b = columns[k, k - 1], columns[k, k]
        if not a * a + b * b < _GAIN * columns[k - 1, k - 1] * columns[k - 1, k - 1]:
            k += 1
            continue
        for j in range(n):
            columns[k - 1, j], columns[k, j] = columns[k, j], columns[k - 1, j]
            inverse[k - 1, j], inverse[k, j] = inverse[k, j], inverse[k - 1, j]
        length = math.sqrt(a * a + b * b)
        for j in range(k - 1, n):
            first, second = columns[j, k - 1], columns[j, k]
            columns[j, k - 1], columns[j, k] = (
                (a * first + b * second) / length,
                (a * second - b * first) / length,
            )
        k, most_swaps = max(k - 1, 1), most_swaps - 1
