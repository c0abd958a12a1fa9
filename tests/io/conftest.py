"""A small simulated scan, and ways to save and reconstruct it as a user would."""

import os
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import oatcore as oat
from oatcore.cli import main

SOURCE = (1e-3, -2e-3, 3e-3)
EXTENT = (-1e-3, 3e-3, -4.5e-3, 0.5e-3, 0.0, 6e-3)


@pytest.fixture(scope="session")
def phantom():
    return oat.Phantom([oat.Sphere(SOURCE, 0.6e-3, 1.0, blur=1.2e-3)])


@pytest.fixture(scope="session")
def scan(phantom):
    """72 detectors with no symmetry, so that a mirrored or permuted reading cannot pass."""
    directions = np.random.default_rng(5).standard_normal((72, 3))
    positions = 20e-3 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    scanner = oat.Scanner(positions, 10e6, 150, 1480.0, 6e-6)
    return oat.Scan(phantom.signals(scanner), scanner)


@pytest.fixture
def plain(scan, tmp_path):
    """Save the plain format, with some keys changed, or left out if None."""

    def save(name="scan.npz", **changes):
        keys = ("positions", "sampling_rate", "sound_speed", "start_time")
        arrays = {"signals": scan.signals} | {key: getattr(scan.scanner, key) for key in keys} | changes
        np.savez(tmp_path / name, **{key: value for key, value in arrays.items() if value is not None})
        return tmp_path / name

    return save


@pytest.fixture
def command(tmp_path, capsys):
    """Run ``oatcore reconstruct``. It gives the volume and the report, or None and the one-line refusal."""

    def run(path, *options):
        output = tmp_path / "image.npz"
        output.unlink(missing_ok=True)
        defaults = [f"--extent={','.join(map(str, EXTENT))}", "--spacing", "0.5mm", "--iterations", "8", "-q"]
        status = main(["reconstruct", str(path), "-o", str(output), *defaults, *map(str, options)])
        printed = capsys.readouterr()
        if status == 0:
            return oat.read_volume(output), printed.out
        assert not output.exists()
        assert len(printed.err.splitlines()) == 1
        return None, printed.err

    return run


@pytest.fixture(scope="session")
def clean(scan):
    return oat.reconstruct(scan, extent=EXTENT, spacing=0.5e-3, iterations=8)


@pytest.fixture(scope="session")
def same_scan(scan):
    def check(found, expected=scan):
        np.testing.assert_allclose(found.signals, expected.signals, rtol=1e-6, atol=1e-12)
        np.testing.assert_allclose(found.scanner.positions, expected.scanner.positions, atol=1e-8)
        for name in ("sampling_rate", "sound_speed", "start_time"):
            assert getattr(found.scanner, name) == pytest.approx(getattr(expected.scanner, name), rel=1e-6)

    return check


@pytest.fixture(scope="session")
def third_party():
    def find(name):
        path = Path(os.environ.get("OATCORE_DATA", "")) / name
        if not path.is_file():
            pytest.skip(f"$OATCORE_DATA has no {name}")
        return path

    return find


def _matlab_73(group, name, value):
    """As MATLAB lays out HDF5. A dict is a struct, a tuple a cell, and a list of dicts a struct array."""

    def references(values):
        pool = group.file.require_group("#refs#")
        return np.array([[_matlab_73(pool, str(len(pool)), v).ref] for v in values], dtype=h5py.ref_dtype)

    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, each in value.items():
            _matlab_73(item, field, each)
    elif isinstance(value, list):
        item, kind = group.create_group(name), "struct"
        item.update({field: references([each[field] for each in value]) for field in value[0]})
    elif isinstance(value, tuple):
        item, kind = group.create_dataset(name, data=references(value)), "cell"
    else:
        kind = "char" if isinstance(value, str) else "double"
        item = group.create_dataset(
            name, data=np.atleast_2d([*map(ord, value)] if kind == "char" else value).T
        )
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def _matlab_5(value):
    if isinstance(value, dict):
        return {field: _matlab_5(each) for field, each in value.items()}
    if not isinstance(value, list | tuple):
        return value
    is_cell = isinstance(value, tuple)
    array = np.empty((1, len(value)), object if is_cell else [(field, object) for field in value[0]])
    for index, each in enumerate(value):
        array[0, index] = _matlab_5(each) if is_cell else tuple(map(_matlab_5, each.values()))
    return array


@pytest.fixture(params=["v5", "v5 compressed", "v7.3"])
def save(request):
    """Write variables in one of MATLAB's formats. A name such as ``sensor/mask`` is a struct's field."""

    def save(path, variables):
        nested = {}
        for name, value in variables.items():
            parent, _, leaf = name.rpartition("/")
            (nested.setdefault(parent, {}) if parent else nested)[leaf] = value
        if request.param != "v7.3":
            scipy.io.savemat(path, _matlab_5(nested), do_compression=request.param != "v5")
            return path
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in nested.items():
                _matlab_73(file, name, value)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
        return path

    return save


@pytest.fixture(scope="session")
def peak_memory():
    """The most bytes that Python and NumPy hold during a call, beyond what they held before."""

    def measure(function):
        tracemalloc.start()
        try:
            function()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    return measure
