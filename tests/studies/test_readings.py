"""The other readings of the paper: what each one changes, and the study that runs them."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import oatcore as oat
from oatcore.studies import Assumptions, Noiseless, Simulation, calibration, regions, run_study
from oatcore.studies._downloads import PROTEUS
from oatcore.studies._engine.unit import Work
from oatcore.studies._placements import placement
from oatcore.studies.twin import RefinedRepeats, Twin

SMALL = Simulation(
    latitudes=6,
    longitudes=12,
    samples=48,
    sampling_rate=4e6,
    eir_centre=0.6e6,
    eir_width=0.6e6,
    spacing=0.8e-3,
    cell_size=1.12e-3,
    blob_radius=1.6e-3,
    display_points=32,
)
TWIN = Twin(8, 12, 128, 3e6, eir_centre=0.4e6, eir_width=0.4e6, spacing=2e-3, display_spacing=0.5e-3)


def names(simulation):
    return [unit.file_name for unit in Noiseless(simulation, objects=2)._units()["kb"]]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_butterworth_eir_is_scipys_and_has_the_stated_band(order):
    eir, f = oat.ButterworthEIR(1.5e6, 4.5e6, order), np.linspace(0, 20e6, 81)
    prototype = signal.lp2bp_zpk(*signal.buttap(order), np.sqrt(1.5e6 * 4.5e6), 3e6 / 3 ** (0.5 / order))
    assert eir.spectrum(f) == pytest.approx(signal.freqs_zpk(*prototype, f)[1], abs=1e-12)
    assert abs(eir.spectrum([1.5e6, 4.5e6])) == pytest.approx(0.5)
    _, response = signal.impulse(prototype, T=np.linspace(0, 4 * np.pi * eir.reach, 2000))
    assert np.abs(response[1000:]).max() < 1e-3 * np.abs(response).max()


def test_a_readers_eir_file_is_used_and_keyed_by_its_content(tmp_path):
    taps = signal.gausspulse(np.arange(-40, 41) / 8e6, 0.6e6)
    first, second = tmp_path / "a.txt", tmp_path / "b.txt"
    for path in (first, second):
        np.savetxt(path, taps)
    from_file = replace(SMALL, eir=first, eir_rate=8e6)
    assert from_file.signals() == pytest.approx(replace(SMALL, eir=oat.SampledEIR(taps, 8e6, 40)).signals())
    before = names(from_file)
    assert before == names(replace(from_file, eir=str(second))) != names(SMALL)
    np.savetxt(first, taps**3)
    assert names(replace(from_file)) != before
    assert Noiseless.of(eir=oat.BandPass(1e6, 4e6)).simulation.scanner.eir == oat.BandPass(1e6, 4e6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"eir": "gauss"}, "a file or one of gaussian"),
        ({"eir": 3e6}, "a file or one of gaussian"),
        ({"eir_rate": 1e8}, "describe a file"),
        ({"difference": "backward"}, "central, forward"),
        ({"readings": "band-limited, tuned"}, "not 'tuned'"),
    ],
)
def test_a_bad_reading_is_named(changes, cause):
    with pytest.raises(oat.InputError, match=cause):
        Assumptions.of(**changes)


@pytest.mark.skipif(
    not (Path(os.environ.get("OATCORE_DATA", "")) / PROTEUS.place).exists(), reason="needs the measured EIR"
)
def test_the_measured_eir_is_scaled_to_the_papers_centre():
    f = np.linspace(0, 10e6, 1001)
    band = f[abs(Simulation(eir="proteus").scanner.eir.spectrum(f)) >= 0.5]
    assert (band[0] + band[-1]) / 2 == pytest.approx(3e6, rel=0.01)


def test_the_measured_eir_is_needed_only_to_compute(tmp_path, monkeypatch):
    monkeypatch.setenv("OATCORE_DATA", str(tmp_path))
    simulation = replace(SMALL, eir="proteus")
    assert names(simulation) != names(SMALL)
    with pytest.raises(oat.InputError, match="oatcore fetch proteus"):
        simulation.signals()


def test_the_forward_difference_averages_to_the_central_one():
    x = np.random.default_rng(0).standard_normal(SMALL.grid("trilinear").size)
    central, forward = (
        replace(SMALL, difference=kind).projector("trilinear").project(x) for kind in ("central", "forward")
    )
    assert np.abs((forward[:, 1:] + forward[:, :-1]) / 2 - central[:, 1:]).max() < 1e-3 * central.max()
    assert np.abs(forward - central).max() > 0.1 * central.max()


def test_the_shifts_swap_which_model_has_a_layer_in_the_plane():
    def nearest(simulation, model):
        return np.abs(simulation.grid(model).points[:, 2]).min()

    usual, shifted = Simulation(), Simulation(shift_blobs=True, shift_voxels=True)
    assert [nearest(usual, "kb"), nearest(usual, "trilinear")] == pytest.approx([0, 0.07e-3])
    assert [nearest(shifted, "kb"), nearest(shifted, "trilinear")] == pytest.approx([0.05e-3, 0])


def test_every_placement_holds_its_kind_of_feature_and_no_other():
    phantom, axis = oat.Phantom.paper(), Simulation(display_points=128).display_axis
    placements = [placement(number, 2014) for number in range(25)]
    assert len(set(placements)) == 25
    for anchors in placements:
        centres = regions.roi_centres(phantom, anchors)
        assert np.array(list(centres.values()))[:, :2].ravel() == pytest.approx(anchors, abs=1e-9)
        edge, blurred, slow, uniform = (
            phantom.values(regions.cube_points(at, axis)) for at in list(centres.values())[1:]
        )
        assert 0.2 < (edge < 0.1).mean() < 0.8
        assert blurred.min() < 0.21 < 0.45 < blurred.max() < 0.71
        assert 0.19 < slow.min() < slow.max() - 0.05 < 0.25
        assert uniform == pytest.approx(0.2, abs=0.015)


def test_the_combinations_try_each_open_point_both_ways():
    changes = Assumptions().changes
    combinations = [changed for name, changed in changes.items() if name.startswith("combination")]
    for readings in Assumptions().open_points.values():
        (key,) = changes[readings[0]]
        tried = 0 if readings[0] in Assumptions().added_afterwards else len(readings)
        assert len({changed.get(key) for changed in combinations}) == tried + 1


@pytest.fixture(scope="module")
def results():
    sizes = {"objects": 2, "iterations": 8, "long_iterations": 3, "placed_iterations": 8}
    study = Assumptions(SMALL, ("band-limited",), draws=2, placements=1, placed_objects=2, **sizes)
    return run_study(study, live=True)


@pytest.mark.parametrize("model", ["kb", "trilinear"])
def test_a_reading_and_a_placement_are_the_noiseless_study_with_that_change(results, model):
    def least(**changes):
        study = Noiseless(replace(SMALL, **changes), objects=2, iterations=8, long_iterations=1)
        return run_study(study, live=True)[model]["least_mse"]

    assert results[f"band-limited/{model}"]["least_mse"] == pytest.approx(least(band_limited=True), rel=1e-4)
    placed = results[f"placements/{model}"]["least_mse"]
    assert placed[:, 1, :4] == pytest.approx(least(rois=placement(1, 2014))[:, 2:], rel=1e-3)
    # In the mean object, a slow cube that is held lies where one that follows does.
    assert placed[0, 1, 4] == pytest.approx(placed[0, 1, 2])


def test_calibrated_betas_meet_their_rule_by_dense_algebra(results):
    absolute, deviation = {}, 0.1 * np.abs(SMALL.signals()).max()
    for model in ("kb", "trilinear"):
        H, found = SMALL.projector(model), results[f"default/{model}"]
        example, matrix = calibration.example_index(model), H.matrix().astype(np.float64)
        normal, centre = matrix.T @ matrix, H.grid.central_index
        absolute[model] = found["betas"][example] * normal[centre, centre]
        penalised = normal + absolute[model] * oat.Penalty(H.grid).apply(np.eye(H.grid.size))
        plane = oat.sampling_matrix(H.grid, H.basis, SMALL.region_points()["plane"])
        gains = plane @ np.linalg.solve(penalised, matrix.T)
        variance, mean = deviation**2 * (gains**2).sum(axis=1).mean(), gains @ SMALL.signals().ravel()
        truth = SMALL.phantom().values(SMALL.region_points()["plane"]).ravel()
        assert found["variance"][example, 0] == pytest.approx(variance, rel=0.35)
        assert found["noisy_mse"][example, 0] == pytest.approx(np.mean((mean - truth) ** 2), rel=0.01)
    assert variance == pytest.approx(np.exp(-8.7), rel=0.35)
    assert absolute["kb"] / absolute["trilinear"] == pytest.approx(100 / 40, rel=0.02)


@pytest.mark.parametrize(
    ("reading", "transform"),
    [
        ("unscaled DFT", np.fft.fft),
        ("DFT over its length", lambda u: np.fft.fft(u, norm="forward")),
        ("DFT times the step", lambda u: np.fft.fft(u) * 1e6 / SMALL.sampling_rate),
    ],
)
def test_another_dft_is_the_blobs_fit_to_those_spectra(results, reading, transform):
    study = replace(results.study, readings=(reading,))
    found, H = study._units()[reading][0].compute(Work("cpu")), SMALL.projector("kb")
    matrix, example = H.matrix().astype(np.float64), calibration.example_index("kb")
    beta = results["default/kb"]["betas"][example] * np.sum(matrix[:, H.grid.central_index] ** 2)
    spectra = transform(matrix.T.reshape(-1, *H.signal_shape)).reshape(H.grid.size, -1)
    normal = (spectra.conj() @ spectra.T).real + beta * oat.Penalty(H.grid).apply(np.eye(H.grid.size))
    clean, plane = SMALL.signals(), oat.sampling_matrix(H.grid, H.basis, SMALL.region_points()["plane"])
    noises = np.array([oat.add_noise(clean, 0.1, [SMALL.seed, draw, 1]) - clean for draw in range(2)])
    images = plane @ np.linalg.solve(normal, (spectra.conj() @ transform(noises).reshape(2, -1).T).real)
    variance, usual = np.mean(images**2), results["default/kb"]["variance"][example, 0]
    assert found["kb_variance"][example, 0] == pytest.approx(variance, rel=0.1)
    assert usual != pytest.approx(variance, rel=0.3)
    assert found["trilinear_betas"] == pytest.approx(results["default/trilinear"]["betas"], rel=0.1)


def test_the_twin_drifts_as_a_whole():
    still = replace(TWIN, noise=0, energy_jitter=0, trigger_jitter=0)
    steady = still.signals()
    gains = [
        np.sum(replace(still, energy_drift=0.1).signals(j) * steady) / np.sum(steady**2) for j in range(200)
    ]
    assert np.std(gains) == pytest.approx(0.1, rel=0.15)
    shift = 0.2e-3 * np.random.default_rng([2014, 0, 1]).standard_normal(4)[1:]
    moved = oat.Phantom([replace(s, centre=tuple(s.centre + shift)) for s in still.phantom.spheres])
    expected = moved.signals(still.scanner, band_limited=True)
    assert np.abs(replace(still, position_drift=0.2e-3).signals() - expected).max() < 1e-4 * steady.max()


def test_the_fine_references_model_is_h_int_without_its_patches():
    stand_in = RefinedRepeats(TWIN, 2, 2).projector("fine", "cpu")
    x = np.random.default_rng(0).standard_normal(stand_in.grid.size)
    real = oat.TrilinearProjector(TWIN.scanner, stand_in.grid, patch=0.25).project(x)
    closed = oat.AnalyticTrilinearProjector(TWIN.scanner, stand_in.grid).project(x)
    assert np.linalg.norm(stand_in.project(x) - real) < 0.25 * np.linalg.norm(closed - real)
