"""The EIRs that a simulation can be given by name."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore.eir import EIR, ButterworthEIR, GaussianEIR
from oatcore.errors import InputError
from oatcore.io import read_eir
from oatcore.studies._downloads import PROTEUS

NAMES = ("gaussian", "butterworth:1", "butterworth:2", "proteus")

# As measured: the sampling rate, and the middle of the band between the -6 dB points.
_PROTEUS_RATE, _PROTEUS_CENTRE = 250e6, 2.345e6


def named(name: str, centre: float, width: float) -> EIR:
    """One of ``NAMES``, with this band."""
    if name == "gaussian":
        return GaussianEIR(centre, width)
    if name == "proteus":
        return _Proteus(centre)
    return ButterworthEIR(centre - width / 2, centre + width / 2, int(name[-1]))


def from_file(path: str, rate: float | None, zero: float | str | None) -> EIR:
    if not Path(path).expanduser().is_file():
        raise InputError(f"eir must be a file or one of {', '.join(NAMES)}, and there is no file {path!r}")
    return read_eir(path, sampling_rate=rate, time_zero=zero)


def fingerprint(eir: EIR, sampling_rate: float) -> str:
    """Changes with the response, and not with its name or its file's."""
    gains = eir.spectrum(np.linspace(0, sampling_rate / 2, 257)).astype(np.complex64)
    return hashlib.sha256(gains.tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class WithDC(EIR):
    """An EIR plus as much of a low-pass ``bump`` as gives it this gain at zero frequency."""

    eir: EIR
    gain: float
    bump: EIR

    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        amount = (self.gain - self.eir.spectrum(0.0)) / self.bump.spectrum(0.0)
        return self.eir.spectrum(frequency) + amount * self.bump.spectrum(frequency)

    @property
    def reach(self) -> float:
        return max(self.eir.reach, self.bump.reach)


@dataclass(frozen=True)
class _Proteus(EIR):
    """A measured response, with time scaled to put its band about ``centre``.

    Its file is read only when it is needed, so that stored results open without it.
    """

    centre: float

    @cached_property
    def _measured(self) -> EIR:
        rate = _PROTEUS_RATE * self.centre / _PROTEUS_CENTRE
        return read_eir(PROTEUS.verified_path(), sampling_rate=rate, time_zero="peak")

    def spectrum(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        return self._measured.spectrum(frequency)

    @property
    def reach(self) -> float:
        return self._measured.reach
