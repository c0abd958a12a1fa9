"""Choosing where a projector runs."""

import ctypes
import importlib.util
import math
import sys
import time
import warnings
from collections.abc import Hashable
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oatcore._propagation import propagation_of
from oatcore._support import checks
from oatcore._support.arrays import Array, to_host
from oatcore.basis import Basis
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._agreement import FLOAT32_TOLERANCE, backend_disagreement
from oatcore.projectors._cpu.backend import CpuBackend
from oatcore.projectors._gpu import runtime
from oatcore.projectors._gpu.backend import CudaBackend
from oatcore.projectors._pipeline.binned import BinnedProjector
from oatcore.projectors._pipeline.geometry import check_box, half_sides
from oatcore.projectors._pipeline.gpu_memory import naming_a_spacing, points_that_fit
from oatcore.projectors._pipeline.setup import Planner, Setup
from oatcore.projectors.base import Projector, checked_dtype
from oatcore.scanner import Scanner

DEVICES = ("auto", "cpu", "cuda")

_REMEDY = (
    "A GPU needs NVIDIA's driver and CuPy, as cupy-cuda12x[ctk] or cupy-cuda13x[ctk], "
    "whichever matches the driver; the device 'cpu' needs neither"
)
# Of points and detectors, in the trial that times both devices.
_TRIAL_PAIRS = 1e8
# By the kind and size of a projector, so that a search which makes many like ones times only the first.
_gpu_is_faster: dict[Hashable, bool] = {}


def cpu_setup(
    scanner: Scanner, grid: Grid, basis: Basis, planner: Planner, dtype: DTypeLike, symmetry: bool
) -> Setup:
    return Setup(scanner, grid, basis, planner, checked_dtype(dtype), symmetry, CpuBackend())


def on_device(device: str, setup: Setup) -> Setup:
    """The CPU's setup itself, or one like it for the GPU."""
    scanner, grid = setup.scanner, setup.grid
    needs_cpu = not propagation_of(scanner).by_distance_alone
    if (device == "auto" and needs_cpu) or resolve_device(device) == "cpu":
        return setup
    on_gpu = replace(setup, backend=CudaBackend())
    if device == "cuda":
        return on_gpu
    if grid.size > points_that_fit(scanner):
        return setup
    kind = repr(setup.planner), type(setup.basis).__name__, setup.dtype, setup.symmetry
    if (key := (*kind, scanner.detectors, scanner.samples, grid.lattice, grid.shape)) not in _gpu_is_faster:
        some, image = _trial_scanner(setup), np.ones(grid.size, np.float32)
        trials = (
            replace(on, scanner=some, share=some.detectors / scanner.detectors) for on in (on_gpu, setup)
        )
        with naming_a_spacing(scanner, grid):
            gpu, cpu = (timed_normal(BinnedProjector(trial), image)[0] for trial in trials)
        _gpu_is_faster[key] = gpu < cpu
    return on_gpu if _gpu_is_faster[key] else setup


def _trial_scanner(setup: Setup) -> Scanner:
    """Some detectors with all their mirror images, so that the trial gains as much from symmetry."""
    scanner, grid = setup.scanner, setup.grid
    check_box(scanner, grid.centre, half_sides(grid), cell=grid.cell_size)
    orbits = setup.folding.representative
    chosen = orbits % math.ceil(scanner.detectors * grid.size / _TRIAL_PAIRS) == 0
    # The detector that hears the grid's centre best keeps the volume within the record's reach.
    arrivals = np.linalg.norm(scanner.positions - grid.centre, axis=1) / scanner.sound_speed
    return scanner.select(chosen | (orbits == orbits[np.abs(arrivals - scanner.times.mean()).argmin()]))


def timed_normal(projector: Projector, image: NDArray, runs: int = 3) -> tuple[float, Array]:
    """The least time of H'H x in some runs, of which the first may compile; and its result, on the device."""
    resident, times = projector.xp.asarray(image, dtype=projector.dtype), []
    for _ in range(runs):
        start = time.perf_counter()
        result = projector.normal(resident)
        # Fetching a value waits for a GPU to finish.
        to_host(result[:1])
        times.append(time.perf_counter() - start)
    return min(times), result


def resolve_device(device: str) -> str:
    """``"cpu"`` or ``"cuda"``. For ``"auto"`` it is the GPU if that agrees with the CPU, however fast."""
    if checks.one_of("the device", device, DEVICES) == "auto":
        return "cuda" if why_no_gpu() is None and _is_trusted() else "cpu"
    if device == "cuda" and (cause := why_no_gpu() or _why_unusable()):
        raise InputError(f"the device 'cuda' cannot be used: {cause}. {_REMEDY}")
    return device


@cache
def why_no_gpu() -> str | None:
    """Why no GPU is on offer, or None if one is. Where it can, it answers without importing CuPy."""
    lacking = [] if importlib.util.find_spec("cupy") else ["CuPy is not installed"]
    lacking += [] if _has_driver() else ["no NVIDIA driver was found"]
    if lacking:
        return ", and ".join(lacking)
    try:
        cupy = runtime.cupy()
    except Exception:
        # There may well be a GPU, so this is a fault to report, which _why_unusable does.
        return None
    try:
        return None if cupy.cuda.runtime.getDeviceCount() else "CUDA finds no GPU"
    except cupy.cuda.runtime.CUDARuntimeError as error:
        return f"CUDA finds no GPU ({_described(error)})"


def gpu_name() -> str:
    cuda = runtime.cupy().cuda.runtime
    return cuda.getDeviceProperties(cuda.getDevice())["name"].decode(errors="replace")


def _has_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


@cache
def _why_unusable() -> str | None:
    """CuPy loads NVRTC, cuFFT and cuBLAS only when they are first used, so each is tried here."""
    try:
        cupy = runtime.cupy()
        runtime.kernel("copy_images", np.dtype(np.float32), runtime.WIDTHS[-1])
        square = cupy.zeros((4, 4), np.float32)
        cupy.fft.rfft(square @ square).get()
    # A broken installation raises anything from ImportError to CuPy's own CompileException.
    except Exception as error:
        return f"CuPy does not work here ({_described(error)})"
    return None


@cache
def _is_trusted() -> bool:
    cause = _why_unusable() or _why_wrong()
    if cause:
        message = f"oatcore is using the CPU, not the GPU: {cause}. See 'oatcore selftest --device cuda'"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return cause is None


def _why_wrong() -> str | None:
    try:
        difference = backend_disagreement(CudaBackend(), CpuBackend())
    except Exception as error:
        return f"a trial of the kernels failed ({_described(error)})"
    return (
        None if difference <= FLOAT32_TOLERANCE else f"its results differ from the CPU's by {difference:.1e}"
    )


def _described(error: Exception) -> str:
    # CuPy sets some messages between rules of equals signs.
    words = [word for word in str(error).split() if word.strip("=")]
    return f"{type(error).__name__}: {' '.join(words)}"
