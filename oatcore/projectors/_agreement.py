"""Comparing a projector with a reference, and the tiny comparison that a GPU must pass to be trusted."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from oatcore.basis import KaiserBessel, Trilinear
from oatcore.grids import Grid
from oatcore.projectors._pipeline.backend import Backend
from oatcore.projectors._pipeline.blob import PulseProjector, radial_pulses
from oatcore.projectors._pipeline.rays import RayProjector
from oatcore.projectors.base import Projector
from oatcore.scanner import Scanner

# What rounding in float32 may make of the difference between two ways to the same sums.
FLOAT32_TOLERANCE = 2e-4


def relative_error(found: NDArray, expected: NDArray) -> float:
    return float(np.linalg.norm(found.astype(np.float64) - expected) / np.linalg.norm(expected))


def disagreement(projector: Projector, reference: Projector, members: int = 1) -> float:
    """The worst relative error of H x, H' u and H' H x for a random batch. A NaN in any gives a NaN."""
    random = np.random.default_rng(0)
    images = random.standard_normal((members, projector.grid.size))
    signals = random.standard_normal((members, *projector.signal_shape))

    def error(found: Callable, expected: Callable, batch: NDArray) -> float:
        # One by one, so that the reference does not share a fault in batching.
        return relative_error(found(batch), np.stack([expected(member) for member in batch]))

    errors = [
        error(projector.project, reference.project, images),
        error(projector.backproject, reference.backproject, signals),
        error(projector.normal, reference.normal, images),
    ]
    return float(np.max(errors))


def backend_disagreement(backend: Backend, reference: Backend) -> float:
    """On a problem that is tiny but runs every kernel, with more than one block."""
    scanner, grid = Scanner.sphere(2, 8, samples=48), Grid("sc", 0.2e-3, (7, 7, 6))
    blob, tent = KaiserBessel(2 * grid.spacing), Trilinear(grid.spacing)
    pulses = radial_pulses(blob)

    def derivative(frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        return 1j * np.sin(2 * np.pi * frequency / scanner.sampling_rate) / scanner.sound_speed

    makers: list[Callable[[Backend], Projector]] = [
        lambda on: PulseProjector(scanner, grid, blob, pulses, np.float32, on, symmetry=True),
        lambda on: RayProjector(
            scanner,
            grid,
            tent,
            derivative,
            patch=1.0,
            band_memory=0,
            dtype=np.float32,
            backend=on,
            symmetry=True,
        ),
    ]
    return float(np.max([disagreement(make(backend), make(reference), members=2) for make in makers]))
