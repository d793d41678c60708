"""The inner loop of a product of two symmetric matrices that commute, written as LLVM vector code.

At the orders that a tree meets, BLAS spends as long on packing as on multiplying. Here the matrices stay
in one padded layout, only tiles on or above the diagonal are computed, and each is stored twice.

A matrix is float32, or "shorts": uint32 whose halves in row k are rows 2k and 2k + 1 as 16-bit integers.
One instruction multiplies and adds both halves, so a product of shorts takes half the time.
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

HAS_QUICK_SHORTS = "+avx2" in _FEATURES or config.CPU_NAME == "x86-64-v3"

_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_ROW, _WHOLE_ROW = ir.VectorType(_FLOAT, COLUMNS), ir.VectorType(_INDEX, COLUMNS)


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _spread(builder: Any, number: Any) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, COLUMNS), ir.Undefined)
    single = builder.insert_element(empty, number, _INDEX(0))
    return _shuffle(builder, single, single, [0] * COLUMNS)


def _columns_of(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose by interleaving the first half of the rows with the second, log2(ROWS) times."""
    width = rows[0].type.count
    zips = [[start + k // 2 + k % 2 * width for k in range(width)] for start in (0, width // 2)]
    for _ in range(ROWS.bit_length() - 1):
        pairs = zip(rows[: ROWS // 2], rows[ROWS // 2 :], strict=True)
        rows = [_shuffle(builder, first, second, lanes) for first, second in pairs for lanes in zips]
    starts = range(0, width, ROWS)
    return [_shuffle(builder, row, row, list(range(k, k + ROWS))) for row in rows for k in starts]


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_ROW, [_ROW] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{COLUMNS}f32")
    return builder.call(function, arguments)


def _multiply_add(builder: Any, first: Any, second: Any, total: Any) -> Any:
    if total.type == _ROW:
        return _call(builder, "fmuladd", first, second, total)
    halves, wide = (ir.VectorType(ir.IntType(bits), 2 * COLUMNS) for bits in (16, 32))
    products = builder.mul(*(builder.sext(builder.bitcast(each, halves), wide) for each in (first, second)))
    even, odd = (_shuffle(builder, products, products, list(range(k, 2 * COLUMNS, 2))) for k in (0, 1))
    return builder.add(total, builder.add(even, odd))


def _as_shorts(builder: Any, rows: list[Any]) -> tuple[list[Any], list[Any]]:
    """The tile's rows and its mirror image's. An entry that does not fit wraps round."""
    halves = ir.VectorType(ir.IntType(16), COLUMNS)
    rows = [builder.trunc(builder.fptosi(_call(builder, "rint", row), _WHOLE_ROW), halves) for row in rows]
    lanes = [k // 2 + k % 2 * COLUMNS for k in range(2 * COLUMNS)]
    zipped = [_shuffle(builder, rows[r], rows[r + 1], lanes) for r in range(0, ROWS, 2)]
    paired = [builder.bitcast(row, ir.VectorType(_INDEX, COLUMNS // 2)) for row in rows]
    return [builder.bitcast(row, _WHOLE_ROW) for row in zipped], _columns_of(builder, paired)


def _write_tile(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
    A, B, C = (context.make_array(signature.args[k])(context, builder, arguments[k]) for k in range(3))
    reads_shorts, writes_shorts = (signature.args[k].dtype == types.uint32 for k in (0, 2))
    depth, top, left, factor = arguments[3:]
    stride, number, kind = builder.extract_value(A.shape, 1), depth.type, _WHOLE_ROW if reads_shorts else _ROW

    def place(array: Any, row: Any, column: Any, kind: Any) -> Any:
        entry = builder.gep(array.data, [builder.add(builder.mul(row, stride), column)])
        return builder.bitcast(entry, kind.as_pointer())

    sums = [cgutils.alloca_once_value(builder, ir.Constant(kind, None)) for _ in range(ROWS)]
    with cgutils.for_range(builder, depth) as loop:
        row = builder.load(place(B, loop.index, left, kind), align=4)
        entries = place(A, loop.index, top, kind.element)
        for r, total in enumerate(sums):
            entry = _spread(builder, builder.load(builder.gep(entries, [number(r)])))
            builder.store(_multiply_add(builder, entry, row, builder.load(total)), total)
    rows = [builder.sitofp(builder.load(each), _ROW) if reads_shorts else builder.load(each) for each in sums]
    rows = [builder.fmul(row, _spread(builder, factor)) for row in rows]
    rows, columns = _as_shorts(builder, rows) if writes_shorts else (rows, _columns_of(builder, rows))
    for vectors, first, column in ((rows, top, left), (columns, left, top)):
        first_row = builder.lshr(first, number(int(writes_shorts)))
        for k, vector in enumerate(vectors):
            builder.store(vector, place(C, builder.add(first_row, number(k)), column, vector.type), align=4)
    return context.get_dummy_value()


def _type_tile(_: Any, A: Any, B: Any, C: Any, depth: Any, top: Any, left: Any, factor: Any) -> Any:
    whole = types.int64
    return types.void(A, B, C, whole, whole, whole, types.float32), _write_tile


# multiply_tile(A, B, C, depth, top, left, factor) sets one tile of C, and its mirror image, to factor A'B.
# The arrays have one shape and C order. A and B have `depth` rows that count, padded with zeros on the right.
multiply_tile: Any = intrinsic(_type_tile)
