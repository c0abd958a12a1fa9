"""Grids: where the expansion functions sit."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support import checks
from oatcore._support.arrays import Array
from oatcore.errors import InputError

__all__ = ["Grid", "checked_extent", "checked_shells"]


class _Lattice(NamedTuple):
    cell_per_spacing: float
    # Of each simple cubic sublattice, in half cells.
    shifts: tuple[tuple[int, int, int], ...]
    # Of the first shells of neighbours, in half cells squared.
    neighbour_distances: tuple[int, ...]


_LATTICES = {
    "sc": _Lattice(1.0, ((0, 0, 0),), (4, 8, 12)),
    "bcc": _Lattice(math.sqrt(2), ((0, 0, 0), (1, 1, 1)), (3, 4, 8)),
    "fcc": _Lattice(math.sqrt(3), ((0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)), (2, 4, 6)),
}


def checked_extent(extent: ArrayLike) -> NDArray[np.float64]:
    """An extent as a row of low and high per axis.

    Parameters
    ----------
    extent : array_like, shape (6,) or (3, 2)
        ``(x0, x1, y0, y1, z0, z1)``, in metres.

    Returns
    -------
    ndarray, shape (3, 2)
        A read-only copy.

    Raises
    ------
    InputError
        If it is not six finite numbers, or a range runs backwards.
    """
    bounds = checks.frozen_array("the extent", extent)
    if bounds.size != 6:
        raise InputError(f"the extent must be six numbers (x0, x1, y0, y1, z0, z1), not {bounds.size}")
    bounds = bounds.reshape(3, 2)
    for axis, (low, high) in zip("xyz", bounds, strict=True):
        if high < low:
            raise InputError(f"the extent's {axis} range runs backwards, from {low:g} to {high:g} m")
    return bounds


def checked_shells(shells: int) -> int:
    """A number of shells of neighbours, checked.

    Parameters
    ----------
    shells : int
        1, 2 or 3.

    Returns
    -------
    int
        The same number.

    Raises
    ------
    InputError
        If it is anything else.
    """
    if checks.count("neighbour_shells", shells) > 3:
        raise InputError(f"neighbour_shells must be 1, 2 or 3, not {shells}")
    return int(shells)


@dataclass(frozen=True)
class Grid:
    """A box of points of a cubic lattice, on which the expansion functions sit.

    The lattice is 1, 2 or 4 interleaved simple cubic sublattices. The first is centred; the others are moved
    up by half a cell. Coefficients are ordered by sublattice, then as ``[x, y, z]`` in C order.

    Parameters
    ----------
    lattice : {"sc", "bcc", "fcc"}
        Simple, body-centred or face-centred cubic.
    cell_size : float
        The step of each sublattice, in metres.
    shape : tuple of 3 int
        The first sublattice's number of points along x, y and z.
    centre : tuple of 3 float, default (0, 0, 0)
        Of the first sublattice, in metres.
    symmetric : bool, default False
        Give the other sublattices a further layer on the low side, which centres them too: the paper's 45^3 x
        2 points become 45^3 + 46^3.

    Raises
    ------
    InputError
        If the lattice is unknown, or a size or a count is not positive.

    Examples
    --------
    >>> grid = oat.Grid("bcc", 0.2e-3, (45, 45, 45))  # the paper's
    >>> grid.size, round(grid.spacing * 1e3, 3)
    (182250, 0.141)
    """

    lattice: str
    cell_size: float
    shape: tuple[int, int, int]
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0)
    symmetric: bool = False

    def __post_init__(self) -> None:
        checks.one_of("the lattice", self.lattice, _LATTICES)
        if np.shape(self.shape) != (3,):
            raise InputError(f"a grid's shape must be three counts, not {self.shape!r}")
        checks.assign(
            self,
            cell_size=checks.positive("the cell size", self.cell_size),
            shape=tuple(checks.count("each count in a grid's shape", n) for n in self.shape),
            centre=checks.point("the grid's centre", self.centre),
        )

    @classmethod
    def covering(cls, extent: ArrayLike, spacing: float, lattice: str = "bcc") -> Self:
        """The centred grid that covers a box.

        An extent with no thickness gives one square layer at ``spacing`` whatever the lattice, since one
        layer of a BCC or FCC lattice would be too sparse.

        Parameters
        ----------
        extent : array_like, shape (6,)
            ``(x0, x1, y0, y1, z0, z1)``, in metres.
        spacing : float
            The equivalent simple cubic spacing, in metres.
        lattice : {"sc", "bcc", "fcc"}, default "bcc"
            Simple, body-centred or face-centred cubic.

        Returns
        -------
        Grid
            The smallest such grid that reaches every face of the box.

        Raises
        ------
        InputError
            If a range runs backwards, the spacing is not positive, or the lattice is unknown.

        Examples
        --------
        >>> oat.Grid.covering([-1e-3, 1e-3, -1e-3, 1e-3, 0, 1e-3], 0.5e-3, "sc").shape
        (5, 5, 3)
        """
        bounds = checked_extent(extent)
        spacing = checks.positive("the spacing", spacing)
        checks.one_of("the lattice", lattice, _LATTICES)
        sides = bounds[:, 1] - bounds[:, 0]
        if not sides.all():
            lattice = "sc"
        cell_size = spacing * _LATTICES[lattice].cell_per_spacing
        # On BCC and FCC the shifted sublattices have one more layer, which reaches the faces of the box.
        cells = [math.ceil(side / cell_size - 1e-6) for side in sides]
        nx, ny, nz = (n + 1 if lattice == "sc" else max(n, 1) for n in cells)
        return cls(lattice, cell_size, (nx, ny, nz), tuple(bounds.mean(axis=1)), symmetric=lattice != "sc")

    @property
    def spacing(self) -> float:
        """The spacing of the simple cubic grid that samples the same band without aliasing."""
        return self.cell_size / _LATTICES[self.lattice].cell_per_spacing

    @property
    def size(self) -> int:
        """The number of points."""
        return sum(math.prod(map(len, ranges)) for ranges in self._sublattices())

    @property
    def point_volume(self) -> float:
        """The volume per point, in cubic metres."""
        return self.cell_size**3 / len(_LATTICES[self.lattice].shifts)

    @property
    def bounds(self) -> NDArray[np.float64]:
        """The lowest and highest coordinate of the points, a row per axis."""
        by_axis = zip(*self._sublattices(), strict=True)
        ends = [(min(r[0] for r in ranges), max(r[-1] for r in ranges)) for ranges in by_axis]
        return np.array(self.centre)[:, None] + np.array(ends) * self.cell_size / 2

    @cached_property
    def half_steps(self) -> NDArray[np.int32]:
        """Each point's offset from the centre in half cells, ``[point, 3]``, as exact integers."""
        blocks = [
            np.stack(np.meshgrid(*(np.array(r, dtype=np.int32) for r in ranges), indexing="ij"), axis=-1)
            for ranges in self._sublattices()
        ]
        steps = np.concatenate([block.reshape(-1, 3) for block in blocks])
        steps.flags.writeable = False
        return steps

    @property
    def points(self) -> NDArray[np.float64]:
        """The positions in metres, ``[point, 3]``."""
        return np.array(self.centre) + self.half_steps * (self.cell_size / 2)

    @property
    def central_index(self) -> int:
        """The index of a point nearest to the centre."""
        found, first = [], 0
        for ranges in self._sublattices():
            shape, middle = tuple(map(len, ranges)), [int(np.abs(steps).argmin()) for steps in ranges]
            squared = sum(steps[i] ** 2 for steps, i in zip(ranges, middle, strict=True))
            found.append((squared, first + int(np.ravel_multi_index(middle, shape))))
            first += math.prod(shape)
        return min(found)[1]

    def index_of(self, half_steps: ArrayLike) -> NDArray[np.int32]:
        """The index of the point at each offset from the centre.

        Parameters
        ----------
        half_steps : array_like of int, shape (..., 3)
            The offsets, in half cells.

        Returns
        -------
        ndarray, shape (...)
            The indices, with -1 where there is no point.
        """
        table, origin = self._index_table
        cells = np.asarray(half_steps) - origin
        return table.ravel()[np.ravel_multi_index(tuple(np.moveaxis(cells, -1, 0)), table.shape, mode="clip")]

    def neighbours(self, shells: int = 1) -> NDArray[np.int32]:
        """The indices of each point's neighbours.

        Parameters
        ----------
        shells : {1, 2, 3}, default 1
            How many of the nearest shells to take. They hold 6, 18 or 26 points on SC, 8, 14 or 26 on BCC,
            and 12, 18 or 42 on FCC.

        Returns
        -------
        ndarray, shape (points, neighbours)
            The indices, with -1 for neighbours beyond the box.
        """
        return np.stack([self.index_of(self.half_steps + step) for step in self._steps(shells)], axis=1)

    def _steps(self, shells: int) -> list[tuple[int, ...]]:
        """The offset of each neighbour, in half cells."""
        distances = _LATTICES[self.lattice].neighbour_distances[: checked_shells(shells)]
        return [s for s in itertools.product(range(-2, 3), repeat=3) if np.dot(s, s) in distances]

    def _sublattices(self) -> list[list[range]]:
        """Each sublattice's offsets from the centre along x, y and z, in half cells."""
        return [
            [
                range(1 - n + (-shift if self.symmetric else shift), n + shift, 2)
                for n, shift in zip(self.shape, shifts, strict=True)
            ]
            for shifts in _LATTICES[self.lattice].shifts
        ]

    def _volumes(self, coefficients: Array) -> list[Array]:
        """Coefficients ``[..., point]`` as an array ``[..., x, y, z]`` for each sublattice."""
        shapes = [tuple(map(len, ranges)) for ranges in self._sublattices()]
        ends = itertools.pairwise(itertools.accumulate(map(math.prod, shapes), initial=0))
        return [
            coefficients[..., begin:end].reshape(*coefficients.shape[:-1], *shape)
            for (begin, end), shape in zip(ends, shapes, strict=True)
        ]

    @cached_property
    def _index_table(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        # Offsets beyond the box are clipped onto a border of -1.
        origin = self.half_steps.min(axis=0) - 1
        table = np.full(self.half_steps.max(axis=0) - origin + 2, -1, dtype=np.int32)
        table[tuple((self.half_steps - origin).T)] = np.arange(self.size)
        return table, origin
