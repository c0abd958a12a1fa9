"""Calling a compiled function by its address, so that the kernel that calls it need not know it."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types

from oatcore._support.compiled import cached_on_disk

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "_nrt": False}
_intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic


@cache
def callback(function: Callable[..., None], signature: str) -> Any:
    """Its ``address`` holds in this process. Like a ``specialised`` function, it can make no array."""
    return cached_on_disk(partial(numba.cfunc, signature, **_OPTIONS), function)


@_intrinsic
def call_address(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a callback with a tuple of arguments. Their types must be those of its signature."""
    if any(getattr(argument, "layout", "C") != "C" for argument in arguments):
        raise TypeError(f"a call by address needs C-contiguous arrays, not {arguments}")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        members = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        kind = ir.FunctionType(context.get_value_type(types.none), [member.type for member in members])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), members)

    return types.none(address, arguments), generate
