"""H_int's quadrature on the CPU, from weights that are computed once and kept.

A voxel touches only the few shells near its own distance. An entry is a voxel and its weights on six
consecutive shells, as 16-bit integers. Entries are grouped by their first shell, so a group's six sums stay
in registers, and by brick of voxels, so the image is read from cache.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oatcore._support import memory
from oatcore._support.compiled import inlined, kernel
from oatcore._support.lanes import accumulate, element, lanes_of, load, prefetch, store, zero
from oatcore._support.threads import map_in_threads
from oatcore.grids import Grid
from oatcore.projectors._cpu.rays import corners, trace
from oatcore.projectors._pipeline.geometry import sample_distance, z_order
from oatcore.projectors._pipeline.rays import padded
from oatcore.scanner import Scanner

_SHELLS = 6
# A histogram needs this many shells after the last that is heard, for the zeros that end an entry.
SPARE_SHELLS = _SHELLS - 1
_BRICK = 4096
_SLAB = 8
_ENTRIES_AHEAD = 384
_LEVELS = 65535
_ENTRY_BYTES = 2 * _SHELLS + 2


class _Slab(NamedTuple):
    # A row per group: its first voxel, detector, first shell, and range of entries.
    groups: NDArray[np.int32]
    voxels: NDArray[np.uint16]
    weights: NDArray[np.uint16]
    # For each detector, the true weight that a stored 1 stands for.
    units: NDArray[np.float32]


def band_bytes(grid: Grid, offsets: NDArray[np.float64], step: float) -> int:
    """An estimate, from how thick a tent is along the line from each detector to the centre."""
    thickness = 2 * grid.spacing * np.abs(offsets).sum(axis=1) / np.linalg.norm(offsets, axis=1)
    entries = np.maximum(1, thickness / step / _SHELLS + 0.3)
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
        self.half_steps = grid.half_steps[z_order(grid.half_steps)]
        shape, voxels = padded(grid).shape, padded(grid).index_of(self.half_steps)
        slabs = [fans[first : first + self.slab_size] for first in range(0, len(fans), self.slab_size)]
        self._slabs = map_in_threads(lambda slab: _build(slab, shape, voxels), slabs)

    def forward(self, values: NDArray, histograms: NDArray, slab: slice) -> None:
        _scatter(*self._slabs[slab.start // self.slab_size], values, histograms, lanes_of(values))

    def adjoint(self, values: NDArray, histograms: NDArray, slab: slice) -> None:
        _gather(*self._slabs[slab.start // self.slab_size], values, histograms, lanes_of(values))


def _build(fans: NDArray, shape: tuple[int, int, int], voxels: NDArray[np.int32]) -> _Slab:
    depth = math.ceil(2 * math.sqrt(3) / fans["step"][0]) + 2
    band, nearest = np.empty((math.prod(shape), depth), np.float32), np.empty(math.prod(shape), np.int32)
    parts, entries = [], 0
    for detector in range(len(fans)):
        _integrate(fans, detector, shape, band, nearest)
        unit = max(band.max(), np.float32(1e-30)) / _LEVELS
        groups, members, weights = _pack(band, nearest, voxels, unit)
        groups[:, 1] = detector
        groups[:, 3:] += entries
        entries += len(members)
        parts.append((groups, members, weights, [unit]))
    groups, members, weights, units = map(np.concatenate, zip(*parts, strict=True))
    return _Slab(groups[np.argsort(groups[:, 0], kind="stable")], members, weights, units)


@kernel
def _integrate(fans: NDArray, detector: int, shape: tuple, band: NDArray, nearest: NDArray) -> None:
    """Fill ``band[voxel, s]`` with the voxel's weight on shell ``nearest[voxel] + s``."""
    fan = fans[detector]
    x, y, z = fan["origin"][0], fan["origin"][1], fan["origin"][2]
    start, rate = fan["start"] + math.sqrt(3), 1 / fan["step"]
    layers = nearest.reshape(shape)
    for i in range(shape[0]):
        for j in range(shape[1]):
            for k in range(shape[2]):
                distance = math.sqrt((i - x) ** 2 + (j - y) ** 2 + (k - z) ** 2)
                layers[i, j, k] = np.floor((distance - start) * rate)
    flat, depth = band.reshape(-1), band.shape[1]
    flat[:] = 0
    across, up = fan["half_counts"][0], fan["half_counts"][1]
    for i in range(-across, across):
        for j in range(-up, up):
            direction, begin, end = trace(fan, i, j, shape)
            for shell in range(begin, end):
                voxels, weights = corners(fan, direction, shell, shape)
                for n in range(8):
                    flat[np.uintp(voxels[n] * depth + shell - element(nearest, voxels[n]))] += weights[n]


