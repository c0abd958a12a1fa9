from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat


def silent(scanner, extent=None):
    return oat.Scan(np.zeros((scanner.detectors, scanner.samples)), scanner, extent)


def test_the_papers_scanner_gets_about_the_papers_grid():
    scan = silent(oat.Scanner.sphere(6, 8))
    assert oat.default_spacing(scan) == pytest.approx(0.14e-3, rel=0.1)
    corners = oat.mesh(*np.reshape(oat.default_extent(scan), (3, 2))).reshape(-1, 1, 3)
    assert np.abs(corners).min() >= 4.48e-3
    arrivals = np.linalg.norm(corners - scan.scanner.positions, axis=-1) / 1500
    assert scan.scanner.times[0] <= arrivals.min() < arrivals.max() <= scan.scanner.times[-1]


def test_an_arc_gets_a_square_about_its_centre_in_its_plane():
    angles = np.linspace(0, 3.5, 40)
    positions = np.c_[40e-3 * np.cos(angles), 0 * angles, 40e-3 * np.sin(angles)] + (5e-3, -80e-3, 1e-3)
    box = np.reshape(oat.default_extent(silent(oat.Scanner(positions, 20e6, 1000))), (3, 2))
    assert box.mean(axis=1) == pytest.approx((5e-3, -80e-3, 1e-3))
    sides = np.ptp(box, axis=1)
    assert sides[1] == 0
    assert 20e-3 < sides[0] == pytest.approx(sides[2])


def test_a_linear_array_needs_an_extent_and_its_own_is_cut_clear_of_it():
    scanner = oat.Scanner(np.c_[np.linspace(-5e-3, 5e-3, 16), np.zeros((16, 2))], 10e6, 100)
    with pytest.raises(oat.InputError, match="--extent"):
        oat.default_extent(silent(scanner))
    scan = oat.Scan(
        oat.Phantom([oat.Sphere((1e-3, 0, 6e-3), 0.3e-3, blur=1e-3)]).signals(scanner),
        scanner,
        (-5e-3, 5e-3, 0, 0, 0, 10e-3),
    )
    assert oat.default_extent(scan) == pytest.approx((-5e-3, 5e-3, 0, 0, 0.5e-3, 10e-3))
    volume = oat.reconstruct(scan, iterations=3)
    assert volume.peak == pytest.approx((1e-3, 0, 6e-3), abs=0.2e-3)
    assert "z 0.5 to 10 mm (the file's x -5 to 5, y = 0, z 0 to 10 mm, cut back" in " ".join(volume.notes)


def test_a_record_that_misses_the_centre_blames_the_start_time():
    with pytest.raises(oat.InputError, match="start time"):
        oat.default_extent(silent(replace(oat.Scanner.sphere(4, 6), start_time=0)))


def test_without_an_eir_the_spacing_follows_the_signals():
    scanner = oat.Scanner.sphere(2, 3, eir=None, samples=200)
    for frequency in (1.5e6, 5e6):
        scan = oat.Scan(np.tile(np.sin(2 * np.pi * frequency * scanner.times), (6, 1)), scanner)
        assert oat.default_spacing(scan, (-5e-3, 5e-3) * 3) == pytest.approx(1500 / frequency / 2)


def test_the_default_grid_is_never_huge():
    assert oat.default_spacing(silent(oat.Scanner.sphere(4, 6)), (-20e-3, 20e-3) * 3) == pytest.approx(0.4e-3)
