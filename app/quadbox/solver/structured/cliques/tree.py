"""The depth-first search of the rule `cliques`, which docs/certificates.md defines. It can be resumed.

A level holds one piece. A split puts its first child on the next level and leaves the second in its place.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from numba import types
from numba.extending import intrinsic

from quadbox.model import Dense, Indices, Vector
from quadbox.solver.compiled.lean import Places, entry, helper

# The entries of `Record.counters`. The first four are how much of each list is used.
SPLITS, COUNTS, SIZES, MEMBERS, DEPTH, BEST_ONES, COUNTERS = range(7)
# The entries of `Record.figures`. DONE is the estimated share of the tree that is behind it.
TARGET, BEST, LEAST, DONE, FIGURES = range(5)


class Levels(NamedTuple):
    """Level k has its free variables and their slopes from place k n."""

    variables: Places
    slopes: Vector
    free_counts: Indices
    values: Vector
    shares: Vector  # of the whole tree
    one_counts: Indices  # how many of `ones` are the level's
    ones: Places


class Scratch(NamedTuple):
    """By a variable's place in its level. A set of places is a run of 64-bit words."""

    rewards: Vector
    conflicts: Indices
    uncovered: Indices
    candidates: Indices


class Record(NamedTuple):
    splits: Indices
    counts: Indices
    sizes: Indices
    members: Indices
    best_ones: Places
    counters: Indices
    figures: Vector


if TYPE_CHECKING:

    def _count_bits(word: object) -> int: ...

else:

    @intrinsic
    def _count_bits(_, word):
        return types.int64(types.int64), lambda context, builder, signature, given: builder.ctpop(given[0])


@helper(fast=True)
def _raise(B: Dense, levels: Levels, depth: int, variable: int, slope: float) -> None:
    start, row = depth * len(B), B[variable]
    variables, slopes = levels.variables[start:], levels.slopes[start:]
    for k in range(levels.free_counts[depth]):
        slopes[k] += row[variables[k]]
    levels.values[depth] += slope
    levels.ones[levels.one_counts[depth]] = variable
    levels.one_counts[depth] += 1


@helper(fast=True)
def _fix_by_sign(B: Dense, has_negative: bool, levels: Levels, depth: int, scratch: Scratch) -> int:
    """Returns how many variables stay free, and leaves their rewards."""
    variables, slopes = levels.variables[depth * len(B) :], levels.slopes[depth * len(B) :]
    count, before = levels.free_counts[depth], -1
    while count != before:
        before, k = count, 0
        while k < count:
            fall = rise = 0.0
            if has_negative or slopes[k] < 0:
                row = B[variables[k]]
                for j in range(count):
                    fall += min(row[variables[j]], 0.0)
                    rise += max(row[variables[j]], 0.0)
            variable, slope = variables[k], slopes[k]
            if slope + fall < 0 <= slope + rise:
                scratch.rewards[k] = max(-slope - fall / 2, 0.0)
                k += 1
                continue
            count = levels.free_counts[depth] = count - 1
            variables[k], slopes[k] = variables[count], slopes[count]
            if slope + rise < 0:
                _raise(B, levels, depth, variable, slope)
    return int(count)


@helper(fast=True)
def _find_conflicts(B: Dense, variables: Places, count: int, scratch: Scratch) -> None:
    words, rewards = (count + 63) >> 6, scratch.rewards
    for w in range(words):
        scratch.uncovered[w] = 0
    for k in range(count):
        row, reward = B[variables[k]], rewards[k]
        scratch.uncovered[k >> 6] |= (reward > 0) << (k & 63)
        for w in range(words):
            word, some, theirs = 0, variables[64 * w :], rewards[64 * w :]
            for j in range(min(64, count - 64 * w)):
                word |= (row[some[j]] >= min(reward, theirs[j])) << j
            scratch.conflicts[k * words + w] = word


@helper()
def _is_in_one_clique(scratch: Scratch, among: Indices, words: int, k: int) -> bool:
    """Whether all its conflicts are in conflict with each other, so that no other clique serves better."""
    conflicts = scratch.conflicts
    for w in range(words):
        word = conflicts[k * words + w] & among[w]
        while word:
            j, apart = 64 * w + _count_bits(~word & (word - 1)), 0
            word &= word - 1
            for v in range(words):
                apart += _count_bits(conflicts[k * words + v] & among[v] & ~conflicts[j * words + v])
            if apart > 1:
                return False
    return True


