"""The kernels' own source, run on the CPU through the real host code, against the CPU's projectors."""

from dataclasses import replace

import numpy as np
import pytest

from oatcore import (
    AnalyticTrilinearProjector,
    BlobProjector,
    DirectProjector,
    Grid,
    KaiserBessel,
    SampledEIR,
    Scanner,
    SpectralProjector,
    TrilinearProjector,
    dot_test,
    make_projector,
)
from oatcore.projectors._agreement import disagreement, relative_error
from oatcore.projectors._gpu import backend

from . import emulation

pytestmark = pytest.mark.usefixtures("cupy")

MODELS = pytest.mark.parametrize("model", ["kb", "trilinear"])
TOLERANCE = {np.float32: 3e-5, np.float64: 1e-10}
SPHERE = Scanner.sphere(3, 8, samples=64)


def grid_for(model, shape=(5, 5, 6), spacing=0.2e-3, centre=(0, 0, 0)):
    return (
        Grid("bcc", spacing * 2**0.5, shape, centre) if model == "kb" else Grid("sc", spacing, shape, centre)
    )


def scattered(count, radius=30e-3, **changes):
    directions = np.random.default_rng(count).standard_normal((count, 3))
    positions = radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return replace(Scanner.sphere(1, 1, radius=radius, samples=64), positions=positions, **changes)


def compare(model, scanner, grid, dtype=np.float32, members=1, tolerance=None):
    """The reference has no lanes, no symmetry and no float32."""
    projector = make_projector(model, scanner, grid, dtype=dtype, device="cuda")
    plain = make_projector(model, scanner, grid, dtype=np.float64, device="cpu", symmetry=False)
    assert projector.device == "cuda"
    assert disagreement(projector, plain, members) < (tolerance or TOLERANCE[dtype])
    return projector


@MODELS
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_symmetric_lanes_with_detectors_on_mirror_planes(model, dtype):
    projector = compare(model, Scanner.sphere(2, 64, samples=64), grid_for(model), dtype)
    assert projector.symmetries == 16
    assert dot_test(projector) < TOLERANCE[dtype]


@MODELS
@pytest.mark.parametrize(
    ("members", "dtype"),
    [(1, np.float32), (1, np.float64), (2, np.float32), (3, np.float32), (7, np.float32), (17, np.float32)],
)
def test_batches_of_every_width_without_symmetry(model, members, dtype):
    grid = grid_for(model, (6, 4, 7), centre=(0.3e-3, -0.2e-3, 0.1e-3))
    assert compare(model, scattered(3), grid, dtype, members).symmetries == 1


@MODELS
def test_a_batch_and_symmetry_share_the_lanes(model):
    projector = compare(model, SPHERE, grid_for(model, (4, 5, 3)), members=5)
    assert 1 < projector.symmetries < 16


@pytest.mark.parametrize("members", [1, 9])
def test_blobs_in_several_chunks(members):
    compare("kb", scattered(2, samples=128), grid_for("kb", (11, 10, 11)), members=members)


def test_blobs_in_several_groups_of_detectors():
    compare("kb", scattered(70), grid_for("kb"))


@pytest.mark.parametrize("members", [1, 9])
def test_blobs_in_a_record_too_long_for_shared_memory(members):
    scanner, grid = Scanner(scattered(2, 0.1).positions, 40e6, 5000), Grid("sc", 6e-3, (9, 8, 9))
    gpu, cpu = (
        BlobProjector(scanner, grid, KaiserBessel(1e-4), dtype=np.float64, device=d) for d in ("cuda", "cpu")
    )
    assert gpu._sums._filter.bins * 8 > 48 * 1024
    assert disagreement(gpu, cpu, members) < 1e-9


def test_shells_in_a_record_too_long_for_shared_memory():
    scanner = Scanner(scattered(1).positions, 100e6, 4000)
    gpu = compare("trilinear", scanner, Grid("sc", 2e-3, (3, 2, 3)), np.float64, members=9)
    assert gpu._sums._filter.bins * 16 * 8 > 48 * 1024


@MODELS
def test_arrivals_before_and_after_the_record(model):
    positions = scattered(4).positions * np.array([[0.9], [0.99], [1.01], [1.2]])
    scanner = Scanner(positions, 20e6, 15, start_time=19.63e-6, eir=SampledEIR([0.2, 1, -0.7, 0.1], 20e6, 1))
    compare(model, scanner, grid_for(model))


