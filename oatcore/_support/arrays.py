"""Arrays that are NumPy's on the CPU and CuPy's on a GPU."""

from importlib import import_module
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = Any


def to_host(array: Array) -> NDArray:
    """A NumPy array, from anything that NumPy can read or from CuPy's, which it cannot."""
    is_cupy = hasattr(array, "__cuda_array_interface__") and hasattr(array, "get")
    return array.get() if is_cupy else np.asarray(array)


class HoldsModules:
    """Lets an object that keeps its array module as an attribute be pickled and copied."""

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, str]]:
        modules = {
            name: value.__name__ for name, value in vars(self).items() if isinstance(value, ModuleType)
        }
        return {name: value for name, value in vars(self).items() if name not in modules}, modules

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, str]]) -> None:
        values, modules = state
        vars(self).update(values, **{name: import_module(module) for name, module in modules.items()})
