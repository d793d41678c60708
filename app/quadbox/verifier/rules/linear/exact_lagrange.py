"""The rule `exact_lagrange`: multipliers and a tangent in rationals, where a slope must be exactly 0.

With G(x) = F(x) + sum w_i (a_i'x - b_i)² - y'(Ax - b) convex, F(x) >= G(z) + G'(z)'(x - z) for feasible x.
"""

import math
import re
from fractions import Fraction

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.definite.rational import is_exactly_semidefinite
from quadbox.numerics.exact import float_down, linear_doubt
from quadbox.numerics.program import Program
from quadbox.numerics.rationals import Rationals, product, symmetric_product
from quadbox.numerics.rounding import sum_down
from quadbox.numerics.work import CALL, Work
from quadbox.verifier.evidence import Refused, vector
from quadbox.verifier.rules.linear.lagrange import pressed_limits
from quadbox.verifier.rules.linear.penalty import check_weights
from quadbox.verifier.rules.signatures import Evidence, HandOn

_FRACTION = re.compile(r"-?[0-9]{1,4000}(/[1-9][0-9]{0,3999})?")
MOST_BITS = 13_000  # of a list's common denominator


def exact_lagrange_bound(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    if program.fit:
        raise Refused("rule: exact_lagrange takes no least-squares term")
    quadratic, rows = program.quadratic, program.rows
    y = _rationals(proof, "multipliers", rows.m, work)
    z = _rationals(proof, "point", program.n, work, default=quadratic.project(np.zeros(program.n)))
    fixed = np.flatnonzero(~quadratic.movable)
    if (z[fixed] - Rationals.of_floats(quadratic.lower[fixed])).signs.any():
        raise Refused("point: it moves a fixed variable")
    weights = np.zeros(rows.m) if proof.get("weights") is None else vector(proof, "weights", rows.m)
    check_weights(program, weights)
    if not is_exactly_semidefinite(quadratic, rows.A, weights, work):
        raise Refused("rule: the matrix is not positive semidefinite")
    limits = np.where(weights > 0, rows.lower, pressed_limits(rows, y.signs.astype(np.float64)))
    excess = product(rows.A, z, work) - Rationals.of_floats(limits)
    pull = Rationals.of_floats(weights) * excess
    Sz, d = symmetric_product(quadratic, z, work), Rationals.of_floats(quadratic.d)
    slopes = Sz.times(2) + d + product(rows.A, pull.times(2) - y, work, transposed=True)
    signs = slopes.signs
    ends = np.where(signs > 0, quadratic.lower, np.where(signs < 0, quadratic.upper, 0.0))
    if np.isinf(ends).any():
        return -math.inf
    work.spend(CALL * (program.n + rows.m) * (1 + slopes.bits / 1000) ** 2)
    bound = z.dot(Sz + d) + excess.dot(pull - y) + slopes.dot(Rationals.of_floats(ends) - z)
    return sum_down(float_down(min(bound, Fraction(1e308))), linear_doubt(quadratic))


def _rationals(
    proof: Evidence, key: str, length: int, work: Work, default: Vector | None = None
) -> Rationals:
    texts = proof.get(key)
    if texts is None:
        return Rationals.of_floats(np.zeros(length) if default is None else default)
    if not isinstance(texts, list) or len(texts) != length:
        raise Refused(f"{key}: must be a list of {length} fractions")
    if not all(isinstance(text, str) and _FRACTION.fullmatch(text) for text in texts):
        raise Refused(f'{key}: each must be a string such as "-3" or "2/7"')
    work.spend(CALL * sum(4 * (1 + len(text) / 200) ** 2 for text in texts))
    values, common = [Fraction(text) for text in texts], 1
    for denominator in {value.denominator for value in values}:
        if (common := math.lcm(common, denominator)).bit_length() > MOST_BITS:
            raise Refused(f"{key}: their common denominator has more than {MOST_BITS} bits")
    work.spend(CALL * length * (1 + common.bit_length() / 500))
    return Rationals.of_fractions(values)
