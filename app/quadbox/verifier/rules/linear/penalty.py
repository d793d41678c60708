"""The rule `penalty`: w (a'x - b)² is 0 where an equality holds, so adding it lends curvature for nothing."""

import math
from dataclasses import replace

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.gram import is_in_range, plus_gram
from quadbox.numerics.program import Program
from quadbox.numerics.rounding import EPS, sum_down, total_down
from quadbox.numerics.work import Work
from quadbox.verifier.evidence import Refused, record, vector
from quadbox.verifier.rules.signatures import Evidence, HandOn


def penalty_bound(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    program, constant = penalised(program, vector(proof, "weights", program.rows.m), work)
    bound = hand_on(program, x, record(proof, "then"), work)
    return bound if bound == math.inf else sum_down(constant, bound)


def check_weights(program: Program, weights: Vector) -> None:
    if (is_false := (weights < 0) | (weights > 0) & ~program.rows.is_equality).any():
        raise Refused(
            f"weights[{is_false.argmax()}]: must not be negative, and only an equality may have one"
        )


def penalised(program: Program, weights: Vector, work: Work) -> tuple[Program, float]:
    """A program and a constant whose sum is nowhere above F plus the penalties."""
    check_weights(program, weights)
    quadratic, used = program.quadratic, np.flatnonzero(weights)
    E, w, b = program.rows.sparse[used], weights[used], program.rows.lower[used]
    below = plus_gram(quadratic, E, w, work) if is_in_range(b[b != 0]) else None
    if below is None:
        raise Refused("weights: they, and their rows, must lie between 1e-90 and 1e90 in size")
    pull, pull_size = (w * b) @ E, np.asarray((w * abs(b)) @ abs(E))
    d, steps = quadratic.d - 2 * pull, np.bincount(E.indices, minlength=program.n) + 4
    d_error = quadratic.d_error + 2 * steps * EPS * pull_size + EPS * abs(d) * (pull_size > 0)
    if not np.isfinite(d_error).all():
        raise Refused("weights: the penalties overflow")
    return replace(program, quadratic=replace(below, d=d, d_error=d_error)), total_down(
        w * b * b * (1 - 4 * EPS)
    )
