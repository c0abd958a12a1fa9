"""PATATO's files."""

import h5py
import numpy as np
import pytest

import oatcore as oat


def test_patato(scan, tmp_path):
    with h5py.File(tmp_path / "patato.hdf5", "w") as file:
        file["raw_data"] = np.arange(1, 5).reshape(2, 2, 1, 1) * scan.signals
        file["raw_data"].attrs.update(fs=10e6, speedofsound=1480)
        file.update(GEOMETRY=scan.scanner.positions, wavelengths=[700.0, 850.0], irf=np.eye(150)[74])
        file["recons/method/0"] = np.zeros((2, 2, 1, 9, 9))
        view = {
            f"RECONSTRUCTION_FIELD_OF_VIEW_{axis}": side
            for axis, side in zip("XYZ", (8e-3, 6e-3, 0), strict=True)
        }
        file["recons/method/0"].attrs.update(fs=30e6, speedofsound=1469, **view)
    found = oat.read_scan(tmp_path / "patato.hdf5", frame=1, wavelength=850e-9)
    np.testing.assert_array_equal(found.signals, 4 * scan.signals)
    assert (found.scanner.sampling_rate, found.scanner.sound_speed) == (10e6, 1480)
    assert found.scanner.eir.time_zero == 75
    assert found.extent == (-4e-3, 4e-3, -3e-3, 3e-3, 0, 0)
    assert oat.read_scan(tmp_path / "patato.hdf5", eir="none").scanner.eir is None
    with pytest.raises(oat.InputError, match="700nm, 850nm"):
        oat.read_scan(tmp_path / "patato.hdf5", wavelength=850)


@pytest.fixture
def patato(scan, tmp_path):
    def save(view=(), root=(), **datasets):
        with h5py.File(tmp_path / "a.hdf5", "w") as file:
            file.update(raw_data=scan.signals[None, None], GEOMETRY=scan.scanner.positions, **datasets)
            file["raw_data"].attrs.update(fs=10e6, speedofsound=1480)
            file.attrs.update(dict(root))
            image = file.create_dataset("recons/imported/0", (1, 1, 1, 4, 4), "f4")
            for axis, side in zip("XYZ", view, strict=False):
                image.attrs[f"RECONSTRUCTION_FIELD_OF_VIEW_{axis}"] = side
        return tmp_path / "a.hdf5"

    return save


def test_a_view_of_pairs_and_widths(patato):
    assert oat.read_scan(patato([[3e-3, 1e-3], 4e-3, [0, 0]])).extent == (1e-3, 3e-3, -2e-3, 2e-3, 0, 0)
    found = oat.read_scan(patato([[1, 2, 3], 0, 0]))
    assert found.extent is None
    assert "field of view is ignored" in " ".join(found.notes)


def test_its_two_copies_of_a_value_must_agree(patato):
    with pytest.raises(oat.InputError, match=r"'speedofsound', 'raw_data\.speedofsound'.*1520 against 1480"):
        oat.read_scan(patato(root={"speedofsound": 1520}))


def test_its_correction_is_applied_on_request(scan, patato):
    path = patato(OverallCorrectionFactor=[[4.0]])
    assert "'OverallCorrectionFactor' (a gain; --energies stored" in " ".join(oat.read_scan(path).notes)
    np.testing.assert_array_equal(oat.read_scan(path, energies="stored").signals, scan.signals / 4)


@pytest.mark.parametrize(
    ("correction", "energy"),
    [({"OverallCorrectionFactor": [[4.0]]}, 4), ({"OverallCorrectionFactor": [[np.nan]]}, 8), ({}, 8)],
)
def test_the_power_stands_in_for_a_correction_that_is_not_known(scan, patato, correction, energy):
    found = oat.read_scan(patato(POWER=[[8.0]], **correction), energies="stored")
    np.testing.assert_array_equal(found.signals, scan.signals / energy)


def test_a_correction_of_nans_is_refused_where_there_is_no_power(patato):
    with pytest.raises(oat.InputError, match="OverallCorrectionFactor"):
        oat.read_scan(patato(OverallCorrectionFactor=[[np.nan]]), energies="stored")


@pytest.mark.parametrize(
    ("shape", "extent"),
    [
        ((1, 1, 1, 4, 4), (-4e-3, 4e-3, -4e-3, 4e-3, 0, 0)),
        ((1, 1, 4, 1, 4), (-4e-3, 4e-3, 0, 0, -4e-3, 4e-3)),
        ((1, 4, 4), None),
    ],
)
def test_an_older_files_one_width_is_for_the_axes_of_its_image(patato, shape, extent):
    with h5py.File(path := patato(), "r+") as file:
        file.create_dataset("recons/old/0", shape, "f4").attrs["RECON_FOV"] = 8e-3
    found = oat.read_scan(path)
    assert found.extent == extent
    assert ("field of view is ignored" in " ".join(found.notes)) == (extent is None)
