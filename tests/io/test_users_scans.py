"""The faults that users' scans really have, each followed from the file to the image or the refusal."""

import os
import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import oatcore as oat


def assert_same(volume, expected, within=1e-3):
    assert np.linalg.norm(volume.image - expected.image) <= within * np.linalg.norm(expected.image)


def centroid(volume):
    weights = np.where(volume.image > 0.3 * volume.image.max(), volume.image, 0)
    return np.tensordot(weights, oat.mesh(volume.x, volume.y, volume.z), 3) / weights.sum()


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("model", ["kb", "trilinear"])
def test_a_source_is_found_where_it_is(scan, plain, command, order, model):
    arrays = {"signals": scan.signals, "positions": scan.scanner.positions}
    volume, _ = command(plain(**{k: np.array(v, order=order) for k, v in arrays.items()}), "--model", model)
    assert volume.image.shape == (9, 11, 13)
    assert volume.peak == pytest.approx((1e-3, -2e-3, 3e-3))


def test_transposed_signals_and_positions(scan, plain, command, clean):
    volume, report = command(plain(signals=scan.signals.T, positions=scan.scanner.positions.T))
    assert_same(volume, clean)
    assert "[sample, detector]" in report


def test_square_signals_ask_which_way_round(scan, plain, command, tmp_path):
    square = oat.time_window(scan, 10e-6, 17.1e-6)
    timing = {"start_time": square.scanner.start_time}
    expected, _ = command(plain(signals=square.signals, **timing))
    assert expected.peak == pytest.approx((1e-3, -2e-3, 3e-3))

    turned = plain(signals=square.signals.T, **timing)
    assert "--axes" in command(turned)[1]
    assert_same(command(turned, "--axes", "sample,detector")[0], expected)

    scipy.io.savemat(tmp_path / "scan.mat", dict(np.load(plain(signals=square.signals, **timing))))
    assert "detector,sample or sample,detector" in command(tmp_path / "scan.mat")[1]


def test_three_positions_ask_which_way_round(scan, tmp_path):
    contents = {"signals": scan.signals[:3], "positions": scan.scanner.positions[:3], "fs": 10e6, "c": 1480}
    scipy.io.savemat(tmp_path / "scan.mat", contents)
    with pytest.raises(oat.InputError, match="row or a column"):
        oat.read_scan(tmp_path / "scan.mat")


@pytest.mark.parametrize("half", [2e-3, 2.25e-3])
@pytest.mark.parametrize("lattice", ["sc", "bcc", "fcc"])
def test_a_centred_source_stays_centred(half, lattice):
    # Five azimuths: the scanner has no centre of symmetry that would force the answer.
    scanner = oat.Scanner.sphere(8, 15, radius=20e-3, sampling_rate=10e6, samples=100, eir=None)
    signals = oat.Phantom([oat.Sphere((0, 0, 0), 0.6e-3, blur=1.2e-3)]).signals(scanner)
    extent = (-half, half) * 3
    if lattice == "fcc":
        projector = oat.make_projector("kb", scanner, oat.Grid.covering(extent, 0.5e-3, lattice))
        axes = [np.linspace(-half, half, 9)] * 3
        coefficients = oat.cg(projector, signals, iterations=8).coefficients
        volume = oat.Volume(oat.sample(projector.grid, projector.basis, coefficients, *axes), *axes)
    else:
        model = "kb" if lattice == "bcc" else "trilinear"
        volume = oat.reconstruct(
            oat.Scan(signals, scanner), extent=extent, spacing=0.5e-3, model=model, iterations=8
        )
    assert np.abs(centroid(volume)).max() < 5e-6


def test_moving_everything_changes_nothing(scan, plain, command, clean):
    path = plain(positions=scan.scanner.positions - 80e-3)
    volume, _ = command(path, "--extent=-81mm,-77mm,-84.5mm,-79.5mm,-80mm,-74mm")
    assert_same(volume, clean)
    np.testing.assert_allclose(volume.y, clean.y - 80e-3)


