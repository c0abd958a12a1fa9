"""The scans that oatcore writes."""

from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat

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
    monkeypatch.setattr("oatcore.io._formats.plain.SCAN_VERSION", 3)
    oat.write_scan(replace(scan, scanner=replace(scan.scanner, gains=np.ones(72))), tmp_path / name)
    monkeypatch.undo()
    with pytest.raises(oat.InputError, match=r"version 3.*upgrade"):
        oat.read_scan(tmp_path / name)
