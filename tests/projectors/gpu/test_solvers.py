"""The solvers on the stand-in for a GPU: the CPU's answers, with the vectors staying on the device."""

import numpy as np
import pytest
from scipy import sparse

from oatcore import (
    Grid,
    InputError,
    Penalty,
    Scanner,
    SpectralProjector,
    cg,
    make_projector,
    non_negative,
    proximal_gradient,
    sweep_beta,
    total_variation,
)
from oatcore.projectors._agreement import disagreement, relative_error

from . import device_arrays

pytestmark = pytest.mark.usefixtures("cupy")

SCANNER = Scanner.sphere(2, 16, samples=40)
GRIDS = {"kb": Grid("bcc", 0.3e-3, (4, 4, 3)), "trilinear": Grid("sc", 0.2e-3, (4, 4, 5))}
SOLVERS = {
    "cg": lambda H, u, n: cg(H, u, iterations=n, tolerance=0),
    "preconditioned": lambda H, u, n: cg(H, u, beta=0.1, precondition=True, iterations=n, tolerance=0),
    "sweep": lambda H, u, n: sweep_beta(H, u, [0.03, 0.3], iterations=n, tolerance=0),
    "non-negative": lambda H, u, n: non_negative(H, u, beta=0.1, iterations=n, tolerance=0),
    "tv": lambda H, u, n: total_variation(H, u, non_negative=True, iterations=n, tolerance=0),
}


def problem(model="kb", dtype=np.float32, batch=()):
    gpu, cpu = (make_projector(model, SCANNER, GRIDS[model], dtype=dtype, device=d) for d in ("cuda", "cpu"))
    return gpu, cpu, cpu.project(np.random.default_rng(0).random((*batch, cpu.grid.size)))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("model", "dtype", "batch", "tolerance"),
    [("kb", np.float32, (), 1e-3), ("kb", np.float64, (2,), 1e-8), ("trilinear", np.float32, (), 1e-3)],
)
def test_the_iterates_are_the_cpus(solver, model, dtype, batch, tolerance):
    gpu, cpu, signals = problem(model, dtype, batch)
    found, expected = SOLVERS[solver](gpu, signals, 4), SOLVERS[solver](cpu, signals, 4)
    assert isinstance(found.coefficients, np.ndarray) and found.coefficients.dtype == dtype
    assert relative_error(found.coefficients, expected.coefficients) < tolerance
    assert relative_error(found.residuals, expected.residuals) < tolerance


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_iteration_moves_no_vector_to_or_from_the_device(solver):
    gpu, _, signals = problem()

    def vectors_moved(iterations):
        device_arrays.transfers.clear()
        assert SOLVERS[solver](gpu, signals, iterations).iterations == iterations
        return sum(size >= gpu.grid.size for size in device_arrays.transfers)

    vectors_moved(1)  # Sets up the penalty and the preconditioner.
    # The signals and the image, and two tables for total variation.
    assert vectors_moved(4) == vectors_moved(1) == (4 if solver == "tv" else 2)


def test_a_long_sweep():
    gpu, cpu, signals = problem(dtype=np.float64)
    found, expected = (sweep_beta(H, signals, [1e-3], iterations=34, tolerance=0) for H in (gpu, cpu))
    assert found.iterations == 34
    assert relative_error(found.coefficients, expected.coefficients) < 1e-6


NOISE = np.linspace(1, 3, SCANNER.detectors)
OWN_PARTS = {
    "weights": lambda H, u, n: cg(H, u, beta=0.1, noise_std=NOISE, precondition=True, iterations=n),
    "penalty": lambda H, u, n: sweep_beta(H, u, [1e-4], penalty=sparse.eye(H.grid.size), iterations=n),
    "prox": lambda H, u, n: proximal_gradient(H, u, lambda x, step: x.clip(0, 0.5), iterations=n),
    "sum": lambda H, u, n: cg(2 * H + H, u, beta=0.1, iterations=n),
}


@pytest.mark.parametrize("part", OWN_PARTS)
def test_the_callers_own_parts(part):
    gpu, cpu, signals = problem()
    found, expected = (OWN_PARTS[part](H, signals, 2).coefficients for H in (gpu, cpu))
    assert relative_error(found, expected) < 1e-3


def test_weighted_iterations_stay_on_the_device():
    gpu, _, signals = problem()
    moved = []
    for iterations in (1, 3):
        device_arrays.transfers.clear()
        assert cg(gpu, signals, noise_std=NOISE, iterations=iterations).iterations == iterations
        moved.append(sum(size >= gpu.grid.size for size in device_arrays.transfers))
    assert moved == [2, 2]


def test_signals_on_the_device_and_a_callback(cupy):
    gpu, cpu, signals = problem()
    resident, seen = cupy.asarray(signals), []
    found = cg(gpu, resident, iterations=2, callback=lambda _, x: seen.append(x)).coefficients
    assert np.array_equal(seen[-1], found)
    assert np.array_equal(resident.get(), signals)
    assert relative_error(found, cg(cpu, resident, iterations=2).coefficients) < 1e-3


@pytest.mark.parametrize("model", GRIDS)
def test_detectors_with_faces(model):
    scanner = Scanner.sphere(1, 4, samples=40).with_faces("rectangle", 6e-3)
    gpu, cpu = (make_projector(model, scanner, GRIDS[model], device=device) for device in ("cuda", "cpu"))
    assert gpu.device == "cuda" and gpu.nodes > 1
    assert disagreement(gpu, cpu, members=3) < 1e-4
    signals = cpu.project(np.ones(cpu.grid.size))
    found, expected = (SOLVERS["tv"](projector, signals, 3).coefficients for projector in (gpu, cpu))
    assert relative_error(found, expected) < 1e-3


def test_spectral_data():
    gpu, cpu, signals = problem()
    spectral = SpectralProjector(gpu)
    found = cg(spectral, spectral.transform(signals), beta=0.1, iterations=2).coefficients
    assert relative_error(found, cg(cpu, signals, beta=0.1, iterations=2).coefficients) < 1e-3


def test_zeros_integers_and_a_nan():
    gpu, _, signals = problem()
    assert not cg(gpu, np.zeros(signals.shape, np.int16), iterations=1, tolerance=0).coefficients.any()
    signals[5, 7] = np.nan
    with pytest.raises(InputError, match="detector 5 has a NaN"):
        cg(gpu, signals)


def test_the_penalty(cupy):
    grid = GRIDS["kb"]
    images = np.random.default_rng(0).random((2, grid.size))
    assert np.allclose(Penalty(grid, cupy)(cupy.asarray(images)).get(), Penalty(grid)(images))
