"""Many scans by one scanner."""

import math
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import oatcore as oat
from oatcore.cli import main
from oatcore.io._formats import slicing
from oatcore.reconstruction import Job
from oatcore.studies.mouse import mouse_wavelengths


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


GRID = {"extent": (0, 2e-3, -3e-3, -1e-3, 2e-3, 4e-3), "spacing": 0.5e-3}


@pytest.fixture
def run(tmp_path, capsys):
    def run(path, *options):
        grid = ["--extent=0,2mm,-3mm,-1mm,2mm,4mm", "--spacing", "0.5mm", "--iterations", "3", "-q"]
        status = main(["reconstruct", str(path), "-o", str(tmp_path / "all.npz"), *grid, *map(str, options)])
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("method", ["cg", "non-negative", "tv", "backprojection"])
def test_each_image_is_that_of_its_scan_alone(scan, method):
    scans = [
        replace(scan, signals=gain * oat.add_noise(scan.signals, 0.1, n))
        for n, gain in enumerate([1, 1e30, 0])
    ]
    options = GRID | {"method": method} | ({} if method == "backprojection" else {"iterations": 4})
    for volume, each in zip(oat.reconstruct_series(scans, **options), scans, strict=True):
        alone = oat.reconstruct(each, **options)
        np.testing.assert_allclose(volume.image, alone.image, atol=1e-3 * alone.image.max())
        assert volume.residual == pytest.approx(alone.residual, rel=1e-3)


def test_the_command_with_energies_and_a_channel_that_fails_once(scan, plain, run, tmp_path):
    energies, strengths = np.array([[1, 2], [3, 5], [7, 4.0]]), np.arange(1, 7).reshape(3, 2)
    signals = (energies * strengths)[..., None, None] * scan.signals
    signals[2, 1, 9, 0] = np.nan
    path = plain(signals=signals, pulse_energy=energies, wavelengths=[700, 850])
    status, report = run(
        path, "--frame", "all", "--wavelength", "all", "--energies", "stored", "--drop", "bad"
    )
    assert status == 0
    assert report.count("Grid:") == report.count("Using frame") == 1
    one = oat.reconstruct(oat.drop_channels(scan, [9]), iterations=3, **GRID).image
    np.testing.assert_allclose(
        np.load(tmp_path / "all.npz")["image"], strengths[..., None, None, None] * one, atol=1e-3
    )
    run(path, "--frame", "1", "--wavelength", "all")
    assert np.load(tmp_path / "all.npz")["image"].shape == (1, 2, 5, 5, 5)


@pytest.mark.parametrize("stop", [KeyboardInterrupt, MemoryError])
def test_an_interrupted_run_keeps_its_frames_and_goes_on(scan, plain, run, tmp_path, monkeypatch, stop):
    path, batches, volumes = plain(signals=np.arange(1, 12)[:, None, None] * scan.signals), [], Job.volumes

    def counted(job, scans, *rest):
        batches.append(len(scans))
        if len(batches) == 2:
            raise stop
        return volumes(job, scans, *rest)

    monkeypatch.setattr(Job, "volumes", counted)
    status, report = run(path, "--frame", "all")
    assert status and "8 finished image(s) of 11" in report
    kept = sorted((tmp_path / "all.npz.unfinished").glob("*.npz"))
    first = oat.read_volume(kept[0]).image
    assert (len(kept), (tmp_path / "all.npz").exists()) == (8, False)
    assert run(path, "--frame", "all")[0] == 0
    assert batches == [8, 3, 3]
    images = np.load(tmp_path / "all.npz")["image"][:, 0]
    np.testing.assert_allclose(images / np.arange(1, 12)[:, None, None, None], [first] * 11, atol=1e-4)
    assert not (tmp_path / "all.npz.unfinished").exists()


def test_another_runs_frames_are_neither_used_nor_lost(scan, plain, run, tmp_path):
    signals = np.array([scan.signals] * 3)
    signals[2, 5, 5] = np.inf
    status, report = run(plain(signals=signals), "--frame", "all")
    assert status and "scan 2 of the series" in report
    assert run(tmp_path / "scan.npz", "--frame", "all", "--drop", "5")[0] == 0
    assert len(list(tmp_path.glob("*kept-1*/frame*.npz"))) == 2
    assert oat.read_volume(tmp_path / "all.npz", frame=0).settings["detectors"] == 71


@pytest.mark.parametrize("kind", ["npz", "npy", "mat"])
def test_a_long_series_is_never_held_whole(scan, tmp_path, peak_memory, kind):
    signals, path = np.arange(1, 121)[:, None, None] * scan.signals, tmp_path / f"a.{kind}"
    if kind == "mat":
        scipy.io.savemat(path, {"data": signals.T}, do_compression=True)
    else:
        {"npz": np.savez, "npy": np.save}[kind](path, signals)
    series = oat.read_series(path, detectors=scan.scanner.positions, sampling_rate=10e6, sound_speed=1480)
    axes = np.arange(72), np.arange(150), [0]
    volumes = (oat.Volume(each.signals[..., None], *axes) for each in series[::10])
    assert peak_memory(lambda: oat.write_series(volumes, tmp_path / "b.h5", (12, 1))) < signals.nbytes / 3
    np.testing.assert_array_equal(oat.read_volume(tmp_path / "b.h5", frame=11).image[..., 0], signals[110])


@given(st.data())
def test_slices_of_a_stream_are_numpys(data):
    shape = data.draw(st.lists(st.integers(1, 6), max_size=4).map(tuple))
    index = tuple(data.draw(st.just(slice(None)) | st.integers(0, n - 1)) for n in shape)
    array, order = np.arange(math.prod(shape), dtype=">i4").reshape(shape), data.draw(st.sampled_from("CF"))
    stream = array.tobytes(order)
    with mock.patch.object(slicing, "BLOCK", 40):
        found = slicing.sliced(
            lambda at, size: stream[at : at + size], shape, array.dtype, index, fortran=order == "F"
        )
    np.testing.assert_array_equal(found, array[index])


def test_the_mouses_stored_wavelengths_are_todays(third_party, monkeypatch, tmp_path):
    third_party("mouse/test_data.hdf5")
    computed = mouse_wavelengths(device="cpu")
    monkeypatch.setenv("OATCORE_DATA", str(tmp_path))
    for found, stored, light in zip(computed, mouse_wavelengths(), (700e-9, 730e-9), strict=True):
        assert found.settings["wavelength"] == stored.settings["wavelength"] == pytest.approx(light)
        assert np.linalg.norm(found.image - stored.image) < 0.02 * np.linalg.norm(stored.image)


def test_other_scanners_and_settings_are_refused(scan):
    with pytest.raises(oat.InputError, match=r"scan 1.*sound speed"):
        list(
            oat.reconstruct_series(
                [scan, replace(scan, scanner=replace(scan.scanner, sound_speed=1500))], **GRID
            )
        )
    with pytest.raises(oat.InputError, match="'spaceing'"):
        list(oat.reconstruct_series([scan], spaceing=1e-3))
