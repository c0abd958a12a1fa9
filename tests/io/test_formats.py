"""Each format, against another library's writer or reader where there is one."""

from dataclasses import replace

import h5py
import nibabel
import numpy as np
import pacfish
import pytest
import scipy.io

import oatcore as oat
from oatcore.io import Stack

FREQUENCIES = np.linspace(0, 4.9e6, 50)


def save_matlab_73(path, variables):
    """HDF5 behind MATLAB's 512-byte header, with every array at least 2D and its axes reversed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            is_text = isinstance(value, str)
            file[name] = np.atleast_2d([ord(c) for c in value] if is_text else value).T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_matlab_5(path, variables):
    nested = {}
    for name, value in variables.items():
        parent, _, leaf = name.rpartition("/")
        (nested.setdefault(parent, {}) if parent else nested)[leaf] = value
    scipy.io.savemat(path, nested, do_compression=True)


either_matlab = pytest.mark.parametrize("save", [save_matlab_5, save_matlab_73])


@either_matlab
def test_k_wave(scan, same_scan, tmp_path, save):
    variables = {
        "sensor_data/p": scan.signals,
        "sensor/mask": scan.scanner.positions.T,
        "kgrid/t_array": scan.scanner.times,
        "medium/sound_speed": np.full((4, 5), 1480.0),
        "source/p0": np.ones((4, 5)),
        "comment": "first try",
    }
    save(tmp_path / "k.mat", variables)
    same_scan(oat.read_scan(tmp_path / "k.mat"))


@either_matlab
def test_k_waves_binary_mask(tmp_path, save):
    mask = np.zeros((4, 5, 6))
    mask[3, 0, 0] = mask[0, 1, 0] = mask[2, 2, 3] = mask[1, 0, 5] = 1
    variables = {"sensor_data": np.ones((4, 50)), "sensor/mask": mask, "dt": 1e-7, "c0": 1500}
    save(tmp_path / "k.mat", variables)
    with pytest.raises(oat.InputError, match="binary mask"):
        oat.read_scan(tmp_path / "k.mat")
    save(tmp_path / "k.mat", variables | {"dx": 1e-3, "dz": 2e-3})
    scanner = oat.read_scan(tmp_path / "k.mat").scanner
    np.testing.assert_allclose(scanner.positions * 1e3, [[1, -2, -6], [-2, -1, -6], [0, 0, 0], [-1, -2, 4]])
    assert scanner.sampling_rate == pytest.approx(10e6)


@either_matlab
def test_a_laboratorys_own_names(scan, same_scan, tmp_path, save):
    path = tmp_path / "lab.mat"
    variables = {"run7": scan.signals.T, "where": scan.scanner.positions, "Fs": 10e6, "v": 1480, "t0": 6e-6}
    save(path, variables)
    same_scan(oat.read_scan(path, variables={"sound_speed": "v"}))
    save(path, variables | {"dark": 0 * scan.signals.T})
    with pytest.raises(oat.InputError, match=r"'dark'.*--variable signals=NAME"):
        oat.read_scan(path, sound_speed=1480)
    same_scan(oat.read_scan(path, sound_speed=1480, variables={"signals": "run7"}))
    with pytest.raises(oat.InputError, match=r"no numeric variable 'run8'.*'run7'"):
        oat.read_scan(path, variables={"signals": "run8"})


@either_matlab
def test_numbers_saved_as_text(scan, same_scan, tmp_path, save):
    arrays = {"signals": scan.signals, "positions": scan.scanner.positions}
    save(tmp_path / "lab.mat", arrays | {"fs": "10 MHz", "c": "1480", "t0_us": "6"})
    same_scan(oat.read_scan(tmp_path / "lab.mat"))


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
def from_pacfish(scan, tmp_path):
    """Twelve detectors whose ids are not padded, so that they sort wrongly as text."""

    def save(geometry=("CUBOID", (2e-3, 1e-4, 3e-3)), without=None, **acquisition):
        detectors = {}
        for index, position in enumerate(scan.scanner.positions[:12]):
            element = pacfish.DetectionElementCreator()
            if index != without:
                element.set_detector_position(np.array(position))
            element.set_detector_orientation(-position / 20e-3)
            element.set_detector_geometry_type(geometry[0])
            element.set_detector_geometry(np.array(geometry[1]))
            element.set_frequency_response(np.stack([FREQUENCIES, np.sin(FREQUENCIES / 4.9e6 * np.pi) ** 2]))
            detectors[str(index)] = element.get_dictionary()
        data = pacfish.PAData(
            scan.signals[:12, :, None, None] * np.arange(1, 7).reshape(2, 3),
            {"ad_sampling_rate": 10e6, "speed_of_sound": 1480.0, "sizes": np.array([1, 1])} | acquisition,
            {"detectors": detectors, "general": {"field_of_view": np.array([0, 4, -5, 5, 1, 1]) * 1e-3}},
        )
        pacfish.write_data(str(tmp_path / "ipasc.hdf5"), data)
        return tmp_path / "ipasc.hdf5"

    return save


def test_ipasc_from_pacfish(scan, same_scan, from_pacfish):
    found = oat.read_scan(from_pacfish(start_time=6e-6), wavelength=1, frame=1)
    same_scan(found, oat.Scan(5 * scan.signals[:12], scan.scanner.select(slice(12))))
    assert found.extent == pytest.approx((0, 4e-3, -5e-3, 5e-3, 1e-3, 1e-3))
    assert found.scanner.eir is None
    assert found.scanner.faces is None
    assert "--faces stored" in " ".join(found.notes)


def test_ipasc_gaps_are_named(from_pacfish):
    with pytest.raises(oat.InputError, match="--sound-speed"):
        oat.read_scan(from_pacfish(speed_of_sound=None))
    with pytest.raises(oat.InputError, match="detector '7' has no position"):
        oat.read_scan(from_pacfish(without=7))


def test_ipasc_faces_and_gain_on_request(scan, from_pacfish):
    scanner = oat.read_scan(from_pacfish(), faces="stored", eir="zero-phase").scanner
    assert (scanner.faces.shape, scanner.faces.size) == ("rectangle", (2e-3, 3e-3))
    np.testing.assert_allclose(scanner.faces.normals, -scan.scanner.positions[:12] / 20e-3)
    gain = np.sin(FREQUENCIES / 4.9e6 * np.pi) ** 2
    np.testing.assert_allclose(scanner.eir.spectrum(FREQUENCIES), gain, atol=5e-3)
    faces = oat.read_scan(from_pacfish(("CIRCULAR", 1e-3)), faces="stored").scanner.faces
    assert (faces.shape, faces.size) == ("circle", (2e-3, 2e-3))


def test_faces_in_a_plain_file_without_a_version(scan, plain):
    path = plain(face_diameter=2e-3, normals=-scan.scanner.positions)
    assert oat.read_scan(path).scanner.faces.size == (2e-3, 2e-3)
    assert oat.read_scan(path, faces="none").scanner.faces is None


def test_faces_from_an_option(scan, plain):
    path = plain(positions=scan.scanner.positions + 5e-3)
    faces = oat.read_scan(path, faces="rectangle:1mm,2mm").scanner.faces
    assert faces.size == (1e-3, 2e-3)
    np.testing.assert_allclose(faces.normals, -scan.scanner.positions / 20e-3, atol=1e-9)
    flat = plain(positions=scan.scanner.positions * [1, 1, 0])
    with pytest.raises(oat.InputError, match="--aim"):
        oat.read_scan(flat, faces="circle:1mm")
    assert oat.read_scan(flat, faces="circle:1mm", aim=(0, 0, 10)).scanner.faces.normals[:, 2].min() > 0.999


def test_ipasc_to_pacfish(scan, tmp_path):
    faces = oat.Faces("circle", (2e-3, 2e-3), -scan.scanner.positions)
    scanner = replace(scan.scanner, faces=faces, eir=oat.GaussianEIR())
    oat.write_scan(oat.Scan(scan.signals, scanner, (-1e-3, 1e-3) * 3), tmp_path / "ours.hdf5")
    data = pacfish.load_data(str(tmp_path / "ours.hdf5"))
    np.testing.assert_array_equal(data.binary_time_series_data[:, :, 0, 0], scan.signals)
    np.testing.assert_array_equal(data.get_detector_position(), scanner.positions)
    np.testing.assert_array_equal(data.get_detector_orientation(), faces.normals)
    np.testing.assert_array_equal(data.get_field_of_view(), (-1e-3, 1e-3) * 3)
    assert (data.get_sampling_rate(), data.get_speed_of_sound()) == (10e6, 1480)
    assert set(data.get_detector_geometry()) == {1e-3}
    checker = pacfish.ConsistencyChecker()
    assert checker.check_acquisition_meta_data(data.meta_data_acquisition)
    assert checker.check_binary_data(data.binary_time_series_data)

    pacfish.write_data(str(tmp_path / "again.hdf5"), data)
    again = oat.read_scan(tmp_path / "again.hdf5").scanner
    assert (again.start_time, again.eir, again.faces.size) == (6e-6, scanner.eir, faces.size)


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


@pytest.mark.parametrize("name", ["a.npz", "a.nii", "a.nii.gz", "a.h5", "A.NPZ"])
@pytest.mark.parametrize("depth", [1, 4])
def test_a_written_volume_comes_back(tmp_path, name, depth):
    axes = np.linspace(-1e-3, 1e-3, 5), np.linspace(-81e-3, -80e-3, 3), 2e-3 + 0.25e-3 * np.arange(depth)
    image = np.random.default_rng(0).standard_normal((5, 3, depth)).astype(np.float32)
    oat.write_volume(
        oat.Volume(image, *axes, 0.25, {"beta": np.float32(2), "scan": "µ=1"}, ("a",)), tmp_path / name
    )
    found = oat.read_volume(tmp_path / name)
    for ours, theirs in zip((image, *axes), (found.image, found.x, found.y, found.z), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert (found.residual, found.settings, found.notes) == (0.25, {"beta": 2, "scan": "µ=1"}, ("a",))
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_nibabel_finds_the_source_where_it_is(clean, tmp_path):
    oat.write_volume(clean, tmp_path / "image.nii.gz")
    image = nibabel.load(tmp_path / "image.nii.gz")
    peak = np.unravel_index(image.get_fdata().argmax(), image.shape)
    assert image.header.get_xyzt_units()[0] == "mm"
    assert nibabel.affines.apply_affine(image.affine, peak) == pytest.approx((1, -2, 3), abs=1e-5)


@pytest.mark.parametrize("name", ["a.npz", "a.nii", "a.h5"])
def test_a_newer_volume_is_refused(clean, tmp_path, monkeypatch, name):
    with monkeypatch.context() as patch:
        patch.setattr("oatcore.io._formats.nifti.VOLUME_VERSION", 3)
        record = Stack.record.fget
        patch.setattr(Stack, "record", property(lambda stack: record(stack) | {"oatcore_volume_version": 3}))
        oat.write_volume(clean, tmp_path / name)
    with pytest.raises(oat.InputError, match=r"version 3.*upgrade"):
        oat.read_volume(tmp_path / name)


@pytest.mark.parametrize("name", ["a.npz", "a.hdf5"])
def test_a_newer_scan_is_refused(scan, tmp_path, monkeypatch, name):
    monkeypatch.setattr("oatcore.io._formats.plain.SCAN_VERSION", 3)
    oat.write_scan(replace(scan, scanner=replace(scan.scanner, gains=np.ones(72))), tmp_path / name)
    monkeypatch.undo()
    with pytest.raises(oat.InputError, match=r"version 3.*upgrade"):
        oat.read_scan(tmp_path / name)


def test_scans_and_volumes_are_not_confused(clean, plain, tmp_path):
    oat.write_volume(clean, tmp_path / "image.npz")
    with pytest.raises(oat.InputError, match="image, not a scan"):
        oat.read_scan(tmp_path / "image.npz")
    with pytest.raises(oat.InputError, match="not a volume"):
        oat.read_volume(plain())


def test_repeats_from_frames(scan, plain):
    repeats = oat.read_repeats(plain(signals=np.arange(4)[:, None, None] * scan.signals))
    assert len(repeats) == 4
    assert [each.signals.max() / scan.signals.max() for each in repeats[1:]] == pytest.approx([1, 2, 3])
    assert repeats[0].scanner is repeats[-1].scanner
    with pytest.raises(oat.InputError, match="at least 2"):
        oat.read_repeats(plain())


def test_repeats_from_a_folder(scan, plain, tmp_path):
    for number in (10, 9, 1):
        plain(f"shot{number}.npz", signals=number * scan.signals, positions=None)
    np.save(tmp_path / "array.npy", scan.scanner.positions)
    (tmp_path / "notes.txt").write_text("laser warm")
    (tmp_path / "._shot1.npz").write_text("left by macOS")
    repeats = oat.read_repeats(tmp_path, detectors=tmp_path / "array.npy")
    assert [each.signals.max() / scan.signals.max() for each in repeats] == pytest.approx([1, 9, 10])
    plain("shot11.npz", sound_speed=1500)
    with pytest.raises(oat.InputError, match=r"shot11\.npz.*sound speed"):
        list(oat.read_repeats(tmp_path, detectors=tmp_path / "array.npy"))


def test_pacfishs_example(third_party):
    path = third_party("readers/pacfish/ipasc_compatible_V1.hdf5")
    assert "probably MHz" in oat.describe_scan(path)
    found, theirs = oat.read_scan(path, sampling_rate=20e6, wavelength=1), pacfish.load_data(str(path))
    np.testing.assert_array_equal(found.signals, theirs.binary_time_series_data[:, :, 1])
    np.testing.assert_array_equal(found.scanner.positions, theirs.get_detector_position())


def test_files_that_matlab_itself_wrote(third_party, plain):
    files = {
        "detectors": third_party("readers/pyoat/ringCup.mat"),
        "eir": third_party("readers/mb_rec_msot/EIR_example_system.mat"),
    }
    path = plain(signals=np.zeros((100, 512)))
    scanner = oat.read_scan(path, **files).scanner
    radii = np.linalg.norm(scanner.positions, axis=1)
    assert radii.shape == (512,)
    assert radii == pytest.approx(40e-3, rel=0.03)
    assert (len(scanner.eir.values), scanner.eir.time_zero) == (201, 100)
    with pytest.raises(oat.InputError, match="one EIR for all detectors"):
        oat.read_scan(path, variables={"eir": "EIR_indiv_mat"}, **files)
