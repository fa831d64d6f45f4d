"""Structs and tables: plain memory that numpy fills and the kernel reads by field name.

A struct is declared as a class with annotations, from which come both its numpy dtype and the
machine code for its fields. The kernel passes a struct as one pointer and a table as a pointer and
a length, so it needs no unboxing, no reference counts and no checks of negative indices.
"""

import operator
from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from typing import Annotated, Any, Generic, NamedTuple, TypeVar, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from linkwright.solve.kernel.jit import primitive
from linkwright.solve.kernel.vectors import VEC3, VEC6, Vec3, Vec6, VectorType

Item = TypeVar("Item")

_WORD = ir.IntType(64)
_BYTES = ir.IntType(8).as_pointer()
_CACHE_LINE = 64
_WIDE = 1024  # Bytes. A loop reads most of a narrower struct, and a few fields of a wider one.
_LOOK_AHEAD = 6144  # Bytes.
_STRUCTS: dict[str, type] = {}


class Struct:
    """Fields may be `int`, `float`, vectors, tuples of vectors, or tables.

    `Annotated[Table[Vec6], 6]` keeps its six items inside the struct. Any other table is an
    address and a length.
    """

    def __init_subclass__(cls) -> None:
        _STRUCTS[cls.__name__] = cls


class Table(Generic[Item]):
    """Items side by side. No index is checked."""

    def __getitem__(self, index: int) -> Item:
        raise NotImplementedError

    def __setitem__(self, index: int, item: Item) -> None:
        raise NotImplementedError

    def __len__(self) -> int:
        raise NotImplementedError

    def __iter__(self) -> Iterator[Item]:
        raise NotImplementedError


class StructType(types.Type):  # type: ignore[misc]
    """What numba knows a pointer to a struct as."""


class TableType(types.SimpleIterableType):  # type: ignore[misc]
    """What numba knows a table as."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Table[{item}]", _CursorType(f"Cursor[{item}]", item))


class _CursorType(types.SimpleIteratorType):  # type: ignore[misc]
    pass


class _Field(NamedTuple):
    kind: Any
    dtype: np.dtype[Any]
    inline_count: int = 0

    @property
    def size(self) -> int:
        return self.kind.padded * 8 if isinstance(self.kind, VectorType) else self.dtype.itemsize


def _field(annotation: Any) -> _Field:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        item, count = _field(get_args(arguments[0])[0]), arguments[1]
        return _Field(TableType(item.kind), _repeated(item, count), count)
    if origin is Table:
        return _Field(TableType(_field(arguments[0]).kind), np.dtype((np.int64, 2)))
    if origin is tuple:
        item, count = _field(arguments[0]), len(arguments)
        return _Field(types.UniTuple(item.kind, count), _repeated(item, count))
    if annotation in (Vec3, Vec6):
        kind = VEC3 if annotation is Vec3 else VEC6
        return _Field(kind, np.dtype((np.float64, kind.width)))
    if annotation in (int, float):
        return _Field(types.int64 if annotation is int else types.float64, np.dtype(annotation))
    return _Field(StructType(annotation.__name__), dtype_of(annotation))


def _repeated(item: _Field, count: int) -> np.dtype[Any]:
    shape = (count, item.kind.padded) if isinstance(item.kind, VectorType) else (count,)
    return np.dtype((item.dtype.base, shape))


@cache
def _fields(struct: type) -> dict[str, _Field]:
    return {name: _field(annotation) for name, annotation in struct.__annotations__.items()}


@cache
def dtype_of(struct: type) -> np.dtype[Any]:
    """Return the numpy dtype of a struct: wide vectors first, and otherwise as declared."""
    fields = dict(sorted(_fields(struct).items(), key=lambda item: -_alignment(item[1])))
    *offsets, size = accumulate((field.size for field in fields.values()), initial=0)
    return np.dtype(
        {
            "names": list(fields),
            "formats": [field.dtype for field in fields.values()],
            "offsets": offsets,
            "itemsize": size + -size % max(map(_alignment, fields.values())),
        }
    )


def _alignment(field: _Field) -> int:
    kind = field.kind.item if field.inline_count else getattr(field.kind, "dtype", field.kind)
    return 8 * int(getattr(kind, "padded", 1))


def new_table(struct_dtype: np.dtype[Any], length: int) -> NDArray[Any]:
    """Return zeroed items that start on a cache line, so that no vector straddles two."""
    size = length * struct_dtype.itemsize
    memory = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(struct_dtype)


def aligned(table: NDArray[Any]) -> NDArray[Any]:
    """Return a table that the kernel can work in: this one, or else a copy."""
    if table.ctypes.data % _CACHE_LINE == 0 and table.flags.carray:
        return table
    copy = new_table(table.dtype, len(table))
    copy.view(np.uint8)[:] = np.ascontiguousarray(table).view(np.uint8)
    return copy


@register_model(StructType)
class _StructModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _BYTES)


@register_model(TableType)
class _TableModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("start", types.voidptr), ("count", types.int64)])


@register_model(_CursorType)
class _CursorModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("next", types.EphemeralPointer(types.voidptr)), ("end", types.voidptr)]
        super().__init__(manager, kind, members)


def _size(kind: Any) -> int:
    if isinstance(kind, StructType):
        return dtype_of(_STRUCTS[kind.name]).itemsize
    return 8 * int(getattr(kind, "padded", 1))


def _advanced(builder: Any, address: Any, kind: Any, count: Any) -> Any:
    return builder.gep(address, [builder.mul(count, _WORD(_size(kind)))], inbounds=True)


def _load(context: Any, builder: Any, kind: Any, address: Any) -> Any:
    if isinstance(kind, StructType):
        return address
    if isinstance(kind, types.UniTuple):
        places = [_advanced(builder, address, kind.dtype, _WORD(k)) for k in range(kind.count)]
        items = [_load(context, builder, kind.dtype, place) for place in places]
        return context.make_tuple(builder, kind, items)
    return builder.load(
        builder.bitcast(address, context.get_value_type(kind).as_pointer()), align=8
    )


def _store(builder: Any, kind: Any, address: Any, value: Any) -> None:
    if isinstance(kind, types.UniTuple):
        for k, item in enumerate(cgutils.unpack_tuple(builder, value)):
            _store(builder, kind.dtype, _advanced(builder, address, kind.dtype, _WORD(k)), item)
        return
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=8)


def _prefetch(builder: Any, kind: Any, address: Any, size: int) -> None:
    """Fetch the same bytes of a later item: the processor's own prefetcher stops at each page."""
    small = ir.IntType(32)
    signature = ir.FunctionType(ir.VoidType(), [_BYTES, small, small, small])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    ahead = _LOOK_AHEAD + -_LOOK_AHEAD % _size(kind)
    for offset in range(ahead, ahead + size, _CACHE_LINE):
        place = builder.gep(address, [_WORD(offset)])
        builder.call(function, [place, small(0), small(3), small(1)])  # Read, keep, data.


