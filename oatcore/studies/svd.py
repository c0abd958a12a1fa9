"""The singular values of both models for one detector (the paper's Fig. 5)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.basis import KaiserBessel
from oatcore.projectors import MODELS, BlobProjector, Projector, TrilinearProjector
from oatcore.studies.simulation import Simulation

THRESHOLD = 1e-4
_ROWS_AT_ONCE = 16


def singular_values(projector: Projector) -> NDArray[np.float64]:
    """The roots of the eigenvalues of H H', largest first, for a projector with few rows.

    Squaring halves the digits, so in float64 values below about 1e-8 of the largest are rounding.

    Parameters
    ----------
    projector : Projector
        H, best in float64.

    Returns
    -------
    ndarray, shape (detectors * samples,)
        The singular values of H.
    """
    rows = np.eye(projector.shape[0]).reshape(-1, *projector.signal_shape)
    parts = (rows[first : first + _ROWS_AT_ONCE] for first in range(0, len(rows), _ROWS_AT_ONCE))
    gram = np.concatenate([projector.project(projector.backproject(part)) for part in parts])
    return np.sqrt(np.maximum(np.linalg.eigvalsh(gram.reshape(len(rows), -1)), 0))[::-1]


def one_detector_projector(model: str, simulation: Simulation, device: str = "auto") -> Projector:
    """The model in float64, for a single detector on the x axis at the scanner's radius.

    Parameters
    ----------
    model : {"kb", "trilinear"}
        Blobs or H_int.
    simulation : Simulation
        Gives the grid, the basis, the record and the EIR.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where it runs.

    Returns
    -------
    Projector
        With a row per sample.
    """
    sphere, grid, basis = simulation.scanner, simulation.grid(model), simulation.basis(model)
    scanner = replace(sphere, positions=np.array([[np.linalg.norm(sphere.positions[0]), 0, 0]]))
    if isinstance(basis, KaiserBessel):
        return BlobProjector(scanner, grid, basis, dtype=np.float64, device=device)
    return TrilinearProjector(scanner, grid, patch=simulation.patch, dtype=np.float64, device=device)


def spectra(
    simulation: Simulation, refinements: Sequence[float] = (1, 2), device: str = "auto"
) -> dict[tuple[str, float], NDArray[np.float64]]:
    """Both models' `singular_values` for one detector, on grids of several spacings.

    Parameters
    ----------
    simulation : Simulation
        Gives the coarsest grids, the record and the EIR.
    refinements : sequence of float, default (1, 2)
        Each divides the spacings and the blob's radius.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where the projectors run.

    Returns
    -------
    dict of (str, float) to ndarray, shape (samples,)
        By model and refinement.
    """
    found = {}
    for refinement in refinements:
        scale = 1 / checks.positive("a refinement", refinement)
        sizes = {name: scale * getattr(simulation, name) for name in ("spacing", "cell_size", "blob_radius")}
        for model in MODELS:
            projector = one_detector_projector(model, replace(simulation, **sizes), device)
            found[model, refinement] = singular_values(projector)
    return found
