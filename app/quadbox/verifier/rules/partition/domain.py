"""What all pieces of a partition share: the values that each variable can take, and the switches."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from quadbox.model import Dense, Indices, Mask, Vector
from quadbox.numerics.exact import float_down
from quadbox.numerics.program import Program
from quadbox.numerics.rationals import entries
from quadbox.numerics.work import CALL, ELEMENT, Work
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.linear.implied import implied_box, rounded_inwards

WHOLE_UP_TO = 2.0**52  # Below this, a whole number's neighbours are floats too.


class Domain:
    """A switch is a two-valued variable with the rows that hold only it and one continuous variable."""

    def __init__(self, program: Program, switched: Indices, switches: Indices, work: Work) -> None:
        box, rows = program.quadratic, program.rows
        work.spend(100 * CALL + 20 * ELEMENT * (rows.A.size + program.n + rows.m))
        self.program, self.switched, self.switches = program, switched, switches
        self.lower, self.upper = rounded_inwards(program, box.lower, box.upper)
        self.is_discrete = program.integer | box.binary
        if len(set(switched.tolist())) < len(switched) or self.is_discrete[switched].any():
            raise Refused("switched: must list continuous variables, each once")
        if not self.two_valued(self.lower, self.upper)[switches].all():
            raise Refused("switches: each must be binary, or whole with two values")
        # [end of the switch, side, switched variable]
        self.ranges = np.empty((2, 2, len(switched)))
        self.ranges[:, 0], self.ranges[:, 1] = self.lower[switched], self.upper[switched]
        self.is_link = np.zeros(rows.m, dtype=bool)
        i, j, a = entries(rows.A)
        self._read_links(i, j, a, work)
        # The other rows, renumbered.
        self.other_rows, is_other = np.flatnonzero(~self.is_link), ~self.is_link[i]
        self.entries = (np.cumsum(~self.is_link) - 1)[i[is_other]], j[is_other], a[is_other]
        self.row_lower, self.row_upper = rows.lower[self.other_rows], rows.upper[self.other_rows]

    def two_valued(self, lower: Vector, upper: Vector) -> Mask:
        is_unit = self.program.integer & (upper - lower == 1) & (abs(lower) < WHOLE_UP_TO)
        return np.asarray(self.program.quadratic.binary | is_unit)

    def implied(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """The tightest bounds that single rows give on this piece."""
        most, least = implied_box(self.program.with_box(lower, upper))
        if len(self.switched):  # A fixed switch's rows have been solved without any loss.
            is_set = lower[self.switches] == upper[self.switches]
            (low, high), x = self.switched_ranges(lower, upper), self.switched[is_set]
            most[x] = np.maximum(most[x], low.min(axis=0)[is_set])
            least[x] = np.minimum(least[x], high.max(axis=0)[is_set])
        return most, least

    def switched_ranges(self, lower: Vector, upper: Vector) -> tuple[Dense, Dense]:
        """Each switched variable's bounds at either end of its switch; (inf, -inf) if there is no room."""
        x, z = self.switched, self.switches
        low, high = np.maximum(self.ranges[:, 0], lower[x]), np.minimum(self.ranges[:, 1], upper[x])
        is_out = low > high
        is_out[0] |= lower[z] > self.lower[z]
        is_out[1] |= upper[z] < self.upper[z]
        low[is_out], high[is_out] = np.inf, -np.inf
        return low, high

    def cut_off_edges(self, old: tuple[Vector, Vector], new: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
        """Where the parts end that a narrowing cuts off, below and above; infinite where it cuts nothing."""
        binary, step = self.program.quadratic.binary, self.program.integer
        below = np.where(new[0] > old[0], np.where(binary, old[0], new[0] - step), -np.inf)
        above = np.where(new[1] < old[1], np.where(binary, old[1], new[1] + step), np.inf)
        return below, above

    def _read_links(self, i: Indices, j: Indices, a: Vector, work: Work) -> None:
        if not len(self.switched):
            return
        rows, places = self.program.rows, np.full(self.program.n, -1)
        places[self.switched] = np.arange(len(self.switched))
        own = np.flatnonzero((np.bincount(i, minlength=rows.m) == 2)[i])
        other = own.reshape(-1, 2)[:, ::-1].ravel()
        is_link = (places[j[own]] >= 0) & (self.switches[places[j[own]]] == j[other])
        work.spend(40 * CALL * np.count_nonzero(is_link))
        for x, z in zip(own[is_link].tolist(), other[is_link].tolist(), strict=True):
            self.is_link[i[x]] = True
            limits = float(rows.lower[i[x]]), float(rows.upper[i[x]])
            for end, value in enumerate((self.lower[j[z]], self.upper[j[z]])):
                known = self.ranges[end, :, places[j[x]]]
                low, high = _solved(float(a[x]), float(a[z]), float(value), limits)
                known[:] = max(known[0], low), min(known[1], high)


def with_binaries(program: Program) -> Program:
    """Each whole variable with two values becomes binary, which the rules for a box understand."""
    box = program.quadratic
    is_unit = program.integer & (box.upper - box.lower == 1) & (abs(box.lower) < WHOLE_UP_TO)
    return replace(
        program, quadratic=replace(box, binary=box.binary | is_unit), integer=program.integer & ~is_unit
    )


def _solved(a: float, b: float, z: float, limits: tuple[float, float]) -> tuple[float, float]:
    """The x with ax + bz within the limits, rounded outwards."""

    def least(a: float, b: float, limit: float) -> float:
        if math.isinf(limit):
            return -math.inf
        if limit == 0 and (z == 0 or z == a == 1):
            return -b * z + 0.0
        return float_down((Fraction(limit) - Fraction(b) * Fraction(z)) / Fraction(a))

    if a < 0:
        a, b, limits = -a, -b, (-limits[1], -limits[0])
    return least(a, b, limits[0]), 0.0 - least(a, -b, -limits[1])
