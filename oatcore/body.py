"""A body with a sound speed of its own, such as tissue in water."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support import checks
from oatcore.errors import InputError

__all__ = ["Body"]


@dataclass(frozen=True)
class Body:
    r"""A ball, or an endless cylinder along z, in which sound has another speed than around it.

    Give it to a `Scanner`. Sound is then taken to go straight, so over a distance d of which L is in the body

    .. math:: t = \frac{d - L}{c} + \frac{L}{c_b}

    The body has the density of its surroundings, and does not absorb.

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
        return np.linalg.norm(np.subtract(points, self.centre) * self.curved, axis=-1) < self.radius * (
            1 - 1e-9
        )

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
        root = np.sqrt(np.maximum(b * b + a * (self.radius**2 - np.vecdot(start, start)), 0))
        inside = np.clip(root - b, 0, a) - np.clip(-root - b, 0, a)
        # A line along a cylinder is wholly inside or outside.
        return np.linalg.norm(line, axis=-1) * np.where(a > 0, inside / (a + (a == 0)), self.contains(starts))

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
