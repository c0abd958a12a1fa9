"""A medium that the package has never seen, and what every medium promises."""

import json
import pickle
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import fft

import oatcore as oat
from oatcore._propagation import Medium, Propagation, Region, excess_delays, propagation_of

# The new file: a faster half space below a plane, whose sources are also weaker.


@dataclass(frozen=True)
class Layer(Medium):
    top: float
    sound_speed: float
    gain: float = 0.7

    def _propagation(self, sound_speed):
        return ThroughLayer(sound_speed, self)


@dataclass(frozen=True)
class ThroughLayer(Propagation):
    layer: Layer
    name = "a layer"

    @property
    def excess_bounds(self):
        return tuple(sorted([0.0, self.sound_speed / self.layer.sound_speed - 1]))

    def delay_function(self, origin, unit, reach):
        return fill_delays, [(self.layer.top - origin[2]) / unit, sum(self.excess_bounds)]

    def regions(self, points):
        below = points[:, 2] < self.layer.top
        return [Region(below, self.layer.sound_speed, self.layer.gain), Region(~below, self.sound_speed, 1.0)]

    def is_symmetric(self, operations, centre):
        return operations[:, 2, 2] == 1


def fill_delays(parameters, table, centre, points, detectors, scratch, out):
    for q in range(len(detectors)):
        for j in range(points.shape[1]):
            start, end = parameters[0] - centre[2] - points[2, j], parameters[0] - detectors[q, 2]
            out[q, j] = parameters[1] * (max(start, 0) + max(end, 0)) / (abs(start) + abs(end))


# The one line elsewhere, which in the package would be a field of Scanner itself.
@dataclass(frozen=True, eq=False)
class Scanner(oat.Scanner):
    layer: Layer | None = None


LAYER = Layer(0.13e-3, 1620.0)
WATER = Scanner.sphere(3, 16, radius=0.015, samples=96, sound_speed=1480).select(slice(1, None, 2))
SCANNER = replace(WATER, layer=LAYER)
# More points than one brick has, on both sides of the plane.
GRID = oat.Grid("bcc", 0.3e-3, (6, 6, 5), (0, 0, 0.2e-3))
BLOB = oat.KaiserBessel(0.4e-3)
IMAGES = np.random.default_rng(0).standard_normal((2, GRID.size))


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def travel_times(points, position):
    """From where each ray crosses the plane."""
    crossing = np.clip((LAYER.top - points[:, 2]) / (position[2] - points[:, 2]), 0, 1)
    below = np.where(position[2] > points[:, 2], crossing, 1 - crossing)
    return np.linalg.norm(points - position, axis=1) * (below / LAYER.sound_speed + (1 - below) / 1480)


@pytest.fixture(scope="module")
def expected():
    """Each blob's pulse, moved to its travel time."""
    f, points = fft.rfftfreq(512, 1 / SCANNER.sampling_rate), GRID.points
    speeds, gains = (np.where(points[:, 2:] < LAYER.top, *v) for v in ((1620.0, 1480.0), (0.7, 1.0)))
    k = 2 * np.pi * f / speeds
    pulses = gains * 1j * k * BLOB.transform(k) / (4 * np.pi * speeds) * SCANNER.eir.spectrum(f)
    signals = []
    for position in SCANNER.positions:
        delays = travel_times(points, position)[:, None] - SCANNER.start_time
        distances = np.linalg.norm(points - position, axis=1, keepdims=True)
        signals.append(fft.irfft(IMAGES @ (pulses * np.exp(-2j * np.pi * f * delays) / distances))[:, :96])
    return np.stack(signals, axis=1) * SCANNER.sampling_rate


@pytest.mark.parametrize(("symmetry", "symmetries"), [(True, 8), (False, 1)])
def test_fast_blobs_go_through_a_new_medium(expected, symmetry, symmetries):
    H = oat.BlobProjector(SCANNER, GRID, BLOB, symmetry=symmetry)
    assert H.symmetries == symmetries
    assert error(H.project(IMAGES), expected) < 1e-3 and error(H.project(IMAGES[0]), expected[0]) < 1e-3
    assert oat.dot_test(H) < 1e-5
    assert error(oat.BlobProjector(WATER, GRID, BLOB, device="cpu").project(IMAGES), expected) > 0.5


def test_the_direct_sum_goes_through_a_new_medium(expected):
    H = oat.DirectProjector(SCANNER.select(slice(0, None, 5)), GRID, BLOB)
    assert error(H.project(IMAGES), expected[:, ::5]) < 1e-4 and oat.dot_test(H) < 1e-12


