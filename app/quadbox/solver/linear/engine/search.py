"""Follows the central path of a reduced problem, and says when it has found what."""

import math
from collections.abc import Iterator

from quadbox.model import Vector
from quadbox.solver.linear.engine.faces import Face
from quadbox.solver.linear.engine.finish import Finish
from quadbox.solver.linear.engine.interior import Interior, Measures
from quadbox.solver.linear.engine.reduced import Analysis, Reduced
from quadbox.solver.linear.engine.solution import Solution
from quadbox.solver.linear.engine.steps import count_doubtful
from quadbox.solver.run.monitor import Monitor

# An iterate's error is the worst of its relative residuals and gap. At these a proof may use it, the finish
# is first tried, it is no use to a later solve, and rounding has the last word.
_NEAR, _SOLVED, _LATE, _EXHAUSTED = 1e-3, 1e-7, 1e-9, 1e-13
_STRIDE = 30.0  # the fall in the error between two finishes, and between two iterates that are kept
_MOST_ITERATIONS, _PATIENCE, _PATIENCE_IF_SOLVED = 300, 60, 5
_ROUNDS, _WARM_ROUNDS = 2, 4  # of the finish
_FINISHED_GAP, _PROOF_SHARE = 1e-8, 0.3  # of the objective, and of the allowed gap
_CANCELLATION = 1e-6  # The objective counts as at least this much of its terms.
_BEYOND, _CLEAR = 1e6, 1e-11  # A Farkas vector rules out x this many times as long, by this much of its size.
_CENTRED = 1e3  # times its gap: the residuals with which an old iterate still serves
_WORTH_REPORTING = 300_000  # entries of L, beside which checking an iterate against the rows is cheap
_FEASIBLE = 1e-11


