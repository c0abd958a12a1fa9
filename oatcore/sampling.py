"""From coefficients to pictures: evaluating an expansion at the points that are shown or scored."""

import itertools
import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from oatcore._support import checks
from oatcore._support.compiled import kernel
from oatcore._support.threads import map_in_threads, thread_count
from oatcore.basis import Basis, RadialBasis, Trilinear
from oatcore.errors import InputError
from oatcore.grids import Grid

__all__ = ["mesh", "sample", "sampling_matrix"]

_POINTS_AT_ONCE = 1 << 16
# A profile is tabulated this finely in squared distance, which is far cheaper than its Bessel functions.
_TABLE_SIZE = 1 << 16


def mesh(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> NDArray[np.float64]:
    """Every combination of some coordinates, as points.

    Parameters
    ----------
    x, y, z : float or array_like, shape (n,)
        In metres. A number gives an axis of one.

    Returns
    -------
    ndarray, shape (len(x), len(y), len(z), 3)
        The points.

    Raises
    ------
    InputError
        If a coordinate is not finite.
    """
    return np.stack(np.meshgrid(*_axes(x, y, z), indexing="ij"), axis=-1)


def sampling_matrix(grid: Grid, basis: Basis, points: ArrayLike) -> sparse.csr_array:
    """The sparse matrix that takes coefficients to an image's values at any points.

    Parameters
    ----------
    grid : Grid
        Where the expansion functions sit.
    basis : RadialBasis or Trilinear
        The expansion function.
    points : array_like, shape (..., 3)
        In metres.

    Returns
    -------
    scipy.sparse.csr_array, shape (number of points, grid.size)
        A row per point, in C order.
    """
    flat = np.asarray(points, dtype=np.float64).reshape(-1, 3)
    evaluate = _Evaluator(grid, basis)
    return sparse.vstack([evaluate(part) for part in _in_parts(flat)], format="csr")


def sample(
    grid: Grid, basis: Basis, coefficients: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike
) -> NDArray[np.float64]:
    r"""The image that some coefficients stand for, on three axes.

    .. math:: A(r) = \sum_n \alpha_n \, \psi(r - r_n)

    Parameters
    ----------
    grid : Grid
        Where the expansion functions sit.
    basis : RadialBasis or Trilinear
        The expansion function, such as a projector's ``basis``.
    coefficients : array_like, shape (grid.size,) or (members, grid.size)
        In any unit.
    x, y, z : float or array_like, shape (n,)
        In metres. A number gives an axis of one.

    Returns
    -------
    ndarray, shape (len(x), len(y), len(z))
        In the coefficients' unit, with a leading axis for a batch.

    Raises
    ------
    InputError
        If the coefficients do not match the grid.

    Examples
    --------
    >>> grid = oat.Grid("sc", 1e-3, (3, 1, 1))
    >>> oat.sample(grid, oat.Trilinear(1e-3), [0, 2, 4], [-0.5e-3, 0, 0.25e-3], 0, 0).ravel()
    array([1. , 2. , 2.5])
    """
    coefficients = np.asarray(coefficients)
    if coefficients.ndim not in (1, 2) or coefficients.shape[-1] != grid.size:
        raise InputError(
            f"the grid has {grid.size} points, but the coefficients' shape is {coefficients.shape}"
        )
    axes, evaluate = _axes(x, y, z), _Evaluator(grid, basis)
    batch = np.atleast_2d(coefficients)
    image = np.zeros((len(batch), *map(len, axes)))
    for ranges, volumes in zip(grid._sublattices(), grid._volumes(batch), strict=True):
        cubes = np.array(volumes, np.float64, order="C")
        layers = [evaluate.layers(*along) for along in zip(axes, grid.centre, ranges, strict=True)]
        threads = min(thread_count(), len(axes[0]))
        map_in_threads(
            partial(_add_sublattice, cubes, *layers, evaluate.table, image, threads), range(threads)
        )
    return image.reshape(coefficients.shape[:-1] + image.shape[1:])


def _axes(*axes: ArrayLike) -> list[NDArray[np.float64]]:
    return [checks.frozen_array(name, axis).ravel() for name, axis in zip("xyz", axes, strict=True)]


@kernel
def _add_sublattice(
    cubes: NDArray, x: tuple, y: tuple, z: tuple, table: NDArray, image: NDArray, threads: int, thread: int
) -> None:
    """Add to this thread's planes of the image. Each axis is as ``_Evaluator.layers`` gives it."""
    for i in range(thread, image.shape[1], threads):
        for j in range(image.shape[2]):
            for a in range(x[0].shape[1]):
                for b in range(y[0].shape[1]):
                    dx, dy = x[1][i, a], y[1][j, b]
                    if (dx * dx + dy * dy if len(table) else max(dx, dy)) > 1:
                        continue
                    for k in range(image.shape[3]):
                        for c in range(z[0].shape[1]):
                            dz = z[1][k, c]
                            if len(table):
                                position = (dx * dx + dy * dy + dz * dz) * _TABLE_SIZE
                                if position > _TABLE_SIZE:
                                    continue
                                below = min(int(position), _TABLE_SIZE - 1)
                                value = table[below] + (position - below) * (table[below + 1] - table[below])
                            elif dz < 1:
                                value = (1 - dx) * (1 - dy) * (1 - dz)
                            else:
                                continue
                            for member in range(len(cubes)):
                                image[member, i, j, k] += (
                                    value * cubes[member, x[0][i, a], y[0][j, b], z[0][k, c]]
                                )


def _in_parts(points: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    return np.array_split(points, max(1, math.ceil(len(points) / _POINTS_AT_ONCE)))


class _Evaluator:
    """Builds rows of the sampling matrix, one sublattice and one offset within it at a time."""

    def __init__(self, grid: Grid, basis: Basis) -> None:
        self.grid, self.basis = grid, basis
        self.reach = (basis.spacing if isinstance(basis, Trilinear) else basis.radius) / grid.cell_size
        self.table = np.empty(0)
        if isinstance(basis, RadialBasis):
            self.table = basis.profile(basis.radius * np.sqrt(np.linspace(0, 1, _TABLE_SIZE + 1)))

    def __call__(self, points: NDArray[np.float64]) -> sparse.csr_array:
        cells = ((points - self.grid.centre) / self.grid.cell_size).T
        rows, columns, values = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)], [np.zeros(0)]
        first_index = 0
        for ranges in self.grid._sublattices():
            nx, ny, nz = map(len, ranges)
            x, y, z = (self._candidates(c - r[0] / 2, len(r)) for c, r in zip(cells, ranges, strict=True))
            for (i, dx), (j, dy), (k, dz) in itertools.product(x, y, z):
                near, value = self._values(dx, dy, dz)
                rows.append(near.astype(np.int32))
                columns.append(first_index + (i[near] * ny + j[near]) * nz + k[near])
                values.append(value)
            first_index += nx * ny * nz
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(len(points), self.grid.size))

    def layers(self, axis: NDArray[np.float64], centre: float, steps: range) -> tuple[NDArray, NDArray]:
        """``_candidates`` for a whole axis, as indices and distances ``[place, candidate]``, at most 2."""
        found = self._candidates((axis - centre) / self.grid.cell_size - steps[0] / 2, len(steps))
        indices, distances = np.reshape(found, (len(found), 2, len(axis))).transpose(1, 2, 0)
        return indices.clip(max=len(steps) - 1).astype(np.intp, "C"), np.minimum(distances, 2, order="C")

    def _candidates(self, position: NDArray[np.float64], count: int) -> list[tuple[NDArray, NDArray]]:
        """The layers along one axis that may reach each point, with their distance in units of the reach."""
        first = np.clip(np.ceil(position - self.reach), 0, count).astype(np.int32)
        layers = [first + step for step in range(min(count, math.floor(2 * self.reach) + 1))]
        found = [(i, np.where(i < count, np.abs(position - i) / self.reach, np.inf)) for i in layers]
        return [(i, distance) for i, distance in found if (distance <= 1).any()]

    def _values(self, dx: NDArray, dy: NDArray, dz: NDArray) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        if isinstance(self.basis, Trilinear):
            near = np.flatnonzero((dx < 1) & (dy < 1) & (dz < 1))
            return near, (1 - dx[near]) * (1 - dy[near]) * (1 - dz[near])
        squared = dx * dx + dy * dy + dz * dz
        near = np.flatnonzero(squared <= 1)
        position = squared[near] * _TABLE_SIZE
        below = np.minimum(position.astype(np.intp), _TABLE_SIZE - 1)
        return near, self.table[below] + (position - below) * (self.table[below + 1] - self.table[below])
