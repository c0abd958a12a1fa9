"""How a GPU moves data through a binned projector: in large slabs, with the kernels in ``copies.cu``."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oatcore._propagation import Propagation
from oatcore._support.arrays import Array, HoldsModules
from oatcore._support.threads import Item, Result
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._gpu.blob import CudaDistanceBinning
from oatcore.projectors._gpu.rays import CudaRayBinning
from oatcore.projectors._gpu.runtime import BLOCK, WIDTHS, cupy, launch, pieces
from oatcore.projectors._pipeline.backend import Binning
from oatcore.projectors._pipeline.filter import Filter

# Of a slab's largest array. Its FFTs hold several such at once.
_SLAB_BYTES = 1 << 26
# Enough to fill a GPU, and few enough that no launch has more blocks than CUDA allows.
_LARGEST_SLAB = 4096


class CudaBackend(HoldsModules):
    device = "cuda"
    widths: tuple[int, ...] = WIDTHS
    filter: type[Filter] = Filter

    def __init__(self) -> None:
        self.xp = cupy()

    def distance_binning(
        self, grid: Grid, half_steps: NDArray, detectors: NDArray, bin_width: float, medium: Propagation
    ) -> Binning:
        if not medium.by_distance_alone:
            raise InputError(f"{medium.name} runs only on the CPU; use the device 'cpu' or 'auto'")
        return CudaDistanceBinning(half_steps, grid.cell_size / 2 / bin_width, detectors)

    def plan_columns(self, *_: object, **__: object) -> None:
        return None

    def kept_band_bytes(self, *_: object, **__: object) -> int:
        return 0

    def ray_binning(self, grid: Grid, fans: NDArray, dtype: np.dtype, is_kept: bool) -> tuple[Binning, int]:
        return CudaRayBinning(grid, fans, dtype), 0

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        return self.xp.zeros(shape, dtype)

    def copy_images(self, coefficients: Array, copies: Array, values: Array) -> None:
        _move_images("copy_images", coefficients, copies, values)

    def merge_images(self, coefficients: Array, copies: Array, values: Array) -> None:
        _move_images("merge_images", coefficients, copies, values)

    def unpack_records(self, records: Array, detectors: Array, signals: Array) -> None:
        _move_records("unpack_records", self.xp.ascontiguousarray(records), detectors, signals)

    def pack_records(self, records: Array, detectors: Array, signals: Array) -> None:
        _move_records("pack_records", records, detectors, signals)

    def threads(self) -> int:
        return 1

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        # Launches only queue work, and CuPy's current device and stream belong to the calling thread.
        return [work(item) for item in items]

    def slab_size(self, time_filter: Filter, bin_bytes: int, detectors: int) -> int:
        longest = max(time_filter.period * time_filter.oversampling, time_filter.samples)
        affordable = min(max(1, _SLAB_BYTES // (longest * bin_bytes)), _LARGEST_SLAB)
        return pieces(detectors, pieces(detectors, affordable))


def _move_images(name: str, coefficients: Array, copies: Array, values: Array) -> None:
    counts = (*copies.shape, *coefficients.shape)
    launch(name, values, pieces(values.size, BLOCK), (coefficients, values, copies), counts)


def _move_records(name: str, records: Array, detectors: Array, signals: Array) -> None:
    blocks = pieces(len(records) * records.shape[1], BLOCK)
    launch(name, records, blocks, (records, signals, detectors), (*detectors.shape, *signals.shape))
