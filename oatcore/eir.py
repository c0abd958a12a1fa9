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


class EIR(ABC):
    """A linear, time-invariant filter. ``first * second`` is the two in series."""

    @abstractmethod
    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """The gain at frequencies in hertz."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """How many seconds before or after an impulse the response is still felt."""

    def apply(self, signals: ArrayLike, sampling_rate: float) -> NDArray[np.float64]:
        """Filter along the last axis, taking the signals as zero outside their record."""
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
    """Zero phase: Gaussians of height 1 at plus and minus ``centre``, each ``width`` wide at -6 dB."""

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
    """A response given by its samples, with time zero at the (possibly fractional) index ``time_zero``.

    It is scaled to a largest gain of 1, so that neither its unit nor its rate changes an image. With
    ``normalise=False`` the samples are instead the taps of a digital filter at ``sampling_rate``.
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
    """Zero phase, with Butterworth edges at -6 dB at ``low`` and ``high`` hertz. ``low=0`` is a low-pass."""

    low: float
    high: float

    def __post_init__(self) -> None:
        checks.assign(
            self,
            low=checks.non_negative("the band's low edge", self.low),
            high=checks.positive("the band's high edge", self.high),
        )
        if self.low >= self.high:
            raise InputError(f"the band runs backwards or is empty: {self.low:g} to {self.high:g} Hz")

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
class _Series(EIR):
    first: EIR
    second: EIR

    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        return self.first.spectrum(frequency) * self.second.spectrum(frequency)

    @property
    def reach(self) -> float:
        return self.first.reach + self.second.reach
