"""Steps 1 and 2, and their transposes. Lengths are scaled so that a squared distance counts bins.

A brick is a box of one sublattice, packed as ``values[column, lane]``. ``places[:, column]`` holds each
column's x, y and x^2 + y^2 from the brick's middle, where x and y are the axes across the columns and z is
along them. Between the two steps, ``planes[bin, lane]`` holds a histogram for each plane across the columns,
and ``by_row[SIDE, bin]`` a few of those histograms as rows. Both are scratch.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore._support.compiled import kernel, specialised
from oatcore._support.lanes import accumulate, element, load, prefetch, store, zero
from oatcore._support.transposition import ROW, SIDE, transpose_block
from oatcore.projectors._cpu.columns import by_bin
from oatcore.projectors._cpu.columns.spline import column_weights, lane_weights

MOST_LANES = 6 * SIDE
# Step 1 takes these vectors where they are aligned. Each is one register with AVX-512, and two with AVX2.
_WIDE = 2 * ROW
# A brick's first coefficient; then by axis its counts, its strides among the coefficients, and its middle.
BRICK = np.dtype(
    [("first", np.int64), ("counts", np.int64, 3), ("strides", np.int64, 3), ("middle", float, 3)]
)
# Columns are located this many at a time, so that their weights stay in the L1 cache.
_RUN = 256
# Zeros on each side of a row of ``by_row``, for the filter and for a shift within a vector.
MARGIN = 2 * SIDE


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
                in_brick = np.uint64(element(columns, i * ny + j) * width + k)
                in_image = np.uint64(start + n * step)
                if packing:
                    flat[in_brick] = image[in_image]
                else:
                    image[in_image] += flat[in_brick]


@specialised
def _view(brick: NDArray, cell: float, detector: NDArray) -> tuple:
    """For a family: the terms of a column's bin, the squared distance of bin 0, and the number of bins."""
    x, y = brick[0].middle[0] - detector[0], brick[0].middle[1] - detector[1]
    reach_x, reach_y = (brick[0].counts[0] - 1) * cell / 2, (brick[0].counts[1] - 1) * cell / 2
    # Half a bin to spare at each end keeps rounding from taking a column out of the histograms.
    least = max(abs(x) - reach_x, 0.0) ** 2 + max(abs(y) - reach_y, 0.0) ** 2 - 0.5
    most = (abs(x) + reach_x) ** 2 + (abs(y) + reach_y) ** 2 + 0.5
    return (2 * x, 2 * y, x * x + y * y - least), least, (int(most - least) + 2 + SIDE) // SIDE * SIDE


@specialised
def _locate_columns(
    places: NDArray, first: int, terms: tuple, bend: float, width: int, offsets: NDArray, weights: NDArray
) -> int:
    """Find the bins of as many columns as ``offsets`` can take, and return how many there were."""
    real, columns, run = places.dtype.type, places.shape[1], len(offsets)
    along_x, along_y, constant = real(terms[0]), real(terms[1]), real(terms[2])
    count = min(run, columns - first)
    for c in range(count):
        x, y = element(places, first + c), element(places, columns + first + c)
        position = element(places, 2 * columns + first + c) + constant + along_x * x + along_y * y
        below = np.floor(position)
        offsets[c] = np.int32(below) * width
        weights[c], weights[np.uintp(run + c)], weights[np.uintp(2 * run + c)] = column_weights(
            position - below, real(bend), real(1)
        )
    return count


@specialised
def _locate_lanes(lowest: float, cell: float, least: float, shifts: NDArray, taps: NDArray) -> None:
    """Find the shifts of ``SIDE`` planes. The first plane is ``lowest`` beyond the detector."""
    for r in range(SIDE):
        position = (lowest + np.float64(np.int32(r)) * cell) ** 2 + least
        below = np.floor(position)
        shifts[r] = np.int32(below)
        taps[r], taps[SIDE + r], taps[2 * SIDE + r], taps[3 * SIDE + r], taps[4 * SIDE + r] = lane_weights(
            position - below
        )


