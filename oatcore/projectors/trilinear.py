"""The paper's H_int: trilinear interpolation, integrated numerically over spheres about each detector."""

import numpy as np
from numpy.typing import DTypeLike

from oatcore.basis import Trilinear
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._cpu.band import kept_band_bytes as kept_band_bytes
from oatcore.projectors._device import cpu_setup, on_device
from oatcore.projectors._pipeline.binned import BinnedProjector
from oatcore.projectors._pipeline.rays import RayPlanner
from oatcore.scanner import Scanner

__all__ = ["TrilinearProjector", "tent_of"]


class TrilinearProjector(BinnedProjector):
    r"""The conventional model, on a simple cubic grid and for point detectors.

    .. math:: u_q(t) = h^e(t) * \frac{1}{4 \pi c} \frac{d}{dt} \, c t \int A(r_q + c t \, n) \, d\Omega(n)

    The integral is a sum over patches of equal solid angle, ``patch`` voxels wide at the volume's far corner,
    and the derivative a ``difference`` of samples: ``"central"``, or ``"forward"`` (the next less this one).

    Parameters
    ----------
    scanner : Scanner
        With point detectors that are all alike.
    grid : Grid
        A simple cubic grid.
    patch : float, default 1
        The width of the quadrature's patches, in voxels.
    difference : {"central", "forward"}, default "central"
        How the derivative is taken.
    band_memory : float, optional
        If the quadrature's weights fit in this many bytes they are computed once and kept, rounded to 16
        bits, which is several times faster with symmetries or a batch. By default it is half the free
        memory. In float64 and on a GPU they are never kept.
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
        patch: float = 1.0,
        difference: str = "central",
        band_memory: float | None = None,
        dtype: DTypeLike = np.float32,
        device: str = "auto",
        symmetry: bool = True,
    ) -> None:
        planner = RayPlanner(patch, difference, band_memory)
        super().__init__(on_device(device, cpu_setup(scanner, grid, tent_of(grid), planner, dtype, symmetry)))


def tent_of(grid: Grid) -> Trilinear:
    """The expansion function of the trilinear model.

    Parameters
    ----------
    grid : Grid
        A simple cubic grid.

    Returns
    -------
    Trilinear
        The tent of the grid's spacing.

    Raises
    ------
    InputError
        If the grid has another lattice.
    """
    if grid.lattice != "sc":
        raise InputError(f"trilinear interpolation needs a simple cubic grid ('sc'), not {grid.lattice!r}")
    return Trilinear(grid.spacing)
