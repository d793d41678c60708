"""One variable's Metropolis move in 16 chains at once, written as LLVM vector code.

Numba does not vectorise across so short a loop. Its cache does not notice a change here: touch
many_chains.py after one.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_ZERO, _ONE, _MINUS_ONE = (ir.Constant(_VECTOR, [number] * LANES) for number in (0.0, 1.0, -1.0))
_FUSED = ("contract",)


def _write_move(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
    entries, columns, own, points, noise, changes = (
        context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in range(6)
    )
    i, start, end, noise_place, heat = arguments[6:]
    whole = i.type

    def spread(number: Any) -> Any:
        single = builder.insert_element(_ZERO, number, ir.IntType(32)(0))
        return builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))

    def lanes_at(array: Any, place: Any) -> Any:
        return builder.bitcast(builder.gep(array, [place]), _VECTOR.as_pointer())

    def multiply_add(a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b, flags=_FUSED), c, flags=_FUSED)

    def if_less(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    terms = builder.gep(own, [builder.mul(i, whole(3))])
    linear, curvature, reach = (spread(builder.load(builder.gep(terms, [whole(k)]))) for k in range(3))
    total = cgutils.alloca_once_value(builder, linear)
    with cgutils.for_range_slice(builder, start, end, whole(1)) as (k, _):
        j = builder.zext(builder.load(builder.gep(columns, [k])), whole)
        neighbour = builder.load(lanes_at(points, builder.mul(j, whole(LANES))), align=4)
        entry = spread(builder.load(builder.gep(entries, [k])))
        builder.store(multiply_add(entry, neighbour, builder.load(total)), total)
    slope, place = builder.load(total), lanes_at(points, builder.mul(i, whole(LANES)))
    here = builder.load(place, align=4)

    def cost_of(target: Any) -> Any:
        chord = multiply_add(curvature, builder.fadd(target, here), slope)
        return builder.fmul(builder.fsub(target, here), chord)

    vertex = builder.fneg(builder.fmul(slope, reach))
    inside = if_less(vertex, _MINUS_ONE, _MINUS_ONE, if_less(vertex, _ONE, vertex, _ONE))
    near, far = if_less(_ZERO, reach, inside, here), if_less(_ZERO, here, _MINUS_ONE, _ONE)
    near_cost, far_cost = cost_of(near), cost_of(far)
    affordable = multiply_add(spread(heat), builder.load(lanes_at(noise, noise_place), align=4), near_cost)
    builder.store(if_less(far_cost, affordable, far, near), place, align=4)
    cost, change = if_less(far_cost, affordable, far_cost, near_cost), lanes_at(changes, whole(0))
    builder.store(builder.fadd(builder.load(change, align=4), cost), change, align=4)
    return context.get_dummy_value()


def _type_move(
    _: Any,
    entries: Any,
    columns: Any,
    own: Any,
    points: Any,
    noise: Any,
    changes: Any,
    i: Any,
    start: Any,
    end: Any,
    noise_place: Any,
    heat: Any,
) -> Any:
    return types.void(
        entries, columns, own, points, noise, changes, *[types.int64] * 4, types.float32
    ), _write_move


# Variable i, in [-1, 1], goes to its best place if it may stop inside and else stays, unless the heat
# carries it to the far bound. own[i] is its linear term, curvature and reach; `changes` adds up the costs.
move_in_lanes: Any = intrinsic(_type_move)
