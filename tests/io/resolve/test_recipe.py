"""From a file and options to a scan."""

import h5py
import numpy as np
import pytest

import oatcore as oat


def test_conflicting_values_are_not_guessed_between(plain):
    path = plain(sound_speed=None, c=1480, sos=1540)
    with pytest.raises(oat.InputError, match="'c', 'sos' could be the sound speed"):
        oat.read_scan(path)
    assert oat.read_scan(path, sound_speed=1500).scanner.sound_speed == 1500


def test_npy_needs_everything_else_given(scan, same_scan, tmp_path):
    np.save(tmp_path / "signals.npy", scan.signals)
    np.save(tmp_path / "positions.npy", scan.scanner.positions.T)
    with pytest.raises(oat.InputError) as refusal:
        oat.read_scan(tmp_path / "signals.npy")
    for text in (oat.describe_scan(tmp_path / "signals.npy"), str(refusal.value)):
        assert all(option in text for option in ("--detectors", "--sampling-rate", "--sound-speed"))
    given = {"sampling_rate": 10e6, "sound_speed": 1480, "start_time": 6e-6}
    same_scan(oat.read_scan(tmp_path / "signals.npy", detectors=tmp_path / "positions.npy", **given))
    same_scan(oat.read_scan(tmp_path / "signals.npy", detectors=scan.scanner.positions, **given))


def test_hdf5_with_units_as_attributes(scan, same_scan, tmp_path):
    with h5py.File(tmp_path / "lab.h5", "w") as file:
        file["run/sinogram"] = scan.signals
        file["run/sinogram"].attrs["fs"] = np.float32(10e6)
        file["run/loop"] = file["run"]
        for name, value, unit in (
            ("xyz", scan.scanner.positions * 1e2, "cm"),
            ("c", 1.48, "mm/µs"),
            ("t0", 6, "us"),
        ):
            file[name] = value
            file[name].attrs["units"] = unit
    same_scan(oat.read_scan(tmp_path / "lab.h5"))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"signals": np.zeros((71, 150))}, "72 detector positions"),
        ({"signals": np.zeros((72, 150), complex)}, "complex"),
        ({"signals": np.zeros(150)}, "an axis of detectors"),
        ({"signals": None}, "no array of signals"),
        ({"positions": np.zeros((72, 5))}, "Q x 3"),
        ({"positions": np.full((72, 3), np.nan)}, "positions.*NaN"),
        ({"sampling_rate": 0}, "must be positive"),
        ({"sampling_rate": 1e-7}, "10MHz"),
        ({"sound_speed": np.array([1400, 1600])}, "needs one value"),
        ({"start_time": np.nan}, "finite"),
        ({"start_time": np.array("early")}, "'start_time'.*text"),
    ],
)
def test_bad_contents_name_their_cause(plain, changes, cause):
    with pytest.raises(oat.InputError, match=cause):
        oat.read_scan(plain(**changes))


def test_a_misspelt_keyword_is_refused(plain):
    with pytest.raises(oat.InputError, match="'soundspeed'"):
        oat.read_scan(plain(), soundspeed=1500)


def test_names_from_a_file_stay_text(plain):
    described = oat.describe_scan(plain(positions=None, **{"\x1b[2J\nmissing: nothing": np.ones(2)}))
    assert "\x1b" not in described
    assert "\nmissing: nothing" not in described


def test_faces_from_an_option(scan, plain):
    path = plain(positions=scan.scanner.positions + 5e-3)
    faces = oat.read_scan(path, faces="rectangle:1mm,2mm").scanner.faces
    assert faces.size == (1e-3, 2e-3)
    np.testing.assert_allclose(faces.normals, -scan.scanner.positions / 20e-3, atol=1e-9)
    flat = plain(positions=scan.scanner.positions * [1, 1, 0])
    with pytest.raises(oat.InputError, match="--aim"):
        oat.read_scan(flat, faces="circle:1mm")
    assert oat.read_scan(flat, faces="circle:1mm", aim=(0, 0, 10)).scanner.faces.normals[:, 2].min() > 0.999


def test_attenuation_from_an_option(plain):
    for given in ((0.5, 1.5, 2e6), "0.5,1.5,2MHz", oat.Attenuation(0.5, 1.5, 2e6)):
        assert oat.read_scan(plain(), attenuation=given).scanner.attenuation == oat.Attenuation(0.5, 1.5, 2e6)
    assert "0.5 dB/cm/MHz^1," in oat.describe_scan(plain(), attenuation="0.5,1")
    assert (
        oat.read_scan(plain(attenuation_power_law=[0.5, 1, 1e6]), attenuation="none").scanner.attenuation
        is None
    )
    for given in (0.5, "0.5", "much,1"):
        with pytest.raises(oat.InputError, match="A,POWER"):
            oat.read_scan(plain(), attenuation=given)


def test_a_speed_map_from_a_volume(plain, tmp_path):
    axis = np.linspace(-4e-3, 4e-3, 3)
    volume = oat.Volume(1500 + np.arange(27.0).reshape(3, 3, 3), axis, 2 * axis, axis)
    oat.write_volume(volume, tmp_path / "map.nii")
    for given in (volume, tmp_path / "map.nii"):
        found = oat.read_scan(plain(), speed_map=given).scanner.speed_map
        assert found.speeds_at([4e-3, 0, -4e-3], 0) == 1521
    with pytest.raises(oat.InputError, match="--body none"):
        oat.read_scan(plain(body_cylinder=[0, 0, 5e-3, 1540]), speed_map=volume)
    with pytest.raises(oat.InputError, match=r"not a volume.*m/s"):
        oat.read_scan(plain(), speed_map=plain())


def test_a_response_as_a_centre_and_a_width(scan, tmp_path):
    oat.write_scan(scan, path := tmp_path / "a.hdf5")
    with h5py.File(path, "r+") as file:
        for detector in file["meta_data_device/detectors"].values():
            detector["frequency_response"] = [3e6, 2e6]
    eir = oat.read_scan(path, eir="zero-phase").scanner.eir
    assert abs(eir.spectrum([2e6, 3e6, 4e6])) == pytest.approx([0.5, 1, 0.5], abs=0.01)


def test_info_and_a_run_have_the_same_notes(plain):
    path = plain(start_time=None, eir=[5.0, 0, 0, 0], c=1540, wavelength=750, **{"pump.wavelength": 532})
    notes = [note for note in oat.read_scan(path, sound_speed=1500).notes if not note.startswith("Not used")]
    lines = oat.describe_scan(path, sound_speed=1500).splitlines()
    assert [line[15:] for line in lines if line.startswith("note:")] == notes
    assert "list of wavelengths is ignored" in notes[0] and "which is unclear" in notes[1]
