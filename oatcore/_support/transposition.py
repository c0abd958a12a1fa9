"""Transposing arrays in square blocks, each within the processor's registers."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numpy.typing import NDArray

from oatcore._support.compiled import kernel, specialised
from oatcore._support.lanes import aligned_zeros, intrinsic, load, store

SIDE = 8
ROW = (0,) * SIDE
IN_TURN = tuple(range(SIDE))

# Each round pairs the rows that are a gap apart, and shuffles them into two new ones. These masks are single
# instructions wherever registers are made of 128-bit halves.
_ROUNDS = (
    (2, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (1, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
)


@intrinsic
def transposed_rows(typing: Any, block: Any) -> Any:
    """Of a tuple of ``SIDE`` vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, arguments[0])
        for gap, *masks in _ROUNDS:
            low, high = (ir.Constant(ir.VectorType(ir.IntType(32), SIDE), mask) for mask in masks)
            rows = [
                builder.shuffle_vector(rows[r & ~gap], rows[r | gap], high if r & gap else low)
                for r in range(SIDE)
            ]
        return context.make_tuple(builder, block, rows)

    return block(block), generate


@specialised
def load_rows(array: NDArray, at: int, rows: Any, stride: int, lanes: tuple) -> tuple:
    """``SIDE`` vectors, each at the offset plus a row's number times the stride."""
    return (
        load(array, at + rows[0] * stride, lanes),
        load(array, at + rows[1] * stride, lanes),
        load(array, at + rows[2] * stride, lanes),
        load(array, at + rows[3] * stride, lanes),
        load(array, at + rows[4] * stride, lanes),
        load(array, at + rows[5] * stride, lanes),
        load(array, at + rows[6] * stride, lanes),
        load(array, at + rows[7] * stride, lanes),
    )


@specialised
def transpose_block(source: NDArray, at: int, stride: int, target: NDArray, to: int, to_stride: int) -> None:
    """Each block is given by its array, the offset of its first row, and the stride between rows."""
    rows = transposed_rows(load_rows(source, at, IN_TURN, stride, ROW))
    for r in range(SIDE):
        store(target, to + r * to_stride, rows[r])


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
