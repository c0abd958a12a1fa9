"""Projectors whose expansion functions have a signal in closed form."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oatcore.basis import Basis, RadialBasis, Trilinear
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._device import backend_for
from oatcore.projectors._pipeline.backend import Backend
from oatcore.projectors._pipeline.blob import PulseProjector, Pulses, radial_pulses
from oatcore.projectors._pipeline.gpu_memory import naming_a_spacing
from oatcore.projectors.trilinear import tent_of
from oatcore.scanner import Scanner

__all__ = ["AnalyticTrilinearProjector", "BlobProjector"]


class BlobProjector(PulseProjector):
    r"""The paper's Kaiser-Bessel model in the time domain, for any radial basis and point detectors.

    .. math:: u_q(t) = h^e(t) * \sum_n \alpha_n \, p(t, |r_q - r_n|)

    where p is ``basis.pressure``, less its frequencies above half the sampling rate. The coefficients are
    binned by distance, a point or a whole column at a time, and filtered once per detector. ``method`` says
    which was cheaper, and names both if it differs among the detectors. For one blob, either is within 1e-3
    of `DirectProjector`. Where signals cancel, as along a smooth rod, the error can be some per cent of them.

    Parameters
    ----------
    scanner : Scanner
        With point detectors that are all alike. If it has a `Body`, sound crosses that in straight rays.
    grid : Grid
        Where the blobs sit.
    basis : RadialBasis
        The expansion function, such as `KaiserBessel`.
    dtype : {float32, float64}, default float32
        Of the sums and the results.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to run. ``"auto"`` takes a GPU only if it is sound, large enough, and faster in a short trial.
    symmetry : bool, default True
        Whether detectors may share work where they are mirror images or quarter turns of each other, or in
        line along an axis.

    Raises
    ------
    InputError
        If the basis is not radial, a detector is inside the volume or absurdly far
        from it, the record cannot hear it, or the device cannot be used.

    Examples
    --------
    >>> grid = oat.Grid("bcc", 0.2e-3, (45, 45, 45))
    >>> H = oat.BlobProjector(oat.Scanner.sphere(4, 8), grid, oat.KaiserBessel(0.28e-3), device="cpu")
    >>> H.method, H.project(np.ones(grid.size)).shape
    ('columns', (32, 256))
    """

    def __init__(
        self,
        scanner: Scanner,
        grid: Grid,
        basis: RadialBasis,
        *,
        dtype: DTypeLike = np.float32,
        device: str = "auto",
        symmetry: bool = True,
    ) -> None:
        if not isinstance(basis, RadialBasis):
            raise InputError(f"a blob's basis must be radial, such as KaiserBessel, not {basis!r}")
        pulses = radial_pulses(basis)
        backend = _backend(device, scanner, grid, basis, pulses, dtype, symmetry)
        with naming_a_spacing(scanner, grid):
            super().__init__(scanner, grid, basis, pulses, dtype, backend, symmetry)


class AnalyticTrilinearProjector(PulseProjector):
    """Trilinear interpolation with each tent's far-field spectrum in place of quadrature.

    A detector is taken to see every tent from the direction in which it sees the grid's centre, so the volume
    must be small beside its distance.

    Parameters
    ----------
    scanner : Scanner
        With point detectors that are all alike.
    grid : Grid
        A simple cubic grid.
    dtype : {float32, float64}, default float32
        Of the sums and the results.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to run. ``"auto"`` takes a GPU only if it is sound, large enough, and faster in a short trial.
    symmetry : bool, default True
        Whether detectors may share work where they are mirror images or quarter turns of each other, or in
        line along an axis.

    Raises
    ------
    InputError
        If the grid is not simple cubic, there is a body, a detector is inside the volume or absurdly far
        from it, the record cannot hear it, or the device cannot be used.
    """

    def __init__(
        self,
        scanner: Scanner,
        grid: Grid,
        *,
        dtype: DTypeLike = np.float32,
        device: str = "auto",
        symmetry: bool = True,
    ) -> None:
        tent: Trilinear = tent_of(grid)

        def pulses(
            offsets: NDArray[np.float64], speed: float, frequency: NDArray[np.float64]
        ) -> NDArray[np.complex128]:
            directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
            k = 2 * np.pi * frequency / speed
            transform = tent.transform(k[:, None] * directions[:, None])
            return np.asarray(1j * k * transform / (4 * np.pi * speed), dtype=np.complex128)

        backend = _backend(device, scanner, grid, tent, pulses, dtype, symmetry)
        with naming_a_spacing(scanner, grid):
            super().__init__(scanner, grid, tent, pulses, dtype, backend, symmetry)


def _backend(
    device: str, scanner: Scanner, grid: Grid, basis: Basis, pulses: Pulses, dtype: DTypeLike, symmetry: bool
) -> Backend:
    def make(some: Scanner, backend: Backend) -> PulseProjector:
        return PulseProjector(some, grid, basis, pulses, dtype, backend, symmetry)

    return backend_for(device, scanner, grid, make, (type(basis).__name__, str(dtype), symmetry))
