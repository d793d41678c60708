"""The rule `ray`: f falls without end from x along a direction that stays in the box."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.exact import Integers, as_integers
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.work import CALL, INTEGER, Work
from quadbox.verifier.evidence import Refused, vector
from quadbox.verifier.rules.exact_rays import along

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


def _read_integers(texts: Any, direction: Vector) -> Integers:
    if not isinstance(texts, list) or not all(isinstance(t, str) and _INTEGER.fullmatch(t) for t in texts):
        raise Refused("integers: must be a list of whole numbers, each written as a string")
    integers = [int(text) for text in texts]
    if [(k > 0) - (k < 0) for k in integers] != np.sign(direction).tolist():
        raise Refused("integers: their signs are not those of direction")
    return np.array(integers, dtype=object)


def _check_exactly(quadratic: Quadratic, point: Evaluation, h: Integers, work: Work) -> None:
    """Rounding cannot tell no curvature from a little, so this is done in integers."""
    support = np.flatnonzero(h)
    if not len(support):
        raise Refused("direction: it is zero")
    longest = max(k.bit_length() for k in h[support])
    terms = min(quadratic.S.size, len(support) * quadratic.row_width)
    work.hold(terms * (3 * INTEGER + longest / 8))
    work.spend(CALL * terms * (1 + longest / 1000))
    curvature, _, slope = along(quadratic, point.x, h)
    if curvature > 0 or (curvature == 0 and slope >= 0):
        raise Refused("direction: f does not improve without end along it")
