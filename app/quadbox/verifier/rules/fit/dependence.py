"""Checks in exact arithmetic that a column of M is a combination of others."""

import re
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from quadbox.model import Indices, Mask, Matrix
from quadbox.numerics.exact import as_integers
from quadbox.numerics.fit import Fit, grain
from quadbox.numerics.program import Program
from quadbox.numerics.work import CALL, ELEMENT, Work
from quadbox.verifier.evidence import Refused, distinct_indices
from quadbox.verifier.rules.signatures import Evidence

MOST_DIGITS = 4000
_WHOLE = re.compile(rf"-?[1-9][0-9]{{0,{MOST_DIGITS - 1}}}")
_EXACT_UP_TO = 2.0**52


@dataclass
class _Shown:
    null_vectors: set[tuple[bytes, tuple[int, ...]]] = field(default_factory=set)


def dependent_variable(program: Program, is_in_basis: Mask, entry: Evidence, work: Work) -> int:
    """With Mv = 0 and d'v = 0, the slopes along v add up to 0. All the others are 0, so this one is."""
    fit, quadratic = program.fit, program.quadratic
    assert fit is not None
    variables, texts = distinct_indices(entry, "variables", program.n), entry.get("integers")
    work.spend(CALL * (50 + 10 * len(variables)))
    is_list = isinstance(texts, list) and len(texts) == len(variables)
    if not (is_list and all(isinstance(text, str) and _WHOLE.fullmatch(text) for text in texts or ())):
        raise Refused("integers: must be one nonzero whole number, as a string, for each of the variables")
    weights, outside = [int(text) for text in texts or ()], variables[~is_in_basis[variables]]
    if len(outside) != 1:
        raise Refused("variables: all but one must be in the basis")
    is_d_exact = not np.broadcast_to(quadratic.d_error, program.n)[variables].any()
    if not (is_d_exact and annuls(quadratic.d[None, variables], weights, work)):
        raise Refused("integers: d is not shown to be level along them")
    if not is_null_vector(fit, variables, weights, work):
        raise Refused("integers: these columns of M do not cancel exactly")
    return int(outside[0])


def is_null_vector(fit: Fit, variables: Indices, weights: list[int], work: Work) -> bool:
    shown, key = fit.memo.of(_Shown).null_vectors, (variables.tobytes(), tuple(weights))
    if key not in shown:
        work.spend(
            10 * ELEMENT * (len(fit.y) * len(variables) if isinstance(fit.M, np.ndarray) else fit.M.size)
        )
        if not annuls(fit.M[:, variables], weights, work):
            return False
        shown.add(key)
    return True


def annuls(columns: Matrix, weights: list[int], work: Work) -> bool:
    """Whether the product is exactly 0: in floats where they hold every sum, and otherwise in integers."""
    entries, total = sparse.coo_array(columns), sum(map(abs, weights))
    if not entries.nnz:
        return True
    if total < _EXACT_UP_TO and total * float(abs(entries.data).max()) < _EXACT_UP_TO * min(
        grain(entries.data), 1e200
    ):
        return not (columns @ np.array(weights, dtype=np.float64)).any()
    work.spend(CALL * entries.nnz * (1 + total.bit_length() / 500))
    sums = np.zeros(columns.shape[0], dtype=object)
    np.add.at(sums, entries.row, as_integers(entries.data)[0] * np.array(weights, dtype=object)[entries.col])
    return not sums.any()
