"""The rule `ray`: f falls without end from x along a direction that stays in the box."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from quadbox.verifier.evidence import CALL, Refused, Work, vector
from quadbox.verifier.exact import as_integers, exact_matrix
from quadbox.verifier.quadratic import Evaluation, Quadratic

_INTEGER = re.compile(r"-?[0-9]{1,4000}")


def check_ray(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> None:
    direction = vector(proof, "direction", quadratic.n)
    if ((direction > 0) & (quadratic.upper < np.inf) | (direction < 0) & (quadratic.lower > -np.inf)).any():
        raise Refused("direction: it leaves the box")
    if proof.get("integers") is None:
        curvature = replace(quadratic, d=np.zeros(quadratic.n), q=0.0).evaluate(direction)
        if curvature.value + curvature.value_error < 0:
            return
        integers = as_integers(direction)[0]
    else:
        integers = _read_integers(proof["integers"], direction)
    _check_exactly(quadratic, point, integers, work)


def _read_integers(texts: Any, direction: Any) -> Any:
    if not isinstance(texts, list) or not all(isinstance(t, str) and _INTEGER.fullmatch(t) for t in texts):
        raise Refused("integers: must be a list of whole numbers, each written as a string")
    integers = [int(text) for text in texts]
    if [(k > 0) - (k < 0) for k in integers] != np.sign(direction).tolist():
        raise Refused("integers: their signs are not those of direction")
    return np.array(integers, dtype=object)


def _check_exactly(quadratic: Quadratic, point: Evaluation, h: Any, work: Work) -> None:
    """Rounding cannot tell no curvature from a little, so this is done in integers."""
    support = np.flatnonzero(h)
    if not len(support):
        raise Refused("direction: it is zero")
    longest = max(k.bit_length() for k in h[support])
    work.spend(CALL * min(quadratic.S.size, len(support) * quadratic.row_width) * (1 + longest / 1000))
    rows, columns, entries, S_unit = exact_matrix(quadratic, support)
    pushes = entries * h[rows]  # the terms of h'S
    curvature = (pushes * h[columns]).sum()
    x, x_unit = as_integers(point.x)
    d, d_unit = as_integers(quadratic.d[support])
    slope = 2 * (pushes * x[columns]).sum() * S_unit * x_unit + (d * h[support]).sum() * d_unit
    if curvature > 0 or (curvature == 0 and slope >= 0):
        raise Refused("direction: f does not improve without end along it")
