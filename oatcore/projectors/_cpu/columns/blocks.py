"""Square blocks of vectors for Numba kernels: a block is a tuple of ``SIDE`` rows, held in registers."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from oatcore.projectors._cpu.lanes import Vector, address_of, intrinsic

SIDE = 8
ROW = (0,) * SIDE

# Each round of a transposition pairs the rows that are a gap apart, and shuffles them into two new ones.
# These masks are single instructions wherever registers are made of 128-bit halves.
_ROUNDS = (
    (2, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (1, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
)


def _block_of(array: Any) -> Any:
    return types.UniTuple(Vector(array.dtype, SIDE), SIDE)


def _row_addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """For the arguments (array, offset, stride)."""
    vector = Vector(signature.args[0].dtype, SIDE)
    offsets = (
        builder.add(arguments[1], builder.mul(arguments[2], arguments[2].type(r))) for r in range(SIDE)
    )
    return [address_of(context, builder, signature, (arguments[0], offset), vector) for offset in offsets]


@intrinsic
def load_block(typing: Any, array: Any, offset: Any, stride: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _row_addresses(context, builder, signature, arguments)
        return cgutils.pack_array(builder, [builder.load(address, align=4) for address in addresses])

    return _block_of(array)(array, types.intp, types.intp), generate


@intrinsic
def store_block(typing: Any, array: Any, offset: Any, stride: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, arguments[3])
        for row, address in zip(rows, _row_addresses(context, builder, signature, arguments), strict=True):
            builder.store(row, address, align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, block), generate


@intrinsic
def add_blocks(typing: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(*(cgutils.unpack_tuple(builder, block) for block in arguments), strict=True)
        return cgutils.pack_array(builder, [builder.fadd(*pair) for pair in pairs])

    return first(first, second), generate


@intrinsic
def transposed(typing: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, arguments[0])
        for gap, *masks in _ROUNDS:
            low, high = (ir.Constant(ir.VectorType(ir.IntType(32), SIDE), mask) for mask in masks)
            rows = [
                builder.shuffle_vector(rows[r & ~gap], rows[r | gap], high if r & gap else low)
                for r in range(SIDE)
            ]
        return cgutils.pack_array(builder, rows)

    return block(block), generate


@intrinsic
def filtered(typing: Any, block: Any, before: Any, taps: Any) -> Any:
    """Row r becomes the sum of ``taps[t] * row[r - t]``, lane by lane. The rows ``before`` lead the block."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own, earlier, weights = (cgutils.unpack_tuple(builder, argument) for argument in arguments)
        rows, sums = [*earlier, *own], []
        for r in range(len(earlier), len(rows)):
            total, *terms = (builder.fmul(w, rows[r - t], flags=["contract"]) for t, w in enumerate(weights))
            for term in terms:
                total = builder.fadd(total, term, flags=["contract"])
            sums.append(total)
        return cgutils.pack_array(builder, sums)

    return block(block, before, taps), generate
