"""Total variation on any lattice, and its proximal map."""

import math
from types import ModuleType

import numpy as np

from oatcore._support.arrays import Array
from oatcore.grids import Grid

# Each call starts from the last call's dual variables, so a few steps are enough.
_DUAL_STEPS = 10


class Variation:
    """TV(x): the sum over points of the length of D x, their differences from their M nearest neighbours.

    D has a factor sqrt(3 / M), which makes that length a ramp's rise over one neighbour distance.
    """

    def __init__(self, grid: Grid, members: int, dtype: np.dtype, xp: ModuleType) -> None:
        neighbours = grid.neighbours().T
        count, size = neighbours.shape
        self._xp, self._dtype, self._factor = xp, dtype, math.sqrt(3 / count)
        # A missing neighbour stands for the point itself, whose difference is zero.
        self._neighbours = xp.asarray(np.where(neighbours < 0, np.arange(size), neighbours), order="C")
        # Where the same pair is listed from its other end. Opposite neighbours are in reverse order.
        pairs, opposite = np.arange(count * size).reshape(count, size), np.arange(count)[::-1, None]
        self._reversed = xp.asarray(np.where(neighbours < 0, pairs, opposite * size + neighbours), order="C")
        self._dual = xp.zeros((members, count, size), dtype)

    def shrink(self, images: Array, weights: Array, non_negative: bool) -> tuple[Array, Array]:
        """Approach the x that minimises |x - image|^2 / 2 + weight TV(x), for images ``[member, point]``.

        Also returns the duality gap over the weight, which is zero at that minimum.
        """
        xp = self._xp
        # In units of the weight, the dual variables have a length of at most 1.
        scales = weights * self._factor + (weights <= 0)
        targets = (images / scales).astype(self._dtype)

        def primal(dual: Array) -> Array:
            x = targets - (dual - dual.reshape(len(dual), -1).take(self._reversed, axis=1)).sum(axis=1)
            return xp.maximum(x, 0) if non_negative else x

        ahead = self._dual
        for step in range(_DUAL_STEPS):
            dual = self._differences(primal(ahead))
            dual *= 1 / (4 * len(self._neighbours))  # The squared norm of the differences is at most 4 M.
            dual += ahead
            dual /= xp.maximum(self._lengths(dual), 1)
            ahead, self._dual = dual + step / (step + 3) * (dual - self._dual), dual
        x = primal(self._dual)
        differences = self._differences(x)
        gaps = (self._lengths(differences)[:, 0] - (self._dual * differences).sum(axis=1)).sum(axis=1)
        return x * scales, gaps[:, None] * scales * self._factor

    def _differences(self, images: Array) -> Array:
        return images[:, None] - images.take(self._neighbours, axis=1)

    def _lengths(self, vectors: Array) -> Array:
        return self._xp.sqrt((vectors * vectors).sum(axis=1, keepdims=True))
