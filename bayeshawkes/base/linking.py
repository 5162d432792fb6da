"""Calls between compiled functions by address.

Numba copies a function into each of its callers, and optimises it there again. PyTensor puts four callers
around an Op, so a large kernel would be compiled five times for each model. These calls copy nothing.
"""

import hashlib
import uuid
from collections.abc import Sequence
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _exported(function: Any, argument_types: tuple[Any, ...], name: str) -> tuple[str, Any]:
    """Compile a function or load it, and make it known to this process. Gives its symbol and signature."""
    *_, folded, _ = function.get_call_template(argument_types, {})  # *args become one tuple
    compiled = function.overloads[tuple(folded)]
    symbol = "bayeshawkes_" + hashlib.sha256(f"{name}{argument_types}".encode()).hexdigest()[:16]
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(symbol, address)
    return symbol, compiled.signature.return_type(*argument_types)


def _call(context: Any, builder: Any, symbol: str, signature: Any, arguments: Sequence[Any]) -> Any:
    convention = context.call_conv
    function_type = convention.get_function_type(signature.return_type, signature.args)
    function = cgutils.get_or_insert_function(builder.module, function_type, symbol)
    status, result = convention.call_function(
        builder, function, signature.return_type, signature.args, arguments
    )
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


def _passes_for(given: Any, declared: Any) -> bool:
    if isinstance(given, types.Array):
        given = given.copy(readonly=False)
    return types.unliteral(given) == declared


def by_address(kernel: Any, *examples: Any) -> Any:
    """A stand-in for `kernel` in compiled code, for arguments of the same types as `examples`.

    The kernel must not write to its arguments. Code that holds the stand-in can be cached, but a process must
    call this before it loads such code.
    """
    declared = tuple(map(numba.typeof, examples))
    _exported(kernel, declared, kernel.__qualname__)

    @intrinsic
    def stand_in(typing_context: Any, *given: Any) -> Any:
        symbol, signature = _exported(kernel, declared, kernel.__qualname__)

        def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
            return _call(context, builder, symbol, signature, cgutils.unpack_tuple(builder, packed[0]))

        if len(given) != len(declared) or not all(map(_passes_for, given, declared)):
            return None
        return signature.return_type(types.StarArgTuple.from_types(given)), generate

    return stand_in


def _in_place(context: Any, builder: Any, array: np.ndarray) -> Any:
    """An array where it lies in this process's memory."""

    def constants(numbers: Sequence[int]) -> list[Any]:
        return [context.get_constant(types.intp, number) for number in numbers]

    view = context.make_array(numba.typeof(array))(context, builder)
    address, itemsize = constants([array.ctypes.data, array.itemsize])
    data = builder.inttoptr(address, view.data.type)
    shape, strides = constants(array.shape), constants(array.strides)
    context.populate_array(view, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return view._getvalue()  # noqa: SLF001, as in Numba's own guide to extending it


def bound_to(function: Any, data: Sequence[np.ndarray]) -> Any:
    """A stand-in for ``lambda vector: function(vector, *data)`` in compiled code.

    That code serves only this process, and only while `function` and `data` live.
    """
    declared = tuple(map(numba.typeof, (np.empty(0), *data)))
    symbol, signature = _exported(function, declared, uuid.uuid4().hex)

    @intrinsic
    def stand_in(typing_context: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
            arguments = [*given, *(_in_place(context, builder, array) for array in data)]
            return _call(context, builder, symbol, signature, arguments)

        return signature.return_type(declared[0]), generate

    return stand_in
