"""A medium's delays, found once on a coarse grid for each detector, and then interpolated.

The grid is as fine as the medium's features need, whatever the image's spacing, and its size has a limit.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore._propagation import Propagation, Region, excess_delays
from oatcore._support import memory
from oatcore._support.compiled import specialised
from oatcore._support.lanes import element, load, store
from oatcore._support.threads import map_in_threads
from oatcore._support.transposition import ROW, SIDE, transposed_rows

_MOST_NODES, _MOST_BYTES = 1 << 15, 1 << 28
# The RMS error of a path, in a kernel's bins: the aim, and where a signal is wrong by about 5%.
_ERROR, _LARGE_ERROR = 0.025, 0.5
_PROBED_POINTS, _GROWTH = 256, 1.2
_TRACED_AT_ONCE = 32


def table_bytes(detectors: int) -> int:
    """The most that a table takes."""
    return min(_MOST_BYTES, 4 * _MOST_NODES * (detectors + SIDE))


def tabulated(medium: Propagation, bounds: NDArray, detectors: NDArray, resolution: float) -> Propagation:
    """See ``Propagation.between``. The grid is refined until a sample of paths is right."""
    random, sides = np.random.default_rng(0), np.ptp(bounds, axis=1)
    some = random.permutation(detectors)[:SIDE]
    points = bounds[:, 0] + sides * random.random((_PROBED_POINTS, 3))
    exact, distances = excess_delays(medium, points, some), np.linalg.norm(points - some[:, None], axis=2)
    most_nodes, cells = table_bytes(len(detectors)) / 4 / (len(detectors) + SIDE), 2.0

    def shape_for(cells: float) -> tuple[int, ...]:
        return tuple(1 + math.ceil(cells * (side / (sides.max() or 1))) for side in sides)

    while True:
        found = excess_delays(_traced(medium, bounds, shape_for(cells), some), points, some)
        error = float(np.sqrt(np.mean(((found - exact) * distances) ** 2)))
        if error <= _ERROR * resolution or math.prod(shape_for(_GROWTH * cells)) > most_nodes:
            break
        cells *= _GROWTH
    if error > _LARGE_ERROR * resolution:
        warnings.warn(
            f"{medium.name} is too rough for a volume of this size, so travel times are off by about "
            f"{1e9 * error / medium.sound_speed:.2g} ns (RMS). Smooth it, or image a smaller extent",
            RuntimeWarning,
            stacklevel=2,
        )
    return _traced(medium, bounds, shape_for(cells), detectors)


def _traced(medium: Propagation, bounds: NDArray, shape: tuple[int, ...], detectors: NDArray) -> Propagation:
    nodes = bounds[:, 0] + np.indices(shape).reshape(3, -1).T * _steps(bounds, shape)
    memory.require(4 * (len(detectors) + SIDE) * len(nodes), f"the travel times through {medium.name}")
    table = np.zeros((len(nodes), len(detectors) + SIDE), np.float32)

    def trace(first: int) -> None:
        delays = excess_delays(medium, nodes, detectors[first : first + _TRACED_AT_ONCE]).reshape(-1, *shape)
        # A chord lies to one side of its curve. Moved by the mean gap, a grid of a quarter the nodes will do.
        for axis in np.flatnonzero(np.array(shape) > 2) + 1:
            ends = [(int(each == axis),) * 2 for each in range(4)]
            delays -= np.pad(np.diff(delays, 2, axis), ends, "edge") / 12
        table[:, first : first + len(delays)] = delays.clip(*medium.excess_bounds).reshape(len(delays), -1).T

    map_in_threads(trace, range(0, len(detectors), _TRACED_AT_ONCE))
    return _Tabulated(medium.sound_speed, medium, bounds, shape, table.ravel())


def _steps(bounds: NDArray, shape: tuple[int, ...]) -> NDArray[np.float64]:
    return np.ptp(bounds, axis=1) / np.maximum(np.subtract(shape, 1), 1)


@dataclass(frozen=True, eq=False)
class _Tabulated(Propagation):
    medium: Propagation
    bounds: NDArray[np.float64]
    shape: tuple[int, ...]
    values: NDArray[np.float32]
    """``[node, detector]``, flat, and with spare columns for the last vector."""

    def delay_function(self, origin: NDArray, unit: float, reach: float) -> tuple[Callable, NDArray]:
        steps = _steps(self.bounds, self.shape)
        per_metre = np.divide(1, steps, out=np.zeros(3), where=steps > 0)
        return _interpolate, np.r_[(origin - self.bounds[:, 0]) * per_metre, unit * per_metre, self.shape]

    @property
    def table(self) -> NDArray[np.float32]:
        return self.values

    @property
    def excess_bounds(self) -> tuple[float, float]:
        return self.medium.excess_bounds

    def regions(self, points: NDArray) -> list[Region]:
        return self.medium.regions(points)


def _interpolate(
    frame: NDArray,
    table: NDArray,
    centre: tuple,
    points: NDArray,
    detectors: NDArray,
    scratch: NDArray,
    out: NDArray,
) -> None:
    """See ``Propagation.delay_function``. The number of points is a multiple of ``SIDE``."""
    real, count, row = out.dtype.type, points.shape[1], len(table) // int(frame[6] * frame[7] * frame[8])
    # Each point's place within its cell, and the number of that cell's first node.
    for j in range(count):
        scratch[3, j] = 0
    for axis in range(3):
        offset, scale = real(frame[axis] + frame[3 + axis] * centre[axis]), real(frame[3 + axis])
        nodes, last = real(frame[6 + axis]), real(max(frame[6 + axis] - 2, 0))
        for j in range(count):
            place = offset + scale * points[axis, j]
            cell = max(min(np.floor(place), last), real(0))
            scratch[axis, j], scratch[3, j] = (
                min(max(place - cell, real(0)), real(1)),
                scratch[3, j] * nodes + cell,
            )
    to_z = row * (frame[8] > 1)
    to_y, to_x = row * int(frame[8]) * (frame[7] > 1), row * int(frame[7] * frame[8]) * (frame[6] > 1)
    for first in range(0, len(detectors), SIDE):
        layout = int(detectors[first, -1]), row, to_x, to_y, to_z
        for j in range(0, count, SIDE):
            by_point = (
                _at_point(table, layout, scratch, j),
                _at_point(table, layout, scratch, j + 1),
                _at_point(table, layout, scratch, j + 2),
                _at_point(table, layout, scratch, j + 3),
                _at_point(table, layout, scratch, j + 4),
                _at_point(table, layout, scratch, j + 5),
                _at_point(table, layout, scratch, j + 6),
                _at_point(table, layout, scratch, j + 7),
            )
            by_detector = transposed_rows(by_point)
            for q in range(SIDE):
                if first + q < len(detectors):
                    store(out, (first + q) * count + j, by_detector[q])


@specialised
def _at_point(table: NDArray, layout: tuple, places: NDArray, j: int) -> Any:
    """One point's delays for ``SIDE`` detectors. ``layout`` has the first, and the table's strides."""
    (column, row, to_x, to_y, to_z), count = layout, places.shape[1]
    u, v, w = element(places, j), element(places, count + j), element(places, 2 * count + j)
    at = np.int32(element(places, 3 * count + j)) * row + column
    near = _mix(_edge(table, at, to_z, w), _edge(table, at + to_y, to_z, w), v)
    return _mix(near, _mix(_edge(table, at + to_x, to_z, w), _edge(table, at + to_x + to_y, to_z, w), v), u)


@specialised
def _edge(table: NDArray, at: int, stride: int, share: float) -> Any:
    return _mix(load(table, at, ROW), load(table, at + stride, ROW), share)


@specialised
def _mix(first: Any, second: Any, share: float) -> Any:
    return first + share * (second - first)
