"""The rule `partition`: cut the feasible points into pieces, and bound F on each."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.program import Program
from quadbox.numerics.work import CALL, ELEMENT, FLOAT, Work
from quadbox.verifier.evidence import Refused, indices, number, record, records, vector
from quadbox.verifier.rules.linear.implied import rounded_inwards
from quadbox.verifier.rules.partition.domain import WHOLE_UP_TO, Domain, with_binaries
from quadbox.verifier.rules.partition.products import products_minorant
from quadbox.verifier.rules.partition.tangent import anchor, farkas_minorant, tangent_minorant
from quadbox.verifier.rules.signatures import Evidence, HandOn
from quadbox.verifier.rules.tree.structure import round_up_to_step


class _Piece(NamedTuple):
    lower: Vector
    upper: Vector
    bound: float  # the best that this piece or one around it has shown
    shift: Vector | None  # S less this diagonal is semidefinite on the movable variables


class Minorant(Protocol):
    def bounds(self, below: Vector | None, above: Vector | None, work: Work) -> tuple[float, float]:
        """A bound on the piece, and one on its points with some x_i <= below_i or x_i >= above_i."""


def partition_bound(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    if program.fit:
        raise Refused("rule: partition takes no least-squares term")
    at_most = math.inf if proof.get("at_most") is None else number(proof, "at_most")
    return min(_covered(program, x, proof, work, hand_on), at_most)


def _covered(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    nodes, switched, switches = records(proof, "nodes"), np.empty(0, np.int64), np.empty(0, np.int64)
    work.spend(len(nodes) * (20 * CALL + 10 * ELEMENT * program.n))
    if proof.get("switched") is not None:
        switched = indices(proof, "switched", program.n)
        switches = indices(proof, "switches", program.n, len(switched))
    domain = Domain(program, switched, switches, work)
    if (domain.lower > domain.upper).any():
        return math.inf
    walk = _Walk(domain, x, work, hand_on)
    pending, least = [_Piece(domain.lower, domain.upper, -math.inf, None)], math.inf
    for k, node in enumerate(nodes):
        if not pending:
            raise Refused(f"nodes[{k}]: the box is already covered")
        try:
            children, bound = walk.visit(node, pending.pop())
        except Refused as refusal:
            raise Refused(f"nodes[{k}].{refusal}") from None
        pending.extend(reversed(children))
        work.hold(3 * FLOAT * program.n * len(pending))
        least = min(least, bound)
    if pending:
        raise Refused("nodes: they leave a part of the box uncovered")
    if proof.get("step") is not None:
        if not (domain.two_valued(domain.lower, domain.upper) | (domain.lower == domain.upper)).all():
            raise Refused("step: every variable must have at most two values")
        corners = program.quadratic.with_box(domain.lower, domain.upper)
        least = round_up_to_step(corners, least, number(proof, "step"), work)
    return least


class _Walk(NamedTuple):
    domain: Domain
    x: Vector
    work: Work
    hand_on: HandOn

    def visit(self, node: Evidence, piece: _Piece) -> tuple[list[_Piece], float]:
        """The pieces that the node passes on, and a bound on what it leaves behind."""
        by, narrows, splits = node.get("by"), node.get("ends") is not None, node.get("split") is not None
        if narrows and splits:
            raise Refused("split: a node may split or narrow its piece, not both")
        if by == "shift":
            return [self._shifted(node, piece)], math.inf
        if by == "rows":
            return self._implied(node, piece), math.inf
        if by == "proof":
            program = with_binaries(self.domain.program.with_box(piece.lower, piece.upper))
            x = self.x if node.get("point") is None else anchor(piece[:2], node)
            piece = _raised(piece, self.hand_on(program, x, record(node, "proof"), self.work))
        elif by is not None and narrows:
            inner = self._narrowed(node, piece)
            if (inner.lower > inner.upper).any():
                raise Refused("to: it leaves nothing of the piece")
            edges = self.domain.cut_off_edges(piece[:2], inner[:2])
            bound, outside = self._minorant(node, piece).bounds(*edges, self.work)
            inner = _raised(inner, bound)
            return [inner], _raised(inner, outside).bound
        elif by is not None:
            piece = _raised(piece, self._minorant(node, piece).bounds(None, None, self.work)[0])
        if narrows:
            raise Refused("ends: this kind of node cannot narrow its piece")
        return (self._halves(node, piece), math.inf) if splits else ([], piece.bound)

    def _minorant(self, node: Evidence, piece: _Piece) -> Minorant:
        by, box = node["by"], (piece.lower, piece.upper)
        if by == "tangent":
            if piece.shift is None:
                raise Refused("by: a tangent needs a shift, in a node above it")
            return tangent_minorant(self.domain, box, piece.shift, node, self.work)
        if by == "farkas":
            return farkas_minorant(self.domain, box, node, self.work)
        if by == "products":
            return products_minorant(self.domain, box, node, self.work)
        raise Refused("by: must be one of farkas, products, proof, rows, shift, tangent")

    def _shifted(self, node: Evidence, piece: _Piece) -> _Piece:
        quadratic = self.domain.program.quadratic.with_box(piece.lower, piece.upper)
        self.work.spend(100 * CALL)
        shift = np.zeros(quadratic.n)
        shift[quadratic.movable] = vector(node, "shift", int(np.count_nonzero(quadratic.movable)))
        if not is_semidefinite(quadratic, shift, self.work):
            raise Refused("shift: the matrix less it is not shown to be semidefinite")
        return piece._replace(shift=shift)

    def _implied(self, node: Evidence, piece: _Piece) -> list[_Piece]:
        program = self.domain.program
        self.work.spend(100 * CALL + 60 * ELEMENT * (program.rows.A.size + program.n))
        inner, (lower, upper) = self._narrowed(node, piece), self.domain.implied(piece.lower, piece.upper)
        is_empty = bool((inner.lower > inner.upper).any())
        if not (lower > upper).any() and (is_false := (inner.lower > lower) | (inner.upper < upper)).any():
            raise Refused(f"to: no row implies it for variable {is_false.argmax()}")
        return [] if is_empty else [inner]

    def _narrowed(self, node: Evidence, piece: _Piece) -> _Piece:
        program = self.domain.program
        ends = indices(node, "ends", 2 * program.n)
        self.work.spend(30 * CALL + 10 * ELEMENT * len(ends))
        values, box = vector(node, "to", len(ends)), np.stack((piece.lower, piece.upper), axis=1)
        if (ends[1:] <= ends[:-1]).any():
            raise Refused("ends: must be in rising order")
        if (program.integer[ends >> 1] & (abs(values) >= WHOLE_UP_TO)).any():
            raise Refused("to: a whole variable's bound must be below 2^52 in size")
        box.reshape(-1)[ends] = values
        lower, upper = np.maximum(box[:, 0], piece.lower), np.minimum(box[:, 1], piece.upper)
        return _Piece(*rounded_inwards(program, lower, upper), piece.bound, piece.shift)

    def _halves(self, node: Evidence, piece: _Piece) -> list[_Piece]:
        program, index = self.domain.program, number(node, "split")
        i = int(index)
        if not (i == index and 0 <= i < program.n and piece.lower[i] < piece.upper[i]):
            raise Refused("split: must be the index of a variable that is not fixed")
        lower, upper = piece.lower.copy(), piece.upper.copy()
        if program.quadratic.binary[i]:
            upper[i], lower[i] = piece.lower[i], piece.upper[i]
        else:
            at = number(node, "at")
            if program.integer[i] and not (at.is_integer() and abs(at) < WHOLE_UP_TO):
                raise Refused("at: must be whole, and below 2^52 in size")
            upper[i], lower[i] = at, at + 1 if program.integer[i] else at
            if not (piece.lower[i] <= upper[i] and lower[i] <= piece.upper[i]):
                raise Refused("at: it is outside the piece")
        return [piece._replace(upper=upper), piece._replace(lower=lower)]


def _raised(piece: _Piece, bound: float) -> _Piece:
    return piece._replace(bound=bound) if bound > piece.bound else piece  # A NaN shows nothing.
