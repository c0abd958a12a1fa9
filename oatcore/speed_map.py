"""A smooth map of sound speeds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from oatcore._delay_table import table_bytes, tabulated
from oatcore._propagation import LARGEST_SPEED_RATIO, Medium, Propagation, Region
from oatcore._support import checks
from oatcore._support.compiled import inlined
from oatcore.errors import InputError

__all__ = ["SpeedMap"]

# Sources whose speeds differ by less than this share send the same pulse.
_SPEED_STEP = 0.01
# Of the midpoint rule along a ray, which otherwise takes a step for each cell that it crosses.
_FEWEST_STEPS = 48


@dataclass(frozen=True, eq=False)
class SpeedMap(Medium):
    r"""Sound speeds on a grid, and linear in between. Beyond the grid, the speed is the scanner's.

    Give it to a `Scanner`. Sound is then taken to go straight, so from a point to a detector it needs

    .. math:: t = \int \frac{ds}{c(s)}

    The density is uniform. Along an axis with one value the map has no ends, so a plane will do for a ring.

    Parameters
    ----------
    speeds : array_like, shape (X, Y, Z)
        In metres per second.
    x, y, z : array_like, shapes (X,), (Y,) and (Z,)
        Evenly spaced axes, in metres.

    Raises
    ------
    InputError
        If a speed is not positive and finite, or the axes are uneven or do not have the speeds' shape.

    Examples
    --------
    >>> x = np.linspace(-10e-3, 10e-3, 21)
    >>> lump = 1480 + 80 * np.exp(-(x[:, None, None] ** 2 + x[:, None] ** 2) / 4e-3**2)
    >>> oat.SpeedMap(lump, x, x, 0).speeds_at([[0, 0, 0], [20e-3, 0, 0]], 1480)
    array([1560., 1480.])
    """

    speeds: NDArray[np.float64]
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    z: NDArray[np.float64]

    def __post_init__(self) -> None:
        speeds = checks.frozen_array("the speed map", self.speeds)
        axes = {
            a: np.atleast_1d(checks.frozen_array(f"the speed map's {a}", getattr(self, a))) for a in "xyz"
        }
        if [(n,) for n in speeds.shape] != [axis.shape for axis in axes.values()] or not speeds.size:
            lengths = tuple(axis.size for axis in axes.values())
            raise InputError(f"the speed map's axes need speeds of shape {lengths}, not {speeds.shape}")
        if speeds.size == 1:
            raise InputError("the speed map has one value: give that as the sound speed instead")
        if speeds.min() <= 0:
            raise InputError(
                f"the speed map holds {speeds.min():g} m/s: where it has no value, fill in the water's speed"
            )
        for name, axis in axes.items():
            steps = np.diff(axis)
            if len(steps) and not np.ptp(steps) < 1e-3 * abs(steps.mean()):
                raise InputError(f"the speed map's {name} must be evenly spaced")
            if np.ptp(axis) >= 1:
                raise InputError(f"the speed map's {name} spans {np.ptp(axis):g} m: check its unit")
        checks.assign(self, speeds=speeds, **axes)

    def __str__(self) -> str:
        box = ", ".join(
            f"{name} {1e3 * axis.min():.4g} to {1e3 * axis.max():.4g} mm" if len(axis) > 1 else f"any {name}"
            for name, axis in zip("xyz", self._axes, strict=True)
        )
        return f"{self._range[0]:.5g} to {self._range[1]:.5g} m/s over {box}"

    def speeds_at(self, points: ArrayLike, beyond: float) -> NDArray[np.float64]:
        """The sound speed at points.

        Parameters
        ----------
        points : array_like, shape (..., 3)
            In metres.
        beyond : float
            The speed beyond the map, in metres per second.

        Returns
        -------
        ndarray, shape (...)
            In metres per second.
        """
        cells = np.subtract(points, self._corner) * self._cells_per_metre
        # A point on the map's edge stays on it, however it was rounded.
        places = cells.reshape(-1, 3).T.round(9)
        return ndimage.map_coordinates(self.speeds, places, order=1, cval=beyond).reshape(cells.shape[:-1])

    @property
    def _axes(self) -> tuple[NDArray[np.float64], ...]:
        return self.x, self.y, self.z

    @property
    def _corner(self) -> NDArray[np.float64]:
        return np.array([axis[0] for axis in self._axes])

    @property
    def _cells_per_metre(self) -> NDArray[np.float64]:
        return np.array([(len(a) - 1) / (a[-1] - a[0]) if len(a) > 1 else 0.0 for a in self._axes])

    @cached_property
    def _range(self) -> tuple[float, float]:
        return float(self.speeds.min()), float(self.speeds.max())

    def _propagation(self, sound_speed: float) -> Propagation:
        least, greatest = self._range
        if not sound_speed / LARGEST_SPEED_RATIO <= least <= greatest <= sound_speed * LARGEST_SPEED_RATIO:
            raise InputError(
                f"the speed map's values, {least:g} to {greatest:g}, must be in m/s, and within a factor of "
                f"{LARGEST_SPEED_RATIO:g} of the {sound_speed:g} m/s beyond it"
            )
        return _ThroughMap(sound_speed, self)


@dataclass(frozen=True, eq=False)
class _ThroughMap(Propagation):
    map: SpeedMap

    name = "a map of sound speeds"

    def delay_function(self, origin: NDArray, unit: float, reach: float) -> tuple[Callable, NDArray]:
        per_metre = self.map._cells_per_metre
        return _trace_rays, np.r_[
            (origin - self.map._corner) * per_metre, unit * per_metre, self.map.speeds.shape
        ]

    @cached_property
    def table(self) -> NDArray[np.float32]:
        # As differences, so that float32 keeps their digits.
        return (self.map.speeds / self.sound_speed - 1).astype(np.float32).ravel()

    @property
    def excess_bounds(self) -> tuple[float, float]:
        least, greatest = self.map._range
        return min(self.sound_speed / greatest - 1, 0), max(self.sound_speed / least - 1, 0)

    def regions(self, points: NDArray) -> list[Region]:
        least, greatest = self.map._range
        steps = np.geomspace(least, greatest, 1 + math.ceil(math.log(greatest / least) / _SPEED_STEP))
        levels = np.union1d(steps, self.sound_speed)
        nearest = ((levels[1:] + levels[:-1]) / 2).searchsorted(self.map.speeds_at(points, self.sound_speed))
        # A gradual change reflects nothing, so the pressure follows from the flow of energy.
        return [
            Region(nearest == i, c, math.sqrt(self.sound_speed / c)) for i, c in enumerate(levels.tolist())
        ]

    def between(self, bounds: NDArray, detectors: NDArray, resolution: float) -> Propagation:
        return tabulated(self, bounds, detectors, resolution)

    def bytes(self, detectors: int) -> int:
        return table_bytes(detectors)


def _trace_rays(
    frame: NDArray,
    table: NDArray,
    centre: tuple,
    points: NDArray,
    detectors: NDArray,
    scratch: NDArray,
    out: NDArray,
) -> None:
    """See ``Propagation.delay_function``. Positions become cells of the map: an offset, and then a scale."""
    nx, ny, nz = int(frame[6]), int(frame[7]), int(frame[8])
    across, along = np.uintp(ny * nz), np.uintp(nz)
    to_x, to_y, to_z = np.uintp(ny * nz * (nx > 1)), np.uintp(nz * (ny > 1)), np.uintp(nz > 1)
    for q in range(len(detectors)):
        for j in range(points.shape[1]):
            px, py, pz = centre[0] + points[0, j], centre[1] + points[1, j], centre[2] + points[2, j]
            x, y, z = frame[0] + frame[3] * px, frame[1] + frame[4] * py, frame[2] + frame[5] * pz
            dx, dy = frame[3] * (detectors[q, 0] - px), frame[4] * (detectors[q, 1] - py)
            dz = frame[5] * (detectors[q, 2] - pz)
            begin, end = _within(0.0, 1.0, x, dx, nx)
            begin, end = _within(begin, end, y, dy, ny)
            begin, end = _within(begin, end, z, dz, nz)
            crossed = (end - begin) * max(abs(dx), abs(dy), abs(dz))
            steps = max(_FEWEST_STEPS, math.ceil(crossed)) if end > begin else 0
            step, total = (end - begin) / max(steps, 1), 0.0
            for index in range(steps):
                share = begin + (index + 0.5) * step
                i, u = _cell(x + share * dx, nx)
                k, v = _cell(y + share * dy, ny)
                m, w = _cell(z + share * dz, nz)
                at = i * across + k * along + m
                near = _between(table, at, to_z, w) * (1 - v) + _between(table, at + to_y, to_z, w) * v
                at += to_x
                far = _between(table, at, to_z, w) * (1 - v) + _between(table, at + to_y, to_z, w) * v
                faster = near + u * (far - near)
                total -= faster / (1 + faster)
            out[q, j] = total * step


@inlined
def _within(begin: float, end: float, start: float, way: float, count: int) -> tuple[float, float]:
    """The shares of a line between which it is in the map, narrowed by one axis."""
    if abs(way) < 1e-12:
        return (begin, end) if -1e-9 <= start <= count - 1 + 1e-9 else (begin, begin)
    first, last = -start / way, (count - 1 - start) / way
    return max(begin, min(first, last)), min(end, max(first, last))


@inlined
def _cell(place: float, count: int) -> tuple[np.uintp, float]:
    cell = max(min(int(place), count - 2), 0)
    return np.uintp(cell), place - cell


@inlined
def _between(table: NDArray, at: np.uintp, stride: np.uintp, share: float) -> float:
    return table[at] + share * (table[at + stride] - table[at])
