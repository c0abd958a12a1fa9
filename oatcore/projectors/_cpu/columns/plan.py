"""Which way each detector's columns run, which detectors share them, and what that will cost."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oatcore._support.transposition import SIDE
from oatcore.grids import Grid
from oatcore.projectors._cpu.columns.kernels import BRICK, MOST_LANES
from oatcore.projectors._pipeline.geometry import distance_range, half_sides

# For columns along each axis: the two axes across them, and then that axis.
AXES = np.array([(1, 2, 0), (0, 2, 1), (0, 1, 2)])
# A brick's side across the columns, in points, so that it stays in cache; and in the widest bins, so that
# float32 can tell where in a bin a column lies.
_MOST_COLUMNS, _MOST_BINS = 96, 1500
# Larger families would gain little, and could not be shared evenly among threads.
_LARGEST_FAMILY = 64
# In bins. Nearer than this, the bins' width changes too much within the pulse.
_NEAREST = 64

# Measured nanoseconds, forward plus adjoint: of step 1 for a column, and for each vector in it; of step 2
# for a brick, and for each vector of its planes' histograms; of step 3 for a bin.
_COLUMN_NS, _VECTOR_NS, _BRICK_NS, _SHIFT_NS, _BIN_NS = 2.0, 2.8, 800.0, 5.0, 9.0


@dataclass(frozen=True, eq=False)
class Plan:
    """The detectors in the ``order`` of work, which keeps together each axis and, within it, each family."""

    unit: float
    """The length, in metres, whose square is a bin."""
    bricks: list[NDArray]
    """For each axis."""
    order: NDArray[np.intp]
    offsets: NDArray[np.float64]
    """From the grid's centre, in units. A family's agree exactly across the columns."""
    families: NDArray[np.intp]
    """Where each begins, and where the last ends."""
    axes: NDArray[np.intp]
    """Of each family."""
    costs: NDArray[np.float64]
    """Of each family, in nanoseconds."""


def plan_for(grid: Grid, offsets: NDArray[np.float64], step: float, tolerance: float | None) -> Plan | None:
    """The cheapest plan with no bin wider than ``step``, or None if such bins would be far too many.

    Detectors that are in line to within ``tolerance`` may form a family; None asks for no families.
    """
    near, far = distance_range(offsets, half_sides(grid))
    side = min(_MOST_COLUMNS, int(_MOST_BINS * step / grid.cell_size))
    if near.min() < _NEAREST * step or side < SIDE:
        return None
    unit = math.sqrt(2 * near.min() * step)
    bricks = [_bricks(grid, axes, side, unit) for axes in AXES]
    lines = np.array([_lines(offsets[:, axes[:2]], tolerance) for axes in AXES])
    shared = np.array([_step_1_cost(of_axis) for of_axis in bricks])
    own = np.array(
        [_step_2_cost(bricks[k], grid.cell_size / unit, offsets[:, AXES[k]] / unit) for k in range(3)]
    )
    # Every histogram is as long as the longest, which has room for detectors at unlike distances.
    own += _BIN_NS * ((far**2 - near**2).max() + np.diff(np.sort(near**2)).max(initial=0)) / unit**2

    def arranged(axes: NDArray[np.intp]) -> Plan:
        line = np.choose(axes, lines)
        order = np.lexsort((near, line, near[line], axes))
        axes, line = axes[order], line[order]
        begins = np.flatnonzero(np.r_[True, (np.diff(axes) != 0) | (np.diff(line) != 0), True])
        firsts = np.concatenate([np.arange(*ends, _LARGEST_FAMILY) for ends in itertools.pairwise(begins)])
        aligned = np.where(np.arange(3) == axes[:, None], offsets[order], offsets[line])
        costs = shared[axes[firsts]] + np.add.reduceat(own[axes, order], firsts)
        return Plan(unit, bricks, order, aligned / unit, np.r_[firsts, len(order)], axes[firsts], costs)

    # Each detector's own best axis can break up families that one axis for all would keep.
    sizes = np.array([np.bincount(line)[line] for line in lines]).clip(max=_LARGEST_FAMILY)
    choices = [(shared[:, None] / sizes + own).argmin(axis=0), *(np.full(len(offsets), k) for k in range(3))]
    return min(map(arranged, choices), key=lambda plan: plan.costs.sum())


def lanes_for(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """The lanes that bricks with these ``counts[..., 3]`` are padded to."""
    return -(-counts[..., 2] // SIDE) * SIDE


def bins_spanned(bricks: NDArray, cell: float, offsets: NDArray[np.float64]) -> NDArray[np.float64]:
    """How many bins the columns span, ``[detector, brick]``."""
    reach = (bricks["counts"][:, :2] - 1) * cell / 2
    away = np.abs(offsets[:, None, :2] - bricks["middle"][:, :2])
    return ((away + reach) ** 2 - np.maximum(away - reach, 0) ** 2).sum(axis=2)


def _bricks(grid: Grid, axes: NDArray[np.intp], side: int, unit: float) -> NDArray:
    found, first = [], 0
    for ranges in grid._sublattices():
        shape = np.array([len(steps) for steps in ranges])
        strides = np.array([shape[1] * shape[2], shape[2], 1])[axes]
        lowest = np.array([steps[0] / 2 for steps in ranges])[axes]
        nx, ny, nz = shape[axes]
        for piece in itertools.product(_cuts(nx, side, 1), _cuts(ny, side, 1), _cuts(nz, MOST_LANES, SIDE)):
            low, high = np.transpose(piece)
            middle = (lowest + (low + high - 1) / 2) * grid.cell_size / unit
            found.append((first + low @ strides, high - low, strides, middle))
        first += shape.prod()
    return np.array(found, BRICK)


def _cuts(count: int, most: int, multiple: int) -> list[tuple[int, int]]:
    """Nearly equal ranges of at most ``most``, which begin at multiples."""
    parts, whole = -(-count // most), -(-count // multiple)
    return list(itertools.pairwise(min(part * whole // parts * multiple, count) for part in range(parts + 1)))


def _lines(across: NDArray[np.float64], tolerance: float | None) -> NDArray[np.intp]:
    """For each detector, the first that has the same two coordinates."""
    if tolerance is None:
        return np.arange(len(across))
    _, firsts, which = np.unique(
        np.rint(across / tolerance) @ (1, 1j), return_index=True, return_inverse=True
    )
    return firsts[which]


def _step_1_cost(bricks: NDArray) -> float:
    counts = bricks["counts"]
    return float(counts[:, :2].prod(axis=1) @ (_COLUMN_NS + _VECTOR_NS * lanes_for(counts) / SIDE))


def _step_2_cost(bricks: NDArray, cell: float, offsets: NDArray[np.float64]) -> NDArray[np.float64]:
    # A sample of the bricks stands for them all.
    some = bricks[np.linspace(0, len(bricks) - 1, min(len(bricks), 16)).astype(int)]
    vectors = (bins_spanned(some, cell, offsets) + 2 * SIDE) @ (lanes_for(some["counts"]) / SIDE)
    return len(bricks) * (_BRICK_NS + _SHIFT_NS * vectors / len(some))
