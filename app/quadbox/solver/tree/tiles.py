"""The inner loop of a float32 product of two symmetric matrices that commute, written as LLVM vector code.

At the orders that a tree meets, BLAS spends as long on packing as on multiplying. Here the matrices stay
in one padded layout, only tiles on or above the diagonal are computed, and each is stored twice.

Numba's cache does not notice a change here: touch admm.py after one.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
COLUMNS = 16
ROWS = 8 if "+avx512f" in _FEATURES else 4  # A tile's sums must fit the registers.

_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_ROW = ir.VectorType(_FLOAT, COLUMNS)


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _spread(builder: Any, number: Any) -> Any:
    single = builder.insert_element(ir.Constant(_ROW, ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, single, single, [0] * COLUMNS)


def _columns_of(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose by interleaving the first half of the rows with the second, log2(ROWS) times."""
    half = COLUMNS // 2
    zips = [[start + k // 2 + k % 2 * COLUMNS for k in range(COLUMNS)] for start in (0, half)]
    for _ in range(ROWS.bit_length() - 1):
        pairs = zip(rows[: ROWS // 2], rows[ROWS // 2 :], strict=True)
        rows = [_shuffle(builder, first, second, lanes) for first, second in pairs for lanes in zips]
    starts = range(0, COLUMNS, ROWS)
    return [_shuffle(builder, row, row, list(range(k, k + ROWS))) for row in rows for k in starts]


def _write_tile(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
    A, B, C = (context.make_array(signature.args[k])(context, builder, arguments[k]) for k in range(3))
    order, top, left, product_factor, own_factor = arguments[3:]
    stride, number = builder.extract_value(A.shape, 1), order.type
    multiply_add = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_ROW, [_ROW] * 3), f"llvm.fmuladd.v{COLUMNS}f32"
    )

    def place(array: Any, row: Any, column: Any, kind: Any) -> Any:
        entry = builder.gep(array.data, [builder.add(builder.mul(row, stride), column)])
        return builder.bitcast(entry, kind.as_pointer())

    sums = [cgutils.alloca_once_value(builder, ir.Constant(_ROW, None)) for _ in range(ROWS)]
    with cgutils.for_range(builder, order) as loop:
        row = builder.load(place(B, loop.index, left, _ROW), align=4)
        factors = place(A, loop.index, top, _FLOAT)
        for r, total in enumerate(sums):
            factor = _spread(builder, builder.load(builder.gep(factors, [number(r)])))
            builder.store(builder.call(multiply_add, [factor, row, builder.load(total)]), total)
    rows = []
    for r, total in enumerate(sums):
        i = builder.add(top, number(r))
        own = builder.fmul(builder.load(place(A, i, left, _ROW), align=4), _spread(builder, own_factor))
        rows.append(builder.call(multiply_add, [builder.load(total), _spread(builder, product_factor), own]))
        builder.store(rows[-1], place(C, i, left, _ROW), align=4)
    for c, column in enumerate(_columns_of(builder, rows)):
        builder.store(column, place(C, builder.add(left, number(c)), top, column.type), align=4)
    return context.get_dummy_value()


def _type_tile(
    _: Any, A: Any, B: Any, C: Any, order: Any, top: Any, left: Any, product_factor: Any, own_factor: Any
) -> Any:
    whole, single = types.int64, types.float32
    return types.void(A, B, C, whole, whole, whole, single, single), _write_tile


# multiply_tile(A, B, C, order, top, left, p, q) sets one tile of C, and its mirror image, to p A'B + q A.
# The arrays have one shape, C order, and zeros from `order` up to the next multiple of COLUMNS.
multiply_tile: Any = intrinsic(_type_tile)
