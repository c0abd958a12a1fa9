"""The paper's numbers and claims, as we list them in ``data``."""

import csv
from collections.abc import Iterator
from typing import Any

from oatcore._support.resources import DATA
from oatcore.projectors import MODELS
from oatcore.studies.regions import REGIONS

_NAMES = {"kb": "blobs", "trilinear": "H_int"}
_TABLE = "noiseless.html#noiseless-table"


def paper_values() -> dict[str, float]:
    """The paper's numbers.

    Returns
    -------
    dict
        The value for each id of the scorecard that has one.
    """
    return {claim["id"]: claim["paper"] for claim in claims() if claim["paper"] is not None}


def claims() -> Iterator[dict[str, Any]]:
    """Table II first, then the rest in the paper's order."""
    table = {(r["region"], r["model"]): (float(r["mean"]), float(r["std"])) for r in _read("table2.csv")}

    def cell(name: str, value: float, rule: str, words: str) -> dict[str, Any]:
        return {"id": name, "paper": value, "rule": rule, "claim": words, "figure": _TABLE}

    for region, title in REGIONS.items():
        for model in MODELS:
            kinds = {"emse": "Mean least MSE", "spread": "Standard deviation of the least MSE"}
            for (kind, words), value in zip(kinds.items(), table[region, model], strict=True):
                yield cell(f"{kind}.{region}.{model}", value, "value", f"{words}, {title}, {_NAMES[model]}")
        ratio = table[region, "kb"][0] / table[region, "trilinear"][0]
        yield cell(f"advantage.{region}", ratio, "ratio", f"Mean least MSE, {title}, blobs over H_int")
    for row in _read("claims.csv"):
        yield row | {"paper": float(row["paper"]) if row["paper"] else None}


def numbers_under(ratio: str) -> list[str]:
    """The ids that a ratio's two numbers have, if the paper gives them."""
    stem = ratio.replace("advantage.", "emse.").removesuffix(".ratio")
    return [f"{stem}.{model}" for model in MODELS]


def _read(name: str) -> list[dict[str, str]]:
    with (DATA / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
