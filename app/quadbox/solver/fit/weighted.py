"""Rows as heavily weighted observations, for an M too ill conditioned for the methods that take rows.

With a variable s for each row, between the row's limits, |Mx - y|² + |W(Ax - s) - shift|² is a fit on a box.
Each round moves the shift by what is left of W(Ax - s), as in the method of multipliers.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from quadbox.model import Dense, Matrix, Vector
from quadbox.numerics.fit import Fit
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.fit.best import METHOD
from quadbox.solver.fit.design import design_of
from quadbox.solver.fit.normal import by_normal_equations, refined
from quadbox.solver.fit.rewrite import Method
from quadbox.solver.fit.rotations import by_rotations
from quadbox.solver.fit.tuning import MOST_WEIGHINGS, ROW_WEIGHT
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.rules.fit.independence import MOST_DENSE_ENTRIES


def by_weighted_rows(program: Program, x: Vector, monitor: Monitor, _: Method) -> Proposal:
    """A point and multipliers, without a proof. Raises `TooMuchWork`."""
    fit, box, rows, n = program.fit, program.quadratic, program.rows, program.n
    assert fit is not None
    if (len(fit.y) + n + rows.m) * (n + rows.m) > MOST_DENSE_ENTRIES:
        raise TooMuchWork
    A, aside, shift = _dense(rows.A), monitor.aside(), np.zeros(rows.m)
    sizes = np.where(A != 0, abs(A) * design_of(program).scales, np.inf).min(axis=1)
    weights = ROW_WEIGHT / np.where(sizes < np.inf, sizes, 1.0)
    M = np.block([[_dense(fit.M), np.zeros((len(fit.y), rows.m))], [weights[:, None] * A, -np.diag(weights)]])
    if not np.isfinite(M).all():
        raise TooMuchWork
    S = linalg.block_diag(_dense(box.S), np.zeros((rows.m, rows.m)))
    ends = np.concatenate([box.lower, rows.lower]), np.concatenate([box.upper, rows.upper])
    longer = Quadratic(S, np.concatenate([box.d, shift]), *ends, np.zeros(len(S), dtype=bool))
    weighted = Program.on_box(longer, Fit(M, np.concatenate([fit.y, shift])))
    design, last = design_of(weighted), np.inf
    z = by_normal_equations(weighted, design, longer.project(np.concatenate([x, A @ x])), False, aside)
    for _round in range(MOST_WEIGHINGS):
        z = refined(weighted, design, by_rotations(weighted, design, z, aside)[0], aside)[0].x
        assert weighted.fit is not None
        left = weighted.fit.residual(z)[0].r[len(fit.y) :]
        change, shift = float(abs(left + shift).max()), -left
        if not change < last / 2 or monitor.stop:
            break
        weighted, last = (
            replace(weighted, fit=replace(weighted.fit, y=np.concatenate([fit.y, shift]))),
            change,
        )
    is_held = np.where(shift > 0, z[n:] == rows.lower, z[n:] == rows.upper)
    return Proposal(z[:n].copy(), METHOD, multipliers=2 * weights * shift * is_held)


def _dense(matrix: Matrix) -> Dense:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
