"""Detectors that differ, against closed forms and against one scanner per detector."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat
from oatcore.projectors import ElementProjector

RANDOM = np.random.default_rng(3)
ALIKE = oat.Scanner.sphere(3, 4, radius=20e-3, sampling_rate=10e6, samples=30, eir=None)
DIFFERENCES = {
    "gains": RANDOM.uniform(0.5, 2, 12) * RANDOM.choice([-1, 1], 12),
    "delays": RANDOM.uniform(-1e-6, 1.5e-6, 12),
    "eirs": [oat.GaussianEIR(centre, 1.5e6) for centre in RANDOM.uniform(0.5e6, 1.5e6, 12)],
}
GRID = oat.Grid("sc", 0.6e-3, (4, 4, 4))


def gaussian_source(scanner, centre, width=0.6e-3):
    distances = np.linalg.norm(scanner.positions - centre, axis=1)[:, None]
    ahead = distances - scanner.sound_speed * (scanner.times - scanner.delays[:, None])
    return scanner.gains[:, None] * ahead / (2 * distances) * np.exp(-(ahead**2) / (2 * width**2))


@pytest.mark.parametrize("names", [["gains"], ["delays"], ["eirs"], list(DIFFERENCES)])
def test_each_detector_is_a_scanner_of_its_own(names):
    """The record is so short that the delays move sound into it and out of it."""
    scanner = replace(ALIKE, **{name: DIFFERENCES[name] for name in names})
    image, expected = np.random.default_rng(0).uniform(size=GRID.size), []
    basis = oat.KaiserBessel(1.2e-3)
    for q in range(12):
        own = {name: DIFFERENCES[name][q] for name in names}
        one = replace(
            ALIKE.select(q), start_time=ALIKE.start_time - own.get("delays", 0), eir=own.get("eirs")
        )
        expected.append(own.get("gains", 1) * oat.DirectProjector(one, GRID, basis).project(image)[0])
    for projector in (oat.make_projector("kb", scanner, GRID), oat.DirectProjector(scanner, GRID, basis)):
        assert np.linalg.norm(projector.project(image) - expected) < 3e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize(("model", "faces"), [("kb", False), ("kb", True), ("trilinear", False)])
def test_the_adjoint_is_exact(model, faces):
    scanner = replace(ALIKE.with_faces("circle", 1e-3) if faces else ALIKE, **DIFFERENCES)
    projector = oat.make_projector(model, scanner, GRID)
    assert oat.dot_test(projector) < 1e-5
    assert projector.symmetries > 1


def test_a_copy_projects_the_same():
    basis = oat.KaiserBessel(1.2e-3)
    projector = ElementProjector(replace(ALIKE, **DIFFERENCES), lambda s: oat.DirectProjector(s, GRID, basis))
    image = np.ones(GRID.size)
    twin = pickle.loads(pickle.dumps(projector._filter))
    np.testing.assert_array_equal(twin.apply(projector._inner.project(image)), projector.project(image))


def test_backprojection_undoes_gains_and_delays():
    alike = oat.Scanner.sphere(16, 32, radius=20e-3, sampling_rate=10e6, samples=100, eir=None)
    random, axis = np.random.default_rng(0), np.linspace(-1e-3, 2e-3, 7)
    scanner = replace(alike, gains=random.uniform(0.3, 3, 512), delays=random.uniform(-1e-6, 1e-6, 512))
    signals = gaussian_source(scanner, (1e-3, 0, 0))
    truth = np.exp(-((axis - 1e-3) ** 2) / (2 * 0.6e-3**2))
    np.testing.assert_allclose(
        oat.universal_backprojection(scanner, signals, axis, 0, 0).ravel(), truth, atol=0.01
    )
    assert oat.universal_backprojection(alike, signals, axis, 0, 0).max() < 0.5


def test_a_phantom_is_heard_through_them():
    scanner, phantom = (
        replace(ALIKE, **DIFFERENCES),
        oat.Phantom([oat.Sphere((1e-3, 0, 0), 0.5e-3, blur=1e-3)]),
    )
    signals = phantom.signals(scanner)
    for q, (gain, delay, eir) in enumerate(zip(*DIFFERENCES.values(), strict=True)):
        one = replace(ALIKE.select(q), start_time=ALIKE.start_time - delay, eir=eir)
        np.testing.assert_allclose(signals[q], gain * phantom.signals(one)[0], atol=1e-3 * abs(signals).max())
    np.testing.assert_allclose(phantom.signals(scanner.select([7, 2])), signals[[7, 2]], atol=1e-6)


def test_no_projector_passes_over_them():
    with pytest.raises(oat.InputError, match="make_projector"):
        oat.BlobProjector(replace(ALIKE, gains=np.ones(12)), GRID, oat.KaiserBessel(1e-3))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"gains": np.ones(11)}, "12 detectors"),
        ({"gains": np.arange(12)}, "detector 0 is 0"),
        ({"delays": np.r_[0, np.nan, np.zeros(10)]}, r"NaN.*\[1\]"),
        ({"delays": np.arange(12)}, "detector 1.*unit"),
        ({"eirs": oat.GaussianEIR()}, "each of the 12"),
        ({"eirs": [None] * 12}, "each of the 12"),
    ],
)
def test_bad_values(changes, cause):
    with pytest.raises(oat.InputError, match=cause):
        replace(ALIKE, **changes)
