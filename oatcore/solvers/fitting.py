"""From a picture back to coefficients, so that a solver can start from it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage
from scipy.sparse import linalg

from oatcore._support import checks
from oatcore.basis import Basis
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.sampling import sampling_matrix

__all__ = ["coefficients_of"]


def coefficients_of(
    grid: Grid, basis: Basis, image: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike
) -> NDArray[np.float64]:
    """The coefficients whose expansion passes through an image: roughly the inverse of ``sample``.

    The image is read at the grid's points by cubic splines, so its axes need not be the grid's. More than a
    cell beyond them it counts as zero.

    Parameters
    ----------
    grid : Grid
        Where the expansion functions sit.
    basis : Basis
        Their shape.
    image : array_like, shape (x, y, z)
        The values, in any unit.
    x, y, z : float or array_like, shape (n,)
        The image's rising axes, in metres.

    Returns
    -------
    ndarray, shape (point,)
        In the image's unit.

    Raises
    ------
    InputError
        If the image is not finite, does not fit its axes, or lies wholly outside the grid.

    Examples
    --------
    >>> grid, blob = oat.Grid("bcc", 0.2e-3, (9, 9, 9)), oat.KaiserBessel(0.28e-3)
    >>> x = np.linspace(-1e-3, 1e-3, 11)
    >>> coefficients = oat.coefficients_of(grid, blob, np.full((11, 11, 11), 3.0), x, x, x)
    >>> round(oat.sample(grid, blob, coefficients, 0.03e-3, 0, 0).item(), 1)
    3.0
    """
    values = checks.frozen_array("the image", image)
    axes = [np.atleast_1d(checks.frozen_array(name, a)) for name, a in zip("xyz", (x, y, z), strict=True)]
    if [(n,) for n in values.shape] != [axis.shape for axis in axes] or not values.size:
        lengths = tuple(axis.size for axis in axes)
        raise InputError(f"the axes need an image of shape {lengths}, but its shape is {values.shape}")
    if any((np.diff(axis) <= 0).any() for axis in axes):
        raise InputError("the image's axes must rise")
    points = grid.points
    low, high = np.array([axis[[0, -1]] for axis in axes]).T
    covered = (np.abs(points - points.clip(low, high)) < 0.999 * grid.cell_size).all(axis=1)
    if not covered.any():
        raise InputError("the image lies wholly outside the grid: are its axes in metres?")
    indices = [np.interp(p, axis, np.arange(len(axis))) for p, axis in zip(points.T, axes, strict=True)]
    wanted = covered * ndimage.map_coordinates(values, indices, mode="nearest")
    return linalg.cg(sampling_matrix(grid, basis, points), wanted, rtol=1e-4, maxiter=50)[0]
