from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat

GRID = {"extent": (-3e-3, 3e-3) * 3, "spacing": 0.4e-3}
BEADS = [
    oat.Sphere((1e-3, -1e-3, 0.5e-3), 0.4e-3, blur=0.6e-3),
    oat.Sphere((-1e-3, 0, 0), 0.7e-3, blur=0.6e-3),
]
# At a wrong speed this one's edge collapses to a point, which fools a measure of sharpness.
BALL = [oat.Sphere((0, 0, 0), 1e-3, blur=0.5e-3)]


def scan_of(spheres, eir=None):
    scanner = oat.Scanner.sphere(
        8, 16, radius=30e-3, sampling_rate=10e6, samples=128, sound_speed=1523, eir=eir
    )
    signals = oat.add_noise(oat.Phantom(spheres).signals(scanner), 0.03)
    return oat.Scan(signals, replace(scanner, sound_speed=1450))


@pytest.mark.parametrize("eir", [None, oat.GaussianEIR(1e6, 1e6)])
@pytest.mark.parametrize("spheres", [BEADS, BALL])
def test_the_sweep_finds_the_true_speed(spheres, eir):
    sweep = oat.sweep_sound_speed(scan_of(spheres, eir), 1440, 1600, **GRID)
    assert sweep.best == pytest.approx(1523, abs=3)
    assert sweep.bracketed
    assert sweep.scan.scanner.sound_speed == sweep.best


def test_a_range_that_misses_the_focus_says_so():
    sweep = oat.sweep_sound_speed(scan_of(BEADS), 1505, 1515, **GRID)
    assert (sweep.best, sweep.bracketed) == (1515, False)
    assert "widen" in sweep.scan.notes[-1]


@pytest.fixture(scope="module")
def bead():
    """Some way off its focus at 1500 m/s, a shell fits half of its pulse."""
    scanner = oat.Scanner.sphere(6, 12, radius=40e-3, sampling_rate=10e6, samples=128, eir=None)
    return oat.Scan(oat.Phantom([oat.Sphere((0, 0, 0), 0.2e-3, blur=1e-3)]).signals(scanner), scanner)


@pytest.mark.parametrize(
    ("low", "high", "step", "is_focus"),
    [
        (1410, 1480, None, False),
        (1520, 1600, None, False),
        (1370, 1670, 100, False),
        (1497, 1504, None, True),
    ],
)
def test_only_a_focus_is_reported_as_one(bead, low, high, step, is_focus):
    sweep = oat.sweep_sound_speed(bead, low, high, step=step, extent=(-2e-3, 2e-3) * 3, spacing=0.4e-3)
    assert 0 < sweep.residuals.argmin() < len(sweep.speeds) - 1
    assert sweep.bracketed == is_focus == (abs(sweep.best - 1500) < 3)
    assert ("No focus" in sweep.scan.notes[-1]) != is_focus


@pytest.mark.parametrize(("low", "high"), [(1400, 1480), (1520, 1620), (1450, 1560)])
def test_a_narrow_band_has_a_dip_for_each_cycle(low, high):
    scanner = oat.Scanner.sphere(
        6, 12, radius=30e-3, sampling_rate=8e6, samples=110, eir=oat.GaussianEIR(1.2e6, 0.7e6)
    )
    scan = oat.Scan(
        oat.add_noise(oat.Phantom([oat.Sphere((0, 0, 0), 1.2e-3, blur=0.6e-3)]).signals(scanner), 0.15),
        scanner,
    )
    sweep = oat.sweep_sound_speed(scan, low, high, extent=(-2.4e-3, 2.4e-3) * 3, spacing=0.4e-3)
    assert sweep.bracketed == (low < 1500 < high)


def test_noise_has_no_focus(bead):
    noise = replace(bead, signals=np.random.default_rng(0).standard_normal(bead.signals.shape) * 1e50)
    assert not oat.sweep_sound_speed(noise, 1400, 1600, extent=(-2e-3, 2e-3) * 3, spacing=0.5e-3).bracketed


@pytest.mark.parametrize(
    ("low", "high", "cause"), [(1600, 1400, "backwards"), (1.4, 1.6, "mm/us"), (300, 310, "record's reach")]
)
def test_refusals(low, high, cause):
    with pytest.raises(oat.InputError, match=cause):
        oat.sweep_sound_speed(scan_of(BEADS), low, high, **GRID)


def arc_scan(eir, noise=0.1, span=1.5 * np.pi):
    """Beads all over a plane, and an arc that is sparse for their band."""
    turn = np.linspace(0, span, 48)
    positions = 20e-3 * np.c_[np.cos(turn), np.sin(turn), 0 * turn]
    scanner = oat.Scanner(positions, 20e6, 300, 1490, 6e-6, eir)
    random = np.random.default_rng(0)
    beads = zip(random.uniform(-3e-3, 3e-3, (25, 2)), random.uniform(0.05e-3, 0.3e-3, 25), strict=True)
    phantom = oat.Phantom([oat.Sphere((x, y, 0), radius, blur=0.1e-3) for (x, y), radius in beads])
    return oat.Scan(oat.add_noise(phantom.signals(scanner), noise), replace(scanner, sound_speed=1450))


PLANE = {"extent": (-4e-3, 4e-3, -4e-3, 4e-3, 0, 0), "spacing": 0.1e-3}


@pytest.mark.parametrize("eir", [None, oat.GaussianEIR(3e6, 1.8e6)], ids=["wide band", "narrow band"])
@pytest.mark.parametrize(("low", "high"), [(1430, 1560), (1380, 1475), (1505, 1600)])
def test_a_sparse_arc_has_its_focus_and_no_other(eir, low, high):
    scan = arc_scan(eir)
    sweep = oat.sweep_sound_speed(scan, low, high, **PLANE)
    assert sweep.bracketed == (low < 1490 < high) == (abs(sweep.best - 1490) < 3)
    assert sweep.scan.signals is scan.signals and sweep.scan.scanner.eir is eir


def test_the_sweep_projects_far_less_than_a_reconstruction_would_allow(monkeypatch):
    """Counted in pairs of a point and a detector, so that no clock is needed."""
    points, solve = [], oat.cg

    def counting(projector, signals, iterations, **options):
        points.append((iterations + 1) * projector.grid.size)
        return solve(projector, signals, iterations=iterations, **options)

    monkeypatch.setattr("oatcore.focus.cg", counting)
    assert oat.sweep_sound_speed(arc_scan(None), 1430, 1560, **PLANE).bracketed
    assert sum(points) < 2 * 50 * 81**2
