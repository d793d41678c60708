"""Triangle and pentagon cuts: finding violated ones, carrying them to a child, and adding them up.

A cut is a row of five signed indices that rise in size; index 0 is the constant 1. A triangle ends in two
zeros, and triangles come first. With k members, the cut is (k - 1)/2 + sum over pairs of ±Y_ij >= 0.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from quadbox.model import Dense, Indices, Vector
from quadbox.solver.compiled.kernel import kernel

Members: TypeAlias = NDArray[np.int16]
Singles: TypeAlias = NDArray[np.float32]
Wholes: TypeAlias = NDArray[np.int32]

# Entries of Y become integers with room for an index in the low bits, so one maximum finds both.
_INDEX_BITS = 12
_INDEX_MASK = 2**_INDEX_BITS - 1
_ONE = 2**28
MOST_VARIABLES = _INDEX_MASK
# New cuts in a round, and the searches for a pentagon, in multiples of the order.
_TRIANGLES, _PENTAGONS, _TRIES = 20, 5, 6
_LEAST_VIOLATION = 0.002
_LARGEST_ENTRY = np.float32(1.2)  # of Y, so that sums of entries fit
_MOST_TURNS, _SETTLED_TURNS = 20, 3  # of the search for one pentagon


class Cuts(NamedTuple):
    members: Members
    triangles: int
    weights: Singles


NO_CUTS = Cuts(np.zeros((0, 5), np.int16), 0, np.zeros(0, np.float32))


@kernel("Tuple((i2[:,::1], i8, f4[::1]))(i2[:,::1], f4[::1], i8)")
def tidy(members: Members, weights: Singles, count: int) -> tuple[Members, int, Singles]:
    """Put the first `count` rows in standard form, merge repeats, and drop those of negative weight."""
    slots = 16
    while slots < 2 * count:
        slots *= 2
    keys, owners = np.zeros(slots, np.int64), np.empty(slots, np.int32)
    triangles = kept = 0
    for t in range(count):
        if weights[t] < 0:
            continue
        size = 5 if members[t, 3] or members[t, 4] else 3
        for a in range(1, size):
            b, member = a, members[t, a]
            while b and abs(members[t, b - 1]) > abs(member):
                members[t, b] = members[t, b - 1]
                b -= 1
            members[t, b] = member
        key, sign = 0, -1 if members[t, 0] < 0 else 1
        for a in range(size):
            members[t, a] *= sign
            key = key * 8191 + members[t, a]
        key = key * 2 + 1
        slot = (key * 0x2545F4914F6CDD1D >> 40) & (slots - 1)
        while keys[slot] and keys[slot] != key:
            slot = (slot + 1) & (slots - 1)
        if keys[slot]:
            weights[owners[slot]] += weights[t]
            weights[t] = -1
        else:
            keys[slot], owners[slot] = key, t
            kept += 1
            triangles += size == 3
    tidy_members, tidy_weights = np.empty((kept, 5), np.int16), np.empty(kept, np.float32)
    next_triangle, next_pentagon = 0, triangles
    for t in range(count):
        if weights[t] >= 0:
            if members[t, 4]:
                row, next_pentagon = next_pentagon, next_pentagon + 1
            else:
                row, next_triangle = next_triangle, next_triangle + 1
            tidy_weights[row] = weights[t]
            for a in range(5):
                tidy_members[row, a] = members[t, a]
    return tidy_members, triangles, tidy_weights


@kernel()
def _worst_triangles(Y: Wholes, found: Members, excess: Wholes, least: int, turn: int) -> int:
    """For every second pair, the third index that violates a triangle most. A triangle has three chances."""
    N, count = len(Y), 0
    for i in range(N):
        for j in range(i + 1 + (((i >> 1) + turn) & 1), N, 2):
            a, best = Y[i, j], np.int32(0)
            for k in range(Y.shape[1]):
                same = np.int32(abs(np.int32(Y[i, k] + Y[j, k])) - a)
                opposite = np.int32(abs(np.int32(Y[i, k] - Y[j, k])) + a)
                best = max(best, np.int32(max(same, opposite) | k))
            k = best & _INDEX_MASK
            if best - _ONE > least and k != i and k != j and k < N:
                b, c = Y[i, k], Y[j, k]
                sign_j = 1 if abs(b + c) - a >= abs(b - c) + a else -1
                sign_k = -1 if b + sign_j * c > 0 else 1
                flip = sign_k if k == 0 else 1  # Index 0 cannot carry a sign.
                found[count, 0], found[count, 1], found[count, 2] = flip * i, flip * sign_j * j, sign_k * k
                excess[count] = best - _ONE
                count += 1
    return count


@kernel()
def _worst_pentagon(Y: Wholes, places: Indices, signs: Indices, size: int, field: Wholes) -> int:
    """Grow a cut of `size` members to five, then swap members while that helps. Returns its violation."""
    for k in range(len(field)):
        field[k] = 0
    total, unchanged = 0, 0
    for turn in range(_MOST_TURNS):
        a, before = turn % 5, -1
        if turn >= 5:
            before, sign = places[a], np.int32(signs[a])
            for k in range(len(field)):
                field[k] -= sign * Y[before, k]
            total -= sign * field[before]
        if turn >= size:
            # The other members are hidden from the search by emptying their fields.
            for b in range(min(turn, 5)):
                if b != a:
                    places[5 + b], field[places[b]] = field[places[b]], 0
            best = np.int32(0)
            for k in range(len(field)):
                best = max(best, np.int32(np.int32(abs(field[k])) | k))
            for b in range(min(turn, 5)):
                if b != a:
                    field[places[b]] = places[5 + b]
            if best <= _INDEX_MASK:
                return 0
            places[a] = best & _INDEX_MASK
            signs[a] = -1 if field[places[a]] > 0 else 1
        member, sign = places[a], np.int32(signs[a])
        total += sign * field[member]
        for k in range(len(field)):
            field[k] += sign * Y[member, k]
        unchanged = unchanged + 1 if member == before else 0
        if unchanged == _SETTLED_TURNS:
            break
    return -total - 2 * _ONE


@kernel()
def _keep_worst(found: Members, excess: Wholes, count: int, most: int, members: Members, used: int) -> int:
    """Append about the `most` most violated cuts to `members`."""
    threshold, step = 0, _ONE
    while count > most and step > 2**_INDEX_BITS:
        above = 0
        for t in range(count):
            above += excess[t] >= threshold + step
        threshold += step if above >= most else 0
        step //= 2
    for t in range(count):
        if excess[t] >= threshold and used < len(members):
            for a in range(5):
                members[used, a] = found[t, a]
            used += 1
    return used


@kernel("Tuple((i2[:,::1], i8, f4[::1]))(f4[:,::1], f4[::1], i2[:,::1], f4[::1], b1, i8)")
def renew(
    Z: Singles, D: Singles, old_members: Members, old_weights: Singles, with_pentagons: bool, seed: int
) -> tuple[Members, int, Singles]:
    """Drop the cuts of weight 0, and add those that Y = Z / DD' violates most."""
    N, least = len(D), int(_LEAST_VIOLATION * _ONE)
    most_triangles, most_pentagons, tries = _TRIANGLES * N, _PENTAGONS * N, _TRIES * N * with_pentagons
    Y = np.zeros((N, Z.shape[1]), np.int32)
    for i in range(N):
        for j in range(N):
            entry = min(max(Z[i, j] / (D[i] * D[j]), -_LARGEST_ENTRY), _LARGEST_ENTRY)
            Y[i, j] = np.int32(entry * np.float32(_ONE >> _INDEX_BITS)) << _INDEX_BITS
        Y[i, i] = _ONE
    room = len(old_weights) + 2 * (most_triangles + most_pentagons)
    members, weights, active = np.zeros((room, 5), np.int16), np.zeros(room, np.float32), 0
    for t in range(len(old_weights)):
        if old_weights[t] > 0:
            for a in range(5):
                members[active, a] = old_members[t, a]
            weights[active] = old_weights[t]
            active += 1
    found = np.zeros((max(N * N // 2, tries), 5), np.int16)
    excess = np.zeros(len(found), np.int32)
    used = _keep_worst(
        found, excess, _worst_triangles(Y, found, excess, least, seed), most_triangles, members, active
    )

    places, signs, field = np.zeros(10, np.int64), np.zeros(5, np.int64), np.zeros(Y.shape[1], np.int32)
    count = active - active
    for _ in range(tries if active and N >= 5 else 0):
        seed = seed * 6364136223846793005 + 1442695040888963407
        t = (seed >> 33 & 0x3FFFFFFF) % active
        size = 5 if members[t, 4] else 3
        skip = (seed >> 20 & 0xFFF) % size
        for a in range(3):
            member = members[t, (a + skip) % size]
            places[a], signs[a] = abs(member), -1 if member < 0 else 1
        violation = _worst_pentagon(Y, places, signs, 3 + 0 * N, field)
        if violation > least:
            flip = 1
            for a in range(5):
                flip = signs[a] if places[a] == 0 else flip
            for a in range(5):
                found[count, a] = flip * signs[a] * places[a]
            excess[count] = min(violation, 2 * _ONE)
            count += 1
    return tidy(members, weights, _keep_worst(found, excess, count, most_pentagons, members, used))


@kernel("Tuple((i2[:,::1], i8, f4[::1]))(i2[:,::1], f4[::1], i8[::1], i8[::1])")
def carry(
    old_members: Members, old_weights: Singles, places: Indices, signs: Indices
) -> tuple[Members, int, Singles]:
    """The cuts after s_i becomes signs[i] * s_places[i]. A fixed variable has place 0."""
    members, weights = np.zeros((len(old_weights), 5), np.int16), old_weights.copy()
    for t in range(len(weights)):
        size, kept, constant = 5 if old_members[t, 4] else 3, 0, 0
        for a in range(size):
            i = abs(old_members[t, a])
            sign = -signs[i] if old_members[t, a] < 0 else signs[i]
            if places[i]:
                members[t, kept] = sign * places[i]
                kept += 1
            else:
                constant += sign
        # Constants cancel in pairs. If one is left it becomes index 0, in the place after the others.
        if abs(constant) > 1 or kept + abs(constant) < 3 or weights[t] <= 0:
            weights[t] = -1
        elif constant < 0:
            for a in range(kept):
                members[t, a] *= -1
    return tidy(members, weights, len(weights))


@kernel("Tuple((i2[::1], i2[::1], i2[::1], f8))(i2[:,::1], f4[::1], f8, f8[:,::1], f8[::1])")
def add_up(
    members: Members, weights: Singles, factor: float, K: Dense, total: Vector
) -> tuple[Members, Members, Members, float]:
    """Round factor * weights to whole units, and add the cuts up to total[0] + s'Ks. K must be zeros.

    Returns the triangles, pentagons, whole weights and unit, as a proof holds them.
    """
    largest = 1e-30
    for t in range(len(weights)):
        largest = max(largest, weights[t])
    wholes = np.zeros(len(weights), np.int16)
    triangles, pentagons = np.zeros(3 * len(weights), np.int16), np.zeros(5 * len(weights), np.int16)
    count = in_triangles = in_pentagons = constant = 0
    for t in range(len(weights)):
        whole = int(weights[t] / largest * 32767 + 0.5) if weights[t] > 0 else 0
        if whole <= 0:
            continue
        size = 5 if members[t, 4] else 3
        for a in range(size):
            if size == 3:
                triangles[in_triangles] = members[t, a]
                in_triangles += 1
            else:
                pentagons[in_pentagons] = members[t, a]
                in_pentagons += 1
            for b in range(a):
                is_negative = (members[t, a] ^ members[t, b]) < 0
                K[abs(members[t, b]), abs(members[t, a])] += -whole if is_negative else whole
        wholes[count] = whole
        count += 1
        constant += size // 2 * whole
    unit = max(factor * largest / 32767, 1e-200)
    for i in range(len(K)):
        for j in range(i):
            K[i, j] = K[j, i] = K[j, i] * (unit / 2)
    total[0] = constant * unit
    return triangles[:in_triangles].copy(), pentagons[:in_pentagons].copy(), wholes[:count].copy(), unit
