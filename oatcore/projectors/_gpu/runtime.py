"""Compiling and launching the CUDA kernels, once for each precision and number of lanes."""

import importlib
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from oatcore._support.arrays import Array

WIDTHS = (1, 2, 4, 8, 16)
# Threads in a block: a power of two, and a multiple of every width.
BLOCK = 256
# The shells that a thread of H_int's kernels keeps in registers.
SHELLS = 8
_SOURCES = ("copies.cu", "blob.cu", "rays.cu")


def cupy() -> ModuleType:
    """CuPy, which is optional and slow to import."""
    return importlib.import_module("cupy")


def source() -> str:
    return "".join(Path(__file__).with_name(name).read_text(encoding="ascii") for name in _SOURCES)


def options(dtype: np.dtype, width: int) -> tuple[str, ...]:
    real = "float" if dtype == np.float32 else "double"
    return "-std=c++17", f"-DREAL={real}", f"-DLANES={width}", f"-DBLOCK={BLOCK}", f"-DSHELLS={SHELLS}"


@cache
def kernel(name: str, dtype: np.dtype, width: int) -> Any:
    return _module(dtype, width).get_function(name)


@cache
def _module(dtype: np.dtype, width: int) -> Any:
    return cupy().RawModule(code=source(), options=options(dtype, width))


def launch(name: str, lanes: Array, blocks: int, arrays: tuple[Array, ...], counts: tuple[int, ...]) -> None:
    """Run the kernel for the dtype and last axis of ``lanes``. It takes the arrays, then the counts."""
    # A kernel gets bare pointers, and would read any other layout as nonsense.
    if not all(array.flags.c_contiguous for array in arrays):
        raise ValueError(f"{name} needs C-contiguous arrays")
    kernel(name, lanes.dtype, lanes.shape[-1])((blocks,), (BLOCK,), (*arrays, *map(np.int32, counts)))


def pieces(total: int, size: int) -> int:
    """How many pieces of this size cover the total."""
    return -(-total // size)
