"""The rays' sums, brick by brick, against the same quadrature written out over the whole volume."""

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

import oatcore as oat
from oatcore._support.lanes import aligned_zeros
from oatcore.projectors._cpu.band import BandBinning
from oatcore.projectors._cpu.rays import RayBinning
from oatcore.projectors._cpu.tracing import SPARE_SHELLS
from oatcore.projectors._pipeline.geometry import half_sides, sample_distance, windows
from oatcore.projectors._pipeline.rays import _fans


def written_out(fan, image, shells):
    across, up = fan["half_counts"]
    u, v = (np.mgrid[-across:across, -up:up].reshape(2, -1) + 0.5) * fan["angle"]
    u, v = (w[u * u + v * v < 4] for w in (u, v))
    polar, azimuth = 2 * np.arcsin(np.hypot(u, v) / 2), np.arctan2(v, u)
    rays = (
        np.c_[np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)] @ fan["frame"]
    )
    radii, framed = (fan["start"] + np.arange(shells) * fan["step"]).clip(0), np.pad(image, 1)
    sums = [map_coordinates(framed, (fan["origin"] + r * rays).T, order=1).sum() for r in radii]
    return radii * fan["weight"] * sums


# Each has several bricks: its shape, the voxels' side in samples, the patch, and the detectors in voxels.
CASES = {
    "far": (
        (37, 18, 5),
        1.9,
        1,
        [(300, -200, 90), (0, 0, 400), (-400, 0, 0), (250, 250, 0), (3e6, 1e6, 2e6)],
    ),
    "touching": ((70, 3, 36), 0.7, 3, [(5, 2.01, -3), (35.6, 2.1, 18.6), (-30, 9, 0), (0, 0, 19)]),
    "thick voxels": ((2, 35, 3), 9, 0.6, [(40, 30, -20), (0, 60, 0)]),
    "thin voxels": ((36, 17, 4), 0.1, 1, [(40, 30, -20), (0, 60, 0)]),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("kind", "dtype", "lanes", "allowed"),
    [
        (RayBinning, np.float64, 1, 1e-8),
        (RayBinning, np.float32, 1, 3e-5),
        (RayBinning, np.float32, 16, 3e-5),
        (BandBinning, np.float32, 1, 2e-4),
    ],
)
def test_no_sample_is_lost_or_counted_twice(case, kind, dtype, lanes, allowed):
    shape, side, patch, places = CASES[case]
    grid, random = oat.Grid("sc", side * 75e-6, shape), np.random.default_rng(0)
    scanner = oat.Scanner(np.multiply(places, grid.spacing), 20e6, 8, 1500.0)
    heard = windows(scanner, scanner.positions, half_sides(grid, grid.spacing))
    fans = _fans(scanner.positions, grid, heard, sample_distance(scanner), patch)
    binning, every, images = kind(grid, fans), slice(0, len(fans)), random.standard_normal((lanes, *shape))

    values, index = aligned_zeros((len(binning.half_steps), lanes), dtype), grid.index_of(binning.half_steps)
    values[index >= 0] = images.reshape(lanes, -1).T[index[index >= 0]]
    histograms = aligned_zeros((len(fans), heard.length + SPARE_SHELLS, lanes), dtype)
    binning.forward(values, histograms, every)
    for fan, found in zip(fans, histograms[..., -1], strict=True):
        expected = written_out(fan, images[-1], len(found))
        assert np.linalg.norm(found - expected) < allowed * np.linalg.norm(expected)

    back, probe = np.zeros_like(values), random.standard_normal(histograms.shape).astype(dtype)
    binning.adjoint(back, probe.copy(), every)
    mismatch = np.sum(back * values, dtype=float) - np.sum(probe * histograms, dtype=float)
    assert abs(mismatch) < 50 * np.finfo(dtype).eps * np.linalg.norm(histograms)
