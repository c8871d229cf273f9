"""A row of numbers as one value in a kernel, which the processor's vector units work on at once."""

from collections.abc import Callable
from typing import Any, NewType, cast

from llvmlite import ir
from numba import extending, types

from twin.jit.vectors import VECTOR_WIDTH

Lanes = NewType("Lanes", object)
"""`VECTOR_WIDTH` numbers in single precision."""

_VECTOR = ir.VectorType(ir.FloatType(), VECTOR_WIDTH)
_INDEX = ir.IntType(32)
_INDICES = ir.VectorType(_INDEX, VECTOR_WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
extending.register_model(_LanesType)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _VECTOR)
)


def _everywhere(builder: Any, number: Any) -> Any:
    vector = ir.Constant(ir.VectorType(number.type, VECTOR_WIDTH), None)
    return builder.shuffle_vector(builder.insert_element(vector, number, _INDEX(0)), vector, _INDICES(None))


def _row(context: Any, builder: Any, call: Any, args: Any) -> Any:
    data = context.make_array(call.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [args[1]])


def _load(_: Any, table: Any, row: Any) -> Any:
    def lowered(context: Any, builder: Any, call: Any, args: Any) -> Any:
        return builder.load(_row(context, builder, call, args), align=4)

    return _LANES(table, types.int64), lowered


def _store(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    def lowered(context: Any, builder: Any, call: Any, args: Any) -> Any:
        builder.store(args[2], _row(context, builder, call, args), align=4)
        return context.get_dummy_value()

    return types.none(table, types.int64, _LANES), lowered


def _plus(_: Any, lanes: Any, number: Any) -> Any:
    def lowered(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fadd(args[0], _everywhere(builder, args[1]))

    return _LANES(_LANES, types.float32), lowered


def _highest(_: Any, one: Any, other: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda _, b, __, args: b.select(b.fcmp_ordered(">", *args), *args)


def _lowest(_: Any, one: Any, other: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda _, b, __, args: b.select(b.fcmp_ordered("<", *args), *args)


def _with_lane(_: Any, lanes: Any, lane: Any, source: Any) -> Any:
    def lowered(_: Any, builder: Any, __: Any, args: Any) -> Any:
        chosen = builder.icmp_signed("==", _INDICES(list(range(VECTOR_WIDTH))), _everywhere(builder, args[1]))
        return builder.select(chosen, args[2], args[0])

    return _LANES(_LANES, types.int32, _LANES), lowered


load = cast(Callable[[Any, int], Lanes], extending.intrinsic(_load))
"""A row of a contiguous table that is `VECTOR_WIDTH` wide. Like `store`, it does not check the index."""
store = cast(Callable[[Any, int, Lanes], None], extending.intrinsic(_store))
plus = cast(Callable[[Lanes, float], Lanes], extending.intrinsic(_plus))
highest = cast(Callable[[Lanes, Lanes], Lanes], extending.intrinsic(_highest))
lowest = cast(Callable[[Lanes, Lanes], Lanes], extending.intrinsic(_lowest))
with_lane = cast(Callable[[Lanes, int, Lanes], Lanes], extending.intrinsic(_with_lane))
"""The first, with one lane taken from the other. A lane that does not exist changes nothing."""
