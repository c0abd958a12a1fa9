"""The paper's smoothness penalty."""

import itertools
from types import ModuleType

import numpy as np

from oatcore._support.arrays import Array, HoldsModules
from oatcore.grids import Grid

__all__ = ["Penalty"]


class Penalty(HoldsModules):
    r"""The paper's smoothness penalty: the squared differences between neighbouring coefficients.

    .. math:: R(\alpha) = \sum_n \sum_{i \in N(n)} (\alpha_n - \alpha_i)^2 = \alpha' L \alpha

    The double sum counts every pair twice.

    Parameters
    ----------
    grid : Grid
        Where the coefficients sit.
    xp : module, default numpy
        The array module of the coefficients, NumPy or CuPy.
    neighbour_shells : {1, 2, 3}, default 1
        N(n) is ``grid.neighbours(neighbour_shells)``, by default the nearest.

    Raises
    ------
    InputError
        If ``neighbour_shells`` is not 1, 2 or 3.

    Examples
    --------
    >>> penalty = oat.Penalty(oat.Grid("sc", 1e-3, (3, 1, 1)))
    >>> float(penalty(np.array([0.0, 1.0, 3.0])))  # 2 (1 + 4)
    10.0
    """

    def __init__(self, grid: Grid, xp: ModuleType = np, *, neighbour_shells: int = 1) -> None:
        self._xp, self._grid, sublattices = xp, grid, grid._sublattices()
        # The pairs at one offset are two slices of the sublattices, so no table of neighbours is needed.
        self._pairs = []
        for (here, own), (there, other) in itertools.product(enumerate(sublattices), repeat=2):
            for step in grid._steps(neighbour_shells):
                boxes = [_overlap(*along) for along in zip(own, other, step, strict=True)]
                if step > (0, 0, 0) and all(boxes):
                    near, far = zip(*boxes, strict=True)
                    self._pairs.append((here, (..., *near), there, (..., *far)))

    def __call__(self, coefficients: Array) -> Array:
        """The value of R.

        Parameters
        ----------
        coefficients : ndarray, shape (..., point)
            One image's, or a batch.

        Returns
        -------
        ndarray, shape (...)
            In the coefficients' unit squared.
        """
        return (coefficients * self.apply(coefficients)).sum(axis=-1)

    def apply(self, coefficients: Array) -> Array:
        """The product with the symmetric matrix L, which is half the gradient of R.

        Parameters
        ----------
        coefficients : ndarray, shape (..., point)
            One image's, or a batch.

        Returns
        -------
        ndarray, shape (..., point)
            In the coefficients' unit.
        """
        batch, cubes = coefficients.shape[:-1], self._grid._volumes(coefficients)
        totals = [self._xp.zeros(cube.shape, cube.dtype) for cube in cubes]
        for here, near, there, far in self._pairs:
            difference = cubes[here][near] - cubes[there][far]
            totals[here][near] += difference
            totals[there][far] -= difference
        return 2 * self._xp.concatenate([total.reshape(*batch, -1) for total in totals], axis=-1)


def _overlap(own: range, other: range, step: int) -> tuple[slice, ...]:
    """The places in two ranges of half steps that are ``step`` apart, or () if there are none."""
    shift, odd = divmod(own[0] + step - other[0], 2)
    begin, end = max(0, -shift), min(len(own), len(other) - shift)
    return () if odd or begin >= end else (slice(begin, end), slice(begin + shift, end + shift))
