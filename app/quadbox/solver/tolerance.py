"""Two cases in which "within tolerance" and "meets the rows" part ways."""

from dataclasses import replace

import numpy as np

from quadbox.numerics.program import Program
from quadbox.numerics.rows import EMPTY_SIZE
from quadbox.verifier.program.assess import ProgramAssessment, least_sizes

_LAST_PLACES = 1e-15  # a violation that is only rounding
NEAR = 1e-7  # of the size that the limits alone give a row


def without_dust(program: Program, tolerance: float) -> Program:
    """The program without the limits of rows that are always 0 and hold to within tolerance."""
    rows = program.rows
    if np.count_nonzero(rows.reach) == rows.m:
        return program
    misses = np.maximum(rows.lower, -rows.upper) * (rows.reach == 0)
    if not (is_dust := (misses > 0) & (misses <= tolerance * EMPTY_SIZE)).any():
        return program
    limits = np.where(is_dust, -np.inf, rows.lower), np.where(is_dust, np.inf, rows.upper)
    return replace(program, rows=rows.with_limits(*limits))


def is_far_out(program: Program, found: ProgramAssessment) -> bool:
    """A row's size grows with x, so far out even rows that contradict each other hold within tolerance."""
    rows, x = program.rows, found.point.x
    if found.violation < _LAST_PLACES and abs(x).max() < 1 / NEAR:
        return False
    values = np.asarray(rows.A @ x)
    distances = np.where(rows.reach > 0, np.maximum(rows.lower - values, values - rows.upper), 0.0)
    limits = abs(np.where(values < rows.lower, rows.lower, rows.upper))
    if not (distances > NEAR * limits).any():
        return False
    needed = least_sizes(program)
    return bool(
        needed.any() and (distances > NEAR * (limits + rows.row_sums(np.full(program.n, needed.max())))).any()
    )
