"""A Numba value of four floats, one for each source, that lives in a SIMD register.

The recursion is sequential in time, so no compiler vectorises it across events. Across four
sources it is parallel. With this type it reads as scalar code, ``memory * kept + impulse``, and
LLVM lowers it to whatever vector width the CPU has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_SINGLES = ir.VectorType(ir.FloatType(), 4)
_LANE = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _Lanes()


def _holds_rows(array: Any, *, singles: bool = False) -> bool:
    dtypes = (types.float64, types.float32) if singles else (types.float64,)
    return isinstance(array, types.Array) and array.dtype in dtypes and array.layout == "C"


def _in_singles(signature: Any) -> bool:
    return signature.args[0].dtype == types.float32


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(data, [builder.mul(row, row.type(4))])
    return builder.bitcast(first, (_SINGLES if _in_singles(signature) else _VECTOR).as_pointer())


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    single = builder.insert_element(_VECTOR(None), value, _LANE(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_LANE, 4)(None))


@intrinsic
def zeros(typing_context: Any) -> Any:
    """Four zeros."""
    return _lanes(), lambda *_: _VECTOR(None)


@intrinsic
def load(typing_context: Any, array: Any, row: Any) -> Any:
    """The `row`-th four floats of a contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, arguments)
        if _in_singles(signature):
            return builder.fpext(builder.load(pointer, align=4, typ=_SINGLES), _VECTOR)
        return builder.load(pointer, align=8, typ=_VECTOR)

    return (_lanes(array, row), generate) if _holds_rows(array, singles=True) else None


@intrinsic
def store(typing_context: Any, array: Any, row: Any, value: Any) -> Any:
    """Overwrite the `row`-th four floats of a contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.fptrunc(arguments[2], _SINGLES) if _in_singles(signature) else arguments[2]
        builder.store(value, _row_pointer(context, builder, signature, arguments), align=4)

    return (types.void(array, row, _lanes), generate) if _holds_rows(array, singles=True) else None


@intrinsic
def add(typing_context: Any, array: Any, row: Any, value: Any) -> Any:
    """Add to the `row`-th four floats of a contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, arguments)
        builder.store(
            builder.fadd(builder.load(pointer, align=8, typ=_VECTOR), arguments[2]), pointer, align=8
        )

    return (types.void(array, row, _lanes), generate) if _holds_rows(array) else None


@intrinsic
def total(typing_context: Any, value: Any) -> Any:
    """The sum of the four lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _LANE(lane)) for lane in range(4))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_lanes), generate


@intrinsic
def running_sums(typing_context: Any, value: Any) -> Any:
    """Each lane plus those before it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for earlier in ([4, 0, 4, 2], [4, 4, 1, 1]):  # lane 4 is a zero
            moved = builder.shuffle_vector(sums, _VECTOR(None), ir.VectorType(_LANE, 4)(earlier))
            sums = builder.fadd(sums, moved)
        return sums

    return _lanes(_lanes), generate


@intrinsic
def count_up_to(typing_context: Any, value: Any, limit: Any) -> Any:
    """How many lanes are at most `limit`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        within = builder.fcmp_ordered("<=", arguments[0], _as_vector(builder, arguments[1]))
        return builder.ctpop(builder.zext(builder.bitcast(within, ir.IntType(4)), ir.IntType(64)))

    return types.int64(_lanes, types.float64), generate


@intrinsic
def multiply_add(typing_context: Any, value: Any, factor: Any, addend: Any) -> Any:
    """Return value * factor + addend in one instruction, even where the product has other uses."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.fmuladd.v4f64")
        return builder.call(function, [_as_vector(builder, argument) for argument in arguments])

    return _lanes(_lanes, types.float64, _lanes), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Ask for an entry of a contiguous array to be cached. One past its end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[_LANE] * 3])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [address, _LANE(0), _LANE(2), _LANE(1)])  # to read, second level, data

    return types.void(array, types.intp), generate


def _define(operators: tuple[Callable[..., Any], ...], instruction: str) -> None:
    """Let an arithmetic operator work lane by lane, with a float standing for four copies."""
    operands = (_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = [_as_vector(builder, value) for value in arguments]
        return getattr(builder, instruction)(*vectors, flags=("contract",))

    for symbol in operators:  # an `overload` would do, but compiles much more slowly
        type_callable(symbol)(lambda _: lambda left, right: _lanes if (left, right) in operands else None)
        for pair in operands:
            lower_builtin(symbol, *pair)(generate)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
