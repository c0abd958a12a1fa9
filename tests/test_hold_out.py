"""Evidence without a truth: held-out detectors, the misfit beside a baseline, and the notices on them."""

import re
from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat
from oatcore._notices import on_fit

SCANNER = oat.Scanner.sphere(6, 11, radius=20e-3, sampling_rate=10e6, samples=80, eir=None)
BALL = oat.Phantom([oat.Sphere((0.3e-3, -0.2e-3, 0), 0.5e-3, blur=1e-3)])
CLEAN = BALL.signals(SCANNER)
SCAN = oat.Scan(oat.add_noise(CLEAN, 0.05), SCANNER)
BOX = {"extent": [-2e-3, 2e-3] * 3, "spacing": 0.4e-3}
HELD = np.arange(3, 66, 4)


def share(part, whole):
    return np.linalg.norm(part) / np.linalg.norm(whole)


def said(volume, words):
    return [note for note in volume.notes if words in note]


@pytest.mark.parametrize(
    ("method", "solver", "settings"),
    [
        ("cg", oat.cg, {"beta": 0.1}),
        ("cg", oat.cg, {"noise_std": np.linspace(1, 3, 66)}),
        ("non-negative", oat.non_negative, {"beta": 0.1}),
        ("tv", oat.total_variation, {"weight": 0.03, "non_negative": True}),
    ],
)
def test_it_is_the_misfit_of_a_solve_that_never_had_those_detectors(method, solver, settings):
    options = BOX | settings | {"method": method, "iterations": 6}
    volume, plain = oat.reconstruct(SCAN, hold_out=4, **options), oat.reconstruct(SCAN, **options)
    np.testing.assert_array_equal(volume.image, plain.image)
    assert volume.settings.keys() - plain.settings.keys() == {"hold_out", "held_out_residual"}

    kept, grid = np.delete(np.arange(66), HELD), oat.Grid.covering(*BOX.values())
    H, others = (oat.make_projector("kb", SCANNER.select(rows), grid) for rows in (kept, HELD))
    settings = {name: value[kept] if np.ndim(value) else value for name, value in settings.items()}
    predicted = others.project(solver(H, SCAN.signals[kept], iterations=6, **settings).coefficients)
    expected = share(SCAN.signals[HELD] - predicted, SCAN.signals[HELD])
    assert volume.settings["held_out_residual"] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("options", [{"iterations": 6}, {"method": "backprojection"}])
def test_held_out_signals_do_not_leak_into_their_prediction(options):
    """Were they any multiple k of themselves, k^2 times the squared misfit would be |k u - v|^2 for one v."""
    start = {"x0": oat.reconstruct(SCAN, **BOX, **options)} if "iterations" in options else {}
    factors = np.array([1.0, -1.0, 1e4])
    scans = [
        replace(SCAN, signals=SCAN.signals * np.where(np.arange(66) % 4 == 3, k, 1)[:, None]) for k in factors
    ]
    volumes = list(oat.reconstruct_series(scans, hold_out=4, **BOX, **options, **start))
    misfits = np.array([volume.settings["held_out_residual"] for volume in volumes])
    assert np.polyfit(factors, (factors * misfits) ** 2, 2)[0] == pytest.approx(1, abs=1e-4)
    alone = oat.reconstruct(SCAN, hold_out=4, **BOX, **options)
    assert misfits[0] == pytest.approx(alone.settings["held_out_residual"], rel=1e-3)
    assert f"Held out: {misfits.min():.4g} to {misfits.max():.4g} " in on_fit(volumes)[1]


def test_a_fit_to_noise_predicts_worse_than_nothing_and_the_advice_helps():
    noisy = replace(SCAN, signals=oat.add_noise(CLEAN, 0.6))
    volume = oat.reconstruct(noisy, hold_out=4, **BOX)
    assert volume.residual < 1 < volume.settings["held_out_residual"]
    assert said(volume, "--method tv --weight 0.04") and said(volume, "sparse")
    better = oat.reconstruct(noisy, hold_out=4, method="tv", weight=0.04, iterations=20, **BOX)
    assert better.settings["held_out_residual"] < volume.settings["held_out_residual"] - 0.05


