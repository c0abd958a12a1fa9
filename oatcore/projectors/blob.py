"""Projectors whose expansion functions have a signal in closed form."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oatcore.basis import RadialBasis, Trilinear
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._device import backend_for
from oatcore.projectors._pipeline.blob import PulseProjector, radial_pulses
from oatcore.projectors.trilinear import refuse_body, tent_of
from oatcore.scanner import Scanner


class BlobProjector(PulseProjector):
    r"""The paper's Kaiser-Bessel model in the time domain, for any radial ``basis`` and point detectors.

    .. math:: u_q(t) = h^e(t) * \sum_n \alpha_n \, p(t, |r_q - r_n|)

    where p is ``basis.pressure``, less its frequencies above half the sampling rate. The sum is done by
    binning the coefficients by distance and filtering once per detector, and is within 1e-3 of
    ``DirectProjector`` in either ``dtype``. ``device`` is ``"auto"``, ``"cpu"`` or ``"cuda"``. With
    ``symmetry``, detectors that are mirror images or quarter turns of each other share their work.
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
        super().__init__(
            scanner,
            grid,
            basis,
            pulses,
            dtype,
            backend_for("cpu" if scanner.body and device == "auto" else device),
            symmetry,
        )


class AnalyticTrilinearProjector(PulseProjector):
    """Trilinear interpolation with each tent's far-field spectrum in place of quadrature.

    A detector is taken to see every tent from the direction in which it sees the grid's centre, so the volume
    must be small beside its distance. The arguments are ``BlobProjector``'s.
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
        refuse_body(scanner)

        def pulses(
            offsets: NDArray[np.float64], speed: float, frequency: NDArray[np.float64]
        ) -> NDArray[np.complex128]:
            directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
            k = 2 * np.pi * frequency / speed
            transform = tent.transform(k[:, None] * directions[:, None])
            return np.asarray(1j * k * transform / (4 * np.pi * speed), dtype=np.complex128)

        super().__init__(scanner, grid, tent, pulses, dtype, backend_for(device), symmetry)