@pytest.mark.parametrize(("height", "speed", "gain"), [(-1.5e-3, 1620, 0.7), (1.5e-3, 1480, 1.0)])
def test_backprojection_goes_through_a_new_medium(height, speed, gain):
    scanner = replace(Scanner.sphere(6, 12, radius=0.015, sound_speed=1480, eir=None), layer=LAYER)
    source = np.array([0.5e-3, 0, height])
    arrivals = np.array([travel_times(source[None], position) for position in scanner.positions])
    # The N wave of a Gaussian ball of height 1.
    ahead = speed * (arrivals - scanner.times)
    distances = np.linalg.norm(scanner.positions - source, axis=1, keepdims=True)
    signals = gain * ahead / (2 * distances) * np.exp(-(ahead**2) / (2 * 0.3e-3**2))
    # Linear interpolation rounds off the peak by about 1e-3.
    assert oat.universal_backprojection(scanner, signals, *source).item() == pytest.approx(1, abs=2e-3)
    assert oat.universal_backprojection(replace(scanner, layer=None), signals, *source).item() < 0.6


def test_what_cannot_model_a_new_medium_says_what_can():
    for model in (oat.TrilinearProjector, oat.AnalyticTrilinearProjector):
        with pytest.raises(oat.InputError, match="for a layer, use blobs"):
            model(SCANNER, oat.Grid("sc", 0.3e-3, (3, 3, 3)))
    with pytest.raises(oat.InputError, match="given body and layer: keep one"):
        replace(SCANNER, body=oat.Body.sphere((0, 0, 0), 3e-3, 1600))


def test_a_grid_large_enough_for_columns_still_has_the_medium():
    grid, scanner = oat.Grid("sc", 0.15e-3, (24, 24, 24)), SCANNER.select([1, 9, 20])
    assert oat.BlobProjector(replace(scanner, layer=None), grid, BLOB, device="cpu").method == "columns"
    assert oat.BlobProjector(scanner, grid, BLOB).method == "points"


BODIES = [oat.Body.sphere((0, 0, 1e-3), 2e-3, 1400), oat.Body.cylinder((0.5e-3, 0.5e-3), 2e-3, 1700)]
SCANNERS = [WATER, SCANNER, *(replace(WATER, body=body) for body in BODIES)]
POINTS = np.random.default_rng(1).normal(0, 1.5e-3, (300, 3))


@pytest.mark.parametrize("scanner", SCANNERS)
def test_a_medium_keeps_its_bounds_and_symmetries(scanner):
    medium = propagation_of(scanner)
    delays, (least, greatest) = excess_delays(medium, POINTS, scanner.positions), medium.excess_bounds
    assert least - 1e-12 <= delays.min() and delays.max() <= greatest + 1e-12
    assert (sum(region.holds for region in medium.regions(POINTS)) == 1).all()
    assert medium.by_distance_alone == (not delays.any())
    mirrors = [np.diag(signs) for signs in ((1, 1, 1), (-1, 1, 1), (1, 1, -1))]
    operations = np.array([*mirrors, np.eye(3)[[1, 0, 2]], np.eye(3)[[2, 1, 0]]])
    for operation, is_symmetric in zip(operations, medium.is_symmetric(operations, np.zeros(3)), strict=True):
        turned = excess_delays(medium, POINTS @ operation.T, scanner.positions @ operation.T)
        assert is_symmetric == np.allclose(turned, delays, rtol=0, atol=1e-9)


@pytest.mark.parametrize("body", BODIES)
def test_a_bodys_delays_are_those_of_its_chords(body):
    ends = WATER.positions[:, None]
    expected = (
        body.chords(POINTS, ends) / np.linalg.norm(POINTS - ends, axis=2) * (1480 / body.sound_speed - 1)
    )
    found = excess_delays(propagation_of(replace(WATER, body=body)), POINTS, WATER.positions)
    assert found == pytest.approx(expected, abs=1e-12)


def test_positions_may_lie_in_memory_in_any_order():
    scanner = replace(oat.Scanner.sphere(3, 7, radius=0.015, samples=96), body=BODIES[0])
    scanners = scanner, replace(scanner, positions=np.asfortranarray(scanner.positions))
    signals = [oat.BlobProjector(each, GRID, BLOB, symmetry=False).project(IMAGES[0]) for each in scanners]
    assert error(*signals) < 1e-6
    assert (
        error(*(oat.universal_backprojection(each, signals[0], 0, 0, [0, 1e-3]) for each in scanners)) < 1e-9
    )


def test_a_projector_takes_its_medium_to_another_process():
    H = oat.BlobProjector(replace(oat.Scanner.sphere(3, 7, radius=0.015), body=BODIES[0]), GRID, BLOB)
    signals = H.project(IMAGES[0])
    program = "import pickle, sys; H, x = pickle.load(sys.stdin.buffer); print(H.project(x).tolist())"
    output = subprocess.check_output([sys.executable, "-c", program], input=pickle.dumps((H, IMAGES[0])))
    assert error(np.array(json.loads(output)), signals) < 1e-6
