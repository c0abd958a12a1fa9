from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, special

from oatcore import Body, GaussianEIR, InputError, Phantom, Scanner, Sphere, Tube, add_noise
from oatcore._shells import shared_area

BARE = Scanner([[0.03, 0, 0]], 20e6, 128, start_time=17e-6)


def test_a_sharp_sphere_gives_the_n_wave():
    ahead = 0.029 - 1500 * BARE.times
    expected = np.where(np.abs(ahead) <= 1.01e-3, 0.7 * ahead / (2 * 0.029), 0)
    assert Phantom([Sphere((1e-3, 0, 0), 1.01e-3, 0.7)]).signals(BARE)[0] == pytest.approx(expected)


def test_blur_is_a_convolution_in_three_dimensions():
    x = np.arange(-40, 41) * 0.05
    distances = np.sqrt(x[:, None, None] ** 2 + x[:, None] ** 2 + x**2)
    ball = np.clip((1 - distances) / 0.05 + 0.5, 0, 1)
    expected = ndimage.gaussian_filter(ball, 0.8 / np.sqrt(8 * np.log(2)) / 0.05)[40, 40]
    assert Sphere((0, 0, 0), 1.0, blur=0.8).profile(x) == pytest.approx(expected, abs=3e-3)


def test_blur_smooths_the_signal_by_the_same_gaussian():
    fine = replace(BARE, sampling_rate=2e9, samples=12800)
    sharp, blurred = (Phantom([Sphere((0, 0, 0), 1e-3, blur=blur)]).signals(fine)[0] for blur in (0, 0.4e-3))
    expected = ndimage.gaussian_filter1d(sharp, 0.4e-3 / np.sqrt(8 * np.log(2)) / 1500 * 2e9, truncate=6)
    assert blurred == pytest.approx(expected, abs=3e-3 * blurred.max())


def test_band_limited_data_are_the_limit_of_fast_sampling():
    scanner, phantom = Scanner.sphere(2, 3), Phantom.paper()
    fine = phantom.signals(replace(scanner, sampling_rate=20e6 * 256, samples=256 * 256))[:, ::256]
    assert phantom.signals(scanner, band_limited=True) == pytest.approx(fine, abs=3e-3 * fine.max())
    assert np.abs(phantom.signals(scanner) - fine).max() > 0.03 * fine.max()


def random_tube(seed, blur):
    random = np.random.default_rng(seed)
    return Tube(*random.uniform(-0.6e-3, 0.6e-3, (2, 3)), random.uniform(0.05e-3, 0.3e-3), -1.7, blur)


def quadrature(tube, order=32):
    """Points within the cylinder, and their volumes times its amplitude."""
    axis, (nodes, weights) = np.subtract(tube.end, tube.start), special.roots_legendre(order)
    across = np.linalg.svd(axis[None])[2][1:]
    radii, angles = tube.radius * (nodes + 1) / 2, 2 * np.pi * np.arange(order) / order
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) @ across
    points = tube.start + (nodes[:, None, None, None] + 1) / 2 * axis + radii[:, None, None] * ring
    volumes = np.outer(weights * np.linalg.norm(axis) / 2, weights * tube.radius / 2 * radii)
    return points.reshape(-1, 3), tube.amplitude * np.repeat(volumes, order) * 2 * np.pi / order


def around(tube, **options):
    """Detectors on the axis, just off it, broadside, close beside the tube and anywhere."""
    axis, middle = np.subtract(tube.end, tube.start), np.add(tube.end, tube.start) / 2
    along, side, _ = np.linalg.svd(axis[None])[2]
    offsets = [
        5 * along,
        -5 * along + 500 * tube.radius * side,
        5 * side,
        0.1 * along + 1.5 * side,
        (3, -2, 3),
    ]
    return Scanner(middle + 1e-3 * np.array(offsets), 20e6, 96, start_time=0.0, **options)


@pytest.mark.parametrize("seed", range(4))
def test_a_blurred_tube_is_a_sum_of_gaussians_in_its_values_and_signals(seed):
    tube, sigma = random_tube(seed, 0.3e-3), 0.3e-3 / np.sqrt(8 * np.log(2))
    (points, volumes), scanner = quadrature(tube, 20), around(tube)

    def gaussian(distance):
        return np.exp(-((distance / sigma) ** 2) / 2) / (2 * np.pi * sigma**2) ** 1.5

    places = np.random.default_rng(seed).uniform(-0.6e-3, 0.6e-3, (40, 3))
    expected = gaussian(np.linalg.norm(places[:, None] - points, axis=-1)) @ volumes
    assert Phantom([tube]).values(places) == pytest.approx(expected, abs=1e-5 * abs(expected).max())
    for position, found in zip(scanner.positions, Phantom([tube]).signals(scanner), strict=True):
        distances = np.linalg.norm(points - position, axis=1)
        ahead = distances - 1500 * scanner.times[:, None]
        expected = (ahead * gaussian(ahead) / (2 * distances)) @ volumes
        assert found == pytest.approx(expected, abs=2e-3 * abs(expected).max())


