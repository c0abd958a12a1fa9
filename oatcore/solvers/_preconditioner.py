"""An approximate inverse of A'A + beta P, from treating both as convolutions."""

from types import ModuleType

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from oatcore._support.arrays import Array
from oatcore.grids import Grid

# The width of the Gaussian window on the response, in grid spacings.
_WINDOW = 8.0
# No frequency is amplified more than the inverse of this, relative to the strongest.
_FLOOR = 1e-2


class Preconditioner:
    """Divides by a spectrum: that of A'A's windowed ``response`` to a ``point``, plus beta times P's.

    The points of a BCC or FCC grid sit in a simple cubic grid of half the step. Both kernels join only points
    of the lattice, and so does the inverse, so the empty sites stay empty.
    """

    def __init__(self, grid: Grid, point: int, response: NDArray, roughness: NDArray, xp: ModuleType) -> None:
        self._xp, self._fft, self._dtype = xp, fft if xp is np else xp.fft, response.dtype
        step = 2 if grid.lattice == "sc" else 1
        sites = (grid.half_steps - grid.half_steps[point]) // step
        # A flat axis is left out, which spares cuFFT transforms of length 1. A single point keeps one axis.
        sites = sites[:, np.flatnonzero(sites.any(axis=0)) if sites.any() else [0]]
        # A margin keeps opposite faces apart, and with an even period the lattice wraps onto itself.
        self._shape = tuple(2 * fft.next_fast_len(int(n + 6) // 2, real=True) for n in np.ptp(sites, axis=0))
        where = np.ravel_multi_index(tuple(sites.T), self._shape, mode="wrap")
        self._where = xp.asarray(where)

        distances = np.linalg.norm(sites, axis=1) * step * grid.cell_size / 2 / grid.spacing
        kernel = np.zeros(self._shape)
        kernel.ravel()[where] = response * np.exp(-((distances / _WINDOW) ** 2) / 2)
        data = np.maximum(fft.rfftn(kernel).real, 0)
        self._data = xp.asarray(data + _FLOOR * data.max(), dtype=self._dtype)

        kernel.ravel()[where] = roughness
        self._penalty = xp.asarray(np.maximum(fft.rfftn(kernel).real, 0), dtype=self._dtype)

    def __call__(self, residuals: Array, beta: float) -> Array:
        """For a batch ``[member, point]``."""
        gain = 1 / (self._data + beta * self._penalty)
        result = self._xp.empty_like(residuals)
        for member in range(len(residuals)):
            volume = self._xp.zeros(self._shape, self._dtype)
            volume.reshape(-1)[self._where] = residuals[member].astype(self._dtype)
            volume = self._fft.irfftn(
                self._fft.rfftn(volume) * gain, self._shape, axes=tuple(range(volume.ndim))
            )
            result[member] = volume.reshape(-1)[self._where]
        return result