def test_permuting_rows_with_positions_changes_nothing(scan, plain, command, clean):
    order = np.random.default_rng(0).permutation(72)
    assert_same(
        command(plain(signals=scan.signals[order], positions=scan.scanner.positions[order]))[0], clean
    )


def test_int16_signals_and_float32_metadata(scan, plain, command, clean):
    gain = 32000 / np.abs(scan.signals).max()
    path = plain(
        signals=np.round(gain * scan.signals).astype(">i2"),
        positions=scan.scanner.positions.astype(np.float32),
        sampling_rate=np.float32(10e6),
        sound_speed=np.float32(1480),
        start_time=np.float32(6e-6),
    )
    volume, report = command(path)
    assert_same(replace(volume, image=volume.image / gain), clean)
    assert "baseline" not in report


def test_counts_on_a_drifting_baseline(scan, plain, command, clean):
    gain, random = 2000 / np.abs(scan.signals).max(), np.random.default_rng(1)
    time = np.linspace(0, 1, 150)
    drift = 37500 + random.normal(0, 1500, (72, 1)) * np.sin(2 * time + random.uniform(0, 6, (72, 1)))
    path = plain(signals=np.round(gain * scan.signals + drift).astype(np.uint16))
    assert "--remove-baseline" in command(path)[1]
    volume, report = command(path, "--remove-baseline")
    assert_same(replace(volume, image=volume.image / gain), clean, within=0.03)
    assert "--remove-baseline" not in report


@pytest.mark.parametrize(
    ("slope", "options", "is_imaged"), [(0, [], False), (1, [], True), (0, ["--window", "6us,14us"], True)]
)
def test_a_baseline_is_said_to_be_imaged_only_if_it_is(scan, plain, command, slope, options, is_imaged):
    long = oat.Scan(np.pad(scan.signals, [(0, 0), (40, 40)]), replace(scan.scanner, samples=230))
    baseline = 3 * np.abs(scan.signals).max() * (1 + slope * np.linspace(0, 1, 230))
    expected, _ = command(plain(signals=long.signals, start_time=2e-6), *options)
    volume, report = command(plain(signals=long.signals + baseline, start_time=2e-6), *options)
    changed = np.linalg.norm(volume.image - expected.image) > 0.02 * np.linalg.norm(expected.image)
    assert changed == is_imaged == ("imaged as pressure" in report)
    assert "--remove-baseline" in report


def test_a_fill_value_among_the_signals(scan, plain, command):
    signals = scan.signals.copy()
    signals[17, 40:60] = 9.97e36
    assert re.search("fill value.*--drop 17", command(plain(signals=signals))[1])
    assert command(plain(signals=signals), "--drop", "bad")[0].peak == pytest.approx((1e-3, -2e-3, 3e-3))


def test_lost_units_are_named_and_options_supply_them(scan, plain, command, clean):
    path = plain(positions=scan.scanner.positions * 1e3, sampling_rate=10, sound_speed=1.48, start_time=6)
    volume, refusal = command(path)
    assert volume is None
    for likely in ("probably mm:", "10MHz", "1.48mm/us", "6us"):
        assert likely in refusal
    options = "--position-unit mm --sampling-rate 10MHz --sound-speed 1.48mm/us --start-time 6µs"
    assert_same(command(path, *options.split())[0], clean)


def test_units_in_variable_names(scan, plain, same_scan):
    absent = dict.fromkeys(["positions", "sampling_rate", "sound_speed", "start_time"])
    named = {"positions_mm": scan.scanner.positions * 1e3, "fs_MHz": 10, "c_mm_per_us": 1.48, "t0_us": 6}
    same_scan(oat.read_scan(plain(**absent, **named)))


@pytest.mark.parametrize(
    ("option", "likely"),
    [
        ("--spacing=0.5", "0.5mm"),
        ("--extent=-1,3,-4,0,0,6", "6mm"),
        ("--band=0.1,5", "MHz"),
        ("--window=8,20", "us"),
    ],
)
def test_bare_numbers_that_need_a_unit(plain, command, option, likely):
    volume, refusal = command(plain(), option)
    assert volume is None
    assert likely in refusal


