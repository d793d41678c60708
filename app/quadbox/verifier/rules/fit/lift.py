"""The rule `lift`: the residuals become variables r, tied by the rows Mx - r = y. Nothing is rounded."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from quadbox.model import Matrix, Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Quadratic, submatrix
from quadbox.numerics.rows import Rows
from quadbox.numerics.work import CALL, ELEMENT, Work
from quadbox.verifier.evidence import Refused, record
from quadbox.verifier.rules.signatures import Evidence, HandOn


def lift_bound(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    if (fit := program.fit) is None:
        raise Refused("rule: lift needs M")
    work.spend(
        500 * CALL + 20 * ELEMENT * (fit.M.size + len(fit.y) + program.quadratic.S.size + program.rows.A.size)
    )
    return hand_on(lifted(program), lifted_point(program, x), record(proof, "then"), work)


def lifted_point(program: Program, x: Vector) -> Vector:
    assert program.fit is not None
    return np.concatenate([x, np.nan_to_num(program.fit.M @ x - program.fit.y)])


def lifted(program: Program) -> Program:
    """The new variables and the new rows come last."""
    fit, old, rows = program.fit, program.quadratic, program.rows
    assert fit is not None
    m = len(fit.y)
    identity = sparse.eye_array(m, format="csr")

    def longer(values: NDArray[Any], filling: float | bool) -> NDArray[Any]:
        return np.concatenate([values, np.full(m, filling)])

    def larger(matrix: Matrix, sign: float) -> Matrix:
        whole = canonical_sparse(sparse.block_diag([sparse.csr_array(matrix), sign * identity], format="csr"))
        return submatrix(whole, np.arange(old.n + m))

    quadratic = Quadratic(
        larger(old.S, fit.sign),
        longer(old.d, 0.0),
        longer(old.lower, -np.inf),
        longer(old.upper, np.inf),
        longer(old.binary, False),
        old.q,
        longer(old.d_error, 0.0) if isinstance(old.d_error, np.ndarray) else old.d_error,
        old.unsymmetric and (larger(old.unsymmetric[0], old.unsymmetric[1] * fit.sign), old.unsymmetric[1]),
    )
    A = canonical_sparse(
        sparse.block_array([[rows.sparse, None], [sparse.csr_array(fit.M), -identity]], format="csr")
    )
    limits = np.concatenate([rows.lower, fit.y]), np.concatenate([rows.upper, fit.y])
    return Program(quadratic, Rows.of(A, *limits), longer(program.integer, False))
