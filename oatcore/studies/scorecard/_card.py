"""Putting the paper's claims and our measurements side by side."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore._support.resources import DATA
from oatcore.errors import InputError
from oatcore.projectors import MODELS
from oatcore.studies.regions import REGIONS
from oatcore.studies.running import Results
from oatcore.studies.scorecard import _laboratory, _noiseless, _noisy, _readings, _svd
from oatcore.studies.scorecard._measure import Measure
from oatcore.studies.scorecard._rules import REPRODUCED, UNJUDGED, verdict

_NAMES = {"kb": "blobs", "trilinear": "H_int"}
_COLUMNS = (
    "id paper ours samples verdict low high rule claim readings least most robustness decided_by same_as"
)


@dataclass(frozen=True)
class Row:
    """One claim of the paper, with our measurement and the verdict.

    Parameters
    ----------
    id, claim : str
        Its name, and what it says.
    rule : str
        The key of ``RULES`` by which it is judged.
    paper : float or None
        The paper's value, if it gives one.
    ours : float
        Ours, in the default reading.
    interval : tuple of float, or None
        Its 95% confidence interval, if it is random.
    samples : int
        How many cases it rests on.
    at_least : bool
        Whether ``ours`` is a count that was cut off, and so a lower bound.
    verdict : str
        One of ``VERDICTS``, for the default reading.
    values : tuple of float, default ()
        Ours under every reading that bears on it, the default first.
    points : tuple of str, default ()
        The open point that was changed for each of ``values``; "" for the default.
    robustness : str, default ""
        Whether it is reproduced under "every reading", "some readings" or "no reading". It is empty if there
        is just one reading, or no judgement.
    decided_by : tuple of str, default ()
        The open points that change the verdict, the one that moves our value most first.
    same_as : str, default ""
        The id of the row that makes the same claim, and is counted in this one's place.
    """

    id: str
    claim: str
    rule: str
    paper: float | None
    ours: float
    interval: tuple[float, float] | None
    samples: int
    at_least: bool
    verdict: str
    values: tuple[float, ...] = ()
    points: tuple[str, ...] = ()
    robustness: str = ""
    decided_by: tuple[str, ...] = ()
    same_as: str = ""

    @property
    def readings(self) -> int:
        """How many readings were tried."""
        return max(1, len(self.values))

    @property
    def least(self) -> float:
        """Our lowest value over the readings."""
        return min(self.values, default=self.ours)

    @property
    def most(self) -> float:
        """Our highest value over the readings."""
        return max(self.values, default=self.ours)


def paper_values() -> dict[str, float]:
    """The paper's numbers.

    Returns
    -------
    dict
        The value for each id of the scorecard that has one.
    """
    return {claim["id"]: claim["paper"] for claim in _claims() if claim["paper"] is not None}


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
    readings = [
        *_readings.of_threshold(spectra),
        _readings.Reading("reference", {name: m for name, m in against_truth.items() if m != measures[name]}),
        *(_readings.of_assumptions(assumptions, noiseless, noisy.study.draws) if assumptions else ()),
    ]
    return [_row(claim, measures[claim["id"]], readings) for claim in _claims()]


def as_csv(rows: Sequence[Row]) -> str:
    """The scorecard as a table.

    Parameters
    ----------
    rows : sequence of Row
        What ``score`` gives.

    Returns
    -------
    str
        CSV with a column for each of a row's fields and properties, but ``low`` and ``high`` for its
        interval.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS.split())
    for row in rows:
        low, high = (row.ours, None) if row.at_least else row.interval or (None, None)
        own = {"low": low, "high": high, "decided_by": "; ".join(row.decided_by)}
        cells = (own[name] if name in own else getattr(row, name) for name in _COLUMNS.split())
        writer.writerow(
            f"{cell:.6g}".replace("nan", "") if isinstance(cell, float) else cell for cell in cells
        )
    return text.getvalue()


def _row(claim: dict[str, Any], ours: Measure, readings: Sequence[_readings.Reading]) -> Row:
    name, rule, paper = claim["id"], claim["rule"], claim["paper"]
    row = Row(
        **claim,
        ours=ours.value,
        interval=ours.interval,
        samples=ours.samples,
        at_least=ours.at_least,
        verdict=verdict(rule, paper, ours),
    )
    others = [(r.point, m) for r in readings if (m := r.measures.get(name)) and not np.isnan(m.value)]
    if not others or np.isnan(ours.value) or rule in ("calibrated", "construction"):
        return row
    points, values = zip(("", ours.value), *((point, m.value) for point, m in others), strict=True)
    row = replace(row, values=values, points=points)
    if rule in UNJUDGED:
        return row
    others.sort(key=lambda other: -abs(other[1].value - ours.value) / ((other[1].value + ours.value) or 1))
    verdicts = [(point, verdict(rule, paper, measure)) for point, measure in others]
    reproduced = {outcome == REPRODUCED for outcome in (row.verdict, *(outcome for _, outcome in verdicts))}
    deciding = dict.fromkeys(point for point, outcome in verdicts if outcome != row.verdict)
    return replace(
        row,
        robustness="every reading"
        if all(reproduced)
        else "some readings"
        if any(reproduced)
        else "no reading",
        decided_by=tuple(point for point in deciding if point != _readings.COMBINED) or tuple(deciding),
    )


def _claims() -> Iterator[dict[str, Any]]:
    table = {(r["region"], r["model"]): (float(r["mean"]), float(r["std"])) for r in _read("table2.csv")}
    for region, title in REGIONS.items():
        for model in MODELS:
            kinds = {"emse": "Mean least MSE", "spread": "Its standard deviation"}
            for (kind, words), value in zip(kinds.items(), table[region, model], strict=True):
                claim = f"{words}, {title}, {_NAMES[model]}"
                yield {"id": f"{kind}.{region}.{model}", "paper": value, "rule": "value", "claim": claim}
        ratio, claim = (
            table[region, "kb"][0] / table[region, "trilinear"][0],
            f"Mean least MSE, {title}, blobs over H_int",
        )
        yield {"id": f"advantage.{region}", "paper": ratio, "rule": "ratio", "claim": claim}
    for row in _read("claims.csv"):
        yield row | {"paper": float(row["paper"]) if row["paper"] else None}


def _read(name: str) -> list[dict[str, str]]:
    with (DATA / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
