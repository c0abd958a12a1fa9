"""A body with a sound speed of its own, such as tissue in water."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._propagation import LARGEST_SPEED_RATIO, Medium, Propagation, Region, Water
from oatcore._support import checks
from oatcore._support.compiled import inlined
from oatcore.errors import InputError

__all__ = ["Body"]

# Of a body's size to a detector's distance, so that float32 can tell where a ray leaves it.
_LARGEST_SIZE_RATIO = 1e3


@dataclass(frozen=True)
class Body(Medium):
    r"""A ball, or an endless cylinder along z, in which sound has another speed than around it.

    Give it to a `Scanner`. Sound is then taken to go straight, so over a distance d of which L is in the body

    .. math:: t = \frac{d - L}{c} + \frac{L}{c_b}

    The body has the density of its surroundings. If the scanner has an `Attenuation`, only the body absorbs.

    Parameters
    ----------
    shape : {"sphere", "cylinder"}
        Which of the two.
    centre : tuple of 3 float
        In metres. For a cylinder it is any point of the axis.
    radius : float
        In metres.
    sound_speed : float
        Inside, in metres per second.

    Raises
    ------
    InputError
        If the shape is unknown, a value is not finite, or the radius or the speed is not positive.

    Examples
    --------
    >>> body = oat.Body.sphere((0, 0, 0), 8e-3, 1600)
    >>> scanner = oat.Scanner([[40e-3, 0, 0]], 20e6, 1024, sound_speed=1480, body=body)
    >>> round(float(body.chords((2e-3, 0, 0), scanner.positions)[0]), 6)
    0.006
    """

    shape: str
    centre: tuple[float, float, float]
    radius: float
    sound_speed: float

    def __post_init__(self) -> None:
        checks.one_of("the body's shape", self.shape, ("sphere", "cylinder"))
        checks.assign(
            self,
            centre=checks.point("the body's centre", self.centre),
            radius=checks.positive("the body's radius", self.radius),
            sound_speed=checks.positive("the body's sound speed", self.sound_speed),
        )

    @classmethod
    def sphere(cls, centre: tuple[float, float, float], radius: float, sound_speed: float) -> Self:
        """A ball.

        Parameters
        ----------
        centre : tuple of 3 float
            In metres.
        radius : float
            In metres.
        sound_speed : float
            Inside, in metres per second.

        Returns
        -------
        Body
            Of the shape ``"sphere"``.
        """
        return cls("sphere", centre, radius, sound_speed)

    @classmethod
    def cylinder(cls, axis: tuple[float, float], radius: float, sound_speed: float) -> Self:
        """An endless cylinder along z.

        Parameters
        ----------
        axis : tuple of 2 float
            Its x and y, in metres.
        radius : float
            In metres.
        sound_speed : float
            Inside, in metres per second.

        Returns
        -------
        Body
            Of the shape ``"cylinder"``.

        Raises
        ------
        InputError
            If the axis is not two numbers.
        """
        if np.shape(axis) != (2,):
            raise InputError(f"a cylinder's axis is two numbers, x and y, not {axis!r}")
        return cls("cylinder", (*axis, 0.0), radius, sound_speed)

    def __str__(self) -> str:
        where = ", ".join(f"{1e3 * value:g}" for value in np.array(self.centre)[self.curved > 0])
        size = f"radius {1e3 * self.radius:g} mm"
        return f"a {self.shape} of {size} about ({where}) mm, at {self.sound_speed:g} m/s"

    @property
    def curved(self) -> NDArray[np.float64]:
        """For x, y and z: 1 if the body is bounded along that axis, and otherwise 0."""
        return np.array([1.0, 1.0, self.shape == "sphere"])

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Which points are inside.

        Parameters
        ----------
        points : array_like, shape (..., 3)
            In metres.

        Returns
        -------
        ndarray, shape (...)
            True inside. The surface, to within rounding, is outside.
        """
        squared = (np.subtract(points, self.centre) * self.curved) ** 2 @ np.ones(3)
        return np.sqrt(squared) < self.radius * (1 - 1e-9)

    def chords(self, starts: ArrayLike, ends: ArrayLike) -> NDArray[np.float64]:
        """How much of each straight line is inside.

        Parameters
        ----------
        starts, ends : array_like, shape (..., 3)
            In metres. They broadcast against each other.

        Returns
        -------
        ndarray, shape (...)
            In metres.
        """
        line = np.subtract(ends, starts)
        way, start = line * self.curved, np.subtract(starts, self.centre) * self.curved
        a, b = np.vecdot(way, way), np.vecdot(way, start)
        room = self.radius**2 - np.vecdot(start, start)
        share = _share_inside.py_func(a + (a == 0), b, b * b + a * room, 0.0)  # type: ignore[attr-defined]
        # A line along a cylinder is wholly inside or outside.
        return np.linalg.norm(line, axis=-1) * np.where(a > 0, share, self.contains(starts))

    def require_outside(self, positions: ArrayLike) -> None:
        """Refuse detectors that are inside, where neither model of the body holds.

        Parameters
        ----------
        positions : array_like, shape (detectors, 3)
            In metres.

        Raises
        ------
        InputError
            If any is inside. It lists the first few.
        """
        with np.errstate(over="ignore"):
            inside = np.flatnonzero(self.contains(positions))
        if len(inside):
            listed = ", ".join(map(str, inside[:8])) + (f" to {inside[-1]}" if len(inside) > 8 else "")
            raise InputError(
                f"{len(inside)} detector(s) lie inside the body, {self}: {listed}. Check its size and unit"
                + (
                    "; a cylinder has no ends, so drop the channels near its axis"
                    if self.shape == "cylinder"
                    else ""
                )
            )

    def transmission(self, sound_speed: float) -> float:
        """The share of the pressure that leaves the body head on.

        Parameters
        ----------
        sound_speed : float
            Around the body, in metres per second.

        Returns
        -------
        float
            2 c / (c + c_b).
        """
        return 2 * sound_speed / (sound_speed + self.sound_speed)

    def _propagation(self, sound_speed: float) -> Propagation:
        if not 1 / LARGEST_SPEED_RATIO <= self.sound_speed / sound_speed <= LARGEST_SPEED_RATIO:
            raise InputError(
                f"the body's sound speed, {self.sound_speed:g} m/s, must be within a factor of "
                f"{LARGEST_SPEED_RATIO:g} of the {sound_speed:g} m/s around it; check its unit"
            )
        return Water(sound_speed) if self.sound_speed == sound_speed else _ThroughBody(sound_speed, self)


