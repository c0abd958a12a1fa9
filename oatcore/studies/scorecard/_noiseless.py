"""Our side of the claims about noiseless data."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from oatcore.projectors import MODELS
from oatcore.solvers import cg
from oatcore.studies._features import FEATURES, plane_features
from oatcore.studies.regions import REGIONS
from oatcore.studies.running import Results
from oatcore.studies.scorecard._measure import Measure, bootstrapped, share, share_above, share_below
from oatcore.studies.simulation import Simulation
from oatcore.studies.store import Arrays

_MISFIT_ITERATIONS = 20


def measures(results: Results) -> dict[str, Measure]:
    runs = [results[model] for model in MODELS]
    found = long_run(runs, results.study.tolerance) | {"converged.monotonic": _misfit_falls()}
    found |= best_planes(
        [run["mse"][:, 0].argmin() for run in runs],
        [run["mse"][:, 0].min() for run in runs],
        [plane_features(results.study.simulation, run["best"]) for run in runs],
    )
    for index, region in enumerate(REGIONS):
        kb, trilinear = (run["least_mse"][:, index] for run in runs)
        found |= table_cells(region, kb, trilinear)
        found[f"objects.{region}"] = share_below(kb / trilinear, random=True)
    growth = [_growth(run["curves"][..., 0], results.study.patience) for run in runs]
    return found | {"objects.growth": share_above(growth[1] / growth[0], random=True)}


def table_cells(region: str, kb: NDArray, trilinear: NDArray, *, random: bool = True) -> dict[str, Measure]:
    """Table II's row for a region, from each object's least MSE."""
    statistics = {
        f"emse.{region}.kb": lambda j: kb[j].mean(-1),
        f"emse.{region}.trilinear": lambda j: trilinear[j].mean(-1),
        f"spread.{region}.kb": lambda j: kb[j].std(-1, ddof=1),
        f"spread.{region}.trilinear": lambda j: trilinear[j].std(-1, ddof=1),
        f"advantage.{region}": lambda j: kb[j].mean(-1) / trilinear[j].mean(-1),
    }
    return {name: bootstrapped(statistic, len(kb), random=random) for name, statistic in statistics.items()}


def refutation(region: str, kb: NDArray, trilinear: NDArray) -> dict[str, Measure]:
    """A few objects can refute that blobs lead in every object, but cannot confirm it."""
    leads = share_below(kb / trilinear)
    return {f"objects.{region}": leads} if leads.value < 1 else {}


def _growth(curves: NDArray, iterations: int) -> NDArray[np.float64]:
    """The factor by which each curve has risen so many iterations after its minimum, or at its end."""
    later = np.minimum(np.nanargmin(curves, axis=1) + iterations, np.isfinite(curves).sum(axis=1) - 1)
    return curves[np.arange(len(curves)), later] / np.nanmin(curves, axis=1)


def long_run(runs: Sequence[Arrays], tolerance: float) -> dict[str, Measure]:
    """The claims about realisation 0's run to the stopping residual, from each model's."""
    found, errors = {}, [run["mse"] for run in runs]
    cut_off = [bool(run["residuals"][-1] > tolerance) for run in runs]
    for model, mse, is_cut_off in zip(MODELS, errors, cut_off, strict=True):
        found[f"converged.iterations.{model}"] = Measure(len(mse) - 1, at_least=is_cut_off)
        found[f"converged.mse.{model}"] = Measure(float(mse[-1, 0]), unconverged=is_cut_off)
    found["converged.mse.ratio"] = Measure(
        float(errors[0][-1, 0] / errors[1][-1, 0]), unconverged=any(cut_off)
    )
    shared = min(map(len, errors))
    kb, trilinear = (run["residuals"][1:shared] for run in runs)
    growth, best = (
        [mse[shared - 1] / mse[:shared].min(axis=0) for mse in errors],
        [m.argmin(axis=0) for m in errors],
    )
    return found | {
        "converged.faster": share_below(kb / trilinear),
        "regional.timing": share([np.abs(at[1:] - at[0]) > 0.1 * at[0] for at in best]),
        "regional.rise": share_above([mse[-1] / mse.min(axis=0) for mse in errors]),
        "regional.growth": share_above(growth[1] / growth[0]),
    }


def best_planes(iterations: Sequence, errors: Sequence, features: Sequence[NDArray]) -> dict[str, Measure]:
    """The claims about realisation 0's best plane, from each model's iteration, MSE and features."""
    found = {"best.mse.ratio": errors[0] / errors[1]}
    for model, iteration, error in zip(MODELS, iterations, errors, strict=True):
        found |= {f"best.iteration.{model}": iteration, f"best.mse.{model}": error}
    found |= {f"best.{name}": ratio for name, ratio in zip(FEATURES, features[0] / features[1], strict=True)}
    return {name: Measure(float(value)) for name, value in found.items()}


def _misfit_falls() -> Measure:
    """The studies keep the normal equations' residual, not the misfit, so this is a small run of its own."""
    simulation = Simulation.quick()
    signals = simulation.signals()

    def falls(model: str) -> NDArray[np.bool_]:
        projector = simulation.projector(model, "cpu")
        iterates: list[NDArray] = []
        cg(projector, signals, iterations=_MISFIT_ITERATIONS, callback=lambda _, x: iterates.append(x))
        return np.diff(((projector.project(np.array(iterates)) - signals) ** 2).sum(axis=(1, 2))) < 0

    return share([falls(model) for model in MODELS])
