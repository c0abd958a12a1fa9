"""Finding the reflections and rotations that a scanner and a grid share.

If detector q is the image of detector r under a symmetry g of the grid, then q sees the object as r sees it
turned back by g. So only one detector per orbit, its representative, is modelled, and it looks at every
turned copy at once. To fold a scanner is to reduce it to these representatives.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from oatcore._propagation import Propagation
from oatcore.grids import Grid

# The 16 symmetries of a square prism along z, the identity first.
_OPERATIONS = np.array(
    [
        np.diag(signs)[list(order)]
        for order in ((0, 1, 2), (1, 0, 2))
        for signs in itertools.product((1, -1), repeat=3)
    ],
    dtype=np.int32,
)
# The measured time of one pass over a detector with this many copies, relative to a pass with one.
PASS_COST = {1: 1.0, 2: 2.3, 4: 2.3, 8: 2.3, 16: 3.0}


@dataclass(frozen=True, eq=False)
class Folding:
    """Detector q is at ``operations[operation[q]] @ offsets[representative[q]]`` from the grid's centre."""

    operations: NDArray[np.int32]
    offsets: NDArray[np.float64]
    representative: NDArray[np.intp]
    operation: NDArray[np.intp]

    def closure(self, grid: Grid) -> NDArray[np.int32]:
        """The grid's half steps, and those that it lacks to have all the symmetries."""
        images = (_turned(grid.half_steps, operation) for operation in self.operations)
        lacking = np.concatenate([steps[grid.index_of(steps) < 0] for steps in images])
        return np.concatenate([grid.half_steps, np.unique(lacking, axis=0)])

    def copies(self, grid: Grid, half_steps: NDArray[np.int32]) -> NDArray[np.int32]:
        """Which coefficient each turned copy of the image has at each point, ``[point, copy]``, or -1."""
        return np.stack([grid.index_of(_turned(half_steps, g)) for g in self.operations], axis=1)


def _turned(points: NDArray[np.int32], operation: NDArray[np.int32]) -> NDArray[np.int32]:
    """``points @ operation.T``, which NumPy is slow to do in integers."""
    return (points.T[np.abs(operation).argmax(axis=1)] * operation.sum(axis=1, dtype=np.int32)[:, None]).T


def fold(positions: NDArray[np.float64], grid: Grid, tolerance: float | None, medium: Propagation) -> Folding:
    """The cheapest folding that moves no detector by more than ``tolerance``. None asks for no folding."""
    offsets = positions - grid.centre
    if tolerance is None:
        detectors = np.arange(len(offsets))
        return Folding(_OPERATIONS[:1], offsets, detectors, np.zeros_like(detectors))
    # origins[g, q] is the detector that g takes to q, or the number of detectors if there is none.
    _, origins = KDTree(offsets).query(offsets @ _OPERATIONS, distance_upper_bound=tolerance)
    origins[0] = np.arange(len(offsets))
    allowed = (np.arange(16) < 8) | (grid.shape[0] == grid.shape[1])
    allowed &= medium.is_symmetric(_OPERATIONS, np.array(grid.centre))

    def cost(group: tuple[int, ...]) -> float:
        # For one image, plus for each of a large batch, where lanes that match no detector are a loss.
        orbits = len(np.unique(origins[list(group)].min(axis=0)))
        return orbits * (PASS_COST[len(group)] + PASS_COST[16] * len(group) / 16)

    group = list(min((g for g in _subgroups() if allowed[list(g)].all()), key=cost))
    origin, operation = origins[group].min(axis=0), origins[group].argmin(axis=0)
    # Coincident detectors would share a lane, so all but the first stand for themselves.
    repeated = np.ones(len(offsets), dtype=bool)
    repeated[np.unique(origin * 16 + operation, return_index=True)[1]] = False
    origin[repeated], operation[repeated] = len(offsets) + np.flatnonzero(repeated), 0
    chosen, representative = np.unique(origin, return_inverse=True)
    return Folding(_OPERATIONS[group], offsets[chosen % len(offsets)], representative, operation)


@cache
def _subgroups() -> list[tuple[int, ...]]:
    index = {operation.tobytes(): i for i, operation in enumerate(_OPERATIONS)}
    product = [[index[(a @ b).tobytes()] for b in _OPERATIONS] for a in _OPERATIONS]
    groups = set()
    for generators in itertools.combinations_with_replacement(range(16), 3):
        group = {0}
        while (grown := group | {product[a][b] for a in group for b in generators}) != group:
            group = grown
        groups.add(tuple(sorted(group)))
    return sorted(groups, key=lambda group: (len(group), group))
