"""The verdicts: their rules, and the card that the stored results give."""

import csv
import io
import re
import runpy

import numpy as np
import pytest

from oatcore._support.resources import ROOT
from oatcore.studies import Assumptions, Laboratory, Noiseless, Noisy, run_study, scorecard
from oatcore.studies.scorecard._card import _row
from oatcore.studies.scorecard._measure import Measure, Reading, carried_over, share_above, share_below
from oatcore.studies.scorecard._row import COMBINED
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
        ("ratio", 0.975, Measure(0.985), "same trend"),
        ("always", 1, share_below([0.9, 0.9, 0.998]), "same trend"),
        ("always", 1, share_below([0.99, 0.99, 1.01]), "same trend"),
        ("always", 1, share_below([0.9, 1.01, 1.01]), "not reproduced"),
        ("mostly", 1, share_above([1.1, 1.1, 1.1, 0.5]), "reproduced"),
        ("mostly", 1, share_above([1.1, 1.1, 1.01, 0.5]), "same trend"),
        ("incomparable", 68, Measure(69), "not testable"),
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
    readings = [Reading(point, point, {"x": Measure(value)}) for point, value in others.items()]
    claim = {"id": "x", "claim": "", "rule": "value", "paper": 10}
    row = _row(claim, {"x": Measure(ours)}, [*readings, Reading("another row's", "", {})], {})
    assert (row.robustness, row.decided_by, row.readings) == (robustness, decided_by, 1 + len(others))
    assert (row.least, row.most) == (min([ours, *others.values()]), max([ours, *others.values()]))
    assert dict(zip(row.points, row.values, strict=True)) == ({"": ours} | others if others else {})


def card(default, readings):
    """Of claims that a value is 10, from each reading's values by id."""

    def measures(values):
        return {name: v if isinstance(v, Measure) else Measure(v) for name, v in values.items()}

    others = [Reading(name, name, measures(values)) for name, values in readings.items()]
    claims = ({"id": name, "claim": "", "rule": "value", "paper": 10} for name in default)
    return [_row(claim, measures(default), others, {}) for claim in claims]


def test_claims_cannot_each_pick_their_own_reading():
    readings = {"one": {"a": 10, "c": 99}, "two": {"b": 10, "c": 20}, COMBINED: {"c": 99}}
    a, b, c = rows = card({"a": 99, "b": 20, "c": 10}, readings)
    assert [(row.holds_with, row.fails_with) for row in (a, b, c)] == [
        (("one",), ()),
        (("two",), ()),
        ((), ("one", "two")),
    ]
    scores = {t.reading: (t.reproduced, t.same_trend, t.not_reproduced) for t in scorecard.totals(rows)}
    assert scores == {"default": (1, 1, 1), "one": (1, 1, 1), "two": (1, 1, 1), COMBINED: (0, 1, 2)}
    assert "fewer than 0 or more than 1." in scorecard.headline(rows)


def test_a_wide_interval_is_undecided_and_curves_that_do_not_meet_fail():
    intervals = {"narrow": (9, 11), "half in": (9, 14), "over it all": (5, 20), "outside": (13, 20)}
    readings = {name: {"x": Measure(sum(ends) / 2, 3, ends)} for name, ends in intervals.items()}
    (row,) = card({"x": 10}, readings | {"apart": {"x": np.nan}})
    assert row.undecided_with == ("half in", "over it all")
    assert "apart" in row.fails_with
    assert row.most == 16.5


@pytest.mark.parametrize(
    ("scale", "expected"), [(1.5, "reproduced"), (3, "not reproduced"), (0.3, "not reproduced")]
)
def test_a_ratio_of_two_far_off_numbers_is_not_reproduced(scale, expected):
    paper = {"emse.slow.kb": 1, "emse.slow.trilinear": 2}
    ours = {name: Measure(scale * value) for name, value in paper.items()} | {"advantage.slow": Measure(0.5)}
    mended = Reading("mended", "EIR", ours | {"emse.slow.kb": Measure(1), "emse.slow.trilinear": Measure(2)})
    row = _row({"id": "advantage.slow", "claim": "", "rule": "ratio", "paper": 0.5}, ours, [mended], paper)
    assert (row.verdict, row.holds_with) == (expected, ("mended",))
    assert ("Both numbers" in row.why) == (expected != "reproduced")


