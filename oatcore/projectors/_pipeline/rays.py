"""The model that integrates a trilinear image over shells, along a fan of rays from each detector."""

import itertools
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks, memory
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._pipeline.backend import SumsPlan
from oatcore.projectors._pipeline.binned import LaneSums, lane_bytes
from oatcore.projectors._pipeline.geometry import (
    Windows,
    distance_range,
    half_sides,
    sample_distance,
    windows,
)
from oatcore.projectors._pipeline.setup import Setup

# Measured nanoseconds on the CPU for one voxel and detector, forward plus adjoint, with kept weights; and
# without, by the number of lanes.
_KEPT_NS, _TRACED_NS = 6.0, {1: 8.0, 8: 23.0, 16: 36.0}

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


@dataclass(frozen=True)
class RayPlanner:
    """H_int, with the keywords of ``TrilinearProjector``."""

    patch: float = 1.0
    difference: str = "central"
    band_memory: float | None = None

    def __call__(self, setup: Setup) -> SumsPlan:
        if not 1e-3 <= checks.positive("the patch", self.patch) <= 1e3:
            raise InputError(f"the patch is in voxels, from 0.001 to 1000, not {self.patch:g}")
        checks.one_of("difference", self.difference, ("central", "forward"))
        scanner, grid, folding, limit = setup.scanner, setup.grid, setup.folding, self.band_memory
        limit = memory.available() / 2 if limit is None else checks.non_negative("band_memory", limit)
        # A trial keeps its weights only if all the detectors' would fit.
        kept = setup.backend.kept_band_bytes(scanner, grid, folding.offsets, setup.dtype, setup.share * limit)
        pairs = len(folding.offsets) * grid.size * max(1, grid.spacing / sample_distance(scanner) / 2)
        traced = next(ns for lanes, ns in _TRACED_NS.items() if lanes >= len(folding.operations))
        reason = f"the model is trilinear; their weights are {'kept' if kept else 'not kept'}"
        seconds, make = (_KEPT_NS if kept else traced) * pairs / 1e9, partial(self._sums, setup, bool(kept))
        return SumsPlan("rays", reason, lane_bytes(setup) + kept, seconds, make)

    def _sums(self, setup: Setup, is_kept: bool) -> LaneSums:
        scanner, grid, offsets, backend = setup.scanner, setup.grid, setup.folding.offsets, setup.backend
        heard, step = windows(scanner, offsets, half_sides(grid, grid.spacing)), sample_distance(scanner)

        def derivative(frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
            """It makes a record of the shells' integrals, one shell a sample."""
            advance = np.exp(2j * np.pi * frequency / scanner.sampling_rate)
            gain = 1j * advance.imag if self.difference == "central" else advance - 1
            return gain / (4 * np.pi * scanner.sampling_rate * step)

        fans = _fans(offsets, grid, heard, step, self.patch)
        binning, spare = backend.ray_binning(grid, fans, setup.dtype, is_kept)
        heard = replace(heard, length=heard.length + spare)
        time_filter = backend.filter(derivative, 0.0, scanner, heard, 1, setup.dtype, backend.xp)
        return LaneSums("rays", setup, binning, time_filter)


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
