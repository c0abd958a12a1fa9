"""Expansion functions: the shapes that an image is a weighted sum of.

Pressures are for a Grueneisen parameter of 1, so that a function's value is its initial pressure.
Spectra use the kernel exp(-j 2 pi f t).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from oatcore._support import checks
from oatcore.errors import InputError

__all__ = ["FWHM_PER_SIGMA", "KaiserBessel", "RadialBasis", "RadialProfile", "Trilinear"]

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
        """The value at a distance from the centre. It is even in the distance.

        Parameters
        ----------
        distance : array_like
            In metres, of any shape.

        Returns
        -------
        ndarray
            Of that shape, with no unit; 0 beyond ``radius``.
        """

    def transform(self, wavenumber: ArrayLike) -> NDArray[np.float64]:
        r"""The 3D Fourier transform. At 0 it is the function's volume.

        .. math:: \hat\psi(k) = 4 \pi \int_0^a \psi(r) \frac{\sin k r}{k r} r^2 \, dr

        Parameters
        ----------
        wavenumber : array_like
            k, in radians per metre, of any shape.

        Returns
        -------
        ndarray
            Of that shape, in cubic metres.
        """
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
        r"""The pressure at a point outside the function.

        .. math:: p(t) = \frac{d - c t}{2 d} \, \psi(d - c t)

        Parameters
        ----------
        time : array_like
            t, in seconds after the pulse.
        distance : array_like
            d, from the centre, in metres. It is broadcast against ``time``.
        sound_speed : float, default 1500
            c, in metres per second.

        Returns
        -------
        ndarray
            Of the broadcast shape, for a coefficient of 1.
        """
        distance = np.asarray(distance, dtype=np.float64)
        ahead = distance - sound_speed * np.asarray(time, dtype=np.float64)
        return ahead * self.profile(ahead) / (2 * distance)

    def pressure_spectrum(
        self, frequency: ArrayLike, distance: ArrayLike, sound_speed: float = 1500.0
    ) -> NDArray[np.complex128]:
        r"""The Fourier transform of `pressure` over time.

        .. math:: \tilde p(f) = \frac{j k \, \hat\psi(k)}{4 \pi c d} e^{-j k d}, \qquad k = 2 \pi f / c

        Parameters
        ----------
        frequency : array_like
            f, in hertz.
        distance : array_like
            d, from the centre, in metres. It is broadcast against ``frequency``.
        sound_speed : float, default 1500
            c, in metres per second.

        Returns
        -------
        ndarray
            Complex, of the broadcast shape, in seconds.
        """
        k = 2 * np.pi * np.asarray(frequency, dtype=np.float64) / sound_speed
        distance = np.asarray(distance, dtype=np.float64)
        return 1j * k * self.transform(k) / (4 * np.pi * sound_speed) * np.exp(-1j * k * distance) / distance


@dataclass(frozen=True)
class KaiserBessel(RadialBasis):
    r"""The Kaiser-Bessel window, or blob.

    .. math:: \psi(r) = w^m \frac{I_m(\gamma w)}{I_m(\gamma)}, \qquad w = \sqrt{1 - r^2 / a^2}, \quad r \le a

    Parameters
    ----------
    radius : float
        a, of the support, in metres. The paper takes twice the grid's spacing.
    gamma : float, default 10.4
        The taper, from 0 to 500. A larger one narrows the blob and widens its spectrum.
    order : float, default 2
        m, at least 0. The larger it is, the more smoothly the blob meets zero at its edge.

    Raises
    ------
    InputError
        If a value is out of its range.

    Examples
    --------
    >>> blob = oat.KaiserBessel(0.28e-3)
    >>> blob.profile([0, 0.14e-3, 0.28e-3]).round(3)
    array([1.   , 0.194, 0.   ])
    """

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
        """The spherical voxel: the blob with m = 0 and gamma = 0.

        Parameters
        ----------
        radius : float
            In metres.

        Returns
        -------
        KaiserBessel
            1 inside the radius, and 0 outside.
        """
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
    """Any other radial function.

    Parameters
    ----------
    function : callable
        Maps an array of distances from 0 to ``radius``, in metres, to as many values.
    radius : float
        Of the support, in metres.

    Raises
    ------
    InputError
        If the radius is not positive, or the function does not give one finite value per distance.

    Examples
    --------
    >>> cone = oat.RadialProfile(lambda distance: 1 - distance / 2e-3, radius=2e-3)
    >>> cone.profile([0, 1e-3, 3e-3])
    array([1. , 0.5, 0. ])
    """

    function: Callable[[NDArray[np.float64]], ArrayLike]
    radius: float

    def __post_init__(self) -> None:
        checks.assign(self, radius=checks.positive("the profile's radius", self.radius))
        distances = np.linspace(0, self.radius, 33)
        if checks.frozen_array("the profile", self.function(distances)).shape != distances.shape:
            raise InputError("the profile's function must return one value per distance")

    @classmethod
    def gaussian(cls, fwhm: float) -> Self:
        """A Gaussian of height 1, cut off at five standard deviations.

        Parameters
        ----------
        fwhm : float
            Its full width at half maximum, in metres.

        Returns
        -------
        RadialProfile
            The Gaussian.

        Raises
        ------
        InputError
            If the width is not positive.
        """
        sigma = checks.positive("the Gaussian's width", fwhm) / FWHM_PER_SIGMA
        return cls(partial(_gaussian, sigma), 5 * sigma)

    def profile(self, distance: ArrayLike) -> NDArray[np.float64]:
        distance = np.abs(np.asarray(distance, dtype=np.float64))
        return np.where(distance <= self.radius, self.function(np.minimum(distance, self.radius)), 0.0)


def _gaussian(sigma: float, distance: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.exp(-((distance / sigma) ** 2) / 2)


@dataclass(frozen=True)
class Trilinear:
    r"""The tent that interpolates linearly between the points of a simple cubic grid.

    .. math:: \psi(x, y, z) = \prod_{s \in \{x, y, z\}} \max(0, 1 - |s| / \Delta)

    Parameters
    ----------
    spacing : float
        The grid's spacing, in metres.

    Raises
    ------
    InputError
        If the spacing is not positive.
    """

    spacing: float

    def __post_init__(self) -> None:
        checks.assign(self, spacing=checks.positive("the spacing", self.spacing))

    @property
    def radius(self) -> float:
        """The distance from the centre to a corner of the support."""
        return math.sqrt(3) * self.spacing

    def values(self, offsets: ArrayLike) -> NDArray[np.float64]:
        """The value at offsets from the centre.

        Parameters
        ----------
        offsets : array_like, shape (..., 3)
            In metres.

        Returns
        -------
        ndarray, shape (...)
            From 0 to 1.
        """
        return np.maximum(1 - np.abs(np.asarray(offsets, dtype=np.float64)) / self.spacing, 0).prod(axis=-1)

    def transform(self, wavevector: ArrayLike) -> NDArray[np.float64]:
        """The 3D Fourier transform: a product of three squared sincs.

        Parameters
        ----------
        wavevector : array_like, shape (..., 3)
            In radians per metre.

        Returns
        -------
        ndarray, shape (...)
            In cubic metres.
        """
        cycles = np.asarray(wavevector, dtype=np.float64) * self.spacing / (2 * np.pi)
        return self.spacing**3 * (np.sinc(cycles) ** 2).prod(axis=-1)


Basis = RadialBasis | Trilinear
