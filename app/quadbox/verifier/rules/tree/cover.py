"""The rule `tree`: cut the box into pieces and bound f on each. docs/certificates.md defines the format.

Call a variable two-valued if it is binary or S_ii <= 0. Moving such a variable to the better end of its
range never raises f, so some minimiser has all of them at an end. The pieces need cover only such points.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from quadbox.model import Mask, Vector
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import sum_down
from quadbox.numerics.work import CALL, ELEMENT, FLOAT, Work
from quadbox.verifier.evidence import Refused, number, records, vector
from quadbox.verifier.rules.tree.minorant import minorant_on
from quadbox.verifier.rules.tree.structure import asymmetry, round_up_to_step


class _Piece(NamedTuple):
    lower: Vector
    upper: Vector
    bound: float  # the best that this piece or one around it has shown


def tree_bound(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> float:
    if not quadratic.is_finite:
        raise Refused("rule: a tree needs a finite box")
    nodes = records(proof, "nodes")
    work.spend(len(nodes) * (10 * CALL + 4 * ELEMENT * quadratic.n))
    two_valued = quadratic.binary | (quadratic.diagonal <= 0)
    root, mirror_loss = _Piece(quadratic.lower, quadratic.upper, -math.inf), 0.0
    if proof.get("mirror") is not None:
        i = _variable(proof, "mirror", root)
        if not two_valued[i]:
            raise Refused("mirror: the variable must be binary or have no upward curvature")
        root, mirror_loss = _halves(root, i, root.lower[i], root.upper[i])[0], asymmetry(quadratic, work)
    pending, least = [root], math.inf
    for k, node in enumerate(nodes):
        if not pending:
            raise Refused(f"nodes[{k}]: the box is already covered")
        try:
            children, bound = _visit(quadratic, point, node, pending.pop(), two_valued, work)
        except Refused as refusal:
            raise Refused(f"nodes[{k}].{refusal}") from None
        pending.extend(reversed(children))
        work.hold(2 * FLOAT * quadratic.n * len(pending))
        least = min(least, bound)
    if pending:
        raise Refused("nodes: they leave a part of the box uncovered")
    bound = sum_down(least, -mirror_loss)
    if proof.get("step") is not None:
        if not (two_valued | ~quadratic.movable).all():
            raise Refused("step: every variable must be binary or have no upward curvature")
        bound = round_up_to_step(quadratic, bound, number(proof, "step"), work)
    return bound


def _visit(
    quadratic: Quadratic,
    point: Evaluation,
    node: Mapping[str, Any],
    piece: _Piece,
    two_valued: Mask,
    work: Work,
) -> tuple[list[_Piece], float]:
    """The pieces that the node passes on, and a bound on what it leaves behind."""
    narrows, splits = node.get("lower") is not None, node.get("split") is not None
    if narrows and splits:
        raise Refused("split: a node may split or narrow its piece, not both")
    if narrows or node.get("squares") is not None or (piece.lower == piece.upper).all():
        minorant = minorant_on(quadratic, point, node, piece.lower, piece.upper, two_valued, work)
        piece = piece._replace(bound=max(piece.bound, minorant.bound))
        if narrows:
            inner = _narrow(node, piece, two_valued)
            return [inner], max(piece.bound, minorant.bound_outside(inner.lower, inner.upper, work))
    if splits:
        return _split(node, piece, two_valued), math.inf
    return [], piece.bound


def _split(node: Mapping[str, Any], piece: _Piece, two_valued: Mask) -> list[_Piece]:
    i = _variable(node, "split", piece)
    if node.get("at") is None:
        if not two_valued[i]:
            raise Refused(f"split: x[{i}] may be best between its bounds, so its two ends do not cover it")
        return _halves(piece, i, piece.lower[i], piece.upper[i])
    at = number(node, "at")
    if two_valued[i]:
        raise Refused(f"at: x[{i}] is two-valued, so it is split into its ends")
    if not piece.lower[i] <= at <= piece.upper[i]:
        raise Refused("at: it is outside the piece")
    return _halves(piece, i, at, at)


def _halves(piece: _Piece, i: int, first_upper: float, second_lower: float) -> list[_Piece]:
    lower, upper = piece.lower.copy(), piece.upper.copy()
    upper[i], lower[i] = first_upper, second_lower
    return [piece._replace(upper=upper), piece._replace(lower=lower)]


def _narrow(node: Mapping[str, Any], piece: _Piece, two_valued: Mask) -> _Piece:
    movable = np.flatnonzero(piece.lower < piece.upper)
    lower, upper = piece.lower.copy(), piece.upper.copy()
    lower[movable], upper[movable] = vector(node, "lower", len(movable)), vector(node, "upper", len(movable))
    if not ((piece.lower <= lower) & (lower <= upper) & (upper <= piece.upper)).all():
        raise Refused("lower: with upper, it must give a box inside the piece")
    for ends in (lower, upper):
        if (two_valued & (ends != piece.lower) & (ends != piece.upper)).any():
            raise Refused("lower: a two-valued variable keeps one of its ends, or both")
    return _Piece(lower, upper, piece.bound)


def _variable(evidence: Mapping[str, Any], key: str, piece: _Piece) -> int:
    i = number(evidence, key)
    if not (i.is_integer() and 0 <= i < len(piece.lower) and piece.lower[int(i)] < piece.upper[int(i)]):
        raise Refused(f"{key}: must be the index of a variable that is not fixed")
    return int(i)
