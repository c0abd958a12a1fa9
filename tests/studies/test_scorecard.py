"""The verdicts: their rules, and the card that the stored results give."""

import csv
import io

import numpy as np
import pytest

from oatcore.studies import Assumptions, Laboratory, Noiseless, Noisy, run_study, scorecard
from oatcore.studies.scorecard._card import _row
from oatcore.studies.scorecard._measure import Measure
from oatcore.studies.scorecard._readings import COMBINED, Reading
from oatcore.studies.scorecard._rules import verdict


@pytest.mark.parametrize(
    ("rule", "paper", "ours", "expected"),
    [
        ("value", 4, Measure(4.9), "reproduced"),
        ("value", 4, Measure(2.9), "same trend"),
        ("value", 4, Measure(12.1), "not reproduced"),
        ("value", 2675, Measure(3000, at_least=True), "not reproduced"),
        ("ratio", 0.133, Measure(0.133, unconverged=True), "not reproduced"),
        ("ratio", 0.878, Measure(0.991), "same trend"),
        ("ratio", 0.81, Measure(0.89), "reproduced"),
        ("ratio", 0.81, Measure(0.91), "same trend"),
        ("ratio", 0.9, Measure(0.82), "reproduced"),
        ("ratio", 0.9, Measure(0.8), "same trend"),
        ("ratio", 0.9, Measure(1.01), "not reproduced"),
        ("ratio", 2, Measure(3.9), "reproduced"),
        ("above", None, Measure(0.99), "not reproduced"),
        ("below", None, Measure(0.99), "same trend"),
        ("below", None, Measure(0.9), "reproduced"),
        ("always", 1, Measure(63 / 64), "same trend"),
        ("mostly", 1, Measure(0.8), "reproduced"),
        ("mostly", 1, Measure(0.5), "not reproduced"),
        ("untestable", 1, Measure(1), "not testable"),
        ("calibrated", 1, Measure(1), "calibrated"),
        ("construction", 1, Measure(1), "by construction"),
    ],
)
def test_verdicts_follow_the_stated_rules(rule, paper, ours, expected):
    assert verdict(rule, paper, ours) == expected


@pytest.mark.parametrize(
    ("ours", "others", "robustness", "decided_by"),
    [
        (10, {}, "", ()),
        (10, {"EIR": 11, "patch": 9}, "every reading", ()),
        (10, {"EIR": 14, "patch": 11, "aliasing": 2, COMBINED: 1}, "some readings", ("aliasing", "EIR")),
        (10, {"EIR": 11, COMBINED: 1}, "some readings", (COMBINED,)),
        (20, {"EIR": 10}, "some readings", ("EIR",)),
        # The range holds the paper's value, but no reading comes near it.
        (20, {"EIR": 5}, "no reading", ()),
    ],
)
def test_robustness_counts_the_readings_that_reproduce(ours, others, robustness, decided_by):
    readings = [Reading(point, {"x": Measure(value)}) for point, value in others.items()]
    claim = {"id": "x", "claim": "", "rule": "value", "paper": 10}
    row = _row(claim, Measure(ours), [*readings, Reading("another row's", {})])
    assert (row.robustness, row.decided_by, row.readings) == (robustness, decided_by, 1 + len(others))
    assert (row.least, row.most) == (min([ours, *others.values()]), max([ours, *others.values()]))
    assert dict(zip(row.points, row.values, strict=True)) == ({"": ours} | others if others else {})


@pytest.fixture(scope="module")
def studies():
    return [run_study(study(), minutes=0) for study in (Noiseless, Noisy, Laboratory, Assumptions)]


@pytest.fixture(scope="module")
def rows(studies):
    falling = {
        (m, r): 0.9 ** (np.arange(256) / (r + (m == "kb"))) for m in ("kb", "trilinear") for r in (1, 2)
    }
    text = scorecard.as_csv(scorecard.score(falling, *studies))
    assert text.startswith("id,paper,ours,samples,verdict,low,high,rule,claim,readings,least,most,robustness")
    found = {row["id"]: row for row in csv.DictReader(io.StringIO(text))}
    assert len(found) == text.count("\n") - 1
    return found


def test_the_scorecard_is_computed_from_the_stored_results(studies, rows):
    assert {row["verdict"] for row in rows.values()} == set(scorecard.VERDICTS)
    assert rows["svd.count.trilinear"]["ours"] == "88"
    row, errors = rows["emse.slow.kb"], np.nanmin(studies[0]["kb"]["curves"][..., 4], axis=1)
    assert (float(row["paper"]), row["samples"]) == (0.284e-4, str(len(errors)))
    assert float(row["ours"]) == pytest.approx(errors.mean(), rel=1e-5)
    assert float(row["high"]) - float(row["low"]) == pytest.approx(
        2 * 1.96 * errors.std() / np.sqrt(len(errors)), rel=0.25
    )
    kb, trilinear = (studies[1][f"paper/{model}"] for model in ("kb", "trilinear"))
    expected = kb["variance"][2, 0] / trilinear["variance"][1, 0]
    assert float(rows["noisy.variance.ratio"]["ours"]) == pytest.approx(expected, rel=1e-5)


def test_nothing_that_cannot_test_the_paper_is_reproduced(rows):
    unjudged = [name for name in rows if name.startswith(("laboratory.", "cost.", "noisy.beta."))]
    assert {rows[name]["verdict"] for name in unjudged} == {"not testable", "calibrated", "by construction"}
    assert rows["converged.mse.ratio"]["verdict"] == "not reproduced"
    assert all(not rows[row["same_as"]]["same_as"] for row in rows.values() if row["same_as"])


def test_ranges_come_from_the_readings_that_bear_on_a_row(studies, rows):
    assert sum(int(row["readings"]) >= 4 for row in rows.values()) >= 45
    assumptions, default = studies[3], float(rows["emse.plane.kb"]["ours"])
    means = {name: assumptions[f"{name}/kb"]["least_mse"][:, 0].mean() for name in assumptions.study.readings}
    # A reading that changes only H_int or the penalty leaves the blobs' errors alone, and is not counted.
    assert int(rows["emse.plane.kb"]["readings"]) == len(set(means.values())) < len(means)
    assert float(rows["emse.plane.kb"]["most"]) == pytest.approx(
        default * max(means.values()) / means["default"], rel=1e-5
    )
