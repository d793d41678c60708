"""How hot loops are compiled.

A kernel states its signatures, so importing its module compiles it or loads it from the cache, and no
solve ever waits for the compiler. Files are compiled apart, so no kernel may call another file's kernel
that has a signature.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.extending import get_cython_function_address

from quadbox.solver.compiled.crew import compile_kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which vectorises them. Infinities keep their meaning.
FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(*signatures: str, fast: bool = False) -> Callable[[Function], Function]:
    """Compile now. With no signature it is a helper, compiled into the kernels that call it."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": FAST_MATH if fast else False}
    if not signatures:
        decorator = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
        return cast("Callable[[Function], Function]", decorator)
    cached = numba.njit(list(signatures), cache=True, no_cfunc_wrapper=True, **options)

    def compiled(function: Function) -> Function:
        return cast("Function", compile_kernel(function, cached) or function)

    return compiled


def fortran_routine(library: str, name: str, argument_count: int) -> Any:
    """SciPy's "blas" or "lapack" routine for use in a kernel. Pass every argument as `array.ctypes.data`.

    It is linked by name, as an address in the code would keep the kernel out of the cache. Numba frees an
    array after its last use, so an array passed this way must belong to the kernel's caller.
    """
    symbol = f"quadbox_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    return numba.types.ExternalFunction(symbol, numba.types.void(*[numba.types.uintp] * argument_count))
