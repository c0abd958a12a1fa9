"""The step from a detector's histogram over distance to its record: one filter, then decimation."""

import math
from collections.abc import Callable
from types import ModuleType

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from oatcore._support import memory
from oatcore._support.arrays import Array, HoldsModules
from oatcore.projectors._pipeline.geometry import Windows
from oatcore.scanner import Scanner

Spectrum = Callable[[NDArray[np.float64]], NDArray[np.complex128]]

# The part of the filter's norm that may be cut from each end.
_NEGLIGIBLE = 2e-5


class Filter(HoldsModules):
    """Takes histograms ``[detector, bin, lane]`` to records ``[detector, sample, lane]``.

    There are ``oversampling`` bins a sample. ``spectrum`` gives, up to half the sampling rate, the response
    to a 1 in a bin: one row for all detectors or a row each. The EIR is applied on top. Nothing wraps round.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        reach: float,
        scanner: Scanner,
        windows: Windows,
        oversampling: int,
        dtype: np.dtype,
        xp: ModuleType = np,
    ) -> None:
        self.samples, self.length, self.oversampling = scanner.samples, windows.length, oversampling
        self.bins = windows.length * oversampling
        self.xp, self.fft = xp, fft if xp is np else xp.fft
        taps, first_lag = _design(spectrum, reach, scanner, windows, oversampling)
        self.taps = np.ascontiguousarray(taps, dtype)
        # Tap m joins bin b to sample k where m = (k - origin) * oversampling - b.
        self.origins = xp.asarray(windows.first + first_lag)
        phases = np.pad(self.taps, ((0, 0), (oversampling - 1, 1))).reshape(len(taps), -1, oversampling)
        self.period = fft.next_fast_len(self.length + phases.shape[1], real=True)
        self.phase_spectra = xp.asarray(fft.rfft(phases[:, :, ::-1], self.period, axis=1)[..., None])

    def forward(self, histograms: Array, slab: slice) -> Array:
        count, _, width = histograms.shape
        phases = histograms.reshape(count, self.length, self.oversampling, width)
        spectra = self.fft.rfft(phases, self.period, axis=1) * rows_of(self.phase_spectra, slab)
        filtered = self.fft.irfft(spectra.sum(axis=2), self.period, axis=1)
        return self._shifted(filtered, -self.origins[slab], self.samples)

    def adjoint(self, records: Array, slab: slice) -> Array:
        count, _, width = records.shape
        spectra = self.fft.rfft(self._shifted(records, self.origins[slab], self.period), axis=1)
        phases = self.fft.irfft(
            spectra[:, :, None] * rows_of(self.phase_spectra, slab).conj(), self.period, axis=1
        )
        return self.xp.ascontiguousarray(phases[:, : self.length]).reshape(count, self.bins, width)

    def _shifted(self, values: Array, shifts: Array, length: int) -> Array:
        """``values[detector, i + shifts[detector]]`` for i up to ``length``, and zero where there is none."""
        wanted = self.xp.arange(length) + shifts[:, None]
        held = wanted.clip(0, values.shape[1] - 1)
        return values[self.xp.arange(len(values))[:, None], held] * (held == wanted)[:, :, None]


def rows_of(values: Array, slab: slice) -> Array:
    """A slab's rows, or the one row that all detectors share."""
    return values if len(values) == 1 else values[slab]


def _design(
    spectrum: Spectrum, reach: float, scanner: Scanner, windows: Windows, oversampling: int
) -> tuple[NDArray[np.float64], int]:
    """The taps ``[row, tap]``, and the lag of the first in whole samples."""
    reach += scanner._shared_eir.reach
    # A spectrum cut off at half the sampling rate rings for ever, so the lags need a limit.
    limit = scanner.samples + windows.length + math.ceil(reach * scanner.sampling_rate)
    memory.require(
        100 * limit * oversampling, f"a filter of {limit:.3g} samples, for the record, volume and EIR,"
    )
    period = 2 * fft.next_fast_len(2 * limit, real=True)
    frequencies = fft.rfftfreq(period, 1 / scanner.sampling_rate)
    gains = np.atleast_2d(spectrum(frequencies)) * scanner._shared_eir.spectrum(frequencies)
    if oversampling > 1:
        gains[:, -1] /= 2  # The longer transform counts this frequency twice.
    response = fft.irfft(gains, period * oversampling) * (oversampling * scanner.sampling_rate)
    response = response[:, np.arange(-limit * oversampling, limit * oversampling)]
    energy = (response**2).sum(axis=0).reshape(-1, oversampling).sum(axis=1)
    negligible = _NEGLIGIBLE**2 * energy.sum()
    begin = int(np.searchsorted(np.cumsum(energy), negligible)) - limit
    end = limit - int(np.searchsorted(np.cumsum(energy[::-1]), negligible))
    # Lags that join no bin to a recorded sample are not needed either.
    begin = min(max(begin, -int(windows.first.max()) - windows.length), end - 1)
    end = max(min(end, scanner.samples - int(windows.first.min())), begin + 1)
    return response[:, (begin + limit) * oversampling : (end + limit) * oversampling], begin
