"""Cases in which "within tolerance" and "meets the rows" part ways."""

from dataclasses import replace

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rounding import FAINT
from quadbox.numerics.rows import EMPTY_SIZE, FLOOR
from quadbox.solver.balancing import balancing_scales
from quadbox.verifier.program.assess import ProgramAssessment, least_sizes

_LAST_PLACES = 1e-15  # a violation that is only rounding
SMALL_PROGRAM, ROUGH = 12, 1e-13  # Up to so many variables, a violation this large is worth a search.
_NO_DUST = 1e-17  # of a row's floor. Rounding leaves no limit this small, so tiny units are the cause.
_DUST = 1e-20, 1e-14
_CLEARLY, _BALANCED_DUST = 1e-6, 1e-8  # of a row's own terms, and of its size at the largest variable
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


def hides_in_its_floor(program: Program, x: Vector, tolerance: float) -> bool:
    """Whether x clearly breaks a row of tiny variables, which the size of other variables excuses."""
    rows, values = program.rows, np.asarray(program.rows.A @ x)
    limits = np.minimum(np.maximum(values, rows.lower), rows.upper)
    misses, sizes = abs(values - limits), rows.row_sums(abs(x)) + abs(limits)
    if not (is_broken := (misses > tolerance * sizes) & (rows.reach > 0)).any():
        return False
    if (is_broken & (limits != 0) & (abs(limits) < _NO_DUST * FLOOR * rows.reach * rows.smallest)).any():
        return True
    if not (is_broken := is_broken & (misses > _CLEARLY * sizes)).any() or rows.violation(x) > tolerance:
        return False
    # Dust is small beside the largest variable in balanced units too.
    units = balancing_scales(rows, program.quadratic.lower, program.quadratic.upper)[1]
    return bool((is_broken & (misses > _BALANCED_DUST * abs(x / units).max() * rows.row_sums(units))).any())


def without_floors(program: Program) -> Program:
    next_to_nothing = np.full(program.n, FAINT)
    return replace(program, rows=replace(program.rows, box=(-next_to_nothing, next_to_nothing)))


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
    needed = least_sizes(program).max()
    if not needed or (_DUST[0] < needed < _DUST[1] and abs(x).max() > 1):
        return False  # The origin meets the rows, or would but for dust in their limits.
    return bool((distances > NEAR * (limits + rows.row_sums(np.full(program.n, needed)))).any())
