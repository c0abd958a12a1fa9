"""The shipped results: whole, small, and still what the code computes."""

from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat
from oatcore.studies import (
    Assumptions,
    Laboratory,
    Noiseless,
    Noisy,
    Twin,
    WhyBlobs,
    read_entry,
    run_study,
)
from oatcore.studies._engine import latest
from oatcore.studies._engine.unit import Work
from oatcore.studies.store import SHIPPED

# The twin without drift is the one whose results the first release shipped.
STUDIES = [Noiseless(), Noisy(), Laboratory(), Laboratory(Twin()), WhyBlobs(), Assumptions()]


@pytest.fixture(scope="module", autouse=True)
def free_the_projectors():
    yield
    latest.release()


def stored(study, unit):
    return read_entry(SHIPPED / study.name / unit.file_name).arrays


def files_of(*studies):
    return {SHIPPED / s.name / u.file_name for s in studies for units in s._units().values() for u in units}


def test_the_paper_profile_is_shipped_whole_and_nothing_stale():
    shipped = set(SHIPPED.glob("*/*.npz"))
    assert files_of(*STUDIES) == shipped
    assert (STUDIES[0].objects, STUDIES[1].draws, STUDIES[2].repeats) == (64, 128, 64)
    assert sum(path.stat().st_size for path in shipped) < 34e6


@pytest.mark.parametrize(
    ("study", "group", "index"),
    [
        (Noiseless(), "trilinear", 0),
        (Noiseless(), "trilinear", 3),
        (Noiseless(), "kb", 0),
        (Noiseless(), "kb", -1),
        (WhyBlobs(), "band-limited/analytic", 0),
        (WhyBlobs(), "weak DC/kb", 0),
        (WhyBlobs(), "fcc/kb", 0),
        (WhyBlobs(), "band-limited/long", 0),
        (Assumptions(), "default/kb", 1),
        (Assumptions(), "combination 2/kb", 1),
        (Assumptions(), "second-order EIR/kb", -1),
    ],
)
def test_first_iterations_recompute(study, group, index):
    unit = study._units()[group][index]
    fresh = replace(unit, iterations=3, planes="none").compute(Work("cpu"))
    for name in ("mse", "residuals"):
        np.testing.assert_allclose(fresh[name], stored(study, unit)[name][:4], rtol=1e-3)


def test_one_draw_recomputes():
    unit = Noisy()._units()["kb"][-1]
    fresh = replace(unit, stop=unit.first + 1).compute(Work("cpu"))
    np.testing.assert_allclose(fresh["square"], stored(Noisy(), unit)["square"][:1], rtol=0.02)


@pytest.mark.parametrize("model", ["kb", "trilinear"])
def test_the_twins_first_scan_gives_its_stored_image(model):
    results, twin = run_study(Laboratory(), minutes=0)[model], Laboratory().twin
    H = oat.make_projector(model, twin.scanner, twin.grid(model), device="cpu")
    found = oat.cg(H, twin.signals(0), beta=results["betas"][4], precondition=True, tolerance=1e-3)
    line = oat.sampling_matrix(H.grid, H.basis, twin.view.points()["line"]) @ found.coefficients
    # The images at the neighbouring betas differ from it by more than this.
    gaps = np.linalg.norm(results["single_line"] - line, axis=1) / np.linalg.norm(line)
    assert gaps[4] < 0.005 < np.delete(gaps, 4).min()


def test_the_stored_results_meet_the_rules_that_fixed_their_inputs():
    noisy, laboratory = (run_study(study, minutes=0) for study in (Noisy(), Laboratory()))
    example = noisy["paper/trilinear"]
    assert np.log(example["variance"][example["example"], 0]) == pytest.approx((-10 - 7.4) / 2, abs=0.05)
    best = laboratory["trilinear"]["mse"][:, 0].argmin()
    assert laboratory["trilinear"]["variance"][best, 0] == pytest.approx(7.83e-4, rel=0.05)


def test_no_reading_was_stopped_before_its_least_error():
    study = Assumptions()
    for group, run in run_study(study, minutes=0).items():
        if "mse" in run:
            assert run["least_mse"][0] == pytest.approx(run["mse"].min(axis=0), rel=0.05), group
    descents = {unit for units in study._units().values() for unit in units if getattr(unit, "patience", 0)}
    assert max(len(stored(study, unit)["mse"]) / unit.iterations for unit in descents) < 1


def test_the_twins_variance_follows_the_object():
    results = run_study(Laboratory(), minutes=0)
    inside = results["reference"]["plane"] > 0
    variance = results["kb"]["variance_plane"][results["kb"]["mse"][:, 0].argmin()]
    assert variance[inside].mean() > 2 * variance[~inside].mean()