@pytest.mark.parametrize("seed", range(4))
def test_a_sharp_tubes_spectrum_is_the_integral_of_the_greens_function(seed):
    tube = random_tube(seed, 0)
    scanner = replace(around(tube, eir=GaussianEIR()), start_time=-4e-6, samples=256)
    (points, volumes), bins = quadrature(tube), np.arange(4, 80, 8)
    f = np.fft.rfftfreq(256, 1 / 20e6)[bins]
    k = 2 * np.pi * f[:, None] / 1500
    spectra = np.fft.rfft(Phantom([tube]).signals(scanner, band_limited=True))[:, bins] / 20e6
    for position, found in zip(scanner.positions, spectra, strict=True):
        distances = np.linalg.norm(points - position, axis=1)
        waves = (
            1j
            * k
            * np.exp(-1j * k * (distances - 1500 * scanner.start_time))
            / (4 * np.pi * 1500 * distances)
        )
        expected = scanner.eir.spectrum(f) * (waves @ volumes)
        assert found == pytest.approx(expected, abs=2e-3 * abs(expected).max())


def test_a_long_sharp_tube_has_the_front_and_the_tail_of_an_endless_cylinder():
    radius, distance = 0.5e-3, 5e-3
    scanner = Scanner([[distance, 0, 0]], 20e6, 128, start_time=(distance - radius + 1e-5) / 1500)
    signal = Phantom([Tube((0, 0, -0.02), (0, 0, 0.02), radius)]).signals(scanner)[0]
    assert signal[0] == pytest.approx(np.sqrt(radius / distance) / 2, rel=0.02)
    # Long after the front it is a line source.
    travelled = 1500 * scanner.times[-1]
    assert signal[-1] == pytest.approx(
        -(radius**2) / 2 * travelled / (travelled**2 - distance**2) ** 1.5, rel=0.01
    )


def test_tubes_and_spheres_add_and_a_slight_blur_changes_only_the_edge():
    ball, tube = Sphere((0, 0, 0), 0.4e-3), Tube((0, 0, -1e-3), (0, 0, 1e-3), 0.3e-3, 2.0)
    both, scanner = Phantom([tube, ball]), Scanner.sphere(2, 3, samples=64)
    assert both == Phantom(ball, tubes=[tube])
    assert both.signals(scanner) == pytest.approx(
        Phantom(ball).signals(scanner) + Phantom(tube).signals(scanner)
    )
    points = 1e-3 * np.array([[0, 0, 0], [0.2, 0.2, 0.99], [0.22, 0.22, 0.9], [0, 0, -1.01]])
    assert both.values(points).tolist() == [3, 2, 0, 0]
    for blur in (2.4e-6, 2.3e-6, 1e-12):
        edge = [0.3e-3, 0, 0.5e-3]
        assert Phantom(replace(tube, blur=blur)).values([*points, edge]) == pytest.approx(
            [2, 2, 0, 0, 1 - blur / (4 * tube.radius * np.sqrt(np.pi * np.log(2)))], abs=1e-5
        )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda tube: replace(tube, end=tube.start), "must differ"),
        (lambda tube: replace(tube, radius=0), "radius"),
        (lambda tube: Phantom(), "at least one"),
        (
            lambda tube: Phantom([replace(tube, end=(0.04, 0, 0))]).signals(BARE),
            "detector 0 lies inside tube 0",
        ),
        (lambda tube: Phantom([tube]).signals(BARE.with_faces("circle", 1e-3)), "point detectors"),
        (
            lambda tube: Phantom([tube]).signals(replace(BARE, body=Body("sphere", (0, 0, 0), 5e-3, 1550))),
            "no body",
        ),
    ],
)
def test_a_bad_tube_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call(Tube((0, 0, 0), (1e-3, 0, 0), 1e-4))


def test_realisations_have_the_statistics_of_table_one():
    mean = Phantom.paper().spheres[4]
    assert (*mean.centre, mean.radius, mean.amplitude) == pytest.approx((0, -2.1e-3, 0, 1e-3, 0.3))
    spheres = [Phantom.paper(j).spheres[4] for j in range(1, 301)]
    values = np.array([(*s.centre, s.radius, s.amplitude) for s in spheres])
    assert values.std(axis=0) == pytest.approx([0.3e-3, 0.3e-3, 0.3e-3, 0.1e-3, 0.06], rel=0.15)
    assert Phantom.paper(3) == Phantom.paper(3) != Phantom.paper(3, seed=1)


def test_noise_is_a_fraction_of_the_peak():
    signals = np.zeros((200, 200))
    signals[3, 4] = -5
    assert (add_noise(signals, 0.1, seed=1) - signals).std() == pytest.approx(0.5, rel=0.02)


def test_a_detector_inside_a_sphere_is_refused():
    with pytest.raises(InputError, match="detector 0 lies inside sphere 0"):
        Phantom([Sphere((0, 0, 0), 0.05)]).signals(BARE)


def test_discs_that_touch_share_a_finite_area():
    # For some radii, a scalar's square and an array's round differently.
    for radius in np.random.default_rng(0).uniform(1e-4, 1e-3, 5000).tolist():
        areas = shared_area(np.array([radius, 5 * radius]), radius, 3 * radius)
        assert areas == pytest.approx([0, np.pi * radius**2], abs=1e-18)
