"""Whatever a file holds, reading it ends in a result or an InputError.

OATCORE_FUZZ=5000 tries that many inputs in place of 60.
"""

import os
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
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


def survives(read, *arguments, **options):
    with suppress(oat.InputError):
        read(*arguments, **options)
        return True
    return False


def test_damaged_matlab_files(save, tmp_path):
    shots = [{"rf": SCAN.signals, "name": "a"}] * 2
    path = save(tmp_path / "a.mat", {"shots": shots, "pos": (SMALL.positions,), "fs": 2e7, "c": 1500})
    assert False in [survives(oat.read_scan, each) for each in damaged(path)]


@pytest.mark.parametrize("name", ["a.npz", "a.hdf5"])
def test_damaged_scans(tmp_path, name):
    oat.write_scan(SCAN, tmp_path / name)
    assert False in [survives(oat.describe_scan, each) for each in damaged(tmp_path / name)]


@pytest.mark.parametrize("name", ["a.npz", "a.h5", "a.nii", "a.nii.gz"])
def test_damaged_volumes(tmp_path, name):
    oat.write_volume(oat.Volume(np.ones((2, 2, 1)), [0, 1], [0, 1], [0]), tmp_path / name)
    assert False in [survives(oat.read_volume, each) for each in damaged(tmp_path / name)]


VALUES = arrays.arrays(
    st.sampled_from(["f8", "f4", "i2", "u1", "?", "c8", "U2"]),
    st.sampled_from(
        [(), (1,), (2,), (4,), (6,), (12,), (0,), (3, 3), (4, 3), (4, 12), (2, 4, 12), (2, 2, 3)]
    ),
)


@thorough
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=3), st.sampled_from([None, "stored"]))
def test_absurd_values(tmp_path, changes, wanted):
    clean = {"signals": SCAN.signals, "positions": SMALL.positions, "sampling_rate": 2e7, "sound_speed": 1500}
    np.savez(tmp_path / "a.npz", **clean | changes)
    options = {name: wanted for name in ("gains", "delays", "energies") if name in changes}
    if survives(oat.read_scan, tmp_path / "a.npz", **options):
        assert "missing:       nothing" in oat.describe_scan(tmp_path / "a.npz", **options)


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
