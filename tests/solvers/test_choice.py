"""The choice of beta, against the true errors of dense solutions, and the notices of a run."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import linalg

import oatcore as oat
from oatcore.cli import main

FULL = oat.Scanner.sphere(8, 16, samples=64)
SCANNERS = {"full": FULL, "half": FULL.select(FULL.positions[:, 2] < 0), "ideal": replace(FULL, eir=None)}
BALL = oat.Phantom([oat.Sphere((0.15e-3, 0, -0.1e-3), 0.5e-3, blur=0.4e-3)])
BOX = {"extent": [-1.1e-3, 1.1e-3] * 3, "spacing": 0.22e-3}
GRID = oat.Grid.covering(*BOX.values())


def scan_of(view, noise, phantom=BALL):
    return oat.Scan(oat.add_noise(phantom.signals(SCANNERS[view], band_limited=True), noise), SCANNERS[view])


@cache
def projector(view, band=None):
    scan = scan_of(view, 0)
    return oat.make_projector("kb", (oat.band_pass(scan, 0, band) if band else scan).scanner, GRID)


@cache
def diagonalised(H):
    normal, rough = H.normal(np.eye(GRID.size)).astype(float), oat.Penalty(GRID).apply(np.eye(GRID.size))
    rough *= normal[GRID.central_index, GRID.central_index]
    return linalg.eigh(rough, normal + rough)


def excess(H, signals, beta):
    """The MSE at beta over the least at any."""
    values, vectors = diagonalised(H)
    betas = np.append(np.geomspace(1e-5, 100, 71), beta)[:, None]
    solutions = (H.backproject(signals) @ vectors / (1 - values + betas * values)) @ vectors.T
    x = np.linspace(-1.1e-3, 1.1e-3, 14)
    errors = oat.sample(GRID, H.basis, solutions, x, x, x) - BALL.values(oat.mesh(x, x, x))
    squares = (errors**2).sum(axis=(1, 2, 3))
    return squares[-1] / squares.min()


@pytest.mark.parametrize("noise", [0.03, 0.15, 0.5])
@pytest.mark.parametrize(("view", "band"), [("full", None), ("half", None), ("ideal", 3e6)])
def test_the_choice_is_nearly_the_best(view, band, noise):
    scan, H = scan_of(view, noise), projector(view, band)
    signals = (oat.band_pass(scan, 0, band) if band else scan).signals
    # With little noise, this coarse grid's own error passes for noise, and the choice comes out too large.
    assert excess(H, signals, oat.choose_beta(H, signals).beta) < (1.25 if noise > 0.03 else 1.4)


def test_the_choice_depends_on_neither_the_unit_nor_the_domain():
    H, signals = projector("full"), scan_of("full", 0.2).signals
    choice, spectral = oat.choose_beta(H, signals), oat.SpectralProjector(H)
    assert not choice.doubts
    assert [oat.choose_beta(H, scale * signals).beta for scale in (1e-25, -1e25)] == [choice.beta] * 2
    assert oat.choose_beta(spectral, spectral.transform(signals)).beta == choice.beta


def test_it_says_when_it_is_unsure():
    H, signals = projector("full"), scan_of("full", 0.1).signals
    outside = oat.Phantom([*BALL.spheres, oat.Sphere((0, 0, 1.9e-3), 0.5e-3, 3.0)])
    few = oat.make_projector("kb", FULL.select([3]), GRID)
    for choice, cause in [
        (oat.choose_beta(H, 0 * signals), "nothing"),
        (oat.choose_beta(H, np.random.default_rng(1).standard_normal(signals.shape)), "all noise"),
        (oat.choose_beta(H, H.project(BALL.values(GRID.points))), "not noise"),
        (oat.choose_beta(H, signals, iterations=4), "not settled"),
        (oat.choose_beta(H, scan_of("full", 0.01, outside).signals), "not noise"),
        (oat.choose_beta(few, signals[[3]]), "16 detectors"),
    ]:
        assert cause in " ".join(choice.doubts)


def test_a_noisy_run_names_auto_which_mends_it_and_can_be_repeated():
    scan, said = scan_of("ideal", 0.5), []
    plain = oat.reconstruct(scan, **BOX, report=said.append)
    assert said == list(plain.notes)
    assert "dominated by noise" in said[-1]
    assert "--beta auto" in said[-1]
    auto = oat.reconstruct(scan, **BOX, beta="auto")
    truth = BALL.values(oat.mesh(auto.x, auto.y, auto.z))
    assert np.linalg.norm(auto.image - truth) < np.linalg.norm(plain.image - truth) / 3
    assert auto.notes[-1] == f"Beta: {auto.settings['beta']:g}, chosen from the data."
    assert auto.image == pytest.approx(
        oat.reconstruct(scan, **BOX, beta=auto.settings["beta"]).image, abs=2e-3
    )


def test_a_coarse_grid_is_noticed_and_either_remedy_ends_that():
    def notices(scan, spacing):
        notes = oat.reconstruct(scan, extent=BOX["extent"], spacing=spacing, iterations=1).notes
        return [note for note in notes if "too coarse" in note]

    scan = scan_of("full", 0.05, oat.Phantom([oat.Sphere((0, 0, 0), 0.2e-3)]))
    (notice,) = notices(scan, 0.4e-3)
    spacing, band = (float(re.search(rf"([\d.]+){unit}", notice)[1]) for unit in ("mm", "MHz"))
    assert not notices(scan, spacing * 1e-3)
    assert not notices(oat.band_pass(scan, 0, band * 1e6), 0.4e-3)
    # Noise fills every frequency, but no grid should follow it.
    assert not notices(scan_of("ideal", 0.5), 0.4e-3)


@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_good_run_gets_no_notice(noise):
    assert oat.reconstruct(scan_of("full", noise), **BOX).notes[-1].startswith("Device")


def test_the_command_reports_and_stores_the_choice(tmp_path, capsys):
    scan, image = tmp_path / "scan.npz", tmp_path / "image.npz"
    oat.write_scan(replace(scan_of("full", 0.2), extent=BOX["extent"]), scan)
    assert not main(["reconstruct", str(scan), "-o", str(image), "--spacing", "0.22mm", "--beta", "auto"])
    settings = oat.read_volume(image).settings
    assert f"Beta: {settings['beta']:g}, chosen" in capsys.readouterr().out
    assert settings["beta_from"] == "auto"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda scan: oat.reconstruct(scan, **BOX, beta="best"), 'a number or "auto"'),
        (lambda scan: oat.reconstruct(scan, **BOX, beta="auto", method="tv"), "tv has no beta"),
        (lambda scan: oat.choose_beta(projector("full"), [scan.signals] * 2), "not a batch"),
        (lambda scan: oat.cg(projector("full"), scan.signals, beta="auto"), "choose_beta"),
    ],
)
def test_bad_values_are_named(call, cause):
    with pytest.raises(oat.InputError, match=cause):
        call(scan_of("full", 0.1))


@pytest.mark.parametrize("gain", [1e-12, 1e-9, 1e12])
@pytest.mark.parametrize(
    "settings", [{"beta": "auto"}, {"method": "tv"}, {"method": "non-negative", "beta": 0.1}]
)
def test_the_unit_of_the_gains_changes_nothing(gain, settings):
    def image(gain):
        scan = scan_of("half", 0.2)
        scan = oat.Scan(gain * scan.signals, replace(scan.scanner, gains=np.full(64, gain)))
        return oat.reconstruct(scan, **BOX | {"spacing": 0.4e-3}, iterations=4, **settings).image

    expected = image(1)
    np.testing.assert_allclose(image(gain), expected, atol=2e-3 * expected.max())
