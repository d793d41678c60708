"""How much memory a job's solve will take, by which jobs are admitted. The figures are measured peaks."""

import numpy as np

from quadbox.jobs.task import Task

_ANY_SOLVE = 8 << 20
_A_PROBLEM = 2000
_A_VARIABLE_OR_ROW = 256
_A_DENSE_ENTRY = 32
_A_SPARSE_ENTRY = 100
# A sparse factor's size is known only once it is ordered, so it gets an allowance.
_FILL_AN_ENTRY, _MOST_FILL = 2000, 512 << 20


def places(task: Task) -> int:
    """The variables and rows of one of its problems."""
    first = task.problems[0]
    return task.n + sum(matrix.shape[0] for matrix in (first.M, first.A) if matrix is not None)


def estimate(task: Task) -> int:
    first, size = task.problems[0], places(task)
    matrices = [matrix for matrix in (first.C, first.M, first.A) if matrix is not None]
    dense = sum(matrix.size for matrix in matrices if isinstance(matrix, np.ndarray))
    sparse = sum(matrix.size for matrix in matrices) - dense
    return int(
        _ANY_SOLVE
        + len(task.problems) * (_A_PROBLEM + _A_VARIABLE_OR_ROW * size)
        + _A_DENSE_ENTRY * dense
        + _A_SPARSE_ENTRY * sparse
        + min(_FILL_AN_ENTRY * sparse, 8 * size**2, _MOST_FILL)
    )


def too_large(needed: int, budget: int) -> str:
    return f"This needs about {needed:,} bytes of memory; the limit is {budget:,} (QUADBOX_MAX_MEMORY_BYTES)."