@pytest.mark.parametrize(("count", "cause"), [(1, "at least 2"), (2.5, "whole"), (67, "out of 66")])
def test_refusals(count, cause):
    with pytest.raises(oat.InputError, match=cause):
        oat.reconstruct(SCAN, hold_out=count, **BOX)


def test_beside_a_baseline_the_misfit_of_the_rest_is_given():
    plain = oat.reconstruct(SCAN, iterations=6, hold_out=4, **BOX)
    raised = replace(SCAN, signals=SCAN.signals + 10 * CLEAN.max())
    volume = oat.reconstruct(raised, iterations=6, hold_out=4, **BOX)
    assert volume.residual > 0.99 and "residual_without_baseline" not in plain.settings
    # A little less than without a baseline, since the noise at other times is left out too.
    assert 0.75 < volume.settings["residual_without_baseline"] / plain.residual < 1
    held = volume.settings["held_out_residual_without_baseline"]
    assert 0.75 < held / plain.settings["held_out_residual"] < 1
    assert f"{volume.settings['residual_without_baseline']:.4g}" in on_fit([volume])[1]


def ring_scan(detectors):
    turn = np.arange(detectors) * 2 * np.pi / detectors
    ring = oat.Scanner(20e-3 * np.c_[np.cos(turn), np.sin(turn), 0 * turn], 20e6, 200, start_time=8e-6)
    return oat.Scan(oat.Phantom([oat.Sphere((3e-3, 0, 0), 0.1e-3, blur=0.25e-3)]).signals(ring), ring)


PLANE = {"extent": (-4e-3, 4e-3, -4e-3, 4e-3, 0, 0), "spacing": 0.15e-3, "iterations": 5}


def test_too_few_angles_are_noticed_where_they_spoil_the_prediction():
    sparse, dense = (oat.reconstruct(ring_scan(count), hold_out=4, **PLANE) for count in (24, 256))
    assert sparse.settings["held_out_residual"] > 2 * dense.settings["held_out_residual"]
    (notice,) = said(sparse, "too few angles")
    assert "15 degrees" in notice and not said(dense, "too few angles")
    band = float(re.search(r"--band 0,([\d.]+)MHz", notice)[1]) * 1e6
    assert band == pytest.approx(1500 / (2 * 4e-3 * np.pi / 12), rel=0.02)
    assert not said(oat.reconstruct(oat.band_pass(ring_scan(24), 0, band), **PLANE), "too few angles")


def test_a_turned_arc_is_judged_by_its_views():
    arc = oat.Scanner.arc(40, 6, radius=20e-3, samples=100)
    scan = oat.Scan(oat.Phantom([oat.Sphere((1e-3, 0, 0), 0.2e-3)]).signals(arc), arc)
    (notice,) = said(oat.reconstruct(scan, **BOX, iterations=1), "too few angles")
    assert 35 < float(re.search(r"(\d+) degrees", notice)[1]) < 60


def test_negative_values_are_noticed_and_the_advice_removes_them():
    scan = oat.band_pass(ring_scan(64), 2e6, 5e6)
    assert said(oat.reconstruct(scan, **PLANE), "--method tv --non-negative")
    volume = oat.reconstruct(scan, method="tv", non_negative=True, **PLANE)
    assert volume.image.min() >= 0 and not said(volume, "negative values")


@pytest.mark.parametrize("model", ["kb", "trilinear"])
def test_one_layer_is_relative_as_it_says(model):
    options = PLANE | {"model": model}
    scan = oat.band_pass(ring_scan(64), 0, 1e6)
    thin, thick = (oat.reconstruct(scan, **options | {"spacing": d}) for d in (0.1e-3, 0.2e-3))
    assert thin.image.max() == pytest.approx(2 * thick.image.max(), rel=0.1)
    assert thin.settings["amplitude"] == "relative" and said(thin, "only relative")
    assert oat.reconstruct(SCAN, **BOX, iterations=1).settings["amplitude"] == "signals' unit"
