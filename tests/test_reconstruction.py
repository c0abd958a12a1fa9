import numpy as np
import pytest

import oatcore as oat
from oatcore import _plan

PHANTOM = oat.Phantom([oat.Sphere((0.5e-3, -1e-3, 0.25e-3), 0.6e-3, 2.0, blur=1e-3)])
SCANNER = oat.Scanner.sphere(16, 32, radius=20e-3, samples=200, eir=None)
SCAN = oat.Scan(PHANTOM.signals(SCANNER), SCANNER)
GRID = {"extent": (-1.5e-3, 2.5e-3, -3e-3, 1e-3, -1.75e-3, 2.25e-3), "spacing": 0.25e-3}


def error(volume):
    truth = PHANTOM.values(oat.mesh(volume.x, volume.y, volume.z))
    return np.abs(volume.image - truth).max() / truth.max()


@pytest.mark.parametrize(
    ("settings", "within"),
    [
        ({"iterations": 15}, 0.03),
        ({"iterations": 15, "voxel": 0.15e-3}, 0.03),
        ({"iterations": 15, "model": "trilinear"}, 0.1),
        ({"method": "backprojection"}, 0.03),
        ({"method": "backprojection", "voxel": 0.15e-3}, 0.03),
        ({"method": "non-negative", "iterations": 40}, 0.05),
        ({"method": "tv", "iterations": 40, "weight": 1e-3}, 0.05),
    ],
)
def test_every_method_recovers_the_ball(settings, within):
    volume = oat.reconstruct(SCAN, **GRID, **settings)
    assert error(volume) < within
    assert 0 < volume.residual < 0.15
    assert np.diff(volume.x) == pytest.approx(settings.get("voxel", 0.25e-3))


def test_the_residual_is_the_share_of_noise():
    noisy = oat.add_noise(SCAN.signals, 0.1)
    volume = oat.reconstruct(oat.Scan(noisy, SCANNER), **GRID, iterations=10)
    assert volume.residual == pytest.approx(
        np.linalg.norm(noisy - SCAN.signals) / np.linalg.norm(noisy), rel=0.03
    )


def test_a_constraint_and_a_penalty_reach_the_solver():
    noisy = oat.Scan(oat.add_noise(SCAN.signals, 0.3), SCANNER)
    free, bounded, smooth = (
        oat.reconstruct(noisy, **GRID, iterations=10, **settings).image
        for settings in ({}, {"method": "non-negative"}, {"beta": 10.0})
    )
    assert free.min() < 0 <= bounded.min()
    assert np.diff(smooth).std() < 0.9 * np.diff(free).std()


def test_faces_are_modelled():
    points = oat.Scanner.sphere(4, 8, radius=12e-3, sampling_rate=10e6, samples=60, eir=None)
    wide = points.with_faces("rectangle", 6e-3)
    phantom = oat.Phantom([oat.Sphere((2e-3, 0, 0), 0.3e-3, blur=1.2e-3)])
    grid = {"extent": (0.5e-3, 3.5e-3, -1.5e-3, 1.5e-3, -1.5e-3, 1.5e-3), "spacing": 0.5e-3, "iterations": 10}
    signals = phantom.signals(wide)
    as_points, as_faces = (oat.reconstruct(oat.Scan(signals, scanner), **grid) for scanner in (points, wide))
    truth = phantom.spheres[0].profile(0)
    assert abs(as_faces.image.max() - truth) < abs(as_points.image.max() - truth) / 2


def test_one_plane():
    volume = oat.reconstruct(
        SCAN, extent=(-2e-3, 2e-3, -1e-3, -1e-3, -1e-3, 2e-3), spacing=0.25e-3, iterations=3
    )
    assert volume.image.shape == (17, 1, 13)
    assert volume.peak == pytest.approx((0.5e-3, -1e-3, 0.25e-3))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "art"}, "must be one of"),
        ({"model": "voxel"}, "must be one of"),
        ({"method": "tv", "beta": 1.0}, "tv has no beta"),
        ({"method": "backprojection", "iterations": 5}, "has no iterations"),
        ({"iterations": 0}, "at least 1"),
        ({"beta": -1}, "negative"),
        ({"spacing": 0}, "positive"),
        ({"extent": (1e-3, 0) * 3}, "backwards"),
        ({"voxel": 1e-7}, "without --voxel"),
        ({"memory": 1e3}, "no spacing would fit"),
    ],
)
def test_refusals(settings, cause):
    with pytest.raises(oat.InputError, match=cause):
        oat.reconstruct(SCAN, **GRID | settings)


def test_a_large_backprojections_residual_is_near_that_of_tents(monkeypatch):
    scanner = oat.Scanner.sphere(8, 15, radius=0.02, eir=None)
    ball = oat.Phantom([oat.Sphere((0.3e-3, 0, 0), 0.8e-3, blur=0.5e-3)])
    scan = oat.Scan(ball.signals(scanner), scanner)
    options = {"extent": [-2e-3, 2e-3] * 3, "spacing": 0.2e-3, "method": "backprojection", "device": "cpu"}
    traced = oat.reconstruct(scan, **options)
    monkeypatch.setattr(_plan, "_MOST_TRACED", 0)
    binned = oat.reconstruct(scan, **options)
    assert "by rays" in " ".join(traced.notes) and "by rays" not in " ".join(binned.notes)
    assert binned.residual == pytest.approx(traced.residual, abs=0.01)
