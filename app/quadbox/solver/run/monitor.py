"""What every method reports to. It keeps the trace and the best point, and says when to stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from quadbox.model import Indices, Options, Problem, StoppedBy, Vector
from quadbox.solver.run import clock
from quadbox.solver.run.progress import Progress
from quadbox.solver.run.trace import NoTrace, Trace
from quadbox.verifier.assess import allowed_gap

# Methods aim a little inside the allowed gap, which leaves room for the verifier's rounding allowances.
_AIM = 0.99
_AFTERTHOUGHT, _LEAST_AFTERTHOUGHT = 3.0, 2.0  # times the seconds spent, and seconds


@dataclass
class Run:
    """The state of one solve, in the terms of the whole minimised problem without q."""

    options: Options
    progress: Progress
    trace: Trace
    q: float
    best_x: Vector | None = None
    best_value: float = math.inf
    bound: float = -math.inf
    iterations: int = 0
    # From the problem as it was read, for the result.
    warnings: tuple[str, ...] = ()
    variables: tuple[str, ...] | None = None
    row_names: tuple[str, ...] | None = None

    @classmethod
    def of(cls, problem: Problem, q: float, options: Options, progress: Progress, trace: Trace) -> "Run":
        run = cls(options, progress, trace, q)
        run.warnings, run.variables, run.row_names = problem.warnings, problem.variables, problem.row_names
        return run


@dataclass(frozen=True)
class Monitor:
    """A view of the run for the problem that a method was given, which may be a part of the whole."""

    run: Run
    deadline: float
    lift: Callable[[Vector], Vector] = lambda x: x.copy()
    value_offset: float = 0.0
    bound_offset: float = 0.0
    gap_share: float = _AIM
    counts_iterations: bool = True

    @property
    def options(self) -> Options:
        return self.run.options

    @property
    def seconds_left(self) -> float:
        return self.deadline - clock.now()

    @property
    def seconds_spent(self) -> float:
        return clock.now() - self.run.trace.started

    @property
    def stop(self) -> StoppedBy | None:
        """Why the method must stop now, if it must. Any thread may ask."""
        if self.run.progress.is_cancelled:
            return "cancelled"
        if self.counts_iterations and self.run.iterations >= (self.options.max_iterations or math.inf):
            return "iteration_limit"
        return "time_limit" if clock.now() >= self.deadline else None

    def iterations_left(self, at_most: int) -> int:
        """How many iterations a compiled loop may run before it reports."""
        limit = self.options.max_iterations if self.counts_iterations else None
        return at_most if limit is None else max(0, min(at_most, limit - self.run.iterations))

    def allowed_gap(self, value: float) -> float:
        """A bound this far below `value` makes a point of that value optimal. It may be 0."""
        return self.gap_share * allowed_gap(value + self.value_offset, self.run.q, self.options)

    def report(
        self,
        phase: str,
        value: float,
        x: Vector | None = None,
        *,
        iterations: int = 1,
        bound: float | None = None,
        **details: float,
    ) -> StoppedBy | None:
        """Count iterations and trace them, from one thread at a time. Returns `stop`.

        `x` is a feasible point with this value. `details` are residual, step, theta and nodes.
        """
        run, value = self.run, value + self.value_offset
        run.iterations += iterations
        whole = None
        if x is not None and (value < run.best_value or run.options.trace_x):
            whole = self.lift(x)
            if value < run.best_value and math.isfinite(value + run.q):
                run.best_x, run.best_value = whole, value
        if bound is not None:
            run.bound = max(run.bound, min(bound + self.bound_offset, run.best_value))
        run.trace.add(
            phase, run.iterations, value, run.bound, whole if run.options.trace_x else None, details
        )
        return self.stop

    def within(self, seconds: float) -> "Monitor":
        """The same, with an earlier deadline."""
        return replace(self, deadline=min(self.deadline, clock.now() + seconds))

    def at_least(self, seconds: float) -> "Monitor":
        """The same, for a last check that must not be skipped for want of time or iterations."""
        return replace(self, deadline=max(self.deadline, clock.now() + seconds), counts_iterations=False)

    def in_proportion(self) -> "Monitor":
        """The same, for an afterthought that should not take much longer than the solve has so far."""
        return self.within(max(_LEAST_AFTERTHOUGHT, _AFTERTHOUGHT * self.seconds_spent))

    def aside(self, q: float = 0.0) -> "Monitor":
        """The same deadline and cancel, for work that leaves no mark on the trace or the best point."""
        run = Run(self.options, self.run.progress, NoTrace(), q)
        return Monitor(run, self.deadline, counts_iterations=False)

    def without_iteration_limit(self) -> "Monitor":
        return replace(self, counts_iterations=False)

    def part(
        self, variables: Indices, x: Vector, value_offset: float, bound_offset: float, gap_share: float = 1.0
    ) -> "Monitor":
        """The view for a subproblem in these variables, with the others as in x.

        The offsets turn the subproblem's value and bound into this problem's.
        """

        def lift(part: Vector) -> Vector:
            whole = x.copy()
            whole[variables] = part
            return self.lift(whole)

        offsets = self.value_offset + value_offset, self.bound_offset + bound_offset
        return Monitor(
            self.run, self.deadline, lift, *offsets, self.gap_share * gap_share, self.counts_iterations
        )
