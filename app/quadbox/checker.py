"""Check a Quadbox certificate in exact arithmetic, with nothing but Python's standard library (3.9 or later).

    python checker.py PROBLEM.json CERTIFICATE.json

PROBLEM.json is the request. Each number in it, and each exact sum of repeated sparse entries, stands for the
nearest 64-bit float. From there on only `Factor` rounds, and it says how it pays for that. The exit code is 0
for a valid certificate, 1 for an invalid one, and 2 for no verdict: the input is unreadable, or too large.

The notation is that of docs/certificates.md. F(x) = x'Sx + b'x is minimised, and a rule returns a lower bound
on F. From top to bottom: arithmetic, semidefinite matrices, reading, the rules, the claims, the command.
"""

# ruff: noqa: B905 (zip's `strict` needs Python 3.10)
from __future__ import annotations

import argparse
import heapq
import json
import math
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property, total_ordering
from itertools import chain, combinations, islice
from operator import gt, mul
from typing import Any, NamedTuple, cast

Vector = list[Fraction]
Fields = Mapping[str, Any]
Standard = dict[str, Fraction]

ZERO, ONE, EPS = Fraction(0), Fraction(1), Fraction(1, 2**52)
TINY = Fraction(1, 2**1040)  # A figure that was computed in floats may have lost this much to underflow.
most_steps = 6e9  # for any one task. A step is about 0.1 microseconds, so this is about ten minutes.


class Refused(Exception):
    """The certificate is malformed, or claims more than it proves."""


class Unreadable(ValueError):
    """There is no verdict."""


class TooLarge(Unreadable):
    """The check would take too long."""


def need(condition: object, complaint: str) -> None:
    if not condition:
        raise Refused(complaint)


def afford(steps: float, task: str) -> None:
    if steps > most_steps:
        raise TooLarge(
            f"too large for the exact checker: {task} would take some {min(steps, 1e30) / 6e8:,.0f} minutes. "
            "That says nothing about the proof. Use `quadbox verify`, or run checker.py with --no-limit"
        )


# ---- Arithmetic ----


@total_ordering
class Infinity:
    """Unlike a float's infinity, this turns no Fraction into a float, and 0 times it is 0."""

    def __init__(self, sign: int) -> None:
        self.sign = sign

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Infinity) and other.sign == self.sign

    def __lt__(self, other: object) -> bool:
        return self.sign < 0 and self != other

    def __neg__(self) -> Any:
        return Infinity(-self.sign)

    def __add__(self, other: Any) -> Any:
        return -INF if other == -self else self  # A sum of bounds with an unknown one is unknown.

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        return ZERO if other == 0 else self if other > 0 else -self

    __radd__, __rmul__ = __add__, __mul__


INF = cast(Fraction, Infinity(1))


def is_finite(*values: Fraction) -> bool:
    return not any(isinstance(value, Infinity) for value in values)


def total(values: Iterable[Fraction]) -> Fraction:
    return sum(values, ZERO)


