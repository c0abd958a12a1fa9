"""Comparing a projector with a reference, and the tiny comparison that a GPU must pass to be trusted."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from oatcore.basis import Basis, KaiserBessel, Trilinear
from oatcore.grids import Grid
from oatcore.projectors._pipeline.backend import Backend
from oatcore.projectors._pipeline.binned import BinnedProjector
from oatcore.projectors._pipeline.blob import plan_blobs
from oatcore.projectors._pipeline.rays import RayPlanner
from oatcore.projectors._pipeline.setup import Planner, Setup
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
    models: dict[Basis, Planner] = {
        KaiserBessel(2 * grid.spacing): plan_blobs,
        Trilinear(grid.spacing): RayPlanner(band_memory=0),
    }
    errors = []
    for basis, planner in models.items():
        setup = partial(Setup, scanner, grid, basis, planner, np.dtype(np.float32), True)
        errors.append(disagreement(BinnedProjector(setup(backend)), BinnedProjector(setup(reference)), 2))
    return float(np.max(errors))
