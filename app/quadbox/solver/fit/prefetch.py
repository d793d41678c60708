"""Lets a kernel ask for memory before it needs it."""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

if TYPE_CHECKING:

    def prefetch(array: Any, place: Any) -> None: ...

else:

    @intrinsic
    def prefetch(_, array, place):
        """Start to load array[place]. A place past the end does no harm."""

        def generate(context, builder, signature, arguments):
            data = context.make_array(array)(context, builder, arguments[0]).data
            address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
            routine = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            builder.call(routine, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, near, data
            return context.get_dummy_value()

        return types.void(array, types.int64), generate
