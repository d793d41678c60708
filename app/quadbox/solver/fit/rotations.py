"""An active-set method on an orthogonal factor of M, for when M'M has lost the digits that decide the set.

It minimises |Au - b|² + 2c'u, where u is the scaled x. QR is A on the independent columns `basis`.
"""

import numpy as np
from scipy import linalg

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rounding import EPS
from quadbox.solver.fit.design import Design
from quadbox.solver.fit.face import face_of
from quadbox.solver.fit.large import in_time
from quadbox.solver.fit.normal import inside
from quadbox.solver.fit.tuning import RANK_TOLERANCE
from quadbox.solver.run.monitor import Monitor

_STEPS_A_VARIABLE = 20


def by_rotations(
    program: Program, design: Design, x: Vector, monitor: Monitor
) -> tuple[Vector, Vector | None]:
    """The minimum, or else a point and a direction in which F seems to fall for ever."""
    state = _ActiveSet(program, design, x, monitor)
    is_barred = np.zeros(len(x), dtype=bool)
    for _ in range(_STEPS_A_VARIABLE * len(x)):
        before = set(state.basis)
        pull = state.descend()
        x = program.quadratic.project(state.u * design.scales)
        if monitor.report("rotations", program.value(x), x):
            break
        # A variable that rounding sends straight back to its bound must wait until another has got in.
        if state.entered >= 0 and before - set(state.basis) == {state.entered}:
            is_barred[state.entered] = True
        elif state.entered >= 0:
            is_barred[:] = False
        pull[is_barred] = 0.0
        if not pull.any():
            break
        variable = int(abs(pull).argmax())
        if (ray := state.enter(variable, float(np.sign(pull[variable])))) is not None:
            return x, ray * design.scales
        is_barred[variable] = state.entered < 0
    return x, None


class _ActiveSet:
    def __init__(self, program: Program, design: Design, x: Vector, monitor: Monitor) -> None:
        quadratic, scales = program.quadratic, design.scales
        assert program.fit is not None
        self.basis: list[int] = face_of(design, inside(quadratic, x), monitor).basis.tolist()
        top, self._A = in_time(
            lambda: design.orthogonal, 4.0 * len(x) * min(design.M.shape) * design.M.shape[0], monitor
        )
        self._b, self._c = program.fit.y @ top, quadratic.d * scales / 2
        self.u, self._lower, self._upper = x / scales, quadratic.lower / scales, quadratic.upper / scales
        self._Q, self._R = linalg.qr(self._A[:, self.basis], check_finite=False)
        self.entered = -1

    def descend(self) -> Vector:
        """Walk to the minimum of the face, or of a smaller one. Returns the other variables' pulls."""
        while True:
            k, z = len(self.basis), (self._A @ self.u - self._b) @ self._Q
            w = self._solve(self._c[self.basis], "T")
            if (blocking := self._move(self.basis, -self._solve(z[:k] + w), 1.0)) < 0:
                break
            self._drop(blocking)
        # Orthogonal to the basis by construction, so slopes keep their digits when the residual is small.
        z[:k] = -w
        size = float(np.linalg.norm(z))
        if size <= EPS * float(np.linalg.norm(self.u)) and not self._c.any():
            return np.zeros(len(self.u))
        pull = -((self._Q @ z) @ self._A + self._c)
        is_held = np.where(pull > 0, self.u >= self._upper, self.u <= self._lower)
        pull[is_held | (abs(pull) <= RANK_TOLERANCE * (size + abs(self._c)))] = 0.0
        pull[self.basis] = 0.0
        return np.asarray(pull)

    def enter(self, variable: int, way: float) -> Vector | None:
        """A dependent column replaces the first that its move sends to a bound. With none, it is a ray."""
        k, column, self.entered = len(self.basis), self._A[:, variable] @ self._Q, -1
        if np.linalg.norm(column[k:]) <= RANK_TOLERANCE:
            moving, flat = [*self.basis, variable], way * np.append(-self._solve(column[:k]), 1.0)
            flat[abs(flat) <= RANK_TOLERANCE * abs(flat).max()] = 0.0
            if not self._c[moving] @ flat < -RANK_TOLERANCE * (abs(self._c[moving]) @ abs(flat)):
                return None
            if (blocking := self._move(moving, flat, np.inf)) < 0:
                return np.bincount(moving, flat, len(self.u)).astype(np.float64)
            if blocking == k:
                return None
            self._drop(blocking)
        self._Q, self._R = linalg.qr_insert(
            self._Q, self._R, self._A[:, variable], len(self.basis), "col", check_finite=False
        )
        self.basis.append(variable)
        self.entered = variable
        return None

    def _drop(self, place: int) -> None:
        self._Q, self._R = linalg.qr_delete(
            self._Q, self._R, place, 1, "col", overwrite_qr=True, check_finite=False
        )
        del self.basis[place]

    def _solve(self, right: Vector, way: str = "N") -> Vector:
        k = len(self.basis)
        return np.asarray(linalg.lapack.dtrtrs(self._R[:k], right, trans=int(way == "T"))[0]) if k else right

    def _move(self, variables: list[int], step: Vector, most: float) -> int:
        """Returns the place of the variable that a bound stopped, or -1."""
        u, ends = self.u[variables], np.where(step > 0, self._upper[variables], self._lower[variables])
        room = np.where(step != 0, (ends - u) / step, np.inf)
        length = float(room.min(initial=most))
        if not (length < np.inf and np.isfinite(step).all()):
            return -1
        self.u[variables] = np.clip(u + length * step, self._lower[variables], self._upper[variables])
        if length == most:
            return -1
        blocking = int(room.argmin())
        self.u[variables[blocking]] = ends[blocking]
        return blocking
