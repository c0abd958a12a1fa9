from dataclasses import replace

import numba
import numpy as np
import pytest

import oatcore as oat
from oatcore.solvers._aperture import vector_areas

RADIUS = 20e-3
BALL = oat.Phantom([oat.Sphere((1e-3, -2e-3, 3e-3), 1e-3, 0.7, blur=1e-3)])
AXES = np.linspace(-1e-3, 3e-3, 9), np.linspace(-4e-3, 1e-3, 11), np.linspace(1e-3, 4e-3, 7)


def scanner_at(positions):
    # It starts between two samples.
    return oat.Scanner(positions, 10e6, 301, 1480.0, 3.03e-6)


def latitudes(*counts):
    return oat.Scanner.sphere(*counts, radius=RADIUS).positions


def ring(angles):
    return RADIUS * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])


def lopsided():
    """Random detectors, five times as dense on one side."""
    directions = np.random.default_rng(0).standard_normal((5000, 3))
    directions = directions[(directions[:, 0] > 0) | (np.arange(5000) % 5 == 0)]
    return RADIUS * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def plane():
    x, y = np.meshgrid(np.arange(-6, 7) * 1e-3, np.arange(-5, 6) * 2e-3)
    return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, RADIUS)])


def lengths(vectors):
    return np.linalg.norm(vectors, axis=1)


def image_of(scanner, axes=AXES):
    return oat.universal_backprojection(scanner, BALL.signals(scanner), *axes)


@pytest.mark.parametrize(
    ("positions", "allowed"),
    [(latitudes(24, 48), 0.003), (lopsided(), 0.02), (latitudes(24, 48) * (1, 1.3, 0.8), 0.01)],
    ids=["latitudes", "lopsided", "ellipsoid"],
)
def test_a_closed_surface_recovers_the_closed_form(positions, allowed):
    np.testing.assert_allclose(image_of(scanner_at(positions)), BALL.values(oat.mesh(*AXES)), atol=allowed)


@pytest.mark.parametrize(
    "positions",
    [
        oat.Scanner.arc(16, 5, radius=RADIUS).positions,
        ring(np.linspace(0, 4, 30)),
        plane(),
        plane()[:13],
        *(latitudes(2, 3)[:count] for count in (1, 2, 3, 4)),
    ],
)
def test_any_layout_gives_a_balls_centre_its_true_value(positions):
    centre = BALL.spheres[0].centre
    assert image_of(scanner_at(positions), AXES)[4, 4, 4] == pytest.approx(BALL.values(centre), rel=3e-3)


def test_latitude_cells_follow_the_sine_of_the_polar_angle():
    positions = latitudes(24, 48)
    areas = vector_areas(positions)
    sines = lengths(positions[:, :2]) / RADIUS
    np.testing.assert_allclose(lengths(areas), 4 * np.pi * RADIUS**2 * sines / sines.sum(), rtol=0.03)
    np.testing.assert_allclose(areas / lengths(areas)[:, None], positions / RADIUS, atol=1e-9)


@pytest.mark.parametrize("views", [8, 60])
def test_a_turned_arc_follows_the_sine_and_its_ends_do_not_fill_the_openings(views):
    positions = oat.Scanner.arc(24, views, dropped=0, span=np.pi / 2).positions
    ratios = (lengths(vector_areas(positions)) / lengths(positions[:, :2])).reshape(views, 24)
    ratios /= np.median(ratios)
    np.testing.assert_allclose(ratios[:, 1:-1], 1, rtol=0.06)
    assert ratios.max() < (2 if views == 60 else 12)


def test_a_plane_has_equal_pieces_along_its_normal():
    areas = vector_areas(plane() - (2e-3, 0, 0)).reshape(11, 13, 3)
    np.testing.assert_allclose(areas[1:-1, 1:-1] / 2e-6, np.broadcast_to((0, 0, 1), (9, 11, 3)), atol=0.02)
    assert areas[..., 2].max() < 5 * 2e-6


@pytest.mark.parametrize("viewpoint", [(0, 0, 0), (3e-3, -4e-3, 0), (3e-3, 1e-3, 5e-3)])
def test_an_uneven_arc_is_weighted_by_its_steps(viewpoint):
    angles = 4 * np.linspace(0.3, 1, 40) ** 2
    found = lengths(vector_areas(ring(angles) - viewpoint))
    np.testing.assert_allclose(found, RADIUS * np.gradient(angles), rtol=2e-3)


def test_order_repeats_and_origin_do_not_matter():
    scanner = scanner_at(latitudes(8, 12))
    signals, expected = BALL.signals(scanner), image_of(scanner)
    chosen = np.random.default_rng(0).permutation(np.r_[:96, :30])
    moved = replace(scanner, positions=scanner.positions[chosen] - 80e-3)
    found = oat.universal_backprojection(moved, signals[chosen], *(axis - 80e-3 for axis in AXES))
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_linear_in_the_signals_whatever_their_type(capsys):
    scanner = scanner_at(latitudes(4, 6))
    first, second = np.random.default_rng(0).integers(0, 30000, (2, 24, 301), dtype=np.uint16)
    first.flags.writeable = False
    images = [
        oat.universal_backprojection(scanner, u, *AXES, progress=True)
        for u in (first, second, first - 2.0 * second)
    ]
    np.testing.assert_allclose(images[2], images[0] - 2 * images[1], atol=1e-6)
    assert "backprojection" in capsys.readouterr().err


def test_threads_change_nothing(monkeypatch):
    images = []
    for threads in (1, 3):
        monkeypatch.setattr(numba, "get_num_threads", lambda threads=threads: threads)
        images.append(image_of(scanner_at(latitudes(4, 6))))
    np.testing.assert_array_equal(*images)


