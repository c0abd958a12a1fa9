"""IPASC, against pacfish in both directions."""

import itertools
from dataclasses import replace

import h5py
import numpy as np
import pacfish
import pytest

import oatcore as oat

FREQUENCIES = np.linspace(0, 4.9e6, 50)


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
    with pytest.raises(oat.InputError, match=r"channel 7 .* no valid position"):
        oat.read_scan(from_pacfish(without=7))


def test_ipasc_faces_and_gain_on_request(scan, from_pacfish):
    scanner = oat.read_scan(from_pacfish(), faces="stored", eir="zero-phase").scanner
    assert (scanner.faces.shape, scanner.faces.size) == ("rectangle", (2e-3, 3e-3))
    np.testing.assert_allclose(scanner.faces.normals, -scan.scanner.positions[:12] / 20e-3)
    gain = np.sin(FREQUENCIES / 4.9e6 * np.pi) ** 2
    np.testing.assert_allclose(scanner.eir.spectrum(FREQUENCIES), gain, atol=5e-3)
    faces = oat.read_scan(from_pacfish(("CIRCULAR", 1e-3)), faces="stored").scanner.faces
    assert (faces.shape, faces.size) == ("circle", (2e-3, 2e-3))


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


def test_every_detector_has_datasets_of_its_own_and_links_still_open(scan, tmp_path):
    scanner, path = (
        replace(scan.scanner, eir=oat.GaussianEIR()).with_faces("circle", 2e-3),
        tmp_path / "a.hdf5",
    )
    oat.write_scan(oat.Scan(scan.signals, scanner), path)
    shared = "frequency_response", "detector_geometry", "detector_geometry_type"
    with h5py.File(path, "r+") as file:
        # Like MATLAB's list of datasets, a visit names each object once, however many links it has.
        listed = []
        file.visit(listed.append)
        assert all(sum(name.endswith(key) for name in listed) == scanner.detectors for key in shared)
        first, *others = file["meta_data_device/detectors"].values()
        for detector, key in itertools.product(others, shared):
            assert np.array_equal(detector.pop(key)[()], first[key][()])
            detector[key] = first[key]
        # Without this key, the faces and the response come from the standard's fields.
        del file["meta_data/oatcore_scan_version"]
    found = oat.read_scan(path, faces="stored", eir="zero-phase").scanner
    assert found.faces.size == (2e-3, 2e-3)
    assert found.eir.spectrum(FREQUENCIES) == pytest.approx(abs(scanner.eir.spectrum(FREQUENCIES)), abs=5e-3)


def test_pacfishs_example(third_party):
    path = third_party("readers/pacfish/ipasc_compatible_V1.hdf5")
    assert "probably MHz" in oat.describe_scan(path)
    found, theirs = oat.read_scan(path, sampling_rate=20e6, wavelength=1), pacfish.load_data(str(path))
    np.testing.assert_array_equal(found.signals, theirs.binary_time_series_data[:, :, 1])
    np.testing.assert_array_equal(found.scanner.positions, theirs.get_detector_position())


@pytest.mark.parametrize("key", ["acquisition_wavelengths", "acquisition_optical_wavelengths"])
@pytest.mark.parametrize("unit", [1e-9, 1e-3, 1])
def test_wavelengths_in_any_unit_are_found_and_written(scan, from_pacfish, tmp_path, key, unit):
    found = oat.read_scan(from_pacfish(**{key: np.array([700, 850]) * unit}), wavelength=850e-9)
    np.testing.assert_array_equal(found.signals, 4 * scan.signals[:12])
    oat.write_scan(found, tmp_path / "ours.hdf5")
    assert pacfish.load_data(str(tmp_path / "ours.hdf5")).get_acquisition_wavelengths() == pytest.approx(
        850e-9
    )


@pytest.mark.parametrize(
    ("key", "value", "idle"),
    [
        ("time_gain_compensation", np.linspace(1, 9, 150), np.ones(150)),
        ("element_dependent_gain", np.linspace(1, 2, 12), np.ones(12)),
        ("overall_gain", 20.0, 1.0),
        ("pulse_energy", np.array([1e-3, 2e-3, 1e-3]), np.ones(3)),
        ("measurement_spatial_poses", np.eye(3, 6), np.zeros((3, 6))),
    ],
)
def test_a_field_that_is_not_applied_is_named(from_pacfish, key, value, idle):
    def pressing(value):
        return [n for n in oat.read_scan(from_pacfish(**{key: value})).notes if "could change" in n]

    assert key in pressing(value)[0]
    assert not pressing(idle)


def test_k_waves_adapter_is_not_taken_at_its_word(from_pacfish):
    with pytest.raises(oat.InputError, match="length, width and length"):
        oat.read_scan(from_pacfish(("CUBOID", (3e-3, 1e-3, 3e-3))), faces="stored")
    path = from_pacfish(("CUBOID", (3e-3, 1e-3)))
    with h5py.File(path, "r+") as file:
        for number, detector in enumerate(file["meta_data_device/detectors"].values()):
            detector["detector_orientation"][...] = (0, 0.5 * number, 0)
            detector["detector_geometry_type"][()] = "RECTANGLE"
    for faces in ("stored", "circle:1mm"):
        with pytest.raises(oat.InputError, match=r"Euler.*--aim"):
            oat.read_scan(path, faces=faces)
    assert oat.read_scan(path, faces="stored", aim=(0, 0, 0)).scanner.faces.size == (3e-3, 1e-3)


def test_measurements_in_space_are_signals_too(scan, from_pacfish):
    found = oat.read_scan(from_pacfish(dimensionality="space"), frame=1)
    np.testing.assert_array_equal(found.signals, 2 * scan.signals[:12])
    assert "differ in place" in " ".join(found.notes)


def test_i_and_q_are_not_two_wavelengths(from_pacfish):
    with pytest.raises(oat.InputError, match="I and Q"):
        oat.read_scan(from_pacfish(demodulation_frequency=1e6))
