import json
from dataclasses import dataclass, replace

import numpy as np
import pytest

import oatcore as oat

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
        ({"iterations": 15, "model": oat.RadialProfile.gaussian(0.4e-3)}, 0.03),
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


@pytest.mark.parametrize("settings", [{}, {"beta": "auto"}, {"method": "non-negative"}, {"method": "tv"}])
def test_a_very_noisy_detector_counts_as_little_as_if_it_were_dropped(settings):
    few = oat.Scan(oat.add_noise(SCAN.signals[::5], 0.1), SCANNER.select(slice(None, None, 5)))
    deviations = np.where(np.arange(103) < 3, 1e4, 1.0)
    noisy = replace(few, signals=few.signals + (deviations[:, None] > 1) * np.sin(np.arange(200) / 2))
    options = GRID | {"spacing": 0.5e-3, "iterations": 8} | settings
    weighted, plain = (oat.reconstruct(noisy, noise_std=given, **options) for given in (deviations, None))
    dropped = oat.reconstruct(oat.drop_channels(noisy, [0, 1, 2]), **options).image
    assert np.abs(weighted.image - dropped).max() < 0.03 * dropped.max() < np.abs(plain.image - dropped).max()
    assert weighted.settings["noise_std"] == {"shape": [103], "least": 1, "greatest": 1e4}
    assert "noise_std" not in plain.settings


def test_faces_are_modelled():
    points = oat.Scanner.sphere(4, 8, radius=12e-3, sampling_rate=10e6, samples=60, eir=None)
    wide = points.with_faces("rectangle", 6e-3)
    phantom = oat.Phantom([oat.Sphere((2e-3, 0, 0), 0.3e-3, blur=1.2e-3)])
    grid = {"extent": (0.5e-3, 3.5e-3, -1.5e-3, 1.5e-3, -1.5e-3, 1.5e-3), "spacing": 0.5e-3, "iterations": 10}
    signals = phantom.signals(wide)
    as_points, as_faces = (oat.reconstruct(oat.Scan(signals, scanner), **grid) for scanner in (points, wide))
    truth = phantom.spheres[0].profile(0)
    assert abs(as_faces.image.max() - truth) < abs(as_points.image.max() - truth) / 2


def test_a_volume_records_the_medium():
    body = oat.Body.sphere((0, 0, 0), 5e-3, 1700)
    scan = oat.Scan(SCAN.signals[::16], replace(SCANNER.select(slice(None, None, 16)), body=body))
    volume = oat.reconstruct(scan, **GRID, iterations=1)
    assert (volume.settings["body"], volume.settings["body_speed"]) == (str(body), 1700)
    assert f"Body: {body}, crossed by straight rays." in volume.notes
    assert "so rays bend" in " ".join(volume.notes)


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
        ({"model": oat.Trilinear(0.25e-3)}, "or a radial basis"),
        ({"model": oat.KaiserBessel}, "or a radial basis"),
        ({"model": oat.KaiserBessel(0.5), "spacing": None}, r"to suit the basis\) is 0.25 m"),
        ({"model": oat.KaiserBessel(0.5)}, "reach 500 mm beyond"),
        ({"method": "backprojection", "model": oat.KaiserBessel(0.5e-3)}, "has no model.*leave it out"),
        ({"method": "tv", "beta": 1.0}, "tv has no beta"),
        ({"method": "backprojection", "iterations": 5}, "has no iterations"),
        ({"method": "backprojection", "noise_std": 1.0}, "has no noise_std"),
        ({"noise_std": np.ones(3)}, "noise_std must be"),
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


