"""The paper's H_int: trilinear interpolation, integrated numerically over spheres about each detector."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oatcore._support import checks
from oatcore.basis import Trilinear
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._cpu.band import kept_band_bytes as kept_band_bytes
from oatcore.projectors._device import backend_for
from oatcore.projectors._pipeline.geometry import (
    sample_distance,
)
from oatcore.projectors._pipeline.rays import RayProjector
from oatcore.scanner import Scanner


class TrilinearProjector(RayProjector):
    r"""The conventional model, on a simple cubic grid and for point detectors.

    .. math:: u_q(t) = h^e(t) * \frac{1}{4 \pi c} \frac{d}{dt} \, c t \int A(r_q + c t \, n) \, d\Omega(n)

    The integral is a sum over patches of equal solid angle, ``patch`` voxels wide at the volume's far corner,
    and the derivative a ``difference`` of samples: ``"central"``, or ``"forward"`` (the next less this one).

    If the quadrature's weights fit in ``band_memory`` bytes they are computed once and kept, rounded to 16
    bits, which is several times faster. The default is half the free memory. In float64 and on a GPU they
    are never kept. The other arguments are ``BlobProjector``'s.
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
        refuse_body(scanner)
        if band_memory is not None:
            band_memory = checks.non_negative("band_memory", band_memory)

        is_central = checks.one_of("difference", difference, ("central", "forward")) == "central"

        def derivative(frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
            advance = np.exp(2j * np.pi * frequency / scanner.sampling_rate)
            gain = 1j * advance.imag if is_central else advance - 1
            return gain / (4 * np.pi * scanner.sampling_rate * step)

        super().__init__(
            scanner, grid, tent, derivative, patch, band_memory, dtype, backend_for(device), symmetry
        )


def refuse_body(scanner: Scanner) -> None:
    if scanner.body is not None:
        raise InputError(
            "the trilinear model has one sound speed; for a body with its own, use blobs (the model 'kb') or "
            "backprojection"
        )


def tent_of(grid: Grid) -> Trilinear:
    if grid.lattice != "sc":
        raise InputError(f"trilinear interpolation needs a simple cubic grid ('sc'), not {grid.lattice!r}")
    return Trilinear(grid.spacing)
