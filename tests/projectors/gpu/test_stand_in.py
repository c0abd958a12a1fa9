"""The stand-in refuses what CuPy refuses, and offers nothing that CuPy lacks."""

import inspect
import re

import numpy as np
import pytest

from oatcore.projectors._gpu import runtime

from . import device_arrays
from .emulation import CUDADriverError

HOST = np.ones((2, 2))
REFUSED = {
    "device + host": lambda cp, a: a + HOST,
    "host + device": lambda cp, a: HOST + a,
    "host += device": lambda cp, a: HOST.copy().__iadd__(a),
    "host @ device": lambda cp, a: HOST @ a,
    "device * list": lambda cp, a: a * [1, 2],
    "assigning the host's": lambda cp, a: a.__setitem__(0, HOST[0]),
    "assigning to the host's": lambda cp, a: HOST.copy().__setitem__(0, a[0]),
    "indexing the host's": lambda cp, a: HOST[cp.arange(2)],
    "joining both": lambda cp, a: cp.concatenate([a, HOST]),
    "conversion": lambda cp, a: np.asarray(a),
    "a float from a row": lambda cp, a: float(a[0, :1]),
    "a ufunc of the host's": lambda cp, a: cp.sqrt(HOST),
    "an FFT of the host's": lambda cp, a: cp.fft.rfft(HOST),
    "an FFT of length 1": lambda cp, a: cp.fft.rfftn(a[:1]),
    "a complex Nyquist bin": lambda cp, a: cp.fft.irfft(a * cp.asarray([1, 1j])),
    "NumPy's keyword for an FFT": lambda cp, a: cp.fft.fft(a, out=a),
    "NumPy's keyword for a sum": lambda cp, a: a.sum(where=True),
    "NumPy's keyword for take": lambda cp, a: a.take(cp.arange(1), mode="clip"),
    "NumPy's attribute": lambda cp, a: a.ctypes,
    "NumPy's function": lambda cp, a: cp.insert(a, 0, 1),
    "long doubles": lambda cp, a: cp.asarray(np.zeros(1, np.longdouble)),
}


@pytest.mark.parametrize("use", REFUSED)
def test_misuse_of_arrays(use, cupy):
    # NumPy turns a refused conversion into an error of its own when it assigns or indexes.
    with pytest.raises((TypeError, AttributeError, ValueError, IndexError)):
        REFUSED[use](cupy, cupy.asarray(HOST))


def test_scalars_mix_and_reductions_stay_on_the_device(cupy):
    total = (np.float64(2) * cupy.asarray(HOST) + 1).sum()
    assert isinstance(total, cupy.ndarray) and float(total) == 12


def test_misuse_of_kernels(cupy):
    kernel = runtime.kernel("copy_images", np.dtype(np.float32), 1)
    image, values = cupy.asarray(np.float32([[5, 7]])), cupy.zeros((2, 1), np.float32)
    good = (image, values, cupy.asarray(np.int32([[1], [0]])), *np.int32([2, 1, 1, 2]))
    kernel((1,), (256,), good)
    assert values.get().tolist() == [[7], [5]]

    strided = cupy.zeros(4, np.float32)[::2]
    wrong = [(0, image.get()), (0, image.astype(np.float64)), (0, strided), (3, 2), (3, np.float32(2))]
    for arguments in [good[1:], *((*good[:i], value, *good[i + 1 :]) for i, value in wrong)]:
        with pytest.raises(TypeError):
            kernel((1,), (256,), arguments)
    with pytest.raises(TypeError):
        kernel(1, 256, good)
    for grid, block in [((0,), (256,)), ((2**31,), (256,)), ((1, 65536), (256,)), ((1,), (1025,))]:
        with pytest.raises(CUDADriverError):
            kernel(grid, block, good)
    with pytest.raises(CUDADriverError):
        kernel((1,), (256,), good, shared_mem=48 * 1024 + 1)


def test_a_barrier_that_only_some_threads_reach(cupy):
    code = 'extern "C" __global__ void stuck(int n) { if (threadIdx.x < n) __syncthreads(); }'
    with pytest.raises(CUDADriverError, match="only some threads"):
        cupy.RawModule(code=code).get_function("stuck")((1,), (32,), (np.int32(3),))


def parameters_of(function):
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:
        # A compiled method has its signature in the first line of its docstring.
        declared = re.search(r"\((.*?)\)", function.__doc__)[1].split(",")
        return [parameter.split("=")[0].split()[-1] for parameter in declared]


def test_the_installed_cupy_has_all_that_the_stand_in_has():
    real = pytest.importorskip("cupy", reason="needs the extra oatcore[nvrtc]")
    tables = [
        (real, device_arrays.FUNCTIONS | {"asarray": "a dtype order"}),
        (real.fft, device_arrays.TRANSFORMS),
        (real.ndarray, {name: f"self {text}" for name, text in device_arrays.METHODS.items()}),
        (real.RawModule, {"get_function": "self name"}),
        (real, {"RawModule": "code * options"}),
    ]
    for owner, table in tables:
        for name, text in table.items():
            positional, _, named = (part.split() for part in text.partition("*"))
            offered = parameters_of(getattr(owner, name))
            assert offered[: len(positional)] == positional and set(named) <= set(offered), name
    assert all(isinstance(getattr(real, name), real.ufunc) for name in device_arrays.UFUNCS)
    ours = set(vars(device_arrays.ndarray)) - {"_scalar", "__dict__", "__weakref__", "__module__"}
    # Python makes x @= y of x @ y.
    assert {name for name in ours if not hasattr(real.ndarray, name)} <= {"__imatmul__"}
    for name in ("CUDARuntimeError", "getDevice", "getDeviceCount", "getDeviceProperties", "memGetInfo"):
        assert hasattr(real.cuda.runtime, name)
    error = real.cuda.memory.OutOfMemoryError
    assert issubclass(error, MemoryError) and error.__module__.startswith("cupy")
    assert callable(real.get_default_memory_pool().free_bytes)
