"""The public convex problems with rows, and a control problem of any length."""

import csv
import zlib
from typing import NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.common import DATA
from quadbox.formats import read_file

FOLDER = DATA / "constrained"
_ROUNDING = 1e-12  # of the sum of a row's terms
# Each takes one of the solvers several seconds.
SLOW = {"BOYD1", "BOYD2", "CONT-200", "CONT-201", "CONT-300", "CVXQP1_L", "CVXQP2_L", "CVXQP3_L"}


class Instance(NamedTuple):
    C: sparse.csr_array | np.ndarray
    d: np.ndarray
    q: float
    lower: np.ndarray
    upper: np.ndarray
    A: sparse.csr_array | np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray

    def value(self, x):
        return float(x @ (self.C @ x + self.d) + self.q)

    def misses(self, x):
        """How far x is outside the box and the rows. No float meets a row of size 1e11 to 1e-6."""
        values, rounding = np.r_[x, self.A @ x], _ROUNDING * np.r_[0 * x, abs(self.A) @ abs(x)]
        lower, upper = np.r_[self.lower, self.row_lower], np.r_[self.upper, self.row_upper]
        return np.maximum(np.maximum(lower - values, values - upper) - rounding, 0)

    def dense(self):
        return self._replace(C=self.C.toarray(), A=self.A.toarray())


def listed(folder):
    """Each instance's name and best known value, if it has one."""
    with (FOLDER / "values.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["file"].startswith(f"{folder}/")]
    names = (row["file"].split("/")[1].removesuffix(".npz") for row in rows)
    values = (None if row["best_known"] in ("", "infeasible") else float(row["best_known"]) for row in rows)
    return dict(zip(names, values, strict=True))


def load(folder, name):
    p = read_file(FOLDER / folder / f"{name}.npz").problem
    rows = (np.empty((0, p.n)), np.empty(0), np.empty(0)) if p.A is None else (p.A, p.row_lower, p.row_upper)
    C = sparse.csr_array(p.C)
    return Instance(
        sparse.csr_array((C + C.T) / 2), p.d, p.q, p.lower, p.upper, sparse.csr_array(rows[0]), *rows[1:]
    )


def disguised(p, name, seed, decades, is_exact=False):
    """Shuffled, with each variable and row in a unit within these decades of its own. Also the way back."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    m, n = p.A.shape
    (columns, column_units), (rows, row_units) = (
        (rng.permutation(size), 10 ** rng.uniform(-decades, decades, size)) for size in (n, m)
    )
    if is_exact:
        column_units, row_units = (np.exp2(np.log2(units).round()) for units in (column_units, row_units))
    X = sparse.csr_array((column_units, (columns, np.arange(n))), (n, n))
    R = sparse.csr_array((row_units, (np.arange(m), rows)), (m, m))
    C = X.T @ p.C @ X
    box = p.lower[columns] / column_units, p.upper[columns] / column_units
    limits = p.row_lower[rows] * row_units, p.row_upper[rows] * row_units
    A = (R @ p.A @ X).sorted_indices()
    return Instance(sparse.csr_array((C + C.T) / 2), X.T @ p.d, p.q, *box, A, *limits), lambda x: X @ x


def control(steps, seed=0):
    """Two coupled masses follow a random track with limited force and speed. A step has 4 + 2 variables."""
    rng, h = np.random.default_rng(seed), 0.1
    motion = np.eye(4) + h * np.array([[0, 1, 0, 0], [-2, -0.2, 1, 0], [0, 0, 0, 1], [1, 0, -2, -0.2]])
    force = h * np.array([[0, 0], [1, 0], [0, 0], [0, 1]])
    own, before = np.hstack((np.eye(4), -force)), np.hstack((-motion, np.zeros((4, 2))))
    A = sparse.kron(sparse.eye_array(steps), own) + sparse.kron(sparse.eye_array(steps, k=-1), before)
    A = sparse.csr_array(A)
    A.eliminate_zeros()
    weights, track = np.tile([1, 0.1, 1, 0.1, 0.01, 0.01], steps), np.zeros((steps, 6))
    track[:, [0, 2]] = np.repeat(rng.uniform(-1, 1, (steps // 50 + 1, 2)), 50, axis=0)[:steps]
    limit, zero = np.tile([np.inf, 0.5, np.inf, 0.5, 1, 1], steps), np.zeros(4 * steps)
    C = sparse.diags_array(weights, format="csr")
    return Instance(C, -2 * weights * track.ravel(), 0.0, -limit, limit, A, zero, zero)
