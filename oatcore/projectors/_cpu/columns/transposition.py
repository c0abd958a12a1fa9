"""Transposing arrays in square blocks, each within the processor's registers."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numpy.typing import NDArray

from oatcore._support.compiled import kernel
from oatcore.projectors._cpu.lanes import Vector, address_of, aligned_zeros, intrinsic

SIDE = 8
ROW = (0,) * SIDE

# Each round pairs the rows that are a gap apart, and shuffles them into two new ones. These masks are single
# instructions wherever registers are made of 128-bit halves.
_ROUNDS = (
    (2, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (1, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
)


@intrinsic
def transpose_block(
    typing: Any, source: Any, offset: Any, stride: Any, target: Any, target_offset: Any, target_stride: Any
) -> Any:
    """Each block is given by its array, the offset of its first row, and the stride between rows."""
    vector = Vector(source.dtype, SIDE)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def addresses(kind: Any, array: Any, first: Any, step: Any) -> list[Any]:
            offsets = (builder.add(first, builder.mul(step, step.type(r))) for r in range(SIDE))
            return [
                address_of(context, builder, types.none(kind, types.intp), (array, at), vector)
                for at in offsets
            ]

        rows = [builder.load(address, align=4) for address in addresses(source, *arguments[:3])]
        for gap, *masks in _ROUNDS:
            low, high = (ir.Constant(ir.VectorType(ir.IntType(32), SIDE), mask) for mask in masks)
            rows = [
                builder.shuffle_vector(rows[r & ~gap], rows[r | gap], high if r & gap else low)
                for r in range(SIDE)
            ]
        for row, address in zip(rows, addresses(target, *arguments[3:]), strict=True):
            builder.store(row, address, align=4)
        return context.get_dummy_value()

    return types.none(source, types.intp, types.intp, target, types.intp, types.intp), generate


def transposed(matrices: NDArray) -> NDArray:
    """A copy with the last two of its three axes swapped. Their lengths are multiples of ``SIDE``."""
    result = aligned_zeros(matrices.mT.shape, matrices.dtype)
    _transpose(matrices, result)
    return result


@kernel
def _transpose(source: NDArray, target: NDArray) -> None:
    count, rows, columns = source.shape
    for first in range(0, count * rows * columns, rows * columns):
        for i in range(0, rows, SIDE):
            for j in range(0, columns, SIDE):
                transpose_block(source, first + i * columns + j, columns, target, first + j * rows + i, rows)
