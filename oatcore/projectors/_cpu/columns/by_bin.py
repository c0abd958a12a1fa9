"""Step 1 a bin at a time, for processors with AVX-512.

Spreading a column stores to three bins, and those stores set its pace. Here the columns of each bin are
listed first and summed in registers, so a bin is stored once. Narrower registers cannot hold the sums, and
the transpose gains nothing, since it stores each column either way.
"""

from functools import cache

import numba
import numpy as np
from numba.core.codegen import get_host_cpu_features
from numpy.typing import NDArray

from oatcore._support.compiled import specialised
from oatcore._support.lanes import element, load, store, zero

# Each bin costs a mispredicted branch, which takes this many columns to repay.
_FEWEST_PER_BIN = 4.0
# The columns are read out of order, which is quick only from the L2 cache.
_MOST_BYTES = 1 << 19


def most_bins(values: NDArray) -> float:
    """The most bins for which a brick is quicker this way; 0 if it never is."""
    suits = _has_avx512() and values.dtype == np.float32 and values.nbytes <= _MOST_BYTES
    return len(values) / _FEWEST_PER_BIN if suits else 0.0


@cache
def _has_avx512() -> bool:
    """Whether Numba compiles for it."""
    chosen = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    return "+avx512f" in (get_host_cpu_features() if chosen is None else chosen)


@specialised
def link(columns: NDArray, lasts: NDArray, bins: int) -> None:
    """Replace each column's bin with the column before it there, or -1. ``lasts`` gets each bin's last."""
    for m in range(bins):
        lasts[m] = -1
    for c in range(len(columns)):
        at = np.uintp(columns[c])
        columns[c], lasts[at] = lasts[at], c


@specialised
def _load(array: NDArray, at: int, parts: tuple) -> tuple:
    a, b, c = parts
    return load(array, at, a), load(array, at + len(a), b), load(array, at + len(a) + len(b), c)


@specialised
def _plus(total: tuple, weight: float, row: tuple) -> tuple:
    return total[0] + weight * row[0], total[1] + weight * row[1], total[2] + weight * row[2]


@specialised
def spread(parts: tuple, values: NDArray, planes: NDArray, bins: int, linked: tuple, whole: float) -> None:
    """Fill the planes. A column is three vectors, of these lanes, and its weights add up to ``whole``."""
    (befores, lasts, weights), (a, b, c), columns = linked, parts, len(values)
    width, zeros = len(a) + len(b) + len(c), (zero(values, a), zero(values, b), zero(values, c))
    here = ahead = zeros
    for m in range(bins):
        column = element(lasts, m)
        # The middle weight follows from the others, which turns a product into a sum.
        first = plain = last = zeros
        while column >= 0:
            row = _load(values, column * width, parts)
            first = _plus(first, element(weights, column), row)
            last = _plus(last, element(weights, 2 * columns + column), row)
            plain, column = _plus(plain, 1, row), element(befores, column)
        here = _plus(here, 1, first)
        store(planes, m * width, here[0])
        store(planes, m * width + len(a), here[1])
        store(planes, m * width + len(a) + len(b), here[2])
        here, ahead = _plus(_plus(_plus(ahead, whole, plain), -1, first), -1, last), last
