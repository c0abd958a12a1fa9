"""How Numba compiles every kernel, and the helpers that are inlined into kernels."""

from collections.abc import Callable
from typing import Any

import numba

kernel: Callable[[Callable[..., Any]], Any] = numba.njit(
    cache=True, nogil=True, fastmath=True, error_model="numpy"
)
inlined: Callable[[Callable[..., Any]], Any] = numba.njit(inline="always", fastmath=True, error_model="numpy")
