"""The studies against the same experiments done the long way."""

from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat
from oatcore.studies import (
    Laboratory,
    Noiseless,
    Noisy,
    Repeats,
    Simulation,
    regions,
    run_study,
    svd,
    trade_off,
)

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
BETAS = {"kb_betas": [0.01, 0.1], "trilinear_betas": [0.01, 0.1]}
TWIN = dict(elements=8, views=12, samples=128, sampling_rate=3e6, eir_centre=0.4e6, eir_width=0.4e6)  # noqa: C408
TWIN |= {"spacing": 2e-3, "cell_size": 2.8e-3, "display_spacing": 0.5e-3}


@pytest.mark.parametrize("model", ["kb", "trilinear"])
def test_noiseless_curves_are_cgs_errors(model):
    results = run_study(Noiseless(SMALL, objects=2, iterations=80, patience=5, long_iterations=4), live=True)[
        model
    ]
    H, phantom, axis, errors = SMALL.projector(model), oat.Phantom.paper(1), SMALL.display_axis, []

    def score(_, coefficients):
        image = oat.sample(H.grid, H.basis, coefficients, axis, axis, 0)
        errors.append(np.mean((image - phantom.values(oat.mesh(axis, axis, 0))) ** 2))

    oat.cg(
        H,
        phantom.signals(SMALL.scanner),
        iterations=int(results["stopped_at"][1]),
        tolerance=0,
        callback=score,
    )
    assert results["curves"][1, 1 : len(errors) + 1, 0] == pytest.approx(errors, rel=1e-3)
    assert results["settled"][1]
    assert np.argmin(errors) + 5 < len(errors) < 80
    assert results["least_mse"][1, 0] == pytest.approx(min(errors), rel=1e-3)
    truth = oat.Phantom.paper().values(regions.plane_points(axis))
    assert np.mean((results["last"] - truth) ** 2) == pytest.approx(results["mse"][4, 0], rel=1e-2)


@pytest.mark.parametrize(("iterations", "warned"), [(2, True), (40, False)])
def test_a_stop_before_the_least_error_is_reported(iterations, warned, caplog):
    run_study(Noiseless(SMALL, objects=2, iterations=iterations, patience=40, long_iterations=40), live=True)
    assert ("raise iterations and patience" in caplog.text) == warned


def test_table_two_can_stop_every_region_with_the_plane():
    own, joint = (run_study(Noiseless.of(stopping=rule), minutes=0)["kb"] for rule in ("region", "plane"))
    for curve, errors in zip(own["curves"], joint["least_mse"], strict=True):
        assert (errors == curve[np.nanargmin(curve[:, 0])]).all()
    assert (joint["least_mse"].mean(axis=0)[1:] > own["least_mse"].mean(axis=0)[1:]).all()
    with pytest.raises(oat.InputError, match="region, plane"):
        Noiseless.of(stopping="best")


@pytest.mark.parametrize(("model", "shells"), [("kb", 1), ("trilinear", 1), ("kb", 2)])
def test_noisy_statistics_are_those_of_reconstructing_every_draw(model, shells, monkeypatch):
    monkeypatch.setattr("oatcore.studies.noisy._DRAWS_PER_UNIT", 3)
    study = Noisy.of(draws=5, tolerance=1e-4, neighbour_shells=shells, **BETAS)
    study = replace(study, simulation=SMALL, paper_betas=())
    results, H, axis = run_study(study, live=True)[model], SMALL.projector(model), SMALL.display_axis
    draws = np.stack([oat.add_noise(SMALL.signals(), 0.1, [2014, j, 1]) for j in range(5)])
    coefficients = oat.cg(
        H, draws, beta=0.1, neighbour_shells=shells, iterations=300, tolerance=1e-6
    ).coefficients
    images = oat.sample(H.grid, H.basis, coefficients, axis, axis, 0)[..., 0]
    variance, truth = images.var(axis=0, ddof=1), SMALL.phantom().values(regions.plane_points(axis))
    assert results["mean_plane"][1] == pytest.approx(images.mean(axis=0), abs=1e-3)
    assert results["single_plane"][1] == pytest.approx(images[0], abs=1e-3)
    assert results["variance_plane"][1] == pytest.approx(variance, rel=0.02)
    assert results["variance"][1, 0] == pytest.approx(variance.mean(), rel=1e-3)
    assert results["mse"][1, 0] == pytest.approx(np.mean((images.mean(axis=0) - truth) ** 2), rel=1e-3)
    assert results["estimates"][:, 1, 0] == pytest.approx(images.mean(axis=(1, 2)), abs=1e-4)


