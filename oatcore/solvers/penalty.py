"""The paper's smoothness penalty."""

from types import ModuleType

import numpy as np

from oatcore._support.arrays import Array
from oatcore.grids import Grid


class Penalty:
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
        neighbours = grid.neighbours(neighbour_shells).T
        # A missing neighbour stands for the point itself, whose difference is zero.
        self._neighbours = xp.asarray(np.where(neighbours < 0, np.arange(grid.size), neighbours), order="C")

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
        total = len(self._neighbours) * coefficients
        for neighbour in self._neighbours:
            total -= coefficients.take(neighbour, axis=-1)
        return 2 * total