@helper()
def _choose(scratch: Scratch, among: Indices, words: int, is_first: bool) -> int:
    """A clique starts at the largest reward with the fewest conflicts, and grows where it can grow most."""
    chosen, best = -1, 0.0
    for w in range(words):
        word = among[w]
        while word:
            k = 64 * w + _count_bits(~word & (word - 1))
            word &= word - 1
            degree = 1
            for v in range(words):
                degree += _count_bits(scratch.conflicts[k * words + v] & among[v])
            score = scratch.rewards[k] * degree
            if is_first:  # Rewards are multiples of 1/2, so the rest only breaks their ties.
                score = scratch.rewards[k] + 0.2 / degree
                if score + 0.2 > best and _is_in_one_clique(scratch, among, words, k):
                    score += 0.2
            if score > best:
                chosen, best = k, score
    return chosen


@helper()
def _cover(
    variables: Places, count: int, room: float, scratch: Scratch, record: Record
) -> tuple[float, int, int]:
    """Part the free variables into cliques, and write those as a leaf if their rewards fit the room.

    Returns their rewards, how many variables did not fit, and the place of the one to split.
    """
    words, counters, uncovered, candidates = (
        (count + 63) >> 6,
        record.counters,
        scratch.uncovered,
        scratch.candidates,
    )
    sizes, members = counters[SIZES], counters[MEMBERS]
    total, left_over, split, most = 0.0, 0, -1, -1.0
    while True:
        k, size = _choose(scratch, uncovered, words, True), 0
        if k < 0:
            break
        total += scratch.rewards[k]
        for w in range(words):
            candidates[w] = uncovered[w]
        while k >= 0:
            degree = 1
            for w in range(words):
                candidates[w] &= scratch.conflicts[k * words + w]
                degree += _count_bits(scratch.conflicts[k * words + w])
            uncovered[k >> 6] &= ~(1 << (k & 63))
            record.members[members + size], size = variables[k], size + 1
            left_over += total >= room
            if total >= room and degree * scratch.rewards[k] > most:
                split, most = k, degree * scratch.rewards[k]
            k = _choose(scratch, candidates, words, False)
        if size > 1:
            record.sizes[sizes], sizes, members = size, sizes + 1, members + size
    if not left_over:
        record.counts[counters[COUNTS]] = sizes - counters[SIZES]
        counters[COUNTS], counters[SIZES], counters[MEMBERS] = counters[COUNTS] + 1, sizes, members
    return total, left_over, split


@entry()
def search(B: Dense, has_negative: bool, levels: Levels, scratch: Scratch, record: Record, work: int) -> None:
    """Go on until the depth is -1, the record is full, or about `work` entries of B have been read."""
    n, counters, figures = len(B), record.counters, record.figures
    depth = counters[DEPTH]
    while depth >= 0 and work > 0 and max(counters[SPLITS], counters[MEMBERS]) + n < len(record.members):
        variables, slopes = levels.variables[depth * n :], levels.slopes[depth * n :]
        count = _fix_by_sign(B, has_negative, levels, depth, scratch)
        value, work = levels.values[depth], work - count * count - 100
        if value < figures[BEST]:
            figures[BEST], figures[TARGET] = value, min(value, figures[TARGET])
            counters[BEST_ONES] = levels.one_counts[depth]
            for k in range(counters[BEST_ONES]):
                record.best_ones[k] = levels.ones[k]
        _find_conflicts(B, variables, count, scratch)
        # P is whole, so a bound above TARGET - 1 reaches the target.
        total, left_over, split = _cover(variables, count, value - figures[TARGET] + 1, scratch, record)
        record.splits[counters[SPLITS]] = variables[split] if left_over else -1
        counters[SPLITS] += 1
        if not left_over:
            figures[LEAST] = min(figures[LEAST], value - total)
            figures[DONE] += levels.shares[depth]
            depth -= 1
            continue
        variable, slope, child = variables[split], slopes[split], depth + 1
        variables[split], slopes[split] = variables[count - 1], slopes[count - 1]
        for k in range(count - 1):
            variables[n + k], slopes[n + k] = variables[k], slopes[k]
        levels.free_counts[depth] = levels.free_counts[child] = count - 1
        levels.values[child], levels.one_counts[child] = value, levels.one_counts[depth]
        levels.shares[child] = levels.shares[depth] / (left_over + 1)
        levels.shares[depth] -= levels.shares[child]
        _raise(B, levels, child, variable, slope)
        depth = child
    counters[DEPTH] = depth
