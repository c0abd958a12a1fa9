"""Our side of the claims about singular values and grids."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from oatcore.projectors import MODELS
from oatcore.studies.scorecard._measure import Measure, share_above
from oatcore.studies.simulation import Simulation
from oatcore.studies.svd import THRESHOLD

_MIDDLE = slice(69, 130)


def measures(
    spectra: Mapping[tuple[str, float], NDArray[np.float64]], threshold: float = THRESHOLD
) -> dict[str, Measure]:
    normalised = {key: values / values[0] for key, values in spectra.items()}
    counts = {key: int((values > threshold).sum()) for key, values in normalised.items()}
    kept = {refinement: counts["trilinear", refinement] for refinement in (1, 2)}
    paper = Simulation()
    points = paper.grid("trilinear").size
    found = {
        "svd.count.trilinear": Measure(kept[1]),
        "svd.count.order": share_above([counts["kb", r] / count for r, count in kept.items()]),
        "svd.condition": share_above(
            [normalised["kb", r][n - 1] / normalised["trilinear", r][n - 1] for r, n in kept.items()]
        ),
        "cost.bcc": Measure(points / paper.grid("kb").size),
        "cost.finer": Measure(replace(paper, spacing=paper.spacing / 2).grid("trilinear").size / points),
    }
    for kind, values in (("raw", spectra), ("normalised", normalised)):
        gains = [values["kb", r][1:n] / values["trilinear", r][1:n] for r, n in kept.items()]
        found[f"svd.larger.{kind}"] = share_above(np.concatenate(gains))
        # Beyond its rank a model's values are zero.
        with np.errstate(divide="ignore", invalid="ignore"):
            gains = [values[model, 2][_MIDDLE] / values[model, 1][_MIDDLE] for model in MODELS]
        found[f"svd.finer.{kind}"] = share_above(gains)
    return found
