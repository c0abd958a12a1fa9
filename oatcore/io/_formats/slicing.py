"""Part of an array that lies in a stream of bytes, read without ever holding the whole."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from oatcore.io._formats.variable import Index

BLOCK = 1 << 20


def sliced(
    read: Callable[[int, int], bytes], shape: tuple[int, ...], dtype: np.dtype, index: Index, *, fortran: bool
) -> NDArray:
    """``read(offset, size)`` is called with rising offsets. Each slice of ``index`` is a whole axis."""
    if fortran:
        return sliced(read, shape[::-1], dtype, index[::-1], fortran=False).T
    result = np.empty([n for n, i in zip(shape, index, strict=True) if isinstance(i, slice)], dtype)

    def fill(part: NDArray, offset: int, shape: tuple[int, ...], index: Index) -> None:
        size, row = (math.prod(lengths) * dtype.itemsize for lengths in (shape, shape[1:]))
        if size <= BLOCK or not shape:
            part[...] = np.frombuffer(read(offset, size), dtype).reshape(shape)[index]
        elif not isinstance(index[0], slice):
            fill(part, offset + index[0] * row, shape[1:], index[1:])
        elif row > BLOCK:
            for first in range(shape[0]):
                fill(part[first, ...], offset + first * row, shape[1:], index[1:])
        else:
            for first in range(0, shape[0], BLOCK // row):
                rows = part[first : first + BLOCK // row]
                fill(rows, offset + first * row, (len(rows), *shape[1:]), index)

    fill(result, 0, shape, index)
    return result
