"""Named arrays and numbers that compiled code reaches through one pointer, like a struct in C.

Numba passes a tuple of sixty arrays as four hundred arguments, which is slow to compile and to call. It also tests
every index for being negative. A block has neither cost, and no check of bounds: sizes must be right by construction.

In a kernel, an integer array yields 64-bit integers, a row of a matrix is `Lanes`, and a row of an unsigned matrix is
`Bits`. A field may also be a helper, which a kernel calls at no more cost than any other. The widths and the helpers
are part of the block's type, so only the variants that a shop needs are ever compiled.
"""

import hashlib
import mmap
import operator
import sys
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    type_callable,
    unbox,
)
from numpy.typing import DTypeLike, NDArray

from graph_eval.proof.vectors import Bits, Lanes, represent, resized
from graph_eval.runtime.sources import source_digest

_WORD = ir.IntType(64)
_MAPPED_BYTES = 2**18


class Block:
    """Fields are read and written as attributes, in Python and in kernels. An array is changed only in place."""

    def __init__(self, **fields: Any) -> None:
        kind, layout = _type_and_layout(tuple((name, _field_kind(value)) for name, value in fields.items()))
        cells = np.array([tuple(map(_cell_content, fields.values()))], layout)
        objects = {name: value for name, value in fields.items() if not isinstance(value, int | float)}
        vars(self).update(objects, _cells=cells[0], _address=cells.ctypes.data, _numba_type_=kind)

    def replace(self, **changes: Any) -> "Block":
        """A block that shares all other arrays with this one."""
        numbers = dict(zip(self._cells.dtype.names, self._cells.item(), strict=True))
        return Block(**{name: vars(self).get(name, number) for name, number in numbers.items()} | changes)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._cells[name].item()

    def __setattr__(self, name: str, value: Any) -> None:
        self._cells[name] = value


def zeros(size: int, dtype: DTypeLike) -> Any:
    """Large arrays come straight from the system, as NumPy may clear memory that a small shop never touches."""
    length = size * np.dtype(dtype).itemsize
    if length < _MAPPED_BYTES:
        return np.zeros(size, dtype)
    return np.frombuffer(mmap.mmap(-1, length, access=mmap.ACCESS_COPY), dtype)


