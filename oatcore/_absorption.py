"""Absorption as a filter after any lossless model.

What is heard at a time t has travelled c t, wherever it came from. So each lossless sample is spread into a
pulse of its own, which makes one matrix ``[sample, sample]`` for all detectors.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy import fft

from oatcore._support import memory
from oatcore._support.arrays import Array, HoldsModules
from oatcore._support.threads import map_in_threads, one_blas_thread, thread_count
from oatcore.attenuation import Attenuation
from oatcore.eir import EIR
from oatcore.elements import FADE, SPARE, fading
from oatcore.errors import InputError
from oatcore.scanner import Scanner

# The matrix is banded, so it is kept as blocks of this many lossless samples.
_BLOCK = 128
# Of a block's norm or a filter's gain: the part that may be dropped.
_NEGLIGIBLE = 2e-4
_NO_POINTS = np.empty((0, 3))


class AbsorptionFilter(HoldsModules):
    """From the signals of ``lossless``, a scanner without absorption, to those of ``scanner``.

    ``points`` are spread over the volume. With a body, they say how much of each detector's path is in water.
    """

    def __init__(
        self,
        scanner: Scanner,
        points: NDArray = _NO_POINTS,
        xp: ModuleType = np,
        dtype: DTypeLike = np.float64,
    ) -> None:
        self.lossless = lossless = made_lossless(scanner)
        self.xp, self._dtype, rate = xp, np.dtype(dtype), scanner.sampling_rate
        spare = (lossless.samples - scanner.samples) // 2
        self._record = slice(spare, spare + scanner.samples)
        late = lossless.eir.delay if isinstance(lossless.eir, _EarlyEIR) else 0.0
        # Records are moved so that the same sample has crossed the same length of tissue in all.
        in_water = np.rint(_time_in_water(scanner, points) * rate).astype(np.intp)
        shifts = in_water.max() - in_water
        places = np.arange(scanner.detectors)[:, None], shifts[:, None] + np.arange(lossless.samples)
        self._places = (..., *map(xp.asarray, places)) if shifts.any() else None
        self._length = lossless.samples + int(shifts.max())
        times = lossless.start_time - late + (np.arange(self._length) - in_water.max()) / rate
        blocks = _blocks(scanner, np.maximum(times, 0) * (scanner.body or scanner).sound_speed)
        self._blocks = [(rows, columns, xp.asarray(block, dtype)) for rows, columns, block in blocks]
        self._fade = xp.asarray(fading(lossless.samples), dtype)

    def apply(self, signals: Array) -> Array:
        """For ``[..., detector, sample]``."""
        aligned = self._aligned(signals * self._fade)
        result = self.xp.zeros_like(aligned)

        def multiply(part: slice) -> None:
            for rows, columns, block in self._blocks:
                result[..., part, columns] += aligned[..., part, rows] @ block

        self._share_out(multiply, aligned.shape[-2])
        return result[self._places or ...][..., self._record]

    def adjoint(self, signals: Array) -> Array:
        padded = self.xp.zeros((*signals.shape[:-1], self.lossless.samples), self._dtype)
        padded[..., self._record] = signals
        aligned = self._aligned(padded)
        result = self.xp.empty_like(aligned)

        def multiply(part: slice) -> None:
            for rows, columns, block in self._blocks:
                result[..., part, rows] = aligned[..., part, columns] @ block.T

        self._share_out(multiply, aligned.shape[-2])
        return result[self._places or ...] * self._fade

    def _share_out(self, multiply: Callable[[slice], None], detectors: int) -> None:
        size = math.ceil(detectors / (thread_count() if self.xp is np else 1))
        with one_blas_thread():
            map_in_threads(multiply, [slice(first, first + size) for first in range(0, detectors, size)])

    def _aligned(self, signals: Array) -> Array:
        if self._places is None:
            return signals
        aligned = self.xp.zeros((*signals.shape[:-1], self._length), self._dtype)
        aligned[self._places] = signals
        return aligned


def made_lossless(scanner: Scanner) -> Scanner:
    """The scanner without absorption, with a record that holds all the sound that is spread into its own."""
    if (law := scanner.attenuation) is None:
        return scanner
    rate, farthest = scanner.sampling_rate, scanner.sound_speed * max(scanner.times[-1], 0)
    # Each frequency is moved by its group delay, over as long a path as it survives.
    frequencies = np.linspace(0, _passed(scanner), 257)
    exponent = law._exponent(frequencies)
    lengths = np.minimum(farthest, -math.log(_NEGLIGIBLE) / np.maximum(exponent.real[1:], 1e-12))
    spread = (np.abs(np.diff(exponent)) * lengths).max() / (2 * np.pi * frequencies[1])
    spare = math.ceil(spread * rate) + SPARE + FADE
    return replace(
        scanner,
        attenuation=None,
        eir=scanner.eir and _EarlyEIR(scanner.eir, law, (scanner.body or scanner).sound_speed, rate),
        start_time=scanner.start_time - spare / rate,
        samples=scanner.samples + 2 * spare,
    )


@dataclass(frozen=True)
class _EarlyEIR(EIR):
    """What must come before the matrix, to act as ``eir`` would after it.

    A projector is much faster with its EIR than without. But the matrix then takes the EIR's own spread in
    time for travel, and absorbs that too. This undoes it to first order, about the EIR's mean ``delay``.
    """

    eir: EIR
    law: Attenuation
    sound_speed: float
    sampling_rate: float

    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        gains, moments = self._gains_and_moments(frequency)
        return gains + self.sound_speed * self.law._exponent(frequency) * (moments - self.delay * gains)

    @property
    def reach(self) -> float:
        return self.eir.reach

    @cached_property
    def delay(self) -> float:
        gains, moments = self._gains_and_moments(np.linspace(0, self.sampling_rate / 2, 1024))
        return float(np.vdot(gains, moments).real / (np.vdot(gains, gains).real or 1))

    def _gains_and_moments(self, frequency: ArrayLike) -> tuple[NDArray, NDArray]:
        """The transforms of h(t) and of t h(t)."""
        gains, step = self.eir.spectrum(frequency), 1e-6 / (self.reach + 1 / self.sampling_rate)
        slopes = (gains - self.eir.spectrum(np.subtract(frequency, step))) / step
        # Just past the edge of a band, the difference is no slope.
        return gains, np.where(gains != 0, 1j * slopes / (2 * np.pi), 0)


def _passed(scanner: Scanner) -> float:
    """The highest frequency that the EIR lets into the record."""
    frequencies = np.linspace(0, scanner.sampling_rate / 2, 513)[1:]
    gains = np.abs(scanner._shared_eir.spectrum(frequencies))
    return float(frequencies[~(gains < _NEGLIGIBLE * gains.max())].max())


def _time_in_water(scanner: Scanner, points: NDArray) -> NDArray[np.float64]:
    """For each detector, its mean over those of the points that are in the body. Without one, all absorbs."""
    if (body := scanner.body) is None:
        return np.zeros(scanner.detectors)
    body.require_outside(ends := scanner.positions)
    inside = points[body.contains(points)]
    if not len(inside):
        raise InputError(
            f"the absorption applies inside the body, {body}, but the volume lies outside it: check the "
            "body and the extent, or leave the attenuation out"
        )
    paths = (np.linalg.norm(ends - point, axis=1) - body.chords(point, ends) for point in inside)
    return sum(paths, np.zeros(len(ends))) / len(inside) / scanner.sound_speed


def _blocks(scanner: Scanner, lengths: NDArray) -> list[tuple[slice, slice, NDArray[np.float64]]]:
    """The matrix, whose row i is what is left of an impulse at sample i that has crossed ``lengths[i]``."""
    assert scanner.attenuation is not None
    count, passed = len(lengths), _passed(scanner)
    memory.require(12.0 * count * (count + 16 * _BLOCK), f"absorption over a record of {count:,} samples")
    period = 2 * fft.next_fast_len(count, real=True)
    frequencies = fft.rfftfreq(period, 1 / scanner.sampling_rate)
    # Where the EIR passes nothing the gain may fall gently to zero, which keeps the pulses short.
    beyond = (frequencies - passed).clip(0) / max(frequencies[-1] - passed, frequencies[1])
    blocks = []
    for first in range(0, count, _BLOCK):
        rows = slice(first, min(first + _BLOCK, count))
        spectra = scanner.attenuation.spectrum(frequencies, lengths[rows, None])
        pulses = fft.irfft(spectra * np.cos(np.pi / 2 * beyond) ** 2)
        block = np.take_along_axis(pulses, np.arange(count) - np.arange(count)[rows, None], axis=1)
        energy = (block**2).sum(axis=0)
        begin, spare = (
            int(np.cumsum(way).searchsorted(_NEGLIGIBLE**2 * energy.sum())) for way in (energy, energy[::-1])
        )
        blocks.append((rows, slice(begin, count - spare), block[:, begin : count - spare].copy()))
    return blocks