def test_an_option_beats_the_file(plain, command, clean):
    volume, report = command(plain(sampling_rate=5e6), "--sampling-rate", "10MHz")
    assert_same(volume, clean)
    assert "10 MHz, replaces the file's 5 MHz" in report


def test_a_start_time_of_zero_beats_the_file(plain):
    assert oat.read_scan(plain(), start_time=0).scanner.start_time == 0


def test_a_start_between_samples_and_an_odd_record(phantom, plain, command):
    scanner = oat.Scanner.sphere(
        10, 16, radius=20e-3, sampling_rate=10e6, samples=149, start_time=6.037e-6, eir=None
    )
    keys = {"positions": scanner.positions, "start_time": 6.037e-6, "sound_speed": 1500}
    volume, _ = command(
        plain(signals=phantom.signals(scanner), **keys), "--iterations", "20", "--spacing", "0.25mm"
    )
    assert centroid(volume) == pytest.approx((1e-3, -2e-3, 3e-3), abs=10e-6)
    assert volume.image.max() == pytest.approx(phantom.spheres[0].profile(0), rel=0.03)


def test_one_eir_however_it_is_stored(scan, phantom, plain, command, tmp_path):
    def pulse(time):
        return np.exp(-(((time - 0.8e-6) / 0.25e-6) ** 2)) * np.sin(2e6 * np.pi * (time - 0.7e-6))

    eir = oat.SampledEIR(pulse(np.arange(40) / 10e6), 10e6)
    path = plain(signals=phantom.signals(replace(scan.scanner, eir=eir)))
    fine = np.arange(-100, 101) / 40e6
    np.savetxt(tmp_path / "causal.txt", eir.values)
    np.save(tmp_path / "centred.npy", pulse(np.arange(-40, 41) / 10e6))
    np.savetxt(tmp_path / "fine.txt", 7 * pulse(fine))
    np.savetxt(tmp_path / "timed.csv", np.c_[fine * 1e6, pulse(fine)], delimiter=",", header="t (us),volts")

    expected, _ = command(path, "--eir", tmp_path / "causal.txt")
    assert expected.peak == pytest.approx((1e-3, -2e-3, 3e-3))
    assert "--eir-zero" in command(path, "--eir", tmp_path / "centred.npy")[1]
    for name, *options in (
        ("centred.npy", "--eir-zero", "centre"),
        ("fine.txt", "--eir-zero", "100", "--eir-rate", "40MHz"),
        ("timed.csv",),
    ):
        assert_same(command(path, "--eir", tmp_path / name, *options)[0], expected)


def test_arrivals_outside_the_record_add_nothing(scan, plain, command, clean):
    """Two more detectors, whose arrivals come before and after the record, hold only noise."""
    positions = np.r_[scan.scanner.positions, [[1e-3, -2e-3, 7.5e-3], [0, 0, -90e-3]]]
    late = oat.time_window(scan, 7.5e-6, 1e-3)
    noise = np.random.default_rng(0).normal(0, np.abs(scan.signals).max(), (2, late.scanner.samples))
    noise[0, :10] = 0
    path = plain(signals=np.r_[late.signals, noise], positions=positions, start_time=7.5e-6)
    assert_same(command(path)[0], clean, within=1e-2)


def test_a_volume_out_of_reach(plain, command):
    volume, refusal = command(plain(start_time=600e-6))
    assert volume is None
    assert "start time" in refusal
    assert "units" in refusal


@pytest.mark.parametrize("method", ["cg", "backprojection"])
def test_a_detector_inside_the_volume(scan, plain, method):
    positions = scan.scanner.positions.copy()
    positions[41] = 0
    with pytest.raises(oat.InputError, match=r"detector 41.*inside the volume"):
        oat.reconstruct(oat.read_scan(plain(positions=positions)), extent=(-2e-3, 2e-3) * 3, method=method)


