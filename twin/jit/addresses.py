"""Teaches Numba to use a `Struct`, and a list in one, by its address."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast, get_args, get_origin

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, imputils
from numba.core.typing.templates import AttributeTemplate

from twin.jit.structs import shape_of

Pointee = TypeVar("Pointee")
_WORD = ir.IntType(64)
_POINTER = _WORD.as_pointer()


def finder(kind: type[Pointee]) -> Callable[[int], Pointee]:
    """Make the function by which a kernel gets the struct or list at an address."""

    def typed(typing_context: Any, address: Any) -> Any:
        return _type_of(kind)(types.int64), lambda _, builder, __, args: builder.inttoptr(args[0], _POINTER)

    find = extending.intrinsic(typed)
    find.struct_layout = _described(kind, set())
    return cast(Callable[[int], Pointee], find)


def _typed_address_of(typing_context: Any, pointee: Any) -> Any:
    return types.int64(pointee), lambda _, builder, __, args: builder.ptrtoint(args[0], _WORD)


address_of = cast(Callable[[object], int], extending.intrinsic(_typed_address_of))


def _typed_call(typing_context: Any, entry: Any, first: Any, second: Any, third: Any) -> Any:
    def lowered(context: Any, builder: Any, call: Any, args: Any) -> Any:
        function = ir.FunctionType(_POINTER, [_WORD] * 3)
        builder.call(builder.inttoptr(args[0], function.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.none(*[types.int64] * 4), lowered


call_at = cast(Callable[[int, int, int, int], None], extending.intrinsic(_typed_call))
"""Call a kernel of three integers by its `entry_of`. Numba would compile it again into every caller."""


@cache
def entry_of(kernel: Any) -> int:
    return int(types.CompileResultWAP(kernel.get_compile_result(types.none(*[types.int64] * 3))).address)


def _described(kind: Any, seen: set[Any]) -> Any:
    if get_origin(kind) is list:
        return [_described(get_args(kind)[0], seen)]
    if kind in (int, float) or kind in seen:
        return kind.__name__
    seen.add(kind)
    return {name: _described(inner, seen) for name, inner in shape_of(kind).kinds.items()}


def _type_of(kind: Any) -> Any:
    if get_origin(kind) is list:
        return _Row(_type_of(get_args(kind)[0]))
    return {int: types.int64, float: types.float64}.get(kind) or _Reference(kind)


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, cls: type) -> None:
        self.cls = cls
        super().__init__(cls.__name__)

    @property
    def key(self) -> type:
        return self.cls

    def can_convert_from(self, context: Any, other: Any) -> Any:
        from numba.core.typeconv import Conversion

        return Conversion.safe if other == types.none else None


class _Row(types.IterableType):  # type: ignore[misc]
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Row_{item}")

    @property
    def iterator_type(self) -> Any:
        return _Cursor(f"Cursor_{self.item}", self.item)


class _Cursor(types.SimpleIteratorType):  # type: ignore[misc]
    pass


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        kinds = shape_of(reference.cls).kinds
        return _type_of(kinds[name]) if name in kinds else None


def _pointer_model(manager: Any, kind: Any) -> Any:
    return extending.models.PrimitiveModel(manager, kind, _POINTER)


def _cursor_model(manager: Any, kind: Any) -> Any:
    members = [("row", _Row(kind.yield_type)), ("place", types.EphemeralPointer(types.int64))]
    return extending.models.StructModel(manager, kind, members)


def _word(context: Any, builder: Any, base: Any, place: Any, kind: Any) -> Any:
    return builder.bitcast(
        builder.gep(base, [place], inbounds=True), context.get_value_type(kind).as_pointer()
    )


def _field(context: Any, builder: Any, reference: _Reference, base: Any, name: str) -> tuple[Any, Any]:
    shape = shape_of(reference.cls)
    kind = _type_of(shape.kinds[name])
    return _word(context, builder, base, _WORD(shape.places[name]), kind), kind


def _get_field(context: Any, builder: Any, reference: _Reference, base: Any, name: str) -> Any:
    return builder.load(_field(context, builder, reference, base, name)[0])


def _set_field(context: Any, builder: Any, call: Any, args: Any, name: str) -> None:
    word, kind = _field(context, builder, call.args[0], args[0], name)
    builder.store(context.cast(builder, args[1], call.args[1], kind), word)


def _get_item(context: Any, builder: Any, call: Any, args: Any) -> Any:
    return builder.load(_word(context, builder, args[0], args[1], call.args[0].item))


def _set_item(context: Any, builder: Any, call: Any, args: Any) -> Any:
    kind = call.args[0].item
    builder.store(
        context.cast(builder, args[2], call.args[2], kind), _word(context, builder, args[0], args[1], kind)
    )
    return context.get_dummy_value()


def _length(context: Any, builder: Any, call: Any, args: Any) -> Any:
    return builder.load(builder.gep(args[0], [_WORD(-1)]))


def _first(context: Any, builder: Any, call: Any, args: Any) -> Any:
    cursor = context.make_helper(builder, call.return_type)
    cursor.row, cursor.place = args[0], cgutils.alloca_once_value(builder, _WORD(0))
    return cursor._getvalue()


def _next(context: Any, builder: Any, call: Any, args: Any, result: Any) -> None:
    cursor = context.make_helper(builder, call.args[0], args[0])
    place = builder.load(cursor.place)
    more = builder.icmp_signed("<", place, _length(context, builder, call, [cursor.row]))
    result.set_valid(more)
    with builder.if_then(more):
        result.yield_(builder.load(_word(context, builder, cursor.row, place, call.args[0].yield_type)))
        builder.store(builder.add(place, _WORD(1)), cursor.place)


def _teach(operation: Any, result: Callable[..., Any], lowered: Any, *arguments: Any) -> None:
    """`result` gives the operation's type from that of its first argument."""

    def typer(first: Any, second: Any = None, third: Any = None) -> Any:
        return result(first) if isinstance(first, arguments[0]) else None

    extending.type_callable(operation)(lambda context: typer)
    extending.lower_builtin(operation, *arguments)(lowered)


extending.register_model(_Reference)(_pointer_model)
extending.register_model(_Row)(_pointer_model)
extending.register_model(_Cursor)(_cursor_model)
extending.infer_getattr(_Fields)
extending.lower_getattr_generic(_Reference)(_get_field)
extending.lower_setattr_generic(_Reference)(_set_field)
extending.lower_cast(types.NoneType, _Reference)(lambda *_: _POINTER(None))
extending.lower_builtin("getiter", _Row)(_first)
extending.lower_builtin("iternext", _Cursor)(imputils.iternext_impl(imputils.RefType.UNTRACKED)(_next))
extending.lower_builtin(operator.is_, _Reference, _Reference)(lambda _, b, __, a: b.icmp_unsigned("==", *a))
_teach(bool, lambda _: types.boolean, lambda _, b, __, a: cgutils.is_not_null(b, a[0]), _Reference)
_teach(len, lambda _: types.int64, _length, _Row)
_teach(operator.getitem, lambda row: row.item, _get_item, _Row, types.Integer)
_teach(operator.setitem, lambda _: types.none, _set_item, _Row, types.Integer, types.Any)
