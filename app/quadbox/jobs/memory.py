"""How many bytes a job's solve will take. benchmarks/service/stopping.py sets these against real peaks."""

import numpy as np

from quadbox.formats.limits import TooLarge
from quadbox.jobs.task import Task

_ANY_SOLVE = 8 << 20
_A_PROBLEM = 2000
_A_VARIABLE_OR_ROW = 256
_A_DENSE_ENTRY = 32
_A_SPARSE_ENTRY = 100
# Allowances for what shows only during the solve: a tree, a relaxation, the fill of a sparse factor.
_SEARCH = 24 << 20
_MORE_A_DENSE_ENTRY, _MORE_WITH_ROWS = 24, 96
_FILL_AN_ENTRY, _MOST_FILL = 2000, 1 << 30


def places(task: Task) -> int:
    """The variables and rows of one of its problems."""
    first = task.problems[0]
    return task.n + sum(matrix.shape[0] for matrix in (first.M, first.A) if matrix is not None)


def least(task: Task) -> int:
    """A job that needs more than a node has is refused."""
    dense, sparse = _entries(task)
    vectors = len(task.problems) * (_A_PROBLEM + _A_VARIABLE_OR_ROW * places(task))
    return _ANY_SOLVE + vectors + _A_DENSE_ENTRY * dense + _A_SPARSE_ENTRY * sparse


def estimate(task: Task) -> int:
    """A job starts beside others only if this much is free."""
    dense, sparse = _entries(task)
    more_an_entry = _MORE_A_DENSE_ENTRY if task.problems[0].A is None else _MORE_WITH_ROWS
    fill = min(_FILL_AN_ENTRY * sparse, 8 * places(task) ** 2, _MOST_FILL)
    return least(task) + _SEARCH + more_an_entry * dense + fill


def check(needed: int, budget: float) -> None:
    if needed > budget:
        raise TooLarge(
            f"It needs about {needed:,} bytes of memory; the limit is {budget:,} (QUADBOX_MAX_MEMORY_BYTES)."
        )


def _entries(task: Task) -> tuple[int, int]:
    first = task.problems[0]
    matrices = [matrix for matrix in (first.C, first.M, first.A) if matrix is not None]
    dense = sum(matrix.size for matrix in matrices if isinstance(matrix, np.ndarray))
    return int(dense), int(sum(matrix.size for matrix in matrices) - dense)