def _member(builder: Any, kind: Any, address: Any, name: str) -> tuple[_Field, Any]:
    struct = _STRUCTS[kind.name]
    offsets: Any = dtype_of(struct).fields
    field = _fields(struct)[name]
    place = builder.gep(address, [_WORD(offsets[name][1])], inbounds=True)
    if _size(kind) > _WIDE:
        _prefetch(builder, kind, place, field.size)
    return field, place


@infer_getattr
class _StructFields(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        field = _fields(_STRUCTS[kind.name]).get(name)
        return field and field.kind


@lower_getattr_generic(StructType)
def _emit_get(context: Any, builder: Any, kind: Any, address: Any, name: str) -> Any:
    field, place = _member(builder, kind, address, name)
    if field.inline_count:
        return cgutils.make_anonymous_struct(builder, [place, _WORD(field.inline_count)])
    return _load(context, builder, field.kind, place)


@lower_setattr_generic(StructType)
def _emit_set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    field, place = _member(builder, signature.args[0], args[0], name)
    _store(
        builder, field.kind, place, context.cast(builder, args[1], signature.args[1], field.kind)
    )


def _item_address(builder: Any, kind: TableType, table: Any, index: Any) -> Any:
    return _advanced(builder, builder.extract_value(table, 0), kind.item, index)


@primitive(operator.getitem, lambda table, _: table.item, TableType, types.Integer)
def _emit_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    return _load(context, builder, kind.item, _item_address(builder, kind, *args))


@primitive(
    operator.setitem,
    lambda table, _, item: types.none if item == table.item else None,
    *(TableType, types.Integer, types.Type),
)
def _emit_set_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    _store(builder, kind.item, _item_address(builder, kind, args[0], args[1]), args[2])
    return context.get_dummy_value()


@primitive(len, lambda _: types.int64, TableType)
def _emit_length(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    return builder.extract_value(args[0], 1)


def span(table: Table[Item], start: int, end: int) -> Table[Item]:
    """Return the items from `start` up to `end`."""
    raise NotImplementedError


@primitive(span, lambda table, *_: table, TableType, types.Integer, types.Integer)
def _emit_span(_context: Any, builder: Any, signature: Any, args: Any) -> Any:
    table, start, end = args
    first = _item_address(builder, signature.args[0], table, start)
    return cgutils.make_anonymous_struct(builder, [first, builder.sub(end, start)])


@lower_builtin("getiter", TableType)
def _emit_cursor(_context: Any, builder: Any, signature: Any, args: Any) -> Any:
    start, count = (builder.extract_value(args[0], index) for index in (0, 1))
    end = _advanced(builder, start, signature.args[0].item, count)
    return cgutils.make_anonymous_struct(builder, [cgutils.alloca_once_value(builder, start), end])


@lower_builtin("iternext", _CursorType)
@iternext_impl(RefType.UNTRACKED)
def _emit_next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    item = signature.args[0].yield_type
    cursor, end = (builder.extract_value(args[0], index) for index in (0, 1))
    address = builder.load(cursor)
    has_more = builder.icmp_unsigned("<", address, end)
    result.set_valid(has_more)
    with builder.if_then(has_more):
        if isinstance(item, StructType) and _size(item) <= _WIDE:
            _prefetch(builder, item, address, _size(item))
        result.yield_(_load(context, builder, item, address))
        builder.store(_advanced(builder, address, item, _WORD(1)), cursor)


def pointer_cast(function: Any, struct: type) -> None:
    """Make a declared function turn an address into a struct."""

    @primitive(function, lambda _: StructType(struct.__name__), types.Integer)
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], _BYTES)
