"""Putting the paper's claims and our measurements side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.studies.assumptions import Assumptions
from oatcore.studies.laboratory import Laboratory
from oatcore.studies.noiseless import Noiseless
from oatcore.studies.noisy import Noisy
from oatcore.studies.running import Results, run_study
from oatcore.studies.scorecard import _laboratory, _noiseless, _noisy, _places, _readings, _svd
from oatcore.studies.scorecard._claims import claims, numbers_under, paper_values
from oatcore.studies.scorecard._measure import Measure, Reading
from oatcore.studies.scorecard._row import COMBINED, Row, Trial
from oatcore.studies.scorecard._rules import (
    NOT_REPRODUCED,
    REPRODUCED,
    UNJUDGED,
    is_undecided,
    verdict,
    why,
)


def score(
    spectra: Mapping[tuple[str, float], NDArray[np.float64]] | None,
    noiseless: Results,
    noisy: Results,
    laboratory: Results,
    assumptions: Results | None = None,
) -> list[Row]:
    """Judge every number and comparative claim of the paper.

    Parameters
    ----------
    spectra : mapping or None
        What ``svd.spectra`` gives at refinements 1 and 2. None takes those of ``assumptions``.
    noiseless, noisy, laboratory : Results
        Those of the three studies.
    assumptions : Results, optional
        Those of ``Assumptions``, which give the rows their ranges.

    Returns
    -------
    list of Row
        Table II first, then the rest in the paper's order.

    Raises
    ------
    InputError
        If the noisy study was run without the paper's sweeps, or there are no spectra.
    """
    if spectra is None:
        if assumptions is None:
            raise InputError("the scorecard needs spectra, or the assumptions that hold them")
        spectra = _readings.spectra_of(assumptions, "default")
    measures = (
        _svd.measures(spectra)
        | _noiseless.measures(noiseless)
        | _noisy.measures(noisy)
        | _laboratory.measures(laboratory)
    )
    against_truth = _laboratory.measures(laboratory, "reference")
    changed = {name: measure for name, measure in against_truth.items() if measure != measures[name]}
    readings = [*_readings.of_threshold(spectra), Reading("the twin's truth", "reference", changed)]
    if assumptions:
        readings += _readings.of_assumptions(assumptions, noiseless, noisy)
        readings += _places.serving(assumptions, measures)
    paper = paper_values()
    return [_row(claim, measures, readings, paper) for claim in claims()]


def stored() -> list[Row]:
    """The scorecard of the results that are shipped with oatcore, at the paper's size.

    Returns
    -------
    list of Row
        As from ``score``.
    """
    noiseless, noisy, laboratory, assumptions = (
        run_study(study, minutes=0) for study in (Noiseless(), Noisy(), Laboratory(), Assumptions())
    )
    return score(None, noiseless, noisy, laboratory, assumptions)


def _row(
    claim: dict[str, Any],
    default: Mapping[str, Measure],
    readings: Sequence[Reading],
    paper_numbers: Mapping[str, float],
) -> Row:
    name, rule, paper = claim["id"], claim["rule"], claim["paper"]
    has_parts = rule == "ratio" and paper_numbers.keys() >= set(numbers_under(name))

    def under(measures: Mapping[str, Measure]) -> list[float]:
        parts = numbers_under(name) if has_parts else []
        return [measures.get(part, default[part]).value / paper_numbers[part] for part in parts]

    def trial(reading: Reading) -> Trial:
        found, parts = reading.measures[name], under(reading.measures)
        # The paper's curves overlap, so a reading whose curves do not has failed, and not gone untested.
        is_void = np.isnan(found.value) and rule not in UNJUDGED
        return Trial(
            reading.name,
            reading.point,
            reading.added_afterwards,
            found.value,
            found.interval,
            found.at_least or found.unconverged,
            NOT_REPRODUCED if is_void else verdict(rule, paper, found, parts),
            is_undecided(rule, paper, found, parts),
        )

    ours = default[name]
    if rule not in UNJUDGED and not np.isnan(ours.value):
        claim = claim | {"why": why(rule, ours, under(default))}
    row = Row(
        **claim,
        ours=ours.value,
        interval=ours.interval,
        samples=ours.samples,
        at_least=ours.at_least,
        verdict=verdict(rule, paper, ours, under(default)),
        undecided=is_undecided(rule, paper, ours, under(default)),
    )
    trials = tuple(trial(reading) for reading in readings if name in reading.measures)
    if not trials or np.isnan(ours.value) or rule in ("calibrated", "construction"):
        return row
    return _with_trials(row, trials)


def _with_trials(row: Row, trials: tuple[Trial, ...]) -> Row:
    valued = [trial for trial in trials if not np.isnan(trial.ours)]
    row = replace(
        row,
        trials=trials,
        values=(row.ours, *(trial.ours for trial in valued)),
        points=("", *(trial.point for trial in valued)),
    )
    if row.rule in UNJUDGED:
        return row

    def distance(trial: Trial) -> float:
        return float(np.nan_to_num(abs(trial.ours - row.ours) / ((trial.ours + row.ours) or 1), nan=1))

    changing = sorted((trial for trial in trials if trial.verdict != row.verdict), key=distance, reverse=True)
    deciding = dict.fromkeys(trial.point for trial in changing)
    passes = [outcome == REPRODUCED for outcome in (row.verdict, *(trial.verdict for trial in trials))]
    return replace(
        row,
        robustness="every reading" if all(passes) else "some readings" if any(passes) else "no reading",
        decided_by=tuple(point for point in deciding if point != COMBINED) or tuple(deciding),
    )
