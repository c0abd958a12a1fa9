"""Arrays that are NumPy's on the CPU and CuPy's on a GPU."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = Any


def to_host(array: Array) -> NDArray:
    """A NumPy array, from anything that NumPy can read or from CuPy's, which it cannot."""
    is_cupy = hasattr(array, "__cuda_array_interface__") and hasattr(array, "get")
    return array.get() if is_cupy else np.asarray(array)
