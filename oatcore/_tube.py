"""A uniform cylinder of initial pressure, and its sound.

With V(R) for the cylinder's volume within a distance R of a detector, the pressure there at R = c t is
d/dR (V'(R) / R) / (4 pi). Blurring the cylinder in 3D blurs that wave in 1D by the same Gaussian.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from oatcore._shells import shared_area
from oatcore._support import checks
from oatcore.basis import FWHM_PER_SIGMA
from oatcore.errors import InputError

# V is found at distances this many to a sample, or to the cylinder's least dimension if that is finer.
_STEPS, _MOST_STEPS_PER_SAMPLE = 16, 256
# In standard deviations of the blur. A wider tube's wall is nearly flat, and SciPy's exact series fails.
_FLAT_RADIUS = 300
# Gauss-Legendre in an angle, which crowds the nodes towards the ends, where the integrand is not smooth.
_ANGLES, _WEIGHTS = special.roots_legendre(12)
_NODES = (1 + np.sin(np.pi / 2 * _ANGLES)) / 2
_SHARES = _WEIGHTS * np.pi / 4 * np.cos(np.pi / 2 * _ANGLES)


@dataclass(frozen=True)
class Tube:
    """A straight vessel: a uniform, solid cylinder of initial pressure with flat ends, blurred by a Gaussian.

    Parameters
    ----------
    start, end : tuple of 3 float
        The centres of its two ends, in metres.
    radius : float
        In metres.
    amplitude : float, default 1
        The initial pressure inside it before it is blurred, in any unit.
    blur : float, default 0
        The Gaussian's full width at half maximum, in metres.

    Raises
    ------
    InputError
        If a value is not finite, the ends coincide, the radius is not positive, or the blur is negative.

    Examples
    --------
    >>> vessel = oat.Phantom([oat.Tube((-2e-3, 0, 0), (2e-3, 0, 0), 0.3e-3)])
    >>> vessel.values([[1e-3, 0.2e-3, 0], [1e-3, 0.4e-3, 0]])
    array([1., 0.])
    >>> vessel.signals(oat.Scanner.sphere(2, 4), band_limited=True).shape
    (8, 256)
    """

    start: tuple[float, float, float]
    end: tuple[float, float, float]
    radius: float
    amplitude: float = 1.0
    blur: float = 0.0

    def __post_init__(self) -> None:
        checks.assign(
            self,
            start=checks.point("a tube's start", self.start),
            end=checks.point("a tube's end", self.end),
            radius=checks.positive("a tube's radius", self.radius),
            amplitude=checks.finite("a tube's amplitude", self.amplitude),
            blur=checks.non_negative("a tube's blur", self.blur),
        )
        if not self._half_length:
            raise InputError(f"a tube's start and end must differ, but both are {self.start}")

    @property
    def _centre(self) -> NDArray[np.float64]:
        return np.mean([self.start, self.end], axis=0)

    @property
    def _half_length(self) -> float:
        return math.dist(self.start, self.end) / 2

    @property
    def _sigma(self) -> float:
        return self.blur / FWHM_PER_SIGMA

    @property
    def _reach(self) -> float:
        """From the centre, beyond which it is zero."""
        return math.hypot(self._half_length, self.radius) + 8 * self._sigma

    def _cylindrical(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each point's distance from the centre along the axis, and from the axis."""
        axis, offsets = np.subtract(self.end, self.start) / (2 * self._half_length), points - self._centre
        along = offsets @ axis
        return np.abs(along), np.linalg.norm(offsets - along[..., None] * axis, axis=-1)

    def _contains(self, points: NDArray[np.float64]) -> NDArray[np.bool_]:
        along, across = self._cylindrical(points)
        return (along <= self._half_length) & (across <= self.radius)

    def _values(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        if not self.blur:
            return np.multiply(self.amplitude, self._contains(points), dtype=np.float64)
        along, across = (distance / self._sigma for distance in self._cylindrical(points))
        half, radius = self._half_length / self._sigma, self.radius / self._sigma
        if radius < _FLAT_RADIUS:
            # The share of a 2D Gaussian that falls in a disc is the non-central chi-squared distribution.
            disc = special.chndtr(radius**2, 2, across.clip(max(radius - 9, 0), radius + 9) ** 2)
        else:
            disc = special.ndtr(radius - across - 1 / (2 * radius))
        return self.amplitude * disc * (special.ndtr(half - along) - special.ndtr(-half - along))

    def _pressure(
        self, positions: NDArray[np.float64], travelled: NDArray[np.float64], step: float
    ) -> NDArray:
        """``[detector, sample]``, when sound has travelled these distances, which are ``step`` apart."""
        first, count = travelled[0], len(travelled)
        distances = np.linalg.norm(positions - self._centre, axis=1)
        # One period holds the record and every arrival, so nothing wraps round.
        span = max(distances.max() + self._reach, travelled[-1]) - min(distances.min() - self._reach, first)
        length = fft.next_fast_len(math.ceil(span / step) + 2, real=True)
        return np.array([self._wave(at, first, step, length, spectrum=False)[:count] for at in positions])

    def _spectra(self, positions: NDArray[np.float64], first: float, step: float, length: int) -> NDArray:
        """The transforms over distance travelled from ``first``, at ``rfftfreq(length, step)``."""
        return np.array([self._wave(at, first, step, length, spectrum=True) for at in positions])

    def _wave(self, position: NDArray, first: float, step: float, length: int, spectrum: bool) -> NDArray:
        """One detector's ``length`` samples of one period, or their spectrum before they are aliased."""
        least = min(self.radius, 2 * self._half_length, step)
        steps = fft.next_fast_len(min(math.ceil(_STEPS * step / least), _MOST_STEPS_PER_SAMPLE), real=True)
        fine = step / steps
        pressure = self._fine_pressure(position, first, fine, length * steps)
        k = 2 * np.pi * fft.rfftfreq(len(pressure), fine)
        # The second difference has blurred it already, with a variance of fine^2 / 6.
        variance = self._sigma**2 - fine**2 / 6
        if spectrum:
            return fine * (fft.rfft(pressure) * np.exp(-variance * k**2 / 2))[: length // 2 + 1]
        if variance > 0:
            pressure = fft.irfft(fft.rfft(pressure) * np.exp(-variance * k**2 / 2), len(pressure))
        return pressure[::steps].copy()

    def _fine_pressure(self, position: NDArray, first: float, step: float, length: int) -> NDArray:
        """Without the blur, at ``first + index * step``, wrapped into a period of ``length``."""
        along, across = map(float, self._cylindrical(position))
        nearest = math.hypot(max(along - self._half_length, 0), max(across - self.radius, 0))
        farthest = math.hypot(along + self._half_length, across + self.radius)
        indices = np.arange(
            math.floor((nearest - first) / step) - 1, math.ceil((farthest - first) / step) + 2
        )
        distances = np.maximum(first + indices * step, 0)
        # The cylinder on either side of the detector's own plane, as a range of heights above that plane.
        sides = [
            (max(along - self._half_length, 0), along + self._half_length),
            (0, self._half_length - along),
        ]
        volumes = sum(self._volume_within(distances, across, *side) for side in sides if side[1] > 0)
        middles = np.maximum(distances[1:] - step / 2, step / 2)
        pressure = np.diff(np.diff(volumes) / middles) * self.amplitude / (4 * np.pi * step**2)
        return np.bincount(indices[1:-1] % length, pressure, length)

    def _volume_within(self, distances: NDArray, across: float, low: float, high: float) -> NDArray:
        """V for the slices from height ``low`` to ``high``. In each, the ball of radius R is a disc too."""
        # Below one height the ball's disc covers the cylinder's, and above another their edges do not cross.
        covered, apart = (
            np.sqrt(np.maximum(distances**2 - reach**2, 0)).clip(low, high)
            for reach in (across + self.radius, across - self.radius)
        )
        heights = covered[:, None] + (apart - covered)[:, None] * _NODES
        radii = np.sqrt(np.maximum(distances[:, None] ** 2 - heights**2, 1e-100))
        volumes = (apart - covered) * (shared_area(radii, self.radius, across) @ _SHARES)
        if across < self.radius:
            # Above that the ball's disc lies inside the cylinder's.
            top = distances.clip(low, high)
            volumes += np.pi * (top - apart) * (distances**2 - (top**2 + top * apart + apart**2) / 3)
        return volumes + np.pi * self.radius**2 * (covered - low)