def over_one_denominator(values: Iterable[Fraction]) -> tuple[list[int], int]:
    """Sums of integers are many times quicker than sums of Fractions."""
    ratios = [value.as_integer_ratio() for value in values]
    common = math.lcm(*{denominator for _, denominator in ratios})
    return [numerator * (common // denominator) for numerator, denominator in ratios], common


def dot(u: Iterable[Fraction], v: Iterable[Fraction]) -> Fraction:
    (first, below_first), (second, below_second) = over_one_denominator(u), over_one_denominator(v)
    return Fraction(sum(map(mul, first, second)), below_first * below_second)


def add(u: Iterable[Fraction], v: Iterable[Fraction], factor: int = 1) -> Vector:
    """u + factor v"""
    return [a + factor * c if c else a for a, c in zip(u, v)]


def floor_scaled(value: Fraction, power: int) -> int:
    """The floor of value * 2**power."""
    return (value.numerator << max(power, 0)) // (value.denominator << max(-power, 0))


def magnitude(value: Fraction) -> int:
    """A k with 2**(k - 2) < |value| < 2**k."""
    return value.numerator.bit_length() - value.denominator.bit_length() + 1


def root(value: Fraction) -> Fraction:
    """The square root, rounded up to 60 bits."""
    power = 64 - magnitude(value) // 2
    return (math.isqrt(floor_scaled(value, 2 * power)) + bool(value)) / Fraction(2) ** power


def least(a: Fraction, c: Fraction, low: Fraction, high: Fraction, ends_only: bool = False) -> Fraction:
    """The least of a t² + c t for low <= t <= high, or at those two ends."""
    places = [min(max(-c / (2 * a), low), high)] if a > 0 and not ends_only else [low, high]
    return min(t * (a * t + c) for t in places)


class Matrix:
    """Each row maps a column to its entry, and leaves out zeros."""

    def __init__(self, rows: Iterable[Mapping[int, Fraction]]) -> None:
        self.rows = [{j: a for j, a in row.items() if a} for row in rows]

    @classmethod
    def adding(cls, count: int, entries: Iterable[tuple[int, int, Fraction]]) -> Matrix:
        rows: list[dict[int, Fraction]] = [{} for _ in range(count)]
        for i, j, a in entries:
            rows[i][j] = rows[i][j] + a if j in rows[i] else a
        return cls(rows)

    @classmethod
    def symmetric(cls, n: int, entries: Iterable[tuple[int, int, Fraction]]) -> Matrix:
        """The matrix with these entries, plus its transpose."""
        return cls.adding(n, (entry for i, j, a in entries for entry in ((i, j, a), (j, i, a))))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, place: tuple[int, int]) -> Fraction:
        return self.rows[place[0]].get(place[1], ZERO)

    def entries(self) -> Iterator[tuple[int, int, Fraction]]:
        return ((i, j, a) for i, row in enumerate(self.rows) for j, a in row.items())

    @cached_property
    def _whole_rows(self) -> list[tuple[list[int], int]]:
        return [over_one_denominator(row.values()) for row in self.rows]

    def times(self, vector: Iterable[Fraction], absolute: bool = False) -> Vector:
        """Av, or |A||v|."""
        v, below = over_one_denominator(vector)
        products = []
        for row, (entries, unit) in zip(self.rows, self._whole_rows):
            terms = map(mul, entries, map(v.__getitem__, row))
            products.append(Fraction(sum(map(abs, terms) if absolute else terms), unit * below))
        return products

    def transposed(self, width: int) -> Matrix:
        return Matrix.adding(width, ((j, i, a) for i, j, a in self.entries()))

    def __matmul__(self, other: Matrix) -> Matrix:
        afford(2 * sum(len(other.rows[k]) for row in self.rows for k in row), "a product of matrices")
        entries, unit = over_one_denominator(a for row in other.rows for a in row.values())
        stream = iter(entries)
        right, rows = [list(zip(row, stream)) for row in other.rows], []
        for row, (factors, below) in zip(self.rows, self._whole_rows):
            sums: defaultdict[int, int] = defaultdict(int)
            for k, a in zip(row, factors):
                for j, c in right[k]:
                    sums[j] += a * c
            rows.append({j: Fraction(a, below * unit) for j, a in sums.items()})
        return Matrix(rows)

    def plus(self, other: Matrix, factor: int = 1) -> Matrix:
        scaled = ((i, j, a if factor == 1 else factor * a) for i, j, a in other.entries())
        return Matrix.adding(len(self), chain(self.entries(), scaled))

    def part(self, kept: Sequence[int]) -> Matrix:
        place = {old: new for new, old in enumerate(kept)}
        return Matrix({place[j]: a for j, a in self.rows[i].items() if j in place} for i in kept)

    def plus_diagonal(self, diagonal: Iterable[Fraction]) -> Matrix:
        return Matrix({**row, i: self[i, i] + a} for i, (row, a) in enumerate(zip(self.rows, diagonal)))


# ---- Semidefinite matrices ----

BITS = 90


class Factor:
    """Cholesky's method in integers, which is far quicker than in rationals.

    A's diagonal must be positive. With D = diag(2**powers), that of DAD is just under 4**BITS, and rounding
    then moves no entry by more than 2**BITS + n, nor a diagonal one by twice that. Such errors are dominated
    by half of a margin of 8n 2**BITS on the diagonal. So if the method succeeds with the margin taken off
    (side -1), A is definite. If it fails with the margin added (side 1), A is not semidefinite.
    """

    def __init__(self, A: Matrix, side: int = -1, sparse: bool = False) -> None:
        n = len(A)
        self.powers = powers = [BITS - 1 - magnitude(A[i, i]) // 2 - 1 for i in range(n)]
        rows = {
            i: {j: floor_scaled(a, powers[i] + powers[j]) for j, a in row.items()}
            for i, row in enumerate(A.rows)
        }
        for i, row in rows.items():
            row[i] += side * 8 * n << BITS
        self.lower: list[list[int]] = []
        self.succeeded = (not sparse or self._take_sparse_rows(rows)) and self._take_dense_rows(rows)

    @staticmethod
    def _take_sparse_rows(rows: dict[int, dict[int, int]]) -> bool:
        """Eliminate the shortest row, until those left are nearly full."""
        queue, steps = sorted((len(row), i) for i, row in rows.items()), 0
        while queue and 4 * queue[0][0] < len(rows):
            length, i = heapq.heappop(queue)
            if len(rows.get(i, ())) != length:
                continue
            steps += 4 * length**2
            afford(steps + 4 * length**3 / 3, "factoring a sparse matrix")
            row = rows.pop(i)
            if (pivot := row.pop(i)) <= 0:
                return False
            for j, a in row.items():
                other = rows[j]
                del other[i]
                for k, c in row.items():
                    other[k] = other.get(k, 0) - a * c // pivot
                heapq.heappush(queue, (len(other), j))
        return True

    def _take_dense_rows(self, rows: dict[int, dict[int, int]]) -> bool:
        afford(len(rows) ** 3 / 6, f"factoring a matrix of order {len(rows)}")
        for i, row in rows.items():
            new = self._forward(row.get(j, 0) for j in rows)
            if (pivot := row[i] - sum(map(mul, new, new))) <= 0:
                return False
            self.lower.append([*new, math.isqrt(pivot)])
        return True

    def _forward(self, right: Iterable[int]) -> list[int]:
        """Solve Lv = right, but for a remainder below 2**BITS in each row."""
        v: list[int] = []
        for row, entry in zip(self.lower, right):
            v.append((entry - sum(map(mul, row, v))) // row[-1])
        return v

    def solve(self, b: Vector) -> Vector:
        """L⁻¹Db, nearly. One more entry pays for the remainders, from the margin's other half.

        So the sum of its squares is at least b'A⁻¹b. The factor must be a dense one.
        """
        if not any(b):
            return [ZERO] * (len(b) + 1)
        power = 2 * BITS - max(magnitude(a) + k for a, k in zip(b, self.powers) if a)
        v = self._forward(floor_scaled(a, k + power) for a, k in zip(b, self.powers))
        unit = Fraction(2) ** -power
        return [entry * unit for entry in (*v, 1 << BITS // 2)]


def whole_form(A: Matrix) -> tuple[list[list[int]], int]:
    """The lower triangle of a symmetric matrix in integers, and their denominator."""
    entries, unit = over_one_denominator(A[i, j] for i in range(len(A)) for j in range(i + 1))
    return [entries[i * (i + 1) // 2 : (i + 1) * (i + 2) // 2] for i in range(len(A))], unit


def without_last(form: list[list[int]], previous: int) -> list[list[int]]:
    """The Schur complement of the last entry, times that entry. `previous` is the pivot before (Bareiss)."""
    *rest, last = form
    return [[(last[-1] * a - c * e) // previous for a, e in zip(row, last)] for row, c in zip(rest, last)]


def afford_elimination(form: list[list[int]]) -> None:
    n, bits = len(form), max((abs(a).bit_length() for row in form for a in row), default=0)
    afford(n**3 * (1 + (n * bits / 1500) ** 2), f"exact elimination in a matrix of order {n}")


def is_exactly_semidefinite(form: list[list[int]], previous: int = 1) -> bool:
    while form:
        if (pivot := form[-1][-1]) > 0:
            form, previous = without_last(form, previous), pivot
        elif any(form.pop()):
            return False
    return True


def solve_exactly(G: Matrix, right: Vector) -> Vector | None:
    """G⁻¹ right, if G is positive definite."""
    inner = [(i + 1, j + 1, a) for i, j, a in G.entries()]
    form = whole_form(Matrix.adding(len(G) + 1, [*inner, *((i + 1, 0, -a) for i, a in enumerate(right))]))[0]
    afford_elimination(form)
    equations, solution = [[1]], [ONE]
    while len(form) > 1:
        if form[-1][-1] <= 0:
            return None
        equations.append(form[-1])
        form = without_last(form, equations[-2][-1])
    for row in reversed(equations[1:]):
        solution.append(-dot(map(Fraction, row[:-1]), solution) / row[-1])
    return solution[1:]


def is_dominant(A: Matrix, weights: Vector) -> bool:
    need(min(weights, default=1) > 0, "weights: must be positive")
    return all(2 * A[i, i] * weights[i] >= size for i, size in enumerate(A.times(weights, absolute=True)))


def is_semidefinite(A: Matrix, weights: Vector | None = None) -> bool:
    """By diagonal dominance, else by `Factor`. Only a nearly singular A needs exact elimination."""
    if is_dominant(A, weights or [ONE] * len(A)):
        return True
    A = A.part([i for i, row in enumerate(A.rows) if row])
    if any(A[i, i] <= 0 for i in range(len(A))):
        return False
    if Factor(A, sparse=True).succeeded:
        return True
    if not Factor(A, side=1, sparse=True).succeeded:
        return False
    afford(len(A) ** 3, f"exact elimination in a matrix of order {len(A)}")
    form = whole_form(A)[0]
    afford_elimination(form)
    return is_exactly_semidefinite(form)


# ---- Reading ----


def plain(value: Any) -> Any:
    """A caller in Python may give an array or a tuple for a list."""
    return value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, tuple) else value


def exact(value: Any, name: str, no_bound: Any = None) -> Fraction:
    """A finite number. Given `no_bound`, null stands for that, and an infinity is read too."""
    value = plain(value)
    if no_bound is not None and re.fullmatch(r"\s*[+-]?inf(inity)?\s*", str(value).lower()):
        value = float(value)
    if no_bound is not None and value in (None, math.inf, -math.inf):
        return cast(Fraction, no_bound) if value is None else INF if value > 0 else -INF
    if type(value) not in (int, float) or not abs(value) <= sys.float_info.max:
        raise Refused(f"{name}: must be a finite number")
    return Fraction(float(value))


def flat(value: Any, name: str) -> list[Any]:
    """The entries of a list, a column, a row or a bare number."""
    if not isinstance(value := plain(value), list):
        return [value]
    items = [plain(item) for item in value]
    if items and all(isinstance(item, list) for item in items):
        need(len(items) == 1 or all(len(item) == 1 for item in items), f"{name}: must be a vector")
        return [entry for item in items for entry in item]
    return items


def has(fields: Fields, key: str) -> bool:
    return fields.get(key) is not None


def numbers(fields: Fields, key: str, length: int | None = None) -> Vector:
    need(has(fields, key), f"{key}: is missing")
    values = [exact(value, key) for value in flat(fields[key], key)]
    need(length in (None, len(values)), f"{key}: must hold {length} numbers")
    return values


def number(fields: Fields, key: str) -> Fraction:
    return numbers(fields, key, 1)[0]


def whole_numbers(fields: Fields, key: str, first: int, stop: int, length: int | None = None) -> list[int]:
    values = flat(fields.get(key), key)
    are_whole = all(type(k) in (int, float) and first <= k < stop and k == int(k) for k in values)
    need(are_whole, f"{key}: must hold whole numbers from {first} to {stop - 1}")
    need(length in (None, len(values)), f"{key}: must hold {length} numbers")
    return [int(k) for k in values]


def indices(fields: Fields, key: str, n: int, length: int | None = None) -> list[int]:
    return whole_numbers(fields, key, 0, n, length)


def rising(fields: Fields, key: str, n: int) -> list[int]:
    values = indices(fields, key, n)
    need(values and values == sorted(set(values)), f"{key}: must list at least one index, in rising order")
    return values


def fractions(fields: Fields, key: str, length: int) -> Vector:
    """Written as strings, such as "-3" or "2/7"."""
    texts, form = flat(fields.get(key), key), "-?[0-9]{1,4000}(/[1-9][0-9]{0,3999})?"
    need(all(isinstance(t, str) and re.fullmatch(form, t) for t in texts), f"{key}: must hold strings")
    need(len(texts) == length, f"{key}: must hold {length} numbers")
    return [Fraction(text) for text in texts]


def record(fields: Fields, key: str) -> Fields:
    need(isinstance(fields.get(key), Mapping), f"{key}: must be an object")
    return dict(fields[key])


def records(fields: Fields, key: str) -> list[Fields]:
    items = fields.get(key)
    need(isinstance(items, list) and all(isinstance(x, Mapping) for x in items), f"{key}: must list objects")
    return list(fields[key])


def symmetric(fields: Fields, key: str, n: int) -> Matrix:
    """From the upper triangle, row by row."""
    values = numbers(fields, key, n * (n + 1) // 2)
    upper = dict(zip(((i, j) for i in range(n) for j in range(i, n)), values))
    return Matrix({j: upper[min(i, j), max(i, j)] for j in range(n)} for i in range(n))


class Rows(NamedTuple):
    """lower <= Ax <= upper"""

    A: Matrix
    At: Matrix
    lower: Vector
    upper: Vector

    def pressed(self, y: Vector) -> Vector:
        """The limit that each multiplier presses on."""
        limits = [(low if t > 0 else high) if t else t for t, low, high in zip(y, self.lower, self.upper)]
        need(is_finite(*limits), "multipliers: one presses on a limit that its row does not have")
        return limits


class Fit(NamedTuple):
    """sign |Mx - y|²"""

    M: Matrix
    Mt: Matrix
    y: Vector
    sign: int


class Problem(NamedTuple):
    """The minimised form, without q."""

    S: Matrix
    b: Vector
    lower: Vector
    upper: Vector
    binary: list[bool]
    rows: Rows | None = None
    fit: Fit | None = None
    integer: frozenset[int] = frozenset()

    @property
    def is_box(self) -> bool:
        return not (self.rows or self.fit or self.integer)

    @property
    def n(self) -> int:
        return len(self.b)

    def movable(self) -> list[int]:
        return [i for i in range(self.n) if self.lower[i] < self.upper[i]]

    def at(self, x: Vector) -> tuple[Fraction, Vector]:
        """F(x) and its gradient."""
        Sx = self.S.times(x)
        value, g = dot(x, Sx) + dot(x, self.b), add(self.b, Sx, 2)
        if self.fit:
            r = add(self.fit.M.times(x), self.fit.y, -1)
            return value + self.fit.sign * dot(r, r), add(g, self.fit.Mt.times(r), 2 * self.fit.sign)
        return value, g

    def project(self, x: Vector) -> Vector:
        return [
            (low if t - low <= high - t else high) if binary else min(max(t, low), high)
            for t, low, high, binary in zip(x, self.lower, self.upper, self.binary)
        ]

    def part(self, kept: list[int]) -> Problem:
        b, lower, upper = (pick(values, kept) for values in (self.b, self.lower, self.upper))
        return Problem(self.S.part(kept), b, lower, upper, pick(self.binary, kept))

    def with_ends(self, variables: Sequence[int], lower: Vector, upper: Vector) -> Problem:
        return self._replace(lower=put(self.lower, variables, lower), upper=put(self.upper, variables, upper))

    def form(self, z: Vector, order: list[int]) -> Matrix:
        """F(z + h) as a quadratic form in (1, h), where h runs over the variables in `order`."""
        value, g = self.at(z)
        border = [(0, k + 1, g[i] / 2) for k, i in enumerate(order)]
        inner = [(i + 1, j + 1, a) for i, j, a in self.S.part(order).entries()]
        mirrored = [(j, i, a) for i, j, a in border]
        return Matrix.adding(len(order) + 1, [(0, 0, value), *border, *mirrored, *inner])


def pick(values: Sequence[Any] | Mapping[int, Any], places: Iterable[int]) -> list[Any]:
    return [values[i] for i in places]


def put(values: Sequence[Any], places: Iterable[int], entries: Iterable[Any]) -> list[Any]:
    changed = list(values)
    for i, entry in zip(places, entries):
        changed[i] = entry
    return changed


FIELDS = "[CMA](_sparse)?|[dqy]|(row_)?(lower|upper)|binary|integer|(default_)?sense"
PASSED_OVER = ("name", "options", "variables", "row_names")


def read_matrix(request: Fields, key: str, n: int | None, is_column: bool) -> tuple[Matrix, int]:
    """The matrix and its number of columns, which `n` gives if it is known."""
    need(not (has(request, key) and has(request, f"{key}_sparse")), f"{key}: is given twice")
    if has(request, key):
        rows = plain(request[key])
        if not isinstance(rows, list) or not any(isinstance(plain(row), list) for row in rows):
            rows = [[a] for a in flat(rows, key)] if n == 1 or is_column or rows == [] else [rows]
        rows = [flat(row, key) for row in rows]
        width = n or max(map(len, rows), default=0)
        need(all(len(row) == width for row in rows), f"{key}: each row must hold {width} numbers")
        return Matrix({j: exact(a, key) for j, a in enumerate(row)} for row in rows), width
    sparse = record(request, f"{key}_sparse")
    need(set(sparse) <= {"m", "n", "rows", "cols", "values"}, f"{key}_sparse: has an unknown field")
    width = indices(sparse, "n", 2**31, 1)[0] if has(sparse, "n") or not n else n
    [m], values = [width] if key == "C" else indices(sparse, "m", 2**31, 1), numbers(sparse, "values")
    need(n in (None, width), f"{key}_sparse: n must be {n}")
    afford(1000 * (m + width), f"a {m:,} by {width:,} matrix")
    i, j = indices(sparse, "rows", m, len(values)), indices(sparse, "cols", width, len(values))
    sums = Matrix.adding(m, zip(i, j, values)).rows
    return Matrix({j: exact(as_float(a), "values") for j, a in row.items()} for row in sums), width


def read_vector(request: Fields, key: str, n: int, no_bound: Any = None) -> Vector:
    """A bare number applies to every entry."""
    value = plain(request.get(key))
    if not isinstance(value, list):
        return [exact(0 if value is None and no_bound is None else value, key, no_bound)] * n
    need(len(values := flat(value, key)) == n, f"{key}: has {len(values)} entries, not {n}")
    return [exact(entry, key, no_bound) for entry in values]


def read_limits(request: Fields, prefix: str, n: int) -> tuple[Vector, Vector]:
    lower = read_vector(request, prefix + "lower", n, -INF)
    upper = read_vector(request, prefix + "upper", n, INF)
    for i, (low, high) in enumerate(zip(lower, upper)):
        need(INF != low <= high != -INF, f"{prefix}lower[{i}]: no number is between it and the upper one")
    return lower, upper


def read_mask(request: Fields, key: str, n: int) -> list[bool]:
    """From indices, names, n booleans or one."""
    values = flat(request[key], key) if has(request, key) else []
    if (len(values) == n or type(request.get(key)) is bool) and {type(v) for v in values} == {bool}:
        return values * (n // len(values))
    places = {str(name): i for i, name in enumerate(flat(request.get("variables"), "variables"))}
    chosen = indices({key: [places.get(v) if isinstance(v, str) else v for v in values]}, key, n)
    is_ambiguous = len(chosen) == n > len(set(chosen)) and max(chosen) <= 1
    need(not is_ambiguous, f"{key}: could be a mask or indices; write true and false, or each index once")
    return put([False] * n, chosen, [True] * len(chosen))


def read_problem(request: Fields, sign: int) -> tuple[Problem, Fraction]:
    """The minimised form and its q."""
    for key in request:
        need(re.fullmatch(FIELDS, key) or key in PASSED_OVER, f"{key!r:.80}: is not a field of a problem")
        is_by_name = isinstance(request[key], Mapping) and key != "options" and not key.endswith("_sparse")
        need(not is_by_name, f"{key}: is given by name; give lists, or use `quadbox verify --exact`")
    matrices: dict[str, Matrix] = {}
    lists = [plain(request.get(key)) for key in ("variables", "d", "lower", "upper")]
    n = next((len(flat(each, "d")) for each in lists if isinstance(each, list)), None)
    for key in "CMA":
        if has(request, key) or has(request, f"{key}_sparse"):
            is_column = key == "M" and not n and len(flat(request.get("y"), "y")) > 1
            matrices[key], n = read_matrix(request, key, None if key == "C" else n, is_column)
    if not (matrices and n):
        raise Refused("C: is missing or empty")
    for key, owner in (("y", "M"), ("row_lower", "A"), ("row_upper", "A")):
        need(owner in matrices or plain(request.get(key)) in (None, []), f"{key}: needs {owner}")
    C, M, A = matrices.get("C", Matrix([{}] * n)), matrices.get("M"), matrices.get("A")
    need(len(C) == n, "C: must be a square matrix")
    need(not A or has(request, "row_lower") or has(request, "row_upper"), "A: needs row_lower or row_upper")
    if sign < 0 or any(C[j, i] != a for i, j, a in C.entries()):
        C = Matrix.symmetric(n, ((i, j, a / (2 * sign)) for i, j, a in C.entries()))
    p = Problem(
        C,
        [sign * a for a in read_vector(request, "d", n)],
        *read_limits(request, "", n),
        read_mask(request, "binary", n),
        Rows(A, A.transposed(n), *read_limits(request, "row_", len(A))) if A else None,
        Fit(M, M.transposed(n), read_vector(request, "y", len(M)), sign) if M else None,
        frozenset(i for i, is_whole in enumerate(read_mask(request, "integer", n)) if is_whole),
    )
    for i in (i for i in range(n) if p.binary[i]):
        need(is_finite(p.lower[i], p.upper[i]), f"binary: x[{i}] needs finite bounds")
        need(i not in p.integer, f"binary: x[{i}] is in integer too")
    return p, sign * number(request, "q") if has(request, "q") else ZERO


# ---- Rules that bound F directly ----


Rule = Callable[[Problem, Vector, Fields], Fraction]


def bound_by(p: Problem, x: Vector, proof: Fields) -> Fraction:
    """INF says that no point is feasible. A rule for a box is given nothing else."""
    name, rules = proof.get("rule"), RULES if p.is_box else PROGRAM_RULES
    need(isinstance(name, str) and name in rules, f"rule: here it must be one of {', '.join(sorted(rules))}")
    return rules[str(name)](p, x if name in PROGRAM_RULES else p.project(x), proof)


def least_product(p: Problem, i: int, j: int, a: Fraction) -> Fraction:
    return min(2 * a * s * t for s in (p.lower[i], p.upper[i]) for t in (p.lower[j], p.upper[j]))


def least_sum(p: Problem, row: Mapping[int, Fraction], sign: int = 1) -> Fraction:
    """The least of sign a'x over the box."""
    return total(sign * a * (p.lower if sign * a > 0 else p.upper)[j] for j, a in row.items())


def least_change(p: Problem, g: Vector, z: Vector) -> Fraction:
    """The least of g'(x - z) over the box."""
    return least_sum(p, dict(enumerate(g))) - dot(g, z)


def term_by_term(p: Problem, x: Vector, proof: Fields) -> Fraction:
    own = total(least(p.S[i, i], p.b[i], p.lower[i], p.upper[i], p.binary[i]) for i in range(p.n))
    return own + total(least_product(p, i, j, a) for i, j, a in p.S.entries() if i < j)


def shift_of(p: Problem, proof: Fields) -> Vector:
    """One that leaves S - diag(shift) semidefinite, so that F(z + h) >= F(z) + g(z)'h + sum(shift h²)."""
    shift, movable = numbers(proof, "shift", p.n), p.movable()
    weights = pick(numbers(proof, "weights", p.n), movable) if has(proof, "weights") else None
    A = p.S.part(movable).plus_diagonal(-shift[i] for i in movable)
    need(is_semidefinite(A, weights), "shift: it leaves S not semidefinite")
    return shift


def convex(p: Problem, x: Vector, proof: Fields) -> Fraction:
    shift, movable = shift_of(p, proof), p.movable()
    if has(proof, "anchor") and not has(proof, "fence"):
        x = put(x, movable, pick(numbers(proof, "anchor", p.n), movable))
    value, g = p.at(x)
    low, high = ([end - t for end, t in zip(ends, x)] for ends in (p.lower, p.upper))
    if not has(proof, "fence"):
        return value + total(map(least, shift, g, low, high, p.binary))
    fence = record(proof, "fence")
    v = put([ZERO] * p.n, movable, pick(numbers(fence, "direction", p.n), movable))
    fenced, push = rising(fence, "variables", p.n), add(p.S.times(v), map(mul, shift, v), -1)
    a, slope_loss, curve_loss = dot(v, push), ZERO, ZERO
    need(a > 0 and all(pick(push, fenced)), "direction: F does not curve up along it in each fenced variable")
    for i in fenced:
        slope_loss = max(slope_loss, -g[i] * a / push[i])
        curve_loss = max(curve_loss, -shift[i] * (a / push[i]) ** 2)
        (high if push[i] > 0 else low)[i] = ZERO
    slopes = ((i, 2 * push[i] + g[i], 2 * push[i] - g[i]) for i in movable)
    beyond = total(min(least(shift[i], c, low[i], high[i]) for c in both) for i, *both in slopes)
    need(a - slope_loss - curve_loss + beyond >= 0, "direction: the fence is too near")
    return value - slope_loss - curve_loss + total(map(least, shift, g, low, high))


def exact_convex(p: Problem, x: Vector, proof: Fields) -> Fraction:
    """Minimise the free variables out, and take the tangent of what is left."""
    free = indices(proof, "free", p.n)
    held = sorted(set(p.movable()) - set(free))
    afford(p.n**3, f"exact elimination in a matrix of order {p.n}")
    (form, unit), previous = whole_form(p.form(x, held + free)), 1
    afford_elimination([row[1:] for row in form[1:]])
    need(len(set(free)) == len(free), "free: must not repeat a variable")
    for _ in free:
        need(form[-1][-1] > 0, "free: S is not positive definite on these variables")
        form, previous = without_last(form, previous), form[-1][-1]
    need(is_exactly_semidefinite([row[1:] for row in form[1:]], previous), "rule: S is not semidefinite")
    value, *halves = (Fraction(row[0], previous * unit) for row in form)
    return value + least_change(p.part(held), [2 * g for g in halves], pick(x, held))


def keeps_to(h: Vector, lower: Vector, upper: Vector) -> bool:
    return all((t <= 0 or high == INF) and (t >= 0 or low == -INF) for t, low, high in zip(h, lower, upper))


def check_ray(p: Problem, x: Vector, proof: Fields) -> None:
    h = numbers(proof, "direction", p.n)
    if has(proof, "integers"):
        signs, h = [(t > 0, t < 0) for t in h], fractions(proof, "integers", p.n)
        need(signs == [(t > 0, t < 0) for t in h], "integers: their signs are not those of direction")
    need(keeps_to(h, p.lower, p.upper), "direction: it leaves the box")
    need(keeps_to(rows_of(p).A.times(h), rows_of(p).lower, rows_of(p).upper), "direction: it leaves the rows")
    g = p.at(x)[1]
    bend = add(p.at(add(x, h))[1], g, -1)  # the Hessian times h
    if (curvature := dot(h, bend)) >= 0:
        need(curvature == 0 and dot(g, h) < 0, "direction: f does not improve without end along it")
        need(not (any(pick(bend, p.movable())) and violation(p, x)), "x: for this ray it must meet the rows")


def rule_out_rays(p: Problem, conjugate: dict[int, Vector], last: int) -> None:
    """`conjugate` maps j to e_j - S_AA⁻¹ S_Aj, for a set A of variables that ends with `last`."""
    for j, h in conjugate.items():
        Sh = p.S.times(h)
        curvature = dot(h, Sh)
        if curvature > 0 and j > last:
            shares = {k: dot(v, Sh) / curvature for k, v in conjugate.items() if k != j}
            rule_out_rays(p, {k: [a - t * c for a, c in zip(conjugate[k], h)] for k, t in shares.items()}, j)
        for sign in (1, -1):
            if curvature <= 0 and keeps_to([sign * t for t in h], p.lower, p.upper):
                slope = sign * dot(p.b, h) + 2 * least_sum(p, dict(enumerate(Sh)), sign)
                need(curvature == 0 and slope >= 0, "rule: f is not bounded on the box")


def faces(p: Problem, x: Vector, proof: Fields) -> Fraction:
    """Settle one variable after another: at an end, or at its best value given those still unsettled."""
    need(p.n <= 64, "rule: faces takes too many variables")
    ends = [sorted({t for t in pair if is_finite(t)}) or [ZERO] for pair in zip(p.lower, p.upper)]
    may_be_free = [p.lower[i] < p.upper[i] and not p.binary[i] and p.S[i, i] > 0 for i in range(p.n)]
    unlimited = [j for j in range(p.n) if not is_finite(p.lower[j], p.upper[j])]
    count = math.prod(len(values) + free for values, free in zip(ends, may_be_free))
    afford(100 * count + 200 * p.n**2 * 2 ** sum(pick(may_be_free, unlimited)), f"trying {count:,} faces")
    rule_out_rays(p, {j: put([ZERO] * p.n, [j], [ONE]) for j in unlimited}, -1)
    scale = over_one_denominator(t for values in ends for t in values)[1]  # X = scale x is whole at each end.
    whole_ends = [[int(t * scale) for t in values] for values in ends]
    scaled = p._replace(b=[a * scale for a in p.b])
    start, unit = whole_form(scaled.form([ZERO] * p.n, list(range(p.n))))
    best = [1, 0]  # The least value so far is their ratio.

    def is_in_box(equations: list[list[int]]) -> bool:
        X = [ONE]
        for row, low, high in zip(equations, p.lower, p.upper):
            X.append(-total(map(mul, row, X)) / row[-1])
            if not low <= X[-1] / scale <= high:
                return False
        return True

    def settle(form: list[list[int]], previous: int, equations: list[list[int]]) -> None:
        """F is (1, X)'form(1, X) / previous. Each equation gives a settled X_k from (1, X_0, ..., X_k-1)."""
        k, last = len(form) - 2, form[-1]
        if k < 0:
            if last[0] * best[1] < best[0] * previous and is_in_box(equations):
                best[:] = last[0], previous
            return
        for t in whole_ends[k]:
            moved = [[row[0] + t * a, *row[1:]] for row, a in zip(form[:-1], last)]
            moved[0][0] += t * (last[0] + t * last[-1])
            settle(moved, previous, [[-t, *[0] * k, 1], *equations])
        if may_be_free[k] and last[-1] > 0:
            settle(without_last(form, previous), last[-1], [last, *equations])

    settle(start, 1, [])
    return Fraction(best[0], best[1] * unit * scale**2)


# ---- Rules that hand a simpler problem on ----


def narrow(p: Problem, x: Vector, proof: Fields) -> Fraction:
    for step in records(proof, "steps"):
        need(step.get("side") in ("lower", "upper"), "side: must be lower or upper")
        variables = indices(step, "variables", p.n)
        values, sign = numbers(step, "values", len(variables)), 1 if step["side"] == "upper" else -1
        for i, v in zip(variables, values):
            old, other = (p.upper[i], p.lower[i])[::sign]
            others = least_sum(p, {j: a for j, a in p.S.rows[i].items() if j != i}, sign)
            w = old if p.S[i, i] < 0 or p.binary[i] else v
            is_uphill = sign * (p.S[i, i] * (w + v) + p.b[i]) + 2 * others >= 0
            is_allowed = v == other if p.binary[i] else p.lower[i] <= v <= p.upper[i]
            need(is_uphill and is_allowed, f"steps: the new {step['side']} bound of x[{i}] is not justified")
        p = p._replace(**{step["side"]: put(getattr(p, step["side"]), variables, values)})  # type: ignore[arg-type]
    left = p.movable()
    value, g = p.at(put(p.lower, left, [ZERO] * len(left)))
    return value + (bound_by(p._replace(b=g).part(left), pick(x, left), record(proof, "then")) if left else 0)


def blocks(p: Problem, x: Vector, proof: Fields) -> Fraction:
    parts = [(rising(block, "variables", p.n), record(block, "proof")) for block in records(proof, "blocks")]
    label = {i: k for k, (variables, _) in enumerate(parts) for i in variables}
    need(sum(len(part[0]) for part in parts) == len(label) == p.n, "blocks: each variable must be in one")
    joins = total(least_product(p, i, j, a) for i, j, a in p.S.entries() if label[i] < label[j])
    return joins + total(bound_by(p.part(variables), pick(x, variables), inner) for variables, inner in parts)


def confine(p: Problem, x: Vector, proof: Fields) -> Fraction:
    V = rising(proof, "variables", p.n)
    shift, anchor, lower, upper = (numbers(proof, k, len(V)) for k in ("shift", "anchor", "lower", "upper"))
    old = p.part(V)
    for k in range(old.n):
        need(old.lower[k] < old.upper[k] and not old.binary[k], "variables: one is binary or fixed")
        need(old.lower[k] <= lower[k] <= anchor[k] <= upper[k] <= old.upper[k], "anchor: it is out of order")
        need(shift[k] > 0, "shift: must be positive")
    M, way = old.S, [(t == low) - (t == high) for t, low, high in zip(anchor, old.lower, old.upper)]
    if has(proof, "matrix"):  # An entry counts where it is a loss for every step into the box.
        given, everyone = symmetric(proof, "matrix", old.n), range(old.n)
        M = Matrix(
            {j: given[i, j] if way[i] * way[j] * (M[i, j] - given[i, j]) > 0 else M[i, j] for j in everyone}
            for i in everyone
        )
    need(is_semidefinite(M.plus_diagonal(-s for s in shift)), "shift: it leaves the matrix not semidefinite")
    box, c = p.with_ends(V, anchor, anchor), []
    for k, i in enumerate(V):  # The steepest fall into the box from the anchor, wherever the others are.
        falls = (
            -sign * p.b[i] - 2 * least_sum(box, p.S.rows[i], sign) for sign in (1, -1) if sign != -way[k]
        )
        c.append(max(ZERO, *falls) * (1 / (2 * shift[k])))
    volume = total(s * t * t for s, t in zip(shift, c))
    for new, ends in ((lower, old.lower), (upper, old.upper)):
        for k in range(old.n):
            spare = abs(new[k] - anchor[k]) - c[k]
            is_far = spare >= 0 and shift[k] * spare * spare >= volume
            need(new[k] == ends[k] or is_far, "lower: the new box is too small")
    return bound_by(p.with_ends(V, lower, upper), x, record(proof, "then"))


def eliminate(p: Problem, x: Vector, proof: Fields) -> Fraction:
    kept, constant = rising(proof, "kept", p.n), number(proof, "constant")
    M, c = symmetric(proof, "matrix", len(kept)), numbers(proof, "linear", len(kept))
    rest = p.part(kept)._replace(S=M, b=c)
    place = [0, *(i + 1 for i in kept)]
    whole, part = (each.form([ZERO] * each.n, list(range(each.n))) for each in (p, rest))
    taken = [(0, 0, -constant), *((place[i], place[j], -a) for i, j, a in part.entries())]
    need(is_semidefinite(Matrix.adding(p.n + 1, [*whole.entries(), *taken])), "matrix: it is not below f")
    return constant + bound_by(rest, pick(x, kept), record(proof, "then"))


# ---- Rules that cut the box into pieces ----

# From a node, its piece and the bound that it inherits: its children, its bound, and one on what it drops.
Visited = tuple[list[Any], Fraction, Fraction]


def cover(whole: Any, nodes: Iterable[Any], visit: Callable[[Any, Any, Fraction], Visited]) -> Fraction:
    """Walk the nodes in depth-first order, and return the least bound on any part."""
    waiting, lowest = [(whole, -INF)], INF
    for k, node in enumerate(nodes):
        need(waiting, f"nodes[{k}]: the box is already covered")
        try:
            children, bound, dropped = visit(node, *waiting.pop())
        except Refused as refusal:
            raise Refused(f"nodes[{k}]: {refusal}") from None
        waiting += [(child, bound) for child in reversed(children)]
        lowest = min(lowest, dropped if children else bound)
    need(not waiting, "nodes: they leave a part of the box uncovered")
    return lowest


def cut_terms(node: Fields, m: int) -> list[tuple[int, int, Fraction]]:
    """Minus the weighted cuts, as entries of a symmetric form in s_0 = 1, s_1, ..., s_m."""
    if not has(node, "weights"):
        return []
    weights, half, cuts = indices(node, "weights", 2**53), number(node, "unit") / 2, []
    for key, size in (("triangles", 3), ("pentagons", 5)):
        members = whole_numbers(node, key, -m, m + 1) if has(node, key) else []
        need(len(members) % size == 0, f"{key}: must hold {size} members for each cut")
        cuts += [members[k : k + size] for k in range(0, len(members), size)]
    need(half > 0 and len(cuts) == len(weights), "weights: each cut needs one, and unit must be positive")
    sums = {(0, 0): 0}
    for cut, weight in zip(cuts, weights):
        sums[0, 0] += weight * (len(cut) // 2)
        for a, c in combinations(cut, 2):
            need(abs(a) < abs(c), "triangles, pentagons: a cut's members must rise in size")
            sums[abs(a), abs(c)] = sums.get((abs(a), abs(c)), 0) + (weight if (a < 0) == (c < 0) else -weight)
    terms = [(i, j, -half * weight) for (i, j), weight in sums.items()]
    return terms + [(j, i, a) for i, j, a in terms]


class Minorant:
    """A convex quadratic below F on a piece, given as a form in s. It is kept as c + 2b't + t'Ht.

    t = s - start is measured from the piece's point nearest to x, so that a huge box costs no accuracy.
    """

    def __init__(self, form: Matrix, start: Vector) -> None:
        pull, H = form.times([ONE, *start]), form.part(range(1, len(form)))
        self.start, self.c, self.b = start, dot(pull, [ONE, *start]), pull[1:]
        need(all(H[i, i] > 0 for i in range(len(H))), "the multipliers do not make f convex")
        self.factor = Factor(H)
        need(self.factor.succeeded, "the multipliers do not make f strictly convex")
        self.v = self.factor.solve(self.b)
        self.bound = self.c - dot(self.v, self.v)

    def beyond(self, k: int, side: int, edge: Fraction) -> Fraction:
        """A bound where side (s_k - edge) >= 0: any multiple of that may be taken off. `best` is a guess."""
        edge -= self.start[k]
        w = self.factor.solve(put([ZERO] * len(self.b), [k], [ONE]))
        best = side * max(ZERO, side * (edge + dot(self.v, w)) / dot(w, w))
        v = self.factor.solve(put(self.b, [k], [self.b[k] - best]))
        return self.c + 2 * best * edge - dot(v, v)


def tree(p: Problem, x: Vector, proof: Fields) -> Fraction:
    need(is_finite(*p.lower, *p.upper), "rule: a tree needs a finite box")
    nodes, two_valued = records(proof, "nodes"), [p.binary[i] or p.S[i, i] <= 0 for i in range(p.n)]
    sizes = [len(flat(node.get("squares"), "squares")) for node in nodes]
    afford(sum(50 * p.n + 200 * m * m + m**3 / 6 for m in sizes), f"a tree of {len(nodes):,} nodes")

    def halves(piece: Problem, node: Fields, key: str) -> list[Problem]:
        [i] = indices(node, key, p.n, 1)
        low, high, is_cut = piece.lower[i], piece.upper[i], key == "split" and has(node, "at")
        need(low < high and two_valued[i] != is_cut, f"{key}: variable {i} cannot be split in this way")
        first, second = [number(node, "at")] * 2 if is_cut else (low, high)
        need(low <= first <= high, "at: it is outside the piece")
        return [piece.with_ends([i], [low], [first]), piece.with_ends([i], [second], [high])]

    def visit(node: Fields, piece: Problem, bound: Fraction) -> Visited:
        free = piece.movable()
        m, centre = len(free), [(low + high) / 2 for low, high in zip(piece.lower, piece.upper)]
        radius = [piece.upper[i] - centre[i] for i in free]
        if m == 0:
            bound = max(bound, p.at(centre)[0])
        elif has(node, "squares") or has(node, "lower"):
            y, r = numbers(node, "squares", m), [ONE, *radius]
            need(all(a >= 0 or two_valued[i] for a, i in zip(y, free)), "squares: one must not be negative")
            terms = [(i, j, a * r[i] * r[j]) for i, j, a in p.form(centre, free).entries()]
            for k, a in enumerate(y, 1):  # y (x - l)(x - u) = y r² (s² - 1)
                terms += [(k, k, a * r[k] ** 2), (0, 0, -a * r[k] ** 2)]
            start = [min(max((x[i] - centre[i]) / t, -ONE), ONE) for i, t in zip(free, radius)]
            minorant = Minorant(Matrix.adding(m + 1, terms + cut_terms(node, m)), start)
            bound = max(bound, minorant.bound)
        if not has(node, "lower"):
            return halves(piece, node, "split") if has(node, "split") else [], bound, INF
        need(not has(node, "split"), "split: a node may split or narrow its piece, not both")
        lower, upper, dropped = numbers(node, "lower", m), numbers(node, "upper", m), INF
        for k, i in enumerate(free):
            ends = piece.lower[i], piece.upper[i]
            need(ends[0] <= lower[k] <= upper[k] <= ends[1], "lower: the new box must be inside the piece")
            for side, old, new in zip((-1, 1), ends, (lower[k], upper[k])):
                need(new in ends or not two_valued[i], "lower: a two-valued variable keeps one end, or both")
                if new != old:
                    edge = ((old if two_valued[i] else new) - centre[i]) / radius[k]
                    dropped = min(dropped, max(bound, minorant.beyond(k, side, edge)))
        return [piece.with_ends(free, lower, upper)], bound, dropped

    width = [high - low for low, high in zip(p.lower, p.upper)]
    if has(proof, "mirror"):
        slopes = p.at([low + w / 2 for low, w in zip(p.lower, width)])[1]
        bound = cover(halves(p, proof, "mirror")[0], nodes, visit) - dot(map(abs, slopes), width)
    else:
        bound = cover(p, nodes, visit)
    return raised_to_step(p, bound, proof, two_valued)


def raised_to_step(p: Problem, bound: Fraction, proof: Fields, two_valued: list[bool]) -> Fraction:
    """The next value that F can have at a corner."""
    if not has(proof, "step") or not is_finite(bound):
        return bound
    step = number(proof, "step")
    need(step > 0 and all(pick(two_valued, p.movable())), "step: must be positive, with two-valued variables")
    (base, g), width = p.at(p.lower), add(p.upper, p.lower, -1)
    terms = [2 * a * width[i] * width[j] for i, j, a in p.S.entries() if i < j]
    terms += [(g[i] + p.S[i, i] * w) * w for i, w in enumerate(width)]
    miss = total(abs(a - step * round(a / step)) for a in terms)
    return max(bound, base + step * math.ceil((bound - base - miss) / step) - miss)


def spectral(p: Problem, x: Vector, proof: Fields) -> Fraction:
    n, directions, margin = p.n, numbers(proof, "directions"), numbers(proof, "margin", p.n)
    need(is_finite(*p.lower, *p.upper), "rule: spectral needs a finite box")
    need(len(directions) % n == 0 and min(margin) >= 0, "directions, margin: need rows of n, and no negative")
    k = len(directions) // n
    splits = whole_numbers(proof, "splits", -1, k)
    bounded = indices(proof, "bounded", len(splits))
    afford(n**3 / 6 + 200 * n * n + len(bounded) * n * (n + 500), f"{len(splits):,} nodes in {n} variables")
    points = numbers(proof, "points", len(bounded) * n)
    multipliers = numbers(proof, "multipliers", len(bounded) * k)
    places = iter(numbers(proof, "at", len(splits) - splits.count(-1)))
    own = {node: t for t, node in enumerate(bounded)}
    V = Matrix(dict(enumerate(directions[j * n : j * n + n])) for j in range(k))
    Vt, bends = V.transposed(n), [-a for a in margin]
    lifted = p.S.plus(Vt @ V)
    need(is_semidefinite(lifted.plus_diagonal(margin)), "directions: they leave S not semidefinite")

    def visit(node: int, ends: list[Vector], bound: Fraction) -> Visited:
        if (t := own.get(node)) is not None:
            z, w = points[t * n : t * n + n], multipliers[t * k : t * k + k]
            (value, g), Vz, pull = p.at(z), V.times(z), Vt.times(w)
            value += total(map(least, bends, add(g, pull), add(p.lower, z, -1), add(p.upper, z, -1)))
            value += total(least(-ONE, -c, low - s, high - s) for c, s, (low, high) in zip(w, Vz, ends))
            bound = max(bound, value)
        if (j := splits[node]) < 0:
            return [], bound, INF
        (low, high), at = ends[j], next(places)
        need(low <= at <= high, "at: it is outside the piece")
        return [put(ends, [j], [[low, at]]), put(ends, [j], [[at, high]])], bound, INF

    return cover([[least_sum(p, row), -least_sum(p, row, -1)] for row in V.rows], range(len(splits)), visit)


# ---- Rules for a box with a shape ----


Lift = Callable[[Fraction], Fraction]


def whole_polynomial(p: Problem, proof: Fields) -> tuple[list[int], list[dict[int, int]], Lift]:
    """The rounded A and B, and the function that turns a bound on their polynomial into one on F."""
    need(is_finite(*p.lower, *p.upper), "rule: it needs a finite box")
    need(all(p.binary[i] or p.S[i, i] <= 0 for i in p.movable()), "rule: a variable is not two-valued")
    need((unit := number(proof, "unit")) > 0, "unit: must be positive")
    flipped = indices(proof, "flipped", p.n) if has(proof, "flipped") else []
    origin = put(p.lower, flipped, pick(p.upper, flipped))
    w, (base, g) = add(add(p.lower, p.upper), origin, -2), p.at(origin)
    singles = [(g[i] + p.S[i, i] * t) * t for i, t in enumerate(w)]
    pairs = [{j: 2 * a * w[i] * w[j] for j, a in row.items() if j != i} for i, row in enumerate(p.S.rows)]

    def whole(c: Fraction) -> int:
        return math.floor(c / unit + ONE / 2)

    terms = [*singles, *(c for i, row in enumerate(pairs) for j, c in row.items() if i < j)]
    base += total(min(ZERO, c - unit * whole(c)) for c in terms)
    A, B = list(map(whole, singles)), [{j: whole(c) for j, c in row.items()} for row in pairs]
    return A, B, lambda bound: base + unit * math.ceil(bound) if is_finite(bound) else bound


def cycles(p: Problem, x: Vector, proof: Fields) -> Fraction:
    (A, B, lifted), last, nodes = whole_polynomial(p, proof), p.n + 1, records(proof, "nodes")
    afford(40 * len(nodes) * sum(len(row) + 1 for row in B), f"a tree of {len(nodes):,} nodes")

    def with_cycles(K: Fraction, J: dict[Any, Fraction], fields: Fields) -> tuple[Fraction, Any]:
        weights, members = numbers(fields, "weights"), whole_numbers(fields, "members", -last, last + 1)
        lengths, stream = whole_numbers(fields, "lengths", 3, len(members) + 1, len(weights)), iter(members)
        need(sum(lengths) == len(members) and all(members), "members: must be as many vertices as lengths")
        need(min(weights, default=0) >= 0, "weights: must not be negative")
        J = defaultdict(Fraction, J)
        for weight, length in zip(weights, lengths):
            K, cycle = K - weight * (length - 2), list(islice(stream, length))
            for a, c in zip(cycle, [*cycle[1:], -cycle[0]]):
                J[frozenset((abs(a), abs(c)))] += weight if a * c > 0 else -weight
        return K, J

    def visit(node: Fields, fixed: dict[Any, int], bound: Fraction) -> Visited:
        if has(node, "weights"):
            own, terms = with_cycles(K, J, node)
            own += total(a * fixed[pair] if pair in fixed else -abs(a) for pair, a in terms.items())
            bound = max(bound, own)
        if not has(node, "split"):
            return [], bound, INF
        pair = frozenset(whole_numbers(node, "split", 1, last + 1, 2))
        return [{**fixed, pair: 1}, {**fixed, pair: -1}], bound, INF

    J = {frozenset((i + 1, j + 1)): Fraction(c, 4) for i, row in enumerate(B) for j, c in row.items()}
    K = Fraction(sum(A), 2) + total(J.values())
    J |= {frozenset((i + 1, last)): Fraction(2 * a + sum(B[i].values()), 4) for i, a in enumerate(A)}
    if has(proof, "weights"):
        K, J = with_cycles(K, J, proof)
    return lifted(cover({}, nodes, visit))


def cliques(p: Problem, x: Vector, proof: Fields) -> Fraction:
    """A piece is P with its free variables at 0, and the slope of each of those."""
    (A, B, lifted), splits = whole_polynomial(p, proof), whole_numbers(proof, "splits", -1, p.n)
    afford(len(splits) * (500 + 20 * p.n), f"a tree of {len(splits):,} nodes")
    counts = indices(proof, "counts", p.n + 1, splits.count(-1))
    sizes = whole_numbers(proof, "sizes", 2, p.n + 1, sum(counts))
    members = iter(indices(proof, "members", p.n, sum(sizes)))
    groups, shares = (list(islice(members, size)) for size in sizes), iter(counts)
    ups, downs = ([{j: c for j, c in row.items() if sign * c > 0} for row in B] for sign in (1, -1))

    def pull(row: dict[int, int], free: dict[int, int]) -> int:
        return sum(row[j] for j in row.keys() & free.keys())

    def raised(value: int, free: dict[int, int], i: int) -> tuple[int, dict[int, int]]:
        return value + free[i], {j: g + B[i].get(j, 0) for j, g in free.items() if j != i}

    def visit(split: int, piece: tuple[int, dict[int, int]], bound: Fraction) -> Visited:
        (value, free), before = piece, -1
        while len(free) != before:
            before, free = len(free), {i: g for i, g in free.items() if g + pull(downs[i], free) < 0}
            for i in [i for i, g in free.items() if g + pull(ups[i], free) < 0]:
                value, free = raised(value, free, i)
        if split >= 0:
            need(split in free, "splits: the variable is not free")
            others = {i: g for i, g in free.items() if i != split}
            return [raised(value, free, split), (value, others)], bound, INF
        rewards, fall = {i: max(0, -2 * g - pull(downs[i], free)) for i, g in free.items()}, 0  # doubled
        for group in islice(groups, next(shares)):
            need(len(rewards.keys() & group) == len(group), "members: they must be free and distinct")
            for i, j in combinations(group, 2):
                need(2 * ups[i].get(j, 0) >= min(rewards[i], rewards[j]), "members: two are not in conflict")
            fall += max([rewards.pop(i) for i in group])
        return [], value - Fraction(fall + sum(rewards.values()), 2), INF

    return lifted(cover((0, dict(enumerate(A))), splits, visit))


# ---- Rules for rows ----


def rows_of(p: Problem) -> Rows:
    return p.rows or Rows(Matrix([]), Matrix([{}] * p.n), [], [])


def less_the_rows(p: Problem, y: Vector) -> tuple[Problem, Fraction]:
    """F - y'(Ax - limit), which is at most F where the rows hold: a problem without rows, and a constant."""
    rows = rows_of(p)
    b = add(p.b, rows.At.times(y), -1)
    return p._replace(b=b, rows=None, integer=frozenset()), dot(y, rows.pressed(y))


def plus_penalties(p: Problem, proof: Fields) -> tuple[Problem, Fraction]:
    """F + sum w (a'x - limit)² over equalities: a problem, and a constant."""
    rows = rows_of(p)
    w = numbers(proof, "weights", len(rows.A))
    used = [i for i, t in enumerate(w) if t]
    need(all(w[i] > 0 and rows.lower[i] == rows.upper[i] for i in used), "weights: one is not allowed")
    weighted = Matrix({j: t * a for j, a in row.items()} for t, row in zip(w, rows.A.rows))
    S, pull = p.S.plus(rows.At @ weighted), rows.At.times(map(mul, w, rows.lower))
    return p._replace(S=S, b=add(p.b, pull, -2)), total(w[i] * rows.lower[i] ** 2 for i in used)


def lagrange(p: Problem, x: Vector, proof: Fields) -> Fraction:
    m = len(rows_of(p).A)
    y = numbers(proof, "multipliers", m) if has(proof, "multipliers") else [ZERO] * m
    p, constant = less_the_rows(p, y)
    return constant + bound_by(p, x, record(proof, "then"))


def penalty(p: Problem, x: Vector, proof: Fields) -> Fraction:
    p, constant = plus_penalties(p, proof)
    return constant + bound_by(p, x, record(proof, "then"))


def exact_lagrange(p: Problem, x: Vector, proof: Fields) -> Fraction:
    m, movable = len(rows_of(p).A), p.movable()
    y = fractions(proof, "multipliers", m) if has(proof, "multipliers") else [ZERO] * m
    z = fractions(proof, "point", p.n) if has(proof, "point") else p.project([ZERO] * p.n)
    need(not p.fit, "rule: exact_lagrange takes no least-squares term")
    need(z == put(p.lower, movable, pick(z, movable)), "point: it moves a fixed variable")
    p, added = plus_penalties(p, proof) if has(proof, "weights") else (p, ZERO)
    p, constant = less_the_rows(p, y)
    need(is_semidefinite(p.S.part(movable)), "rule: the matrix is not semidefinite")
    value, g = p.at(z)
    return added + constant + value + least_change(p, g, z)


def balanced(p: Problem, x: Vector, proof: Fields) -> Fraction:
    """Some multipliers within `reach` of y leave the variables J no slope. The bound holds for any such."""
    need(not p.fit, "rule: balanced takes no least-squares term")
    rows, J, shift = rows_of(p), rising(proof, "variables", p.n), shift_of(p, proof)
    y, reach = numbers(proof, "multipliers", len(rows.A)), numbers(proof, "reach", len(rows.A))
    z = p.project(numbers(proof, "anchor", p.n) if has(proof, "anchor") else x)
    (relaxed, constant), floor = less_the_rows(p, y), numbers(proof, "floor", len(J))
    for t, r, activity, low, high in zip(y, reach, rows.A.times(z), rows.lower, rows.upper):
        need(r >= 0 and (r <= abs(t) or low == high), "reach: it is negative, or lets a sign change")
        constant -= r * abs((high if t < 0 else low) - activity) if r else 0
    value, v = relaxed.at(z)
    need(min(floor) > 0 and total(v[j] ** 2 / t for j, t in zip(J, floor)) <= 1, "floor: it is too small")
    Bt = Matrix({i: reach[i] * a for i, a in rows.At.rows[j].items()} for j in J)
    need(
        is_semidefinite((Bt @ Bt.transposed(len(y))).plus_diagonal(-t for t in floor)),
        "floor: it is too large",
    )
    v, doubts = (put(each, J, [ZERO] * len(J)) for each in (v, rows.At.times(reach, absolute=True)))
    ranges = add(p.lower, z, -1), add(p.upper, z, -1), p.binary
    extremes = (map(least, shift, add(v, doubts, sign), *ranges) for sign in (1, -1))
    return constant + value + total(map(min, zip(*extremes)))


def empty(p: Problem, x: Vector, proof: Fields) -> Fraction:
    nothing = p._replace(S=Matrix([{}] * p.n), b=[ZERO] * p.n, fit=None)
    return INF * (1 if bound_by(nothing, x, record(proof, "then")) > 0 else -1)


def inwards(p: Problem, j: int, side: int, bound: Fraction) -> Fraction:
    """The bound side x_j >= bound, tightened by the present one and moved to a value that x_j can take."""
    near, far = (side * p.lower[j], side * p.upper[j])[::side]
    if bound > near and p.binary[j]:
        return max(bound, far)
    bound = max(bound, near)
    return Fraction(math.ceil(bound)) if j in p.integer and is_finite(bound) else bound


def implied_by_rows(p: Problem) -> Callable[[int, int], Fraction]:
    """For j and a side, the greatest t for which the box or a single row gives side x_j >= t."""
    rows = rows_of(p)

    @cache
    def most_terms(i: int, sign: int) -> tuple[dict[int, Fraction], Fraction, int]:
        most = {j: max(sign * a * p.lower[j], sign * a * p.upper[j]) for j, a in rows.A.rows[i].items()}
        finite = [term for term in most.values() if is_finite(term)]
        return most, total(finite), len(most) - len(finite)

    def by_row(i: int, j: int, sign: int) -> Fraction:
        limit, (most, finite, missing) = rows.lower[i] if sign > 0 else -rows.upper[i], most_terms(i, sign)
        others = INF if missing > (most[j] == INF) else finite - (most[j] if is_finite(most[j]) else 0)
        return (limit - others) * (1 / abs(rows.A[i, j]))

    def best(j: int, side: int) -> Fraction:
        bounds = (by_row(i, j, side if a > 0 else -side) for i, a in rows.At.rows[j].items())
        return inwards(p, j, side, max(bounds, default=-INF))

    return best


def has_no_room(p: Problem) -> bool:
    return any(map(gt, p.lower, p.upper))


def tightened(p: Problem, claims: Iterable[tuple[int, int, Fraction]]) -> Problem:
    """Each claim (j, side, t) is a lower bound t on x_j if side is 1, and an upper one if it is -1."""
    box = {1: list(p.lower), -1: list(p.upper)}
    for j, side, t in claims:
        box[side][j] = side * inwards(p, j, side, side * t)
    return p._replace(lower=box[1], upper=box[-1])


def with_whole_ends(p: Problem) -> Problem:
    return tightened(p, [(j, side, -side * INF) for j in p.integer for side in (1, -1)])


def implied(p: Problem, x: Vector, proof: Fields) -> Fraction:
    p = with_whole_ends(p)
    for step in records(proof, "steps"):
        if has_no_room(p):
            break
        best, claims = implied_by_rows(p), []
        for key, side in (("lower", 1), ("upper", -1)):
            variables = rising(record(step, key), "variables", p.n) if has(step, key) else []
            for j, t in zip(variables, numbers(step[key], "values", len(variables)) if variables else []):
                need(side * t <= best(j, side), f"{key}: no row implies it for x[{j}]")
                claims.append((j, side, t))
        p = tightened(p, claims)
    return INF if has_no_room(p) else bound_by(p, x, record(proof, "then"))


# ---- Rules for a least-squares term ----


def fit_of(p: Problem) -> Fit:
    if p.fit is None:
        raise Refused("rule: it needs M")
    return p.fit


def residual(p: Problem, x: Vector, proof: Fields) -> Fraction:
    M, Mt, y, sign = fit_of(p)
    inner = record(proof, "then") if has(proof, "then") else {"rule": "term_by_term"}
    need(sign > 0, "rule: residual needs squares that are minimised")
    r = numbers(proof, "r", len(y)) if has(proof, "r") else [ZERO] * len(y)
    g, loss = add(p.b, Mt.times(r), 2), ZERO
    if has(proof, "r") and has(proof, "basis"):
        B = rising(proof, "basis", p.n)
        G = Matrix(pick(Mt.rows, B)) @ Matrix(pick(Mt.rows, B)).transposed(len(y))
        if len(B) > 30 and (estimate := without_solving(p, x, proof, G, r)):
            g, loss = estimate
        else:
            need(change := solve_exactly(G, [g[j] / 2 for j in B]), "basis: its columns are not independent")
            r = add(r, M.times(put([ZERO] * p.n, B, change or [])), -1)
            g = add(p.b, Mt.times(r), 2)
    return -dot(r, add(r, y, 2)) - loss + bound_by(p._replace(b=g, fit=None), x, inner)


def without_solving(p: Problem, x: Vector, proof: Fields, G: Matrix, r: Vector) -> Any:
    """Slopes and a loss that hold for r's change δ, from its length alone: 4|δ|² = g_B'G⁻¹g_B. Or None."""
    (M, Mt, y, _), B = fit_of(p), rising(proof, "basis", p.n)
    if not (all(G.rows) and (factor := Factor(G)).succeeded):
        return None
    g = add(p.b, Mt.times(r), 2)
    v, z = factor.solve(pick(g, B)), put([ZERO] * p.n, B, pick(x, B))
    move, rest, basis, level = root(dot(v, v)) / 2, add(add(y, r), M.times(z), -1), set(B), set(B)
    loss = move * (2 * root(dot(rest, rest)) + move) - dot(g, z)  # 2δ'(y + r) + |δ|², since 2δ'Mz = -g'z
    for entry in records(proof, "dependent") if has(proof, "dependent") else []:
        variables = rising(entry, "variables", p.n)
        h = put([ZERO] * p.n, variables, fractions(entry, "integers", len(variables)))
        outside = [j for j in variables if h[j] and j not in basis]
        need(len(outside) == 1 and not any(M.times(h)) and not dot(p.b, h), "dependent: one does not cancel")
        level.update(outside)
    slopes = put(g, level, [ZERO] * len(level))
    for j in set(range(p.n)) - level:  # Each other slope takes its worse extreme, measured from a bound.
        doubt = 2 * move * root(dot(Mt.rows[j].values(), Mt.rows[j].values()))
        side, end = (1, p.lower[j]) if x[j] - p.lower[j] <= p.upper[j] - x[j] else (-1, p.upper[j])
        if doubt and not is_finite(end):
            return None
        slopes[j], loss = g[j] - side * doubt, loss + (2 * doubt * abs(end) if doubt else 0)
    return slopes, loss


def gram(p: Problem, x: Vector, proof: Fields) -> Fraction:
    (M, Mt, y, sign), values = fit_of(p), numbers(proof, "values")
    places = zip(indices(proof, "rows", p.n, len(values)), indices(proof, "cols", p.n, len(values)))
    T = Matrix.symmetric(p.n, ((i, j, a / 2 if i == j else a) for (i, j), a in zip(places, values)))
    excess = p.S.plus(T, -1).plus(Mt @ M, sign)
    need(is_dominant(excess, numbers(proof, "weights", p.n)), "values: the matrix is not below the true one")
    rest = p._replace(S=T, b=add(p.b, Mt.times(y), -2 * sign), fit=None)
    return sign * dot(y, y) + bound_by(rest, x, record(proof, "then"))


def lift(p: Problem, x: Vector, proof: Fields) -> Fraction:
    (M, _, y, sign), rows, n = fit_of(p), rows_of(p), p.n
    A, m = Matrix([*rows.A.rows, *({**row, n + i: -ONE} for i, row in enumerate(M.rows))]), len(y)
    S = Matrix([*p.S.rows, *({n + i: sign * ONE} for i in range(m))])
    box = p.lower + [-INF] * m, p.upper + [INF] * m, p.binary + [False] * m
    tied = Rows(A, A.transposed(n + m), rows.lower + y, rows.upper + y)
    lifted = Problem(S, p.b + [ZERO] * m, *box, tied, None, p.integer)
    return bound_by(lifted, x + add(M.times(x), y, -1), record(proof, "then"))


# ---- Rules that cut a program into pieces ----

# A bound on a piece, and a function from (j, side, edge) to one on its part with side (x_j - edge) >= 0.
Bounds = tuple[Fraction, Callable[[int, int, Fraction], Fraction]]


def has_two_values(p: Problem, j: int) -> bool:
    return p.binary[j] or (j in p.integer and p.upper[j] - p.lower[j] == 1)


def point_of(piece: Problem, node: Fields) -> Vector:
    return put(piece.lower, free := piece.movable(), numbers(node, "point", len(free)))


class Switches:
    """Links, the rows that tie a continuous variable to a two-valued one, and the bounds that use them."""

    def __init__(self, p: Problem, proof: Fields) -> None:
        switched = indices(proof, "switched", p.n) if has(proof, "switched") else []
        self.switch = dict(zip(switched, indices(proof, "switches", p.n, len(switched)) if switched else []))
        self.members: defaultdict[int, list[int]] = defaultdict(list)
        self.ranges: dict[tuple[int, Fraction], Vector] = {}  # of a variable, for each value of its switch
        rows, links = rows_of(p), set()
        for j, z in self.switch.items():
            need(not (p.binary[j] or j in p.integer) and has_two_values(p, z), "switches: one is not allowed")
            own = [i for i in rows.At.rows[j] if rows.A.rows[i].keys() == {j, z}]
            for t in (p.lower[z], p.upper[z]):
                ends = [[(end[i] - rows.A[i, z] * t) * (1 / rows.A[i, j]) for end in rows[2:]] for i in own]
                self.ranges[j, t] = [max(map(min, ends), default=-INF), min(map(max, ends), default=INF)]
            self.members[z].append(j)
            links.update(own)
        self.other_rows = [i for i in range(len(rows.A)) if i not in links]

    def tangent(self, piece: Problem, node: Fields, point: Vector, shift: Vector) -> Bounds:
        y = numbers(node, "multipliers", len(self.other_rows))
        relaxed, constant = less_the_rows(piece, put([ZERO] * len(rows_of(piece).A), self.other_rows, y))
        value, g = relaxed.at(point)

        def own_term(j: int, low: Fraction, high: Fraction) -> Fraction:
            if low > high:
                return INF
            if j in piece.integer and shift[j] > 0:  # It is least at a whole number next to the vertex.
                vertex = Fraction(math.floor(point[j] - g[j] / (2 * shift[j])))
                low, high = (min(max(t, low), high) for t in (vertex, vertex + 1))
            ends_only = piece.binary[j] or j in piece.integer
            return least(shift[j], g[j], low - point[j], high - point[j], ends_only)

        def at_end(z: int, t: Fraction) -> Fraction:
            parts = []
            for j in self.members[z]:
                low, high = self.ranges[j, t]
                parts.append(own_term(j, max(low, piece.lower[j]), min(high, piece.upper[j])))
            return INF if INF in parts else own_term(z, t, t) + total(parts)

        def term(j: int, low: Fraction, high: Fraction) -> Fraction:
            return min(at_end(j, t) for t in {low, high}) if j in self.members else own_term(j, low, high)

        terms = {j: term(j, piece.lower[j], piece.upper[j]) for j in range(piece.n) if j not in self.switch}
        bound = INF if INF in terms.values() else value + constant + total(terms.values())

        def beyond(j: int, side: int, edge: Fraction) -> Fraction:
            if j in self.switch or not is_finite(bound):
                return bound
            return (
                bound - terms[j] + term(j, *((edge, piece.upper[j]) if side > 0 else (piece.lower[j], edge)))
            )

        return bound, beyond

    def farkas(self, piece: Problem, node: Fields) -> Bounds:
        zeros = [ZERO] * piece.n
        bound, beyond = self.tangent(piece._replace(S=Matrix([{}] * piece.n), b=zeros), node, zeros, zeros)
        return INF if bound > 0 else -INF, lambda *part: INF if beyond(*part) > 0 else -INF


def least_on_lattice(rows: list[Vector], weights: Vector, radius: Fraction, ranges: list[Vector]) -> Fraction:
    """The least sum of weights[j] (rows[j]'(1, z_1, ..., z_j))² for whole z in the ranges, or the radius."""
    entries, unit = over_one_denominator(a for row in rows for a in row)
    stream, ((best, *w), below) = iter(entries), over_one_denominator([radius * unit**2, *weights])
    whole_rows, z, steps = [list(islice(stream, len(row))) for row in rows], [1], 0
    limits: list[list[Any]] = [[int(t) if is_finite(t) else t for t in pair] for pair in ranges]

    def choose(j: int, partial: int) -> None:
        nonlocal best, steps
        if j == len(rows):
            best = partial
            return
        afford(steps := steps + 60, "the search of a lattice")
        offset, (low, high) = sum(map(mul, whole_rows[j], z)), limits[j]
        nearest = -offset // unit  # Each row ends with 1, which is `unit` here.
        for t, step in ((min(nearest, high), -1), (max(nearest + 1, low), 1)):
            while low <= t <= high and (deeper := partial + w[j] * (t * unit + offset) ** 2) < best:
                z.append(t)
                choose(j + 1, deeper)
                t = z.pop() + step

    choose(0, 0)
    return max(ZERO, Fraction(best, below * unit**2))


class Products:
    """F less products of affine functions, each a row of coefficients for (1, s), with x = origin + unit s.

    Cuts need the s of `tree`. Without them, s is h.
    """

    def __init__(self, piece: Problem, point: Vector, has_cuts: bool = False) -> None:
        self.p, self.free, self.point = piece, piece.movable(), point
        self.origin, self.unit = self.point, dict.fromkeys(self.free, ONE)
        if has_cuts:
            need(is_finite(*piece.lower, *piece.upper), "weights: cuts need a finite piece")
            self.origin = [t / 2 for t in add(piece.lower, piece.upper)]
            self.unit = {j: piece.upper[j] - self.origin[j] for j in self.free}
        self.place = {j: k for k, j in enumerate(self.free, 1)}

    def affine(self, constant: Fraction, row: Mapping[int, Fraction]) -> dict[int, Fraction]:
        """constant + row'x"""
        slopes = {self.place[j]: a * self.unit[j] for j, a in row.items() if j in self.place}
        return {0: constant + dot(row.values(), pick(self.origin, row)), **slopes}

    def in_h(self, constant: Fraction, row: Vector) -> dict[int, Fraction]:
        return self.affine(constant - dot(row, pick(self.point, self.free)), dict(zip(self.free, row)))

    def slack(self, k: int) -> dict[int, Fraction]:
        if k == 0:
            return {0: ONE}
        p, rows, (j, is_upper) = self.p, rows_of(self.p), divmod(k - 1, 2)
        row, limits = ({j: ONE}, p) if j < p.n else (rows.A.rows[j - p.n], rows)
        limit, sign = (limits.upper if is_upper else limits.lower)[j - p.n * (j >= p.n)], 1 - 2 * is_upper
        need(is_finite(limit), "pairs: a slack needs a finite limit")
        return self.affine(-sign * limit, {i: sign * a for i, a in row.items()})

    def of_slacks(self, node: Fields) -> tuple[list[Any], list[Any]]:
        """The left and the right factors."""
        p, weights = self.p, numbers(node, "products")
        pairs = indices(node, "pairs", 1 + 2 * (p.n + len(rows_of(p).A)), 2 * len(weights))
        for a, c, w in zip(pairs[::2], pairs[1::2], weights):
            is_allowed = w >= 0 or (a % 2 and c == a + 1 <= 2 * p.n and has_two_values(p, a // 2))
            need(is_allowed, "products: only that of a two-valued variable's own slacks may be negative")
        place = {k: t for t, k in enumerate(set(pairs))}
        G = Matrix(map(self.slack, place))
        W = Matrix.adding(len(G), zip(pick(place, pairs[::2]), pick(place, pairs[1::2]), weights))
        return G.rows, (W @ G).rows

    def of_lattice(self, lattice: Fields) -> tuple[list[Any], list[Any], Fraction]:
        """The two factors of each of Q's terms, and its least value."""
        p, m, weights = self.p, len(self.free), numbers(lattice, "weights")
        k, entries = len(weights), numbers(lattice, "basis", len(weights) * m)
        need(
            0 < k <= m and min(weights) > 0,
            "lattice: its weights must be positive, and at most one a variable",
        )
        B, ranges = Matrix(dict(zip(self.free, entries[j * m : j * m + m])) for j in range(k)), []
        for _, j, a in B.entries():
            need(
                j in p.integer and a.denominator == self.point[j].denominator == 1, "lattice: Bh is not whole"
            )
        for row, at_point in zip(B.rows, B.times(self.point)):
            ranges.append([least_sum(p, row) - at_point, -least_sum(p, row, -1) - at_point])
        coupling = iter(numbers(lattice, "coupling", k * (k - 1) // 2))
        rows = [[-t, *islice(coupling, j), ONE] for j, t in enumerate(numbers(lattice, "centre", k))]
        z = Matrix([{0: ONE}, *(self.in_h(ZERO, entries[j * m : j * m + m]) for j in range(k))])
        forms = (Matrix(dict(enumerate(row)) for row in rows) @ z).rows
        weighted = [{j: w * a for j, a in form.items()} for w, form in zip(weights, forms)]
        return forms, weighted, least_on_lattice(rows, weights, number(lattice, "radius"), ranges)

    def bounds(self, node: Fields) -> Bounds:
        p, rows, m, gain = self.p, rows_of(self.p), len(self.free), ZERO
        left, right = self.of_slacks(node) if has(node, "pairs") else ([], [])
        if has(node, "equalities"):
            chosen = indices(node, "equalities", len(rows.A))
            factors = iter(numbers(node, "factors", len(chosen) * (m + 1)))
            need(pick(rows.lower, chosen) == pick(rows.upper, chosen), "equalities: one is no equality")
            left = left + [self.slack(2 * (p.n + i) + 1) for i in chosen]
            right = right + [self.in_h(next(factors), list(islice(factors, m))) for _ in chosen]
        if has(node, "lattice"):
            forms, weighted, gain = self.of_lattice(record(node, "lattice"))
            left, right = left + forms, right + weighted
        taken = Matrix(left).transposed(m + 1) @ Matrix(right)
        halves = [(i, j, -a / 2) for i, j, a in taken.entries()]
        r = [ONE, *self.unit.values()]
        terms = [(i, j, a * r[i] * r[j]) for i, j, a in p.form(self.origin, self.free).entries()]
        form = Matrix.adding(m + 1, terms + cut_terms(node, m)).plus(Matrix.symmetric(m + 1, halves))
        minorant = Minorant(form, [(self.point[j] - self.origin[j]) / self.unit[j] for j in self.free])

        def beyond(j: int, side: int, edge: Fraction) -> Fraction:
            return gain + minorant.beyond(self.place[j] - 1, side, (edge - self.origin[j]) / self.unit[j])

        return gain + minorant.bound, beyond


def two_parts(p: Problem, node: Fields) -> list[Problem]:
    [j] = indices(node, "split", p.n, 1)
    low, high = p.lower[j], p.upper[j]
    first, second = (low, high) if p.binary[j] else (at := number(node, "at"), at + (j in p.integer))
    need(low <= first and second <= high and low < high, "split: a part is empty, or the variable is fixed")
    need(first.denominator == 1 or j not in p.integer, "at: must be whole")
    return [p.with_ends([j], [low], [first]), p.with_ends([j], [second], [high])]


def partition(p: Problem, x: Vector, proof: Fields) -> Fraction:
    need(not p.fit, "rule: partition takes no least-squares term")
    at_most = number(proof, "at_most") if has(proof, "at_most") else INF
    if has_no_room(p := with_whole_ends(p)):
        return at_most
    nodes, switches = records(proof, "nodes"), Switches(p, proof)
    entries = sum(map(len, p.S.rows + rows_of(p).A.rows))
    sizes = [len(flat(node.get("point"), "point")) for node in nodes if node.get("by") == "products"]
    afford(
        len(nodes) * (300 * p.n + entries) + 300 * sum(map(mul, sizes, sizes)),
        f"a tree of {len(nodes):,} nodes",
    )

    def own_bounds(node: Fields, piece: Problem, shift: Vector | None) -> Bounds:
        if node["by"] == "tangent" and shift is not None:
            return switches.tangent(piece, node, point_of(piece, node), shift)
        if node["by"] == "proof" and not has(node, "ends"):
            binary = [has_two_values(piece, j) for j in range(p.n)]
            inner = piece._replace(binary=binary, integer=frozenset(j for j in p.integer if not binary[j]))
            near = point_of(piece, node) if has(node, "point") else x
            return bound_by(inner, near, record(node, "proof")), lambda *part: -INF
        if node["by"] == "products":
            return Products(piece, point_of(piece, node), has(node, "weights")).bounds(node)
        need(node["by"] == "farkas", "by: it is unknown, or not allowed here")
        return switches.farkas(piece, node)

    def visit(node: Fields, state: tuple[Problem, Vector | None], bound: Fraction) -> Visited:
        (piece, shift), by = state, node.get("by")
        if by == "shift":
            shift = numbers(node, "shift", len(free := piece.movable()))
            need(is_semidefinite(p.S.part(free).plus_diagonal(-s for s in shift)), "shift: it is too large")
            return [(piece, put([ZERO] * p.n, free, shift))], bound, INF
        if not has(node, "ends"):
            bound = bound if by is None else max(bound, own_bounds(node, piece, shift)[0])
            return (
                [(part, shift) for part in two_parts(piece, node)] if has(node, "split") else [],
                bound,
                INF,
            )
        need(by is not None and not has(node, "split"), "ends: this node cannot narrow its piece")
        ends = indices(node, "ends", 2 * p.n)
        inner = tightened(
            piece, [(k // 2, 1 - k % 2 * 2, t) for k, t in zip(ends, numbers(node, "to", len(ends)))]
        )
        sides = (1, piece.lower, inner.lower), (-1, piece.upper, inner.upper)
        moved = [
            (j, side, old[j], new[j]) for side, old, new in sides for j in range(p.n) if old[j] != new[j]
        ]
        if by == "rows":
            best = implied_by_rows(piece)
            follows = all(side * new <= best(j, side) for j, side, _, new in moved)
            need(follows or any(best(j, 1) > -best(j, -1) for j in range(p.n)), "to: no row implies it")
            return ([], INF, INF) if has_no_room(inner) else ([(inner, shift)], bound, INF)
        need(not has_no_room(inner), "to: it leaves nothing of the piece")
        own, beyond = own_bounds(node, piece, shift)
        parts = [
            (j, -side, old if p.binary[j] else new - side * (j in p.integer)) for j, side, old, new in moved
        ]
        bound = max(bound, own)
        return [(inner, shift)], bound, max(bound, min((beyond(*part) for part in parts), default=INF))

    bound, two_valued = cover((p, None), nodes, visit), [has_two_values(p, j) for j in range(p.n)]
    return min(raised_to_step(p, bound, proof, two_valued), at_most)


def active_sets(p: Problem, x: Vector, proof: Fields) -> Fraction:
    """On an affine set with the parameters t, K is F as a form in (1, t), and each slack a row for it."""
    need(not p.fit and is_finite(*p.lower, *p.upper), "rule: active_sets needs a finite box, and takes no M")
    need(len(p.movable()) <= 16, "rule: active_sets takes at most 16 movable variables")
    frame, rows, best, steps = Products(p, p.lower), rows_of(p), INF, 0
    order, limits = range(len(frame.free) + 1), list(zip(p.lower + rows.lower, p.upper + rows.upper))

    def held(K: list[Vector], slacks: list[Vector], zero: Vector) -> tuple[list[Vector], list[Vector]]:
        j = next(j for j, a in enumerate(zero) if j and a)
        shares = [a / zero[j] for a in zero]

        def substituted(v: Sequence[Fraction]) -> Vector:
            return [a - v[j] * t if t and v[j] else a for k, (a, t) in enumerate(zip(v, shares)) if k != j]

        return [substituted(column) for column in zip(*map(substituted, K))], list(map(substituted, slacks))

    def visit(K: list[Vector], slacks: list[Vector], first: int) -> None:
        nonlocal best, steps
        afford(steps := steps + 100 * len(K) * (len(K) + len(slacks)), "trying the active sets")
        if any(slack[0] < 0 and not any(slack[1:]) for slack in slacks):
            return
        t = solve_exactly(Matrix(dict(enumerate(row[1:])) for row in K[1:]), [-a for a in K[0][1:]])
        if t is not None:
            if (value := dot(K[0], [ONE, *t])) >= best:
                return
            if all(dot(slack, [ONE, *t]) >= 0 for slack in slacks):
                best = value
                return
        for k in range(first, len(slacks)):
            if any(slacks[k][1:]):
                visit(*held(K, slacks, slacks[k]), k + 1)

    used = [2 * i + 1 + side for i, pair in enumerate(limits) for side in (0, 1) if is_finite(pair[side])]
    form = p.form(p.lower, frame.free)
    K = [[form[i, j] for j in order] for i in order]
    slacks = [[slack.get(j, ZERO) for j in order] for slack in map(frame.slack, used)]
    for place, k in enumerate(used):  # An equality holds everywhere.
        if limits[(k - 1) // 2][0] == limits[(k - 1) // 2][1] and any(slacks[place][1:]):
            K, slacks = held(K, slacks, slacks[place])
    visit(K, [slack for slack in slacks if slack[0] < 0 or any(slack[1:])], 0)
    return best


def by_name(*rules: Rule) -> dict[str, Rule]:
    return {rule.__name__: rule for rule in rules}


PROGRAM_RULES = by_name(lagrange, penalty, exact_lagrange, empty, implied, residual, gram, lift)
PROGRAM_RULES |= by_name(balanced, partition, active_sets)
RULES = by_name(term_by_term, convex, exact_convex, faces, narrow, blocks, confine, eliminate, tree, spectral)
RULES |= {"semidefinite": convex, **by_name(cycles, cliques), **PROGRAM_RULES}


# ---- The claims ----

STANDARD = {"rel_gap": 1e-4, "abs_gap": 0.0, "tolerance": 1e-9, "feasibility_tolerance": 1e-8}
WIDEST_CAP = Fraction(1, 10**7)
ALSO_TRUE = {"optimal": ("local", "feasible"), "local": ("feasible",), "unbounded": ("feasible",)}


class Verdict(NamedTuple):
    """What the certificate proves, all recomputed. The bound is rounded outwards, the rest to the nearest."""

    valid: bool
    reason: str
    status: str | None = None
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    relative_gap: float | None = None
    violation: float | None = None

    def __bool__(self) -> bool:
        return self.valid


def as_float(value: Fraction, down: bool = False) -> float | None:
    if not is_finite(value) or abs(value) > sys.float_info.max:
        return None
    return math.nextafter(float(value), -math.inf) if down and float(value) > value else float(value)


def row_sizes(p: Problem, x: Vector) -> Vector:
    rows, largest = rows_of(p), min(ONE, max(map(abs, x)))
    reach = [min(ONE, max(-low, high)) for low, high in zip(p.lower, p.upper)]
    ends = (max((reach[j] for j in row), default=ZERO) for row in rows.A.rows)
    floors = (
        min(largest, end) * min(map(abs, row.values())) if end else ONE / 32
        for end, row in zip(ends, rows.A.rows)
    )
    return [size + floor / 2**14 for size, floor in zip(rows.A.times(x, absolute=True), floors)]


def violation(p: Problem, x: Vector) -> Fraction:
    rows, worst = rows_of(p), ZERO
    for value, size, low, high in zip(rows.A.times(x), row_sizes(p, x), rows.lower, rows.upper):
        if (limit := min(max(value, low), high)) != value:
            worst = max(worst, abs(value - limit) / (size + abs(limit)))
    return worst


def term_sizes(p: Problem, x: Vector) -> tuple[Fraction, Vector]:
    """What F(x) and its gradient would be if nothing cancelled."""
    Sx, b = p.S.times(x, absolute=True), list(map(abs, p.b))
    size, sizes = dot(map(abs, x), add(b, Sx)), add(b, Sx, 2)
    if not p.fit:
        return size, sizes
    terms, r = add(p.fit.M.times(x, absolute=True), map(abs, p.fit.y)), add(p.fit.M.times(x), p.fit.y, -1)
    size += dot(map(abs, r), terms) + (p.n + 3) * EPS * dot(terms, terms)  # Floats miss r by that share.
    return size, add(sizes, p.fit.Mt.times(terms, absolute=True), 2)


def least_sizes(p: Problem) -> Vector:
    """How large the box and the rows ask each variable to be."""
    z, (A, _, lower, upper) = p.project([ZERO] * p.n), rows_of(p)
    sizes = list(map(abs, z))
    for row, value, low, high in zip(A.rows, A.times(z), lower, upper):
        each = max(low - value, value - high, ZERO) / (total(map(abs, row.values())) or 1)
        for j in row:
            sizes[j] = max(sizes[j], each)
    return sizes


class Point:
    """x, with the row multipliers y. v = g - A'y is what is left for the bounds to hold."""

    def __init__(self, p: Problem, x: Vector, y: Vector) -> None:
        self.p, self.x, self.y, self.rows = p, x, y, rows_of(p)
        self.limits, self.violation = self.rows.pressed(y), violation(p, x)
        (self.value, g), (self.size, self.sizes) = p.at(x), term_sizes(p, x)
        self.v, self.pushes = add(g, self.rows.At.times(y), -1), self.rows.At.times(y, absolute=True)
        # A certificate's figures were computed in floats, so they may miss by this share of their terms.
        self.share = (p.n + len(y) + (len(p.fit.y) if p.fit else 0) + 8) * EPS
        underflow = TINY * (1 + total(map(abs, x)))
        self.errors = [self.share * size + underflow for size in add(self.sizes, self.pushes)]
        # `scale` caps each allowance that x could otherwise widen, far along a flat valley.
        t = least_sizes(p)
        self.scale = abs(self.value) + term_sizes(p._replace(fit=None), t)[0]
        terms = add(p.fit.M.times(t, absolute=True), map(abs, p.fit.y)) if p.fit else []
        self.noise = EPS * dot(terms, terms)

    def rounding_gap(self, cap: Fraction = WIDEST_CAP) -> Fraction:
        last_places = 8 * self.p.n + 32 if self.p.is_box else 256
        return min(last_places * EPS * self.size, min(cap, WIDEST_CAP) * self.scale + self.noise)

    def is_rounding(self, gap: Fraction) -> bool:
        if gap <= self.rounding_gap(Fraction(self.p.n**2, 10**12)):
            return True
        if not self.p.is_box or gap > self.rounding_gap():
            return False
        S = self.p.S.part(self.p.movable())  # The widest cap needs a box without a flat valley.
        return all(S.rows) and is_semidefinite(S.plus_diagonal(-S[i, i] / 2**44 for i in range(len(S))))

    def is_local_on_box(self, tolerance: Fraction) -> bool:
        p, x = self.p, self.x
        free = [i for i in range(p.n) if p.lower[i] < x[i] < p.upper[i]]
        roots = [root(abs(p.S[i, i])) for i in range(p.n)]
        floor = max((roots[j] * abs(x[j]) for j in free), default=ZERO) / 500
        for i in p.movable():
            g = self.v[i] + (p.S[i, i] * (p.lower[i] + p.upper[i] - 2 * x[i]) if p.binary[i] else 0)
            slope = max(g if x[i] > p.lower[i] else ZERO, -g if x[i] < p.upper[i] else ZERO)
            if slope - self.errors[i] > tolerance * (self.sizes[i] + floor * roots[i]):
                return False
        return is_semidefinite(p.S.part(free).plus_diagonal(abs(p.S[i, i]) / 10**7 for i in free))

    def is_local_with_rows(self, tolerance: Fraction) -> bool:
        p, x, most = self.p, self.x, 10**4 * max(self.sizes)
        T = add(self.sizes, (min(push, most) for push in self.pushes))
        floor, small_gain = max(T) / 10**5, tolerance * self.size
        for j, v in enumerate(self.v):
            slope, room = abs(v) - self.errors[j], x[j] - p.lower[j] if v > 0 else p.upper[j] - x[j]
            is_fixed = p.binary[j] or j in p.integer
            if not is_fixed and slope > tolerance * (T[j] + floor) and slope * room > small_gain:
                return False
        for y, value, limit, size in zip(self.y, self.rows.A.times(x), self.limits, row_sizes(p, x)):
            slack = abs(value - limit) - self.share * size - TINY
            if slack > tolerance * size and abs(y) * slack > small_gain:
                return False
        return True


def status_of(at: Point, q: Fraction, bound: Fraction | None, standard: Standard) -> tuple[str, str]:
    """The status, and the allowance that it rests on. The bound is None where a ray is shown."""
    named = {key: f"{key} {float(value):g}" for key, value in standard.items()}
    if at.violation > standard["feasibility_tolerance"]:
        if bound == INF:
            return "infeasible", "No point meets the rows, the bounds and wholeness exactly."
        return "unknown", f"x misses a row by more than {named['feasibility_tolerance']}."
    rows = f" x meets the rows within {named['feasibility_tolerance']}." if at.y else ""
    if bound is None:
        return "unbounded", f"f improves without end along the ray.{rows}"
    if is_finite(bound):
        # x may gain from its violation, which counts too. An exact bound is a little above one in floats.
        gap = max(at.value - bound, bound - at.value - min(at.size, at.scale) / 10**11)
        for key, size in (("rel_gap", min(abs(at.value), abs(at.value + q))), ("abs_gap", ONE)):
            if gap <= standard[key] * size:
                return "optimal", f"The gap is within {named[key]}.{rows}"
        if at.is_rounding(gap):
            return "optimal", f"The gap is within the rounding gap.{rows}"
    if (at.is_local_on_box if at.p.is_box else at.is_local_with_rows)(standard["tolerance"]):
        return "local", f"x is stationary within {named['tolerance']}, and no more is shown.{rows}"
    return "feasible", f"x is feasible, and no more is shown.{rows}"


def check_figures(at: Point, q: Fraction, sign: int, bound: Fraction, claims: Fields) -> None:
    f, cap = at.value + q, WIDEST_CAP * at.scale + at.noise
    slack = min(6 * at.share * at.size, min(abs(at.value), abs(f)) / 10**4 + cap) + 3 * EPS * abs(f) + TINY
    need(abs(sign * number(claims, "objective") - f) <= slack, "objective: it is not f(x)")
    if has(claims, "bound") and bound != INF:
        need(bound != -INF, "bound: the proof shows no bound")
        slack = min(abs(bound), abs(bound + q)) / 10**11 + 3 * EPS * abs(bound + q) + at.rounding_gap()
        need(sign * number(claims, "bound") <= bound + q + slack, "bound: it is tighter than the proof shows")
    for key, ends, side in (("lower_multipliers", at.p.lower, 1), ("upper_multipliers", at.p.upper, -1)):
        for i, claimed in enumerate(numbers(claims, key, at.p.n) if has(claims, key) else ()):
            push = max(side * at.v[i], ZERO) if at.x[i] == ends[i] else ZERO
            need(abs(claimed - push) <= 5 * at.errors[i], f"{key}[{i}]: it is not the gradient's push")


def standard_for(claims: Fields, required: Standard) -> Standard:
    own = {key: number(claims, key) if has(claims, key) else Fraction(STANDARD[key]) for key in STANDARD}
    for key in STANDARD:
        need(own[key] >= 0, f"{key}: must not be negative")
    own["feasibility_tolerance"] = min(own["feasibility_tolerance"], Fraction(1e-6))
    if "rel_gap" in required or "abs_gap" in required:  # The other gap must not undo the caller's.
        own |= {key: min(own[key], Fraction(STANDARD[key])) for key in ("rel_gap", "abs_gap")}
    return own | required


def judge(p: Problem, q: Fraction, sign: int, claims: Fields, required: Standard) -> Verdict:
    need(claims.get("format_version") in (None, 1, 2), "format_version: this checker reads formats 1 and 2")
    standard, x, m = standard_for(claims, required), numbers(claims, "x", p.n), len(rows_of(p).A)
    for i, t in enumerate(p.project(x)):
        need(t == x[i], f"x[{i}]: is outside the box, or binary and on neither bound")
        need(t.denominator == 1 or i not in p.integer, f"x[{i}]: is not whole")
    y = numbers(claims, "row_multipliers", m) if has(claims, "row_multipliers") else [ZERO] * m
    at, proof = Point(p, x, [sign * t for t in y]), record(claims, "proof") if has(claims, "proof") else None
    need(as_float(f := at.value + q) is not None, "x: f overflows there")
    if proof is not None and proof.get("rule") == "ray":
        check_ray(p, x, proof)
        bound, (status, reason) = -INF, status_of(at, q, None, standard)
    else:
        bound = -INF if proof is None else bound_by(p, x, proof)
        status, reason = status_of(at, q, bound, standard)
    gap, shown = abs(at.value - bound) if is_finite(bound) else INF, as_float(bound + q, down=True)
    relative_gap = as_float(gap * (1 / size if (size := min(abs(at.value), abs(f))) else INF))
    figures = as_float(sign * f), shown and sign * shown, as_float(gap), relative_gap, as_float(at.violation)
    found = Verdict(True, reason, status, *figures)
    true = [None, status, *ALSO_TRUE.get(status, ()), "unknown", *(["infeasible"] if bound == INF else [])]
    try:
        check_figures(at, q, sign, bound, claims)
        need(claims.get("status") in true, f"status: the proof shows only {status}. {reason}")
    except Refused as refusal:
        return found._replace(valid=False, reason=str(refusal))
    return found


def check(problem: Fields, certificate: Fields, *, sense: str | None = None, **required: Any) -> Verdict:
    """The verdict. `required` is the caller's standard, by the names in STANDARD. Raises `Unreadable`."""
    try:
        need(isinstance(problem, Mapping) and isinstance(certificate, Mapping), "each must be a JSON object")
        need("result" not in certificate, "this is a job, not its certificate: GET /jobs/{id}/certificate")
        asked = [str(word).lower() for word in (sense, problem.get("sense")) if word is not None]
        claimed = "maximize" if certificate.get("sense") == "maximize" else "minimize"
        sense = asked[0] if asked else str(problem.get("default_sense") or claimed).lower()
        need({sense, *asked} in ({"minimize"}, {"maximize"}), "sense: must be one of minimize and maximize")
        standard = {key: number(required, key) for key in required if has(required, key)}
        for key, value in standard.items():
            need(key in STANDARD and value >= 0, f"{key}: is negative, or none of {', '.join(STANDARD)}")
        sign = 1 if sense == "minimize" else -1
        p, q = read_problem(problem, sign)
    except Refused as refusal:
        raise Unreadable(str(refusal)) from None
    try:
        need(certificate.get("sense") in (None, sense), f"sense: the certificate is not one for {sense}")
        found = judge(p, q, sign, certificate, standard)
    except Refused as refusal:
        return Verdict(False, str(refusal))
    except RecursionError:
        return Verdict(False, "proof: it is nested too deeply")
    return found._replace(reason=f"To {sense} f: {found.reason}") if found else found


# ---- The command ----


def describe(verdict: Verdict) -> str:
    figures = [f"{key:<13}{value}" for key, value in list(verdict._asdict().items())[2:] if value is not None]
    return "\n".join([f"{'VALID' if verdict else 'INVALID'}. {verdict.reason}", *figures])


def load(path: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(fields := dict(pairs)) < len(pairs):
            raise ValueError("a field is given twice")
        return fields

    try:
        with open(path, "rb") as file:  # From bytes, json reads UTF-8, -16 and -32, with or without a mark.
            return json.loads(file.read(), object_pairs_hook=without_repeats)
    except OSError as error:
        raise Unreadable(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"{path}: is not JSON ({error}); try `quadbox verify --exact`") from None


def main(words: Sequence[str] | None = None) -> int:
    global most_steps
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problem")
    parser.add_argument("certificate")
    parser.add_argument("--sense", choices=("minimize", "maximize"), help="refuse a proof for the other one")
    for key in STANDARD:
        parser.add_argument("--" + key.replace("_", "-"), type=float, help="replaces the certificate's")
    parser.add_argument("--no-limit", action="store_true", help="check a large proof, however long it takes")
    given = vars(parser.parse_args(words))
    if given.pop("no_limit"):
        most_steps = math.inf
    try:
        verdict = check(load(given.pop("problem")), load(given.pop("certificate")), **given)
    except (Unreadable, MemoryError) as error:
        print(f"NO VERDICT. {str(error) or 'Out of memory'}", file=sys.stderr)
        return 2
    sys.stdout.write(describe(verdict) + "\n")
    return 0 if verdict else 1


if __name__ == "__main__":
    sys.exit(main())
