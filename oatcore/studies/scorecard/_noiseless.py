"""Our side of the claims about noiseless data."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from oatcore.projectors import MODELS
from oatcore.solvers import cg
from oatcore.studies._units.descent import SETTLED
from oatcore.studies.regions import REGIONS, plane_points
from oatcore.studies.running import Results
from oatcore.studies.scorecard._measure import Measure, bootstrapped, share
from oatcore.studies.simulation import PROFILE_Y, Simulation

_SMALL_SPHERE = 8
_MISFIT_ITERATIONS = 20


def measures(results: Results) -> dict[str, Measure]:
    found = _long_run(results) | _best_planes(results) | {"converged.monotonic": _misfit_falls()}
    for index, region in enumerate(REGIONS):
        found |= _table_cells(region, *(results[model]["least_mse"][:, index] for model in MODELS))
    growth = [_growth(results[model]["curves"][..., 0], results.study.patience) for model in MODELS]
    return found | {"objects.growth": share(growth[1] > growth[0], random=True)}


def _table_cells(region: str, kb: NDArray, trilinear: NDArray) -> dict[str, Measure]:
    def cells(model: str, errors: NDArray) -> dict[str, Measure]:
        return {
            f"emse.{region}.{model}": bootstrapped(lambda j: errors[j].mean(), len(errors)),
            f"spread.{region}.{model}": bootstrapped(lambda j: errors[j].std(ddof=1), len(errors)),
        }

    return {
        **cells("kb", kb),
        **cells("trilinear", trilinear),
        f"advantage.{region}": bootstrapped(lambda j: kb[j].mean() / trilinear[j].mean(), len(kb)),
        f"objects.{region}": share(kb < trilinear, random=True),
    }


def _growth(curves: NDArray, iterations: int) -> NDArray[np.float64]:
    """The factor by which each curve has risen so many iterations after its minimum, or at its end."""
    later = np.minimum(np.nanargmin(curves, axis=1) + iterations, np.isfinite(curves).sum(axis=1) - 1)
    return curves[np.arange(len(curves)), later] / np.nanmin(curves, axis=1)


def _long_run(results: Results) -> dict[str, Measure]:
    found, errors = {}, [results[model]["mse"] for model in MODELS]
    for model, mse in zip(MODELS, errors, strict=True):
        is_cut_off = bool(results[model]["residuals"][-1] > results.study.tolerance)
        found[f"converged.iterations.{model}"] = Measure(len(mse) - 1, at_least=is_cut_off)
        found[f"converged.mse.{model}"] = Measure(float(mse[-1, 0]))
        found[f"best.iteration.{model}"] = Measure(int(mse[:, 0].argmin()))
        found[f"best.mse.{model}"] = Measure(float(mse[:, 0].min()))
    for kind in ("converged", "best"):
        found[f"{kind}.mse.ratio"] = Measure(
            found[f"{kind}.mse.kb"].value / found[f"{kind}.mse.trilinear"].value
        )
    shared = min(map(len, errors))
    kb, trilinear = (results[model]["residuals"][1:shared] for model in MODELS)
    growth, best = (
        [mse[shared - 1] / mse[:shared].min(axis=0) for mse in errors],
        [m.argmin(axis=0) for m in errors],
    )
    return found | {
        "converged.faster": share(kb < trilinear),
        "regional.timing": share([np.abs(at[1:] - at[0]) > 0.1 * at[0] for at in best]),
        "regional.rise": share([mse[-1] > (1 + SETTLED) * mse.min(axis=0) for mse in errors]),
        "regional.growth": share(growth[1] > growth[0]),
    }


def _best_planes(results: Results) -> dict[str, Measure]:
    simulation: Simulation = results.study.simulation
    axis, phantom = simulation.display_axis, simulation.phantom()
    points, small = plane_points(axis), phantom.spheres[_SMALL_SPHERE]
    # Inside the object, and three voxels clear of every edge but sphere 1's slow one.
    depths = [s.radius - np.linalg.norm(points - s.centre, axis=-1) for s in phantom.spheres]
    smooth = (depths[0] > 0) & (np.abs([depths[0], *depths[2:]]) > 3 * simulation.spacing).all(axis=0)
    row, near = np.abs(axis - PROFILE_Y).argmin(), np.abs(axis - small.centre[0]) < 2 * small.radius
    angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    rim = np.array(small.centre)[:2, None] + small.radius * np.array([np.cos(angles), np.sin(angles)])

    def features(plane: NDArray) -> NDArray[np.float64]:
        on_rim = ndimage.map_coordinates(plane, (rim - axis[0]) / (axis[1] - axis[0]), order=1)
        ripple = np.mean((plane[smooth] - phantom.values(points[smooth])) ** 2)
        return np.array([ripple, plane[near, row].max(), on_rim.std()])

    ratios = features(results["kb"]["best"]) / features(results["trilinear"]["best"])
    return {
        f"best.{name}": Measure(float(r))
        for name, r in zip(("ripple", "overshoot", "roundness"), ratios, strict=True)
    }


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
