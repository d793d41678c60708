"""A bound from F less products of affine functions whose sign is known, where what is left is convex.

Each function is a row of coefficients for (1, h), with h = x - p on the movable variables.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from quadbox.model import Dense, Indices, Vector
from quadbox.numerics.quadratic import dense_submatrix
from quadbox.numerics.rounding import EPS, sum_down
from quadbox.numerics.work import CALL, ELEMENT, FLOAT, Work
from quadbox.verifier.evidence import Refused, indices, record, vector
from quadbox.verifier.rules.partition.domain import Domain
from quadbox.verifier.rules.partition.lattice import Lattice
from quadbox.verifier.rules.partition.tangent import anchor, lifted
from quadbox.verifier.rules.signatures import Evidence
from quadbox.verifier.rules.tree.minorant import Minorant, _read_cuts

_LEAST_FACTOR = 1e-90  # Three factors of this size do not underflow.
_LEAST_SIZE, _UNDERFLOW = 1e-170, 1e-300


class Ellipsoid(NamedTuple):
    minorant: Minorant  # on a box without ends, so that any edge counts as a cut

    def bounds(self, below: Vector | None, above: Vector | None, work: Work) -> tuple[float, float]:
        minorant = self.minorant
        if below is None or above is None:
            return minorant.bound, minorant.bound
        return minorant.bound, minorant.bound_outside(below, above, work)


class _Terms(NamedTuple):
    """The sum of weights[a, b] g_a g_b."""

    forms: Dense
    sizes: Dense  # what the forms' rounding is relative to
    errors: Vector  # further errors in their constants
    weights: Dense


def products_minorant(domain: Domain, box: tuple[Vector, Vector], node: Evidence, work: Work) -> Ellipsoid:
    quadratic, is_movable = domain.program.quadratic, box[0] < box[1]
    movable = np.flatnonzero(is_movable)
    m, point = len(movable), anchor(box, node)
    work.spend(200 * CALL + ELEMENT * (20 * quadratic.S.size + 40 * m**2) + m**3 / 3)
    work.hold(FLOAT * (10 * m**2 + m * quadratic.row_width))
    at, piece = quadratic.evaluate(point), _Piece(domain, box, point, movable, work)
    groups = [piece.products(node), piece.equalities(node), piece.cuts(node)]
    constant = sum_down(at.value, -at.value_error)
    if node.get("lattice") is not None:
        lattice = Lattice.read(domain.program.integer[movable], box, point, record(node, "lattice"), work)
        groups.append(_Terms(*lattice.forms(), np.zeros(len(lattice.weights)), np.diag(lattice.weights)))
        constant = sum_down(constant, lattice.remembered_least(quadratic.memo, work)[0])

    # F - F(p) - the terms = (1, h)'K(1, h). K errs by slack * sizes, and by `edge` in row and column 0.
    K, sizes, edge, count = np.zeros((m + 1, m + 1)), np.zeros((m + 1, m + 1)), np.zeros(m + 1), 0
    K[1:, 1:] = dense_submatrix(quadratic.S, movable)
    K[0, 1:] = K[1:, 0] = at.gradient[movable] / 2
    sizes += lifted(K)
    edge[1:] = at.gradient_error[movable]
    for terms in filter(None, groups):
        size, weights = lifted(terms.sizes, _LEAST_FACTOR), lifted(terms.weights + 0.0, _LEAST_FACTOR)
        errors, weights = lifted(terms.errors, _LEAST_FACTOR), (weights + weights.T) / 2
        half = terms.forms.T @ (terms.weights @ terms.forms)
        K -= (half + half.T) / 2
        sizes += size.T @ (weights @ size)
        edge += 2 * (errors @ weights) @ size
        edge[0] += errors @ weights @ errors
        count = max(count, len(weights))
    slack = (3 * count + 24) * EPS
    edge += slack * sizes[0]
    reach = np.maximum(abs(box[0] - point), abs(box[1] - point))[movable]
    bound, factor = _least(K, slack * sizes[1:, 1:], sizes.diagonal()[1:], edge, reach)
    bound, ends = sum_down(constant, bound), np.where(is_movable, np.inf, 0.0)
    factor = factor if bound > -math.inf else None
    return Ellipsoid(Minorant(bound, -ends, ends, np.zeros(len(point), dtype=bool), point, factor))


def _least(
    K: Dense, errors: Dense, diagonal: Vector, edge: Vector, reach: Vector
) -> tuple[float, tuple[Dense, Vector] | None]:
    """(bound, (R, v)) such that the true quadratic is at least bound + |Rh + v|^2."""
    m = len(reach)
    if not m:
        return sum_down(K[0, 0], -edge[0]), None
    if not (diagonal.min() >= _LEAST_SIZE and math.isfinite(errors.sum() + edge.sum())):
        return -math.inf, None
    # |h|'E|h| <= sum_i h_i^2 (Et)_i / t_i for any t > 0.
    # The factorisation and the slopes' errors get a margin each.
    root, margin = np.sqrt(diagonal), (m + 8) ** 2 * EPS * diagonal
    H = K[1:, 1:].copy()
    H.flat[:: m + 1] -= (errors @ (1 / root)) * root + 2 * margin
    R, failed = lapack.dpotrf(H.T, overwrite_a=True)
    if failed or not math.isfinite(R.trace()):
        raise Refused("weights: what is left of F is not shown to be convex")
    v = lapack.dtrtrs(R, K[0, 1:], trans=1)[0]
    # 2 e |h| is at most 2 e reach, and at most margin h^2 + e^2 / margin.
    slope_loss = edge[1:] * np.minimum(2 * reach, edge[1:] / margin)
    loss = float(v @ v + slope_loss.sum()) * (1 + (m + 8) ** 2 * EPS)
    return sum_down(K[0, 0], -edge[0], -loss, -_UNDERFLOW * (1 + float(edge.sum()))), (R, v)


class _Piece(NamedTuple):
    domain: Domain
    box: tuple[Vector, Vector]
    point: Vector
    movable: Indices
    work: Work

    def products(self, node: Evidence) -> _Terms | None:
        if node.get("pairs") is None:
            return None
        program = self.domain.program
        weights = vector(node, "products")
        self.work.spend(200 * ELEMENT * len(weights))
        pairs = indices(node, "pairs", 1 + 2 * (program.n + program.rows.m), 2 * len(weights))
        first, second = pairs[0::2], pairs[1::2]
        # The two slacks of a variable with two values have the product 0.
        variables = np.minimum(first >> 1, program.n - 1)
        is_zero = (first == 2 * variables + 1) & (second == first + 1)
        if ((weights < 0) & ~(is_zero & self.domain.two_valued(*self.box)[variables])).any():
            raise Refused("products: only that of a two-valued variable's own slacks may be negative")
        is_used = np.bincount(pairs) > 0
        slacks, places = np.flatnonzero(is_used), np.cumsum(is_used) - 1
        self._pay(len(slacks))
        cells = places[first] * len(slacks) + places[second]
        if (cells[1:] <= cells[:-1]).any():
            raise Refused("pairs: must be in rising order")
        table = np.zeros((len(slacks), len(slacks)))
        table.reshape(-1)[cells] = weights
        forms, errors = self._slacks(slacks)
        return _Terms(forms, forms, errors, table)

    def equalities(self, node: Evidence) -> _Terms | None:
        if node.get("equalities") is None:
            return None
        program, order = self.domain.program, len(self.movable) + 1
        chosen = indices(node, "equalities", program.rows.m)
        if not program.rows.is_equality[chosen].all():
            raise Refused("equalities: each must be a row whose limits are equal")
        k = len(chosen)
        self._pay(2 * k)
        residuals, errors = self._slacks(1 + 2 * (program.n + chosen))
        forms = np.concatenate((residuals, vector(node, "factors", k * order).reshape(k, order)))
        return _Terms(forms, forms, np.concatenate((errors, np.zeros(k))), np.eye(2 * k, k=k))

    def cuts(self, node: Evidence) -> _Terms | None:
        """Those of the rule `tree`, in the piece's coordinates s that run from -1 to 1."""
        if (cuts := _read_cuts(node, len(self.movable), self.work)) is None:
            return None
        self._pay(len(self.movable) + 1)
        below, above = ((end - self.point)[self.movable] for end in self.box)
        width = (self.box[1] - self.box[0])[self.movable]
        if not ((width > _LEAST_FACTOR) & (width < 1 / _LEAST_FACTOR)).all():
            raise Refused("weights: cuts need a finite piece")
        forms = np.diag(np.append(1.0, 2 / width))
        sizes = forms.copy()
        forms[1:, 0], sizes[1:, 0] = -(below + above) / width, (abs(below) + abs(above)) / width
        table, table[0, 0] = cuts
        return _Terms(forms, sizes, np.zeros(len(forms)), table)

    def _slacks(self, slacks: Indices) -> tuple[Dense, Vector]:
        """Number 0 is the constant 1. Then each variable, and each row, has its lower and its upper slack."""
        program, point = self.domain.program, self.point
        rows, n = program.rows, program.n
        owners, is_upper = np.divmod(slacks - 1, 2)
        of_box, of_rows = (slacks > 0) & (owners < n), owners >= n
        lower, upper = np.concatenate((self.box[0], rows.lower)), np.concatenate((self.box[1], rows.upper))
        limits = np.where(slacks == 0, 0.0, np.where(is_upper, upper[owners], lower[owners]))
        if np.isinf(limits).any():
            raise Refused("pairs: a slack needs a finite limit")
        chosen = rows.A[owners[of_rows] - n]
        A = np.zeros((len(slacks), n))
        A[of_rows] = chosen if isinstance(chosen, np.ndarray) else chosen.toarray()
        A[of_box, owners[of_box]] = 1.0
        forms = np.column_stack((A @ point - limits, A[:, self.movable])) * (1 - 2 * is_upper[:, None])
        forms[slacks == 0, 0] = 1.0
        return forms, of_rows * (rows.row_width + 2) * EPS * (lifted(A) @ lifted(point))

    def _pay(self, forms: int) -> None:
        n, m = self.domain.program.n, len(self.movable) + 1
        self.work.hold(FLOAT * forms * (6 * n + 6 * forms))
        self.work.spend(100 * CALL + ELEMENT * forms * (20 * n + 12 * forms) + 4 * forms * m * (forms + m))
