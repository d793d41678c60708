"""f at the corners of the box, as a polynomial P with whole coefficients in variables z that are 0 or 1.

It is worked out in Python's integers, so nothing here can underflow or overflow.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.numerics.exact import Integers, as_integers, exact_matrix, float_down, linear_doubt
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import sum_down
from quadbox.numerics.work import CALL, INTEGER, Work
from quadbox.verifier.evidence import Refused, indices, number
from quadbox.verifier.rules.signatures import Evidence

MOST_TOTAL = 2**48  # Below this, floats hold every sum of the coefficients, and of their quarters, exactly.
_COPIES = 3  # arrays of integers that are held at once
_BITS_PER_CALL = 200  # Integers longer by this much cost one more `CALL` an entry.


@dataclass(frozen=True, eq=False)
class Polynomial:
    """f >= offset + unit P(z) + doubt, for P = singles'z + sum of pairs[k] z[first[k]] z[second[k]]."""

    singles: Vector
    first: Indices
    second: Indices  # above `first`
    pairs: Vector
    offset: Fraction
    unit: Fraction
    doubt: float

    def bound(self, least: float) -> float:
        """The bound on f that follows from P >= least."""
        if not math.isfinite(least):
            return -math.inf
        return sum_down(float_down(self.offset + self.unit * math.ceil(least)), self.doubt)

    def matrix(self) -> Dense:
        """Each pair's coefficient, in both of its places."""
        B = np.zeros((len(self.singles),) * 2)
        B[self.first, self.second] = B[self.second, self.first] = self.pairs
        return B


@dataclass
class _Last:
    """The last polynomial on this matrix, by the vectors of its problem."""

    found: tuple[bytes, Polynomial] | None = None


def whole_polynomial(quadratic: Quadratic, proof: Evidence, work: Work) -> Polynomial:
    """z_i is 0 at the lower bound, or at the upper one if the proof lists i as `flipped`."""
    if not quadratic.is_finite:
        raise Refused("rule: it needs a finite box")
    if (unit := Fraction(number(proof, "unit"))) <= 0:
        raise Refused("unit: must be above 0")
    start, end = quadratic.lower.copy(), quadratic.upper.copy()
    if proof.get("flipped") is not None:
        flipped = indices(proof, "flipped", quadratic.n)
        start[flipped], end[flipped] = quadratic.upper[flipped], quadratic.lower[flipped]
    vectors = quadratic.d, start, end, quadratic.binary, np.ravel(quadratic.d_error), [float(unit)]
    key, known = np.concatenate(vectors).tobytes(), quadratic.memo.of(_Last)
    if known.found is None or known.found[0] != key:
        known.found = key, _rounded(quadratic, start, end, unit, work)
    return known.found[1]


def _rounded(quadratic: Quadratic, start: Vector, end: Vector, unit: Fraction, work: Work) -> Polynomial:
    constant, coefficients, places, denominator = _expanded(quadratic, start, end, work)
    scaled, divisor = coefficients * unit.denominator, denominator * unit.numerator
    wholes = (2 * scaled + divisor) // (2 * divisor)
    if abs(wholes).sum() > MOST_TOTAL:
        raise Refused("unit: the whole coefficients' sizes must add up to at most 2^48")
    shortfall = unit * Fraction(int(np.minimum(scaled - divisor * wholes, 0).sum()), divisor)
    singles, pairs = np.split(wholes.astype(np.float64), [quadratic.n])
    first, second = np.divmod(places[pairs != 0], quadratic.n)
    offset = Fraction(constant, denominator) + shortfall
    return Polynomial(singles, first, second, pairs[pairs != 0], offset, unit, linear_doubt(quadratic))


def _expanded(
    quadratic: Quadratic, start: Vector, end: Vector, work: Work
) -> tuple[int, Integers, Indices, int]:
    """f(start), the coefficients of each z_i and then of the pairs at places i n + j, and the denominator."""
    n, S = quadratic.n, quadratic.S
    count = n + (np.count_nonzero(S) if isinstance(S, np.ndarray) else S.size)
    work.spend(CALL * (100 + 4 * count))
    work.hold(_COPIES * INTEGER * count)
    i, j, entries, S_unit = exact_matrix(quadratic, np.arange(n))
    (ends, x_unit), (d, d_unit) = as_integers(np.concatenate((start, end))), as_integers(quadratic.d)
    denominator = max((S_unit * x_unit**2).denominator, (d_unit * x_unit).denominator)
    longest = sum(int(abs(each).max(initial=0)).bit_length() for each in (entries, ends, ends, d))
    longest += denominator.bit_length()
    work.spend(CALL * count * longest / _BITS_PER_CALL)
    work.hold(_COPIES * (INTEGER + longest / 8) * count)
    entries, d = entries * int(S_unit * x_unit**2 * denominator), d * int(d_unit * x_unit * denominator)
    origin, width = ends[:n], ends[n:] - ends[:n]
    pull, squares, is_above = _sums(i, entries * origin[j], n), _sums(i[i == j], entries[i == j], n), i < j
    if ((squares > 0) & ~quadratic.binary).any():
        raise Refused("rule: every variable must be binary or have no upward curvature")
    places, owners = np.unique(i[is_above] * n + j[is_above], return_inverse=True)
    pairs = _sums(owners, entries[is_above], len(places)) * (2 * width)[places // n] * width[places % n]
    singles = width * (2 * pull + d + squares * width)
    return int((origin * (pull + d)).sum()), np.concatenate((singles, pairs)), places, denominator


def _sums(owners: Indices, terms: Integers, count: int) -> Integers:
    sums = np.zeros(count, dtype=object)
    np.add.at(sums, owners, terms)
    return sums
