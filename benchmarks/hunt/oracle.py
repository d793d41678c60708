"""The exact minimum of a small program, in integers. It shares no code with Quadbox.

On a polytope, some minimiser is the only stationary point of a face that independent limits define. So every
such face is tried. A missing bound is replaced by one so far away that only a ray can gain from moving it.
"""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

_WINDOW = 3  # whole values that are tried on a side where a whole variable has no limit


class Exact(NamedTuple):
    """Minimise F = x'Sx + b'x + c. The objective is sign F + q. A missing limit is None."""

    S: list
    b: list
    c: Fraction
    q: Fraction
    sign: int
    lower: list
    upper: list
    rows: list  # (coefficients, lower limit, upper limit)
    binary: set
    integer: set

    def value(self, x):
        return self.c + sum(t * (dot(row, x) + b) for t, row, b in zip(x, self.S, self.b, strict=True) if t)


class Truth(NamedTuple):
    least: Fraction | float  # +inf where no point is feasible, and -inf where F has no bound
    is_complete: bool = True  # Otherwise a whole variable has no finite range, and the minimum may be lower.


def dot(u, v):
    return sum(a * b for a, b in zip(u, v, strict=True) if a and b)


def read(request, sense):
    """A request's JSON, with every vector in full."""
    n, sign = len(request["d"]), 1 if sense == "minimize" else -1
    C, b = matrix(request, "C", n) or [[0] * n] * n, [sign * Fraction(t) for t in request["d"]]
    S, c = [[Fraction(sign, 2) * (C[i][j] + C[j][i]) for j in range(n)] for i in range(n)], Fraction(0)
    for row, target in zip(matrix(request, "M", n), map(Fraction, request.get("y", ())), strict=True):
        S = [[S[i][j] + sign * row[i] * row[j] for j in range(n)] for i in range(n)]
        b, c = [t - 2 * sign * target * a for t, a in zip(b, row, strict=True)], c + sign * target**2
    lower, upper, *limits = (
        [None if t is None else Fraction(t) for t in request.get(name, ())]
        for name in ("lower", "upper", "row_lower", "row_upper")
    )
    rows = list(zip(matrix(request, "A", n), *limits, strict=True))
    marks = (set(request.get(name, ())) for name in ("binary", "integer"))
    return Exact(S, b, c, Fraction(request["q"]), sign, lower, upper, rows, *marks)


def matrix(request, name, n):
    if (triplets := request.get(name + "_sparse")) is None:
        return [[Fraction(t) for t in row] for row in request.get(name, ())]
    sums = [[Fraction(0)] * n for _ in range(triplets.get("m", n))]
    for i, j, value in zip(triplets["rows"], triplets["cols"], triplets["values"], strict=True):
        sums[i][j] += Fraction(value)
    return [[Fraction(float(t)) for t in row] for row in sums]  # Repeats add up exactly, and round once.


def truth(problem, exponents):
    """x_i is expected to be about 2^exponents[i]. That only keeps the integers short."""
    units, choices, is_complete = [Fraction(2) ** k for k in exponents], {}, True
    for i in problem.binary:
        choices[i] = {problem.lower[i], problem.upper[i]}
    for i in problem.integer:
        low, high = (_end_of_range(problem, units, i, side) for side in (1, -1))
        if low == math.inf or high == -math.inf:
            return Truth(math.inf)
        if low == -math.inf or high == math.inf or high - low > 4 * _WINDOW:
            centre, is_complete = min(max(0, low), high), False
            low, high = max(low, centre - _WINDOW), min(high, centre + _WINDOW)
        choices[i] = range(math.ceil(low), math.floor(high) + 1)
    return Truth(_least(problem, units, choices), is_complete)


def _end_of_range(problem, units, i, side):
    if (end := (problem.lower if side > 0 else problem.upper)[i]) is not None:
        return end
    n = len(units)
    linear = problem._replace(S=[[0] * n] * n, b=[side * (j == i) for j in range(n)], c=0)
    return side * _least(linear, units, {})


