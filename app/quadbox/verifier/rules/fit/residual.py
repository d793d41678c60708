"""The rule `residual`: for any r, |Mx - y|² >= 2r'(Mx - y) - |r|², which is linear in x.

With a `basis`, r stands for the nearest vector r + δ at which those variables have no slope at all.
δ is never computed: its length is bounded, and goes into the other slopes' errors.
"""

import math
from dataclasses import replace

import numpy as np

from quadbox.model import Indices, Vector
from quadbox.numerics.fit import Fit
from quadbox.numerics.program import Program
from quadbox.numerics.rounding import EPS, TINY, sum_down, total_down
from quadbox.numerics.work import CALL, ELEMENT, Work
from quadbox.verifier.evidence import Refused, distinct_indices, record, records, vector
from quadbox.verifier.rules.fit.dependence import dependent_variable
from quadbox.verifier.rules.fit.independence import column_lengths, least_singular_value, length_up
from quadbox.verifier.rules.signatures import Evidence, HandOn

_TERM_BY_TERM = {"rule": "term_by_term"}


def residual_bound(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    rest, constant = tangent(program, x, proof, work)
    bound = hand_on(rest, x, _TERM_BY_TERM if proof.get("then") is None else record(proof, "then"), work)
    return bound if bound == math.inf else sum_down(constant, bound)


def tangent(program: Program, x: Vector, proof: Evidence, work: Work) -> tuple[Program, float]:
    """A program without a fit, and a constant, whose sum is nowhere above F."""
    fit, quadratic = program.fit, program.quadratic
    if fit is None or fit.sign < 0:
        raise Refused("rule: residual needs an M whose squares are minimised")
    if proof.get("r") is None:
        return replace(program, fit=None), 0.0
    work.spend(200 * CALL + 20 * ELEMENT * (fit.M.size + len(fit.y)))
    r = vector(proof, "r", len(fit.y))
    slopes = fit.slopes(r, x)
    d = quadratic.d + 2 * slopes.values
    error = (quadratic.d_error + 2 * slopes.error + EPS * abs(d) * fit.is_used) * (1 + 2 * EPS)
    terms = -r * (2 * fit.y + r)
    constant = total_down(terms - 1.5 * EPS * abs(terms) - np.where(r != 0, 2 * TINY, 0.0))
    if proof.get("basis") is not None:
        basis = distinct_indices(proof, "basis", program.n)
        misfit = (abs(d) + error)[basis] * (1 + EPS)
        move = _longest_move(fit, basis, misfit, work)
        error = (error + (2 * move * column_lengths(fit) + TINY * fit.is_used)) * (1 + 4 * EPS)
        constant = sum_down(constant, -_loss(fit, r, x, basis, misfit, move))
        d[basis] = error[basis] = 0.0
        is_in_basis = np.zeros(program.n, dtype=bool)
        is_in_basis[basis] = True
        for entry in [] if proof.get("dependent") is None else records(proof, "dependent"):
            variable = dependent_variable(program, is_in_basis, entry, work)
            d[variable] = error[variable] = 0.0
    if not np.isfinite(d + error).all():
        raise Refused("r: its slopes overflow")
    return replace(program, quadratic=replace(quadratic, d=d, d_error=error), fit=None), constant


def _longest_move(fit: Fit, basis: Indices, misfit: Vector, work: Work) -> float:
    """A bound on |δ|, where δ is the shortest vector with 2 M_B'δ = -g and |g| <= misfit."""
    least, scales = least_singular_value(fit, basis, work)
    if not least > 0:
        raise Refused("basis: these columns of M are not shown to be independent")
    return length_up(misfit * scales + TINY) / (2 * least) * (1 + 2 * EPS) + TINY


def _loss(fit: Fit, r: Vector, x: Vector, basis: Indices, misfit: Vector, move: float) -> float:
    """A bound on 2δ'(y + r) + |δ|². With z = x on the basis, y + r is near Mz, and 2δ'Mz = -g'z is small."""
    z = np.zeros(len(x))
    z[basis] = x[basis]
    error = (fit.widths[0] + 3) * (EPS * (fit.absolute_product(abs(z)) + abs(fit.y) + abs(r)) + TINY)
    rest = length_up(abs(fit.y + r - fit.M @ z) + error)
    total = float(misfit @ abs(x[basis])) + move * (2 * rest + move)
    return total * (1 + (len(basis) + 4) * EPS) + (len(basis) + 2) * TINY