def test_times_outside_the_record_add_nothing():
    scanner = oat.Scanner([[0, 0, 0]], 1.5e6, 11, start_time=10e-3 / 1500)
    image = oat.universal_backprojection(scanner, np.ones((1, 11)), [9.9e-3, 10.1e-3, 19.9e-3, 20.1e-3], 0, 0)
    np.testing.assert_allclose(image.ravel(), [0, 2, 2, 0], atol=1e-9)


def test_refusals_name_their_cause():
    scanner = scanner_at(latitudes(2, 3))
    signals = np.zeros((6, 301))
    broken = signals.copy()
    broken[4, 7] = np.nan
    for arguments, cause in [
        ((scanner, signals.T, *AXES), "shape"),
        ((scanner, broken, *AXES), "detector 4"),
        ((scanner, signals, [], 0, 0), "x must be"),
        ((scanner, signals, *[[-1, 1]] * 3), "inside the volume"),
        ((replace(scanner, start_time=1.0), signals, *AXES), "start time"),
        ((replace(scanner, samples=3), signals[:, :3], *AXES), "4 samples"),
    ]:
        with pytest.raises(oat.InputError, match=cause):
            oat.universal_backprojection(*arguments)


DISC_RADIUS, THICKNESS = 2e-3, 0.2e-3
PLANE = {"extent": (-4e-3, 4e-3, -4e-3, 4e-3, 0, 0), "spacing": THICKNESS, "method": "backprojection"}


def disc_scan(positions, centre=(0.6e-3, -0.4e-3, 0), **differences):
    """A thin disc of pressure 1: half the derivative of the share of each circle that lies within it."""
    fine = oat.Scanner(positions, 80e6, 4000)
    s = np.maximum(1500 * (np.arange(4001) - 0.5) / 80e6, 1e-9)
    d = lengths(positions - centre)[:, None]
    inside = np.arccos(((s**2 + d**2 - DISC_RADIUS**2) / (2 * s * d)).clip(-1, 1)) / np.pi
    signals = oat.BandPass(0, 3e6).apply(THICKNESS / 2 * np.diff(inside) / np.diff(s), fine.sampling_rate)
    scanner = oat.Scanner(positions, 10e6, 500, **differences)
    if scanner.eir:
        signals = scanner.eir.apply(signals, fine.sampling_rate)
    if scanner.eirs:
        signals = np.array([eir.apply(u, 80e6) for eir, u in zip(scanner.eirs, signals, strict=True)])
    return oat.Scan(signals[:, ::8], scanner), centre


def top_and_ground(scan, centre, **options):
    volume = oat.reconstruct(scan, **PLANE | options)
    distances = np.linalg.norm(oat.mesh(volume.x, volume.y, volume.z) - centre, axis=-1)
    return volume, volume.image[distances < 0.75 * DISC_RADIUS], volume.image[distances > 1.25 * DISC_RADIUS]


RING = ring(np.arange(192) * np.pi / 96)
LATE = oat.SampledEIR([0, 0, 0, 0, 0, 1.0], 10e6)
INVERTED = oat.SampledEIR([-1.0, 0, 0], 10e6, 2)


@pytest.mark.parametrize(
    ("positions", "differences"),
    [
        (RING, {}),
        (0.35 * RING, {}),
        (RING, {"eir": LATE}),
        (RING, {"eirs": [LATE, INVERTED] * 96}),
    ],
    ids=["ring", "small ring", "EIR", "own EIRs"],
)
def test_a_ring_gives_a_thin_disc_its_height_and_a_flat_top(positions, differences):
    volume, top, ground = top_and_ground(*disc_scan(positions, **differences))
    np.testing.assert_allclose(top, 1, atol=0.03)  # The low-pass rings by 0.02.
    assert np.sqrt(np.mean(ground**2)) < 0.02
    assert volume.settings.items() >= {"formula": "planar", "amplitude": "relative"}.items()
    assert "formula for a thin sheet" in " ".join(volume.notes)
    assert volume.residual < 0.5


@pytest.mark.parametrize(
    "positions",
    [ring(np.linspace(0, 1.5 * np.pi, 128)), np.linspace((-30e-3, 6e-3, 0), (30e-3, 6e-3, 0), 256)],
    ids=["arc", "line"],
)
def test_an_open_curve_fills_the_disc_too(positions):
    scan, centre = disc_scan(positions)
    volume, top, _ = top_and_ground(scan, centre, voxel=0.1e-3)
    assert top.mean() == pytest.approx(1, abs=0.05) and top.std() < 0.1
    edges = oat.universal_backprojection(scan.scanner, scan.signals, volume.x, volume.y, 0)
    assert edges[46, 36] < 0.2 * edges.max()


def test_a_ring_may_stand_in_any_plane():
    scan, _ = disc_scan(RING)
    upright = replace(scan, scanner=replace(scan.scanner, positions=RING[:, [0, 2, 1]]))
    found = oat.reconstruct(upright, **PLANE | {"extent": (-4e-3, 4e-3, 0, 0, -4e-3, 4e-3)})
    np.testing.assert_allclose(found.image[:, 0], oat.reconstruct(scan, **PLANE).image[..., 0], atol=1e-4)


def test_a_surface_keeps_the_universal_formula_and_its_unit_even_in_one_plane():
    scanner = scanner_at(latitudes(8, 12))
    volume = oat.reconstruct(oat.Scan(BALL.signals(scanner), scanner), **PLANE)
    np.testing.assert_allclose(volume.image, image_of(scanner, (volume.x, volume.y, 0)), atol=1e-6)
    assert volume.settings.items() >= {"formula": "universal", "amplitude": "signals' unit"}.items()
    assert "universal formula" in " ".join(volume.notes)
