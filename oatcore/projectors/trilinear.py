"""The paper's H_int: trilinear interpolation, integrated numerically over spheres about each detector."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oatcore._support import checks
from oatcore._support.memory import available
from oatcore.basis import Trilinear
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._cpu.band import kept_band_bytes as kept_band_bytes
from oatcore.projectors._device import backend_for
from oatcore.projectors._pipeline.backend import Backend
from oatcore.projectors._pipeline.geometry import sample_distance
from oatcore.projectors._pipeline.gpu_memory import naming_a_spacing
from oatcore.projectors._pipeline.rays import RayProjector
from oatcore.scanner import Scanner

__all__ = ["TrilinearProjector", "tent_of"]


class TrilinearProjector(RayProjector):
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
        patch: float = 1.0,
        difference: str = "central",
        band_memory: float | None = None,
        dtype: DTypeLike = np.float32,
        device: str = "auto",
        symmetry: bool = True,
    ) -> None:
        tent, step = tent_of(grid), sample_distance(scanner)
        if not 1e-3 <= checks.positive("the patch", patch) <= 1e3:
            raise InputError(f"the patch is in voxels, from 0.001 to 1000, not {patch:g}")
        if band_memory is not None:
            band_memory = checks.non_negative("band_memory", band_memory)

        is_central = checks.one_of("difference", difference, ("central", "forward")) == "central"

        def derivative(frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
            advance = np.exp(2j * np.pi * frequency / scanner.sampling_rate)
            gain = 1j * advance.imag if is_central else advance - 1
            return gain / (4 * np.pi * scanner.sampling_rate * step)

        def make(some: Scanner, backend: Backend) -> RayProjector:
            # A trial keeps its weights only if all the detectors' would fit.
            room = (
                (available() / 2 if band_memory is None else band_memory) * some.detectors / scanner.detectors
            )
            return RayProjector(some, grid, tent, derivative, patch, room, dtype, backend, symmetry)

        backend = backend_for(device, scanner, grid, make, (patch, band_memory, str(dtype), symmetry))
        with naming_a_spacing(scanner, grid):
            super().__init__(scanner, grid, tent, derivative, patch, band_memory, dtype, backend, symmetry)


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
