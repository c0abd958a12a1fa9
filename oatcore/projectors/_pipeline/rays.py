"""The model that integrates a trilinear image over shells, along a fan of rays from each detector."""

import itertools
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oatcore.basis import Trilinear
from oatcore.grids import Grid
from oatcore.projectors._pipeline.backend import Backend
from oatcore.projectors._pipeline.binned import BinnedProjector, LaneSums
from oatcore.projectors._pipeline.filter import Spectrum
from oatcore.projectors._pipeline.geometry import (
    Windows,
    distance_range,
    half_sides,
    sample_distance,
    windows,
)
from oatcore.scanner import Scanner

FAN = np.dtype(
    [
        ("origin", "f8", 3),
        # From there to the grid's centre.
        ("radius", "f8"),
        # Rows: the two directions across the fan, then its axis.
        ("frame", "f8", (3, 3)),
        # Between neighbouring rays. Its square is each ray's solid angle.
        ("angle", "f8"),
        # Rays on each side of the axis, in the two directions.
        ("half_counts", "i8", 2),
        # Shell k has radius start + k * step, and a point on it counts radius * weight.
        ("start", "f8"),
        ("step", "f8"),
        ("weight", "f8"),
    ]
)


def padded(grid: Grid) -> Grid:
    """The grid with a border of zeros, so that interpolation needs no test for its faces."""
    nx, ny, nz = grid.shape
    return Grid("sc", grid.cell_size, (nx + 2, ny + 2, nz + 2), grid.centre)


class RayProjector(BinnedProjector):
    """``derivative`` is the filter that makes a record of the shells' integrals, one shell a sample."""

    def __init__(
        self,
        scanner: Scanner,
        grid: Grid,
        tent: Trilinear,
        derivative: Spectrum,
        patch: float,
        band_memory: float | None,
        dtype: DTypeLike,
        backend: Backend,
        symmetry: bool,
    ) -> None:
        super().__init__(scanner, grid, tent, dtype, backend, symmetry)
        offsets = self._folding.offsets
        heard = windows(scanner, offsets, half_sides(grid, grid.spacing))
        fans = _fans(offsets, grid, heard, sample_distance(scanner), patch)
        binning, spare = backend.ray_binning(scanner, grid, offsets, fans, self.dtype, band_memory)
        heard = replace(heard, length=heard.length + spare)
        time_filter = backend.filter(derivative, 0.0, scanner, heard, 1, self.dtype, self.xp)
        self._use(LaneSums("rays", grid, self._folding, binning, time_filter, backend))


def _fans(offsets: NDArray[np.float64], grid: Grid, heard: Windows, step: float, patch: float) -> NDArray:
    """Each detector's rays: a square lattice in Lambert's equal-area map of the directions about its axis.

    The lattice is level and centred on the volume, so mirror images and quarter turns of a detector get the
    mirror images and quarter turns of its rays.
    """
    half = half_sides(grid, grid.spacing)
    axis = -offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    across = np.cross([0.0, 0.0, 1.0], axis)
    across[np.linalg.norm(across, axis=1) < 1e-6] = (1.0, 0.0, 0.0)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    frame = np.stack([across, np.cross(axis, across), axis], axis=1)

    corners = np.array(list(itertools.product((-1, 1), repeat=3))) * half
    seen = np.einsum("dij,dcj->dci", frame, corners - offsets[:, None])
    depth = seen[..., 2:]
    # In a perspective view the box reaches farthest at a corner, and in Lambert's map it reaches no farther.
    tangents = (np.abs(seen[..., :2]) / np.maximum(depth, 1e-300)).max(axis=1)
    cosine = (depth / np.linalg.norm(seen, axis=2, keepdims=True)).min(axis=1)
    spread = np.where(cosine > 0, np.minimum(tangents, np.sqrt(2 - 2 * cosine)), 2.0)

    fans = np.zeros(len(offsets), FAN)
    fans["origin"] = (offsets + half) / grid.spacing
    fans["radius"], fans["frame"] = np.linalg.norm(offsets, axis=1) / grid.spacing, frame
    fans["angle"] = patch * grid.spacing / distance_range(offsets, half)[1]
    fans["half_counts"] = np.ceil(spread / fans["angle"][:, None])
    fans["start"], fans["step"] = heard.start / grid.spacing, step / grid.spacing
    fans["weight"] = fans["angle"] ** 2 * grid.spacing
    return fans
