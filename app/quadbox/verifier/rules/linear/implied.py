"""The rule `implied`: a row bounds each of its variables, given the bounds of the others."""

import math
from dataclasses import dataclass, field

import numpy as np

from quadbox.model import Indices, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rationals import entries
from quadbox.numerics.rounding import EPS, FAINT, TINY
from quadbox.numerics.work import CALL, ELEMENT, Work
from quadbox.verifier.evidence import Refused, distinct_indices, record, records, vector
from quadbox.verifier.rules.signatures import Evidence, HandOn

_FAR = 1e15  # A bound this large counts as missing, since its rounding would swamp the rest of its row.
_MOST_REMEMBERED = 12


@dataclass
class _Implied:
    """What the solver has asked for, which checking its proof asks for again."""

    by_box: dict[bytes, tuple[Vector, Vector]] = field(default_factory=dict)


def implied_bound(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    program = program.with_box(*rounded_inwards(program, program.quadratic.lower, program.quadratic.upper))
    for step in records(proof, "steps"):
        if has_no_room(program):
            break
        work.spend(100 * CALL + 60 * ELEMENT * (program.rows.A.size + program.n))
        program = _after(step, program)
    if has_no_room(program):
        return math.inf
    return hand_on(program, x, record(proof, "then"), work)


def has_no_room(program: Program) -> bool:
    return bool((program.quadratic.lower > program.quadratic.upper).any())


def _after(step: Evidence, program: Program) -> Program:
    most_lower, least_upper = implied_box(program)
    lower, upper = program.quadratic.lower.copy(), program.quadratic.upper.copy()
    for name, sign, bounds, limits in (("lower", 1, lower, most_lower), ("upper", -1, upper, least_upper)):
        if step.get(name) is not None:
            variables = distinct_indices(record(step, name), "variables", program.n)
            values = vector(record(step, name), "values", len(variables))
            if (is_false := sign * values > sign * limits[variables]).any():
                raise Refused(f"{name}: no row implies it for variable {variables[is_false.argmax()]}")
            bounds[variables] = sign * np.maximum(sign * values, sign * bounds[variables])
    return program.with_box(*rounded_inwards(program, lower, upper))


def implied_box(program: Program, remembers: bool = False) -> tuple[Vector, Vector]:
    """The tightest bounds that single rows give on the present box. A lower one may pass the upper."""
    box, known = program.quadratic, program.rows.own_memo.of(_Implied).by_box
    key = box.lower.tobytes() + box.upper.tobytes() if known or remembers else b""
    found = known.get(key) or _from_rows(program)
    if remembers and len(known) < _MOST_REMEMBERED:
        known[key] = found
    return rounded_inwards(program, found[0] + 0.0, found[1] + 0.0)


def _from_rows(program: Program) -> tuple[Vector, Vector]:
    rows, box = program.rows, program.quadratic
    i, j, a = entries(rows.A)
    lower, upper = box.lower.copy(), box.upper.copy()
    for sign, limits in ((1.0, rows.upper), (-1.0, -rows.lower)):
        is_limited = np.isfinite(limits)[i]
        row, column, b = i[is_limited], j[is_limited], sign * a[is_limited]
        ends = np.where(b > 0, box.lower[column], box.upper[column])
        room = _most_room(row, b, ends, limits)
        reach = room / abs(b)
        # b x <= room, so x <= reach for b > 0 and x >= -reach for b < 0.
        reach = np.where(np.isfinite(reach), reach + 2 * EPS * abs(reach), np.inf)
        reach[(abs(reach) < FAINT) & (room != 0)] = FAINT  # The quotient may have underflowed.
        np.minimum.at(upper, column[b > 0], reach[b > 0])
        np.maximum.at(lower, column[b < 0], -reach[b < 0])
    return lower, upper


def _most_room(row: Indices, b: Vector, ends: Vector, limits: Vector) -> Vector:
    """For each entry of rows b'x <= limit: at least the limit, less the least sum of the other terms."""
    m, terms = len(limits), b * ends
    is_open = ~(abs(ends) < _FAR) | ~np.isfinite(terms)
    terms[is_open] = 0.0
    counts = np.bincount(row, (ends != 0) & ~is_open, m)
    sizes = np.bincount(row, abs(terms), m) + abs(limits) * (counts > 0)
    room = limits - np.bincount(row, terms, m) + (counts + 4) * (EPS * sizes + TINY * (counts > 0))
    return np.where(np.bincount(row, is_open, m)[row] > is_open, np.inf, room[row] + terms)


def rounded_inwards(program: Program, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Tighter bounds for the program's box, moved to values that its whole and binary variables can take."""
    box = program.quadratic
    if program.has_integer:
        lower = np.where(program.integer, np.ceil(lower) + 0.0, lower)
        upper = np.where(program.integer, np.floor(upper), upper)
    if box.has_binary:
        lower = np.where(box.binary & (lower > box.lower), np.maximum(lower, box.upper), lower)
        upper = np.where(box.binary & (upper < box.upper), np.minimum(upper, box.lower), upper)
    return lower, upper
