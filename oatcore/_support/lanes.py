"""Short vectors for Numba kernels, so that one piece of geometry serves several right-hand sides.

A vector is LLVM's ``<width x float>``, which compiles to whatever registers the processor has, and takes
the usual arithmetic. Kernels learn the width from the type of a tuple, ``lanes``, so each width is compiled
and cached separately. Offsets count elements from the start of a C-contiguous array, and are checked only
under ``NUMBA_BOUNDSCHECK=1``.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.extending import models, register_model
from numpy.typing import DTypeLike, NDArray

from oatcore._support.compiled import inlined

WIDTHS = (1, 8, 16)
_CACHE_LINE = 64

intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic


def lanes_of(array: NDArray) -> tuple[int, ...]:
    """The tuple that tells a kernel the length of this array's last axis."""
    return (0,) * array.shape[-1]


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """Zeros that start on a cache line; otherwise every vector would straddle two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


class Vector(types.Type):
    def __init__(self, dtype: types.Type, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype} x {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


def address_of(
    context: Any, builder: Any, signature: Any, arguments: Any, vector: Vector, checked: bool = True
) -> Any:
    if signature.args[0].layout != "C":
        raise TypeError(f"offsets need a C-contiguous array, not {signature.args[0]}")
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if checked and context.enable_boundscheck:
        for lane in (0, getattr(vector, "width", 1) - 1):
            cgutils.do_boundscheck(context, builder, builder.add(offset, offset.type(lane)), array.nitems)
    return builder.bitcast(builder.gep(array.data, [offset]), context.get_value_type(vector).as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    vector = Vector(array.dtype, len(lanes))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(address_of(context, builder, signature, arguments, vector), align=4)

    return vector(array, offset, lanes), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """An array of integers gets the vector's whole parts, and one of float64 may get a vector of float32."""
    kept = Vector(array.dtype, vector.width)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = arguments[2]
        if isinstance(array.dtype, types.Integer):
            convert = builder.fptoui if array.dtype in types.unsigned_domain else builder.fptosi
            value = convert(value, context.get_value_type(kept))
        elif array.dtype != vector.dtype:
            value = builder.fpext(value, context.get_value_type(kept))
        builder.store(value, address_of(context, builder, signature, arguments, kept), align=1)
        return context.get_dummy_value()

    return types.none(array, offset, vector), generate


@intrinsic
def element(typing: Any, array: Any, offset: Any) -> Any:
    """One element, without the test for a negative index that would slow an inner loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = address_of(context, builder, signature, arguments, array.dtype)
        return builder.load(address)

    return array.dtype(array, offset), generate


@intrinsic
def zero(typing: Any, array: Any, lanes: Any) -> Any:
    vector = Vector(array.dtype, len(lanes))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.get_null_value(context.get_value_type(vector))

    return vector(array, lanes), generate


def _elementwise(function: Callable[..., Any], generate: Callable[..., Any]) -> None:
    """Let kernels call this function on two vectors, or on a vector and a scalar."""

    def result(first: Any, second: Any) -> Vector | None:
        return next((kind for kind in (first, second) if isinstance(kind, Vector)), None)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = signature.return_type
        empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
        everywhere = ir.Constant(ir.VectorType(cgutils.int32_t, vector.width), None)
        operands = list(arguments)
        for n, kind in enumerate(signature.args):
            if kind != vector:
                scalar = context.cast(builder, operands[n], kind, vector.dtype)
                first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
                operands[n] = builder.shuffle_vector(first, empty, everywhere)
        return generate(builder, *operands)

    extending.type_callable(function)(lambda context: result)
    for kinds in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
        extending.lower_builtin(function, *kinds)(lower)


def _unary(function: np.ufunc) -> None:
    """Let kernels call this function on a vector. LLVM has it under the same name."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        name = f"llvm.{function.__name__}.v{kind.count}{kind.element.intrinsic_name}"
        declared = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        return builder.call(declared, arguments)

    extending.type_callable(function)(lambda context: lambda kind: kind if isinstance(kind, Vector) else None)
    extending.lower_builtin(function, Vector)(lower)


# A product and a sum may be fused, but nothing is reordered, so equal expressions round alike.
_elementwise(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_elementwise(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_elementwise(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_elementwise(operator.truediv, lambda builder, a, b: builder.fdiv(a, b, flags=["contract"]))
_elementwise(np.minimum, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_elementwise(np.maximum, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_unary(np.sqrt)
_unary(np.floor)
_unary(np.trunc)


@inlined
def accumulate(array: NDArray, offset: int, weight: float, vector: Any, lanes: tuple) -> None:
    """Add ``weight * vector`` to the array at this offset."""
    store(array, offset, load(array, offset, lanes) + weight * vector)


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Ask for an element to be brought into cache. An offset beyond the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(
            address_of(context, builder, signature, arguments, array.dtype, checked=False), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, to be kept, as data.
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])
        return context.get_dummy_value()

    return types.none(array, offset), generate
