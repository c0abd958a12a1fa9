"""The model in which each point sends a pulse: binning by distance, then the pulse as a filter."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oatcore.basis import Basis, RadialBasis
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._pipeline.backend import Backend
from oatcore.projectors._pipeline.binned import BinnedProjector
from oatcore.projectors._pipeline.filter import Spectrum
from oatcore.projectors._pipeline.geometry import (
    half_sides,
    sample_distance,
    windows,
)
from oatcore.scanner import Scanner

# From the detectors' offsets and the frequencies, the spectrum at one metre and without the delay: one row
# for all detectors, or a row each.
Pulses = Callable[[NDArray[np.float64], NDArray[np.float64]], NDArray[np.complex128]]

# The relative error allowed to linear interpolation, for a point where it is worst. On average it is half.
_INTERPOLATION_ERROR = 1e-3


class PulseProjector(BinnedProjector):
    """Every point sends a detector the same pulse, delayed and weakened by its distance."""

    def __init__(
        self,
        scanner: Scanner,
        grid: Grid,
        basis: Basis,
        pulses: Pulses,
        dtype: DTypeLike,
        backend: Backend,
        symmetry: bool,
    ) -> None:
        super().__init__(scanner, grid, basis, dtype, backend, symmetry)
        offsets = self._folding.offsets
        pulse = partial(pulses, offsets)
        oversampling = _oversampling(pulse, scanner)
        bin_width = sample_distance(scanner) / oversampling
        heard = windows(scanner, offsets, half_sides(self.grid))
        radii = np.linalg.norm(offsets, axis=1)
        detectors = (np.column_stack([offsets, radii, radii - heard.start]) / bin_width).astype(self.dtype)

        def spectrum(frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
            # Linear interpolation blurs by sinc squared, and the kernels measure distance in bins.
            return pulse(frequency) / np.sinc(frequency * bin_width / scanner.sound_speed) ** 2 / bin_width

        reach = self.basis.radius / scanner.sound_speed
        self._assemble(
            backend.distance_binning(
                self._folding.closure(self.grid), self.grid.cell_size / 2 / bin_width, detectors
            ),
            backend.filter(spectrum, reach, scanner, heard, oversampling, self.dtype, self.xp),
        )


def radial_pulses(basis: RadialBasis, speed: float) -> Pulses:
    """A radial function sends the same pulse in every direction."""
    return lambda _, f: basis.pressure_spectrum(f, 1.0, speed) * np.exp(2j * np.pi * f / speed)


def _oversampling(pulse: Spectrum, scanner: Scanner) -> int:
    """Bins per sample. Interpolating at rate F adds an error of (f / n F)^2 for each whole n but 0."""
    cycles = np.linspace(0, 0.5, 257)
    frequency = cycles * scanner.sampling_rate
    power = np.abs(pulse(frequency) * (scanner.eir.spectrum(frequency) if scanner.eir else 1)) ** 2
    if not power.any():
        raise InputError("the EIR passes nothing below half the sampling rate; check both their units")
    error = np.pi**2 / 3 * math.sqrt((power * cycles**4).sum() / power.sum())
    return math.ceil(math.sqrt(error / _INTERPOLATION_ERROR))
