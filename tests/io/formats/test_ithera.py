"""iThera's own files: ones made here, and a real one against PATATO's conversion of the same scan."""

import base64
import os
from pathlib import Path

import numpy as np
import pytest

import oatcore as oat

RANDOM = np.random.default_rng(0)
TURN = np.linspace(0, 4, 6)
POSITIONS = np.c_[0.04 * np.cos(TURN), 0.04 * np.sin(TURN), 0.01 * TURN]
IRF = np.r_[np.zeros(19), 1, -0.5, np.zeros(19)]
RECORDINGS = RANDOM.integers(30000, 40000, (5, 6, 40)).astype("<u2")


def write(folder, labels=(700, 800, 700, 800), places=None, irf="beside", encoding="utf-8", head=""):
    detectors = "".join(
        f'<PROJECTION number="{q + 1}">'
        + "".join(f'<VALUE axis-ref="{k + 1}">{POSITIONS[q, k]}</VALUE>' for k in (1, 0, 2))
        + "</PROJECTION>"
        for q in (1, 0, 2, 3, 4, 5)
    )
    frames = "".join(
        f'<DataModelScanFrame><Frame timestamp="{637 * 10**15 + n * 10**6}"><POWER>{10 + n}</POWER>'
        f'<WAVELENGTH unit="m" unit-modifier="n">{label}</WAVELENGTH></Frame>'
        f"<IDOffset>{places[n] if places else n}</IDOffset></DataModelScanFrame>"
        for n, label in enumerate(labels)
    )
    listed = "".join(f'<WAVELENGTH unit="m" unit-modifier="n">{each}</WAVELENGTH>' for each in (700, 800))
    inner = base64.b64encode(IRF.tobytes()).decode() if irf == "inside" else "true"
    (folder / "Scan_1.msot").write_text(
        f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\r\n{head}<DataModelMsotProject>'
        '<HARDWARE-DESC xmlns="Header_Schema"><SAMPLING-FREQUENCY unit="Hz" unit-modifier="M">40'
        f"</SAMPLING-FREQUENCY><FRAME-DESC>{detectors}</FRAME-DESC></HARDWARE-DESC>"
        '<MEASUREMENT-DESC xmlns="Header_Schema"><RECORDED-LENGTH>40</RECORDED-LENGTH>'
        f"<WAVELENGTHS>{listed}</WAVELENGTHS></MEASUREMENT-DESC><ScanNode><TrimSpeedOfSound>43"
        f"</TrimSpeedOfSound><ScanFrames>{frames}</ScanFrames></ScanNode>"
        f"<ImpulseResponse>{inner}</ImpulseResponse></DataModelMsotProject>",
        encoding,
    )
    RECORDINGS[: len(labels)].tofile(folder / "Scan_1.bin")
    if irf == "beside":
        (IRF + 1000 * (np.arange(40) == 0)).tofile(folder / "Scan_1.irf")
    return folder / "Scan_1.msot"


@pytest.mark.parametrize(
    ("irf", "encoding"), [("beside", "utf-8"), ("inside", "utf-8-sig"), ("beside", "utf-16")]
)
def test_all_that_a_scan_needs_is_read(tmp_path, irf, encoding):
    path = write(tmp_path, irf=irf, encoding=encoding)
    scan = oat.read_scan(path, sound_speed=1500, frame=1, wavelength=0, energies="stored")
    assert scan.signals / RECORDINGS[2] == pytest.approx(
        np.full((6, 40), scan.signals[0, 0] / RECORDINGS[2, 0, 0])
    )
    first = oat.read_scan(path, sound_speed=1500, energies="stored")
    assert scan.signals[0, 0] / first.signals[0, 0] == pytest.approx(
        RECORDINGS[2, 0, 0] / 12 / (RECORDINGS[0, 0, 0] / 10)
    )
    assert scan.scanner.positions == pytest.approx(POSITIONS) and scan.scanner.sampling_rate == 40e6
    assert scan.wavelength == pytest.approx(700e-9)
    assert scan.scanner.eir.values == pytest.approx(IRF) and scan.scanner.eir.time_zero == 20
    assert "iThera" in oat.describe_scan(path)


