"""The paper's smoothness penalty."""

from types import ModuleType

import numpy as np

from oatcore._support.arrays import Array
from oatcore.grids import Grid


class Penalty:
    r""":math:`R(\alpha) = \sum_n \sum_{i \in N(n)} (\alpha_n - \alpha_i)^2` over each point's neighbours.

    Those are ``grid.neighbours(neighbour_shells)``, by default the nearest. The double sum counts every pair
    twice. ``xp`` is the array module of the coefficients.
    """

    def __init__(self, grid: Grid, xp: ModuleType = np, *, neighbour_shells: int = 1) -> None:
        neighbours = grid.neighbours(neighbour_shells).T
        # A missing neighbour stands for the point itself, whose difference is zero.
        self._neighbours = xp.asarray(np.where(neighbours < 0, np.arange(grid.size), neighbours), order="C")

    def __call__(self, coefficients: Array) -> Array:
        """The value of R, for one image or for each of a batch."""
        return (coefficients * self.apply(coefficients)).sum(axis=-1)

    def apply(self, coefficients: Array) -> Array:
        """The product with the symmetric matrix L for which R = x'Lx."""
        total = len(self._neighbours) * coefficients
        for neighbour in self._neighbours:
            total -= coefficients.take(neighbour, axis=-1)
        return 2 * total
