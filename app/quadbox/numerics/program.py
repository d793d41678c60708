"""A whole quadratic program in minimised form. Rules and methods for a box take its `Quadratic` alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quadbox.model import Mask, Problem, Sense, Vector
from quadbox.numerics.fit import Fit
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rows import Rows


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise F(x) = x'Sx + d'x + fit(x) over the box and the rows, with the `integer` variables whole."""

    quadratic: Quadratic
    rows: Rows
    integer: Mask
    fit: Fit | None = None

    @classmethod
    def of(cls, problem: Problem, sense: Sense) -> "Program":
        rows, fit, integer = Rows.none(problem.n), None, np.zeros(problem.n, dtype=bool)
        if problem.A is not None and problem.row_lower is not None and problem.row_upper is not None:
            rows = Rows.of(problem.A, problem.row_lower, problem.row_upper, (problem.lower, problem.upper))
        if problem.M is not None and problem.y is not None:
            fit = Fit(problem.M, problem.y, 1.0 if sense == "minimize" else -1.0)
        integer[problem.integer] = True
        return cls(Quadratic.of(problem, sense), rows, integer, fit)

    @classmethod
    def on_box(cls, quadratic: Quadratic, fit: Fit | None = None) -> "Program":
        return cls(quadratic, Rows.none(quadratic.n), np.zeros(quadratic.n, dtype=bool), fit)

    @property
    def n(self) -> int:
        return self.quadratic.n

    @cached_property
    def own_memo(self) -> Memo:
        return Memo()

    @cached_property
    def has_integer(self) -> bool:
        return bool(np.count_nonzero(self.integer))

    @property
    def is_box(self) -> bool:
        """Whether the `Quadratic` is all there is."""
        return not (self.rows.m or self.fit or self.has_integer)

    def like(self, problem: Problem, quadratic: Quadratic) -> "Program":
        """Another problem on the same matrices, which keeps what is known of them."""
        rows, fit = self.rows, self.fit
        if rows.m:
            rows = rows.for_problem(problem)
        if fit and problem.y is not None:
            fit = replace(fit, y=problem.y)
        return Program(quadratic, rows, self.integer, fit)

    def with_box(self, lower: Vector, upper: Vector) -> "Program":
        return replace(self, quadratic=self.quadratic.with_box(lower, upper))

    def project(self, x: Vector) -> Vector:
        """The nearest point of the box that is whole where it must be. It may violate rows."""
        quadratic = self.quadratic
        if self.has_integer:
            whole = np.minimum(np.maximum(np.rint(x), np.ceil(quadratic.lower)), np.floor(quadratic.upper))
            x = np.where(self.integer, whole, x)
        return quadratic.project(x)

    def value(self, x: Vector) -> float:
        return self.quadratic.value(x) + (self.fit.value(x) if self.fit else 0.0)

    def evaluate(self, x: Vector) -> Evaluation:
        point = self.quadratic.evaluate(x)
        return self.fit.added_to(point) if self.fit else point
