"""How the CPU moves data through a binned projector: in slabs that fit a core's cache, on several threads."""

from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from oatcore._support.lanes import WIDTHS, aligned_zeros
from oatcore._support.threads import map_in_threads, thread_count
from oatcore.grids import Grid
from oatcore.projectors._cpu import copies
from oatcore.projectors._cpu.band import BandBinning, kept_band_bytes
from oatcore.projectors._cpu.blob import DistanceBinning
from oatcore.projectors._cpu.columns.sums import plan_columns
from oatcore.projectors._cpu.filter import CpuFilter
from oatcore.projectors._cpu.rays import RayBinning
from oatcore.projectors._cpu.tracing import SPARE_SHELLS
from oatcore.projectors._pipeline.backend import Binning
from oatcore.projectors._pipeline.filter import Filter

_SLAB_BYTES = 1 << 21


class CpuBackend:
    device = "cpu"
    xp: ModuleType = np
    widths: tuple[int, ...] = WIDTHS
    filter: type[Filter] = CpuFilter

    distance_binning = staticmethod(DistanceBinning)
    plan_columns = staticmethod(plan_columns)
    kept_band_bytes = staticmethod(kept_band_bytes)
    zeros = staticmethod(aligned_zeros)
    copy_images = staticmethod(copies.copy_images)
    merge_images = staticmethod(copies.merge_images)
    unpack_records = staticmethod(copies.unpack_records)
    pack_records = staticmethod(copies.pack_records)
    threads = staticmethod(thread_count)
    map = staticmethod(map_in_threads)

    def ray_binning(self, grid: Grid, fans: NDArray, dtype: np.dtype, is_kept: bool) -> tuple[Binning, int]:
        return (BandBinning if is_kept else RayBinning)(grid, fans), SPARE_SHELLS

    def slab_size(self, time_filter: Filter, bin_bytes: int, detectors: int) -> int:
        cached = _SLAB_BYTES // (time_filter.bins * bin_bytes)
        return max(8, min(cached, detectors // (4 * thread_count())) // 4 * 4)
