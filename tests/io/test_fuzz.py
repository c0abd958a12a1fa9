"""Whatever a file holds, reading it ends in the values that it holds, or in an InputError.

OATCORE_FUZZ=5000 tries that many inputs in place of 60.
"""

import os
from contextlib import suppress
from dataclasses import replace

import h5py
import nibabel
import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import oatcore as oat
from oatcore.io._formats.names import ROLES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
thorough = settings(
    max_examples=int(os.environ.get("OATCORE_FUZZ", 60)), suppress_health_check=list(HealthCheck)
)
SMALL = oat.Scanner.sphere(2, 2, samples=12)
SCAN = oat.Scan(np.arange(48.0).reshape(4, 12), replace(SMALL.with_faces("circle", 1e-3), gains=np.ones(4)))
KEYS = [
    *ROLES,
    *("sensor_mask", "eir_gaussian", "eir_sampling_rate", "eir_time_zero", "face_size", "face_diameter"),
    *("detector_gains", "detector_delays", "detector_eirs", "oatcore_scan_version", "raw_data", "GEOMETRY"),
]


def damaged(path):
    """The file with a few bytes changed, or cut short, again and again."""
    whole, random = path.read_bytes(), np.random.default_rng(0)
    # The HDF5 library loops for ever on some damage to its heap of strings, and nothing here can help that.
    heap = whole.find(b"GCOL")
    places = np.setdiff1d(np.arange(len(whole)), np.arange(heap, heap + 4096) if heap > 0 else [])
    for _ in range(thorough.max_examples // 2):
        data = np.frombuffer(whole, np.uint8).copy()
        data[random.choice(places, random.integers(1, 4))] = random.choice([0, 1, 5, 14, 127, 255])
        path.write_bytes(data.tobytes()[: random.integers(len(data)) if random.uniform() < 0.1 else None])
        yield path


def result_of(read, *arguments, **options):
    """None if the input is refused."""
    with suppress(oat.InputError):
        return read(*arguments, **options)


def check_damage(path, read, original, held):
    """``held`` gives what a damaged file holds. Without a checksum, that need not be what was written."""
    np.testing.assert_array_equal(read(path), original)
    refused = []
    for each in damaged(path):
        found = result_of(read, each)
        refused.append(found is None)
        if found is not None:
            np.testing.assert_array_equal(found.ravel(), np.ravel(held(each)).astype(found.dtype))
    assert any(refused)


def dataset(path, name):
    with h5py.File(path) as file:
        return file[name][()]


def test_damaged_matlab_files(save, tmp_path):
    shots = [{"rf": SCAN.signals + 100 * shot, "name": "a"} for shot in range(2)]
    path = save(tmp_path / "a.mat", {"shots": shots, "pos": (SMALL.positions,), "fs": 2e7, "c": 1500})
    place = path.read_bytes().find(SCAN.signals.T.tobytes())

    def held(path):
        # Compressed variables have a checksum.
        return SCAN.signals if place < 0 else np.fromfile(path, count=48, offset=place).reshape(12, 4).T

    check_damage(path, lambda path: oat.read_scan(path, frame=0).signals, SCAN.signals, held)


@pytest.mark.parametrize(
    ("name", "held"),
    [("a.npz", lambda _: SCAN.signals), ("a.hdf5", lambda path: dataset(path, "binary_time_series_data"))],
)
def test_damaged_scans(tmp_path, name, held):
    def read(path):
        oat.describe_scan(path)
        return oat.read_scan(path).signals

    oat.write_scan(SCAN, tmp_path / name)
    check_damage(tmp_path / name, read, SCAN.signals, held)


IMAGE = np.arange(24.0).reshape(2, 3, 4)


@pytest.mark.parametrize(
    ("name", "held"),
    [
        ("a.npz", lambda _: IMAGE),
        ("a.h5", lambda path: dataset(path, "image")),
        ("a.nii", lambda path: nibabel.load(path, mmap=False).get_fdata()),
        ("a.nii.gz", lambda _: IMAGE),
    ],
)
def test_damaged_volumes(tmp_path, name, held):
    oat.write_volume(oat.Volume(IMAGE, *map(range, IMAGE.shape)), tmp_path / name)
    check_damage(tmp_path / name, lambda path: oat.read_volume(path).image, IMAGE, held)


VALUES = arrays.arrays(
    st.sampled_from(["f8", "f4", "i2", "u1", "?", "c8", "U2"]),
    st.sampled_from(
        [(), (1,), (2,), (4,), (6,), (12,), (0,), (3, 3), (4, 3), (4, 12), (2, 4, 12), (2, 2, 3)]
    ),
)


@thorough
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=3), st.sampled_from([None, "stored"]))
@example({}, None)
def test_absurd_values(tmp_path, changes, wanted):
    clean = {"signals": SCAN.signals, "positions": SMALL.positions, "sampling_rate": 2e7, "sound_speed": 1500}
    np.savez(tmp_path / "a.npz", **(saved := clean | changes))
    options = {name: wanted for name in ("gains", "delays", "energies") if name in changes}
    scan = result_of(oat.read_scan, tmp_path / "a.npz", **options)
    # These are applied only on request, so no value of theirs is a reason to refuse.
    assert scan or wanted or changes.keys() - options.keys()
    if scan is None:
        return
    assert "missing:       nothing" in oat.describe_scan(tmp_path / "a.npz", **options)
    energy = changes["energies"].ravel()[0] if options.get("energies") else 1
    found = {"signals": scan.signals * energy} | {
        name: getattr(scan.scanner, name) for name in list(clean)[1:]
    }
    found |= {name: getattr(scan.scanner, name) for name in ("gains", "delays") if options.get(name)}
    for name, values in found.items():
        # Of several frames, the first is read.
        expected = np.ravel(saved[name])[: np.size(values)].real.astype(float)
        assert np.ravel(values) == pytest.approx(expected, rel=1e-6), name


CELLS = st.sampled_from(
    ["0", "1", "2", "-1.5", "2,5", "1e308", "", "x", "y (mm)", "channel", "gain", "3 mm", '"', "#"]
)


@thorough
@given(st.lists(st.lists(CELLS, max_size=5), max_size=6), st.sampled_from(",;\t "))
def test_any_table(plain, tmp_path, rows, delimiter):
    path = plain(signals=SCAN.signals, positions=SMALL.positions)
    (tmp_path / "a.csv").write_text("\n".join(delimiter.join(row) for row in rows))
    for option in ("detectors", "eir", "gains"):
        assert "missing:" in oat.describe_scan(path, **{option: tmp_path / "a.csv"})


@thorough
@given(
    st.lists(st.integers(1, 9999).map(lambda n: n / 100), min_size=4, max_size=4),
    st.permutations(range(4)),
    st.permutations(["channel", "gain", "delay (ns)"]),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ".")]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_a_sound_table_gives_its_numbers(plain, tmp_path, numbers, order, headings, marks, newline):
    delimiter, point = marks
    columns = {"channel": range(4), "gain": numbers, "delay (ns)": numbers[::-1]}
    rows = [headings, *([str(columns[h][row]).replace(".", point) for h in headings] for row in order)]
    (table := tmp_path / "a.csv").write_bytes(newline.join(map(delimiter.join, rows)).encode())
    path = plain(signals=SCAN.signals, positions=SMALL.positions)
    scanner = oat.read_scan(path, gains=table, delays=table).scanner
    assert scanner.gains.tolist() == numbers and scanner.delays * 1e9 == pytest.approx(numbers[::-1])
