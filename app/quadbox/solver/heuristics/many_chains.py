"""16 Metropolis chains in the lanes of one vector. On a sparse matrix they cost about as much as four."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from quadbox.model import Indices, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.heuristics.lanes import LANES, move_in_lanes

Singles = NDArray[np.float32]

_NOISE = 2**14  # Sweeps read one table of random numbers, each from another place.
_SELECTION_STEP = 0.006  # of the unit heat: each time the chains have cooled so much, the worst are replaced
_REPLACED = 2


@kernel(
    "void(f4[::1], u4[::1], i8[::1], f4[:, ::1], f4[:, ::1], f8[:, ::1], f4[::1], f8[::1], f4[::1], i8[::1])"
)
def _sweep(
    entries: Singles,
    columns: NDArray[np.uint32],
    starts: Indices,
    own: Singles,
    points: Singles,
    values: Vector,
    best: Singles,
    heats: Vector,
    noise: Singles,
    offsets: Indices,
) -> None:
    """One sweep at each heat. The rows of `values` are each chain's value, its running sum, and the best."""
    changes = np.zeros(LANES, np.float32)
    for sweep in range(len(heats)):
        for i in range(len(points)):
            place = offsets[sweep] + (LANES + 1) * i % _NOISE
            move_in_lanes(
                entries,
                columns,
                own,
                points,
                noise,
                changes,
                i,
                starts[i],
                starts[i + 1],
                place,
                heats[sweep],
            )
        for lane in range(LANES):
            values[0, lane] += changes[lane]
            values[1, lane] += values[0, lane]
            changes[lane] = 0
            if values[0, lane] < values[2, 0]:
                values[2, 0] = values[0, lane]
                for i in range(len(points)):
                    best[i] = points[i, lane]


class ManyChains:
    """Works on the box [-1, 1]^n with f divided by the unit heat, where float32 is accurate enough."""

    def __init__(self, quadratic: Quadratic, unit_heat: float, rng: np.random.Generator) -> None:
        self._rng, self._selected_at = rng, np.inf
        self._radius = radius = (quadratic.upper - quadratic.lower) / 2
        self._centre = quadratic.lower + radius
        S = sparse.csr_array(sparse.csr_array(quadratic.S) * (radius / unit_heat) * radius[:, None])
        linear, curvature = quadratic.gradient(self._centre) * radius / unit_heat, S.diagonal()
        reach = np.where((curvature > 1e-20) & ~quadratic.binary, 0.5 / np.maximum(curvature, 1e-20), 0.0)
        pairs = sparse.csr_array(2 * (S - sparse.diags_array(curvature)))
        self._rows = (
            pairs.data.astype(np.float32),
            pairs.indices.astype(np.uint32),
            pairs.indptr.astype(np.int64),
        )
        self._own = np.column_stack((linear, curvature, reach)).astype(np.float32)
        self._points = _aligned(quadratic.n)
        self._points[:] = rng.choice((-1, 1), self._points.shape)
        start = (self._points * (S @ self._points + linear[:, None])).sum(axis=0)
        self._values = np.array((start, np.zeros(LANES), np.full(LANES, np.inf)))
        self._best = self._points[:, 0].copy()

    def sweep(self, heats: Vector) -> None:
        if self._selected_at - heats[0] >= _SELECTION_STEP:
            self._selected_at = heats[0]
            self._replace_the_worst()
        noise = self._rng.standard_exponential(2 * _NOISE + LANES, dtype=np.float32)
        offsets = self._rng.integers(0, _NOISE, len(heats))
        _sweep(*self._rows, self._own, self._points, self._values, self._best, heats, noise, offsets)

    def best(self) -> Vector:
        return np.asarray(self._centre + self._radius * self._best)

    def _replace_the_worst(self) -> None:
        """The mean value since the last selection tells a good valley from a lucky moment."""
        order = np.argsort(self._values[1])
        good, bad = order[:_REPLACED], order[-_REPLACED:]
        self._points[:, bad], self._values[0, bad] = self._points[:, good], self._values[0, good]
        self._values[1] = 0


def _aligned(n: int) -> Singles:
    """Each variable's lanes fill one cache line."""
    memory = np.empty((n + 1) * LANES, np.float32)
    first = -memory.ctypes.data % (4 * LANES) // 4
    return memory[first : first + n * LANES].reshape(n, LANES)
