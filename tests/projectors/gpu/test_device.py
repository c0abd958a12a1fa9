"""Choosing a device, and ``oatcore selftest``."""

import subprocess
import sys
import warnings
from dataclasses import dataclass, replace
from types import SimpleNamespace

import pytest

from oatcore import Body, DirectProjector, Grid, InputError, Scanner, _selftest, cg, make_projector
from oatcore._propagation import Medium, Propagation
from oatcore.cli import main
from oatcore.projectors import _device, disagreement
from oatcore.projectors._cpu.backend import CpuBackend
from oatcore.projectors._gpu import runtime
from oatcore.projectors._gpu.backend import CudaBackend

from . import emulation

# Both break only the adjoint of one model, and only a little.
FAULTS = {
    "kb": ("atomicAdd(values + at, sums[n])", "atomicAdd(values + at, sums[n] * REAL(1.01))"),
    "trilinear": ("weight * heard[n]", "weight * heard[n] * REAL(1.01)"),
}


def device_of(device):
    return make_projector("kb", Scanner.sphere(1, 2), Grid("sc", 0.2e-3, (2, 2, 2)), device=device).device


def assert_no_gpu(cause):
    with warnings.catch_warnings(action="error"):
        assert device_of("auto") == "cpu"
    with pytest.raises(InputError, match=rf"{cause}.*cupy-cuda12x\[ctk\] or cupy-cuda13x\[ctk\]"):
        device_of("cuda")


def assert_warned_once(cause):
    with pytest.warns(RuntimeWarning, match=f"using the CPU.*{cause}") as caught:
        assert device_of("auto") == device_of("auto") == "cpu"
    assert len(caught) == 1


def failing(error):
    def fail(*arguments, **keywords):
        raise error

    return fail


def test_an_unknown_device():
    with pytest.raises(InputError, match="one of auto, cpu, cuda, not 'gpu'"):
        device_of("gpu")


