"""Rough run times, for warning a reader and for the time left. They are scaled from the benchmarks."""

from oatcore.grids import Grid
from oatcore.projectors import folding_for, kept_band_bytes, sample_distance
from oatcore.projectors.base import checked_dtype
from oatcore.scanner import Scanner

# Seconds on one core for H'H, per point and representative detector.
_BLOB_PAIR = 5e-9
_BAND_PAIR = 6e-9
_RAY_PAIR = 50e-9
_PER_SAMPLE = 1e-8


def iteration_seconds(model: str, scanner: Scanner, grid: Grid) -> float:
    dtype = checked_dtype("float32")
    offsets = folding_for(scanner, grid, dtype).offsets
    per_pair = _BLOB_PAIR
    if model == "trilinear":
        shells_per_voxel = grid.spacing / sample_distance(scanner)
        per_pair = (_BAND_PAIR if kept_band_bytes(scanner, grid, offsets, dtype) else _RAY_PAIR) * max(
            1, shells_per_voxel / 2
        )
    return per_pair * len(offsets) * grid.size + _PER_SAMPLE * scanner.detectors * scanner.samples
