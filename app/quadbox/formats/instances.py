"""The text formats of the public benchmark sets: BoxQP, QUBO (in two layouts) and max-cut."""

import numpy as np

from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.text import decode, read_number, read_whole, split_lines
from quadbox.model import Indices, Problem, Sparse, Vector
from quadbox.model.matrices import read_side, sum_entries

_COMMENT = "#%"
_MOST = 2**31 - 2


def read_boxqp(data: bytes) -> ProblemFile:
    """n, then c, then Q by rows: maximise x'Qx/2 + c'x on [0, 1]^n. Lines may break anywhere."""
    lines = _lines(data)
    n = read_whole(lines[0][1][0], lines[0][0], "n", 1, _MOST)
    needed = 1 + n + n * n
    numbers: list[float] = []
    for line, words in lines:
        numbers += [read_number(word, line) for word in words]
        if len(numbers) > needed:
            raise InvalidFile(f"n is {n}, so c and Q need {needed - 1} numbers, but there are more", line)
    if len(numbers) < needed:
        cause = f"the file ends early: n is {n}, so c and Q need {needed - 1} numbers, not {len(numbers) - 1}"
        raise InvalidFile(cause, lines[-1][0])
    c, Q = np.array(numbers[1 : n + 1]), np.reshape(numbers[n + 1 :], (n, n))
    return ProblemFile(Problem.build(Q / 2, c, 0, 0, 1), "maximize")


def read_qubo(data: bytes) -> ProblemFile:
    """`n m`, then `i j Q_ij` for one triangle of a symmetric Q: minimise x'Qx on {0, 1}^n."""
    n, i, j, values, lines = _read_entries(data)
    mirrored = (i != j) & np.isin(j * n + i, i * n + j)
    if mirrored.any():
        k = int(mirrored.argmax())
        cause = (
            f"both {i[k] + 1} {j[k] + 1} and {j[k] + 1} {i[k] + 1} are listed, "
            "but this format takes one triangle of Q and counts each entry twice"
        )
        raise InvalidFile(cause, lines[k])
    Q = _mirror(n, i, j, np.where(i == j, values / 2, values))
    return ProblemFile(Problem.build(Q, 0, 0, 0, 1, np.arange(n)), "minimize")


def read_maxcut(data: bytes) -> ProblemFile:
    """`n m`, then `i j w` for each edge: maximise the sum of w (x_i + x_j - 2 x_i x_j) on {0, 1}^n."""
    n, i, j, weights, _ = _read_entries(data)
    weights = np.where(i == j, 0.0, weights)  # No cut holds a loop.
    ends = np.concatenate([i, j])
    degrees = sum_entries(np.zeros_like(ends), ends, np.tile(weights, 2), (1, n)).toarray()
    return ProblemFile(Problem.build(-_mirror(n, i, j, weights), degrees, 0, 0, 1, True), "maximize")


def read_qbsolv(data: bytes) -> ProblemFile:
    """`p qubo topology max_nodes nodes couplers`, then `i j w`: minimise the sum of w x_i x_j on {0, 1}^n."""
    (first, header), *entries = _lines(data, _COMMENT + "cC")
    if len(header) != 6 or [word.lower() for word in header[:2]] != ["p", "qubo"]:
        raise InvalidFile("the first line must be `p qubo topology max_nodes nodes couplers`", first)
    most, nodes, couplers = (read_whole(word, first, "a count", 0, _MOST) for word in header[3:])
    i, j, weights, _ = _read_triplets(entries, range(most), first, nodes + couplers)
    if (listed := np.count_nonzero(i == j)) != nodes:
        raise InvalidFile(f"it announces {nodes} nodes, but lists {listed}", first)
    if not entries:
        raise InvalidFile("it has no variables")
    labels, places = np.unique(np.concatenate([i, j]), return_inverse=True)
    Q = _mirror(len(labels), places[: len(i)], places[len(i) :], weights / 2)
    return ProblemFile(Problem.build(Q, 0, 0, 0, 1, True, variables=labels), "minimize")


def _lines(data: bytes, comment: str = _COMMENT) -> list[tuple[int, list[str]]]:
    if not (lines := split_lines(decode(data), comment)):
        raise InvalidFile("it holds only comments")
    return lines


def _read_entries(data: bytes) -> tuple[int, Indices, Indices, Vector, list[int]]:
    """n, then each entry's 0-based row and column, its value and its line."""
    (first, header), *entries = _lines(data)
    # A further word is a label. A further number would mean that the header is missing.
    if len(header) < 2 or (len(header) > 2 and not header[2][0].isalpha()):
        raise InvalidFile("the first line must be `n m`: the numbers of variables and of entries", first)
    n, m = read_whole(header[0], first, "n", 1, _MOST), read_whole(header[1], first, "m", 0, _MOST)
    return read_side(n, "n"), *_read_triplets(entries, range(1, n + 1), first, m)


def _read_triplets(
    entries: list[tuple[int, list[str]]], indices: range, first: int, m: int
) -> tuple[Indices, Indices, Vector, list[int]]:
    """The m entries that line `first` announces."""
    rows, cols, values = [], [], []
    least, most = indices.start, indices.stop - 1
    for line, words in entries:
        if len(words) != 3:
            raise InvalidFile(f"an entry is `i j value`, three numbers, but here are {len(words)}", line)
        rows.append(read_whole(words[0], line, "the index", least, most) - least)
        cols.append(read_whole(words[1], line, "the index", least, most) - least)
        values.append(read_number(words[2], line))
    lines = [line for line, _ in entries]
    if len(entries) > m:
        raise InvalidFile(f"line {first} announces {m} entries, but there are {len(entries)}", lines[m])
    if len(entries) < m:
        cause = f"the file ends early: line {first} announces {m} entries, but there are {len(entries)}"
        raise InvalidFile(cause, lines[-1] if lines else first)
    return np.array(rows, np.int64), np.array(cols, np.int64), np.array(values, np.float64), lines


def _mirror(n: int, i: Indices, j: Indices, values: Vector) -> Sparse:
    return sum_entries(np.concatenate([i, j]), np.concatenate([j, i]), np.tile(values, 2), (n, n))
