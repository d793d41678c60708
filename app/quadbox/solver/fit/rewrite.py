"""Writes a program again without its fit, has another method solve that, and translates the answer back."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from quadbox.model import Matrix, Proof, Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.numerics.program import Program
from quadbox.numerics.rounding import EPS, TINY
from quadbox.solver.fit.large import gram_in_time
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.fit.gram import multiplied_out, rounded_matrix, whole_matrix
from quadbox.verifier.rules.fit.lift import lifted, lifted_point

Method: TypeAlias = Callable[[Program, Vector, Monitor], Proposal]

# The verifier's M'M and ours may each be off by half the allowance, and it adds a whole one.
_LOWERING = 2.5


def through_gram(program: Program, x: Vector, monitor: Monitor, method: Method) -> Proposal:
    """By the rule `gram`. Raises `Refused` if the products overflow, or `TooMuchWork`."""
    matrix = _rounded(program, monitor)
    size = abs(matrix.diagonal()) + abs(program.quadratic.diagonal)
    weights = np.ldexp(1.0, -(np.frexp(size)[1] // 2))
    matrix, doubt = whole_matrix(program, weights)
    lowering = _LOWERING * (doubt + (program.n + 4) * TINY) / weights + 2 * EPS * size + TINY
    matrix = _less_diagonal(matrix, np.where(doubt > 0, lowering, 0.0))
    found = _solve_with(program, matrix, x, monitor, method)
    if found.proof is None or found.is_ray:
        return found
    upper = sparse.coo_array(canonical_sparse(sparse.triu(sparse.csr_array(matrix), format="csr")))
    proof: Proof = {"rule": "gram", "rows": upper.row, "cols": upper.col, "values": upper.data}
    return replace(found, proof=proof | {"weights": weights, "then": found.proof})


def through_plain_gram(program: Program, x: Vector, monitor: Monitor, method: Method) -> Proposal:
    """With M'M as it is rounded. That gives a better point than `gram` does, and no bound."""
    found = _solve_with(program, _rounded(program, monitor), x, monitor, method)
    is_empty = found.proof is not None and found.proof["rule"] == "empty"
    return replace(
        found, proof={"rule": "residual", "then": found.proof} if is_empty else None, bound=-np.inf
    )


def through_lift(program: Program, x: Vector, monitor: Monitor, method: Method) -> Proposal:
    """By the rule `lift`."""
    n, m = program.n, program.rows.m
    view = replace(monitor, lift=lambda longer: monitor.lift(program.project(longer[:n])))
    found = method(lifted(program), lifted_point(program, x), view)
    proof, conflict = found.proof, found.conflict
    if proof is not None and found.is_ray:
        proof = {key: value if key == "rule" else value[:n] for key, value in proof.items()}
    elif proof is not None:
        proof = {"rule": "lift", "then": proof}
    if conflict is not None:  # A residual can take any value, so its row is never needed.
        conflict = conflict | {"rows": [row for row in conflict["rows"] if row < m]}
    multipliers = None if found.multipliers is None else found.multipliers[:m]
    return replace(found, x=found.x[:n].copy(), proof=proof, multipliers=multipliers, conflict=conflict)


def _rounded(program: Program, monitor: Monitor) -> Matrix:
    assert program.fit is not None
    gram_in_time(program.fit, monitor)
    return rounded_matrix(program)


def _solve_with(program: Program, matrix: Matrix, x: Vector, monitor: Monitor, method: Method) -> Proposal:
    if not np.isfinite(matrix if isinstance(matrix, np.ndarray) else matrix.data).all():
        raise Refused("M'M overflows")
    rest, constant = multiplied_out(program, matrix)
    found = method(rest, x, monitor.part(np.arange(program.n), x, constant, constant))
    return replace(found, bound=found.bound + constant)


def _less_diagonal(matrix: Matrix, diagonal: Vector) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return matrix - np.diag(diagonal)
    return canonical_sparse(matrix - sparse.diags_array(diagonal))
