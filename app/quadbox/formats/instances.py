"""The text formats of the public benchmark sets: BoxQP, QUBO and max-cut."""

import numpy as np
from scipy import sparse

from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.text import decode, read_number, read_whole, split_lines
from quadbox.model import Indices, Problem, Sparse, Vector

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
    W = _mirror(n, i, j, np.where(i == j, 0.0, weights))  # No cut holds a loop.
    return ProblemFile(Problem.build(-W, W.sum(axis=1), 0, 0, 1, np.arange(n)), "maximize")


def _lines(data: bytes) -> list[tuple[int, list[str]]]:
    if not (lines := split_lines(decode(data), _COMMENT)):
        raise InvalidFile("it holds only comments")
    return lines


def _read_entries(data: bytes) -> tuple[int, Indices, Indices, Vector, list[int]]:
    """n, then each entry's 0-based row and column, its value and its line."""
    (first, header), *entries = _lines(data)
    # A further word is a label. A further number would mean that the header is missing.
    if len(header) < 2 or (len(header) > 2 and not header[2][0].isalpha()):
        raise InvalidFile("the first line must be `n m`: the numbers of variables and of entries", first)
    n, m = read_whole(header[0], first, "n", 1, _MOST), read_whole(header[1], first, "m", 0, _MOST)
    rows, cols, values = [], [], []
    for line, words in entries:
        if len(words) != 3:
            raise InvalidFile(f"an entry is `i j value`, three numbers, but here are {len(words)}", line)
        rows.append(read_whole(words[0], line, "the index", 1, n) - 1)
        cols.append(read_whole(words[1], line, "the index", 1, n) - 1)
        values.append(read_number(words[2], line))
    lines = [line for line, _ in entries]
    if len(entries) > m:
        raise InvalidFile(f"line {first} announces {m} entries, but there are {len(entries)}", lines[m])
    if len(entries) < m:
        cause = f"the file ends early: line {first} announces {m} entries, but there are {len(entries)}"
        raise InvalidFile(cause, lines[-1] if lines else first)
    return n, np.array(rows, np.int64), np.array(cols, np.int64), np.array(values, np.float64), lines


def _mirror(n: int, i: Indices, j: Indices, values: Vector) -> Sparse:
    entries = (np.tile(values, 2), (np.concatenate([i, j]), np.concatenate([j, i])))
    return sparse.coo_array(entries, shape=(n, n)).tocsr()
