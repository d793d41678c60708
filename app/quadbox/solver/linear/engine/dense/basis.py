"""Updates of, and solves with, the factors of the working set."""

from __future__ import annotations

import math

from quadbox.model import Dense, Vector
from quadbox.solver.compiled.lean import helper, stay_apart, tail
from quadbox.solver.linear.engine.dense.form import Form

_DEPENDENT = 1e-22  # the share of a normal's squared length that lies outside the working set's span
# The rows of the work table. The first three describe a normal a: J a, the move of x that raises a'x and
# keeps to the working set, and the combination of held normals that is nearest to a.
IMAGE, MOVE, SHARES, GRADIENT, X, Y, CENTRE, SLOPE, LOWER, UPPER, EXCUSED, TABLE_ROWS = range(12)


@helper(fast=True)
def dot(a: Vector, b: Vector, n: int) -> float:
    stay_apart()
    total = 0.0
    for j in range(n):
        total += a[j] * b[j]
    return total


@helper(fast=True)
def add(total: Vector, factor: float, a: Vector, n: int) -> None:
    stay_apart()
    for j in range(n):
        total[j] += factor * a[j]


@helper(fast=True)
def absolute_dot(a: Vector, b: Vector, n: int) -> float:
    stay_apart()
    total = 0.0
    for j in range(n):
        total += abs(a[j] * b[j])
    return total


@helper()
def value_of(A: Dense, x: Vector, i: int) -> float:
    """Of variable or row i."""
    n = A.shape[1]
    return x[i] if i < n else dot(tail(A, (i - n) * n), x, n)


@helper()
def split(form: Form, table: Dense, p: int) -> float:
    """Describe the normal of variable or row p, or for p < 0 the gradient's row of the table.

    Returns how far the move raises a'x, or 0 if the normal depends on the working set.
    """
    n, width = len(form.ridges), table.shape[1]
    image, move, shares = tail(table, IMAGE * width), tail(table, MOVE * width), tail(table, SHARES * width)
    count, inside, outside = form.held[n], 0.0, 0.0
    normal = tail(form.A, (p - n) * n) if p >= n else tail(table, GRADIENT * width)
    for k in range(n):
        image[k] = shares[k] = form.J[k, p] if 0 <= p < n else dot(tail(form.J, k * n), normal, n)
        move[k] = 0.0
    for k in range(n - 1, -1, -1):
        if k < count:
            inside += image[k] * image[k]
            shares[k] /= form.R[k, k]
            add(shares, -shares[k], tail(form.R, k * n), k)
        elif image[k]:
            outside += image[k] * image[k]
            add(move, image[k], tail(form.J, k * n), n)
    return outside if outside > _DEPENDENT * inside else 0.0


@helper()
def hold(form: Form, table: Dense, p: int, rise: float) -> None:
    """Append the normal just described, by one reflection of J's later rows."""
    n, width = len(form.ridges), table.shape[1]
    image, move, count = tail(table, IMAGE * width), tail(table, MOVE * width), form.held[n]
    length = math.sqrt(rise) if image[count] > 0 else -math.sqrt(rise)
    add(move, length, tail(form.J, count * n), n)
    image[count] += length
    factor = -1 / (length * image[count])
    for k in range(n):
        if k < count:
            form.R[count, k] = image[k]
        elif image[k]:
            add(tail(form.J, k * n), factor * image[k], move, n)
    form.R[count, count], form.held[count], form.held[n] = -length, p, count + 1


@helper(fast=True)
def release(form: Form, place: int) -> None:
    """Take a column out of N, and rotate R back into a triangle."""
    n = len(form.ridges)
    form.held[n] = count = form.held[n] - 1
    for k in range(place, count):
        form.held[k], own, later = form.held[k + 1], tail(form.R, k * n), tail(form.R, (k + 1) * n)
        length = math.sqrt(later[k] * later[k] + later[k + 1] * later[k + 1])
        cosine, sine = later[k] / length, later[k + 1] / length
        for j in range(k):
            own[j] = later[j]
        own[k] = length
        for j in range(k + 2, count + 1):
            own = tail(form.R, j * n + k)
            own[0], own[1] = cosine * own[0] + sine * own[1], cosine * own[1] - sine * own[0]
        own, later = tail(form.J, k * n), tail(form.J, (k + 1) * n)
        for j in range(n):
            own[j], later[j] = cosine * own[j] + sine * later[j], cosine * later[j] - sine * own[j]
