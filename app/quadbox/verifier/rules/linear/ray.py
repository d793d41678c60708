"""The rule `ray` for a whole program, in integers: the direction keeps to the rows and the box exactly."""

import re

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rationals import Rationals, product, symmetric_product
from quadbox.numerics.work import CALL, Work
from quadbox.verifier.evidence import Refused, vector
from quadbox.verifier.rules.signatures import Evidence

_INTEGER = re.compile(r"-?[0-9]{1,4000}")


def check_program_ray(program: Program, x: Vector, proof: Evidence, work: Work) -> None:
    quadratic, rows, fit = program.quadratic, program.rows, program.fit
    h = _direction(proof, program.n, work)
    if _leaves(h, quadratic.lower, quadratic.upper):
        raise Refused("direction: it leaves the box")
    if _leaves(product(rows.A, h, work), rows.lower, rows.upper):
        raise Refused("direction: it leaves the rows")
    # F(x + th) = F(x) + t (2 x'bend + linear) + t² h'bend
    bend, linear = symmetric_product(quadratic, h, work), Rationals.of_floats(quadratic.d).dot(h)
    if fit:
        change = product(fit.M, h, work).times(int(fit.sign))
        bend += product(fit.M, change, work, transposed=True)
        linear -= 2 * Rationals.of_floats(fit.y).dot(change)
    curvature = h.dot(bend)
    if curvature < 0:
        return
    if curvature > 0 or 2 * Rationals.of_floats(x).dot(bend) + linear >= 0:
        raise Refused("direction: f does not improve without end along it")
    # Otherwise the fall might come from the violation alone.
    if bend.signs[quadratic.movable].any() and rows.violation(x, tolerance=0.0, work=work) > 0:
        raise Refused("x: it must meet the rows exactly, since the slope along this ray depends on it")


def _direction(proof: Evidence, n: int, work: Work) -> Rationals:
    direction, texts = vector(proof, "direction", n), proof.get("integers")
    work.spend(CALL * n)
    if texts is None:
        return Rationals.of_floats(direction)
    if not isinstance(texts, list) or not all(isinstance(t, str) and _INTEGER.fullmatch(t) for t in texts):
        raise Refused("integers: must be a list of whole numbers, each written as a string")
    work.spend(CALL * sum((1 + len(text) / 200) ** 2 for text in texts))
    h = Rationals(np.array([int(text) for text in texts], dtype=object))
    if h.signs.tolist() != np.sign(direction).tolist():
        raise Refused("integers: their signs are not those of direction")
    return h


def _leaves(change: Rationals, lower: Vector, upper: Vector) -> bool:
    signs = change.signs
    return bool(((signs > 0) & (upper < np.inf) | (signs < 0) & (lower > -np.inf)).any())