def test_without_cupy(cupy, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert_no_gpu("CuPy is not installed")


def test_without_a_driver(cupy, monkeypatch):
    monkeypatch.setattr(_device, "_has_driver", lambda: False)
    assert_no_gpu("no NVIDIA driver")


def test_with_a_driver_but_no_gpu(cupy):
    runtime = cupy.cuda.runtime
    runtime.getDeviceCount = failing(runtime.CUDARuntimeError("cudaErrorNoDevice"))
    assert_no_gpu("finds no GPU.*cudaErrorNoDevice")


@pytest.mark.skipif(_device._has_driver(), reason="this computer has NVIDIA's driver")
def test_the_real_cupy_without_a_gpu(unknown_device, monkeypatch):
    pytest.importorskip("cupy")
    monkeypatch.setattr(_device, "_has_driver", lambda: True)
    assert_no_gpu("finds no GPU.*cudaErrorInsufficientDriver")


@pytest.mark.skipif(_device._has_driver(), reason="this computer has NVIDIA's driver")
def test_auto_is_silent_and_does_not_import_cupy_without_a_driver():
    code = (
        "import sys; from oatcore.projectors._device import resolve_device;"
        "print(resolve_device('auto'), 'cupy' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (result.stdout, result.stderr) == ("cpu False\n", "")


@pytest.fixture
def slow(monkeypatch):
    """A function that makes one device take longer, on a clock that otherwise stands still."""

    def slow_down(backend):
        now, zeros = [0.0], backend.zeros
        monkeypatch.setattr(_device, "time", SimpleNamespace(perf_counter=lambda: now[0]))

        def wait(self, *arguments):
            now[0] += 1
            return zeros(self, *arguments) if backend is CudaBackend else zeros(*arguments)

        monkeypatch.setattr(backend, "zeros", wait)

    return slow_down


@pytest.mark.parametrize("model", FAULTS)
@pytest.mark.parametrize(("slower", "chosen"), [(CpuBackend, "cuda"), (CudaBackend, "cpu")])
def test_auto_takes_the_faster_device(model, slower, chosen, cupy, slow, monkeypatch):
    slow(slower)
    monkeypatch.setattr(_device, "_TRIAL_PAIRS", 100)
    H = make_projector(model, Scanner.sphere(4, 8, samples=32), Grid("sc", 0.2e-3, (2, 2, 2)))
    assert H.device == chosen and H.shape[0] == 32 * 32


def test_auto_keeps_to_the_cpu_for_a_body_or_a_small_gpu(cupy, slow):
    slow(CpuBackend)
    scanner = replace(Scanner.sphere(1, 2), body=Body.sphere((0, 0, 0), 1e-3, 1600))
    assert make_projector("kb", scanner, Grid("sc", 0.2e-3, (2, 2, 2))).device == "cpu"
    with pytest.raises(InputError, match="only on the CPU"):
        make_projector("kb", scanner, Grid("sc", 0.2e-3, (2, 2, 2)), device="cuda")
    cupy.cuda.runtime.memGetInfo = lambda: (1 << 20, 1 << 20)
    assert device_of("auto") == "cpu"


class Gel(Medium):
    """The least that a new medium can be: every delay is 2% longer."""

    def _propagation(self, sound_speed):
        return ThroughGel(sound_speed)


class ThroughGel(Propagation):
    name, excess_bounds = "a gel", (0.02, 0.02)

    def delay_function(self, origin, unit, reach):
        return fill_delays, [0.02]


def fill_delays(parameters, table, centre, points, detectors, scratch, out):
    for q in range(len(detectors)):
        for j in range(points.shape[1]):
            out[q, j] = parameters[0]


def test_a_new_medium_keeps_to_the_cpu(cupy, slow):
    @dataclass(frozen=True, eq=False)
    class InGel(Scanner):
        gel: Gel | None = None

    slow(CpuBackend)
    scanner, grid = replace(InGel.sphere(2, 4), gel=Gel()), Grid("sc", 0.2e-3, (2, 2, 2))
    H = make_projector("kb", scanner, grid)
    assert (H.device, H.symmetries) == ("cpu", 1)
    assert disagreement(H, DirectProjector(scanner, grid, H.basis)) < 1e-3
    with pytest.raises(InputError, match="a gel runs only on the CPU; use the device 'cpu'"):
        make_projector("kb", scanner, grid, device="cuda")


@pytest.mark.parametrize(("unused", "chosen"), [(0, "cpu"), (4 << 30, "cuda")])
def test_only_what_no_array_uses_of_cupys_pool_counts_as_free(unused, chosen, cupy, slow):
    slow(CpuBackend)
    cupy.cuda.runtime.memGetInfo = lambda: (1 << 20, 8 << 30)
    pool = SimpleNamespace(total_bytes=lambda: 8 << 30, free_bytes=lambda: unused)
    cupy.get_default_memory_pool = lambda: pool
    assert device_of("auto") == chosen


@pytest.mark.parametrize("stage", ["making", "projecting", "solving"])
@pytest.mark.parametrize(
    # Half the points, at a spacing of 0.252 mm, is the least that is advised.
    ("free", "advice"),
    [(8 << 30, "a spacing of 0.26mm should fit"), (1 << 10, "no spacing would fit")],
)
def test_running_out_of_gpu_memory_names_a_spacing(stage, free, advice, cupy):
    scanner, grid = Scanner.sphere(1, 2, samples=32), Grid("sc", 0.2e-3, (10, 10, 10))
    H = make_projector("kb", scanner, grid, device="cuda")
    cupy.cuda.runtime.memGetInfo = lambda: (free, 8 << 30)
    cupy.asarray = failing(type("OutOfMemoryError", (MemoryError,), {"__module__": "cupy.cuda.memory"})())
    calls = {
        "making": lambda: make_projector("kb", scanner, grid, device="cuda"),
        "projecting": lambda: H.project([1] * grid.size),
        "solving": lambda: cg(H, [[1] * 32] * 2),
    }
    with pytest.raises(InputError, match=f"out of memory at a spacing of 0.2 mm: {advice}"):
        calls[stage]()


def test_auto_checks_a_gpu_once_with_every_kernel(cupy, slow):
    slow(CpuBackend)
    assert device_of("cpu") == "cpu" and not emulation.launches
    with warnings.catch_warnings(action="error"):
        assert device_of("auto") == "cuda"
    assert set(emulation.launches) == set(emulation.kernel_names(runtime.source()))
    emulation.launches.clear()
    assert device_of("auto") == "cuda" and not emulation.launches


@pytest.mark.parametrize("model", FAULTS)
def test_auto_shuns_a_gpu_that_disagrees(model, edit_kernels):
    edit_kernels(*FAULTS[model])
    assert_warned_once("differ from the CPU's by 1.0e-02")


def test_auto_shuns_a_gpu_that_gives_nans(cupy):
    irfft = cupy.fft.irfft
    cupy.fft.irfft = lambda *arguments, **keywords: irfft(*arguments, **keywords) * float("nan")
    assert_warned_once("differ from the CPU's by nan")


def test_auto_shuns_a_gpu_that_cannot_launch(cupy, monkeypatch):
    monkeypatch.setattr(emulation.RawKernel, "__call__", failing(RuntimeError("illegal address")))
    assert_warned_once("illegal address")


@pytest.mark.parametrize("part", ["import", "NVRTC", "cuFFT"])
def test_a_broken_installation_is_named(part, cupy, monkeypatch):
    owner, name = {"import": (runtime, "cupy"), "NVRTC": (cupy, "RawModule"), "cuFFT": (cupy.fft, "rfft")}[
        part
    ]
    monkeypatch.setattr(owner, name, failing(ImportError(f"\n=====\nno {part}\nlibrary\n=====\n")))
    assert_warned_once(f"no {part} library")
    with pytest.raises(InputError, match=rf"\(ImportError: no {part} library\).*driver and CuPy"):
        device_of("cuda")


@pytest.fixture
def small_timings(monkeypatch):
    monkeypatch.setattr(_selftest, "TIMED_SCANNER", Scanner.sphere(2, 16, samples=48))
    monkeypatch.setattr(_selftest, "TIMED_GRIDS", dict.fromkeys(FAULTS, Grid("sc", 0.2e-3, (4, 4, 4))))


def test_selftest_passes_on_a_sound_gpu(cupy, small_timings, capsys):
    assert main(["selftest", "--device", "cuda"]) == 0
    printed = capsys.readouterr().out
    assert "Emulated GPU" in printed and printed.count("s on cuda") == printed.count("s on cpu") == 2


def test_selftest_does_not_pass_over_a_wrong_gpu(edit_kernels, small_timings, capsys):
    edit_kernels(*FAULTS["trilinear"])
    assert main(["selftest"]) == 1
    printed = capsys.readouterr()
    for line in printed.out.splitlines():
        assert line.endswith("FAILED") == line.startswith("trilinear")
    assert "6 of 17 checks failed" in printed.err


def test_selftest_without_a_gpu(unknown_device, small_timings, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert main(["selftest", "--device", "cuda"]) == 1
    assert "CuPy is not installed" in capsys.readouterr().err
    assert main(["selftest"]) == 0
    printed = capsys.readouterr().out
    assert "No GPU: CuPy is not installed" in printed and "All 17 checks passed" in printed