@specialised
def _add_filtered(
    source: NDArray,
    start: int,
    direction: int,
    taps: NDArray,
    r: int,
    target: NDArray,
    first: int,
    count: int,
) -> None:
    """Add ``taps[t, r] * source[start + m + direction * t]`` to ``target[first + m]``, for m < ``count``."""
    t0, t1, t2 = element(taps, r), element(taps, SIDE + r), element(taps, 2 * SIDE + r)
    t3, t4 = element(taps, 3 * SIDE + r), element(taps, 4 * SIDE + r)
    for vector in range(count // SIDE):
        at, to = start + vector * SIDE, first + vector * SIDE
        total = load(target, to, ROW) + t0 * load(source, at, ROW)
        total = total + t1 * load(source, at + direction, ROW)
        total = total + t2 * load(source, at + 2 * direction, ROW)
        total = total + t3 * load(source, at + 3 * direction, ROW)
        store(target, to, total + t4 * load(source, at + 4 * direction, ROW))


@specialised
def _weights_of(weights: NDArray, c: int) -> tuple:
    return element(weights, c), element(weights, _RUN + c), element(weights, 2 * _RUN + c)


@specialised
def _add_bins(total: Any, weights: tuple, planes: NDArray, at: int, width: int, lanes: tuple) -> Any:
    total = total + weights[0] * load(planes, at, lanes) + weights[1] * load(planes, at + width, lanes)
    return total + weights[2] * load(planes, at + 2 * width, lanes)


@specialised
def _spread(
    width: int, lanes: tuple, values: NDArray, first: int, length: int, planes: NDArray, located: tuple
) -> None:
    """Step 1, for a run of columns."""
    offsets, weights = located
    coming = element(offsets, 0)
    for c in range(length):
        # Each offset is fetched a column early, so that the stores' addresses are known in time.
        at, coming, (w0, w1, w2) = coming, element(offsets, (c + 1) & (_RUN - 1)), _weights_of(weights, c)
        # With a constant bound the loop is unrolled.
        for lane in range(0, MOST_LANES, len(lanes)):
            if lane == width:
                break
            value = load(values, (first + c) * width + lane, lanes)
            accumulate(planes, at + lane, w0, value, lanes)
            accumulate(planes, at + width + lane, w1, value, lanes)
            accumulate(planes, at + 2 * width + lane, w2, value, lanes)


@specialised
def _spread_by_column(
    values: NDArray, places: NDArray, terms: tuple, bend: float, planes: NDArray, bins: int, located: tuple
) -> None:
    columns, width = values.shape
    for at in range(0, bins * width, SIDE):
        store(planes, at, zero(values, ROW))
    for first in range(0, columns, _RUN):
        length = _locate_columns(places, first, terms, bend, width, located[0], located[1])
        # A width that is known when compiling saves about 5% of the time.
        if width == 48:
            _spread(48, _WIDE, values, first, length, planes, located)
        elif width == 40:
            _spread(40, ROW, values, first, length, planes, located)
        elif width == 32:
            _spread(32, _WIDE, values, first, length, planes, located)
        else:
            _spread(width, ROW, values, first, length, planes, located)


@specialised
def _spread_by_bin(
    values: NDArray, places: NDArray, terms: tuple, bend: float, planes: NDArray, bins: int, linked: tuple
) -> None:
    (befores, lasts, weights), whole = linked, 2 * (1 + bend)
    _locate_columns(places, 0, terms, bend, 1, befores, weights)
    by_bin.link(befores, lasts, bins)
    if values.shape[1] == 48:
        by_bin.spread((_WIDE, _WIDE, _WIDE), values, planes, bins, linked, whole)
    elif values.shape[1] == 40:
        by_bin.spread((_WIDE, _WIDE, ROW), values, planes, bins, linked, whole)
    else:
        by_bin.spread((_WIDE, ROW, ROW), values, planes, bins, linked, whole)


@specialised
def _collect(
    width: int, lanes: tuple, values: NDArray, first: int, length: int, planes: NDArray, located: tuple
) -> None:
    """The transpose of ``_spread``, for two families. The second has the later half of the planes."""
    (offsets, weights, other_offsets, other_weights), half = located, len(planes) // 2 * width
    for c in range(length):
        at, other, target = element(offsets, c), half + element(other_offsets, c), (first + c) * width
        own, others = _weights_of(weights, c), _weights_of(other_weights, c)
        for lane in range(0, MOST_LANES, len(lanes)):
            if lane == width:
                break
            value = _add_bins(load(values, target + lane, lanes), own, planes, at + lane, width, lanes)
            store(values, target + lane, _add_bins(value, others, planes, other + lane, width, lanes))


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
    planes: NDArray,
    by_row: NDArray,
    most_by_bin: float,
) -> None:
    """Add a brick to ``histograms[rows[detector]]``.

    Family f has the detectors from ``families[f]`` up to the next. A row of ``detectors`` is x, y, z and the
    squared distance at which its histogram starts. With at most ``most_by_bin`` bins, it goes bin by bin.
    """
    columns, width = values.shape
    offsets, weights = np.empty(_RUN, np.int32), np.empty(3 * _RUN, values.dtype)
    linked = np.empty(columns, np.int32), np.empty(len(planes), np.int32), np.empty(3 * columns, values.dtype)
    shifts, taps = np.empty(SIDE, np.int32), np.empty(5 * SIDE, values.dtype)
    count = brick[0].counts[2]
    lowest = brick[0].middle[2] - (count - 1) * cell / 2
    zeros, pitch = zero(values, ROW), by_row.shape[1]
    for family in range(len(families) - 1):
        terms, least, bins = _view(brick, cell, detectors[families[family]])
        if bins <= most_by_bin and width >= 32:
            _spread_by_bin(values, places, terms, bend, planes, bins, linked)
        else:
            _spread_by_column(values, places, terms, bend, planes, bins, (offsets, weights))
        for r in range(SIDE):
            for at in range(0, MARGIN, SIDE):
                store(by_row, r * pitch + at, zeros)
                store(by_row, r * pitch + MARGIN + bins + at, zeros)
        for lane in range(0, width, SIDE):
            for m in range(0, bins, SIDE):
                transpose_block(planes, m * width + lane, width, by_row, MARGIN + m, pitch)
            for q in range(families[family], families[family + 1]):
                _locate_lanes(
                    lowest + lane * cell - detectors[q, 2], cell, least - detectors[q, 3], shifts, taps
                )
                for r in range(min(SIDE, count - lane)):
                    # The stores are kept aligned, since an unaligned store costs more than a load.
                    misaligned = shifts[r] & (SIDE - 1)
                    first, length = rows[q] * histograms.shape[1] + shifts[r] - misaligned, bins + MARGIN
                    _add_filtered(
                        by_row, r * pitch + MARGIN - misaligned, -1, taps, r, histograms, first, length
                    )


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
    planes: NDArray,
    by_row: NDArray,
) -> None:
    """The transpose of ``scatter``: add to the values.

    Two families go at once, each with half of ``planes``, which halves the traffic of the values.
    """
    columns, width = values.shape
    offsets, weights = np.empty(_RUN, np.int32), np.empty(3 * _RUN, values.dtype)
    other_offsets, other_weights = np.empty_like(offsets), np.empty_like(weights)
    shifts, taps = np.empty(SIDE, np.int32), np.empty(5 * SIDE, values.dtype)
    count = brick[0].counts[2]
    lowest = brick[0].middle[2] - (count - 1) * cell / 2
    zeros, pitch = zero(values, ROW), by_row.shape[1]
    last, half = len(families) - 1, len(planes) // 2 * width
    for pair in range(0, last, 2):
        terms = other_terms = (0.0, 0.0, 0.0)
        for family in range(pair, pair + 2):
            # An odd number of families is made even by one without detectors.
            terms = other_terms
            other_terms, least, bins = _view(brick, cell, detectors[families[min(family, last - 1)]])
            for lane in range(0, width, SIDE):
                for r in range(SIDE):
                    for m in range(0, bins, SIDE):
                        store(by_row, r * pitch + m, zeros)
                for q in range(families[family], families[min(family + 1, last)]):
                    _locate_lanes(
                        lowest + lane * cell - detectors[q, 2], cell, least - detectors[q, 3], shifts, taps
                    )
                    for r in range(min(SIDE, count - lane)):
                        start = rows[q] * histograms.shape[1] + shifts[r]
                        _add_filtered(histograms, start, 1, taps, r, by_row, r * pitch, bins)
                for m in range(0, bins, SIDE):
                    transpose_block(
                        by_row, m, pitch, planes, (family - pair) * half + m * width + lane, width
                    )
        for first in range(0, columns, _RUN):
            _locate_columns(places, first, other_terms, bend, width, other_offsets, other_weights)
            length = _locate_columns(places, first, terms, bend, width, offsets, weights)
            run = values, first, length, planes, (offsets, weights, other_offsets, other_weights)
            if width == 48:
                _collect(48, _WIDE, *run)
            elif width == 32:
                _collect(32, _WIDE, *run)
            else:
                _collect(width, ROW, *run)
