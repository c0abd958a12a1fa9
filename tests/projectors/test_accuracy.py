"""The projectors against closed forms and literal sums."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import oatcore as oat

BLOB = oat.KaiserBessel(0.28e-3)
SPHERE = oat.Scanner.sphere(3, 4, samples=96)


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_direct_sum_is_the_pressure_in_time():
    scanner = replace(SPHERE, sampling_rate=100e6, samples=200, start_time=42.31e-6, eir=None)
    grid = oat.Grid("bcc", 0.2e-3, (2, 1, 2))
    x = np.random.default_rng(0).standard_normal(grid.size)
    distances = np.linalg.norm(scanner.positions[:, None] - grid.points, axis=-1)
    expected = BLOB.pressure(scanner.times[:, None], distances[:, None]) @ x
    assert error(oat.DirectProjector(scanner, grid, BLOB).project(x), expected) < 1e-4


def test_spectral_form_is_the_papers_sum_over_blobs():
    grid = oat.Grid("bcc", 0.2e-3, (3, 2, 2))
    H, x = oat.SpectralProjector(oat.BlobProjector(SPHERE, grid, BLOB)), np.random.default_rng(0).random(24)
    f, distances = H.frequencies[:, None], np.linalg.norm(SPHERE.positions[:, None] - grid.points, axis=-1)
    terms = SPHERE.eir.spectrum(f) * BLOB.pressure_spectrum(f, distances[:, None])
    expected = terms * np.exp(2j * np.pi * f * SPHERE.start_time) @ x * SPHERE.sampling_rate / np.sqrt(96)
    assert error(H.project(x), expected) < 1e-3


RINGING = oat.SampledEIR(
    np.hanning(300)[150:] ** 2 * np.convolve(np.sin(np.arange(150)), [1, 2, 1], "same"), 20e6
)


@pytest.mark.parametrize("symmetry", [True, False])
@pytest.mark.parametrize(
    ("scanner", "basis", "lattice"),
    [
        (SPHERE, BLOB, "bcc"),
        (SPHERE, oat.KaiserBessel.uniform_sphere(0.1e-3), "sc"),
        (SPHERE, oat.RadialProfile.gaussian(0.2e-3), "fcc"),
        (replace(SPHERE, eir=None), BLOB, "bcc"),
        (replace(SPHERE, eir=RINGING), BLOB, "bcc"),
        (replace(SPHERE, eir=SPHERE.eir * oat.BandPass(0.3e6, 5e6)), BLOB, "bcc"),
        # Records that begin or end among the arrivals, and between two samples.
        (replace(SPHERE, start_time=43.312e-6, samples=31), BLOB, "bcc"),
        (replace(SPHERE, samples=47), BLOB, "bcc"),
        (oat.Scanner.sphere(3, 4, radius=2e-3, samples=70, start_time=0, sound_speed=1420), BLOB, "bcc"),
        (oat.Scanner.sphere(3, 4, radius=0.3, sampling_rate=62.5e6), BLOB, "bcc"),
    ],
)
def test_fast_blobs_are_the_direct_sum(scanner, basis, lattice, symmetry):
    grid = oat.Grid(lattice, 0.2e-3, (4, 4, 3))
    random = np.random.default_rng(0)
    x = np.stack([random.standard_normal(grid.size), np.eye(grid.size)[5], np.ones(grid.size)])
    fast = oat.BlobProjector(scanner, grid, basis, symmetry=symmetry)
    expected = oat.DirectProjector(scanner, grid, basis).project(x)
    assert error(fast.project(x[0]), expected[0]) < 1e-3
    assert error(fast.project(x[1]), expected[1]) < 1e-3
    # In a uniform image the blobs' signals largely cancel, and their errors do not.
    assert error(fast.project(x[2]), expected[2]) < 2e-3


@pytest.mark.parametrize(
    ("lattice", "degrees", "limit"), [("sc", 0, 0.035), ("bcc", 0, 0.02), ("sc", 3, 6e-3), ("sc", 90, 1.5e-3)]
)
def test_a_smooth_rod_is_within_the_documented_limits(lattice, degrees, limit):
    """Seen along its axis its signal all but cancels, so the error is small only beside the blobs' own."""
    grid, angle = oat.Grid(lattice, 0.1e-3, (4, 4, 100)), np.radians(degrees)
    position = 0.065 * np.array([np.sin(angle), 0, np.cos(angle)])
    scanner = oat.Scanner([position], 20e6, 256, start_time=37e-6, eir=oat.GaussianEIR())
    H, x = oat.make_projector("kb", scanner, grid), np.exp(-(grid.points**2).sum(axis=1) / 2e-6)
    exact = oat.DirectProjector(scanner, grid, H.basis).project(x)
    one = oat.DirectProjector(scanner, oat.Grid("sc", 0.1e-3, (1, 1, 1)), H.basis).project([1])
    assert error(H.project(x), exact) < limit
    assert np.linalg.norm(H.project(x) - exact) < 1e-3 * x.sum() * np.linalg.norm(one)


