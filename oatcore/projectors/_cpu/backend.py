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
from oatcore.projectors._pipeline.backend import Binning, SumsPlan
from oatcore.projectors._pipeline.binned import lane_bytes
from oatcore.projectors._pipeline.filter import Filter
from oatcore.projectors._pipeline.geometry import sample_distance
from oatcore.projectors._pipeline.symmetry import Folding
from oatcore.scanner import Scanner

_SLAB_BYTES = 1 << 21
# Measured nanoseconds for one voxel and detector, forward plus adjoint, with kept weights; and without, by
# the number of lanes.
_KEPT_NS, _TRACED_NS = 6.0, {1: 8.0, 8: 23.0, 16: 36.0}


def plan_rays(
    scanner: Scanner, grid: Grid, folding: Folding, dtype: np.dtype, band_memory: float | None
) -> SumsPlan:
    """What ``CpuBackend.ray_binning`` will do."""
    kept = kept_band_bytes(scanner, grid, folding.offsets, dtype, band_memory)
    pairs = len(folding.offsets) * grid.size * max(1, grid.spacing / sample_distance(scanner) / 2)
    lanes = min(width for width in WIDTHS if width >= len(folding.operations))
    reason = f"the model is trilinear; their weights are {'kept' if kept else 'not kept'}"
    seconds = (_KEPT_NS if kept else _TRACED_NS[lanes]) * pairs / 1e9
    return SumsPlan("rays", reason, lane_bytes(grid, folding, dtype) + kept, seconds)


class CpuBackend:
    device = "cpu"
    xp: ModuleType = np
    widths: tuple[int, ...] = WIDTHS
    filter: type[Filter] = CpuFilter

    distance_binning = staticmethod(DistanceBinning)
    plan_columns = staticmethod(plan_columns)
    zeros = staticmethod(aligned_zeros)
    copy_images = staticmethod(copies.copy_images)
    merge_images = staticmethod(copies.merge_images)
    unpack_records = staticmethod(copies.unpack_records)
    pack_records = staticmethod(copies.pack_records)
    threads = staticmethod(thread_count)
    map = staticmethod(map_in_threads)

    def ray_binning(
        self,
        scanner: Scanner,
        grid: Grid,
        offsets: NDArray,
        fans: NDArray,
        dtype: np.dtype,
        band_memory: float | None,
    ) -> tuple[Binning, int]:
        is_kept = kept_band_bytes(scanner, grid, offsets, dtype, band_memory)
        return (BandBinning if is_kept else RayBinning)(grid, fans), SPARE_SHELLS

    def slab_size(self, time_filter: Filter, bin_bytes: int, detectors: int) -> int:
        cached = _SLAB_BYTES // (time_filter.bins * bin_bytes)
        return max(8, min(cached, detectors // (4 * thread_count())) // 4 * 4)
