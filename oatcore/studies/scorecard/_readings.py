"""Our side of the claims again, under each other reading of the paper."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from oatcore.projectors import MODELS
from oatcore.studies._jobs.descent import table_errors
from oatcore.studies._jobs.spectra import REFINEMENTS
from oatcore.studies.regions import REGIONS
from oatcore.studies.running import Results
from oatcore.studies.scorecard import _noiseless, _noisy, _svd
from oatcore.studies.scorecard._measure import Measure, Reading, carried_over
from oatcore.studies.scorecard._row import COMBINED
from oatcore.studies.store import Arrays

# Much lower, the blobs' singular values would be those of the fast projector's own error.
_THRESHOLDS = {"SVD cut higher": 1e-3, "SVD cut lower": 1e-5}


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
    for name, threshold in _THRESHOLDS.items():
        found = {key: m for key, m in _svd.measures(spectra, threshold).items() if ".finer." not in key}
        yield Reading(name, "SVD's threshold", found, added_afterwards=True)


def of_assumptions(assumptions: Results, noiseless: Results, noisy: Results) -> Iterator[Reading]:
    study = assumptions.study
    points = {name: point for point, names in study.open_points.items() for name in names}
    for name in study.readings[1:]:
        if stopping := study.changes[name].get("stopping"):
            found = _stopped(noiseless, stopping)
        else:
            found = _measures(assumptions, name, noiseless, noisy)
        yield Reading(name, points.get(name, COMBINED), found, name in study.added_afterwards)


def _stopped(noiseless: Results, stopping: str) -> dict[str, Measure]:
    """Table II by another stopping rule, which needs no new run and so has all the objects."""
    kb, trilinear = (table_errors(noiseless[model]["curves"], stopping) for model in MODELS)
    found: dict[str, Measure] = {}
    for index, region in enumerate(REGIONS):
        if region != "plane":
            found |= _noiseless.table_cells(region, kb[:, index], trilinear[:, index])
    return found


def _measures(assumptions: Results, name: str, noiseless: Results, noisy: Results) -> dict[str, Measure]:
    runs, usual = ([assumptions[f"{reading}/{model}"] for model in MODELS] for reading in (name, "default"))

    def where_changed(array: str, found: dict[str, Measure]) -> dict[str, Measure]:
        """A reading that leaves a model's results as they were is no further trial of them."""
        same = [m for m, a, b in zip(MODELS, runs, usual, strict=True) if np.array_equal(a[array], b[array])]
        return (
            {}
            if len(same) == len(MODELS)
            else {k: m for k, m in found.items() if k.split(".")[-1] not in same}
        )

    found = _table(noiseless, runs, usual) | _noiseless.best_planes(
        [run["best_iteration"] for run in runs],
        [run["least_mse"][0, 0] for run in runs],
        [run["features"] for run in runs],
    )
    if "residuals" in runs[0]:
        found |= _noiseless.long_run(runs, noiseless.study.tolerance)

    # The last beta is beyond the paper's sweep. A mean of so many draws keeps that part of their variance.
    draws = noisy.study.draws
    curves = [(run["variance"][:-1], (run["noisy_mse"] + run["variance"] / draws)[:-1]) for run in runs]
    return (
        where_changed("least_mse", found)
        | where_changed("singular_values", _svd.measures(spectra_of(assumptions, name)))
        | _noisy.trade_off(curves, assumptions.study.draws)
    )


def _table(noiseless: Results, runs: list[Arrays], usual: list[Arrays]) -> dict[str, Measure]:
    """Table II's means. A few objects give the factor by which a reading changes them, but no spread."""
    errors = [
        np.array([run["least_mse"] for run in pair])
        for pair in ([noiseless[model] for model in MODELS], runs, usual)
    ]
    found: dict[str, Measure] = {}
    for index, region in enumerate(REGIONS):
        ensemble, changed, before = (part[..., index] for part in errors)
        powers = {
            f"emse.{region}.kb": (1, 0),
            f"emse.{region}.trilinear": (0, 1),
            f"advantage.{region}": (1, -1),
        }
        found |= {key: carried_over(ensemble, changed, before, power) for key, power in powers.items()}
        found |= _noiseless.refutation(region, *changed)
    return found