def _least(problem, units, choices):
    """`choices` holds the values of each variable that takes only a few."""
    n, places = len(units), range(len(units))
    ends = [
        [end if end is None else end / u for end in pair]
        for *pair, u in zip(problem.lower, problem.upper, units, strict=True)
    ]
    choices = {i: [t / units[i] for t in values] for i, values in choices.items()}
    # x = units X / grid makes every bound and choice whole.
    grid = math.lcm(
        *(t.denominator for values in (*ends, *choices.values()) for t in values if t is not None)
    )
    units = [u / grid for u in units]
    ends = [[end if end is None else int(end * grid) for end in pair] for pair in ends]
    choices = {i: [int(t * grid) for t in values] for i, values in choices.items()}
    terms = [2 * problem.S[i][j] * units[i] * units[j] for i in places for j in places]
    terms, unit = _whole(terms + [b * u for b, u in zip(problem.b, units, strict=True)])
    H, b = [terms[i * n : i * n + n] for i in places], terms[n * n :]
    rows = []
    for a, *limits in problem.rows:
        *a, low, high = _whole([t * u for t, u in zip(a, units, strict=True)] + limits)[0]
        rows.append((a, low, high))
    numbers = [*terms, *itertools.chain(*ends), *(t for a, *limits in rows for t in (*a, *limits))]
    far = 1 << 4 * (n + len(rows) + 1) * (max(abs(t or 0) for t in numbers).bit_length() + 2)

    def search(far):
        box = [(-far if low is None else low, far if high is None else high) for low, high in ends]
        return _search(H, b, box, rows, choices)

    if (best := search(far)) is None:
        return math.inf
    value, X, denominator = best
    if far * denominator in map(abs, X) and search(2 * far)[0] < value:
        return -math.inf
    return problem.c + value * unit


def _whole(values):
    """Integers with no common factor, and their unit."""
    common = math.lcm(*(t.denominator for t in values if t))
    integers = [t if t is None else t.numerator * (common // t.denominator) for t in values]
    factor = math.gcd(*filter(None, integers)) or 1
    return [t and t // factor for t in integers], Fraction(factor, common)


def _search(H, b, box, rows, choices):
    """The least of X'HX/2 + b'X, with its point's numerators and denominator. None if infeasible."""
    n, best = len(b), None
    held_at = [choices.get(i, set(box[i])) for i in range(n)]
    limits = [{low, high} - {None} for _, low, high in rows]
    movable = [i for i in range(n) if i not in choices and box[i][0] < box[i][1]]
    for free in _subsets(movable, n):
        held = [i for i in range(n) if i not in free]
        for active in _subsets(
            [k for k, (a, *_) in enumerate(rows) if limits[k] and any(a[i] for i in free)], len(free)
        ):
            if not active and any(H[i][i] <= 0 for i in free):
                continue
            # Stationarity and the active rows, solved for each held variable, each limit and the constant.
            system = [
                [
                    *(H[i][j] for j in free),
                    *(rows[k][0][i] for k in active),
                    *(-H[i][j] for j in held),
                    *(0 for _ in active),
                    -b[i],
                ]
                for i in free
            ] + [
                [
                    *(rows[k][0][j] for j in free),
                    *(0 for _ in active),
                    *(-rows[k][0][j] for j in held),
                    *(int(k == j) for j in active),
                    0,
                ]
                for k in active
            ]
            if not (denominator := _solve(system)):
                continue
            gains = [(i, row[len(system) :]) for i, row in zip(free, system, strict=False)]
            for values in itertools.product(*(held_at[i] for i in held), *(limits[k] for k in active), (1,)):
                X = [0] * n
                for i, gain in gains:
                    X[i] = sum(map(int.__mul__, gain, values))
                    if not box[i][0] * denominator <= X[i] <= box[i][1] * denominator:
                        break
                else:
                    for i, value in zip(held, values, strict=False):
                        X[i] = value * denominator
                    if all(_meets(row, X, denominator) for row in rows):
                        twice = sum(
                            t * (sum(map(int.__mul__, row, X)) + 2 * denominator * c)
                            for t, row, c in zip(X, H, b, strict=True)
                        )
                        if best is None or twice * best[2] ** 2 < best[0] * denominator**2:
                            best = twice, X, denominator
    return best and (Fraction(best[0], 2 * best[2] ** 2), *best[1:])


def _subsets(items, most):
    return (subset for size in range(most + 1) for subset in itertools.combinations(items, size))


def _meets(row, X, denominator):
    (_, low, high), value = row, sum(map(int.__mul__, row[0], X))
    return (low is None or low * denominator <= value) and (high is None or value <= high * denominator)


def _solve(system):
    """Gauss-Jordan without fractions, in place. Returns the solutions' denominator; 0 if singular."""
    previous = 1
    for k in range(len(system)):
        found = next((i for i in range(k, len(system)) if system[i][k]), None)
        if found is None:
            return 0
        system[k], system[found] = system[found], system[k]
        top, pivot = system[k][k:], system[k][k]
        for i, row in enumerate(system):
            if i != k:
                factor = row[k]
                row[k:] = [(pivot * t - factor * s) // previous for t, s in zip(row[k:], top, strict=True)]
        previous = pivot
    if previous < 0:
        system[:] = [[-t for t in row] for row in system]
    return abs(previous)
