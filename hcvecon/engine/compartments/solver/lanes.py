"""A numba type that holds one number for each of LANES draws and computes on all of them at once.

Left to itself the compiler keeps a running sum over draws in memory; with this type it stays in the
processor's vector registers. LLVM splits the vectors to fit whatever processor it finds. No operation
mixes lanes, so a draw's result never depends on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import models, overload, register_model

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES  # type: ignore[attr-defined]
# Two of the processor's vectors. More would push a model of some hundred compartments out of its cache.
LANES = 16 if "+avx512f" in _FEATURES else 8
intrinsic: Any = extending.intrinsic  # its type hints count an argument that callers never pass
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _Lanes()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """One row of a contiguous array whose last axis is the lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(array, row), build


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write one row."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, row, value), build


@intrinsic
def entry(_: Any, table: Any, position: Any) -> Any:
    """One number of a contiguous table, counted straight through. Indexing would allow for negatives."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        number = builder.load(builder.gep(data, [arguments[1]]))
        return context.cast(builder, number, table.dtype, types.intp)

    return types.intp(table, types.intp), build


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = ir.Constant(_VECTOR, ir.Undefined)
        first = builder.insert_element(empty, arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))

    return _lanes(types.float64), build


def _lanewise(count: int, instruction: Callable[..., Any]) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return instruction(builder, *arguments)

    typed = _lanes(*[_lanes] * count), build
    # numba reads the number of arguments from the function's own signature.
    shapes: list[Callable[..., Any]] = [
        lambda _, a: typed,
        lambda _, a, b: typed,
        lambda _, a, b, c: typed,
        lambda _, a, b, c, d: typed,
    ]
    return intrinsic(shapes[count - 1])


def _from_llvm(name: str, count: int) -> Any:
    def call(builder: Any, *operands: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * count)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, operands)

    return _lanewise(count, call)


def _as_operator(symbol: Any, instruction: Callable[..., Any]) -> None:
    operation = _lanewise(2, instruction)

    @overload(symbol)
    def _(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (numba compares the signatures)
        if a == _lanes and b == _lanes:
            return lambda a, b: operation(a, b)


_as_operator(operator.add, ir.IRBuilder.fadd)
_as_operator(operator.sub, ir.IRBuilder.fsub)
_as_operator(operator.mul, ir.IRBuilder.fmul)
_as_operator(operator.truediv, ir.IRBuilder.fdiv)
_negated = _lanewise(1, ir.IRBuilder.fneg)


@overload(operator.neg)
def _(a):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    if a == _lanes:
        return lambda a: _negated(a)


multiply_add = _from_llvm("fmuladd", 3)
absolute = _from_llvm("fabs", 1)
power = _from_llvm("pow", 2)
log = _from_llvm("log", 1)
exp = _from_llvm("exp", 1)
smaller = _lanewise(2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
larger = _lanewise(2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _choice(comparison: str) -> Any:
    """A function of (a, b, yes, no). A NaN gives `no`."""
    return _lanewise(
        4, lambda builder, a, b, *ends: builder.select(builder.fcmp_ordered(comparison, a, b), *ends)
    )


if_equal, if_less = _choice("=="), _choice("<")
