"""Eight floats as one value, for recurrences that must stay in registers and loops too short for LLVM to vectorise.

LLVM splits them on processors with narrower vectors. `load` and `store` count from the start of a C-contiguous array,
whatever its shape, and check no bounds.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ..helpers.arrays import Floats
from .jit import intrinsic

WIDTH = 8
_IR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="smilecube_vector")


_VECTOR = _Vector()


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _IR)


def _address(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, given[0]).data
    return builder.gep(data, [given[1]])


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_IR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _holds_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(builder.bitcast(_address(context, builder, signature, given), _IR.as_pointer()), align=8)

    return (_VECTOR(array, types.int64), emit) if _holds_floats(array) else None


@intrinsic
def load_one(typing: Any, array: Any, position: Any) -> Any:
    """One entry, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return _repeated(builder, builder.load(_address(context, builder, signature, given)))

    return (_VECTOR(array, types.int64), emit) if _holds_floats(array) else None


@intrinsic
def load_spaced(typing: Any, array: Any, position: Any, spacing: Any) -> Any:
    """Entries that lie `spacing` apart, such as those down a column."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        address, lanes = _address(context, builder, signature, given), _IR(ir.Undefined)
        for lane in range(WIDTH):
            lanes = builder.insert_element(lanes, builder.load(address), ir.IntType(32)(lane))
            address = builder.gep(address, [given[2]])
        return lanes

    return (_VECTOR(array, types.int64, types.int64), emit) if _holds_floats(array) else None


@intrinsic
def store(typing: Any, array: Any, position: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(
            given[2], builder.bitcast(_address(context, builder, signature, given), _IR.as_pointer()), align=8
        )
        return context.get_dummy_value()

    return (types.none(array, types.int64, _VECTOR), emit) if _holds_floats(array) else None


@intrinsic
def prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Start to bring an entry's line into the second-level cache. A position outside the array does no harm."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        word, address = ir.IntType(32), builder.bitcast(_address(context, builder, signature, given), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        instruction = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        builder.call(instruction, [address, word(0), word(2), word(1)])
        return context.get_dummy_value()

    return (types.none(array, types.int64), emit) if _holds_floats(array) else None


@intrinsic
def repeat(typing: Any, value: Any) -> Any:
    return _VECTOR(types.float64), lambda _, builder, __, given: _repeated(builder, given[0])


@intrinsic
def smaller(typing: Any, a: Any, b: Any) -> Any:
    return _VECTOR(_VECTOR, _VECTOR), lambda _, builder, __, given: builder.select(
        builder.fcmp_ordered("<", *given), *given
    )


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    return _VECTOR(_VECTOR, _VECTOR), lambda _, builder, __, given: builder.select(
        builder.fcmp_ordered(">", *given), *given
    )


@intrinsic
def square_root(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kind = ir.FunctionType(_IR, [_IR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), given)

    return _VECTOR(_VECTOR), emit


@intrinsic
def any_above(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        lanes = builder.bitcast(builder.fcmp_ordered(">", *given), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", lanes, lanes.type(0))

    return types.boolean(_VECTOR, _VECTOR), emit


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes, in the same order on every processor."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        lanes = given[0]
        for distance in (4, 2, 1):
            partners = ir.VectorType(ir.IntType(32), WIDTH)([lane ^ distance for lane in range(WIDTH)])
            lanes = builder.fadd(lanes, builder.shuffle_vector(lanes, lanes, partners))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return types.float64(_VECTOR), emit


def aligned_empty(size: int, first: int = 0) -> Floats:
    """An empty array whose entry `first` starts a cache line, so that vectors from there on straddle none."""
    room = np.empty(size + WIDTH)
    return room[-(room.ctypes.data // 8 + first) % WIDTH :][:size]


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda a, b: _VECTOR if a == b == _VECTOR else None

    @lower_builtin(operation, _Vector, _Vector)
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return getattr(builder, instruction)(*given, flags=["contract"])


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
