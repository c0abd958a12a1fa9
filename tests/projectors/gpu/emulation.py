"""CuPy's RawModule for the CPU: it builds the source with g++, and refuses launches that CUDA would.

It also refuses what CUDA would take and misread: an argument of the wrong type, or a strided array.
OATCORE_SANITIZE names one of g++'s sanitizers to build with; docs/gpu.md has the commands.
"""

import atexit
import ctypes
import os
import re
import shutil
import subprocess
import tempfile
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from .device_arrays import ndarray

launches: Counter[str] = Counter()

_LARGEST_GRID = (2**31 - 1, 65535, 65535)
_LARGEST_BLOCK = (1024, 1024, 64)
_SHARED_BYTES = 48 * 1024
_KERNEL = re.compile(r'extern "C" __global__ void (?:__launch_bounds__\((\w+)\) )?(\w+)\(')


class CUDADriverError(RuntimeError):
    pass


class CompileException(Exception):
    pass


def kernel_names(code):
    return [name for _, name in _KERNEL.findall(code)]


class RawModule:
    def __init__(self, code=None, *, options=()):
        if not isinstance(code, str) or not isinstance(options, tuple):
            raise TypeError("the code must be a str, and the options a tuple")
        self._code, self._options = code, options

    def get_function(self, name):
        bounds = {kernel: bound for bound, kernel in _KERNEL.findall(self._code)}
        if name not in bounds:
            raise CUDADriverError(f"CUDA_ERROR_NOT_FOUND: {name}")
        macros = dict(option[2:].split("=") for option in self._options if option.startswith("-D"))
        most_threads = int(macros.get(bounds[name], bounds[name]) or 1024)
        return RawKernel(_build(self._code, self._options), name, most_threads)


class RawKernel:
    def __init__(self, library, name, most_threads):
        self.name, self._most_threads = name, most_threads
        self._launch = library[f"launch_{name}"]
        self._launch.restype = ctypes.c_bool
        text = ctypes.create_string_buffer(256)
        library[f"describe_{name}"](text)
        self._types = text.value.decode().split()

    def __call__(self, grid, block, args, *, shared_mem=0):
        for sizes, limits in ((grid, _LARGEST_GRID), (block, _LARGEST_BLOCK)):
            if not isinstance(sizes, tuple):
                raise TypeError("the grid and the block must be tuples")
            if not all(1 <= size <= limit for size, limit in zip(sizes, limits, strict=False)):
                raise CUDADriverError(f"CUDA_ERROR_INVALID_VALUE: launch of {grid} blocks of {block}")
        if np.prod(block) > self._most_threads or not 0 <= shared_mem <= _SHARED_BYTES:
            raise CUDADriverError(f"CUDA_ERROR_INVALID_VALUE: {block} threads, {shared_mem} shared bytes")
        if len(grid) > 1 or len(block) > 1 or shared_mem:
            raise NotImplementedError("only one dimension and static shared memory are emulated")
        if len(args) != len(self._types):
            raise TypeError(f"{self.name} takes {len(self._types)} arguments, not {len(args)}")
        cells = [self._cell(given, wanted) for given, wanted in zip(args, self._types, strict=True)]
        addresses = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
        launches[self.name] += 1
        if not self._launch(addresses, grid[0], block[0]):
            raise CUDADriverError(f"only some threads of a block of {self.name} reached a barrier")

    def _cell(self, given, wanted):
        """The bytes that CuPy would hand to CUDA. It makes an int a long long, and a float a double."""
        if isinstance(given, ndarray):
            if not given.flags.c_contiguous:
                raise TypeError(f"{self.name} was given a strided array")
            found, cell = given.dtype.str[1:].upper(), np.array(given._host.ctypes.data, np.uintp)
        elif isinstance(given, int | float | np.generic):
            cell = np.array(given)
            found = cell.dtype.str[1:]
        else:
            raise TypeError(f"Unsupported type {type(given)}")
        if found != wanted:
            raise TypeError(f"{self.name} takes {wanted} where it was given {found}")
        return cell


@cache
def _folder():
    folder = tempfile.mkdtemp(prefix="oatcore-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def _build(code, options):
    sanitizer, names = os.environ.get("OATCORE_SANITIZE"), kernel_names(code)
    folder = Path(tempfile.mkdtemp(dir=_folder()))
    (folder / "kernels.cu").write_text(code)
    lines = ['#include "emulation.h"', "namespace emulation::even {", '#include "kernels.cu"', "}"]
    twins = {name: f"even::{name}" for name in names}
    if sanitizer == "thread":
        twins = {name: f"odd::{name}_twin" for name in names}
        lines += [f"#define {name} {name}_twin" for name in names]
        lines += ["namespace emulation::odd {", '#include "kernels.cu"', "}"]
        lines += [f"#undef {name}" for name in names]
    lines += [f"EXPORT({name}, emulation::even::{name}, emulation::{twins[name]})" for name in names]
    (folder / "main.cpp").write_text("\n".join(lines))
    command = ["g++", "-std=c++20", "-O1", "-shared", "-fPIC", "-pthread", f"-I{Path(__file__).parent}"]
    # Each build must call its own kernels, and keep its own shared memory.
    command += ["-Wl,-Bsymbolic", "-fno-gnu-unique", *(o for o in options if o.startswith("-D"))]
    command += ["-g", f"-fsanitize={sanitizer}"] if sanitizer else []
    built = subprocess.run(
        [*command, "main.cpp", "-o", "kernels.so"],
        cwd=folder,
        env=os.environ | {"LD_PRELOAD": ""},
        capture_output=True,
        text=True,
    )
    if built.returncode:
        raise CompileException(built.stderr)
    return ctypes.CDLL(str(folder / "kernels.so"))
