"""The fixture ``cupy``: a computer with a GPU, as far as oatcore can tell."""

import importlib.machinery
import shutil
import sys
from types import ModuleType, SimpleNamespace

import pytest

from oatcore.projectors import _device
from oatcore.projectors._gpu import runtime

from . import device_arrays, emulation


class CUDARuntimeError(RuntimeError):
    pass


@pytest.fixture
def unknown_device():
    """Nothing is remembered of the GPU before the test, or after it."""

    def forget():
        for known in (_device.why_no_gpu, _device._why_unusable, _device._is_trusted):
            known.cache_clear()
        _device._gpu_is_faster.clear()
        runtime.kernel.cache_clear()
        runtime._module.cache_clear()

    forget()
    yield
    forget()


@pytest.fixture
def cupy(monkeypatch, unknown_device):
    if sys.platform != "linux" or not shutil.which("g++"):
        pytest.skip("running the kernels on the CPU needs Linux and g++")
    module = ModuleType("cupy")
    runtime = SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        getDevice=lambda: 0,
        getDeviceCount=lambda: 1,
        getDeviceProperties=lambda device: {"name": b"Emulated GPU"},
        memGetInfo=lambda: (8 << 30, 8 << 30),
    )
    vars(module).update(
        device_arrays.functions,
        __spec__=importlib.machinery.ModuleSpec("cupy", None),
        asarray=device_arrays.asarray,
        ndarray=device_arrays.ndarray,
        get_default_memory_pool=lambda: SimpleNamespace(free_bytes=lambda: 0),
        RawModule=emulation.RawModule,
        fft=SimpleNamespace(**device_arrays.transforms),
        cuda=SimpleNamespace(runtime=runtime),
    )
    monkeypatch.setitem(sys.modules, "cupy", module)
    monkeypatch.setattr(_device, "_has_driver", lambda: True)
    device_arrays.transfers.clear()
    emulation.launches.clear()
    return module


@pytest.fixture
def edit_kernels(monkeypatch, cupy):
    """A function that puts a fault into the kernels' source."""

    def edit(old, new):
        source = runtime.source()
        assert old in source
        monkeypatch.setattr(runtime, "source", lambda: source.replace(old, new))

    return edit