class Search:
    def __init__(self, reduced: Reduced, analysis: Analysis, monitor: Monitor) -> None:
        self._reduced, self._analysis, self._monitor = reduced, analysis, monitor
        self._task = reduced.task(analysis)
        self._method = Interior(analysis.system, analysis.ldl, self._task, lambda: monitor.stop)
        self._best = Face.empty(len(reduced.kept))
        self._interior: tuple[float, Vector | None] = math.inf, None

    def candidates(self, start: Solution | None) -> Iterator[Solution]:
        """Those that are "solved" may still miss a row. Any other is the last."""
        method = self._method
        if not len(method.point.t):  # Equalities alone make one face.
            yield from self._on_face(Face(self._best.u.copy(), method.working_set()), 1)
        elif start is not None:
            yield from self._on_face(self._reduced.face_of(start, self._task), _WARM_ROUNDS)
        if (start is not None and self._resume()) or (not self._monitor.stop and method.begin()):
            yield from self._follow()
        yield self._reduced.solution("stopped" if self._monitor.stop else "failed", self._best)

    def _follow(self) -> Iterator[Solution]:
        method, analysis = self._method, self._analysis
        analysis.path, analysis.places = [], method.sides.places.tobytes()
        finish_at, keep_at, least, idle = _SOLVED, 1 / _STRIDE, math.inf, 0
        now = last = best = method.measure()
        for count in range(_MOST_ITERATIONS):
            primal, dual = now.primal / now.x_size, now.dual / now.y_size
            error = max(primal, dual, (now.gap + now.doubt / 10) / self._size(now))
            if not math.isfinite(error + now.x_size + now.y_size):
                break
            if hopeless := self._as_hopeless(now, last, idle):
                yield hopeless
            progress = error + primal + dual  # The relative gap may stand still while the residuals fall.
            idle = 0 if progress < 0.9 * least else idle + 1
            if progress < least:
                least, best, self._best.u[:] = progress, now, method.point.u
            if _LATE < error < keep_at:
                keep_at = error / _STRIDE
                analysis.path.append(method.point.copy())
            if error < _NEAR:
                self._consider_for_proof(now)
            if self._report(now, error):
                return
            if error < finish_at and count:
                finish_at, guess = error / _STRIDE, Face(method.point.u.copy(), method.working_set())
                if face := self._finish(now).run(guess, _FINISHED_GAP * self._size(now), _ROUNDS):
                    yield self._solved(face)
            if (error < _EXHAUSTED and count) or idle > (
                _PATIENCE_IF_SOLVED if least < _SOLVED else _PATIENCE
            ):
                break
            if not method.iterate(now):
                return
            last, now = now, method.measure()
        if least < _SOLVED:
            self._finish(best).tidy(self._best.u)
            yield self._solved(self._best)

    def _as_hopeless(self, now: Measures, last: Measures, idle: int) -> Solution | None:
        """If the iterate holds a Farkas vector, or the last step a ray."""
        method = self._method
        if now.excess > now.x_size * (_BEYOND * now.leak + _CLEAR * now.y_size):
            self._best.u[method.n :] = method.point.u[method.n :]
            return self._reduced.solution("infeasible", self._best)
        is_running_off = now.objective < last.objective and (idle or now.x_size > 10 * last.x_size)
        if is_running_off and (ray := method.ray()) is not None:
            return self._reduced.solution("unbounded", self._best, ray)
        return None

    def _on_face(self, face: Face, rounds: int) -> Iterator[Solution]:
        """This face, or one near it, may hold the solution."""
        point = self._method.point
        point.u[:], point.t[:], point.z[:] = face.u, 1.0, 0.0
        now = self._method.measure()
        if math.isfinite(now.x_size + now.y_size) and (
            found := self._finish(now).run(face, math.inf, rounds)
        ):
            solution = self._solved(found)
            self._monitor.report("active_set", self._reduced.program.quadratic.value(solution.x))
            yield solution

    def _resume(self) -> bool:
        """Go on from the last iterate of the last solve that is still well centred for this one."""
        method = self._method
        if self._analysis.places == method.sides.places.tobytes():
            for point in reversed(self._analysis.path):
                method.resume(point)
                now = method.measure()
                residuals = now.primal * now.y_size + now.dual * now.x_size
                if now.doubt < now.gap and residuals < _CENTRED * now.gap:
                    return True
        return False

    def _consider_for_proof(self, now: Measures) -> None:
        allowed = _PROOF_SHARE * self._monitor.allowed_gap(now.objective + self._reduced.offset)
        if now.gap and now.gap + now.doubt < allowed:
            doubtful = count_doubtful(self._task, self._method.at)
            if doubtful <= self._interior[0]:
                self._interior = doubtful, self._method.point.u.copy()

    def _solved(self, face: Face) -> Solution:
        found = self._reduced.solution("solved", face)
        if self._interior[1] is not None:
            found.interior = self._reduced.interior(self._interior[1])
        return found

    def _report(self, now: Measures, error: float) -> object:
        program, value, x = self._reduced.program, now.objective + self._reduced.offset, None
        if self._analysis.ldl.entries > _WORTH_REPORTING and now.primal < _FEASIBLE * now.x_size:
            whole = self._reduced.lift(self._method.point.u)[: program.n]
            if program.rows.violation(whole) <= self._monitor.options.feasibility_tolerance / 100:
                value, x = program.quadratic.value(whole), whole
        return self._monitor.report("interior_point", value, x, residual=error)

    def _size(self, now: Measures) -> float:
        """What the objective's error is measured against."""
        value = now.objective + self._reduced.offset
        least = min(abs(value), abs(value + self._reduced.program.quadratic.q))
        return least + _CANCELLATION * (now.objective_size + now.x_size * now.y_size / 10)

    def _finish(self, now: Measures) -> Finish:
        root = math.sqrt(self._method.n or 1)
        units = now.x_size / root, now.y_size / root
        return Finish(self._analysis, self._task, units, lambda: self._monitor.stop)