def test_a_nan_and_a_dead_channel(scan, plain, command):
    signals = scan.signals.copy()
    signals[17, 40], signals[30] = np.nan, 0
    kept = np.setdiff1d(range(72), [17, 30])
    expected, _ = command(plain("kept.npz", signals=signals[kept], positions=scan.scanner.positions[kept]))
    path = plain(signals=signals)
    for options in ([], ["--drop", "0-4"], ["--band", "0,3MHz"], ["--remove-baseline"]):
        volume, refusal = command(path, *options)
        assert volume is None
        assert "channel 17 " in refusal
        assert "--drop 17" in refusal
    assert "--drop 30" in command(path, "--drop", "17")[1]
    assert_same(command(path, "--drop", "17,30")[0], expected)
    assert_same(command(path, "--drop", "bad")[0], expected)
    assert "no channel 72" in command(path, "--drop", "70-999999999")[1]


def test_zeros_give_zeros(scan, plain, command):
    volume, report = command(plain(signals=0 * scan.signals), "--remove-baseline", "--tolerance", "0")
    assert not volume.image.any()
    assert volume.residual == 0
    assert "all zero" in report


@pytest.mark.parametrize("gain", [-1.0, 1e-20, 1e20, 1e45, -1e-60, 1e200])
def test_scaled_data_scale_the_image(scan, plain, command, clean, gain):
    volume, _ = command(plain(signals=gain * scan.signals))
    assert_same(replace(volume, image=volume.image.astype(float) / gain), clean)
    assert volume.residual == pytest.approx(clean.residual, rel=1e-2)


def test_inputs_are_untouched(scan, plain, command):
    signals = scan.signals.copy()
    signals.flags.writeable = False
    prepared = oat.band_pass(
        oat.remove_baseline(oat.drop_channels(oat.Scan(signals, scan.scanner), [1])), 0, 3e6
    )
    for each in (oat.Scan(signals, scan.scanner), prepared):
        oat.reconstruct(each, extent=(-2e-3, 2e-3) * 3, spacing=1e-3, iterations=1)
    np.testing.assert_array_equal(signals, scan.signals)
    path = plain()
    before = path.read_bytes()
    assert "overwrite the input" in command(path, "-o", path)[1]
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("arrange", "choice", "gain", "reported"),
    [
        (lambda s: s[0, 0], {}, 1, ""),
        (lambda s: s[:1, 0], {}, 1, "frame 0 of 1"),
        (lambda s: s[:1, :1], {}, 1, "frame 0 of 1 and wavelength 0 of 1"),
        (lambda s: s[:, 0], {"frame": 2}, 5, "frame 2 of 3"),
        (lambda s: s[0].transpose(1, 2, 0), {"wavelength": 1}, 2, "wavelength 1 of 2"),
        (lambda s: s, {"frame": 1, "wavelength": 1}, 4, "frame 1 of 3 and wavelength 1 of 2"),
        (lambda s: s.transpose(2, 3, 1, 0), {"frame": 2}, 5, "frame 2 of 3 and wavelength 0 of 2"),
        (lambda s: s.T, {"frame": 2, "wavelength": 1}, 6, "frame 2 of 3 and wavelength 1 of 2"),
        (
            lambda s: s.swapaxes(0, 1),
            {"frame": 1, "axes": "wavelength,frame,detector,sample"},
            3,
            "frame 1 of 3",
        ),
    ],
)
def test_frames_and_wavelengths(scan, plain, arrange, choice, gain, reported):
    path = plain(signals=arrange(np.arange(1, 7).reshape(3, 2, 1, 1) * scan.signals))
    found = oat.read_scan(path, **choice)
    np.testing.assert_array_equal(found.signals, gain * scan.signals)
    assert reported in " ".join(found.notes)
    with pytest.raises(oat.InputError, match="no frame 3"):
        oat.read_scan(path, **choice | {"frame": 3})


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0), (2, 0, 1)])
@pytest.mark.parametrize("shape", [(35, 3), (5, 7, 3)])
def test_a_rotating_arc_is_one_list(phantom, plain, order, shape):
    scanner = oat.Scanner.arc(8, 5, radius=20e-3, sampling_rate=10e6, samples=150)
    signals = phantom.signals(scanner)
    found = oat.read_scan(
        plain(signals=signals.reshape(5, 7, 150).transpose(order), positions=scanner.positions.reshape(shape))
    )
    np.testing.assert_array_equal(found.signals, signals)
    np.testing.assert_array_equal(found.scanner.positions, scanner.positions)


