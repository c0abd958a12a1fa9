"""Faulty recordings and series as a user meets them: each message is read, and its advice followed."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest
from PIL import Image

import oatcore as oat
from oatcore.cli import main

SCANNER = oat.Scanner.sphere(10, 12, radius=20e-3, samples=400, start_time=0.0, eir=None)
BALL = oat.Phantom([oat.Sphere((1e-3, -0.5e-3, -1e-3), 0.4e-3, blur=1.5e-3)])
CLEAN = BALL.signals(SCANNER)
TOP, K, ROWS = abs(CLEAN).max(), np.arange(400), np.arange(120)[:, None]
WHITE = TOP * np.random.default_rng(0).standard_normal((4, *CLEAN.shape))
FRAMES = CLEAN + 0.01 * WHITE
NOISY = FRAMES[0]
EXTENT = "--extent=-3mm,3mm,-3mm,3mm,-3mm,3mm"
RECONSTRUCT = f"reconstruct scan.npz -o image.npz -q {EXTENT} --spacing 0.6mm --iterations 8"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, signals=None, status=0, **more):
        if signals is not None:
            geometry = {"positions": SCANNER.positions, "sampling_rate": 20e6, "sound_speed": 1500}
            np.savez("scan.npz", signals=signals, start_time=0, **geometry, **more)
        found, said = main(line.split()), "".join(capsys.readouterr())
        assert found == status, said
        return said

    return run


def error(**index):
    volume = oat.read_volume("image.npz", **index)
    truth = BALL.values(oat.mesh(volume.x, volume.y, volume.z))
    return np.linalg.norm(volume.image - truth) / np.linalg.norm(truth)


def advice(said, name):
    """The first option in the sentence that has this name."""
    (sentence,) = [line for line in said.splitlines() if name in line]
    return re.search(r"--[a-z-]+( [\d.][^ ]*| bad)?", sentence)[0]


@pytest.mark.parametrize(
    ("signals", "name"),
    [
        (np.where(ROWS // 8 == 2, 0.01 * WHITE[1], NOISY), "only hiss"),
        (NOISY + 10 * WHITE[1] * (ROWS % 11 == 0), "more noise"),
        (np.where(ROWS // 3 == 2, NOISY.clip(-0.1 * TOP, 0.1 * TOP), NOISY), "clipped"),
        (NOISY + 60 * TOP * np.exp(-K / 4) * np.cos(1.6 * K), "spike"),
        (NOISY + TOP * np.sin(0.15 * K), "pickup"),
        ((NOISY + 7 * TOP) * (K < 310), "padded"),
        (NOISY + 5 * TOP * (K == 225), "pickup"),
        (-NOISY, "polarity"),
        (NOISY * np.where(ROWS // 6 == 3, -1, 1), "polarity"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_following_the_advice_mends_the_image(run, signals, name):
    said = run(f"{RECONSTRUCT} --remove-baseline", signals)
    option = advice(said, name)
    assert "too coarse" not in said
    assert advice(run(f"info scan.npz {EXTENT}"), name) == option
    assert name not in run(f"{RECONSTRUCT} --remove-baseline {option}").replace("Removed pickup", "")
    assert error() < 0.15
    assert "warning:" not in run(f"info scan.npz {EXTENT} --remove-baseline {option}")


@pytest.mark.parametrize(
    "options", ["--beta auto --hold-out 4", "--method tv --band 0.1MHz,1MHz", "--method non-negative"]
)
def test_no_result_depends_on_the_unit(run, options):
    def result(unit, dtype):
        signals = unit * (NOISY + TOP * (3 + np.sin(0.9 * K)) + 5 * WHITE[1] * (ROWS == 9))
        run(f"{RECONSTRUCT} --drop bad --remove-baseline --remove-pickup {options}", signals.astype(dtype))
        volume = oat.read_volume("image.npz")
        return volume.image.astype(float) / unit, [re.sub(r"[\d.]", "", note) for note in volume.notes]

    image, notes = result(1, float)
    for unit, dtype in (
        (1e-25, "f4"),
        (1e-11, "f4"),
        (1e11, "f4"),
        (1e30, "f4"),
        (1e-200, "f8"),
        (1e200, "f8"),
    ):
        found, said = result(unit, dtype)
        np.testing.assert_allclose(found, image, atol=5e-3 * image.max())
        assert said == notes


def test_a_gain_of_minus_one_mends_an_inverted_channel(run):
    np.save("gains.npy", signs := np.where(ROWS[:, 0] // 6 == 3, -1.0, 1))
    assert "gain of -1 with --gains" in run(RECONSTRUCT, NOISY * signs[:, None])
    assert "polarity" not in run(f"{RECONSTRUCT} --gains gains.npy")
    assert error() < 0.15


def test_a_wider_extent_holds_the_source_outside(run):
    beside = oat.Phantom([oat.Sphere((0, 0, 5.5e-3), 0.4e-3, blur=1.5e-3)]).signals(SCANNER)
    assert advice(run(RECONSTRUCT, NOISY + beside), "outside") == "--extent"
    assert "outside" not in run(f"{RECONSTRUCT} --extent=-3mm,3mm,-3mm,3mm,-3mm,8mm")


@pytest.mark.parametrize(
    ("frame", "name"),
    [
        (0.01 * WHITE[1], "misfired"),
        (5 * WHITE[1], "misfired"),
        (0.1 * FRAMES[1], "misfired"),
        (0 * CLEAN, "no signal"),
        (FRAMES[0], "a copy"),
    ],
    ids=["dark", "amplified", "weak", "lost", "repeated"],
)
def test_a_bad_frame_is_named_and_can_be_skipped(run, frame, name):
    signals = np.array([FRAMES[0], frame, *FRAMES[2:]])
    option = advice(run(f"{RECONSTRUCT} --frame all", signals), name)
    assert option == advice(run("info scan.npz"), name) == "--skip-frames 1"
    assert "--skip-frames" not in run(f"{RECONSTRUCT} {option}")
    assert [oat.read_volume("image.npz", frame=n).settings["frame"] for n in range(3)] == [0, 2, 3]
    assert max(error(frame=n) for n in range(3)) < 0.15


def test_a_frame_of_nans_costs_no_channel(run):
    said = run(
        f"{RECONSTRUCT} --frame all --drop bad", np.array([NOISY, np.nan * NOISY, FRAMES[2]]), status=1
    )
    run(f"{RECONSTRUCT} --drop bad {advice(said, 'NaN')}")
    assert oat.read_volume("image.npz", frame=1).settings["detectors"] == 120


def test_a_fault_of_later_frames_is_told_once_with_all_of_them(run):
    signals = np.array([NOISY, *(FRAMES[n].clip(-0.2 * n * TOP, None) for n in (1, 2, 3))])
    said = run(f"{RECONSTRUCT} --frame 0,1-3", signals)
    assert re.search(r"Frame 1: \d+ samples.*clipped", said)
    assert re.search(r"frames 1-3 .*clipped", said)
    assert said.count("no option restores") == 1


def test_beta_is_not_set_by_a_misfire_and_is_doubted_where_the_noise_differs(run):
    run(f"{RECONSTRUCT} --frame all --beta auto", np.array([0.01 * WHITE[1], NOISY]))
    beta = oat.read_volume("image.npz", frame=1).settings["beta"]
    assert "unsure for" not in run(f"{RECONSTRUCT} --frame all --beta auto", FRAMES[:2])
    assert beta == oat.read_volume("image.npz", frame=0).settings["beta"]
    said = run(
        f"{RECONSTRUCT} --frame all --beta auto", np.array([NOISY, FRAMES[1], CLEAN + 0.08 * WHITE[2]])
    )
    assert "unsure for frame 2 " in said
    assert "unsure for frame 2 " in " ".join(oat.read_volume("image.npz", frame=2).notes)


def test_a_focus_is_doubted_where_the_speed_drifts(run):
    focus = f"{RECONSTRUCT} --frame all --focus 1450,1590"
    assert "That focus" not in run(focus, FRAMES[:2])
    said = run(focus, np.array([NOISY, BALL.signals(replace(SCANNER, sound_speed=1540)), FRAMES[2]]))
    assert float(re.search(r"unsure.* frame 1, fits best at (\S+)", said)[1]) == pytest.approx(1540, abs=8)


@pytest.mark.parametrize("times", [[0, 0.1, 0.2, 0.3], [0, 0.1, 0.2, 0.6]])
def test_each_volume_keeps_its_time(run, times):
    times = 1.7e9 + np.array(times)
    said = run(f"{RECONSTRUCT} --frame all -o image.nii -o image.h5", FRAMES, timestamps=times)
    for name in ("image.npz", "image.nii", "image.h5"):
        assert [oat.read_volume(name, frame=n).settings["time"] for n in range(4)] == times.tolist()
    np.testing.assert_array_equal(np.load("image.npz")["times"][:, 0], times)
    header, is_even = nibabel.load("image.nii").header, np.ptp(times) < 0.5
    assert (header.get_xyzt_units()[1] == "sec") == is_even != ("uneven" in said)
    assert ("jump after frame 2 " in said) != is_even
    assert header.get_zooms()[3] == pytest.approx(0.1 if is_even else 1, rel=1e-4)


def test_info_draws_the_signals(run):
    assert "warning:" not in run("info scan.npz --picture signals.png", NOISY)
    with Image.open("signals.png") as picture:
        assert len(np.unique(picture.convert("L"))) > 100
    assert "must end in" in run("info scan.npz --picture scan.npz", status=1)


def volume(**settings):
    return oat.Volume(
        np.ones((2, 2, 2)), *[[0, 1e-3]] * 3, settings=settings, notes=["", "a"][: len(settings)]
    )


@pytest.mark.parametrize("name", ["a.npz", "a.h5", "a.nii"])
def test_each_volume_keeps_its_own_record(tmp_path, name):
    volumes = [volume(wavelength=7e-7), volume(), volume(wavelength=None, beta=None), volume(time="noon")]
    oat.write_series(volumes, tmp_path / name, (2, 2))
    for (frame, wavelength), written in zip(np.ndindex(2, 2), volumes, strict=True):
        found = oat.read_volume(tmp_path / name, frame=frame, wavelength=wavelength)
        assert (found.settings, found.notes) == (written.settings, written.notes)


def test_a_formats_limits_are_checked_before_the_work(run):
    uneven = oat.Volume(np.ones((3, 1, 1)), [0, 1, 3], [0], [0])
    for shape, cause, taken in (
        ((40000, 1), "at most", 0),
        ((1, 40000), "at most", 0),
        ((5, 1), "evenly", 1),
    ):
        volumes = iter([uneven] * 5)
        with pytest.raises(oat.InputError, match=cause):
            oat.write_series(volumes, "a.nii", shape)
        assert len(list(volumes)) == 5 - taken
    said = run(f"{RECONSTRUCT} -o a.nii --extent=-2mm,2mm,0,0,0,0 --voxel 0.1um", NOISY, status=1)
    assert ("at most" in said, "Grid" in said) == (True, False)
    assert [path.name for path in Path().iterdir()] == ["scan.npz"]


def test_a_second_run_on_any_of_the_outputs_is_refused(run):
    def volumes():
        yield volume()
        line = f"{RECONSTRUCT} --frame all -o a.npz"
        assert "another run is writing" in run(line, FRAMES[:2], status=1)
        # A kill leaves such a file.
        Path("a.npz.unfinished/.frame-00001-wavelength-0.npz.2b668cf6.partial").touch()
        yield volume()

    oat.write_series(volumes(), "a.npz", (2, 1))
    assert np.load("a.npz")["image"].shape == (2, 1, 2, 2, 2)
    assert sorted(path.name for path in Path().iterdir()) == ["a.npz", "scan.npz"]


def test_a_run_holds_its_output_only_while_it_lives(tmp_path):
    code = "import oatcore, sys; oatcore.write_series(map(input, ['held']), sys.argv[1], (1, 1))"
    words = [sys.executable, "-c", code, tmp_path / "a.npz"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.read(4) == b"held"
        with pytest.raises(oat.InputError, match="another run"):
            oat.write_series([volume()], tmp_path / "a.npz", (1, 1))
        other.kill()
    oat.write_series([volume()], tmp_path / "a.npz", (1, 1))
    assert [path.name for path in tmp_path.iterdir()] == ["a.npz"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("noisy -p sound_speed 1.5", "give 1.5mm/us with -p sound_speed"),
        ("noiseless -p sampling_rate 20", "give 20MHz with -p sampling_rate"),
        ("noiseless -p start_time 37", "give 37us with -p start_time"),
        ("laboratory -p eir_centre 3", "give 3MHz with -p eir_centre"),
        ("laboratory -p trigger_jitter 10", "-p trigger_jitter"),
        ("repeats -p spacing 0.2", "give 0.2mm with -p spacing"),
        ("noisy -p spacing 1um", "memory"),
        ("noiseless -p cell_size 1um", "memory"),
        ("noiseless -p display_points 10000000", "memory"),
        ("laboratory -p refinement 1000", "memory"),
        ("laboratory -p samples 2000000000", "memory"),
    ],
)
def test_a_study_refuses_an_absurd_value_before_any_unit(run, words, cause):
    assert cause in run(f"study {words} --profile quick --folder results", status=1)
    assert not list(Path().rglob("*.npz"))
