"""Detectors that differ in gain, delay and EIR, as a filter after detectors that are all alike."""

import math
from dataclasses import replace
from types import ModuleType

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import fft

from oatcore._support import memory
from oatcore._support.arrays import Array
from oatcore.scanner import Scanner

__all__ = ["ElementFilter", "made_alike"]

# A delay between samples rings, so the longer record has some samples to spare and then fades out.
SPARE, FADE = 16, 16


class ElementFilter:
    """From the signals of ``alike``, the scanner without its differences, to those of ``scanner``.

    The record of ``alike`` is longer, since a delay or an EIR brings in sound from outside the record.

    Parameters
    ----------
    scanner : Scanner
        With any of ``gains``, ``delays`` and ``eirs``.
    xp : module, default numpy
        The module of the arrays to be filtered.
    dtype : dtype, default float64
        Their type.
    """

    def __init__(self, scanner: Scanner, xp: ModuleType = np, dtype: DTypeLike = np.float64) -> None:
        transforms = fft if xp is np else xp.fft
        self._forward, self._inverse, self._dtype = transforms.rfft, transforms.irfft, np.dtype(dtype)
        self.alike, self._record = made_alike(scanner), scanner.samples
        self._only_gains = scanner.delays is None and scanner.eirs is None
        length = self.alike.samples
        if self._only_gains:
            self._gains = xp.asarray(scanner.responses([0.0]).real, dtype=dtype)
            return
        memory.require(32 * scanner.detectors * length, "the detectors' delays and EIRs")
        frequencies = fft.rfftfreq(length, 1 / scanner.sampling_rate)
        # The first sample of the record is brought to the start of the longer one.
        shift = np.exp(2j * np.pi * frequencies * (scanner.start_time - self.alike.start_time))
        gains = scanner.responses(frequencies) * shift
        # A real signal's spectrum is real at zero and at the Nyquist frequency. NumPy ignores an imaginary
        # part there, but cuFFT does not promise to.
        gains.imag[:, [0, -1] if length % 2 == 0 else 0] = 0
        self._gains = xp.asarray(gains, np.result_type(dtype, np.complex64))
        self._fade = xp.asarray(fading(length), dtype=dtype)

    def apply(self, signals: Array) -> Array:
        """Give each detector its own gain, delay and EIR.

        Parameters
        ----------
        signals : ndarray, shape (..., detectors, alike.samples)
            What ``alike`` records.

        Returns
        -------
        ndarray, shape (..., detectors, scanner.samples)
            What the scanner records.
        """
        if self._only_gains:
            return signals * self._gains
        return self._filtered(signals * self._fade, self._gains)[..., : self._record]

    def adjoint(self, signals: Array) -> Array:
        """The exact adjoint of ``apply``.

        Parameters
        ----------
        signals : ndarray, shape (..., detectors, scanner.samples)
            On the scanner's record.

        Returns
        -------
        ndarray, shape (..., detectors, alike.samples)
            On the longer record.
        """
        if self._only_gains:
            return signals * self._gains
        return self._filtered(signals, self._gains.conj()) * self._fade

    def _filtered(self, signals: Array, gains: Array) -> Array:
        length = self.alike.samples
        return self._inverse(self._forward(signals, length) * gains, length).astype(self._dtype, copy=False)


def fading(length: int) -> NDArray[np.float64]:
    """Ones that fade in and out over ``FADE`` samples."""
    inside = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    return np.sin(np.pi / 2 * np.minimum(inside / FADE, 1)) ** 2


def made_alike(scanner: Scanner) -> Scanner:
    """The scanner without its gains, delays and EIRs per detector, and with a record that makes up for them.

    Parameters
    ----------
    scanner : Scanner
        Any scanner.

    Returns
    -------
    Scanner
        One whose record holds all the sound that reaches the record of ``scanner``.
    """
    if not scanner.detectors_differ:
        return scanner
    alike = replace(scanner, gains=None, delays=None, eirs=None)
    if scanner.delays is None and scanner.eirs is None:
        return alike
    delays = np.zeros(1) if scanner.delays is None else scanner.delays
    reach, rate = max((eir.reach for eir in scanner.eirs or ()), default=0.0), scanner.sampling_rate
    before, after = (math.ceil((reach + way) * rate) + SPARE + FADE for way in (delays.max(), -delays.min()))
    samples = fft.next_fast_len(before + scanner.samples + after, real=True)
    return replace(alike, start_time=scanner.start_time - before / rate, samples=samples)
