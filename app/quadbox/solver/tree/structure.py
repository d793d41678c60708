"""Two things that a whole problem may offer: a mirror symmetry, and values that come in steps."""

import math
from fractions import Fraction

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from quadbox.solver.tree.piece import Piece
from quadbox.verifier.rules.tree.structure import asymmetry, round_up_to_step

_NOISE = 1e-12
_MIRROR_SHARE = 2e-4  # of the gap: the most that the verifier may charge for the mirror
_MOST_PARTS = 10**5


def mirror_variable(quadratic: Quadratic, root: Piece, gap: float) -> int | None:
    """If f is the same at mirror images in the centre, as a cut is: a variable to fix at its lower end."""
    sizes = abs(root.Q).sum(axis=1)
    if sizes[0] > _NOISE * sizes.min(initial=np.inf, where=np.arange(root.order) > 0) * root.order:
        return None
    if not (root.two_valued.any() and asymmetry(quadratic, Work()) < _MIRROR_SHARE * gap):
        return None
    return int((sizes[1:] * root.two_valued).argmax())


def usable_step(quadratic: Quadratic, root: Piece, value: float, gap: float) -> float:
    """The step between values, unless the verifier's allowance for it would hold this gap open. Else 0."""
    step = _value_step(root)
    if step and 0 < gap < value - round_up_to_step(quadratic, value - step / 2, step, Work()):
        return 0.0
    return step


def _value_step(root: Piece) -> float:
    """A number of which any two corners' values differ by a multiple, if only corners count. Else 0."""
    if not root.two_valued.all():
        return 0.0
    # With s = 2z - 1, these are f's coefficients of z_i z_j and of z_i.
    Q = root.Q[1:, 1:]
    singles = 4 * (root.Q[0, 1:] - Q.sum(axis=1) + Q.diagonal())
    return common_step(abs(np.concatenate((8 * Q[np.triu(Q != 0, 1)], singles))))


def common_step(coefficients: Vector) -> float:
    """A number of which these sizes are all multiples, but for rounding. 0 if there is none."""
    largest = float(coefficients.max())
    if not 0 < largest < math.inf:
        return 0.0
    if largest < 2**53 and (coefficients == np.rint(coefficients)).all():
        return float(np.gcd.reduce(coefficients.astype(np.int64)))
    # Decimals are rounded, so look for the least common denominator of the ratios to the largest.
    ratios, parts = coefficients / largest, 1
    while (misses := abs(ratios * parts - np.rint(ratios * parts))).max() > _NOISE * parts:
        more = Fraction(ratios[misses.argmax()] * parts).limit_denominator(_MOST_PARTS // parts).denominator
        if more == 1:
            return 0.0
        parts *= more
    return largest / parts
