"""What a release stored opens, whole, in this version."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from stored_files import (
    CALIBRATED_SCANS,
    SCAN_SUFFIXES,
    SCANS,
    SERIES,
    SERIES_SHAPE,
    STUDY,
    VOLUME,
    VOLUME_SUFFIXES,
)

import oatcore as oat
from oatcore.studies import read_entry, run_study

RELEASES = sorted(Path(__file__).parent.glob("release-*"))
every_release, since_the_second = (
    pytest.mark.parametrize("release", folders, ids=lambda folder: folder.name)
    for folders in (RELEASES, RELEASES[1:])
)


@every_release
@pytest.mark.parametrize("suffix", SCAN_SUFFIXES)
@pytest.mark.parametrize("name", SCANS)
def test_a_scan(release, name, suffix):
    scan, expected = oat.read_scan(release / f"{name}{suffix}"), SCANS[name]
    np.testing.assert_array_equal(scan.signals, expected.signals, strict=True)
    assert scan.extent == expected.extent
    scanner, truth = scan.scanner, expected.scanner
    for field in ("positions", "sampling_rate", "samples", "sound_speed", "start_time"):
        np.testing.assert_array_equal(getattr(scanner, field), getattr(truth, field))
    assert type(scanner.eir) is type(truth.eir)
    if truth.eir:
        frequencies = np.linspace(0, 10e6, 21)
        np.testing.assert_allclose(scanner.eir.spectrum(frequencies), truth.eir.spectrum(frequencies))
    assert type(scanner.faces) is type(truth.faces)
    if truth.faces:
        assert (scanner.faces.shape, scanner.faces.size) == (truth.faces.shape, truth.faces.size)
        np.testing.assert_allclose(scanner.faces.normals, truth.faces.normals, atol=1e-12)
        np.testing.assert_allclose(scanner.faces.width_axes, truth.faces.width_axes, atol=1e-12)


@every_release
@pytest.mark.parametrize("suffix", VOLUME_SUFFIXES)
def test_a_volume(release, suffix):
    volume = oat.read_volume(release / f"volume{suffix}")
    for field in ("image", "x", "y", "z"):
        np.testing.assert_array_equal(getattr(volume, field), getattr(VOLUME, field), strict=True)
    assert (volume.residual, volume.settings, volume.notes) == (0.25, VOLUME.settings, VOLUME.notes)


@since_the_second
@pytest.mark.parametrize("suffix", SCAN_SUFFIXES)
@pytest.mark.parametrize("name", CALIBRATED_SCANS)
def test_a_scan_with_calibration_or_a_body(release, name, suffix):
    scan, expected = oat.read_scan(release / f"{name}{suffix}"), CALIBRATED_SCANS[name]
    np.testing.assert_array_equal(scan.signals, expected.signals, strict=True)
    scanner, truth, frequencies = scan.scanner, expected.scanner, np.linspace(0, 10e6, 21)
    assert scanner.body == truth.body
    for field in ("positions", "gains", "delays"):
        np.testing.assert_array_equal(getattr(scanner, field), getattr(truth, field))
    np.testing.assert_allclose(scanner.responses(frequencies), truth.responses(frequencies), atol=1e-9)


@since_the_second
@pytest.mark.parametrize("suffix", VOLUME_SUFFIXES)
def test_a_series(release, suffix):
    for (frame, wavelength), expected in zip(np.ndindex(SERIES_SHAPE), SERIES, strict=True):
        volume = oat.read_volume(release / f"series{suffix}", frame=frame, wavelength=wavelength)
        for field in ("image", "x", "y", "z"):
            np.testing.assert_array_equal(getattr(volume, field), getattr(expected, field), strict=True)
        for field in ("residual", "settings", "notes"):
            assert getattr(volume, field) == getattr(expected, field)


@every_release
def test_a_studys_units(release):
    paths = list(release.glob("noiseless/*.npz"))
    assert len(paths) == 6
    for path in paths:
        entry = read_entry(path)
        with np.load(path) as stored:
            assert entry.record.items() >= json.loads(stored["record"].item()).items()
            for name in set(stored) - {"record"}:
                np.testing.assert_array_equal(entry.arrays[name], stored[name], strict=True)


@every_release
def test_a_study_finds_its_units_by_their_names(release, tmp_path):
    shutil.copytree(release / "noiseless", tmp_path / "noiseless")
    results = run_study(STUDY, folder=tmp_path, minutes=0)
    assert results.stored == 6
    with np.load(next(release.glob("noiseless/kb-01-*.npz"))) as stored:
        np.testing.assert_array_equal(results["kb"]["curves"][1], stored["mse"])
