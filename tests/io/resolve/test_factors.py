"""Gains, delays and EIRs per detector, from files to the image."""

from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat

RANDOM = np.random.default_rng(0)
GAINS, DELAYS = RANDOM.uniform(0.5, 2, 72), RANDOM.uniform(-0.6e-6, 0.6e-6, 72)
TAPS = np.c_[RANDOM.uniform(0.6, 1, 72), RANDOM.uniform(-0.5, 0.5, (72, 2)), np.zeros((72, 2))]


@pytest.mark.parametrize("method", ["cg", "backprojection"])
def test_they_give_back_the_image_of_like_detectors(scan, phantom, plain, tmp_path, method):
    """Each record is made on its own, by starting it earlier and convolving it."""
    taps = TAPS if method == "cg" else np.eye(1, 5).repeat(72, 0)
    signals = [
        np.convolve(phantom.signals(replace(scan.scanner.select(q), start_time=6e-6 - DELAYS[q]))[0], taps[q])
        for q in range(72)
    ]
    path, table = plain(signals=GAINS[:, None] * np.array(signals)[:, :150]), tmp_path / "array.csv"
    rows = np.c_[np.arange(72), DELAYS * 1e9, 20 * np.log10(GAINS)][::-1]
    np.savetxt(table, rows, delimiter=",", header="channel,delay (ns),gain (dB)")
    np.savetxt(tmp_path / "eirs.txt", taps.T)
    told = oat.read_scan(path, gains=table, delays=table, eir=tmp_path / "eirs.txt")
    options = {"extent": (-1e-3, 3e-3, -4e-3, 0, 1e-3, 5e-3), "spacing": 0.5e-3, "method": method}
    expected, found, untold = (oat.reconstruct(s, **options).image for s in (scan, told, oat.read_scan(path)))
    found /= np.abs(np.fft.rfft(taps, 512)).max()
    assert (
        np.linalg.norm(found - expected)
        < 0.06 * np.linalg.norm(expected)
        < 0.2 * np.linalg.norm(untold - expected)
    )


def test_on_the_command_line(scan, plain, command, clean, tmp_path):
    np.save(tmp_path / "gains.npy", np.full(72, 4.0))
    path = plain(signals=4 * scan.signals, start_time=6.25e-6, delay_ns=np.full(72, 250))
    assert "--delays stored applies it" in command(path)[1]
    volume, report = command(path, "--gains", tmp_path / "gains.npy", "--delays", "stored", "--drop", "bad")
    np.testing.assert_allclose(volume.image, clean.image, atol=5e-3)
    assert "gains from 4 to 4, delays from 250 to 250 ns" in report


@pytest.mark.parametrize("name", ["a.npz", "a.hdf5"])
def test_our_files_keep_them(scan, tmp_path, name):
    eirs = [oat.SampledEIR(taps, 10e6, 1) for taps in TAPS]
    scanner = replace(scan.scanner, gains=GAINS, delays=DELAYS, eirs=eirs, eir=oat.GaussianEIR())
    oat.write_scan(oat.Scan(scan.signals, scanner), tmp_path / name)
    found, frequencies = oat.read_scan(tmp_path / name), np.linspace(0, 5e6, 40)
    np.testing.assert_allclose(
        found.scanner.responses(frequencies), scanner.responses(frequencies), atol=1e-9
    )
    assert found.scanner.eir == scanner.eir
    assert "Not used" not in " ".join(found.notes)
    assert not oat.read_scan(
        tmp_path / name, gains="none", delays="none", eir="none"
    ).scanner.detectors_differ


def test_a_column_of_delays_is_no_list_of_gains(plain, tmp_path):
    np.savetxt(tmp_path / "a.csv", DELAYS * 1e9, header="delay (ns)")
    with pytest.raises(oat.InputError, match="head one column 'gain'"):
        oat.read_scan(plain(), gains=tmp_path / "a.csv")


def test_only_files_that_need_it_have_the_new_version(scan, tmp_path):
    for gains, version in ((None, 1), (GAINS, 2)):
        oat.write_scan(replace(scan, scanner=replace(scan.scanner, gains=gains)), tmp_path / "a.npz")
        assert np.load(tmp_path / "a.npz")["oatcore_scan_version"] == version


def test_a_turning_arrays_elements_repeat_in_every_view(scan, plain):
    path = plain(signals=scan.signals.reshape(9, 8, 150), positions=scan.scanner.positions[:8])
    scanner = oat.read_scan(path, rotation=0.5, gains=GAINS[:8], eir=TAPS[:8]).scanner
    np.testing.assert_array_equal(scanner.gains, np.tile(GAINS[:8], 9))
    assert scanner.eirs[3] is scanner.eirs[11] is not scanner.eirs[4]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gains": GAINS[:70]}, r"72 channel.*\(70,\)"),
        ({"gains": "stored"}, "--variable gains=NAME"),
        ({"delays": DELAYS * 1e9}, "unit is probably"),
        ({"eir": TAPS * (np.arange(72) != 5)[:, None]}, "channel 5 .*EIR"),
        ({"eir": np.eye(72)}, "--table-axes"),
        ({"energies": [1.0, 2.0]}, "1 frame"),
        ({"energies": 0.0}, "not positive"),
    ],
)
def test_bad_values(plain, options, cause):
    with pytest.raises(oat.InputError, match=cause):
        oat.read_scan(plain(), **options)
