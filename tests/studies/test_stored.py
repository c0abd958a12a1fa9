"""The shipped results: whole, small, and still what the code computes."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from oatcore.studies import (
    Laboratory,
    Noiseless,
    Noisy,
    WhyBlobs,
    read_entry,
    run_study,
    scorecard,
)
from oatcore.studies._engine import latest
from oatcore.studies._engine.unit import Work
from oatcore.studies.scorecard._measure import Measure
from oatcore.studies.scorecard._rules import verdict
from oatcore.studies.store import SHIPPED

STUDIES = [Noiseless(), Noisy(), Laboratory(), WhyBlobs()]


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
    assert files_of(*STUDIES) <= shipped
    assert (STUDIES[0].objects, STUDIES[1].draws, STUDIES[2].repeats) == (64, 128, 64)
    assert sum(path.stat().st_size for path in shipped) < 32e6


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
    ],
)
def test_first_iterations_recompute(study, group, index):
    unit = study._units()[group][index]
    fresh = replace(unit, iterations=3, planes="none").compute(Work("cpu"))
    for name in ("mse", "residuals"):
        np.testing.assert_allclose(fresh[name], stored(study, unit)[name][:4], rtol=1e-3)


@pytest.mark.parametrize(
    ("study", "model"), [(Noisy(), "kb"), (Laboratory(), "kb"), (Laboratory(), "trilinear")]
)
def test_one_draw_recomputes(study, model):
    unit = study._units()[model][-1]
    # The laboratory's draws are solved in pairs, which fill the lanes.
    count = 2 if study.name == "laboratory" else 1
    fresh = replace(unit, stop=unit.first + count).compute(Work("cpu"))
    np.testing.assert_allclose(fresh["square"], stored(study, unit)["square"][:count], rtol=0.02)


def test_the_scorecard_is_computed_from_the_stored_results():
    noiseless, noisy, laboratory = (run_study(study, minutes=0) for study in STUDIES[:3])
    falling = {
        (m, r): 0.9 ** (np.arange(256) / (r + (m == "kb"))) for m in ("kb", "trilinear") for r in (1, 2)
    }
    text = scorecard.as_csv(scorecard.score(falling, noiseless, noisy, laboratory))
    assert text.startswith("id,paper,ours,samples,verdict")
    rows = {row["id"]: row for row in csv.DictReader(io.StringIO(text))}
    assert len(rows) == text.count("\n") - 1
    assert {row["verdict"] for row in rows.values()} <= set(scorecard.VERDICTS)
    assert rows["svd.count.trilinear"]["ours"] == "88"
    row, errors = rows["emse.slow.kb"], np.nanmin(noiseless["kb"]["curves"][..., 4], axis=1)
    assert (float(row["paper"]), row["samples"]) == (0.284e-4, str(len(errors)))
    assert float(row["ours"]) == pytest.approx(errors.mean(), rel=1e-5)
    assert float(row["high"]) - float(row["low"]) == pytest.approx(
        2 * 1.96 * errors.std() / np.sqrt(len(errors)), rel=0.25
    )
    assert {row["verdict"] for name, row in rows.items() if name.startswith("laboratory.")} == {
        "not testable"
    }


@pytest.mark.parametrize(
    ("rule", "paper", "ours", "expected"),
    [
        ("value", 4, Measure(4.9), "reproduced"),
        ("value", 4, Measure(2.9), "same trend"),
        ("value", 4, Measure(12.1), "not reproduced"),
        ("value", 2675, Measure(3000, at_least=True), "not reproduced"),
        ("ratio", 0.9, Measure(0.8), "reproduced"),
        ("ratio", 0.9, Measure(0.1), "same trend"),
        ("ratio", 0.9, Measure(1.01), "not reproduced"),
        ("above", None, Measure(0.99), "not reproduced"),
        ("below", None, Measure(0.99), "reproduced"),
        ("always", 1, Measure(63 / 64), "same trend"),
        ("mostly", 1, Measure(0.8), "reproduced"),
        ("mostly", 1, Measure(0.5), "not reproduced"),
        ("untestable", 1, Measure(1), "not testable"),
    ],
)
def test_verdicts_follow_the_stated_rules(rule, paper, ours, expected):
    assert verdict(rule, paper, ours) == expected
