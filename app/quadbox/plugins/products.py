"""Takes a quadratic objective that CVXPY refuses through CVXPY's own reductions.

Each product of two affine expressions is replaced by a new variable z, and its factors are tied to new
variables u and v by equalities. CVXPY accepts that problem. In its arrays the cost of z_k is the weight of
u_k v_k, and the equalities give u and v, so all three can be substituted out again.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.atoms.quad_form import QuadForm
from scipy import sparse

from quadbox.model import Indices
from quadbox.plugins.model import Model

_POWER = type(cp.square(cp.Variable()))


class Products:
    def __init__(self, problem: Any) -> None:
        self._triples: list[tuple[Any, Any, Any]] = []
        self._ties: list[Any] = []
        objective = type(problem.objective)(self._linearised(problem.objective.expr))
        self.surrogate = cp.Problem(objective, [*problem.constraints, *self._ties])

    def _linearised(self, term: Any) -> Any:
        if not term.args or term.is_affine():
            return term
        first, last = term.args[0], term.args[-1]
        if term.is_real() and all(each.is_affine() and each.is_real() for each in term.args):
            if isinstance(term, cp.multiply):
                return self._product(*(each + np.zeros(term.shape) for each in term.args))
            if isinstance(term, _POWER) and term.p.value == 2:
                return self._product(first, first)
            if isinstance(term, cp.quad_over_lin) and last.is_constant():
                squares = cp.sum(self._product(first, first), axis=getattr(term, "axis", None))
                return cp.reshape(squares, term.shape, order="F") / last
            if isinstance(term, QuadForm) and last.is_constant():
                return cp.reshape(cp.sum(self._product(first, last @ first)), term.shape, order="F")
            if isinstance(term, MulExpression) and max(first.ndim, last.ndim) <= 2:
                return cp.reshape(self._matrix_product(first, last), term.shape, order="F")
        return term.copy([self._linearised(each) for each in term.args])

    def _product(self, left: Any, right: Any) -> Any:
        z, u, v = (cp.Variable(left.size) for _ in range(3))
        self._triples.append((z, u, v))
        self._ties += [u == cp.vec(left, order="F"), v == cp.vec(right, order="F")]
        return cp.reshape(z, left.shape, order="F")

    def _matrix_product(self, left: Any, right: Any) -> Any:
        inner = right.shape[0]
        height, width = left.size // inner, right.size // inner
        j, i, k = np.indices((width, height, inner)).reshape(3, -1)
        terms = self._product(
            cp.vec(left, order="F")[i + height * k], cp.vec(right, order="F")[k + inner * j]
        )
        return cp.sum(cp.reshape(terms, (inner, height * width), order="F"), axis=0)

    def substituted(self, model: Model, starts: Mapping[int, int]) -> tuple[Model, Indices, Indices]:
        """The user's problem, from the surrogate's. Also the columns and the rows that it keeps."""
        z, u, v = (
            np.array([starts[each[k].id] + i for each in self._triples for i in range(each[k].size)], int)
            for k in range(3)
        )
        if model.A[:, z].count_nonzero() or model.C[z].count_nonzero():
            raise cp.SolverError(
                "Quadbox needs a quadratic objective, but a product is inside another function."
            )
        m, n = model.A.shape
        columns, ties = np.delete(np.arange(n), np.concatenate((z, u, v))), (model.A[:, u], model.A[:, v])
        rows = np.flatnonzero(abs(ties[0]).sum(axis=1) + abs(ties[1]).sum(axis=1) == 0)
        # A tie reads ±u + a'x = limit, so u = u0 + Ux.
        A, limits = model.A[:, columns], np.where(np.isin(np.arange(m), rows), 0.0, model.row_lower)
        (U, u0), (V, v0) = ((-tie.T @ A, tie.T @ limits) for tie in ties)
        w = model.d[z]
        own = replace(
            model,
            C=sparse.csr_array(model.C[columns][:, columns] + U.T @ sparse.diags_array(w) @ V),
            d=model.d[columns] + U.T @ (w * v0) + V.T @ (w * u0),
            q=model.q + float(w @ (u0 * v0)),
            A=A[rows],
            **{name: getattr(model, name)[columns] for name in ("lower", "upper", "integer")},
            **{name: getattr(model, name)[rows] for name in ("row_lower", "row_upper")},
        )
        return own, columns, rows
