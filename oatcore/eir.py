"""Electrical impulse responses (EIRs): what the detector and its electronics do to the pressure."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from oatcore._support import checks
from oatcore.basis import FWHM_PER_SIGMA
from oatcore.errors import InputError

__all__ = ["EIR", "BandPass", "ButterworthEIR", "GaussianEIR", "SampledEIR"]


class EIR(ABC):
    """A linear, time-invariant filter. ``first * second`` is the two in series.

    A subclass gives its ``spectrum`` and its ``reach``.
    """

    @abstractmethod
    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """The filter's gain.

        Parameters
        ----------
        frequency : array_like
            In hertz, of any shape.

        Returns
        -------
        ndarray
            Complex, of that shape. A delay by t multiplies it by exp(-2j pi f t).
        """

    @property
    @abstractmethod
    def reach(self) -> float:
        """How many seconds before or after an impulse the response is still felt."""

    def apply(self, signals: ArrayLike, sampling_rate: float) -> NDArray[np.float64]:
        """Filter signals, taking them as zero outside their record.

        Parameters
        ----------
        signals : array_like, shape (..., samples)
            In any unit.
        sampling_rate : float
            In hertz.

        Returns
        -------
        ndarray
            The filtered signals, of the same shape and unit.
        """
        signals = np.asarray(signals, dtype=np.float64)
        samples = signals.shape[-1]
        length = fft.next_fast_len(samples + math.ceil(self.reach * sampling_rate) + 1, real=True)
        spectra = fft.rfft(signals, length)
        spectra *= self.spectrum(fft.rfftfreq(length, 1 / sampling_rate))
        return fft.irfft(spectra, length)[..., :samples]

    def __mul__(self, other: "EIR") -> "EIR":
        return _Series(self, other) if isinstance(other, EIR) else NotImplemented


@dataclass(frozen=True)
class GaussianEIR(EIR):
    r"""A response of zero phase, with a Gaussian band.

    .. math:: \tilde h(f) = 2^{-4 (f - f_0)^2 / w^2} + 2^{-4 (f + f_0)^2 / w^2}

    Parameters
    ----------
    centre : float, default 3e6
        f_0, in hertz.
    width : float, default 3e6
        w, each Gaussian's full width at -6 dB, in hertz.

    Raises
    ------
    InputError
        If the centre is negative, or the width is not positive.

    Examples
    --------
    >>> abs(oat.GaussianEIR().spectrum([0, 3e6, 4.5e6])).round(3)
    array([0.125, 1.   , 0.5  ])
    """

    centre: float = 3e6
    width: float = 3e6

    def __post_init__(self) -> None:
        checks.assign(
            self,
            centre=checks.non_negative("the EIR's centre frequency", self.centre),
            width=checks.positive("the EIR's width", self.width),
        )

    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        f = np.asarray(frequency, dtype=np.float64)
        above, below = (f - self.centre) / self.width, (f + self.centre) / self.width
        return (np.exp2(-4 * above**2) + np.exp2(-4 * below**2)).astype(np.complex128)

    @property
    def reach(self) -> float:
        return 6 * FWHM_PER_SIGMA / (2 * np.pi * self.width)


@dataclass(frozen=True, eq=False)
class SampledEIR(EIR):
    """A response given by its samples in time, such as a measured one.

    Parameters
    ----------
    values : array_like, shape (samples,)
        In any unit.
    sampling_rate : float
        Of these samples, in hertz. It need not be the scanner's.
    time_zero : float, default 0
        The index of the impulse, which may be fractional.
    normalise : bool, default True
        Scale it to a largest gain of 1, so that neither its unit nor its rate changes an image. Otherwise
        the samples are the taps of a digital filter at ``sampling_rate``.

    Raises
    ------
    InputError
        If the samples are not one list of finite numbers, or are all zero.
    """

    values: NDArray[np.float64]
    sampling_rate: float
    time_zero: float = 0.0
    normalise: bool = True

    def __post_init__(self) -> None:
        values = checks.frozen_array("the EIR", self.values)
        if values.ndim != 1 or not values.size:
            raise InputError(f"the EIR must be one list of samples, but has shape {values.shape}")
        if not values.any():
            raise InputError("the EIR is zero everywhere")
        checks.assign(
            self,
            values=values,
            sampling_rate=checks.positive("the EIR's sampling rate", self.sampling_rate),
            time_zero=checks.finite("the EIR's time zero", self.time_zero),
        )

    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        cycles = np.asarray(frequency, dtype=np.float64) / self.sampling_rate
        total = np.polynomial.polynomial.polyval(np.exp(-2j * np.pi * cycles), self.values)
        total = total * np.exp(2j * np.pi * cycles * self.time_zero) / self._gain
        return np.where(np.abs(cycles) <= 0.5 + 1e-9, total, 0)

    @property
    def reach(self) -> float:
        return float(np.abs(np.flatnonzero(self.values) - self.time_zero).max() + 1) / self.sampling_rate

    @cached_property
    def _gain(self) -> float:
        if not self.normalise:
            return 1.0
        return float(np.abs(fft.rfft(self.values, max(64 * self.values.size, 4096))).max())


@dataclass(frozen=True)
class BandPass(EIR):
    r"""A digital band-pass of zero phase, for preparing data.

    .. math:: \tilde h(f) = \frac{f^4}{f^4 + f_1^4} \, \frac{1}{1 + (f / f_2)^8}

    Parameters
    ----------
    low, high : float
        f_1 and f_2, the edges at -6 dB, in hertz. ``low=0`` gives a low-pass.

    Raises
    ------
    InputError
        If the band is empty, or runs backwards.
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        checks.assign(
            self,
            low=checks.non_negative("the band's low edge", self.low),
            high=checks.positive("the band's high edge", self.high),
        )
        _require_band(self.low, self.high)

    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        f = np.asarray(frequency, dtype=np.float64)
        gain = 1 / (1 + (f / self.high) ** 8)
        if self.low:
            gain = gain * f**4 / (f**4 + self.low**4)
        return np.asarray(gain, dtype=np.complex128)

    @property
    def reach(self) -> float:
        # Each edge's slowest pole has decayed by e^-10 by then.
        return max(4.2 / self.high, 2.3 / self.low if self.low else 0.0)


