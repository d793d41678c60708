"""Holds what an answer or a verdict says against the exact truth."""

import math
from fractions import Fraction
from functools import cached_property

from benchmarks.hunt import oracle

_EPS, _TINY = Fraction(2) ** -52, Fraction(2) ** -1074
_ACCURACY = Fraction(1, 10**8)  # of an objective
_LAST_DIGITS = Fraction(2) ** -36  # of a row's size: what rounding its data can explain
_GROSS = Fraction(1, 1024)  # of a row's size in plain units: no tolerance explains so large a miss


class Judge:
    """For one problem. The oracle runs only once a claim needs it."""

    def __init__(self, case):
        self.case, self.problem = case, oracle.read(case.request, case.sense)
        self.fit = list(
            zip(oracle.matrix(case.request, "M", len(case.exponents)), case.request.get("y", ()), strict=True)
        )
        self._is_box, self._points = not (self.problem.rows or self.problem.integer or self.fit), {}

    @cached_property
    def truth(self):
        return oracle.truth(self.problem, self.case.exponents)

    def objective(self, x):
        """f(x) as a float, or None if it overflows."""
        value = self.problem.sign * self._at(x)[1] + self.problem.q
        return float(value) if abs(value) < 1e308 else None

    def false_claim(self, said, certificate):
        """`said` has a status, an objective and a bound for the certificate's x. None if all are true."""
        p, status, (x, value) = self.problem, said.status, self._at(certificate["x"])
        for i, (t, low, high) in enumerate(zip(x, p.lower, p.upper, strict=True)):
            is_whole = (i not in p.binary or t in (low, high)) and (i not in p.integer or t.denominator == 1)
            if t != _clip(t, low, high) or not is_whole:
                return "x is outside the box, or not whole"
        if status == "infeasible":
            return None if self.truth.least == math.inf else "infeasible, but a point is feasible"
        if said.bound is not None and p.sign * (Fraction(said.bound) - p.q) > self.truth.least:
            return "the bound passes the optimum"
        f = p.sign * value + p.q
        size, miss = min(abs(value), abs(f)), abs(Fraction(said.objective) - f) - _EPS * abs(f) - 64 * _TINY
        if miss > 0 and miss > _ACCURACY * size and miss > self._cap * (abs(value) + self._least_size):
            return "the objective is not f(x)"
        if status == "unknown":
            return None
        tolerance = Fraction(certificate.get("feasibility_tolerance") or 1e-8)
        if p.rows and self._violation(x) > tolerance * (1 + _GROSS):
            return f"{status}, but x violates a row"
        if status == "unbounded" and self.truth.is_complete and abs(self.truth.least) != math.inf:
            return "unbounded, but there is an optimum"
        if status != "optimal" or self.truth.least == math.inf:
            return None
        if self.truth.least == -math.inf:
            return "optimal, but f has no bound"
        gap = value - self.truth.least
        allowed = max(Fraction(certificate["abs_gap"]), Fraction(certificate["rel_gap"]) * size)
        if gap > allowed and gap > self._rounding_gap(x, value):
            return "optimal, but too far from the optimum"
        return None

    def _at(self, x):
        if (key := tuple(x)) not in self._points:
            exact = [Fraction(t) for t in x]
            self._points[key] = exact, self.problem.value(exact)
        return self._points[key]

    def gain_from_violation(self, certificate):
        """Whether x is clearly better than every point that meets the rows, and than any that nearly does."""
        x, value = self._at(certificate["x"])
        share = max(Fraction(certificate["rel_gap"]), _GROSS)

        def is_better_than(truth):
            if not truth.is_complete or abs(truth.least) == math.inf:
                return False
            gain = truth.least - value
            return gain > 2 * share * abs(value) and gain > _GROSS * (self._size(x) + self._least_size)

        is_better = is_better_than(self.truth)
        return is_better, is_better and is_better_than(self._loosened(self.problem, _LAST_DIGITS, x))

    def is_grossly_infeasible(self):
        """Whether no point comes near the rows. Only a needlessly large one can then seem feasible."""
        if self.truth != oracle.Truth(math.inf):
            return False
        n = len(self.case.exponents)
        level = self.problem._replace(S=[[0] * n] * n, b=[0] * n)
        return self._loosened(level, _GROSS, self._nearest) == oracle.Truth(math.inf)

    def _loosened(self, problem, share, x):
        """The truth once each limit has moved out by this share of its row's size near x."""
        sizes, rows = [Fraction(2) ** k + abs(t) for k, t in zip(self.case.exponents, x, strict=True)], []
        for a, low, high in problem.rows:
            slack = share * (oracle.dot(map(abs, a), sizes) + max(abs(low or 0), abs(high or 0)))
            is_void = not any(
                t and (lo != 0 or up != 0) for t, lo, up in zip(a, problem.lower, problem.upper, strict=True)
            )
            slack += Fraction(is_void, 2**43)  # A row whose terms are always 0 forgives so much.
            rows.append((a, None if low is None else low - slack, None if high is None else high + slack))
        return oracle.truth(problem._replace(rows=rows), self.case.exponents)

    def _rounding_gap(self, x, value):
        terms = (8 * len(x) + (32 if self._is_box else 512)) * _EPS * self._size(x)
        return min(terms, self._cap * (abs(value) + self._least_size)) * (1 + _GROSS)

    @cached_property
    def _cap(self):
        """On a box, only a problem with no flat valley may have the wider one."""
        has_valley = self._is_box and not self._is_definite
        return Fraction(len(self.case.exponents) ** 2, 10**12) if has_valley else Fraction(1, 10**7)

    @cached_property
    def _is_definite(self):
        p = self.problem
        movable = [i for i, low in enumerate(p.lower) if low is None or low != p.upper[i]]
        S = [[p.S[i][j] for j in movable] for i in movable]
        while S and S[0][0] > 0:
            S = [[t - row[0] * s / S[0][0] for t, s in zip(row[1:], S[0][1:], strict=True)] for row in S[1:]]
        return not S

    @cached_property
    def _nearest(self):
        p = self.problem
        return [
            min(low, high, key=abs) if i in p.binary else _clip(0, low, high)
            for i, (low, high) in enumerate(zip(p.lower, p.upper, strict=True))
        ]

    @cached_property
    def _least_size(self):
        """Of f's terms, at about the smallest point that the box and each single row leave."""
        least = [abs(t) + (i in self.problem.integer) for i, t in enumerate(self._nearest)]
        for a, low, high in self.problem.rows:
            value = oracle.dot(a, self._nearest)
            need = abs(value - _clip(value, low, high)) / (sum(map(abs, a)) or 1)
            least = [max(t, need) if entry else t for t, entry in zip(least, a, strict=True)]
        return self._size(least)

    def _size(self, x):
        p, x = self.problem, [abs(t) for t in x]
        squares = sum((oracle.dot(map(abs, row), x) + abs(Fraction(y))) ** 2 for row, y in self.fit)
        return 2 * squares + sum(
            t * (oracle.dot(map(abs, row), x) + abs(b)) for t, row, b in zip(x, p.S, p.b, strict=True) if t
        )

    def _violation(self, x):
        worst, p, largest = 0, self.problem, min(1, max(map(abs, x)))
        ends = zip(p.lower, p.upper, strict=True)
        reach = [1 if None in pair else max(map(abs, pair)) for pair in ends]
        for a, low, high in self.problem.rows:
            terms = [entry * t for entry, t in zip(a, x, strict=True)]
            if (limit := _clip(sum(terms), low, high)) != sum(terms):
                end = max((t for t, entry in zip(reach, a, strict=True) if entry), default=0)
                floor = min(largest, end) / Fraction(2**14)
                size = sum(map(abs, terms)) + abs(limit) + floor * min(map(abs, filter(None, a)), default=0)
                worst = max(worst, abs(sum(terms) - limit) / (size + Fraction(not end, 2**19)))
        return worst


def _clip(value, low, high):
    return low if low is not None and value < low else high if high is not None and value > high else value
