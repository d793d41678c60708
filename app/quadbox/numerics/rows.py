"""The linear constraints lower <= Ax <= upper."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from quadbox.model import Mask, Matrix, Sparse, Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.numerics.memo import Memo

_ALWAYS_DENSE = 2**14  # entries. Below this, a call to SciPy's sparse code costs more than a dense product.


@dataclass(frozen=True, eq=False)
class Rows:
    A: Matrix
    lower: Vector
    upper: Vector
    # Results that depend on A alone.
    memo: Memo = field(default_factory=Memo, repr=False)

    @classmethod
    def of(cls, A: Matrix, lower: Vector, upper: Vector) -> "Rows":
        is_small = not isinstance(A, np.ndarray) and A.shape[0] * A.shape[1] <= _ALWAYS_DENSE
        return cls(A.toarray() if is_small and not isinstance(A, np.ndarray) else A, lower, upper)

    @classmethod
    def none(cls, n: int) -> "Rows":
        return cls(np.empty((0, n)), np.empty(0), np.empty(0))

    @property
    def m(self) -> int:
        return len(self.lower)

    @cached_property
    def is_equality(self) -> Mask:
        return np.asarray(self.lower == self.upper)

    @cached_property
    def sparse(self) -> Sparse:
        return canonical_sparse(self.A) if isinstance(self.A, np.ndarray) else self.A
