"""The signal that one point sends, which decides how fine a histogram must be."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.projectors._pipeline.filter import Spectrum
from oatcore.scanner import Scanner


@dataclass(frozen=True, eq=False)
class Pulse:
    spectrum: Spectrum
    """At one metre, without the delay or the EIR: one row for all detectors, or a row each."""
    reach: float
    """In seconds, to either side of the arrival."""
    cycles: NDArray[np.float64]
    """Frequencies up to half the sampling rate, per sample."""
    power: NDArray[np.float64]
    """The share of the recorded power at each."""
    is_shared: bool
    """Whether all detectors hear the same."""

    @classmethod
    def heard_by(cls, scanner: Scanner, spectrum: Spectrum, reach: float) -> Self:
        # The frequencies are densest near zero, where all of a wide pulse's power lies.
        root = (np.arange(384) + 0.5) / 384
        cycles = root**2 / 2
        frequency = cycles * scanner.sampling_rate
        gains = np.abs(spectrum(frequency) * scanner._shared_eir.spectrum(frequency))
        if not np.isfinite(gains).all():
            raise InputError(
                "the spectrum of the EIR or the basis is not finite below half the sampling rate"
            )
        if not gains.any():
            raise InputError("the EIR passes nothing below half the sampling rate; check both their units")
        power = root * (np.atleast_2d(gains / gains.max()) ** 2).sum(axis=0)
        return cls(spectrum, reach, cycles, power / power.sum(), gains.ndim == 1)
