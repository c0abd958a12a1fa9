"""Our side of the claims again, under each other reading of the paper."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oatcore.projectors import MODELS
from oatcore.studies._jobs.spectra import REFINEMENTS
from oatcore.studies._placements import UNPINNED
from oatcore.studies.regions import REGIONS
from oatcore.studies.running import Results
from oatcore.studies.scorecard import _noiseless, _noisy, _svd
from oatcore.studies.scorecard._measure import Measure

COMBINED = "several at once"
_THRESHOLDS = (1e-3, 1e-5, 1e-6, 1e-7)
# Below this, the blobs' singular values are those of the fast projector's own error.
_BLOB_FLOOR = 5e-6


@dataclass(frozen=True)
class Reading:
    """The ``measures`` that a change of one open ``point`` bears on."""

    point: str
    measures: dict[str, Measure]


def spectra_of(assumptions: Results, reading: str) -> dict[tuple[str, float], NDArray[np.float64]]:
    return {
        (model, refinement): values
        for model in MODELS
        for refinement, values in zip(
            REFINEMENTS, assumptions[f"{reading}/{model}"]["singular_values"], strict=True
        )
    }


def of_threshold(spectra: Mapping[tuple[str, float], NDArray[np.float64]]) -> Iterator[Reading]:
    """The paper's threshold is absolute, so where it cuts depends on its amplifiers' gain."""
    for threshold in _THRESHOLDS:
        found = _svd.measures(spectra, threshold)
        names = (
            [n for n in found if ".finer." not in n] if threshold > _BLOB_FLOOR else ["svd.count.trilinear"]
        )
        yield Reading("SVD's threshold", {name: found[name] for name in names})


def of_assumptions(assumptions: Results, noiseless: Results, draws: int) -> Iterator[Reading]:
    points = {name: point for point, names in assumptions.study.open_points.items() for name in names}
    for name in assumptions.study.readings[1:]:
        yield Reading(points.get(name, COMBINED), _measures(assumptions, name, noiseless, draws))
    errors = np.array([assumptions[f"placements/{model}"]["least_mse"] for model in MODELS])
    for index, cube in enumerate((*UNPINNED, "slow")):
        is_held = index == len(UNPINNED)
        for kb, trilinear in np.moveaxis(errors[..., index], 2, 0)[0 if is_held else 1 :]:
            placed = np.isfinite(kb)
            if placed.sum() > 1:
                yield Reading("cube's place", _noiseless.table_cells(cube, kb[placed], trilinear[placed]))


def _measures(assumptions: Results, name: str, noiseless: Results, draws: int) -> dict[str, Measure]:
    runs, usual = ([assumptions[f"{reading}/{model}"] for model in MODELS] for reading in (name, "default"))

    def where_changed(array: str, found: dict[str, Measure]) -> dict[str, Measure]:
        """A reading that leaves a model's results as they were is no further trial of them."""
        same = [m for m, a, b in zip(MODELS, runs, usual, strict=True) if np.array_equal(a[array], b[array])]
        return (
            {}
            if len(same) == len(MODELS)
            else {k: m for k, m in found.items() if k.split(".")[-1] not in same}
        )

    found = _noiseless.best_planes(
        [run["best_iteration"] for run in runs],
        [run["least_mse"][0, 0] for run in runs],
        [run["features"] for run in runs],
    )
    # A few objects give the factor by which a reading changes an error, but not the ensemble's mean.
    kb, trilinear = (
        noiseless[model]["least_mse"] * run["least_mse"].mean(axis=0) / base["least_mse"].mean(axis=0)
        for model, run, base in zip(MODELS, runs, usual, strict=True)
    )
    for index, region in enumerate(REGIONS):
        cells = _noiseless.table_cells(region, kb[:, index], trilinear[:, index])
        found |= {key: measure for key, measure in cells.items() if not key.startswith("spread.")}
    if "residuals" in runs[0]:
        found |= _noiseless.long_run(runs, noiseless.study.tolerance)

    # The last beta is beyond the paper's sweep. A mean of so many draws keeps that part of their variance.
    curves = [(run["variance"][:-1], (run["noisy_mse"] + run["variance"] / draws)[:-1]) for run in runs]
    return (
        where_changed("least_mse", found)
        | where_changed("singular_values", _svd.measures(spectra_of(assumptions, name)))
        | _noisy.trade_off(curves, assumptions.study.draws)
    )
