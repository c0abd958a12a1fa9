"""A map of sound speeds, against quadrature, closed forms and a body."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, integrate, interpolate

import oatcore as oat
from oatcore import _delay_table
from oatcore._propagation import excess_delays, propagation_of

WATER = oat.Scanner.sphere(3, 7, radius=0.02, samples=160, sound_speed=1480)
BLOB = oat.KaiserBessel(0.35e-3)
GRID = oat.Grid("bcc", 0.6e-3, (7, 6, 5), (0.3e-3, 0, 0.2e-3))
IMAGES = np.random.default_rng(0).standard_normal((2, GRID.size))
AXES = np.linspace(-9e-3, 10e-3, 39), np.linspace(-8e-3, 8e-3, 25), np.linspace(-9e-3, 9e-3, 31)


def lump(points):
    return 1480 + 80 * np.exp(-np.sum((points - (1e-3, -1e-3, 0)) ** 2, axis=-1) / 4e-3**2)


LUMP = oat.SpeedMap(lump(oat.mesh(*AXES)), *AXES)
SCANNER = replace(WATER, speed_map=LUMP)


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def travel_times(scanner, points):
    distances = np.linalg.norm(points - scanner.positions[:, None], axis=2)
    return distances * (1 + excess_delays(propagation_of(scanner), points, scanner.positions)) / 1480


def by_quadrature(speed_at, points, positions, steps=2001):
    lines = positions[:, None] - points
    along = points + np.linspace(0, 1, steps)[:, None, None, None] * lines
    return np.linalg.norm(lines, axis=2) * integrate.trapezoid(
        1 / speed_at(along), dx=1 / (steps - 1), axis=0
    )


@pytest.mark.parametrize("seed", range(4))
def test_travel_times_are_integrals_along_the_rays(seed):
    """For rough maps with any axis reversed, and for points and detectors inside and beyond them."""
    random = np.random.default_rng(seed)
    axes = [np.linspace(-side, 0.7 * side, random.integers(2, 9)) for side in random.uniform(-0.03, 0.03, 3)]
    speeds = random.uniform(1430, 1580, [len(axis) for axis in axes])
    speed_at = interpolate.RegularGridInterpolator(axes, speeds, bounds_error=False, fill_value=1480)
    scanner, points = replace(WATER, speed_map=oat.SpeedMap(speeds, *axes)), random.normal(0, 4e-3, (6, 3))
    assert travel_times(scanner, points) == pytest.approx(
        by_quadrature(speed_at, points, WATER.positions), abs=1e-9
    )
    assert scanner.speed_map.speeds_at(points, 1480) == pytest.approx(speed_at(points))


def test_an_axis_with_one_value_has_no_ends():
    plane = oat.SpeedMap(LUMP.speeds[:, :, 15:16], *AXES[:2], 3e-3)
    prism = oat.SpeedMap(np.repeat(plane.speeds, 2, axis=2), *AXES[:2], [-0.1, 0.1])
    times = [travel_times(replace(WATER, speed_map=each), GRID.points[::20]) for each in (plane, prism)]
    assert times[0] == pytest.approx(times[1], abs=1e-14)
    assert plane.speeds_at(GRID.points, 1480) == pytest.approx(prism.speeds_at(GRID.points, 1480))


@pytest.mark.parametrize("contrast", [0.02, 0.1])
def test_a_constant_gradient_has_its_closed_forms(contrast):
    """Straight rays are exact to rounding, and later than the true, circular ones by the second order."""
    z, gradient = np.array([-0.025, 0.025]), 1480 * contrast / 0.02
    scanner = replace(WATER, speed_map=oat.SpeedMap(1480 + gradient * z[None, None], 0, 0, z))
    points = GRID.points[::17]
    d = np.linalg.norm(points - WATER.positions[:, None], axis=2)
    first, last = 1480 + gradient * points[:, 2], 1480 + gradient * WATER.positions[:, 2:]
    found = travel_times(scanner, points)
    assert found == pytest.approx(d * np.log(last / first) / (last - first), abs=2e-11)
    bent = np.arccosh(1 + (gradient * d) ** 2 / (2 * first * last)) / gradient
    assert (found - bent).min() > -2e-11
    assert (found - bent).max() == pytest.approx(gradient**2 * d.max() ** 3 / 24 / 1480**3, rel=0.2)


@pytest.fixture(scope="module")
def expected():
    """Each blob's pulse at its own speed, moved to its travel time by quadrature of the lump's formula."""
    f, points = fft.rfftfreq(256, 1 / 20e6), GRID.points
    speeds, times = lump(points)[:, None], by_quadrature(lump, points, WATER.positions, 101)
    k = 2 * np.pi * f / speeds
    pulses = (
        np.sqrt(1480 / speeds) * 1j * k * BLOB.transform(k) / (4 * np.pi * speeds) * WATER.eir.spectrum(f)
    )
    distances = np.linalg.norm(points - WATER.positions[:, None], axis=2)
    waves = pulses * np.exp(-2j * np.pi * f * (times[..., None] - WATER.start_time)) / distances[..., None]
    return 20e6 * fft.irfft(np.einsum("mp,qpf->mqf", IMAGES, waves))[..., :160]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_blobs_go_through_a_map(expected, dtype):
    H = oat.make_projector(BLOB, SCANNER, GRID, dtype=dtype)
    assert error(H.project(IMAGES), expected) < 0.02
    assert error(H.project(IMAGES), oat.DirectProjector(SCANNER, GRID, BLOB).project(IMAGES)) < 0.007
    assert error(pickle.loads(pickle.dumps(H)).project(IMAGES[0]), H.project(IMAGES)[0]) < 1e-5
    assert oat.dot_test(H) < 100 * np.finfo(dtype).eps
    assert error(oat.make_projector(BLOB, WATER, GRID, device="cpu").project(IMAGES), expected) > 0.5


@pytest.mark.parametrize("shape", [(5, 4, 1), (1, 1, 6), (1, 1, 1)])
def test_a_grid_may_be_a_plane_a_line_or_a_point(shape):
    grid, scanner = oat.Grid("sc", 0.7e-3, shape), replace(SCANNER, attenuation=oat.Attenuation(0.3, 1.2))
    image, direct = IMAGES[0, : grid.size], oat.DirectProjector(scanner, grid, BLOB)
    assert error(oat.make_projector(BLOB, scanner, grid).project(image), direct.project(image)) < 0.01


def test_a_map_of_a_body_gives_that_bodys_signals_and_image():
    body, axis = oat.Body.sphere((0.5e-3, 0, 0), 6e-3, 1560), np.linspace(-7e-3, 7e-3, 57)
    # The surface is spread evenly over two cells, which keeps the body's size.
    depth = 6e-3 - np.linalg.norm(oat.mesh(axis, axis, axis) - body.centre, axis=-1)
    ball = oat.SpeedMap(1 / np.interp(depth, [-0.25e-3, 0.25e-3], [1 / 1480, 1 / 1560]), axis, axis, axis)
    scanners = replace(WATER, speed_map=ball), replace(WATER, body=body)
    signals = [oat.make_projector(BLOB, each, GRID).project(IMAGES[0]) for each in scanners]
    assert error(*signals) < 0.01
    exact, x = oat.Phantom([oat.Sphere((1e-3, 0, 0), 0.3e-3, blur=0.3e-3)]).signals(scanners[1]), axis[20:37]
    images = [oat.universal_backprojection(each, exact, x, x, [0, 0.3e-3]) for each in (*scanners, WATER)]
    assert error(images[0], images[1]) < 0.01 and error(images[2], images[1]) > 0.5


def test_the_table_does_not_grow_with_the_image_and_has_a_limit(monkeypatch):
    medium, box = propagation_of(SCANNER), np.array([[-4e-3, 4e-3]] * 3)
    sizes = [len(pickle.dumps(medium.between(box, WATER.positions, step))) for step in (1e-4, 2e-5)]
    assert sizes[0] < sizes[1]
    monkeypatch.setattr(_delay_table, "_MOST_BYTES", 4000)
    with pytest.warns(RuntimeWarning, match="too rough .* ns"):
        assert medium.between(box, WATER.positions, 1e-5).table.nbytes <= 4000


X, SPEEDS = np.array([0, 1e-3, 2e-3]), np.full((3, 3, 3), 1500.0)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: oat.SpeedMap(SPEEDS, X, X, X[:2]), "shape"),
        (lambda: oat.SpeedMap(SPEEDS * (X > 0), X, X, X), "fill in the water"),
        (lambda: oat.SpeedMap(SPEEDS * np.nan, X, X, X), "NaN"),
        (lambda: oat.SpeedMap(SPEEDS, X, X**2, X), "y must be evenly spaced"),
        (lambda: oat.SpeedMap(SPEEDS, X, X, 0 * X), "z must be evenly spaced"),
        (lambda: oat.SpeedMap(SPEEDS, 1e3 * X, X, X), "check its unit"),
        (lambda: oat.SpeedMap([[[1500]]], 0, 0, 0), "one value"),
        (lambda: replace(WATER, speed_map=oat.SpeedMap(SPEEDS / 1e3, X, X, X)), "must be in m/s"),
        (lambda: replace(SCANNER, body=oat.Body.sphere((0, 0, 0), 3e-3, 1550)), "body and speed_map"),
        (lambda: oat.make_projector("trilinear", SCANNER, oat.Grid("sc", 1e-3, (2, 2, 2))), "use blobs"),
        (lambda: oat.Phantom.paper().signals(SCANNER), "project the phantom"),
    ],
)
def test_bad_maps_and_combinations_are_refused(make, words):
    with pytest.raises(oat.InputError, match=words):
        make()
