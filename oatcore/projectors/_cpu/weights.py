"""Computing the weights that H_int keeps.

A voxel touches only the few shells near its own distance. An entry is a voxel and its weights on six
consecutive shells, as 16-bit integers. A group is the entries of one brick, detector and first shell.

They are summed in ``band[shell % depth, voxel]``. The depth is a power of two, with room for all of a voxel's
shells. The band has the brick's voxels and a layer around them, which are the corners of its cells.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oatcore._support.compiled import kernel, specialised
from oatcore._support.lanes import aligned_zeros, element, load, store, zero
from oatcore._support.transposition import IN_TURN, ROW, SIDE, load_rows, transposed_rows
from oatcore.projectors._cpu import tracing
from oatcore.projectors._cpu.tracing import Packets

SHELLS = 6
# Along a brick's side.
MOST_VOXELS = 16
_LEVELS = 65535
# In shells, for the rounding of a sample's place.
_MARGIN = 0.25
_PAIR, _ENTRY = (0, 0), (0,) * SHELLS
# A window on these picks the first few of an entry's shells.
_ONES = np.repeat(np.array([1, 0], np.float32), SHELLS)


class Weights(NamedTuple):
    # A row per group: its brick's first voxel, its detector, its first shell, and its range of entries.
    groups: NDArray[np.int32]
    # For each group, the true weight that a stored 1 stands for.
    units: NDArray[np.float32]
    voxels: NDArray[np.uint16]
    levels: NDArray[np.uint16]


def weights_of(fans: NDArray, bricks: NDArray, voxels: int) -> Weights:
    """Of a slab of detectors, for bricks of cells that have this many voxels inside them in all."""
    # The most shells that a voxel, and a brick, can touch.
    reach, shells = (
        math.ceil(math.sqrt(3) * side / fans["step"][0] + 2 * _MARGIN) for side in (2, MOST_VOXELS + 2)
    )
    depth = max(1 << (reach - 1).bit_length(), SIDE)
    entries = len(fans) * voxels * -(-depth // SHELLS)
    groups = min(entries, len(fans) * len(bricks) * (shells + depth))
    kept = Weights(
        np.empty((groups, 5), np.int32),
        np.empty(groups, np.float32),
        np.empty(entries, np.uint16),
        np.empty((entries, SHELLS), np.uint16),
    )
    largest = (np.diff(bricks, axis=1) + 1).prod(axis=2).max()
    band = aligned_zeros((depth, -(-largest // SIDE) * SIDE), np.float32)
    groups, entries = _fill(fans, bricks, band, tracing.room_for_packets(fans, band.dtype), kept)
    # The room that was not needed has never been touched, and is given back without a copy.
    arrays: tuple[NDArray, ...] = kept
    for array, length in zip(arrays, (groups, groups, entries, entries), strict=True):
        array.resize((length, *array.shape[1:]), refcheck=False)
    return kept


@kernel
def _fill(fans: NDArray, bricks: NDArray, band: NDArray, packets: Packets, kept: Weights) -> tuple[int, int]:
    """Returns the numbers of groups and of entries."""
    groups = entries = first = 0
    (depth, voxels), shares = band.shape, np.empty((len(packets.spans), SIDE, 8), np.float32)
    nearest, spans = np.zeros(voxels, np.float32), np.empty((2, voxels), np.int32)
    levels = np.empty((voxels, depth + SIDE), np.float32)
    for brick in bricks:
        nx, ny, nz = brick[1] - brick[0] + 1
        for detector in range(len(fans)):
            band.fill(0)
            _integrate(fans[detector], brick, (ny * nz, nz), band, packets, shares)
            _find_nearest(fans[detector], brick, nearest)
            unit = _round(band, nearest, levels, spans)
            lowest, highest = spans[0].min(), spans[1].max()
            places = np.zeros(max(highest - lowest, 0), np.int64)
            _list((nx, ny, nz), spans, levels, lowest, places, kept, False)
            for shell in range(lowest, highest):
                count, places[shell - lowest] = places[shell - lowest], entries
                if count:
                    row, kept.units[groups] = kept.groups[groups], unit
                    row[0], row[1], row[2], row[3], row[4] = first, detector, shell, entries, entries + count
                    groups, entries = groups + 1, entries + count
            _list((nx, ny, nz), spans, levels, lowest, places, kept, True)
        first += (nx - 2) * (ny - 2) * (nz - 2)
    return groups, entries


@specialised
def _integrate(
    fan: np.void, brick: NDArray, strides: tuple, band: NDArray, packets: Packets, shares: NDArray
) -> None:
    view, steps = tracing.view_of(fan, brick, packets), tracing.corner_steps(strides)
    (depth, voxels), lanes = band.shape, load(packets.ramp, 0, ROW)
    start, step = fan["start"] * fan["weight"], fan["step"] * fan["weight"]
    i_begin, i_end, j_begin, j_end = tracing.rays_through(fan, brick)
    for i in range(i_begin, i_end):
        for j in range(j_begin, j_end, tracing.RUN):
            count = tracing.trace(view, strides, i, j, j_end, packets)
            for packet in range(count):
                weights = (lanes + element(packets.spans, 2 * packet)) * step + start
                for n, of_sample in enumerate(transposed_rows(tracing.shares(packets, packet, weights))):
                    store(shares, (packet * SIDE + n) * 8, of_sample)
            for packet in range(count):
                shell = element(packets.spans, 2 * packet)
                for n in range(min(SIDE, element(packets.spans, 2 * packet + 1))):
                    cell = (shell + n & depth - 1) * voxels + element(packets.cells, packet * SIDE + n)
                    # Corners that differ only in z are neighbours.
                    for corner in range(0, 8, 2):
                        at = cell + steps[corner]
                        share = load(shares, (packet * SIDE + n) * 8 + corner, _PAIR)
                        store(band, at, load(band, at, _PAIR) + share)


@specialised
def _find_nearest(fan: np.void, brick: NDArray, nearest: NDArray) -> None:
    """The first shell that each voxel may touch."""
    x, y, z = brick[0, 0] - fan["origin"][0], brick[0, 1] - fan["origin"][1], brick[0, 2] - fan["origin"][2]
    start, rate = fan["start"] + math.sqrt(3), 1 / fan["step"]
    ny, nz = brick[1, 1] - brick[0, 1] + 1, brick[1, 2] - brick[0, 2] + 1
    for i in range(brick[1, 0] - brick[0, 0] + 1):
        for j in range(ny):
            for k in range(nz):
                distance = math.sqrt((x + i) ** 2 + (y + j) ** 2 + (z + np.int32(k)) ** 2)
                nearest[np.uintp((i * ny + j) * nz + k)] = np.ceil((distance - start) * rate - _MARGIN)


@kernel
def _round(band: NDArray, nearest: NDArray, levels: NDArray, spans: NDArray) -> float:
    """Round to ``levels[voxel, shell % depth]``, and return the unit.

    A row of levels goes on into a second turn. ``spans[:, voxel]`` gets its range of shells that are not 0.
    """
    (depth, voxels), largest, lanes = band.shape, zero(band, ROW), np.empty(SIDE, np.float32)
    for at in range(0, band.size, SIDE):
        largest = np.maximum(largest, load(band, at, ROW))
    store(lanes, 0, largest)
    rate, never = _LEVELS / max(lanes.max(), 1e-30), 1e7
    for voxel in range(0, voxels, SIDE):
        first = load(nearest, voxel, ROW)
        begin, end = first + never, first - never
        for s in range(depth):
            shell = s - depth * np.floor((s - first) * (1 / depth))
            level = np.trunc(load(band, s * voxels + voxel, ROW) * rate + 0.5)
            away = np.maximum(never - never * level, 0)
            begin, end = np.minimum(begin, shell + away), np.maximum(end, shell + 1 - away)
            store(band, s * voxels + voxel, level)
        store(spans, voxel, begin)
        store(spans, voxels + voxel, end)
        for s in range(0, depth + SIDE, SIDE):
            rows = transposed_rows(load_rows(band, (s & depth - 1) * voxels + voxel, IN_TURN, voxels, ROW))
            for n, row in enumerate(rows):
                store(levels, (voxel + n) * (depth + SIDE) + s, row)
    return 1 / rate


@specialised
def _list(
    shape: tuple, spans: NDArray, levels: NDArray, lowest: int, places: NDArray, kept: Weights, writing: bool
) -> None:
    """Count the entries of each group in ``places``, or write them from there on."""
    (nx, ny, nz), (voxels, row), member = shape, levels.shape, 0
    for i in range(1, nx - 1):
        for j in range(1, ny - 1):
            for voxel in range((i * ny + j) * nz + 1, (i * ny + j + 1) * nz - 1):
                shell, end = element(spans, voxel), element(spans, voxels + voxel)
                while shell < end:
                    entry = element(places, shell - lowest)
                    places[np.uintp(shell - lowest)] += 1
                    if writing:
                        kept.voxels[np.uintp(entry)] = member
                        six = load(levels, voxel * row + (shell & row - SIDE - 1), _ENTRY)
                        wanted = load(_ONES, SHELLS - min(end - shell, SHELLS), _ENTRY)
                        store(kept.levels, entry * SHELLS, six * wanted)
                    shell += SHELLS
                member += 1
