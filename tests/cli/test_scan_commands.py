"""``simulate``, ``info`` and ``reconstruct`` as a user runs them."""

import re
import signal
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import oatcore as oat
from oatcore.cli import main
from oatcore.io import WRITERS

SMALL = "--extent=-4mm,4mm,-4mm,4mm,-2mm,2mm --spacing 0.5mm"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    assert run("simulate -o scan.npz --latitudes 6 --longitudes 12")[0] == 0
    return run


def files():
    return sorted(path.name for path in Path().iterdir())


def test_simulate_writes_the_plain_format(run):
    scanner = oat.Scanner.sphere(6, 12)
    with np.load("scan.npz") as scan:
        np.testing.assert_allclose(scan["signals"], oat.Phantom.paper().signals(scanner), atol=1e-8)
        for key in ("positions", "sampling_rate", "sound_speed", "start_time"):
            np.testing.assert_array_equal(scan[key], getattr(scanner, key))


def test_simulate_takes_its_options(run):
    options = "--samples 301 --sampling-rate 25MHz --sound-speed 1.52mm/us --start-time 36.9us --eir none"
    assert (
        run(f"simulate -o b.hdf5 --latitudes 4 --longitudes 5 --realisation 2 --noise 0.1 {options}")[0] == 0
    )
    scan = oat.read_scan("b.hdf5")
    scanner = oat.Scanner.sphere(
        4, 5, samples=301, sampling_rate=25e6, sound_speed=1520, start_time=36.9e-6, eir=None
    )
    clean = oat.Phantom.paper(2).signals(scanner)
    assert (scan.signals - clean).std() == pytest.approx(0.1 * np.abs(clean).max(), rel=0.05)


def test_info_says_what_was_found(run):
    status, printed, _ = run("info scan.npz --sound-speed 1540")
    assert status == 0
    for words in (
        "72 detectors",
        "20 MHz",
        "1540 m/s (given)",
        "Gaussian at 3 MHz",
        "missing:       nothing",
    ):
        assert words in printed


def test_reconstruct_reports_and_writes_every_format(run):
    status, printed, bars = run(
        f"reconstruct scan.npz -o a.npz -o a.nii.gz -o a.h5 -o a.png {SMALL} --iterations 3"
    )
    assert status == 0
    grid = oat.Grid.covering((-4e-3, 4e-3, -4e-3, 4e-3, -2e-3, 2e-3), 0.5e-3)
    projector = oat.make_projector("kb", oat.Scanner.sphere(6, 12), grid)
    assert projector.symmetries > 1
    assert f"Device: {projector.device}. Symmetries detected: {projector.symmetries}." in printed
    assert "0/3" in bars
    volume = oat.read_volume("a.h5")
    assert float(re.search(r"Residual: (\S+)", printed)[1]) == pytest.approx(volume.residual, rel=1e-3)
    with np.load("a.npz") as image:
        assert image["image"].shape == (17, 17, 9)
        np.testing.assert_allclose(image["z"], np.linspace(-2e-3, 2e-3, 9), atol=1e-15)
        np.testing.assert_array_equal(image["image"], oat.read_volume("a.nii.gz").image)
    with Image.open("a.png") as picture:
        assert len(np.unique(picture.convert("L"))) > 100


def test_suffixes_and_bare_numbers_agree(run):
    run(f"reconstruct scan.npz -o a.npz {SMALL} --iterations 2 --eir gaussian:3MHz,3000kHz")
    run(
        "reconstruct scan.npz -o b.npz --extent "
        "-4e-3,0.004,-.004,0.4cm,-2000um,2e-3 --spacing 5e-4 --iterations 2"
    )
    np.testing.assert_array_equal(oat.read_volume("a.npz").image, oat.read_volume("b.npz").image)


def test_a_tolerance_of_zero_runs_every_iteration(run):
    counts = []
    for tolerance in (0.5, 0):
        run(f"reconstruct scan.npz -o a.npz {SMALL} --iterations 12 --tolerance {tolerance}")
        counts.append(oat.read_volume("a.npz").settings["iterations_run"])
    assert counts[0] < counts[1] == 12


def test_the_other_options_reach_the_run(run):
    options = (
        "--focus 1480,1530 --faces circle:1mm --window 39us,48us --band 0,1.2MHz --method tv --weight 0.02"
    )
    run("simulate -o wide.npz --latitudes 6 --longitudes 12 --eir none --band-limited")
    assert run(f"reconstruct wide.npz -o a.npz --spacing 0.5mm {options} --iterations 2")[0] == 0
    settings = oat.read_volume("a.npz").settings
    assert settings["sound_speed"] == pytest.approx(1500, abs=3)
    assert (settings["method"], settings["weight"], settings["samples"]) == ("tv", 0.02, 180)
    assert (settings["faces"], settings["eir"]) == ("circles 1 mm across", "a band-pass of 0-1.2 MHz")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("reconstruct absent.npz -o a.npz", "absent.npz does not exist"),
        ("reconstruct . -o a.npz", "is a folder"),
        ("reconstruct scan.npz -o a.tiff", "must end in"),
        ("reconstruct scan.npz -o no/a.npz", "folder no does not exist"),
        ("reconstruct scan.npz -o a.npz --spacing 0.2MHz", "not a unit of length"),
        ("reconstruct scan.npz -o a.npz --spacing -1mm", "must be positive"),
        ("reconstruct scan.npz -o a.npz --spacing nan", "not a number"),
        ("reconstruct scan.npz -o a.npz --extent=-1mm,1mm", "X0,X1,Y0,Y1,Z0,Z1"),
        ("reconstruct scan.npz -o a.npz --eir gaussian:3MHz", "CENTRE,WIDTH"),
        ("reconstruct scan.npz -o a.npz --eir gaussian:3,3", "probably MHz"),
        ("reconstruct scan.npz -o a.npz --eir absent.csv", "absent.csv does not exist"),
        ("reconstruct scan.npz -o a.npz --tolerance nan", "finite"),
        ("reconstruct scan.npz -o a.npz --drop 5-2", "expected channels"),
        ("reconstruct scan.npz -o a.npz --faces stored", "no sizes"),
        ("reconstruct scan.npz -o a.npz --focus 1400,1600 --sound-speed 1500", "--focus"),
        ("simulate -o a.npz --noise -1", "negative"),
        ("simulate -o a.npz --latitudes 1000000 --longitudes 1000000", "memory"),
        ("fetch rat", "mouse"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(run, line, cause):
    status, _, message = run(line)
    assert status
    assert len(message.splitlines()) == 1
    assert cause in message
    assert files() == ["scan.npz"]


def full_disk():
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize(
    "mishap",
    [full_disk, lambda: signal.raise_signal(signal.SIGINT), lambda: signal.raise_signal(signal.SIGTERM)],
)
def test_a_run_cut_short_while_writing_changes_nothing(run, monkeypatch, mishap):
    def half_write(volume, path):
        path.write_bytes(b"half")
        mishap()

    monkeypatch.setitem(WRITERS, ".h5", half_write)
    Path("a.npz").write_bytes(b"earlier")
    # A test run in the background inherits an ignored Ctrl-C.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    status, _, message = run(f"reconstruct scan.npz -o a.npz -o a.h5 {SMALL} --iterations 1 -q")
    signal.signal(signal.SIGINT, previous)
    assert status
    assert len(message.splitlines()) == 1
    assert files() == ["a.npz", "scan.npz"]
    assert Path("a.npz").read_bytes() == b"earlier"
