"""Absorption of sound by a power law of frequency."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from oatcore._support import checks
from oatcore.errors import InputError

__all__ = ["Attenuation"]

# From decibels per centimetre to nepers per metre.
_NEPERS = 100 * math.log(10) / 20
# In dB/cm at 1 MHz. Bone has about this much, and a value in another unit lies beyond.
_LARGEST_COEFFICIENT = 20.0


@dataclass(frozen=True)
class Attenuation:
    r"""Absorption that grows as a power of frequency, with the dispersion that causality demands.

    Give it to a `Scanner`. It then applies everywhere; or, if the scanner has a `Body`, inside that alone.
    Over a length L a wave of frequency f is multiplied by

    .. math::

        e^{-L \, \alpha(f) \, [1 + j D(f)]} ,

        D(f) = \tan\frac{\pi y}{2} \left[1 - (f_0 / f)^{y - 1}\right] ,

    where alpha is the loss A f^y in nepers per metre. So the stated sound speed is the phase speed at f_0.

    Parameters
    ----------
    coefficient : float
        A, in dB / cm / MHz^y, as tables give it. Soft tissue has about 0.5.
    power : float
        y, from 0 to 2. Soft tissue has 1 to 1.5, and water 2.
    reference_frequency : float, default 1e6
        f_0, in hertz. With a power above 1 it may be 0, as in k-Wave's simulations.

    Raises
    ------
    InputError
        If a value is out of its range.

    Examples
    --------
    >>> oat.Attenuation(0.5, 1.5).decibels([1e6, 4e6], 0.01)
    array([0.5, 4. ])
    """

    coefficient: float
    power: float
    reference_frequency: float = 1e6

    def __post_init__(self) -> None:
        checks.assign(
            self,
            coefficient=checks.non_negative("the attenuation's coefficient", self.coefficient),
            power=checks.finite("the attenuation's power", self.power),
            reference_frequency=checks.non_negative("the reference frequency", self.reference_frequency),
        )
        if self.coefficient > _LARGEST_COEFFICIENT:
            raise InputError(
                f"an attenuation of {self.coefficient:g} dB/cm at 1 MHz is beyond any tissue's, which is "
                "about 0.5: check its unit"
            )
        if not 0 <= self.power <= 2:
            raise InputError(f"the attenuation's power must be from 0 to 2, not {self.power:g}")
        if self.reference_frequency < 1e3 and (self.reference_frequency or self.power <= 1):
            raise InputError(
                f"the reference frequency is in hertz, and {self.reference_frequency:g} is too low: give at "
                "least 1e3, or 0 with a power above 1"
            )

    def __str__(self) -> str:
        reference = f"{self.reference_frequency / 1e6:g} MHz"
        return f"{self.coefficient:g} dB/cm/MHz^{self.power:g}, with the sound speed as at {reference}"

    def decibels(self, frequency: ArrayLike, length: ArrayLike) -> NDArray[np.float64]:
        """How much is lost.

        Parameters
        ----------
        frequency : array_like
            In hertz.
        length : array_like
            Of the path, in metres. It broadcasts against the frequency.

        Returns
        -------
        ndarray
            In decibels.
        """
        return self.coefficient * (np.abs(frequency) / 1e6) ** self.power * np.multiply(100, length)

    def spectrum(self, frequency: ArrayLike, length: ArrayLike) -> NDArray[np.complex128]:
        """What a path does to a wave, besides the delay at the stated sound speed.

        Parameters
        ----------
        frequency : array_like
            In hertz.
        length : array_like
            Of the path, in metres. It broadcasts against the frequency.

        Returns
        -------
        ndarray
            Complex gains. A delay by t would multiply them by exp(-2j pi f t).
        """
        return np.exp(-self._exponent(frequency) * np.asarray(length))

    def _exponent(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """Per metre."""
        f, excess = np.divide(frequency, 1e6), self.power - 1
        size = np.where(f == 0, 1, np.abs(f))
        if self.reference_frequency:
            # Written so, the formula also holds at a power of 1, where the tangent has its pole.
            logarithm = np.log(self.reference_frequency / 1e6 / size)
            slope = 2 / np.pi * np.cos(np.pi * excess / 2) / np.sinc(excess / 2)
            dispersion = slope * logarithm * special.exprel(excess * logarithm)
        else:
            dispersion = np.tan(np.pi * self.power / 2)
        return _NEPERS * self.coefficient * np.abs(f) ** self.power * (1 + 1j * np.sign(f) * dispersion)