@dataclass(frozen=True)
class _ThroughBody(Propagation):
    body: Body

    name = "a body with its own sound speed"

    @property
    def _excess_inside(self) -> float:
        return self.sound_speed / self.body.sound_speed - 1

    def delay_function(self, origin: NDArray, unit: float, reach: float) -> tuple[Callable, NDArray]:
        lengths = np.r_[np.subtract(self.body.centre, origin), self.body.radius] / unit
        # With areas scaled by this, no product overflows in float32.
        scale = 1 / (np.abs(lengths).max() + reach) ** 2
        return _fill_delays, np.r_[lengths, self.body.curved[2], self._excess_inside, scale]

    @property
    def excess_bounds(self) -> tuple[float, float]:
        # No chord is longer than the line itself, which is a bound that a kernel's rounding cannot pass.
        return min(self._excess_inside, 0), max(self._excess_inside, 0)

    def regions(self, points: NDArray) -> list[Region]:
        inside, gain = self.body.contains(points), self.body.transmission(self.sound_speed)
        return [Region(inside, self.body.sound_speed, gain), Region(~inside, self.sound_speed, 1.0)]

    def is_symmetric(self, operations: NDArray, centre: NDArray) -> NDArray[np.bool_]:
        offset, curved = (self.body.centre - centre) * self.body.curved, self.body.curved
        # Much tighter than for detectors, so that a point and its images are on the same side of the surface.
        keeps_centre = np.abs(operations @ offset - offset).max(axis=1) <= 1e-12 * self.body.radius
        return keeps_centre & np.isclose(operations**2 @ curved, curved).all(axis=1)

    def check(self, detectors: NDArray, centre: NDArray, distance: float) -> None:
        self.body.require_outside(detectors)
        if not max(self.body.radius, math.dist(self.body.centre, centre)) < _LARGEST_SIZE_RATIO * distance:
            raise InputError(f"the body, {self.body}, is too large or too far away to compute with")


@inlined
def _share_inside(a: NDArray, b: NDArray, discriminant: NDArray, zero: float) -> NDArray:
    """The share of the line from w to v that is within R of the origin. ``zero`` has the type to work in.

    With a = (v - w)^2, b = w.(v - w) and room = R^2 - w^2, the discriminant is b^2 + a room, and the line
    meets the surface at (-b -+ sqrt(discriminant)) / a.
    """
    root = np.sqrt(np.maximum(discriminant, zero))
    return np.maximum(np.minimum(root - b, a) + np.minimum(root + b, zero), zero) / a


def _fill_delays(
    body: NDArray,
    table: NDArray,
    centre: tuple,
    points: NDArray,
    detectors: NDArray,
    scratch: NDArray,
    out: NDArray,
) -> None:
    """See ``Propagation.delay_function``, and ``_share_inside`` for the terms."""
    real, count = out.dtype.type, points.shape[1]
    squared, curved, excess, scale = body[3] ** 2, body[4], real(body[5]), body[6]
    # From the body's centre, without z for a cylinder, a point is at w = o + (x, y, z) and a detector at v.
    ox, oy, oz = centre[0] - body[0], centre[1] - body[1], (centre[2] - body[2]) * curved
    # Expanded about o, the terms keep their digits in float32 however large the body is.
    room0 = real((squared - ox * ox - oy * oy - oz * oz) * scale)
    rx, ry, rz = real(2 * ox * scale), real(2 * oy * scale), real(2 * oz * scale)
    across, along = real(scale), real(scale * curved)
    for j in range(count):
        x, y, z = points[0, j], points[1, j], points[2, j]
        scratch[0, j] = room0 - x * (across * x + rx) - y * (across * y + ry) - z * (along * z + rz)
    for q in range(len(detectors)):
        vx, vy = detectors[q, 0] - body[0], detectors[q, 1] - body[1]
        vz = (detectors[q, 2] - body[2]) * curved
        a0 = real((vx * vx + vy * vy + vz * vz - squared) * scale)
        b0 = real((vx * ox + vy * oy + vz * oz - squared) * scale)
        bx, by, bz = real(vx * scale), real(vy * scale), real(vz * scale)
        # Two short loops keep more points in flight than one long one.
        for j in range(count):
            room = scratch[0, j]
            b = b0 + room + bx * points[0, j] + by * points[1, j] + bz * points[2, j]
            a = max(a0 + room - real(2) * b, real(1e-18))
            scratch[1, j], scratch[2, j], scratch[3, j] = a, b, b * b + a * room
        for j in range(count):
            out[q, j] = excess * _share_inside(scratch[1, j], scratch[2, j], scratch[3, j], real(0))
