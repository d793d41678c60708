"""Kernels that take records, and neither allocate nor count references, which makes them quick to compile.

Their signatures are read from the names in their annotations, so their module must begin with
`from __future__ import annotations`. They return numbers, never arrays.
"""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from quadbox.solver.compiled.crew import compile_kernel
from quadbox.solver.compiled.kernel import FAST_MATH, Function

Places: TypeAlias = NDArray[np.uint32]  # unsigned, which spares Numba a test for negative indices
Signs: TypeAlias = NDArray[np.int8]
Array = TypeVar("Array", bound=NDArray[Any])

_TYPES = {
    "bool": types.boolean,
    "int": types.int64,
    "float": types.float64,
    "Vector": types.float64[::1],
    "Dense": types.float64[:, ::1],
    "Planes": types.float64[:, :, ::1],
    "Singles": types.float32[::1],
    "SingleRows": types.float32[:, ::1],
    "SinglePlanes": types.float32[:, :, ::1],
    "Members": types.int16[:, ::1],
    "PlaceRows": types.uint32[:, ::1],
    "Indices": types.int64[::1],
    "Places": types.uint32[::1],
    "Signs": types.int8[::1],
    "Mask": types.boolean[::1],
}
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_dispatchers: list[Any] = []  # They own the compiled code.


def _type_named(name: str, module: str) -> Any:
    if name in _TYPES:
        return _TYPES[name]
    record = getattr(sys.modules[module], name)
    fields = [
        _type_named(kind.__forward_arg__, record.__module__) for kind in record.__annotations__.values()
    ]
    return types.BaseTuple.from_types(fields, record)


def entry(*, fast: bool = False, checks_layout: bool = False) -> Callable[[Function], Function]:
    """A kernel that only Python calls, by position. It is compiled now, or loaded from the cache.

    Numba takes 5 to 10 microseconds to work out a record's type, longer than most of these kernels run. So
    that is skipped unless `checks_layout`, and the arrays in a call with a record must be C-contiguous.
    """

    def compiled(function: Function) -> Function:
        names = [kind for name, kind in function.__annotations__.items() if name != "return"]
        signature = tuple(_type_named(name, function.__module__) for name in names)
        decorator = numba.njit([signature], cache=True, fastmath=fast and FAST_MATH, **_OPTIONS)
        if (dispatcher := compile_kernel(function, decorator)) is None:
            return function
        is_direct = not checks_layout and any(isinstance(kind, types.BaseTuple) for kind in signature)
        _dispatchers.append(dispatcher)
        return cast("Function", dispatcher.get_overload(signature) if is_direct else dispatcher)

    return compiled


def helper(*, fast: bool = False) -> Callable[[Function], Function]:
    """A function that kernels call. Unlike a kernel, it is not compiled anew for each constant argument."""
    decorator = register_jitable(fastmath=fast and FAST_MATH, **_OPTIONS)
    return cast("Callable[[Function], Function]", decorator)


if TYPE_CHECKING:

    def tail(array: Array, start: Any) -> Array: ...

    def stay_apart() -> None: ...

else:

    @intrinsic
    def tail(_, array, start):
        """array.ravel()[start:] as a bare pointer: it has no length, and its indices never wrap round."""

        def generate(context, builder, signature, arguments):
            data = context.make_array(array)(context, builder, arguments[0]).data
            return builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])

        return types.CPointer(array.dtype)(array, start), generate

    @intrinsic
    def stay_apart(_):
        """Keeps the helper that calls it from being inlined, and so compiled anew wherever it is used."""

        def generate(context, builder, *_):
            builder.function.attributes.add("noinline")
            return context.get_dummy_value()

        return types.none(), generate
