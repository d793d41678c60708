"""The rule `eliminate`: rid a problem of variables along which f curves upwards."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from quadbox.model import Indices
from quadbox.numerics.definite.doubtful import is_semidefinite_despite
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS, TINY, product_up
from quadbox.numerics.work import ELEMENT, FLOAT, Work
from quadbox.verifier.evidence import Refused, distinct_indices, number, symmetric_matrix, vector


def eliminated(
    quadratic: Quadratic, proof: Mapping[str, Any], work: Work
) -> tuple[Quadratic, Indices, float]:
    """A quadratic in the kept variables, and a constant, whose sum is nowhere above f.

    The difference is a form in (x, 1), which must be positive semidefinite.
    """
    n = quadratic.n
    work.hold(6 * FLOAT * (n + 1) ** 2)
    work.spend(20 * ELEMENT * (n + 1) ** 2 + n**3 / 3)
    kept = distinct_indices(proof, "kept", n)
    S, d, constant = (
        symmetric_matrix(proof, len(kept)),
        vector(proof, "linear", len(kept)),
        number(proof, "constant"),
    )
    form = np.zeros((n + 1, n + 1))
    form[:n, :n], form[:n, n], form[n, :n] = quadratic.dense(), quadratic.d / 2, quadratic.d / 2
    doubt = quadratic.S_error * abs(form)
    is_halved = (form[n, :n] * 2 == quadratic.d) & ~np.isin(np.arange(n), kept[d / 2 * 2 != d])
    doubt[:n, n] = doubt[n, :n] = product_up(quadratic.d_error, 0.5) + ~is_halved * TINY
    form[np.ix_(kept, kept)] -= S
    form[kept, n] = form[n, kept] = form[kept, n] - d / 2
    form[n, n] = -constant
    if not is_semidefinite_despite(form, doubt + EPS * abs(form), 0.0, work):
        raise Refused("matrix: the reduced quadratic is not shown to lie below f")
    return replace(quadratic.part(kept), S=S, d=d, d_error=0.0, unsymmetric=None, memo=Memo()), kept, constant
