"""Dense Cholesky factorisation, in place and in panels, so that a long one can be stopped.

SciPy's Python wrappers copy their arguments and hold the GIL, so its BLAS and LAPACK are called through the
addresses that it exports. Fortran sees the upper triangle of a NumPy matrix as a lower one.
"""

import ctypes
from collections.abc import Callable
from typing import Any

from scipy.linalg import cython_blas, cython_lapack

from quadbox.model import Dense
from quadbox.numerics.work import Work

_PANEL = 64
_WIDE_PANEL, _WIDE_FOR = 128, range(1500, 12_000)  # Beyond, one wide panel would delay a stop.

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_LETTER, _MATRIX, _SIZE = ctypes.c_char_p, ctypes.c_void_p, ctypes.POINTER(ctypes.c_int)


def _routine(library: Any, name: str, *arguments: Any) -> Callable[..., None]:
    capsule = library.__pyx_capi__[name]
    return ctypes.CFUNCTYPE(None, *arguments)(_capsule_address(capsule, _capsule_name(capsule)))


def _routines(prefix: str, number: Any) -> tuple[Any, ...]:
    factor = ctypes.POINTER(number)
    return (
        _routine(cython_lapack, prefix + "potrf", _LETTER, _SIZE, _MATRIX, _SIZE, _SIZE),
        _routine(cython_blas, prefix + "trsm", *[_LETTER] * 4, _SIZE, _SIZE, factor, *[_MATRIX, _SIZE] * 2),
        _routine(cython_blas, prefix + "syrk", _LETTER, _LETTER, _SIZE, _SIZE, *[factor, _MATRIX, _SIZE] * 2),
        number(1.0),
        number(-1.0),
    )


# By the size of a number. Proofs use float64; the solver makes its guesses in float32.
_ROUTINES = {8: _routines("d", ctypes.c_double), 4: _routines("s", ctypes.c_float)}
_dpbtrf = _routine(cython_lapack, "dpbtrf", _LETTER, _SIZE, _SIZE, _MATRIX, _SIZE, _SIZE)


class NotDefinite(ArithmeticError):
    """A pivot was not positive."""


def eliminate(A: Dense, count: int, work: Work) -> None:
    """Turn the first `count` rows of A into rows of R, and the rest into the Schur complement.

    A is C-ordered, and only its upper triangle is used. The caller has paid for the work.
    """
    n, top, size = len(A), A.ctypes.data, A.itemsize
    potrf, trsm, syrk, one, minus_one = _ROUTINES[size]
    stride, failure = ctypes.c_int(n), ctypes.c_int(0)
    panel = _WIDE_PANEL if n in _WIDE_FOR else _PANEL
    for first in range(0, count, panel):
        work.spend(0)
        last = min(first + panel, count)
        width, rest = ctypes.c_int(last - first), ctypes.c_int(n - last)
        corner, side = top + size * (first * n + first), top + size * (first * n + last)
        potrf(b"L", width, corner, stride, failure)
        if failure.value or not A.diagonal()[first:last].min() > 0:  # OpenBLAS lets a NaN pass.
            raise NotDefinite
        if last < n:
            trsm(b"R", b"L", b"T", b"N", rest, width, one, corner, stride, side, stride)
            syrk(b"L", b"N", rest, width, minus_one, side, stride, one, top + size * last * (n + 1), stride)


def eliminate_band(band: Dense) -> None:
    """The same for the whole of a band matrix, with band[i, k] = A[i, i + k]."""
    n, width = band.shape
    failure, size = ctypes.c_int(0), ctypes.c_int
    _dpbtrf(b"L", size(n), size(width - 1), band.ctypes.data, size(width), failure)
    if failure.value or not (band[:, 0] > 0).all():
        raise NotDefinite
