"""Named arrays and numbers that compiled code reaches through one pointer, like a struct in C.

Numba passes a tuple of sixty arrays as four hundred arguments, which is slow to compile and to call. It also tests
every index for being negative. A block has neither cost, and no check of bounds: sizes must be right by construction.

In a kernel, an integer array yields 64-bit integers, a row of a matrix is `Lanes`, and a row of an unsigned matrix is
`Bits`. The widths are part of the block's type, so only the variants that a shop needs are ever compiled.
"""

import hashlib
import operator
from typing import Any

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

from graph_eval.proof.kernel.vectors import Bits, Lanes, represent, resized

_WORD = ir.IntType(64)


class Block:
    """Fields are read and written as attributes, in Python and in kernels. An array is changed only in place."""

    def __init__(self, **fields: Any) -> None:
        arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
        cells = np.zeros(1, [(name, "f8" if isinstance(value, float) else "i8") for name, value in fields.items()])[0]
        for name, value in fields.items():
            cells[name] = value.ctypes.data if name in arrays else value
        kind = _BlockType(tuple((name, _field_type(value)) for name, value in fields.items()))
        vars(self).update(arrays, _cells=cells, _address=cells.base.ctypes.data, _numba_type_=kind)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._cells[name].item()

    def __setattr__(self, name: str, value: Any) -> None:
        self._cells[name] = value


def matrix(rows: int, width: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros, with each row aligned to its own size, which must be a power of two."""
    row_bytes = width * np.dtype(dtype).itemsize
    memory = np.zeros((rows + 1) * row_bytes, np.uint8)
    skip = -memory.ctypes.data % row_bytes
    return memory[skip : skip + rows * row_bytes].view(dtype).reshape(rows, width)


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


def _field_type(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return types.float64 if isinstance(value, float) else types.int64
    assert value.flags.c_contiguous
    if value.ndim == 1:
        return _Column(from_dtype(value.dtype))
    bits, width = 8 * value.itemsize, value.shape[1]
    return _Column(Bits(bits * width) if value.dtype.kind == "u" else Lanes(bits, width))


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
        return block.fields.get(name)


def _cell(context: Any, builder: Any, kind: _BlockType, block: Any, name: str) -> Any:
    cell = builder.gep(block, [_WORD(list(kind.fields).index(name))], inbounds=True)
    return builder.bitcast(cell, context.get_value_type(kind.fields[name]).as_pointer())


@lower_getattr_generic(_BlockType)  # type: ignore[untyped-decorator]
def _get_field(context: Any, builder: Any, kind: _BlockType, block: Any, name: str) -> Any:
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
