"""Two kinds of value that Numba lacks: `Lanes`, a vector of integers, and `Bits`, a set of small numbers.

Both are plain LLVM types, so they live in registers, and LLVM picks the instructions that the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_WORD = ir.IntType(64)


def ceiling(bits: int) -> int:
    """Lengths stop growing here, so that two of them add up without overflow. ``~ceiling`` stands for no path."""
    return (1 << bits - 2) - 1


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int, width: int) -> None:
        self.bits, self.width = bits, width
        super().__init__(f"{width}xi{bits}")


class Bits(types.IterableType):  # type: ignore[misc]
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"bits{bits}")

    @property
    def iterator_type(self) -> "_Members":
        return _Members(self)


class _Members(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self, of: Bits) -> None:
        self.bits = of.bits
        super().__init__(f"members{of.bits}", types.int64)


def represent(kind: type, llvm_type: Callable[[Any], Any]) -> None:
    """Tell Numba which LLVM type holds the values of one of our types."""

    @register_model(kind)
    class Model(models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: Any, numba_type: Any) -> None:
            super().__init__(manager, numba_type, llvm_type(numba_type))


represent(Lanes, lambda lanes: ir.VectorType(ir.IntType(lanes.bits), lanes.width))
represent(Bits, lambda bits: ir.IntType(bits.bits))
represent(_Members, lambda members: ir.IntType(members.bits).as_pointer())


def resized(builder: Any, value: Any, to: Any) -> Any:
    return builder.sext(value, to) if value.type.width < to.width else builder.trunc(value, to)


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    """A number in every lane. A vector stays as it is."""
    if value.type == vector:
        return value
    single = builder.insert_element(vector(ir.Undefined), resized(builder, value, vector.element), _WORD(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), vector.count)(None))


def _pick(builder: Any, comparison: str, one: Any, other: Any) -> Any:
    return builder.select(builder.icmp_signed(comparison, one, other), one, other)


def _on_lanes(result: Any = None) -> Callable[[Callable[..., Any]], Any]:
    """An operation on lanes and a second operand, which is lanes too, or one number for all of them."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return emit(builder, values[0], _spread(builder, values[1], values[0].type))

        return intrinsic(lambda _context, one, other: ((result or one)(one, other), generate))

    return define


@_on_lanes()
def plus(builder: Any, one: Any, other: Any) -> Any:
    return builder.add(one, other)


@_on_lanes()
def minus(builder: Any, one: Any, other: Any) -> Any:
    return builder.sub(one, other)


@_on_lanes()
def upper(builder: Any, one: Any, other: Any) -> Any:
    return _pick(builder, ">", one, other)


@_on_lanes()
def lower(builder: Any, one: Any, other: Any) -> Any:
    return _pick(builder, "<", one, other)


@_on_lanes()
def extended(builder: Any, paths: Any, gain: Any) -> Any:
    """Longer by ``gain`` in each lane that has a path, up to the ceiling."""
    most = _spread(builder, _WORD(ceiling(paths.type.element.width)), paths.type)
    is_missing = builder.icmp_signed("<", paths, paths.type(None))
    return _pick(builder, "<", builder.add(paths, gain), builder.select(is_missing, paths, most))


@_on_lanes()
def joined(builder: Any, paths: Any, length: Any) -> Any:
    """Each path after one of this length. The lowest bit of a length is a flag, and ``~ceiling`` stays as it is."""
    missing, flags = (_spread(builder, _WORD(n), paths.type) for n in (~ceiling(paths.type.element.width), 1))
    flag = builder.and_(length, flags)
    longer = builder.add(builder.or_(paths, flag), builder.sub(length, flag))
    return builder.select(builder.icmp_signed(">", paths, missing), longer, missing)


def _greater_lanes(builder: Any, one: Any, other: Any) -> Any:
    return builder.bitcast(builder.icmp_signed(">", one, other), ir.IntType(one.type.count))


@_on_lanes(types.boolean)
def exceeds(builder: Any, one: Any, other: Any) -> Any:
    """Whether any lane is greater."""
    mask = _greater_lanes(builder, one, other)
    return builder.icmp_unsigned("!=", mask, mask.type(0))


@_on_lanes(types.int64)
def greater_lanes(builder: Any, one: Any, other: Any) -> Any:
    """A bit for each lane that is greater."""
    return builder.zext(_greater_lanes(builder, one, other), _WORD)


@intrinsic  # type: ignore[untyped-decorator]
def top(_context: Any, lanes: Any) -> Any:
    """The greatest value in any lane."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        vector, name = values[0].type, f"llvm.vector.reduce.smax.v{lanes.width}i{lanes.bits}"
        reduce = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector.element, [vector]), name)
        return resized(builder, builder.call(reduce, values), _WORD)

    return types.int64(lanes), generate


def _lowest(builder: Any, bits: Any) -> Any:
    return resized(builder, builder.cttz(bits, cgutils.true_bit), _WORD)


@intrinsic  # type: ignore[untyped-decorator]
def lowest(_context: Any, bits: Any) -> Any:
    """The least member of a set that is not empty, or the lowest bit of a number that is not 0."""
    return types.int64(bits), lambda _context, builder, _signature, values: _lowest(builder, values[0])


def _on_bits(emit: Callable[..., Any]) -> Any:
    """An operation on a set and one number, which ``emit`` gets as the set of just that number."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        bits, member = values
        return emit(builder, bits, builder.shl(bits.type(1), resized(builder, member, bits.type)))

    return intrinsic(lambda _context, bits, member: (bits(bits, types.int64), generate))


@_on_bits
def including(builder: Any, bits: Any, single: Any) -> Any:
    return builder.or_(bits, single)


@_on_bits
def without(builder: Any, bits: Any, single: Any) -> Any:
    return builder.and_(bits, builder.not_(single))


@_on_bits
def below(builder: Any, bits: Any, single: Any) -> Any:
    return builder.and_(bits, builder.sub(single, single.type(1)))


@intrinsic  # type: ignore[untyped-decorator]
def without_if(_context: Any, bits: Any, member: Any, condition: Any) -> Any:
    """With no branch. The number must be a member."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = values[0].type
        return builder.xor(values[0], builder.shl(builder.zext(values[2], kind), resized(builder, values[1], kind)))

    return bits(bits, types.int64, types.boolean), generate


@type_callable(operator.and_)  # type: ignore[untyped-decorator]
def _type_intersection(_context: Any) -> Any:
    return lambda one, other: one if isinstance(one, Bits) and one == other else None


@lower_builtin(operator.and_, Bits, Bits)  # type: ignore[untyped-decorator]
def _intersect(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return builder.and_(*values)


@lower_builtin("getiter", Bits)  # type: ignore[untyped-decorator]
def _iterate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return cgutils.alloca_once_value(builder, values[0])


@lower_builtin("iternext", _Members)  # type: ignore[untyped-decorator]
@iternext_impl(RefType.UNTRACKED)  # type: ignore[untyped-decorator]
def _next_member(_context: Any, builder: Any, _signature: Any, values: Any, result: Any) -> None:
    rest = builder.load(values[0])
    has_more = builder.icmp_unsigned("!=", rest, rest.type(0))
    result.set_valid(has_more)
    with builder.if_then(has_more):
        result.yield_(_lowest(builder, rest))
        builder.store(builder.and_(rest, builder.sub(rest, rest.type(1))), values[0])
