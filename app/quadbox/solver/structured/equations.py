"""Finds a few squared equations |L'z - t|^2 behind dense penalties, and meets them from both ends.

Moving one variable breaks every equation, so local search is lost. Instead all settings of one half of the
variables are matched with the nearest of all settings of the other half.
"""

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.structured.corners import corners_of

_LEAST_VARIABLES = 12
_SAMPLE = 12  # variables in each of three samples, which show fewer equations than this
_LEAST_DROP = 30  # from the last singular value of the equations to the next
_MOST_UNEXPLAINED = 0.1  # of the pairs' weight
_TIME_SHARE = 0.5
_HALVES = (10, 13, 16, 18, 20)  # variables in each half, try after try
_SECONDS_A_SETTING = 2e-6
_QUERIES_AT_ONCE = 2**13
_KEPT = 8


def by_squared_equations(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    corners = corners_of(quadratic) if quadratic.n >= _LEAST_VARIABLES else None
    if corners is None or 2 * np.count_nonzero(corners.entries) < quadratic.n**2:
        return known
    H = (corners.pairs if isinstance(corners.pairs, np.ndarray) else corners.pairs.toarray()) / 2
    if (L := _low_rank_factor(H)) is None:
        return known
    rest = H - L @ L.T
    linear = corners.singles + rest.diagonal()
    np.fill_diagonal(rest, 0.0)
    if not abs(rest).sum() < _MOST_UNEXPLAINED * abs(H).sum():
        return known
    t = np.linalg.lstsq(L, -linear / 2)[0]
    # Missing the equations by less than this matters less than what one variable does to the other terms.
    negligible = (abs(rest).sum() + abs(linear + 2 * L @ t).sum()) / quadratic.n + 1e-12 * (t @ t)
    monitor = monitor.within(_TIME_SHARE * monitor.seconds_left)
    x, value, search = known.x, quadratic.value(known.x), LocalSearch(quadratic, monitor.options.seed)
    for half in _HALVES:
        z, moved = corners.nearest(x), search.rng.permutation(quadratic.n)[: 2 * half]
        if np.sum((z @ L - t) ** 2) <= negligible or _SECONDS_A_SETTING * 2**half > monitor.seconds_left:
            break
        found, reached = search.improve(corners.point(_nearest_settings(L, t, z, moved, monitor)), half)
        if reached < value:
            x, value = found, reached
        if monitor.report("equations", value, x) or len(moved) == quadratic.n:
            break
    return Proposal(x, "local_search").with_better_bound(known)


def _low_rank_factor(H: Dense) -> Dense | None:
    """L of few columns with H = LL' off the diagonal, if a sample of H suggests one."""
    size = min(_SAMPLE, len(H) // 3)
    sample = np.linspace(0, len(H) - 1, 3 * size).astype(np.int64)
    W, sets = H[np.ix_(sample, sample)], [slice(k, None, 3) for k in range(3)]
    singular = np.linalg.svd(W[sets[0], sets[1]], compute_uv=False)
    # A random matrix's last singular value is often far below the others, so that drop does not count.
    drops = np.flatnonzero(singular[:-2] > _LEAST_DROP * np.maximum(singular[1:-1], 1e-12 * singular[0]))
    if not len(drops):
        return None
    rank, diagonal = int(drops[-1]) + 1, np.empty(len(W))
    # The diagonal is lost among the linear terms. For three disjoint sets, W_aa = W_ab pinv(W_cb) W_ca.
    for a, b, c in (sets, sets[1:] + sets[:1], sets[2:] + sets[:2]):
        U, values, Vt = np.linalg.svd(W[c, b])
        diagonal[a] = ((W[a, b] @ Vt[:rank].T) * (W[a, c] @ U[:, :rank]) / values[:rank]).sum(axis=1)
    if not np.isfinite(diagonal).all():
        return None
    columns = H[:, sample]
    columns[sample, np.arange(len(W))] = diagonal
    values, vectors = np.linalg.eigh(columns[sample])
    return columns @ (vectors[:, -rank:] / np.sqrt(values[-rank:])) if values[-rank] > 0 else None


def _nearest_settings(L: Dense, t: Vector, z: Vector, moved: Indices, monitor: Monitor) -> Dense:
    """The few points, as rows, that come nearest to L'z = t and differ from z only in these variables."""
    from scipy.spatial import KDTree  # It takes a while to load, and most problems never come here.

    radius, points = float(np.linalg.norm(z @ L - t)), [z.copy()]
    z[moved] = 0
    halves = np.array_split(moved, 2)
    (left, left_codes), (right, right_codes) = (_subset_sums(L[half]) for half in halves)
    tree, wanted = KDTree(left, balanced_tree=False, compact_nodes=False), t - z @ L - right
    for start in range(0, len(wanted), _QUERIES_AT_ONCE):
        found = tree.query(wanted[start : start + _QUERIES_AT_ONCE], distance_upper_bound=radius)
        distances, matches = np.asarray(found[0]), np.asarray(found[1])
        for k in np.argsort(-distances)[np.isinf(distances).sum() :][-_KEPT:]:
            for half, code in zip(halves, (left_codes[matches[k]], right_codes[start + k]), strict=True):
                z[half] = code >> np.arange(len(half)) & 1
            points.append(z.copy())
            radius = float(distances[k])
        if monitor.stop:
            break
    return np.array(points[-_KEPT:])


def _subset_sums(rows: Dense) -> tuple[Dense, Indices]:
    """Each distinct sum of some of the rows, and a number whose bits say which."""
    sums = np.zeros((1, rows.shape[1]))
    for row in rows:
        sums = np.concatenate((sums, sums + row))
    keys = sums @ np.sqrt(np.arange(2, 2 + rows.shape[1]))
    codes = np.unique(np.rint(keys * (1e12 / (abs(keys).max() or 1.0))), return_index=True)[1]
    return sums[codes], codes