def matrix(rows: int, width: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros, with each row aligned to its own size, which must be a power of two."""
    row_bytes = width * np.dtype(dtype).itemsize
    memory: NDArray[np.uint8] = zeros((rows + 1) * row_bytes, np.uint8)
    skip = -memory.ctypes.data % row_bytes
    return memory[skip : skip + rows * row_bytes].view(dtype).reshape(rows, width)


class _Helper(NamedTuple):
    """The digest makes an edit to the helper compile anew each kernel that takes the block."""

    module: str
    name: str
    digest: str


class _BlockType(types.Type):  # type: ignore[misc]
    def __init__(self, fields: tuple[tuple[str, Any], ...]) -> None:
        self.fields = dict(fields)
        super().__init__(f"block{hashlib.sha256(repr(fields).encode()).hexdigest()[:12]}")


class _Column(types.Type):  # type: ignore[misc]
    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.item = types.int64 if isinstance(stored, types.Integer) else stored
        super().__init__(f"column({stored})")


represent(_BlockType, lambda _: _WORD.as_pointer())
represent(_Column, lambda _: cgutils.voidptr_t)


def _field_kind(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return value.dtype, *value.shape[1:]
    return float if isinstance(value, float) else int if isinstance(value, int) else value.py_func


def _cell_content(value: Any) -> float:
    if isinstance(value, np.ndarray):
        return value.__array_interface__["data"][0]  # type: ignore[no-any-return]
    return value if isinstance(value, int | float) else 0


@cache
def _type_and_layout(kinds: tuple[tuple[str, Any], ...]) -> tuple[_BlockType, np.dtype[Any]]:
    layout = np.dtype([(name, "f8" if kind is float else "i8") for name, kind in kinds])
    return _BlockType(tuple((name, _field_type(kind)) for name, kind in kinds)), layout


def _field_type(kind: Any) -> Any:
    if kind in (int, float):
        return types.float64 if kind is float else types.int64
    if callable(kind):
        return _Helper(kind.__module__, kind.__name__, source_digest(kind.__module__))
    dtype, *width = kind
    if not width:
        return _Column(from_dtype(dtype))
    bits = 8 * dtype.itemsize
    return _Column(Bits(bits * width[0]) if dtype.kind == "u" else Lanes(bits, width[0]))


@unbox(_BlockType)  # type: ignore[untyped-decorator]
def _unbox(_kind: Any, block: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(block, "_address")
    pointer = call.pyapi.long_as_voidptr(address)
    call.pyapi.decref(address)
    return NativeValue(call.builder.bitcast(pointer, _WORD.as_pointer()))


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _BlockType

    def generic_resolve(self, block: _BlockType, name: str) -> Any:
        field = block.fields.get(name)
        return types.Dispatcher(getattr(sys.modules[field.module], field.name)) if isinstance(field, _Helper) else field


def _cell(context: Any, builder: Any, kind: _BlockType, block: Any, name: str) -> Any:
    cell = builder.gep(block, [_WORD(list(kind.fields).index(name))], inbounds=True)
    return builder.bitcast(cell, context.get_value_type(kind.fields[name]).as_pointer())


@lower_getattr_generic(_BlockType)  # type: ignore[untyped-decorator]
def _get_field(context: Any, builder: Any, kind: _BlockType, block: Any, name: str) -> Any:
    if isinstance(kind.fields[name], _Helper):
        return context.get_dummy_value()
    value = builder.load(_cell(context, builder, kind, block, name))
    if isinstance(kind.fields[name], _Column):
        # Arrays never move, so LLVM need not fetch their addresses again after each store.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(_BlockType)  # type: ignore[untyped-decorator]
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    kind, given = signature.args
    value = context.cast(builder, values[1], given, kind.fields[name])
    builder.store(value, _cell(context, builder, kind, values[0], name))


def _item(context: Any, builder: Any, column: _Column, start: Any, index: Any) -> Any:
    items = builder.bitcast(start, context.get_value_type(column.stored).as_pointer())
    return builder.gep(items, [index], inbounds=True)


@type_callable(operator.getitem)  # type: ignore[untyped-decorator]
def _type_get(_context: Any) -> Any:
    def typer(column: Any, index: Any) -> Any:
        if not isinstance(column, _Column):
            return None
        return column.item if isinstance(index, types.Integer) else types.int64

    return typer


@lower_builtin(operator.getitem, _Column, types.Integer)  # type: ignore[untyped-decorator]
def _get_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    column = signature.args[0]
    return context.cast(builder, builder.load(_item(context, builder, column, *values)), column.stored, column.item)


@lower_builtin(operator.getitem, _Column, types.BaseTuple)  # type: ignore[untyped-decorator]
def _get_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row, lane = cgutils.unpack_tuple(builder, values[1])
    column = signature.args[0]
    lanes = builder.bitcast(
        _item(context, builder, column, values[0], row), ir.IntType(column.stored.bits).as_pointer()
    )
    return resized(builder, builder.load(builder.gep(lanes, [lane], inbounds=True)), _WORD)


@type_callable(operator.setitem)  # type: ignore[untyped-decorator]
def _type_set(_context: Any) -> Any:
    return lambda column, index, value: types.none if isinstance(column, _Column) else None


@lower_builtin(operator.setitem, _Column, types.Integer, types.Any)  # type: ignore[untyped-decorator]
def _set_item(context: Any, builder: Any, signature: Any, values: Any) -> None:
    column, _, given = signature.args
    builder.store(context.cast(builder, values[2], given, column.stored), _item(context, builder, column, *values[:2]))
