"""Steps 1 and 2, and their transposes. Lengths are scaled so that a squared distance counts bins.

A brick is a box of one sublattice, packed as ``values[column, lane]``. ``places[:, column]`` holds each
column's x, y and x^2 + y^2 from the brick's middle, where x and y are the axes across the columns and z is
along them. A ``sheet[bin, lane]`` lies between the two steps.
"""

import numpy as np
from numpy.typing import NDArray

from oatcore._support.compiled import inlined, kernel
from oatcore.projectors._cpu.columns.blocks import (
    ROW,
    SIDE,
    add_blocks,
    filtered,
    load_block,
    store_block,
    transposed,
)
from oatcore.projectors._cpu.columns.spline import column_weights, lane_weights
from oatcore.projectors._cpu.lanes import accumulate, add, add_scaled, element, load, prefetch, store, zero

MOST_LANES = 6 * SIDE
# A brick's first coefficient; then by axis its counts, its strides among the coefficients, and its middle.
BRICK = np.dtype(
    [("first", np.int64), ("counts", np.int64, 3), ("strides", np.int64, 3), ("middle", float, 3)]
)
# Columns are located this many at a time, so that their weights stay in the first cache.
_RUN = 256
# A sheet begins with this many bins that nothing reads, for the adjoint's filter to run in.
_LEAD = 4


@kernel
def move_brick(image: NDArray, brick: NDArray, columns: NDArray, values: NDArray, packing: bool) -> None:
    """Copy a brick's column (i, j) into ``values[columns[i, j]]``, or else add that to the image."""
    (nx, ny, nz), (sx, sy, sz), width = brick[0].counts, brick[0].strides, values.shape[1]
    flat = values.reshape(-1)
    # The image is gone through in its own order, a line at a time.
    lines, length, stride = (ny, nz, sy) if sz == 1 else (nz, ny, sz)
    step = 1 if sz == 1 else sy
    for i in range(nx):
        for line in range(lines):
            start = brick[0].first + i * sx + line * stride
            for ahead in range(0, length + 15, 16):
                prefetch(image, start + sx + ahead)
            for n in range(length):
                j, k = (line, n) if sz == 1 else (n, line)
                inside, outside = (
                    np.uint64(element(columns, i * ny + j) * width + k),
                    np.uint64(start + n * step),
                )
                if packing:
                    flat[inside] = image[outside]
                else:
                    image[outside] += flat[inside]


@inlined
def _view(brick: NDArray, cell: float, detector: NDArray) -> tuple:
    """For a family: the terms of a column's bin, the squared distance of bin 0, and the sheet's length."""
    x, y = brick[0].middle[0] - detector[0], brick[0].middle[1] - detector[1]
    reach_x, reach_y = (brick[0].counts[0] - 1) * cell / 2, (brick[0].counts[1] - 1) * cell / 2
    # Half a bin to spare at each end keeps rounding from taking a column off the sheet.
    least = max(abs(x) - reach_x, 0.0) ** 2 + max(abs(y) - reach_y, 0.0) ** 2 - 0.5
    most = (abs(x) + reach_x) ** 2 + (abs(y) + reach_y) ** 2 + 0.5
    return (2 * x, 2 * y, x * x + y * y - least), least, (int(most - least) + 2 + _LEAD + SIDE) // SIDE * SIDE


@inlined
def _locate_columns(
    places: NDArray, first: int, terms: tuple, bend: float, width: int, offsets: NDArray, weights: NDArray
) -> int:
    """Find the next run of columns on the sheet, and return its length."""
    real, columns = places.dtype.type, places.shape[1]
    along_x, along_y, constant, count = (
        real(terms[0]),
        real(terms[1]),
        real(terms[2]),
        min(_RUN, columns - first),
    )
    for c in range(count):
        x, y = element(places, first + c), element(places, columns + first + c)
        position = element(places, 2 * columns + first + c) + constant + along_x * x + along_y * y
        below = np.floor(position)
        offsets[c] = (np.int32(below) + _LEAD) * width
        weights[c], weights[_RUN + c], weights[2 * _RUN + c] = column_weights(
            position - below, real(bend), real(1)
        )
    return count


@inlined
def _locate_lanes(
    brick: NDArray, cell: float, z: float, least: float, shifts: NDArray, taps: NDArray
) -> None:
    """Find each lane's shift in a detector's histogram. Spare lanes repeat the last."""
    count = brick[0].counts[2]
    lowest = brick[0].middle[2] - (count - 1) * cell / 2 - z
    for k in range(MOST_LANES):
        position = (lowest + min(np.float64(np.int32(k)), count - 1.0) * cell) ** 2 + least
        below = np.floor(position)
        shifts[k] = np.int32(below)
        w0, w1, w2, w3, w4 = lane_weights(position - below)
        taps[0, k], taps[1, k], taps[2, k], taps[3, k], taps[4, k] = w0, w1, w2, w3, w4


@inlined
def _taps_of(taps: NDArray, lane: int) -> tuple:
    return (
        load(taps, lane, ROW),
        load(taps, MOST_LANES + lane, ROW),
        load(taps, 2 * MOST_LANES + lane, ROW),
        load(taps, 3 * MOST_LANES + lane, ROW),
        load(taps, 4 * MOST_LANES + lane, ROW),
    )


