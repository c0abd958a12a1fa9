"""H_int's quadrature on the CPU, from weights that are computed once and kept.

Entries are grouped by their first shell, so a group's six sums stay in registers, and by brick of voxels, so
the image is read from cache.
"""

import numpy as np
from numpy.typing import NDArray

from oatcore._support import memory
from oatcore._support.compiled import inlined, kernel
from oatcore._support.lanes import accumulate, element, lanes_of, load, prefetch, store, zero
from oatcore._support.threads import map_in_threads
from oatcore.grids import Grid
from oatcore.projectors._cpu import tracing
from oatcore.projectors._cpu.weights import MOST_VOXELS, SHELLS, weights_of
from oatcore.projectors._pipeline.geometry import sample_distance
from oatcore.scanner import Scanner

_BRICK = MOST_VOXELS**3
_SLAB = 8
_ENTRIES_AHEAD = 384
_ENTRY_BYTES = 2 * SHELLS + 2


def band_bytes(grid: Grid, offsets: NDArray[np.float64], step: float) -> int:
    """An estimate, from how thick a tent is along the line from each detector to the centre."""
    # A plan is made even for a detector at the centre, which the projector then refuses.
    distances = np.linalg.norm(offsets, axis=1).clip(1e-300)
    thickness = 2 * grid.spacing * np.abs(offsets).sum(axis=1) / distances
    entries = np.maximum(1, thickness / step / SHELLS + 0.3)
    return int(entries.sum() * grid.size * _ENTRY_BYTES)


def kept_band_bytes(
    scanner: Scanner, grid: Grid, offsets: NDArray[np.float64], dtype: np.dtype, limit: float | None = None
) -> int:
    """About how much the kept weights take, or 0 if they are not to be kept."""
    if limit is None:
        limit = memory.available() / 2
    needed = band_bytes(grid, offsets, sample_distance(scanner))
    return needed if dtype == np.float32 and needed <= limit else 0


class BandBinning:
    """The sums of ``RayBinning``, to within the weights' rounding."""

    slab_size = _SLAB

    def __init__(self, grid: Grid, fans: NDArray) -> None:
        bricks, steps = tracing.bricks_of(grid.shape, MOST_VOXELS), grid.half_steps.reshape(*grid.shape, 3)
        self.half_steps = np.concatenate([steps[*map(slice, *brick)].reshape(-1, 3) for brick in bricks])
        # In the padded grid, these cells are all that touch a brick's voxels.
        bricks[:, 1] += 1
        slabs = [fans[first : first + self.slab_size] for first in range(0, len(fans), self.slab_size)]
        self._slabs = map_in_threads(lambda slab: weights_of(slab, bricks, grid.size), slabs)

    def forward(self, values: NDArray, histograms: NDArray, slab: slice) -> None:
        _scatter(*self._slabs[slab.start // self.slab_size], values, histograms, lanes_of(values))

    def adjoint(self, values: NDArray, histograms: NDArray, slab: slice) -> None:
        _gather(*self._slabs[slab.start // self.slab_size], values, histograms, lanes_of(values))


@kernel
def _widen(weights: NDArray, begin: int, end: int, unit: float, floats: NDArray) -> None:
    # In whole vectors where the array allows, which spares most groups a scalar loop at the end.
    first = begin * SHELLS
    for i in range(min(((end - begin) * SHELLS + 63) & ~63, weights.size - first)):
        floats[i] = unit * np.float32(element(weights, first + i))


@inlined
def _read_ahead(voxels: NDArray, weights: NDArray, entry: int) -> None:
    # The weights are read in bursts, which the processor's own prefetching does not keep up with.
    prefetch(voxels, entry + _ENTRIES_AHEAD)
    prefetch(weights, (entry + _ENTRIES_AHEAD) * SHELLS)


@inlined
def _coming_voxel(brick: int, detector: int, entry: int) -> np.intp:
    """While a slab's detectors work through one brick, each fetches its share of the next."""
    return (
        brick + _BRICK + detector * (_BRICK // _SLAB) + np.intp(np.uintp(entry) % np.uintp(_BRICK)) // _SLAB
    )


@kernel
def _scatter(
    groups: NDArray,
    units: NDArray,
    voxels: NDArray,
    weights: NDArray,
    values: NDArray,
    histograms: NDArray,
    lanes: tuple,
) -> None:
    width, floats = len(lanes), np.empty(_BRICK * SHELLS + 64, np.float32)
    for group in range(len(groups)):
        brick, detector, shell = groups[group, 0], groups[group, 1], groups[group, 2]
        begin, end = groups[group, 3], groups[group, 4]
        _widen(weights, begin, end, units[group], floats)
        a = b = c = d = e = f = zero(values, lanes)
        for i in range(end - begin):
            _read_ahead(voxels, weights, begin + i)
            prefetch(values, _coming_voxel(brick, detector, begin + i) * width)
            value = load(values, (brick + np.intp(element(voxels, begin + i))) * width, lanes)
            a = a + element(floats, SHELLS * i) * value
            b = b + element(floats, SHELLS * i + 1) * value
            c = c + element(floats, SHELLS * i + 2) * value
            d = d + element(floats, SHELLS * i + 3) * value
            e = e + element(floats, SHELLS * i + 4) * value
            f = f + element(floats, SHELLS * i + 5) * value
        at = (detector * histograms.shape[1] + shell) * width
        accumulate(histograms, at, 1.0, a, lanes)
        accumulate(histograms, at + width, 1.0, b, lanes)
        accumulate(histograms, at + 2 * width, 1.0, c, lanes)
        accumulate(histograms, at + 3 * width, 1.0, d, lanes)
        accumulate(histograms, at + 4 * width, 1.0, e, lanes)
        accumulate(histograms, at + 5 * width, 1.0, f, lanes)


@kernel
def _gather(
    groups: NDArray,
    units: NDArray,
    voxels: NDArray,
    weights: NDArray,
    values: NDArray,
    histograms: NDArray,
    lanes: tuple,
) -> None:
    width, floats = len(lanes), np.empty(_BRICK * SHELLS + 64, np.float32)
    for group in range(len(groups)):
        brick, detector, shell = groups[group, 0], groups[group, 1], groups[group, 2]
        begin, end = groups[group, 3], groups[group, 4]
        _widen(weights, begin, end, units[group], floats)
        at = (detector * histograms.shape[1] + shell) * width
        a, b = load(histograms, at, lanes), load(histograms, at + width, lanes)
        c, d = load(histograms, at + 2 * width, lanes), load(histograms, at + 3 * width, lanes)
        e, f = load(histograms, at + 4 * width, lanes), load(histograms, at + 5 * width, lanes)
        for i in range(end - begin):
            _read_ahead(voxels, weights, begin + i)
            prefetch(values, _coming_voxel(brick, detector, begin + i) * width)
            at = (brick + np.intp(element(voxels, begin + i))) * width
            total = load(values, at, lanes) + element(floats, SHELLS * i) * a
            total = total + element(floats, SHELLS * i + 1) * b
            total = total + element(floats, SHELLS * i + 2) * c
            total = total + element(floats, SHELLS * i + 3) * d
            total = total + element(floats, SHELLS * i + 4) * e
            store(values, at, total + element(floats, SHELLS * i + 5) * f)
