"""Putting the paper's claims and our measurements side by side."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oatcore._support.resources import DATA
from oatcore.projectors import MODELS
from oatcore.studies.regions import REGIONS
from oatcore.studies.running import Results
from oatcore.studies.scorecard import _laboratory, _noiseless, _noisy, _svd
from oatcore.studies.scorecard._rules import verdict

_NAMES = {"kb": "blobs", "trilinear": "H_int"}


@dataclass(frozen=True)
class Row:
    """One claim. ``interval`` is at 95% confidence; with ``at_least``, ``ours`` is a lower bound."""

    id: str
    claim: str
    rule: str
    paper: float | None
    ours: float
    interval: tuple[float, float] | None
    samples: int
    at_least: bool
    verdict: str


def paper_values() -> dict[str, float]:
    """The paper's value for each id of the scorecard that has one."""
    return {name: paper for name, paper, _, _ in _claims() if paper is not None}


def score(
    spectra: Mapping[tuple[str, float], NDArray[np.float64]],
    noiseless: Results,
    noisy: Results,
    laboratory: Results,
) -> list[Row]:
    """Score the paper against the ``svd.spectra`` at refinements 1 and 2, and three studies' results."""
    measures = (
        _svd.measures(spectra)
        | _noiseless.measures(noiseless)
        | _noisy.measures(noisy)
        | _laboratory.measures(laboratory)
    )
    rows = []
    for name, paper, rule, claim in _claims():
        ours = measures[name]
        outcome = verdict(rule, paper, ours)
        rows.append(
            Row(name, claim, rule, paper, ours.value, ours.interval, ours.samples, ours.at_least, outcome)
        )
    return rows


def as_csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["id", "paper", "ours", "samples", "verdict", "low", "high", "rule", "claim"])
    for row in rows:
        low, high = (row.ours, None) if row.at_least else row.interval or (None, None)
        paper, ours, *ends = (
            "" if v is None or np.isnan(v) else f"{v:.6g}" for v in (row.paper, row.ours, low, high)
        )
        writer.writerow([row.id, paper, ours, row.samples, row.verdict, *ends, row.rule, row.claim])
    return text.getvalue()


def _claims() -> Iterator[tuple[str, float | None, str, str]]:
    table = {(r["region"], r["model"]): (float(r["mean"]), float(r["std"])) for r in _read("table2.csv")}
    for region, title in REGIONS.items():
        for model in MODELS:
            mean, spread = table[region, model]
            yield f"emse.{region}.{model}", mean, "value", f"Mean least MSE, {title}, {_NAMES[model]}"
            yield (
                f"spread.{region}.{model}",
                spread,
                "value",
                f"Its standard deviation, {title}, {_NAMES[model]}",
            )
        ratio = table[region, "kb"][0] / table[region, "trilinear"][0]
        yield f"advantage.{region}", ratio, "ratio", f"Mean least MSE, {title}, blobs over H_int"
    for row in _read("claims.csv"):
        yield row["id"], float(row["paper"]) if row["paper"] else None, row["rule"], row["claim"]


def _read(name: str) -> list[dict[str, str]]:
    with (DATA / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
