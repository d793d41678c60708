"""The rule `lagrange`: where the rows hold, F(x) >= F(x) - y'(Ax - b), for the limits b that y presses on."""

import math
from dataclasses import replace

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS, TINY, sum_down, total_down
from quadbox.numerics.rows import Rows
from quadbox.numerics.work import Work
from quadbox.verifier.evidence import Refused, record, vector
from quadbox.verifier.rules.signatures import Evidence, HandOn


def lagrange_bound(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    quadratic, constant = program.quadratic, 0.0
    if proof.get("multipliers") is not None:
        quadratic, constant = lagrangian(
            quadratic, program.rows, vector(proof, "multipliers", program.rows.m)
        )
    if constant == -math.inf:
        return constant
    bound = hand_on(Program.on_box(quadratic, program.fit), x, record(proof, "then"), work)
    return bound if bound == math.inf else sum_down(constant, bound)


def lagrangian(quadratic: Quadratic, rows: Rows, y: Vector) -> tuple[Quadratic, float]:
    """The quadratic with the linear term d - A'y, and y'b rounded down; -inf if either overflows."""
    terms = y * pressed_limits(rows, y)
    y_size = abs(y)
    sizes = rows.column_sums(y_size)
    d = quadratic.d - rows.pulls(y)
    # A column that meets no multiplier keeps its d exactly. A product in any other may underflow.
    is_met = rows.column_sums(np.sign(y_size)) > 0
    error = (rows.column_widths + 1) * (EPS * sizes + TINY * is_met) + EPS * abs(d) * is_met
    if not math.isfinite(error.sum()):
        return quadratic, -math.inf
    underflow = TINY * np.count_nonzero((y != 0) & (rows.held_limits(y) != 0))
    constant = sum_down(total_down(terms), -EPS * float(abs(terms).sum()), -underflow)
    return replace(quadratic, d=d, d_error=np.asarray(error + quadratic.d_error)), constant


def pressed_limits(rows: Rows, y: Vector, field: str = "multipliers") -> Vector:
    limits = rows.held_limits(y)
    if np.count_nonzero(is_missing := np.isinf(limits)):
        raise Refused(f"{field}[{is_missing.argmax()}]: its row has no limit on that side")
    return limits