def test_the_twin_has_the_papers_sizes_and_its_stated_noise():
    twin = Laboratory().twin
    assert (twin.grid("kb").size, twin.grid("trilinear").size) == (25920, 36250)
    small = Laboratory.of(**TWIN | {"views": 300}, noise=0, energy_jitter=0, trigger_jitter=0).twin
    still = small.signals().reshape(300, -1)
    noisy, flickering = (
        replace(small, **{n: 0.1}).signals().reshape(300, -1) for n in ("noise", "energy_jitter")
    )
    assert (noisy - still).std() == pytest.approx(0.1 * np.abs(still).max(), rel=0.02)
    assert ((flickering * still).sum(axis=1) / (still**2).sum(axis=1)).std() == pytest.approx(0.1, rel=0.15)
    late = replace(small, trigger_jitter=1e-7).signals().astype(np.float64).reshape(300, -1, 128)
    moments = [
        (s**2 * small.scanner.times).sum((1, 2)) / (s**2).sum((1, 2))
        for s in (late, still.reshape(late.shape))
    ]
    assert np.std(moments[0] - moments[1]) == pytest.approx(1e-7, rel=0.15)


def test_a_users_repeats_give_the_twins_answers(tmp_path):
    twin = Laboratory.of(**TWIN, repeats=3, **BETAS)
    for repeat in range(3):
        oat.write_scan(
            oat.Scan(1e6 * twin.twin.signals(repeat), twin.twin.scanner), tmp_path / f"{repeat}.npz"
        )
    options = {"path": tmp_path, "extent": twin.view.extent, "spacing": 2e-3, "reference_beta": 0.03, **BETAS}
    results = run_study(Repeats.of(**options))
    # The brightest spots lie in the brighter ball.
    assert np.linalg.norm(np.subtract(results.study.view.rois[0], twin.view.rois[0])) < 3.5e-3

    results = run_study(Repeats.of(**options, rois=np.ravel(twin.view.rois).tolist()))
    fine = oat.make_projector("trilinear", twin.twin.scanner, oat.Grid.covering(twin.view.extent, 1e-3, "sc"))
    averaged = np.mean([1e6 * twin.twin.signals(r) for r in range(3)], axis=0)
    sampler = oat.sampling_matrix(fine.grid, fine.basis, results.study.view.points()["ROI-A"])
    expected = (
        sampler @ oat.cg(fine, averaged, beta=0.03, iterations=600, tolerance=1e-5).coefficients
    ).mean()
    assert results["reference"]["average"][1] == pytest.approx(expected, rel=0.05)
    H = oat.make_projector("kb", twin.twin.scanner, oat.Grid.covering(twin.view.extent, 2e-3))
    images = oat.cg(H, [1e6 * twin.twin.signals(r) for r in range(3)], beta=0.1, tolerance=1e-6).coefficients
    estimates = (oat.sampling_matrix(H.grid, H.basis, results.study.view.points()["ROI-A"]) @ images.T).mean(
        axis=0
    )
    variance, bias = trade_off.estimate_curve(results, "kb", 1)
    assert variance[1] == pytest.approx(estimates.var(ddof=1), rel=0.15)
    assert bias[1] == pytest.approx(abs(estimates.mean() / results["reference"]["average"][1] - 1), abs=0.01)

    assert run_study(Repeats.of(**options)).stored == 5
    oat.write_scan(oat.Scan(2e6 * twin.twin.signals(2), twin.twin.scanner), tmp_path / "2.npz")
    assert run_study(Repeats.of(**options)).stored == 0


