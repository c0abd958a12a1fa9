"""A subspace in which the penalised normal equations are solved for any beta without another projection."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from oatcore._support.arrays import Array, to_host
from oatcore.solvers._equations import Equations, dots, ratio

_FIRST_CAPACITY = 32


class Residual(NamedTuple):
    norm: float
    vector: Array
    beta: float


class Subspace:
    """Orthonormal rows V with their images under A'A and P, and the right-hand sides to solve for."""

    def __init__(self, equations: Equations, side: Array, capacity: int = _FIRST_CAPACITY) -> None:
        self._equations, self.size = equations, 0
        self._rows = equations.xp.empty((3, capacity, len(side)), equations.dtype)
        self._projected = np.zeros((2, 0, 0))
        self._sides: list[Array] = []
        self._projected_sides: list[list[float]] = []
        self.add_side(side)

    def add_side(self, side: Array) -> None:
        self._sides.append(side.astype(self._equations.dtype))
        self._projected_sides.append([float(dots(v, self._sides[-1])[0]) for v in self._rows[0, : self.size]])

    def direction(self, residual: Residual) -> Array:
        """The next row: the preconditioned residual, made orthogonal to the others."""
        direction = self._equations.precondition(residual.vector[None], residual.beta)[0]
        basis = self._rows[0, : self.size]
        # Twice, since once leaves rounding errors as large as what was removed.
        for _ in range(2 if self.size else 0):
            direction = direction - (basis @ direction) @ basis
        return ratio(direction, dots(direction, direction) ** 0.5).astype(self._equations.dtype)

    def extend(self, direction: Array, image: Array) -> None:
        """Add a row, given its ``image`` under A'A."""
        xp, new = self._equations.xp, self.size
        if new == self._rows.shape[1]:
            rows, self._rows = self._rows, xp.empty((3, 2 * new, len(direction)), direction.dtype)
            self._rows[:, :new] = rows
        self._rows[0, new], self._rows[1, new] = direction, image
        self._rows[2, new] = self._equations.roughness(direction)
        self.size += 1
        self._projected = np.pad(self._projected, ((0, 0), (0, 1), (0, 1)))
        for matrix, rows in zip(self._projected, self._rows[1:, : self.size], strict=True):
            matrix[new] = matrix[:, new] = to_host(rows @ direction)
        for projected, side in zip(self._projected_sides, self._sides, strict=True):
            projected.append(float(dots(direction, side)[0]))

    def solutions(self, betas: Iterable[float], side: int = 0) -> Array:
        """The best coefficients in the span of the rows, ``[beta, point]``."""
        return self._combined(self._coordinates(betas, side), self._rows[0, : self.size])

    def worst(self, betas: NDArray[np.float64], side: int = 0) -> Residual:
        """The largest residual among these betas. With no rows all are equal, and the least beta is named."""
        if not self.size:
            vector = self._sides[side]
            return Residual(float(dots(vector, vector)[0]) ** 0.5, vector, float(betas.min()))
        coordinates, (images, roughnesses) = self._coordinates(betas, side), self._rows[1:, : self.size]
        residuals = self._sides[side] - self._combined(coordinates, images)
        residuals -= self._combined(betas[:, None] * coordinates, roughnesses)
        norms = to_host(dots(residuals, residuals))[:, 0] ** 0.5
        worst = int(norms.argmax())
        return Residual(float(norms[worst]), residuals[worst].copy(), float(betas[worst]))

    def _coordinates(self, betas: Iterable[float], side: int) -> NDArray[np.float64]:
        (data, penalty), projected = self._projected, np.array(self._projected_sides[side])
        if not self.size:
            return np.array([projected for _ in betas])
        # Least squares, because without a penalty the small system can be singular.
        return np.array(
            [linalg.lstsq(data + b * penalty, projected, lapack_driver="gelsy")[0] for b in betas]
        )

    def _combined(self, coordinates: NDArray[np.float64], rows: Array) -> Array:
        return self._equations.xp.asarray(coordinates, dtype=rows.dtype) @ rows