@kernel
def scatter(
    values: NDArray,
    places: NDArray,
    brick: NDArray,
    cell: float,
    bend: float,
    families: NDArray,
    detectors: NDArray,
    rows: NDArray,
    histograms: NDArray,
    sheet: NDArray,
    turned: NDArray,
) -> None:
    """Add a brick to ``histograms[rows[detector]]``. ``turned[SIDE, bin]`` is scratch, like the sheet.

    Family f has the detectors from ``families[f]`` up to the next. A row of ``detectors`` is x, y, z and the
    squared distance at which its histogram starts.
    """
    columns, width = values.shape
    offsets, weights = np.empty(_RUN, np.int32), np.empty(3 * _RUN, values.dtype)
    shifts, taps = np.empty(MOST_LANES, np.int32), np.empty((5, MOST_LANES), values.dtype)
    nothing, pitch = zero(values, ROW), turned.shape[1]
    for family in range(len(families) - 1):
        terms, least, bins = _view(brick, cell, detectors[families[family]])
        for at in range(_LEAD * width, (_LEAD + bins) * width, SIDE):
            store(sheet, at, nothing)
        for first in range(0, columns, _RUN):
            for c in range(_locate_columns(places, first, terms, bend, width, offsets, weights)):
                at, source = element(offsets, c), (first + c) * width
                w0, w1, w2 = element(weights, c), element(weights, _RUN + c), element(weights, 2 * _RUN + c)
                # With a constant bound the loop is unrolled.
                for lane in range(0, MOST_LANES, SIDE):
                    if lane == width:
                        break
                    value = load(values, source + lane, ROW)
                    accumulate(sheet, at + lane, w0, value, ROW)
                    accumulate(sheet, at + width + lane, w1, value, ROW)
                    accumulate(sheet, at + 2 * width + lane, w2, value, ROW)
        for r in range(SIDE):
            store(turned, r * pitch, nothing)
            store(turned, r * pitch + SIDE + bins, nothing)
        for q in range(families[family], families[family + 1]):
            _locate_lanes(brick, cell, detectors[q, 2], least - detectors[q, 3], shifts, taps)
            for lane in range(0, width, SIDE):
                before, lane_taps = (nothing, nothing, nothing, nothing), _taps_of(taps, lane)
                for m in range(0, bins, SIDE):
                    block = load_block(sheet, (_LEAD + m) * width + lane, width)
                    store_block(turned, SIDE + m, pitch, transposed(filtered(block, before, lane_taps)))
                    before = block[4:]
                for r in range(min(SIDE, brick[0].counts[2] - lane)):
                    # The stores are the aligned side, since they suffer more.
                    odd = shifts[lane + r] & (SIDE - 1)
                    at, source = (
                        rows[q] * histograms.shape[1] + shifts[lane + r] - odd,
                        r * pitch + SIDE - odd,
                    )
                    for m in range(0, bins + SIDE, SIDE):
                        total = add(load(histograms, at + m, ROW), load(turned, source + m, ROW))
                        store(histograms, at + m, total)


@kernel
def gather(
    values: NDArray,
    places: NDArray,
    brick: NDArray,
    cell: float,
    bend: float,
    families: NDArray,
    detectors: NDArray,
    rows: NDArray,
    histograms: NDArray,
    sheet: NDArray,
) -> None:
    """The transpose of ``scatter``: add to the values."""
    columns, width = values.shape
    offsets, weights = np.empty(_RUN, np.int32), np.empty(3 * _RUN, values.dtype)
    shifts, taps = np.empty(MOST_LANES, np.int32), np.empty((5, MOST_LANES), values.dtype)
    nothing = zero(values, ROW)
    for family in range(len(families) - 1):
        terms, least, bins = _view(brick, cell, detectors[families[family]])
        for q in range(families[family], families[family + 1]):
            _locate_lanes(brick, cell, detectors[q, 2], least - detectors[q, 3], shifts, taps)
            is_first = q == families[family]
            for lane in range(0, width, SIDE):
                before, lane_taps = (nothing, nothing, nothing, nothing), _taps_of(taps, lane)
                s0, s1, s2, s3, s4, s5, s6, s7 = shifts[lane : lane + SIDE]
                start = rows[q] * histograms.shape[1]
                for m in range(0, bins, SIDE):
                    at = start + m
                    block = transposed(
                        (
                            load(histograms, at + s0, ROW),
                            load(histograms, at + s1, ROW),
                            load(histograms, at + s2, ROW),
                            load(histograms, at + s3, ROW),
                            load(histograms, at + s4, ROW),
                            load(histograms, at + s5, ROW),
                            load(histograms, at + s6, ROW),
                            load(histograms, at + s7, ROW),
                        )
                    )
                    sums = filtered(block, before, lane_taps[::-1])
                    if not is_first:
                        sums = add_blocks(sums, load_block(sheet, m * width + lane, width))
                    store_block(sheet, m * width + lane, width, sums)
                    before = block[4:]
        for first in range(0, columns, _RUN):
            for c in range(_locate_columns(places, first, terms, bend, width, offsets, weights)):
                at, target = element(offsets, c), (first + c) * width
                w0, w1, w2 = element(weights, c), element(weights, _RUN + c), element(weights, 2 * _RUN + c)
                for lane in range(0, MOST_LANES, SIDE):
                    if lane == width:
                        break
                    value = add_scaled(load(values, target + lane, ROW), w0, load(sheet, at + lane, ROW))
                    value = add_scaled(value, w1, load(sheet, at + width + lane, ROW))
                    store(
                        values, target + lane, add_scaled(value, w2, load(sheet, at + 2 * width + lane, ROW))
                    )
