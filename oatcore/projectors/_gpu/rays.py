"""H_int's quadrature on a GPU, with the kernels in ``rays.cu``."""

import numpy as np
from numpy.typing import NDArray

from oatcore._support.arrays import Array
from oatcore.grids import Grid
from oatcore.projectors._gpu.runtime import SHELLS, cupy, launch, pieces
from oatcore.projectors._pipeline.rays import padded


class CudaRayBinning:
    """The sums of ``RayBinning``."""

    slab_size = None

    def __init__(self, grid: Grid, fans: NDArray, dtype: np.dtype) -> None:
        box = padded(grid)
        self.half_steps, self._shape = box.half_steps, box.shape
        radii = np.linalg.norm(fans["origin"] - (np.array(box.shape) - 1) / 2, axis=1)
        pivots = fans["origin"] + radii[:, None] * fans["frame"][:, 2]
        # In the order of the kernels' Fan.
        scalars = radii, fans["angle"], fans["start"] - radii, fans["step"], fans["weight"]
        table = np.column_stack([pivots, fans["frame"].reshape(-1, 9), *scalars])
        self._fans = cupy().asarray(table, dtype=dtype, order="C")
        self._half_counts = cupy().asarray(fans["half_counts"].astype(np.int32), order="C")

    def forward(self, values: Array, histograms: Array, slab: slice) -> None:
        self._launch("sum_shells", values, histograms, slab)

    def adjoint(self, values: Array, histograms: Array, slab: slice) -> None:
        self._launch("spread_shells", values, histograms, slab)

    def _launch(self, name: str, values: Array, histograms: Array, slab: slice) -> None:
        rows, shells, _ = histograms.shape
        arrays = values, histograms, self._fans[slab], self._half_counts[slab]
        launch(name, values, rows * pieces(shells, SHELLS), arrays, (shells, *self._shape))
