"""The scans that oatcore writes."""

from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat
from oatcore.io import difference_between

FREQUENCIES = np.linspace(0, 4.9e6, 50)


def test_faces_in_a_plain_file_without_a_version(scan, plain):
    path = plain(face_diameter=2e-3, normals=-scan.scanner.positions)
    assert oat.read_scan(path).scanner.faces.size == (2e-3, 2e-3)
    assert oat.read_scan(path, faces="none").scanner.faces is None


@pytest.mark.parametrize("name", ["scan.npz", "scan.hdf5"])
@pytest.mark.parametrize(
    "eir",
    [
        None,
        oat.GaussianEIR(2e6, 1e6),
        oat.SampledEIR([1.0, 3.0, -2.0], 25e6, 0.5),
        oat.GaussianEIR(1e6, 2e6) * oat.BandPass(0.2e6, 2e6),
    ],
)
def test_a_written_scan_comes_back(scan, same_scan, tmp_path, name, eir):
    faces = oat.Faces("rectangle", (1e-3, 2e-3), -scan.scanner.positions, scan.scanner.positions[::-1])
    oat.write_scan(oat.Scan(scan.signals, replace(scan.scanner, eir=eir, faces=faces)), tmp_path / name)
    found = oat.read_scan(tmp_path / name)
    same_scan(found)
    assert found.extent is None
    assert found.scanner.faces.size == faces.size
    np.testing.assert_allclose(found.scanner.faces.width_axes, faces.width_axes, atol=1e-12)
    if eir is None:
        assert found.scanner.eir is None
    else:
        np.testing.assert_allclose(
            found.scanner.eir.spectrum(FREQUENCIES), eir.spectrum(FREQUENCIES), atol=1e-5
        )


@pytest.mark.parametrize("name", ["scan.npz", "scan.hdf5"])
@pytest.mark.parametrize("shape", [(1, 40), (2, 40), (3, 3), (40, 40), (40, 6)])
def test_written_scans_are_never_ambiguous(same_scan, tmp_path, name, shape):
    random = np.random.default_rng(0)
    scanner = oat.Scanner(random.normal(0, 0.02, (shape[0], 3)), 20e6, shape[1])
    scan = oat.Scan(random.standard_normal(shape), scanner)
    oat.write_scan(scan, tmp_path / name)
    same_scan(oat.read_scan(tmp_path / name), scan)


@pytest.mark.parametrize("name", ["a.npz", "a.hdf5"])
def test_a_newer_scan_is_refused(scan, tmp_path, monkeypatch, name):
    monkeypatch.setattr("oatcore.io._formats.plain.SCAN_VERSION", 4)
    oat.write_scan(
        replace(scan, scanner=replace(scan.scanner, attenuation=oat.Attenuation(0.5, 1))), tmp_path / name
    )
    monkeypatch.undo()
    with pytest.raises(oat.InputError, match=r"version 4.*upgrade"):
        oat.read_scan(tmp_path / name)


def scanners(random):
    """Whatever a Scanner accepts, however odd."""
    count = int(random.choice([1, 2, 3, 6]))

    def size(low, high):
        return 10 ** random.uniform(low, high)

    def sampled():
        taps = random.standard_normal(random.choice([1, 2, count, 9]))
        return oat.SampledEIR(taps, size(3, 9), random.uniform(-50, 50), bool(random.integers(2)))

    scanner = oat.Scanner(
        random.normal(0, size(-3, 2), (count, 3)) * np.r_[size(0, 3), np.ones(count - 1)][:, None],
        rate := size(0, 13),
        int(random.choice([1, 2, 3, 6, 20])),
        size(0, 5),
        random.normal() * size(-8, 1),
    )
    axis = np.linspace(0, 1e-3, 3)
    extras = {
        "eir": sampled() if random.integers(2) else oat.GaussianEIR(size(0, 7), size(0, 7)),
        "faces": oat.Faces("rectangle", (size(-4, 0), size(-4, 0)), random.standard_normal((count, 3))),
        "gains": random.choice([-1, 1], count) * size(-11, 11),
        "delays": random.uniform(-1e-3, 1e-3, count),
        "eirs": [oat.GaussianEIR(rate * random.uniform(0, 0.2), rate / 8) for _ in range(count)],
        "attenuation": oat.Attenuation(random.uniform(), 1.5, 2e6),
        "speed_map": oat.SpeedMap(scanner.sound_speed * random.uniform(1, 1.1, (3, 3, 3)), axis, axis, axis),
    }
    return replace(scanner, **{name: value for name, value in extras.items() if random.integers(2)})


@pytest.mark.parametrize("name", ["a.npz", "a.hdf5"])
def test_whatever_is_written_opens_with_no_options(tmp_path, name):
    random = np.random.default_rng(0)
    for _ in range(30):
        scanner = scanners(random)
        scan = oat.Scan(random.standard_normal((scanner.detectors, scanner.samples)), scanner)
        oat.write_scan(scan, tmp_path / name)
        found = oat.read_scan(tmp_path / name)
        np.testing.assert_array_equal(found.signals, scan.signals)
        assert difference_between(scanner, found.scanner) is None
        assert not [note for note in found.notes if not note.startswith(("Using", "The EIR is scaled"))]


def test_a_file_that_was_changed_is_checked_like_any_other(scan, tmp_path):
    oat.write_scan(scan, path := tmp_path / "a.npz")
    np.savez(path, **dict(np.load(path)) | {"positions": 1e3 * scan.scanner.positions})
    with pytest.raises(oat.InputError, match="probably mm"):
        oat.read_scan(path)


def test_the_shared_eirs_options_leave_each_detectors_alone(scan, tmp_path):
    scanner = replace(scan.scanner, eir=oat.SampledEIR(np.hanning(9), 10e6), eirs=[oat.GaussianEIR(1e6)] * 72)
    oat.write_scan(replace(scan, scanner=scanner), tmp_path / "a.npz")
    found = oat.read_scan(tmp_path / "a.npz", eir_zero=4, eir_rate=20e6).scanner
    assert (found.eir.time_zero, found.eir.sampling_rate) == (4, 20e6)
    np.testing.assert_allclose(found.responses(FREQUENCIES), scanner.responses(FREQUENCIES), atol=1e-3)