def test_a_large_backprojections_residual_is_near_that_of_tents():
    scanner = oat.Scanner.sphere(32, 64, radius=0.02, samples=128, eir=None)
    ball = oat.Phantom([oat.Sphere((0.3e-3, 0, 0), 0.8e-3, blur=0.5e-3)])
    scan = oat.Scan(ball.signals(scanner), scanner)
    options = {"extent": [-2e-3, 2e-3] * 3, "spacing": 0.2e-3, "method": "backprojection", "device": "cpu"}
    volume = oat.reconstruct(scan, **options)
    assert "by rays" not in " ".join(volume.notes)
    tents = oat.TrilinearProjector(scanner, oat.Grid("sc", 0.2e-3, volume.image.shape), band_memory=0)
    misfit = np.linalg.norm(scan.signals - tents.project(volume.image.ravel()))
    assert volume.residual == pytest.approx(misfit / np.linalg.norm(scan.signals), abs=0.01)


def test_the_papers_blob_as_a_basis_is_the_model_kb():
    named = oat.reconstruct(SCAN, **GRID, iterations=3)
    given = oat.reconstruct(SCAN, extent=GRID["extent"], model=oat.KaiserBessel(0.5e-3), iterations=3)
    assert given.settings["spacing"] == GRID["spacing"]
    np.testing.assert_allclose(given.image, named.image, atol=1e-5)


class Cone(oat.RadialBasis):
    def __init__(self, radius):
        self.radius, self.unrecordable = np.float32(radius), object()

    def profile(self, distance):
        return np.maximum(1 - np.abs(distance) / self.radius, 0)


@pytest.mark.parametrize("suffix", [".npz", ".nii", ".h5"])
def test_a_stored_volume_records_its_basis(suffix, tmp_path):
    volume = oat.reconstruct(SCAN, **GRID, model=Cone(0.5e-3), iterations=1)
    oat.write_volume(volume, tmp_path / f"image{suffix}")
    settings = oat.read_volume(tmp_path / f"image{suffix}").settings
    assert settings == json.loads(json.dumps(volume.settings))
    assert settings["model"] == "Cone" and settings["basis"]["radius"] == pytest.approx(0.5e-3)
    assert settings["basis"]["profile"] == pytest.approx(np.linspace(1, 0, 33), abs=1e-6)


def test_the_parameters_of_a_basis_are_recorded():
    volume = oat.reconstruct(SCAN, **GRID, model=oat.KaiserBessel(0.6e-3, 12, 3), iterations=1)
    assert volume.settings["basis"].items() >= {"radius": 0.6e-3, "gamma": 12, "order": 3}.items()


@pytest.mark.parametrize("basis", [oat.KaiserBessel(0.4e-3), oat.RadialProfile.gaussian(0.3e-3)])
def test_a_basis_too_narrow_for_its_grid_is_pointed_out(basis):
    def ripple_and_notice(spacing):
        volume = oat.reconstruct(SCAN, extent=GRID["extent"], spacing=spacing, model=basis, iterations=1)
        grid = oat.Grid.covering([-2e-3, 2e-3] * 3, volume.settings["spacing"])
        flat = oat.sample(grid, basis, np.ones(grid.size), *[np.linspace(0, 0.5e-3, 12)] * 3)
        return np.ptp(flat) / flat.mean(), any("too narrow" in note for note in volume.notes)

    assert ripple_and_notice(None) == (pytest.approx(0, abs=0.01), False)
    assert ripple_and_notice(0.3e-3)[0] > 0.1 and ripple_and_notice(0.3e-3)[1]


def test_a_basis_needs_a_radius():
    @dataclass
    class Endless(oat.RadialBasis):
        def profile(self, distance):
            return np.exp(-np.abs(distance))

    with pytest.raises(oat.InputError, match="the basis's radius"):
        oat.reconstruct(SCAN, **GRID, model=Endless())


def test_the_focus_is_found_with_a_basis():
    few = oat.Scan(SCAN.signals[::7], replace(SCANNER.select(slice(None, None, 7)), sound_speed=1450))
    narrow, wide = (
        oat.sweep_sound_speed(few, 1440, 1560, step=30, extent=GRID["extent"], model=oat.KaiserBessel(radius))
        for radius in (0.8e-3, 2.4e-3)
    )
    assert narrow.best == pytest.approx(1500, abs=3)
    assert wide.residuals.min() > 2 * narrow.residuals.min()
