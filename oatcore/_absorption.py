"""Absorption as a filter after any lossless model.

What is heard at a time t has travelled c t, wherever it came from. So each sample of the lossless pressure is
spread into a pulse of its own, which makes one matrix ``[sample, sample]`` for all detectors.
"""

import math
from dataclasses import replace
from types import ModuleType

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import fft

from oatcore._support import memory
from oatcore._support.arrays import Array, HoldsModules
from oatcore.errors import InputError
from oatcore.scanner import Scanner

# The matrix is banded, so it is kept as blocks of this many lossless samples.
_BLOCK = 128
# The part of a block's norm that may be cut from each end.
_NEGLIGIBLE = 1e-4
# Absorption spreads sound into the record from outside, so the lossless record has samples to spare.
_SPARE, _FADE = 16, 16
_NO_POINTS = np.empty((0, 3))


class AbsorptionFilter(HoldsModules):
    """From the signals of ``lossless``, the scanner without absorption or an EIR, to those of ``scanner``.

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
        self.xp, self._dtype, self._samples = xp, np.dtype(dtype), scanner.samples
        rate, body = scanner.sampling_rate, scanner.body
        self._before = round((scanner.start_time - lossless.start_time) * rate)
        # Records are moved so that the same sample has crossed the same length of tissue in all.
        in_water = np.rint(_time_in_water(scanner, points) * rate).astype(np.intp)
        shifts = in_water.max() - in_water
        self._places = xp.asarray(shifts[:, None] + np.arange(lossless.samples)) if shifts.any() else None
        times = lossless.start_time + (np.arange(lossless.samples + shifts.max()) - in_water.max()) / rate
        lengths = np.maximum(times, 0) * (body or scanner).sound_speed
        self._length = len(lengths)
        self._blocks = [
            (rows, columns, xp.asarray(block, dtype)) for rows, columns, block in _blocks(scanner, lengths)
        ]
        inside = np.minimum(np.arange(lossless.samples), np.arange(lossless.samples)[::-1]) + 0.5
        self._fade = xp.asarray(np.sin(np.pi / 2 * np.minimum(inside / _FADE, 1)) ** 2, dtype=dtype)

    def apply(self, signals: Array) -> Array:
        """For ``[..., detector, sample]``."""
        aligned = self._aligned(signals * self._fade)
        result = self.xp.zeros_like(aligned)
        for rows, columns, block in self._blocks:
            result[..., columns] += aligned[..., rows] @ block
        return self._unaligned(result)[..., self._before : self._before + self._samples]

    def adjoint(self, signals: Array) -> Array:
        padded = self.xp.zeros((*signals.shape[:-1], self.lossless.samples), self._dtype)
        padded[..., self._before : self._before + self._samples] = signals
        aligned = self._aligned(padded)
        result = self.xp.empty_like(aligned)
        for rows, columns, block in self._blocks:
            result[..., rows] = aligned[..., columns] @ block.T
        return self._unaligned(result) * self._fade

    def _aligned(self, signals: Array) -> Array:
        if self._places is None:
            return signals
        aligned = self.xp.zeros((*signals.shape[:-1], self._length), self._dtype)
        aligned[..., self.xp.arange(len(self._places))[:, None], self._places] = signals
        return aligned

    def _unaligned(self, aligned: Array) -> Array:
        if self._places is None:
            return aligned
        return aligned[..., self.xp.arange(len(self._places))[:, None], self._places]


def made_lossless(scanner: Scanner) -> Scanner:
    """The scanner without absorption or an EIR, with a record that holds all that reaches its own."""
    if scanner.attenuation is None:
        return scanner
    rate, farthest = scanner.sampling_rate, scanner.sound_speed * max(scanner.times[-1], 0)
    # Dispersion moves each frequency by its group delay. Those that are all but lost do not count.
    frequencies = np.linspace(0, rate / 2, 257)
    exponent = scanner.attenuation._exponent(frequencies)
    lengths = np.minimum(farthest, -math.log(_NEGLIGIBLE) / np.maximum(exponent.real[1:], 1e-12))
    spread = (np.abs(np.diff(exponent)) * lengths).max() / (2 * np.pi * frequencies[1])
    spare = math.ceil((spread + (scanner.eir.reach if scanner.eir else 0)) * rate) + _SPARE + _FADE
    start, samples = scanner.start_time - spare / rate, scanner.samples + 2 * spare
    return replace(scanner, attenuation=None, eir=None, start_time=start, samples=samples)


def _time_in_water(scanner: Scanner, points: NDArray) -> NDArray[np.float64]:
    """For each detector, its mean over those of the points that are in the body. Without one, all absorbs."""
    if (body := scanner.body) is None:
        return np.zeros(scanner.detectors)
    body.require_outside(scanner.positions)
    inside = points[body.contains(points)]
    if not len(inside):
        raise InputError(
            f"the absorption applies inside the body, {body}, but the volume lies outside it: check the "
            "body and the extent, or leave the attenuation out"
        )
    outside = (
        np.linalg.norm(scanner.positions - p, axis=1) - body.chords(p, scanner.positions) for p in inside
    )
    return sum(outside, np.zeros(scanner.detectors)) / len(inside) / scanner.sound_speed


def _blocks(scanner: Scanner, lengths: NDArray) -> list[tuple[slice, slice, NDArray[np.float64]]]:
    """The matrix, whose row i is the EIR's response to an impulse at sample i that has crossed lengths[i]."""
    assert scanner.attenuation is not None
    count = len(lengths)
    memory.require(8.0 * count * (count + 16 * _BLOCK), f"absorption over a record of {count:,} samples")
    period = fft.next_fast_len(2 * count, real=True)
    frequencies = fft.rfftfreq(period, 1 / scanner.sampling_rate)
    electronics = scanner.eir.spectrum(frequencies) if scanner.eir else 1
    blocks = []
    for first in range(0, count, _BLOCK):
        rows = slice(first, min(first + _BLOCK, count))
        pulses = fft.irfft(
            scanner.attenuation.spectrum(frequencies, lengths[rows, None]) * electronics, period
        )
        block = np.take_along_axis(pulses, np.arange(count) - np.arange(count)[rows, None], axis=1)
        energy = (block**2).sum(axis=0)
        begin, spare = (
            np.cumsum(way).searchsorted(_NEGLIGIBLE**2 * energy.sum()) for way in (energy, energy[::-1])
        )
        columns = slice(int(begin), count - int(spare))
        blocks.append((rows, columns, block[:, columns].copy()))
    return blocks
