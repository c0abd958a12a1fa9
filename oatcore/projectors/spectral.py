"""The paper's frequency-domain form of a model."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support.arrays import Array, to_host
from oatcore.projectors.base import Projector

__all__ = ["SpectralProjector"]


class SpectralProjector(Projector):
    """Another projector followed by the DFT of each record, scaled to be unitary.

    Its data are complex, ``[detector, frequency]`` at ``frequencies``, and ``transform`` makes them from
    signals. As the DFT keeps lengths, a solver finds the same image in either domain. Coefficients are real,
    so ``backproject`` returns the real part of ``H.H @ u``.

    Parameters
    ----------
    projector : Projector
        The model in the time domain.
    """

    _takes_any_scanner = True

    def __init__(self, projector: Projector) -> None:
        super().__init__(projector.scanner, projector.grid, projector.basis, projector.dtype)
        self._wrap(projector)
        self.dtype = np.result_type(projector.dtype, np.complex64)

    @property
    def frequencies(self) -> NDArray[np.floating]:
        """In hertz, in the DFT's order."""
        return np.fft.fftfreq(self.scanner.samples, 1 / self.scanner.sampling_rate)

    def transform(self, signals: ArrayLike) -> Array:
        """The spectra of signals ``[..., sample]``, with time counted from the start of the record.

        Parameters
        ----------
        signals : array_like, shape (..., samples)
            In any unit.

        Returns
        -------
        ndarray, shape (..., samples)
            Complex, at `frequencies`.
        """
        return self._dft("fft", signals)

    def project(self, coefficients: ArrayLike) -> Array:
        return self.transform(self._inner.project(coefficients))

    def backproject(self, signals: ArrayLike) -> Array:
        return self._inner.backproject(self._dft("ifft", signals).real)

    def normal(self, coefficients: ArrayLike) -> Array:
        return self._inner.normal(coefficients)

    def _dft(self, direction: str, values: ArrayLike) -> Array:
        xp, array = (self.xp, values) if isinstance(values, self.xp.ndarray) else (np, to_host(values))
        if array.shape[-1] == 1:
            # The transform is the value itself, and cuFFT is not asked for so short a one.
            return array.astype(np.result_type(array.dtype, np.complex64))
        return getattr(xp.fft, direction)(array, norm="ortho")

    def _rmatmat(self, columns: NDArray) -> NDArray:
        return super()._rmatmat(columns) + 1j * super()._rmatmat(-1j * columns)