def test_a_rotating_arc_from_its_first_view(phantom, plain):
    scanner = oat.Scanner.arc(8, 5, radius=20e-3, sampling_rate=10e6, samples=150)
    signals = phantom.signals(scanner)
    path = plain(signals=signals.reshape(5, 7, 150), positions=scanner.positions[:7])
    found = oat.read_scan(path, rotation=2 * np.pi / 5)
    np.testing.assert_array_equal(found.signals, signals)
    np.testing.assert_allclose(found.scanner.positions, scanner.positions, atol=1e-12)
    with pytest.raises(oat.InputError, match="72deg"):
        oat.read_scan(path, rotation=72)


def test_positions_from_a_spreadsheet(scan, plain, command, clean, tmp_path):
    rows = [
        ";".join([str(i + 1), *(f"{v:.5f}" for v in row)])
        for i, row in enumerate(scan.scanner.positions * 1e3)
    ]
    text = "\r\n".join(["Ring 2, 2024;;;", "", "Nr;x [mm];y [mm];z [mm]", *rows, ";;;", ""]).replace(".", ",")
    (tmp_path / "ring.csv").write_text(text, "utf-16")
    assert_same(command(plain(positions=None), "--detectors", tmp_path / "ring.csv")[0], clean)


@pytest.mark.parametrize("name", ["cut.npz", "cut.hdf5", "cut.mat", "cut.npy"])
@pytest.mark.parametrize("share", [0.0, 0.001, 0.5, 0.98])
def test_a_truncated_file(scan, plain, command, tmp_path, name, share):
    path = tmp_path / name
    if path.suffix == ".mat":
        scipy.io.savemat(path, dict(reversed(list(np.load(plain()).items()))))
    elif path.suffix == ".npy":
        np.save(path, scan.signals)
    else:
        oat.write_scan(scan, path)
    os.truncate(path, int(share * path.stat().st_size))
    volume, refusal = command(path)
    assert volume is None
    assert re.search(f"{name}.*(truncated|empty)", refusal)


class Trap:
    """Unpickling this creates a folder."""

    def __init__(self, folder):
        self.folder = str(folder)

    def __reduce__(self):
        return os.mkdir, (self.folder,)


def test_a_pickle_is_never_run(plain, command, tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")], dtype=object)
    np.save(tmp_path / "trap.npy", trap)
    (tmp_path / "bare.npz").write_bytes(pickle.dumps(trap))
    assert "pickle" in command(plain(signals=trap))[1]
    assert "pickle" in command(plain(), "--detectors", tmp_path / "trap.npy")[1]
    assert "is not an HDF5" in command(tmp_path / "bare.npz")[1]
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("model", ["kb", "trilinear"])
@pytest.mark.parametrize("spacing", ["2um", "1nm"])
def test_a_volume_too_large_for_memory(plain, command, model, spacing):
    volume, refusal = command(plain(), "--spacing", spacing, "--model", model)
    assert volume is None
    assert re.search(r"memory.*--spacing [\d.]+mm would fit", refusal)


def test_the_advised_spacing_does_fit(plain, command):
    _, refusal = command(plain(), "--spacing", "0.05mm", "--memory", "8MB")
    advised = float(re.search(r"--spacing ([\d.]+)mm", refusal)[1])
    assert command(plain(), "--spacing", f"{advised}mm", "--memory", "8MB", "--iterations", "1")[0]
    assert not command(plain(), "--spacing", f"{0.75 * advised}mm", "--memory", "8MB")[0]
