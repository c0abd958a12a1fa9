"""How Numba compiles every kernel, and the helpers that are inlined into kernels."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy"}
_compiled = partial(numba.njit, **_OPTIONS)

intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic
inlined: Callable[[Callable[..., Any]], Any] = _compiled(inline="always")
# Inlined later, by LLVM: typed only once however many calls it has, and still specialised to their constants.
# It counts no references, which would cost atomic operations, so it can neither make nor return an array.
specialised: Callable[[Callable[..., Any]], Any] = _compiled(
    forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
)


def kernel(function: Callable[..., Any]) -> Any:
    return _cached(partial(_compiled, nogil=True), function)


def compiled_address(function: Callable[..., None], signature: str) -> int:
    """For ``call_address``, in this process. Like a ``specialised`` function, it can make no array."""
    return _callback(function, signature).address


@intrinsic
def call_address(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the function with a tuple of arguments. Their types must be those of its signature."""
    if any(getattr(argument, "layout", "C") != "C" for argument in arguments):
        raise TypeError(f"a call by address needs C-contiguous arrays, not {arguments}")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        members = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        kind = ir.FunctionType(context.get_value_type(types.none), [member.type for member in members])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), members)

    return types.none(address, arguments), generate


@cache
def _callback(function: Callable[..., None], signature: str) -> Any:
    options: dict[str, Any] = _OPTIONS | {"_nrt": False}
    return _cached(partial(numba.cfunc, signature, **options), function)


def _cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    try:
        return decorator(cache=True)(function)
    except RuntimeError:
        # Numba can write neither beside the source nor in the user's cache, so each process compiles afresh.
        return decorator()(function)
