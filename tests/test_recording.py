"""Each fault of a recording is named, and a clean scan draws no warning."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import oatcore as oat
from oatcore._recording import spans, warnings
from oatcore.preparation import negate, remove_pickup
from oatcore.studies.mouse import mouse_path

BOX = (-3e-3, 3e-3) * 3
SCANNER = oat.Scanner.sphere(6, 10, radius=20e-3, samples=400, start_time=0.0, eir=None)
CLEAN = oat.Phantom([oat.Sphere((1e-3, -0.5e-3, -1e-3), 0.4e-3, blur=1e-3)]).signals(SCANNER)
CLEAN /= abs(CLEAN).max()
WHITE, K = np.random.default_rng(0).standard_normal(CLEAN.shape), np.arange(400)
NOISY = CLEAN + 0.02 * WHITE
ROWS = np.arange(60)[:, None]
EACH = np.random.default_rng(1).uniform(0.5, 1.5, (60, 1))
SPIKE = np.exp(-K / 4) * np.cos(1.6 * K)
COUNTS = np.rint(300 * NOISY + 2048)
BESIDE = oat.Phantom([oat.Sphere((0, 0, 5.5e-3), 0.4e-3, blur=1e-3)]).signals(SCANNER)

FAULTS = {
    "dead": (NOISY * (ROWS != 7), "constant in channel 7 "),
    "hiss": (np.where(ROWS == 7, 0.02 * WHITE, NOISY), "hiss in channel 7 "),
    "a board hisses": (np.where(ROWS // 8 == 1, 0.02 * WHITE, NOISY), "hiss in channels 8-15 "),
    "hiss on a pulse": (NOISY + 0.3 * WHITE * (ROWS == 7), "noise in channel 7 "),
    "roar": (NOISY + 10 * WHITE * (ROWS % 30 == 7), "noise in channels 7, 37 "),
    "whistle": (NOISY + 3 * np.sin(0.3 * K) * (ROWS == 7), "noise in channel 7 "),
    "crack": (NOISY + 300 * (K == 250) * (ROWS == 7), "noise in channel 7 "),
    "both rails": (np.rint(4000 * NOISY).clip(-2048, 2047), "clipped"),
    "one rail": (NOISY.clip(None, 0.7), "clipped"),
    "rails of each channel": (EACH * NOISY.clip(-0.4, 0.4), "clipped"),
    "one channel clips": (np.where(ROWS == 7, NOISY.clip(-0.3, 0.3), NOISY), "--drop 7 "),
    "spike": (NOISY + 60 * SPIKE, "spike"),
    "spikes of either sign": (NOISY + 20 * (EACH - 1) * SPIKE, "spike"),
    "late spike": (NOISY + 5 * np.roll(SPIKE, 360), "spike"),
    "spike without noise": (CLEAN + 3 * (K == 40), "spike"),
    "tone": (NOISY + 0.3 * EACH * np.sin(0.37 * K), "pickup"),
    "shared noise": (NOISY + 0.2 * WHITE[0], "pickup"),
    "burst among the pulses": (NOISY + 3 * np.roll(SPIKE, 225), "burst from 1"),
    "one channel inverted": (NOISY * np.where(ROWS == 7, -1, 1), "polarity of channel 7 "),
    "a board inverted": (NOISY * np.where(ROWS < 16, -1, 1), "polarity of channels 0-15 "),
    "zeros after counts": (COUNTS * (K < 330), "padded"),
    "zeros before counts": (COUNTS * (K >= 50), "padded"),
    "zeros of each length": (COUNTS * (K < 330 + ROWS % 9), "padded"),
    "zeros after noise": (NOISY * (K < 330), "padded"),
    "last value held": (NOISY[:, K.clip(0, 330)], "padded"),
    "inverted": (-NOISY, "polarity"),
    "inverted counts": (4095 - COUNTS, "polarity"),
    "beside": (NOISY + BESIDE / abs(BESIDE).max(), "outside"),
}


def scan_of(signals):
    return oat.Scan(signals, SCANNER, BOX)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_alone_in_any_unit(fault):
    signals, name = FAULTS[fault]
    for unit in (1, 1e-30, 1e30):
        (sentence,) = [each for each in warnings(scan_of(unit * signals)) if "baseline" not in each]
        assert name in sentence


@pytest.mark.parametrize("fault", ["hiss", "roar", "both rails", "spike", "zeros after counts", "inverted"])
def test_no_filter_hides_it(fault):
    signals, name = FAULTS[fault]
    filtered = oat.band_pass(oat.remove_baseline(scan_of(signals)), 0.05e6, 1.2e6)
    assert name in " ".join(warnings(oat.drop_channels(filtered, [0])))


def test_what_is_left_out_after_a_filter_is_not_named():
    filtered = oat.band_pass(scan_of(FAULTS["roar"][0].clip(-9, 9) + 60 * (K == 5)), 0, 2e6)
    assert len(warnings(filtered)) == 2
    assert not warnings(oat.time_window(oat.drop_channels(filtered, [7, 37]), 5e-6, 19e-6))


@pytest.mark.parametrize("fault", ["roar", "crack", "spike", "tone", "zeros after counts"])
def test_no_fault_sets_the_spacing(fault):
    wide = (-5e-3, 5e-3, -5e-3, 5e-3, 0, 0)
    found, expected = (
        oat.default_spacing(scan_of(u - 0.015 * WHITE * (u != 0)), wide) for u in (FAULTS[fault][0], NOISY)
    )
    assert found == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("frequencies", [[0.37], [0.11, 1.9], [2.8]])
def test_tones_go_and_the_pulses_stay(frequencies):
    cleaned = remove_pickup(scan_of(NOISY + sum(EACH * np.sin(f * K + EACH / 4) for f in frequencies)))
    assert np.linalg.norm(cleaned.signals - NOISY) < 0.05 * np.linalg.norm(NOISY)
    assert f"{frequencies[-1] / (2 * np.pi) * 20:.3g}" in cleaned.notes[-1]


def test_other_pickup_goes_at_a_price_and_none_changes_nothing():
    cleaned = remove_pickup(scan_of(NOISY + WHITE[0]))
    assert np.linalg.norm(cleaned.signals - NOISY) < 0.3 * np.linalg.norm(NOISY)
    assert "sound that reaches most of them at once" in cleaned.notes[-1]
    np.testing.assert_allclose(remove_pickup(scan_of(NOISY)).signals, NOISY)


@pytest.mark.parametrize("baseline", [0.1, 7, 7 + 5 * (K / 400) ** 2])
def test_a_band_pass_does_not_ring_on_a_baseline(baseline):
    def filtered(signals):
        return oat.band_pass(oat.time_window(scan_of(signals), 9e-6, 18e-6), 0.1e6, 1.2e6).signals

    np.testing.assert_allclose(filtered(CLEAN + baseline), filtered(CLEAN), atol=5e-3)


def test_a_known_gain_excuses_a_channel():
    gains = np.where(ROWS[:, 0] == 7, 30.0, 1)
    assert oat.bad_channels(scan_of(NOISY * gains[:, None])).tolist() == [7]
    assert not warnings(oat.Scan(NOISY * gains[:, None], replace(SCANNER, gains=gains), BOX))


def test_spans_are_what_drop_takes():
    assert spans([12, 3, 10, 11, 20, 21]) == ["3", "10-12", "20", "21"]


def test_clean_scans_draw_no_warning():
    path = Path(__file__).parents[1] / "benchmarks" / "recordings.py"
    spec = importlib.util.spec_from_file_location("recordings", path)
    spec.loader.exec_module(benchmark := importlib.util.module_from_spec(spec))
    centred = oat.Phantom([oat.Sphere((0, 0, 0), 2e-3)]).signals(SCANNER)
    scans = [scan_of(u) for u in (CLEAN, NOISY, WHITE, centred, np.rint(2047 * centred / centred.max()))]
    scans += [benchmark.clean_scans(seed)[0][0] for seed in range(20)]
    assert [sentence for scan in scans for sentence in warnings(scan)] == []


@pytest.mark.parametrize("shape", [(1, 1), (1, 400), (60, 2), (9, 64), (60, 70)])
@pytest.mark.parametrize("value", [0, 5, np.nan, None])
def test_tiny_and_empty_scans_are_looked_at(shape, value):
    signals = WHITE[: shape[0], : shape[1]] if value is None else np.full(shape, value)
    scan = oat.Scan(signals, replace(SCANNER.select(slice(shape[0])), samples=shape[1]), BOX)
    with np.errstate(all="raise", under="ignore"):
        said = " ".join(warnings(scan))
    assert (("all zero" in said), ("NaN" in said)) == (value == 0, value is np.nan)
    assert oat.default_spacing(scan) > 0


@pytest.mark.skipif(not mouse_path().exists(), reason="the mouse has not been fetched")
def test_the_mouse():
    raw = oat.read_scan(mouse_path())
    spike, baseline = warnings(raw)
    assert ("spike" in spike, "baseline" in baseline) == (True, True)
    prepared = oat.remove_baseline(oat.time_window(raw, 10e-6, 45e-6))
    assert warnings(prepared) == warnings(oat.band_pass(prepared, 0.08e6, 7e6)) == []
    assert "polarity" in warnings(negate(prepared))[0]