@kernel
def _pack(band: NDArray, nearest: NDArray, voxels: NDArray, unit: float) -> tuple:
    depth, rate = band.shape[1], np.float32(1) / np.float32(unit)
    begins, ends = np.empty(len(voxels), np.int32), np.empty(len(voxels), np.int32)
    counts = np.zeros(((len(voxels) - 1) // _BRICK + 1, nearest.max() + depth), np.int32)
    for point in range(len(voxels)):
        voxel, begin, end = voxels[point], depth, 0
        for s in range(depth):
            if element(band, voxel * depth + s) * rate >= 0.5:
                begin, end = min(begin, s), s + 1
        begins[point], ends[point] = begin, end
        for s in range(begin, end, _SHELLS):
            counts[point // _BRICK, nearest[voxel] + s] += 1

    groups = np.zeros((np.count_nonzero(counts), 5), np.int32)
    group = entries = 0
    for brick in range(counts.shape[0]):
        for shell in range(counts.shape[1]):
            count, counts[brick, shell] = counts[brick, shell], entries
            if count:
                row = groups[group]
                row[0], row[2], row[3], row[4] = brick * _BRICK, shell, entries, entries + count
                group, entries = group + 1, entries + count

    members, weights = np.empty(entries, np.uint16), np.zeros((entries, _SHELLS), np.uint16)
    for point in range(len(voxels)):
        voxel = voxels[point]
        for s in range(begins[point], ends[point], _SHELLS):
            entry = counts[point // _BRICK, nearest[voxel] + s]
            counts[point // _BRICK, nearest[voxel] + s] += 1
            members[entry] = point % _BRICK
            for n in range(min(_SHELLS, ends[point] - s)):
                weights[entry, n] = np.int32(element(band, voxel * depth + s + n) * rate + 0.5)
    return groups, members, weights


@kernel
def _widen(weights: NDArray, begin: int, end: int, unit: float, floats: NDArray) -> None:
    # In whole vectors where the array allows, which spares most groups a scalar loop at the end.
    first = begin * _SHELLS
    for i in range(min(((end - begin) * _SHELLS + 63) & ~63, weights.size - first)):
        floats[i] = unit * np.float32(element(weights, first + i))


@inlined
def _read_ahead(voxels: NDArray, weights: NDArray, entry: int) -> None:
    # The weights are read in bursts, which the processor's own prefetching does not keep up with.
    prefetch(voxels, entry + _ENTRIES_AHEAD)
    prefetch(weights, (entry + _ENTRIES_AHEAD) * _SHELLS)


@inlined
def _coming_voxel(brick: int, detector: int, entry: int) -> np.intp:
    """While a slab's detectors work through one brick, each fetches its share of the next."""
    return (
        brick + _BRICK + detector * (_BRICK // _SLAB) + np.intp(np.uintp(entry) % np.uintp(_BRICK)) // _SLAB
    )


@kernel
def _scatter(
    groups: NDArray,
    voxels: NDArray,
    weights: NDArray,
    units: NDArray,
    values: NDArray,
    histograms: NDArray,
    lanes: tuple,
) -> None:
    width, floats = len(lanes), np.empty(_BRICK * _SHELLS + 64, np.float32)
    for group in range(len(groups)):
        brick, detector, shell = groups[group, 0], groups[group, 1], groups[group, 2]
        begin, end = groups[group, 3], groups[group, 4]
        _widen(weights, begin, end, units[detector], floats)
        a = b = c = d = e = f = zero(values, lanes)
        for i in range(end - begin):
            _read_ahead(voxels, weights, begin + i)
            prefetch(values, _coming_voxel(brick, detector, begin + i) * width)
            value = load(values, (brick + np.intp(element(voxels, begin + i))) * width, lanes)
            a = a + element(floats, _SHELLS * i) * value
            b = b + element(floats, _SHELLS * i + 1) * value
            c = c + element(floats, _SHELLS * i + 2) * value
            d = d + element(floats, _SHELLS * i + 3) * value
            e = e + element(floats, _SHELLS * i + 4) * value
            f = f + element(floats, _SHELLS * i + 5) * value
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
    voxels: NDArray,
    weights: NDArray,
    units: NDArray,
    values: NDArray,
    histograms: NDArray,
    lanes: tuple,
) -> None:
    width, floats = len(lanes), np.empty(_BRICK * _SHELLS + 64, np.float32)
    for group in range(len(groups)):
        brick, detector, shell = groups[group, 0], groups[group, 1], groups[group, 2]
        begin, end = groups[group, 3], groups[group, 4]
        _widen(weights, begin, end, units[detector], floats)
        at = (detector * histograms.shape[1] + shell) * width
        a, b = load(histograms, at, lanes), load(histograms, at + width, lanes)
        c, d = load(histograms, at + 2 * width, lanes), load(histograms, at + 3 * width, lanes)
        e, f = load(histograms, at + 4 * width, lanes), load(histograms, at + 5 * width, lanes)
        for i in range(end - begin):
            _read_ahead(voxels, weights, begin + i)
            prefetch(values, _coming_voxel(brick, detector, begin + i) * width)
            at = (brick + np.intp(element(voxels, begin + i))) * width
            total = load(values, at, lanes) + element(floats, _SHELLS * i) * a
            total = total + element(floats, _SHELLS * i + 1) * b
            total = total + element(floats, _SHELLS * i + 2) * c
            total = total + element(floats, _SHELLS * i + 3) * d
            total = total + element(floats, _SHELLS * i + 4) * e
            store(values, at, total + element(floats, _SHELLS * i + 5) * f)
