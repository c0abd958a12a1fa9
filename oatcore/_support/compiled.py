"""How Numba compiles every kernel, and the helpers that are inlined into kernels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

_compiled = partial(numba.njit, fastmath=True, error_model="numpy")

inlined: Callable[[Callable[..., Any]], Any] = _compiled(inline="always")
# Inlined later, by LLVM: typed only once however many calls it has, and still specialised to their constants.
# It counts no references, which would cost atomic operations, so it can neither make nor return an array.
specialised: Callable[[Callable[..., Any]], Any] = _compiled(
    forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
)


def kernel(function: Callable[..., Any]) -> Any:
    return cached_on_disk(partial(_compiled, nogil=True), function)


def cached_on_disk(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    try:
        return compiler(cache=True)(function)
    except RuntimeError:
        # Numba can write neither beside the source nor in the user's cache, so each process compiles afresh.
        return compiler()(function)