def test_fast_blobs_keep_their_digits_across_the_papers_volume():
    scanner, grid = oat.Scanner.sphere().select([0, 1234, 2304]), oat.Grid("bcc", 0.2e-3, (45, 45, 45))
    x = np.zeros(grid.size)
    chosen = [0, grid.size - 1, *np.random.default_rng(0).choice(grid.size, 10)]
    x[chosen] = 1
    alone = (
        oat.DirectProjector(scanner, oat.Grid("sc", 1e-4, (1, 1, 1), p), BLOB) for p in grid.points[chosen]
    )
    assert error(oat.BlobProjector(scanner, grid, BLOB).project(x), sum(H.project([1]) for H in alone)) < 1e-3


@pytest.mark.parametrize("model", ["kb", "trilinear"])
def test_arrivals_outside_the_record_add_nothing(model):
    scanner = replace(SPHERE, positions=[[0.065, 0, 0], [0.02, 0.001, 0], [0.002, 0.3, 0]])
    signals = oat.make_projector(model, scanner, oat.Grid("sc", 0.14e-3, (4, 4, 4))).project(np.ones(64))
    assert np.abs(signals[1:]).max() < 1e-6 * np.abs(signals[0]).max()


@pytest.mark.parametrize("position", [(0.02, 0.005, -0.01), (0, 0, 0.02), (0.8e-3, 0.2e-3, 0.1e-3)])
def test_h_int_is_the_difference_of_integrals_over_shells(position):
    grid, step = oat.Grid("sc", 0.2e-3, (4, 5, 3)), 1500 / 20e6
    values, distance = np.random.default_rng(0).random(grid.shape), np.linalg.norm(position)
    nodes = [(np.arange(n + 2) - (n + 1) / 2) * 0.2e-3 for n in grid.shape]
    image = RegularGridInterpolator(nodes, np.pad(values, 1), bounds_error=False, fill_value=0)
    start = max(distance - 16 * step, step)
    # A polar rule about the line to the centre, which has nothing in common with the projector's rays.
    cap = np.arcsin(1e-3 / distance) if distance > 1e-3 else np.pi / 2
    polar, azimuth = np.meshgrid((np.arange(90) + 0.5) * cap / 90, np.arange(120) * np.pi / 60)
    frame = np.linalg.qr(np.column_stack([position, np.eye(3)]))[0].T
    frame[0] = -np.array(position) / distance
    rays = (
        np.stack([np.cos(polar), np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth)], -1)
        @ frame
    )
    solid_angles = np.sin(polar) * cap / 90 * np.pi / 60
    shells = np.array(
        [r * (image(position + r * rays) * solid_angles).sum() for r in start + np.arange(-1, 33) * step]
    )
    scanner = oat.Scanner([position], 20e6, 32, start_time=start / 1500)
    found = oat.TrilinearProjector(scanner, grid, patch=0.1).project(values.ravel())[0]
    assert error(found, (shells[2:] - shells[:-2]) / (2 * step) / (4 * np.pi)) < 5e-3


def test_analytic_tents_are_the_limit_of_fine_quadrature():
    scanner = oat.Scanner.sphere(3, 5, sampling_rate=200e6, samples=500)
    grid, x = oat.Grid("sc", 0.14e-3, (3, 4, 3)), np.random.default_rng(0).standard_normal(36)
    fine = oat.TrilinearProjector(scanner, grid, patch=0.1).project(x)
    assert error(oat.AnalyticTrilinearProjector(scanner, grid).project(x), fine) < 0.01


def scattered(count):
    directions = np.random.default_rng(1).standard_normal((count, 3))
    radii = np.random.default_rng(2).uniform(0.02, 0.03, (count, 1))
    return radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)


@pytest.mark.parametrize(("model", "lattice", "allowed"), [("kb", "bcc", 0.03), ("trilinear", "sc", 0.1)])
@pytest.mark.parametrize(
    "scanner",
    [
        oat.Scanner.sphere(12, 24, samples=128),
        oat.Scanner.arc(16, 20, samples=101, sound_speed=1380, radius=0.04, eir=None),
        oat.Scanner(scattered(250), 16e6, 201, 1610, 9.013e-6, oat.GaussianEIR(2e6, 3e6)),
    ],
    ids=["sphere", "arc", "scattered"],
)
def test_an_off_centre_ball_is_recovered_at_its_amplitude(scanner, model, lattice, allowed):
    ball = oat.Sphere((0.4e-3, -0.3e-3, 0.2e-3), 0.9e-3, amplitude=2.5, blur=0.5e-3)
    H = oat.make_projector(model, scanner, oat.Grid.covering([-2e-3, 2e-3] * 3, 0.25e-3, lattice))
    solution = oat.cg(H, oat.Phantom([ball]).signals(scanner), iterations=30)
    axes = [centre + np.linspace(-0.25e-3, 0.25e-3, 5) for centre in ball.centre]
    expected = oat.Phantom([ball]).values(oat.mesh(*axes)).mean()
    assert oat.sample(H.grid, H.basis, solution.coefficients, *axes).mean() == pytest.approx(
        expected, rel=allowed
    )
