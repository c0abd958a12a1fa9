"""Binning points by distance on a GPU, with the kernels in ``blob.cu``."""

import numpy as np
from numpy.typing import NDArray

from oatcore._support.arrays import Array
from oatcore.projectors._gpu.runtime import BLOCK, cupy, launch, pieces
from oatcore.projectors._pipeline.geometry import z_order

# The points that share a window of bins. More would often fall outside it, and fewer would have it written
# out more often: at the paper's size, with 16 lanes, this many make the fewest additions to global memory.
_CHUNK = 4 * BLOCK
# The detectors that one block of the adjoint sums. Several groups keep a GPU busy on a small grid.
_GROUP = 64


class CudaDistanceBinning:
    """The sums of ``DistanceBinning``."""

    slab_size = None

    def __init__(self, half_steps: NDArray[np.int32], half_cell: float, detectors: NDArray) -> None:
        self.half_steps = half_steps[z_order(half_steps)]
        points = self.half_steps * half_cell
        starts = np.arange(0, len(points), _CHUNK)
        low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
        balls = np.column_stack([(low + high) / 2, np.linalg.norm(high - low, axis=1) / 2])
        self._points, self._balls, self._detectors = (
            cupy().asarray(table, dtype=detectors.dtype, order="C") for table in (points.T, balls, detectors)
        )

    def forward(self, values: Array, histograms: Array, slab: slice) -> None:
        rows, bins, _ = histograms.shape
        arrays = values, histograms, self._points, self._detectors[slab], self._balls
        launch("scatter_points", values, rows * len(self._balls), arrays, (len(values), rows, bins, _CHUNK))

    def adjoint(self, values: Array, histograms: Array, slab: slice) -> None:
        rows, bins, _ = histograms.shape
        blocks = pieces(len(values), BLOCK) * pieces(rows, _GROUP)
        arrays = values, histograms, self._points, self._detectors[slab]
        launch("gather_points", values, blocks, arrays, (len(values), rows, bins, _GROUP))
