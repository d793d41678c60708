"""Finds the whole numbers by which dependent columns cancel exactly."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy import linalg

from quadbox.model import Indices, Proof, Vector
from quadbox.numerics.exact import as_integers, pivot
from quadbox.numerics.fit import Fit
from quadbox.numerics.work import CALL, Work
from quadbox.solver.fit.face import Face
from quadbox.solver.fit.tuning import MOST_DENOMINATOR, MOST_EXACT_RANK
from quadbox.verifier.rules.fit.dependence import MOST_DIGITS, is_null_vector

_NEGLIGIBLE = 1e-9  # of the largest coefficient
_MOST_EXACT_ENTRIES = 20_000


def null_vectors(fit: Fit, face: Face, work: Work) -> Iterator[Proof]:
    """The rule's entry for each dependent column, up to the first that is not exactly so."""
    if not (len(face.dependent) and len(face.basis)):
        return
    exact: list[list[Fraction]] | None = None
    for place, (variable, scaled) in enumerate(zip(face.dependent, face.combinations.T, strict=True)):
        variables = np.append(face.basis, variable)
        entry = _checked(fit, variables, guessed(np.append(-scaled, 1.0), face.scales[variables]), work)
        if entry is None:
            exact = _exactly(fit, face, work) if exact is None else exact
            if not exact or (entry := _checked(fit, variables, exact[place], work)) is None:
                return
        yield entry


def guessed(scaled: Vector, scales: Vector) -> list[Fraction]:
    """The simple fractions that these floats seem to be, times the scales."""
    ratios = [Fraction(0)] * len(scaled)
    if np.isfinite(scaled).all():
        for i in (abs(scaled) > _NEGLIGIBLE * abs(scaled).max()).nonzero()[0].tolist():
            ratios[i] = Fraction(scaled[i]).limit_denominator(MOST_DENOMINATOR) * Fraction(scales[i])
    return ratios


def whole(ratios: list[Fraction]) -> list[int]:
    common = math.lcm(*(ratio.denominator for ratio in ratios))
    integers = [int(ratio * common) if ratio else 0 for ratio in ratios]
    divisor = math.gcd(*integers) or 1
    return [integer // divisor for integer in integers]


def _checked(fit: Fit, variables: Indices, ratios: list[Fraction], work: Work) -> Proof | None:
    pairs = sorted((i, weight) for i, weight in zip(variables.tolist(), whole(ratios), strict=True) if weight)
    support, weights = np.array([i for i, _ in pairs], dtype=np.int64), [weight for _, weight in pairs]
    if not ratios[-1] or max(map(abs, weights)).bit_length() > 3 * MOST_DIGITS:
        return None
    if not is_null_vector(fit, support, weights, work):
        return None
    return {"variables": support, "integers": [str(weight) for weight in weights]}


def _exactly(fit: Fit, face: Face, work: Work) -> list[list[Fraction]]:
    """The combinations that hold on as many rows as the basis has columns. Empty if that costs too much."""
    k, variables = len(face.basis), np.concatenate([face.basis, face.dependent])
    if k > MOST_EXACT_RANK or k * len(variables) > _MOST_EXACT_ENTRIES:
        return []
    work.spend(CALL * k * k * len(variables))
    columns = fit.M[:, variables]
    columns = columns if isinstance(columns, np.ndarray) else columns.toarray()
    rows = np.argsort(linalg.lu(columns[:, :k], p_indices=True, check_finite=False)[0])[:k]
    A, previous = as_integers(columns[rows].ravel())[0].reshape(k, -1), 1
    for i in range(k):
        if not A[i, i]:
            return []
        A, previous = pivot(A, i, previous), A[i, i]
    return [[Fraction(-entry, previous) for entry in column] + [Fraction(1)] for column in A[:, k:].T]
