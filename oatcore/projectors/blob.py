"""Projectors whose expansion functions have a signal in closed form."""

import numpy as np
from numpy.typing import DTypeLike

from oatcore.basis import RadialBasis
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._device import cpu_setup, on_device
from oatcore.projectors._pipeline.binned import BinnedProjector
from oatcore.projectors._pipeline.blob import plan_blobs, plan_far_tents
from oatcore.projectors.trilinear import tent_of
from oatcore.scanner import Scanner

__all__ = ["AnalyticTrilinearProjector", "BlobProjector"]


class BlobProjector(BinnedProjector):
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
        Where to run. ``"auto"`` takes a GPU only if it agrees with the CPU, has room, and wins a short trial.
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
        super().__init__(on_device(device, cpu_setup(scanner, grid, basis, plan_blobs, dtype, symmetry)))


class AnalyticTrilinearProjector(BinnedProjector):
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
        Where to run. ``"auto"`` takes a GPU only if it agrees with the CPU, has room, and wins a short trial.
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
        setup = cpu_setup(scanner, grid, tent_of(grid), plan_far_tents, dtype, symmetry)
        super().__init__(on_device(device, setup))