@pytest.mark.parametrize(
    ("labels", "places", "expected"),
    [
        ((700, 800, 700, 800), None, [0, 1, 2, 3]),
        ((800, 700, 700, 800), None, [1, 0, 2, 3]),
        ((700, 700, 800, 800), None, [0, 2, 1, 3]),
        ((700, 800, 700, 800), (3, 2, 0, 1), [3, 2, 0, 1]),
        ((700, 800, 700, 800, 700), None, [0, 1, 2, 3]),
        ((700, 800, 700, 700, 800), None, [0, 1, 3, 4]),
        ((800, 700, 800, 700, 800), None, [1, 2, 3, 4]),
    ],
)
def test_each_recording_goes_where_its_own_label_says(tmp_path, labels, places, expected):
    series = oat.read_series(write(tmp_path, labels, places), sound_speed=1500, frame="all", wavelength="all")
    assert np.array_equal([scan.signals for scan in series], RECORDINGS[expected])
    assert [round(scan.wavelength * 1e9) for scan in series] == [700, 800] * 2
    assert any("1 recording(s) are left out" in note for note in series[0].notes) == (len(labels) == 5)


def test_the_sound_speed_is_asked_for(tmp_path):
    with pytest.raises(oat.InputError, match=r"only as a trim, 43, .* --sound-speed"):
        oat.read_scan(write(tmp_path))


@pytest.mark.parametrize(
    ("suffix", "change", "words"),
    [
        (".bin", None, "Scan_1.bin does not exist"),
        (".bin", lambda data: data[:-480], "truncated"),
        (".bin", lambda data: data + b"\0\0", "truncated or of another scan"),
        (".msot", lambda data: data[:-30], "damaged"),
        (".msot", lambda data: data.replace(b"RECORDED-LENGTH", b"LENGTH"), "has no RECORDED-LENGTH"),
        (".msot", lambda data: data.replace(b"DataModelMsotProject", b"svg"), "not an iThera"),
        (".msot", lambda data: data.replace(b"DataModelScanFrame", b"Other"), "lists no frames"),
    ],
)
def test_damage_is_named(tmp_path, suffix, change, words):
    path = write(tmp_path)
    file = path.with_suffix(suffix)
    file.write_bytes(change(file.read_bytes())) if change else file.unlink()
    with pytest.raises(oat.InputError, match=words):
        oat.read_scan(path, sound_speed=1500)


@pytest.mark.parametrize("kept", [0, 25 * 8, 40 * 8 - 3])
def test_an_impulse_response_that_was_cut_short_is_named_and_not_used(tmp_path, kept):
    path = write(tmp_path)
    path.with_suffix(".irf").write_bytes(IRF.tobytes()[:kept])
    scan = oat.read_scan(path, sound_speed=1500)
    assert scan.scanner.eir is None and "Scan_1.irf is missing or damaged" in " ".join(scan.notes)


def test_entities_are_never_expanded(tmp_path):
    with pytest.raises(oat.InputError, match="declares a document type"):
        oat.read_scan(write(tmp_path, head='<!DOCTYPE x [<!ENTITY a "40">]>'), sound_speed=1500)


def test_a_real_scan_is_what_patato_made_of_it():
    data = Path(os.environ.get("OATCORE_DATA", "absent"))
    own, converted = data / "readers/ithera/Scan_9/Scan_9.msot", data / "mouse/test_data.hdf5"
    if not (own.exists() and converted.exists()):
        pytest.skip("needs PATATO's test scans in OATCORE_DATA")
    scan, expected = oat.read_scan(own, sound_speed=1468), oat.read_scan(converted)
    assert np.array_equal(scan.signals, expected.signals) and scan.wavelength == pytest.approx(
        expected.wavelength
    )
    assert scan.scanner.positions == pytest.approx(expected.scanner.positions)
    assert scan.scanner.times == pytest.approx(expected.scanner.times)
    assert scan.scanner.eir.values == pytest.approx(expected.scanner.eir.values, abs=1e-12)
    assert scan.extent == pytest.approx(expected.extent, abs=2e-5)