@pytest.mark.parametrize("powers", [(1, 0), (1, -1)])
def test_an_interval_from_three_objects_covers_the_true_mean(powers):
    random, factors, covered = np.random.default_rng(0), np.array([[2.0], [3.0]]), 0
    for _ in range(300):
        ensemble = random.lognormal(0, 0.1, (2, 64))
        changed = factors * ensemble[:, :3] * random.lognormal(0, 0.2, (2, 3))
        low, high = carried_over(ensemble, changed, ensemble[:, :3], powers).interval
        covered += low < np.prod((factors[:, 0] * np.exp((0.1**2 + 0.2**2) / 2)) ** powers) < high
    assert 0.91 < covered / 300 < 0.99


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
    incomparable = (
        "svd.count.trilinear svd.larger.raw svd.finer.raw best.iteration.kb best.iteration.trilinear"
    )
    assert all(rows[name]["verdict"] == "not testable" and rows[name]["why"] for name in incomparable.split())
    assert all(not rows[row["same_as"]]["same_as"] for row in rows.values() if row["same_as"])


def test_ranges_come_from_the_readings_that_bear_on_a_row(studies, rows):
    assert sum(int(row["readings"]) >= 4 for row in rows.values()) >= 40
    assumptions, default = studies[3], float(rows["emse.plane.kb"]["ours"])
    means = {name: assumptions[f"{name}/kb"]["least_mse"][:, 0].mean() for name in assumptions.study.readings}
    # A reading that changes only H_int or the penalty leaves the blobs' errors alone, and is not counted.
    assert int(rows["emse.plane.kb"]["readings"]) == len(set(means.values())) < len(means)
    assert float(rows["emse.plane.kb"]["most"]) == pytest.approx(
        default * max(means.values()) / means["default"], rel=1e-5
    )


@pytest.fixture(scope="module")
def stored():
    return {row.id: row for row in scorecard.stored()}


def test_the_stopping_rule_is_the_noiseless_study_with_that_rule(stored):
    errors = run_study(Noiseless(stopping="plane"), minutes=0)["kb"]["least_mse"][:, -1]
    for name, expected in (("emse", errors.mean()), ("spread", errors.std(ddof=1))):
        (trial,) = (t for t in stored[f"{name}.uniform.kb"].trials if t.reading == "stopped with the plane")
        assert trial.ours == pytest.approx(expected)
        assert trial.added_afterwards


def test_the_sharp_cube_at_its_default_place_is_the_ensembles(studies):
    for model in ("kb", "trilinear"):
        placed = studies[3][f"placements/{model}"]["edge_mse"][:, 0]
        assert placed == pytest.approx(studies[0][model]["least_mse"][: len(placed), 2], rel=0.015)


def test_a_moved_cube_is_a_reading_only_where_it_serves_all_its_numbers(stored):
    moved = [(row, t) for row in stored.values() for t in row.trials if t.point == "cube's place"]
    numbers = [trial.verdict for row, trial in moved if row.id.startswith(("emse.", "spread."))]
    assert set(numbers) == {"reproduced"}
    # The placements' objects reproduce this one at the default place too, though the ensemble does not.
    assert stored["spread.edge.trilinear"].verdict != "reproduced"
    assert "spread.edge.trilinear" not in {row.id for row, _ in moved}


def test_the_two_files_agree(stored):
    claims, readings = (
        list(csv.DictReader(io.StringIO(write(list(stored.values())))))
        for write in (scorecard.as_csv, scorecard.totals_as_csv)
    )
    counted = [row for row in claims if row["verdict"] in scorecard.VERDICTS[:3] and not row["same_as"]]
    for total in readings:
        name = total["reading"]
        assert sum(int(total[kind]) for kind in ("reproduced", "same_trend", "not_reproduced")) == len(
            counted
        )
        kept = [row for row in counted if name not in row["fails_with"].split("; ")]
        passes = sum(row["verdict"] == "reproduced" or name in row["holds_with"].split("; ") for row in kept)
        assert name.startswith("combination") or passes == int(total["reproduced"])
    assert {total["reading"] for total in readings} >= set(Assumptions().readings)


def test_every_row_names_a_figure_of_the_book(stored):
    for row in stored.values():
        page, label = row.figure.split(".html#")
        text = (ROOT / "chapters" / f"{page}.md").read_text(encoding="utf-8")
        assert re.search(rf"name: {label}$|^\({label}\)=", text, re.MULTILINE), row.id


def test_the_readmes_results_are_the_scorecards(stored):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    with_results = runpy.run_path(str(ROOT / "docs" / "results.py"))["with_results"]
    assert with_results(readme, list(stored.values())) == readme, "run: python docs/results.py"
    assert scorecard.headline(list(stored.values())) in " ".join(readme.split())
