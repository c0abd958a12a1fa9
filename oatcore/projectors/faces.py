"""Detectors with faces, each modelled as a weighted sum of a few points."""

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oatcore._support import checks
from oatcore._support.arrays import Array
from oatcore.basis import Basis, RadialBasis, Trilinear
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._pipeline.face_rules import choose_rule
from oatcore.projectors.base import Projector
from oatcore.projectors.blob import BlobProjector
from oatcore.projectors.trilinear import TrilinearProjector, tent_of
from oatcore.scanner import Scanner

__all__ = ["FaceProjector", "as_points"]

_TOLERANCE = 0.01
# A point projector gains nothing from more copies of images than this at once.
_COPIES_AT_ONCE = 16


class FaceProjector(Projector):
    r"""The model for detectors that average the pressure over ``scanner.faces``, with any ``basis``.

    .. math:: u_q(t) = \frac{1}{|S_q|} \int_{S_q} u(r, t) \, dS \approx \sum_j w_j \, u(r_{qj}, t)

    where u is the signal of a point detector, from ``BlobProjector`` or ``TrilinearProjector``. No far field
    is assumed. The quadrature rule is the smallest whose estimated relative error, in the signals of one
    expansion function wherever it is in the grid, is within ``tolerance``. The cost is about
    ``nodes`` times that of point detectors.

    Parameters
    ----------
    scanner : Scanner
        With ``faces``.
    grid : Grid
        Where the expansion functions sit.
    basis : RadialBasis or Trilinear
        The expansion function. A tent must have the grid's spacing.
    tolerance : float, default 0.01
        The relative error allowed to the quadrature.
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
        If there are no faces, the basis does not suit the grid, a detector is inside the volume or absurdly
        far from it, the record cannot hear it, or the device cannot be used.
    """

    nodes: int
    """How many point detectors stand for each face."""

    def __init__(
        self,
        scanner: Scanner,
        grid: Grid,
        basis: Basis,
        *,
        tolerance: float = _TOLERANCE,
        dtype: DTypeLike = np.float32,
        device: str = "auto",
        symmetry: bool = True,
    ) -> None:
        if not isinstance(basis, RadialBasis) and not (
            isinstance(basis, Trilinear) and basis == tent_of(grid)
        ):
            raise InputError(f"the basis must be radial, or Trilinear with the grid's spacing, not {basis!r}")
        super().__init__(scanner, grid, basis, dtype)
        points, weights = as_points(scanner, grid, basis, checks.positive("the tolerance", tolerance))
        inner: Projector = (
            BlobProjector(points, grid, basis, dtype=dtype, device=device, symmetry=symmetry)
            if isinstance(basis, RadialBasis)
            else TrilinearProjector(points, grid, dtype=dtype, device=device, symmetry=symmetry)
        )
        self._average(inner, weights)

    @classmethod
    def _of(cls, scanner: Scanner, weights: NDArray[np.float64], inner: Projector) -> Self:
        """From any model's projector for the scanner ``as_points``."""
        projector = cls.__new__(cls)
        Projector.__init__(projector, scanner, inner.grid, inner.basis, inner.dtype)
        projector._average(inner, weights)
        return projector

    def _average(self, inner: Projector, weights: NDArray[np.float64]) -> None:
        self._wrap(inner)
        self.nodes = len(weights)
        self._weights = self.xp.asarray(weights[:, None, None], dtype=self.dtype)

    def _project(self, coefficients: Array) -> Array:
        def project(part: Array) -> Array:
            signals = self._inner.project(part).reshape(len(part), self.nodes, *self.signal_shape)
            signals *= self._weights
            return signals.sum(axis=1)

        return self.xp.concatenate([project(part) for part in self._parts(coefficients)])

    def _backproject(self, signals: Array) -> Array:
        def backproject(part: Array) -> Array:
            shares = part[:, None] * self._weights
            return self._inner.backproject(shares.reshape(len(part), *self._inner.signal_shape))

        return self.xp.concatenate([backproject(part) for part in self._parts(signals)])

    def _parts(self, batch: Array) -> list[Array]:
        """So that the nodes' signals are never held for the whole of a large batch."""
        size = max(1, _COPIES_AT_ONCE // self.symmetries)
        return [batch[first : first + size] for first in range(0, len(batch), size)]


def as_points(
    scanner: Scanner, grid: Grid, basis: Basis, tolerance: float = _TOLERANCE
) -> tuple[Scanner, NDArray[np.float64]]:
    """The point detectors that stand for a scanner's faces.

    Parameters
    ----------
    scanner : Scanner
        With ``faces``.
    grid : Grid
        Where the expansion functions sit.
    basis : RadialBasis or Trilinear
        The expansion function.
    tolerance : float, default 0.01
        As in `FaceProjector`.

    Returns
    -------
    points : Scanner
        Ordered by node, and then by face.
    weights : ndarray, shape (nodes,)
        They sum to 1.

    Raises
    ------
    InputError
        If the scanner has no faces.
    """
    if scanner.faces is None:
        raise InputError("the scanner's detectors have no faces; give it some with Scanner.with_faces")
    rule = choose_rule(scanner, scanner.faces, grid, basis, tolerance)
    positions = rule.positions(scanner.positions, scanner.faces).reshape(-1, 3)
    return replace(scanner, positions=positions, faces=None), rule.weights
