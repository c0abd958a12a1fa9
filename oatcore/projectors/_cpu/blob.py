"""Binning points by distance on the CPU. Lengths are in bins, from the grid's centre.

Points come in compact bricks. The kernels' ``geometry`` has:

- ``points[brick]`` has rows of x, y, z and their squared length, all from the brick's centre.
- ``bricks[brick]`` is that centre and the brick's radius.
- A row of ``detectors`` is a position, its distance R from the grid's centre, and the bin in which R falls.
- The medium's handle, for ``fill_delays``.

Their ``work`` is a brick's excess delays for a few detectors, the medium's scratch, and the distances of a
far brick's points.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from oatcore._propagation import CompiledDelays, Propagation, fill_delays
from oatcore._support.compiled import inlined, kernel, specialised
from oatcore._support.lanes import accumulate, aligned_zeros, element, lanes_of, load, prefetch, store
from oatcore.grids import Grid

BRICK = 256
_DETECTORS_AT_ONCE = 4
_SINGLE_LANE_DETECTORS = 16
_UNROLLED = 8
# The detectors for which the medium gives a brick's delays at a time.
_DELAY_ROWS = 8
# In half steps: beyond any grid, however it is turned.
_NOWHERE = 1 << 30
_PAIR = (0, 0)
# In bins: no more than float32's own rounding of a position.
_SERIES_ERROR = 2e-4


class DistanceBinning:
    """Adds value / distance to the two nearest bins of each detector's histogram, by linear interpolation."""

    slab_size = None

    def __init__(
        self, grid: Grid, half_steps: NDArray, detectors: NDArray, bin_width: float, medium: Propagation
    ) -> None:
        ordered = np.concatenate(_split_into_bricks(half_steps))
        spare = ((0, -len(ordered) % BRICK), (0, 0))
        # The last brick is filled up with points that no grid has, and that the kernels see on its last one.
        padded = np.pad(ordered, spare, constant_values=_NOWHERE), np.pad(ordered, spare, mode="edge")
        # In strides, since neighbours often share a bin, and the second would wait for the first.
        strided = np.arange(len(padded[0])).reshape(-1, _UNROLLED, BRICK // _UNROLLED).mT.ravel()
        self.half_steps = padded[0][strided]
        half_cell = grid.cell_size / 2 / bin_width
        points = (padded[1][strided] * half_cell).reshape(-1, BRICK, 3).transpose(0, 2, 1)
        centres = (points.min(axis=2) + points.max(axis=2)) / 2
        self._points = aligned_zeros((len(points), 4, BRICK), detectors.dtype)
        self._points[:, :3] = points - centres[..., None]
        self._points[:, 3] = (self._points[:, :3] ** 2).sum(axis=1)
        self._bricks = np.column_stack([centres, np.sqrt(self._points[:, 3].max(axis=1))])
        self._delays = CompiledDelays(medium, grid.centre, bin_width, detectors)
        self._detectors = self._delays.detectors

    def forward(self, values: NDArray, histograms: NDArray, slab: slice) -> None:
        self._run(_scatter_one if values.shape[1] == 1 else _scatter, values, histograms, slab)

    def adjoint(self, values: NDArray, histograms: NDArray, slab: slice) -> None:
        self._run(_gather_one if values.shape[1] == 1 else _gather, values, histograms, slab)

    def _run(self, function: Callable[..., None], values: NDArray, histograms: NDArray, slab: slice) -> None:
        geometry = self._points, self._bricks, self._detectors[slab], self._delays.handle
        function(geometry, values, histograms, lanes_of(values))


def _split_into_bricks(steps: NDArray[np.int32]) -> list[NDArray[np.int32]]:
    """Halve the longest side again and again, so that only the last brick is not full."""
    if len(steps) <= BRICK:
        return [steps]
    lower = -(-len(steps) // BRICK) // 2 * BRICK
    steps = steps[np.argsort(steps[:, np.argmax([np.ptp(column) for column in steps.T])], kind="stable")]
    return _split_into_bricks(steps[:lower]) + _split_into_bricks(steps[lower:])


@inlined
def _work(values: NDArray) -> tuple:
    real = values.dtype
    return np.zeros((_DELAY_ROWS, BRICK), real), np.empty((4, BRICK), real), np.empty(BRICK, real)


@specialised
def _view(geometry: tuple, brick: int, detector: int, work: tuple) -> tuple:
    """The brick's centre seen from the detector: twice its offset, its distance and bin, and if it is far.

    It fills ``work`` too, so a brick's detectors must come in order. For a far brick it stores each point's
    distance over the centre's, less 1.
    """
    (points, bricks, detectors, medium), (delays, scratch, farther) = geometry, work
    cx, cy, cz, reach = bricks[brick, 0], bricks[brick, 1], bricks[brick, 2], bricks[brick, 3]
    sx, sy, sz = detectors[detector, 0], detectors[detector, 1], detectors[detector, 2]
    row = detector % _DELAY_ROWS
    if row == 0:
        some = detectors[detector : detector + _DELAY_ROWS]
        fill_delays(medium, (cx, cy, cz), points[brick], some, scratch, delays)
    x, y, z = cx - sx, cy - sy, cz - sz
    distance = np.sqrt(x * x + y * y + z * z)
    # The difference of the two distances, in a form that does not lose the detector's digits.
    beyond = (cx * (x - sx) + cy * (y - sy) + cz * (z - sz)) / (distance + detectors[detector, 3])
    small = reach * (2 * distance + reach) / (distance * distance)
    is_far = points.itemsize == 4 and small < 0.1 and 7 / 256 * small**5 * distance < _SERIES_ERROR
    real = points.dtype.type
    if is_far:
        # The series of the square root needs no division. In a loop of its own, more points are in flight.
        scale = 1 / (distance * distance)
        ex, ey, ez, own = real(2 * x * scale), real(2 * y * scale), real(2 * z * scale), real(scale)
        for j in range(BRICK):
            e = (
                own * points[brick, 3, j]
                + ex * points[brick, 0, j]
                + ey * points[brick, 1, j]
                + ez * points[brick, 2, j]
            )
            farther[j] = e * (real(1 / 2) + e * (real(-1 / 8) + e * (real(1 / 16) + e * real(-5 / 128))))
    centre_bin = real(detectors[detector, 4] + beyond)
    return real(2 * x), real(2 * y), real(2 * z), real(distance), centre_bin, row, is_far


@specialised
def _locate(geometry: tuple, brick: int, j: int, view: tuple, work: tuple, is_far: bool) -> tuple:
    """The bin below a point's distance d, and the weights of that bin and the next."""
    points, (delays, _, farther) = geometry[0], work
    x, y, z, centre, centre_bin, row, _ = view
    one = np.float32(1)
    if is_far:
        near, relative = one / centre, farther[j]
        beyond, weight = centre * relative, near * (one - relative * (one - relative * (one - relative)))
    else:
        # From the offsets themselves, since the expanded square can round to below zero near a detector.
        half = np.float32(0.5)
        px, py, pz = points[brick, 0, j], points[brick, 1, j], points[brick, 2, j]
        dx, dy, dz = px + half * x, py + half * y, pz + half * z
        distance = np.sqrt(dx * dx + dy * dy + dz * dz)
        beyond = (points[brick, 3, j] + x * px + y * py + z * pz) / (distance + centre)
        weight = one / distance
    position = centre_bin + beyond + delays[row, j] * (centre + beyond)
    below = np.floor(position)
    upper = weight * (position - below)
    return np.int32(below), weight - upper, upper


@specialised
def _locate_brick(
    geometry: tuple, brick: int, detector: int, work: tuple, bins: NDArray, weights: NDArray, row: int
) -> None:
    view = _view(geometry, brick, detector, work)
    # On its own this loop vectorises; joined to the scatter it would not.
    if view[-1]:
        for j in range(BRICK):
            place = _locate(geometry, brick, j, view, work, True)
            bins[row, j], weights[row, 0, j], weights[row, 1, j] = place
    else:
        for j in range(BRICK):
            place = _locate(geometry, brick, j, view, work, False)
            bins[row, j], weights[row, 0, j], weights[row, 1, j] = place


@specialised
def _fetch_share(values: NDArray, brick: int, detector: int, detectors: int) -> None:
    """While a slab's detectors work through one brick, each fetches its share of the next."""
    share = BRICK // detectors + 1
    for j in range(detector * share, (detector + 1) * share):
        prefetch(values, (brick * BRICK + j) * values.shape[1])


@kernel
def _scatter(geometry: tuple, values: NDArray, histograms: NDArray, lanes: tuple) -> None:
    (detectors, length, _), width = histograms.shape, len(lanes)
    work = _work(values)
    bins, weights = np.empty((1, BRICK), np.int32), np.empty((1, 2, BRICK), values.dtype)
    for brick in range(len(values) // BRICK):
        for detector in range(detectors):
            _fetch_share(values, brick + 1, detector, detectors)
            _locate_brick(geometry, brick, detector, work, bins, weights, 0)
            for j in range(BRICK):
                value = load(values, (brick * BRICK + j) * width, lanes)
                at = (detector * length + element(bins, j)) * width
                accumulate(histograms, at, element(weights, j), value, lanes)
                accumulate(histograms, at + width, element(weights, BRICK + j), value, lanes)


@kernel
def _gather(geometry: tuple, values: NDArray, histograms: NDArray, lanes: tuple) -> None:
    (detectors, length, _), width, last = histograms.shape, len(lanes), len(histograms) - 1
    work = _work(values)
    bins = np.empty((_DETECTORS_AT_ONCE, BRICK), np.int32)
    weights = np.empty((_DETECTORS_AT_ONCE, 2, BRICK), values.dtype)
    for brick in range(len(values) // BRICK):
        for first in range(0, detectors, _DETECTORS_AT_ONCE):
            for row in range(_DETECTORS_AT_ONCE):
                _fetch_share(values, brick + 1, first + row, detectors)
                _locate_brick(geometry, brick, min(first + row, last), work, bins, weights, row)
                if first + row > last:
                    weights[row] = 0
            for j in range(BRICK):
                total = load(values, (brick * BRICK + j) * width, lanes)
                for row in range(_DETECTORS_AT_ONCE):
                    at = (min(first + row, last) * length + element(bins, row * BRICK + j)) * width
                    lower, upper = load(histograms, at, lanes), load(histograms, at + width, lanes)
                    total = total + element(weights, 2 * row * BRICK + j) * lower
                    total = total + element(weights, (2 * row + 1) * BRICK + j) * upper
                store(values, (brick * BRICK + j) * width, total)


# With one lane, each bin keeps its share for the next bin beside its own, so a point touches memory once.
@kernel
def _scatter_one(geometry: tuple, values: NDArray, histograms: NDArray, lanes: tuple) -> None:
    (detectors, length, _), by_brick = histograms.shape, values.reshape(-1, BRICK)
    work = _work(values)
    bins, shares = np.empty(BRICK, np.int32), np.empty(2 * BRICK, values.dtype)
    for first in range(0, detectors, _SINGLE_LANE_DETECTORS):
        count = min(_SINGLE_LANE_DETECTORS, detectors - first)
        pairs = np.zeros((count, length, 2), values.dtype)
        for brick in range(len(by_brick)):
            for row in range(count):
                view = _view(geometry, brick, first + row, work)
                if view[-1]:
                    for j in range(BRICK):
                        bins[j], lower, upper = _locate(geometry, brick, j, view, work, True)
                        value = by_brick[brick, j]
                        shares[2 * j], shares[2 * j + 1] = lower * value, upper * value
                else:
                    for j in range(BRICK):
                        bins[j], lower, upper = _locate(geometry, brick, j, view, work, False)
                        value = by_brick[brick, j]
                        shares[2 * j], shares[2 * j + 1] = lower * value, upper * value
                for start in range(BRICK // _UNROLLED):
                    for step in range(_UNROLLED):
                        j = _UNROLLED * start + step
                        at = 2 * (row * length + element(bins, j))
                        store(pairs, at, load(pairs, at, _PAIR) + load(shares, 2 * j, _PAIR))
        for row in range(count):
            for i in range(1, length):
                histograms[first + row, i, 0] += pairs[row, i, 0] + pairs[row, i - 1, 1]


@kernel
def _gather_one(geometry: tuple, values: NDArray, histograms: NDArray, lanes: tuple) -> None:
    (detectors, length, _), by_brick = histograms.shape, values.reshape(-1, BRICK)
    work = _work(values)
    bins, weights = np.empty((1, BRICK), np.int32), np.empty((1, 2, BRICK), values.dtype)
    pairs = np.empty(2 * BRICK, values.dtype)
    for first in range(0, detectors, _SINGLE_LANE_DETECTORS):
        for brick in range(len(by_brick)):
            for detector in range(first, min(first + _SINGLE_LANE_DETECTORS, detectors)):
                _locate_brick(geometry, brick, detector, work, bins, weights, 0)
                for start in range(BRICK // _UNROLLED):
                    for step in range(_UNROLLED):
                        j = _UNROLLED * start + step
                        store(pairs, 2 * j, load(histograms, detector * length + element(bins, j), _PAIR))
                for j in range(BRICK):
                    lower, upper = pairs[2 * j], pairs[2 * j + 1]
                    by_brick[brick, j] += weights[0, 0, j] * lower + weights[0, 1, j] * upper
