"""Expansion functions: the shapes that an image is a weighted sum of.

Pressures are for a Grueneisen parameter of 1, so that a function's value is its initial pressure.
Spectra use the kernel exp(-j 2 pi f t).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from oatcore._support import checks
from oatcore.errors import InputError

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))

# Beyond this I_m(gamma) nears the largest float64.
_LARGEST_GAMMA = 500.0


class RadialBasis(ABC):
    """A function of distance alone, zero beyond ``radius``.

    A subclass gives ``radius`` and ``profile``, and ``transform`` too if it has a closed form.
    """

    radius: float

    @abstractmethod
    def profile(self, distance: ArrayLike) -> NDArray[np.float64]:
        """The value at a distance from the centre, in metres. It is even in the distance."""

    def transform(self, wavenumber: ArrayLike) -> NDArray[np.float64]:
        """The 3D Fourier transform at a wavenumber in radians per metre. At 0 it is the volume."""
        k = np.asarray(wavenumber, dtype=np.float64)
        order = 256 + math.ceil(np.abs(k).max(initial=0.0) * self.radius)
        nodes, weights = special.roots_legendre(order)
        distances = self.radius * (nodes + 1) / 2
        shells = 2 * np.pi * self.radius * weights * distances**2 * self.profile(distances)
        total = np.zeros(k.shape)
        for distance, shell in zip(distances, shells, strict=True):
            total += shell * np.sinc(k * distance / np.pi)
        return total

    def pressure(
        self, time: ArrayLike, distance: ArrayLike, sound_speed: float = 1500.0
    ) -> NDArray[np.float64]:
        """The pressure at a distance d outside the function: (d - c t) profile(d - c t) / 2 d."""
        distance = np.asarray(distance, dtype=np.float64)
        ahead = distance - sound_speed * np.asarray(time, dtype=np.float64)
        return ahead * self.profile(ahead) / (2 * distance)

    def pressure_spectrum(
        self, frequency: ArrayLike, distance: ArrayLike, sound_speed: float = 1500.0
    ) -> NDArray[np.complex128]:
        """The Fourier transform of ``pressure`` over time: j k transform(k) exp(-j k d) / (4 pi c d)."""
        k = 2 * np.pi * np.asarray(frequency, dtype=np.float64) / sound_speed
        distance = np.asarray(distance, dtype=np.float64)
        return 1j * k * self.transform(k) / (4 * np.pi * sound_speed) * np.exp(-1j * k * distance) / distance


@dataclass(frozen=True)
class KaiserBessel(RadialBasis):
    """The Kaiser-Bessel window, or blob, of support ``radius`` (a), taper ``gamma`` and ``order`` (m)."""

    radius: float
    gamma: float = 10.4
    order: float = 2

    def __post_init__(self) -> None:
        checks.assign(
            self,
            radius=checks.positive("the blob's radius", self.radius),
            gamma=checks.non_negative("the blob's gamma", self.gamma),
            order=checks.non_negative("the blob's order", self.order),
        )
        if self.gamma > _LARGEST_GAMMA:
            raise InputError(f"the blob's gamma must be at most {_LARGEST_GAMMA:g}, not {self.gamma:g}")

    @classmethod
    def uniform_sphere(cls, radius: float) -> Self:
        """The spherical voxel: the blob with m = 0 and gamma = 0."""
        return cls(radius, gamma=0, order=0)

    # Both formulas write their Bessel functions as 0F1, which has no 0/0 at gamma = 0 or at k a = gamma,
    # and needs no imaginary argument below it.
    def profile(self, distance: ArrayLike) -> NDArray[np.float64]:
        depth = 1 - (np.asarray(distance, dtype=np.float64) / self.radius) ** 2
        inside = np.maximum(depth, 0)
        taper = special.hyp0f1(self.order + 1, self.gamma**2 * inside / 4) / self._peak
        return np.where(depth >= 0, inside**self.order * taper, 0.0)

    def transform(self, wavenumber: ArrayLike) -> NDArray[np.float64]:
        z_squared = (np.asarray(wavenumber, dtype=np.float64) * self.radius) ** 2 - self.gamma**2
        scale = 2 * np.pi * self.radius**3 * special.beta(self.order + 1, 1.5) / self._peak
        return scale * special.hyp0f1(self.order + 2.5, -z_squared / 4)

    @property
    def _peak(self) -> float:
        return special.hyp0f1(self.order + 1, self.gamma**2 / 4)


@dataclass(frozen=True)
class RadialProfile(RadialBasis):
    """Any other radial function: ``function`` maps an array of distances in [0, radius] to values."""

    function: Callable[[NDArray[np.float64]], ArrayLike]
    radius: float

    def __post_init__(self) -> None:
        checks.assign(self, radius=checks.positive("the profile's radius", self.radius))
        distances = np.linspace(0, self.radius, 33)
        if checks.frozen_array("the profile", self.function(distances)).shape != distances.shape:
            raise InputError("the profile's function must return one value per distance")

    @classmethod
    def gaussian(cls, fwhm: float) -> Self:
        """A Gaussian of this full width at half maximum, cut off at five standard deviations."""
        sigma = checks.positive("the Gaussian's width", fwhm) / FWHM_PER_SIGMA
        return cls(lambda distance: np.exp(-((distance / sigma) ** 2) / 2), 5 * sigma)

    def profile(self, distance: ArrayLike) -> NDArray[np.float64]:
        distance = np.abs(np.asarray(distance, dtype=np.float64))
        return np.where(distance <= self.radius, self.function(np.minimum(distance, self.radius)), 0.0)


@dataclass(frozen=True)
class Trilinear:
    """The tent that interpolates linearly between the points of a simple cubic grid of this spacing."""

    spacing: float

    def __post_init__(self) -> None:
        checks.assign(self, spacing=checks.positive("the spacing", self.spacing))

    @property
    def radius(self) -> float:
        """The distance from the centre to a corner of the support."""
        return math.sqrt(3) * self.spacing

    def values(self, offsets: ArrayLike) -> NDArray[np.float64]:
        """The value at offsets ``[..., 3]`` from the centre."""
        return np.maximum(1 - np.abs(np.asarray(offsets, dtype=np.float64)) / self.spacing, 0).prod(axis=-1)

    def transform(self, wavevector: ArrayLike) -> NDArray[np.float64]:
        """The 3D Fourier transform at wavevectors ``[..., 3]`` in radians per metre."""
        cycles = np.asarray(wavevector, dtype=np.float64) * self.spacing / (2 * np.pi)
        return self.spacing**3 * (np.sinc(cycles) ** 2).prod(axis=-1)


Basis = RadialBasis | Trilinear
