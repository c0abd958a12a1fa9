"""The two inputs that the paper leaves unstated and that we fix from its numbers, each by a rule.

Both formulas use H_int's variance alone. That does not make them blind: the rule for beta was written when a
pilot had shown how the models compare near it. Their results, rounded, are the defaults of ``Noisy`` and
``Laboratory``.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.metrics import Regions
from oatcore.projectors import Projector
from oatcore.solvers import Equations, sweep_beta
from oatcore.studies._engine.unit import Work
from oatcore.studies._jobs.bias_variance import MOST_ITERATIONS, DeviationSweep, MeanSweep
from oatcore.studies.regions import plane_points
from oatcore.studies.simulation import Simulation
from oatcore.studies.sweep import Sweep
from oatcore.studies.twin import Twin, TwinRepeats

__all__ = [
    "EXAMPLE",
    "LABORATORY_VARIANCE",
    "SWEEPS",
    "WINDOW",
    "example_index",
    "paper_betas",
    "paper_sweep",
    "twin_noise",
]

# In the paper's own unit: the betas of its Fig. 10, and steps across its sweeps.
EXAMPLE = {"kb": 100, "trilinear": 40}
SWEEPS = {"kb": (20, 50, 100, 200, 400, 1000), "trilinear": (20, 40, 80, 160, 400)}
# Fig. 10's colour scale, read as natural logarithms of the variance.
WINDOW = (-10.0, -7.4)
# H_int's average variance in the plane of the laboratory's images.
LABORATORY_VARIANCE = 7.83e-4

# Keeps the calibration's noise apart from the draws that are scored.
_STREAM = 2


def paper_betas(
    simulation: Simulation,
    noise: float = 0.1,
    *,
    position: float = 0.5,
    neighbour_shells: int = 1,
    draws: int = 4,
    tolerance: float = Sweep.tolerance,
    device: str = "auto",
) -> tuple[float, float]:
    """The betas of the paper's example, in our relative unit.

    The rule: H_int's beta is the one at which its average variance in the plane z = 0 lies in the middle of
    Fig. 10's window. The blobs' absolute beta is 100 / 40 of that, with both data terms in one norm.

    Parameters
    ----------
    simulation : Simulation
        The experiment, whose realisation 0 sets the data's peak.
    noise : float, default 0.1
        The noise's standard deviation, as a fraction of that peak.
    position : float, default 0.5
        Where in the window the variance is put, from 0 (its bottom) to 1 (its top).
    neighbour_shells : int, default 1
        The penalty's reach, as in ``cg``.
    draws : int, default 4
        How many sets of noise the variance is averaged over.
    tolerance : float, default 0.02
        The relative residual to which each is solved.
    device : str, default "auto"
        Where the projectors run.

    Returns
    -------
    kb, trilinear : float
        Each model's beta, as ``cg`` takes it.

    Raises
    ------
    InputError
        If no beta from 1e-5 to 8 gives that variance.
    """
    wanted = np.interp(position, (0, 1), WINDOW)
    blobs = Equations.of(simulation._for("kb")._shared_projector("kb", device)).diagonal
    projector = simulation._for("trilinear")._shared_projector("trilinear", device)
    deviation, plane = noise * np.abs(simulation.signals()).max(), plane_points(simulation.display_axis)
    # Weak betas are slow to solve for, so they are tried only if they are needed.
    for weakest in (2e-3, 2e-4, 1e-5):
        betas = np.geomspace(weakest, 8, 19)
        unit = _white_variances(projector, plane, betas, draws, simulation.seed, neighbour_shells, tolerance)
        levels = np.log(deviation**2 * unit)
        if levels[-1] <= wanted <= levels[0]:
            beta = float(np.exp(np.interp(wanted, levels[::-1], np.log(betas[::-1]))))
            absolute = beta * Equations.of(projector, neighbour_shells).diagonal
            return absolute * EXAMPLE["kb"] / EXAMPLE["trilinear"] / blobs, beta
    raise InputError(f"with noise of {noise:g}, no beta gives H_int a variance of {np.exp(wanted):.1e}")


def paper_sweep(model: str, example: float) -> tuple[float, ...]:
    """The betas of one of the paper's sweeps, in our relative unit.

    Parameters
    ----------
    model : {"kb", "trilinear"}
        Whose sweep it is.
    example : float
        That model's beta in the paper's example, from ``paper_betas``.

    Returns
    -------
    tuple of float
        Rising. The example is among them.
    """
    return tuple(float(f"{example * step / EXAMPLE[model]:.10g}") for step in SWEEPS[model])


def example_index(model: str) -> int:
    """Where the paper's example lies in a ``paper_sweep``.

    Parameters
    ----------
    model : {"kb", "trilinear"}
        Whose sweep it is.

    Returns
    -------
    int
        The index of its beta.
    """
    return SWEEPS[model].index(EXAMPLE[model])


def twin_noise(twin: Twin, betas: Sequence[float], repeats: int = 64, *, device: str = "auto") -> float:
    """The twin's electronic noise, as a fraction of its data's peak.

    The rule: at the beta that brings H_int's mean image nearest to the truth, its average variance in the
    plane is the paper's 7.83e-4. The noise supplies what the twin's other variations leave of that.

    Parameters
    ----------
    twin : Twin
        The experiment. Its own ``noise`` is ignored.
    betas : sequence of float
        H_int's betas, among which the best is sought.
    repeats : int, default 64
        The number of scans.
    device : str, default "auto"
        Where the projector runs.

    Returns
    -------
    float
        The value for ``Twin.noise``.

    Raises
    ------
    InputError
        If the variance is too large even without noise.
    """
    quiet, betas = TwinRepeats(replace(twin, noise=0), repeats), tuple(betas)
    errors = MeanSweep(quiet, "trilinear", betas, Sweep.mean_tolerance).compute(Work(device))["mse"][:, 0]
    squares = DeviationSweep(quiet, "trilinear", betas, Sweep.tolerance, 0, repeats).compute(Work(device))
    lacking = LABORATORY_VARIANCE - squares["square"][..., 0].sum(axis=0) / (repeats - 1)
    best = np.argmin(errors + lacking / repeats)
    if lacking[best] <= 0:
        raise InputError("the twin varies more than the paper's scans did, even without electronic noise")
    projector, plane = quiet.projector("trilinear", device), quiet.points()["plane"]
    unit = _white_variances(projector, plane, np.array(betas), 4, twin.seed)[best]
    return float(np.sqrt(lacking[best] / unit) / twin._peak)


def _white_variances(
    projector: Projector,
    points: NDArray,
    betas: NDArray,
    draws: int,
    seed: int,
    shells: int = 1,
    tolerance: float = Sweep.tolerance,
) -> NDArray[np.float64]:
    """For each beta, the image's variance from white noise of variance 1, averaged over the points."""
    region, total = Regions(projector.grid, projector.basis, {"": points}), np.zeros(len(betas))
    for draw in range(draws):
        white = np.random.default_rng([seed, draw, _STREAM]).standard_normal(projector.signal_shape)
        limits: dict[str, Any] = {"iterations": MOST_ITERATIONS, "neighbour_shells": shells}
        solution = sweep_beta(projector, white, betas, tolerance=tolerance, **limits)
        total += np.square(region.sample(solution.coefficients)[""], dtype=np.float64).mean(axis=(1, 2))
    return total / draws