@dataclass(frozen=True)
class ButterworthEIR(EIR):
    r"""A causal, analogue band-pass. Order 1 is a damped resonator.

    .. math:: |\tilde h(f)|^{-2} = 1 + 3 \left[ \frac{f^2 - f_1 f_2}{f \, (f_2 - f_1)} \right]^{2n}

    Parameters
    ----------
    low, high : float, default 1.5e6 and 4.5e6
        f_1 and f_2, the edges at -6 dB, in hertz.
    order : int, default 1
        n. Far from the band, the gain falls by 6 n dB per octave.

    Raises
    ------
    InputError
        If an edge is not positive, or the band is empty.
    """

    low: float = 1.5e6
    high: float = 4.5e6
    order: int = 1

    def __post_init__(self) -> None:
        checks.assign(
            self,
            low=checks.positive("the band's low edge", self.low),
            high=checks.positive("the band's high edge", self.high),
            order=checks.count("the filter's order", self.order),
        )
        _require_band(self.low, self.high)

    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        s, poles = 1j * np.asarray(frequency, dtype=np.float64)[..., None], self._low_pass_poles
        sections = abs(poles) * s / (s**2 - poles * s + self.low * self.high)
        return np.asarray(np.prod(sections, axis=-1), dtype=np.complex128)

    @property
    def reach(self) -> float:
        # The slowest pole has decayed by e^-10 by then.
        poles = np.concatenate([np.roots([1, -pole, self.low * self.high]) for pole in self._low_pass_poles])
        return float(10 / (2 * np.pi * np.abs(poles.real).min()))

    @property
    def _low_pass_poles(self) -> NDArray[np.complex128]:
        """In hertz, on a circle whose radius is the band's width at -3 dB."""
        n = self.order
        turns = np.exp(0.5j * np.pi * (2 * np.arange(n) + n + 1) / n, dtype=np.complex128)
        return np.multiply((self.high - self.low) / 3 ** (0.5 / n), turns)


def _require_band(low: float, high: float) -> None:
    if low >= high:
        raise InputError(f"the band runs backwards or is empty: {low:g} to {high:g} Hz")


class _Ideal(EIR):
    """That of a detector which reports the pressure itself."""

    reach = 0.0

    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        return np.ones(np.shape(frequency), np.complex128)


@dataclass(frozen=True)
class _Series(EIR):
    first: EIR
    second: EIR

    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        return self.first.spectrum(frequency) * self.second.spectrum(frequency)

    @property
    def reach(self) -> float:
        return self.first.reach + self.second.reach