@MODELS
def test_detectors_that_almost_touch_the_volume_or_lie_on_its_axes(model):
    positions = 1e-3 * np.array([[1.25, 0.1, 0], [0, 0, -1.4], [0, 3, 0], [1.3, 1.3, 1.4]])
    grid = grid_for("trilinear", (9, 9, 9))
    compare(model, Scanner(positions, 20e6, 64), grid)


@MODELS
@pytest.mark.parametrize("shape", [(1, 1, 1), (9, 7, 1)])
def test_a_point_and_a_plane(model, shape):
    compare(model, scattered(2), Grid("sc", 0.2e-3, shape))


@MODELS
def test_float32_keeps_its_digits_far_from_a_fine_grid(model):
    scanner = Scanner(scattered(2, 0.5).positions, 200e6, 64, start_time=0.5 / 1500 - 32 / 200e6)
    compare(model, scanner, grid_for(model, spacing=0.02e-3))


@MODELS
def test_several_slabs(model, monkeypatch):
    monkeypatch.setattr(backend, "_LARGEST_SLAB", 2)
    compare(model, scattered(5), grid_for(model))
    assert emulation.launches["unpack_records"] == 3


def test_slabs_bound_the_memory_however_many_detectors_there_are():
    projector = make_projector("kb", Scanner.arc(4, 2), grid_for("kb"), device="cuda")
    size = projector._sums._backend.slab_size(projector._sums._filter, 64, 10**6)
    assert 1 << 25 < size * projector.scanner.samples * 64 <= 1 << 26


def test_blobs_against_the_direct_sum():
    scanner, grid, basis = scattered(3), grid_for("kb", (4, 3, 4)), KaiserBessel(0.4e-3)
    fast = BlobProjector(scanner, grid, basis, device="cuda")
    assert disagreement(fast, DirectProjector(scanner, grid, basis)) < 1e-3


def test_a_filter_for_each_detector(monkeypatch):
    monkeypatch.setattr(backend, "_LARGEST_SLAB", 2)
    pair = [AnalyticTrilinearProjector(scattered(3), grid_for("sc"), device=d) for d in ("cuda", "cpu")]
    assert disagreement(*pair) < TOLERANCE[np.float32]


def test_finer_patches():
    pair = [
        TrilinearProjector(scattered(2), grid_for("sc"), patch=0.3, dtype=np.float64, device=device)
        for device in ("cuda", "cpu")
    ]
    assert disagreement(*pair) < TOLERANCE[np.float64]


@MODELS
def test_arrays_come_back_where_they_came_from(model, cupy):
    gpu, cpu = (make_projector(model, SPHERE, grid_for(model), device=d) for d in ("cuda", "cpu"))
    images = np.random.default_rng(1).standard_normal((gpu.grid.size, 2))
    strided = cupy.asarray(images).T
    signals = gpu.project(strided)
    assert isinstance(signals, cupy.ndarray) and signals.dtype == np.float32
    assert isinstance(gpu.backproject(signals), cupy.ndarray)
    assert relative_error(signals.get().reshape(2, -1).T, cpu @ images) < 1e-4
    assert np.array_equal(strided.get(), images.T)
    assert isinstance(gpu @ images[:, 0], np.ndarray)
    # What was written for a GPU still runs when "auto" finds that it cannot trust one.
    assert np.array_equal(cpu.project(strided), cpu.project(images.T))


def test_the_spectral_form(cupy):
    gpu, cpu = (
        SpectralProjector(make_projector("kb", SPHERE, grid_for("kb"), device=d)) for d in ("cuda", "cpu")
    )
    image = np.random.default_rng(2).standard_normal(gpu.grid.size)
    spectra, expected = gpu.project(cupy.asarray(image)), cpu.project(image)
    assert np.linalg.norm(spectra.get() - expected) < 1e-4 * np.linalg.norm(expected)
    assert relative_error(gpu.backproject(spectra).get(), cpu.backproject(expected)) < 1e-4
    assert relative_error(cpu.backproject(spectra), cpu.backproject(expected)) < 1e-4
    assert dot_test(gpu) < 1e-4


@pytest.mark.parametrize(
    ("model", "old", "new"),
    [
        ("kb", "if (LANES > 1) __syncthreads();", ""),
        ("trilinear", "        }\n        __syncthreads();", "        }"),
    ],
)
def test_the_emulation_notices_a_missing_barrier(model, old, new, edit_kernels):
    edit_kernels(old, new)
    scanner, grid = Scanner.sphere(2, 64, samples=64), grid_for(model)
    gpu, cpu = (make_projector(model, scanner, grid, device=device) for device in ("cuda", "cpu"))
    image = np.ones(grid.size)
    assert not relative_error(gpu.project(image), cpu.project(image)) < 1e-2