def test_repeats_in_another_medium_do_not_get_the_stored_results(tmp_path):
    x, speeds = np.linspace(-5e-3, 5e-3, 12), np.linspace(1480, 1540, 12**3).reshape(12, 12, 12)
    # One value within the map's range, which the map's printed form leaves out.
    changed = np.where(speeds == speeds[6, 6, 6], 1490, speeds)
    media = [
        {},
        *({"body": oat.Body.sphere((0, 0, 0), 5e-3, speed)} for speed in (1550, 1550.001)),
        *({"attenuation": oat.Attenuation(0.5, power)} for power in (1.1, 1.5)),
        *({"speed_map": oat.SpeedMap(each, x, x, x)} for each in (speeds, changed)),
    ]
    options = {"path": tmp_path, "extent": [-2e-3, 2e-3] * 3, "spacing": 1e-3, "rois": [0, 0, 0]}

    def stored_name(medium):
        scanner = replace(oat.Scanner.sphere(2, 4, samples=64), **medium)
        for repeat in range(2):
            oat.write_scan(oat.Scan(np.ones((8, 64)), scanner), tmp_path / f"{repeat}.npz")
        return Repeats.of(**options)._units()["kb"][0].file_name

    names = [stored_name(medium) for medium in media]
    assert len(set(names)) == len(media) and stored_name(media[-1]) == names[-1]


def test_the_smooth_regions_keep_clear_of_other_spheres_in_every_object():
    assert regions.roi_centres(oat.Phantom.paper())["slow"] == pytest.approx([1.55e-3, -2.69e-3, 0])
    for realisation in range(64):
        phantom = oat.Phantom.paper(realisation)
        cubes = Simulation().region_points(realisation)
        del cubes["plane"]
        assert {cube.shape for cube in cubes.values()} == {(32, 32, 32, 3)}
        assert cubes["small"].mean(axis=(0, 1, 2)) == pytest.approx(phantom.spheres[8].centre, abs=1e-5)
        for name, own in (("blurred", (0, 1, 4)), ("slow", (0, 1)), ("uniform", (0, 1))):
            points = cubes[name][1::5, 1::5, 1::5]
            others = oat.Phantom([s for i, s in enumerate(phantom.spheres) if i not in own])
            assert np.abs(others.values(points)).max() < 0.015
            assert (oat.Phantom([phantom.spheres[0]]).values(points) == 0.3).all()


@pytest.mark.parametrize("model", ["kb", "trilinear"])
def test_singular_values_are_numpys(model):
    H = svd.one_detector_projector(model, SMALL)
    expected = np.linalg.svd(H.matrix(), compute_uv=False)
    assert svd.singular_values(H) == pytest.approx(expected, abs=1e-7 * expected[0])


def test_curves_are_compared_where_they_overlap():
    first, second = np.array([8.0, 4, 2, 1]), np.array([2.0, 16])
    ratios = trade_off.at_equal_variance((first, 1 / first**2), (second, 1 / second), levels=3)
    assert ratios == pytest.approx([1 / 2, 1 / 4, 1 / 8])
    assert not len(trade_off.at_equal_variance((first, first), (100 * second, second)))


def test_the_regions_and_latitudes_are_parameters():
    moved = Noiseless.of(rois=[1e-3, 0.5e-3, *regions.ANCHORS[2:]], latitude_offset=0.25)
    assert moved.simulation.roi_centres()["small"] == pytest.approx([1e-3, 0.5e-3, 0])
    assert moved.simulation.scanner.positions[0, 2] == pytest.approx(65e-3 * np.cos(0.25 * np.pi / 48))
    with pytest.raises(oat.InputError, match=r"lacks (\d+) of its \1 "):
        run_study(moved, minutes=0)
