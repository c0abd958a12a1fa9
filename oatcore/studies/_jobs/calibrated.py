"""The noisy comparison in brief, for a simulation whose betas have yet to be found."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore.metrics import Regions
from oatcore.phantom import add_noise
from oatcore.projectors import MODELS
from oatcore.solvers import sweep_beta
from oatcore.studies import calibration
from oatcore.studies._engine.unit import Unit, Work, optional
from oatcore.studies._jobs.bias_variance import MOST_ITERATIONS, NOISE_STREAM, warn_unless_converged
from oatcore.studies.simulation import Simulation
from oatcore.studies.store import Arrays
from oatcore.studies.sweep import Sweep

# Beyond the paper's sweep by this factor, so that each model's own optimum is passed.
_STRONGER = 2.5
_ITERATIONS_PER_DIGIT = 45


@dataclass(frozen=True)
class CalibratedSweeps(Unit):
    """Each model's ``betas``, the paper's and a stronger one, with each region's ``mse`` and ``variance``.

    The MSE is that of the image from data without noise, which is the mean image. So the variance needs no
    estimate of the mean, and being averaged over a region, few ``draws``.

    ``dft_gain`` is the squared norm of a signal's DFT over that of the signal. The blobs' misfit is taken
    between spectra, so their betas are in effect divided by it.
    """

    simulation: Simulation
    noise: float
    draws: int
    window_position: float
    neighbour_shells: int
    tolerance: float = optional(Sweep.tolerance)
    dft_gain: float = optional(1.0)
    iterations: int = optional(MOST_ITERATIONS)

    @property
    def label(self) -> str:
        return "sweeps"

    @property
    def cost(self) -> float:
        kb, trilinear = (self.simulation._iteration_seconds(model) for model in MODELS)
        iterations = _ITERATIONS_PER_DIGIT * -np.log10(self.tolerance)
        return iterations * ((1 + self.draws) * (kb + trilinear) + self.draws * trilinear)

    def compute(self, work: Work) -> Arrays:
        arrays = work.resume() or {
            "example": np.array(
                calibration.paper_betas(
                    self.simulation,
                    self.noise,
                    position=self.window_position,
                    neighbour_shells=self.neighbour_shells,
                    draws=self.draws,
                    tolerance=self.tolerance,
                    device=work.device,
                )
            )
        }
        # H_int goes first, as the calibration has just made its projector.
        for done, model in enumerate(("trilinear", "kb"), start=1):
            work.step(done / 3, lambda: arrays)
            if f"{model}_betas" not in arrays:
                example = arrays["example"][MODELS.index(model)] / (self.dft_gain if model == "kb" else 1)
                betas = calibration.paper_sweep(model, example)
                found = self._sweep(model, np.array([*betas, _STRONGER * betas[-1]]), work.device)
                arrays.update({f"{model}_{name}": values for name, values in found.items()})
        return arrays

    def _sweep(self, model: str, betas: NDArray[np.float64], device: str) -> Arrays:
        simulation = self.simulation._for(model)
        projector, points = simulation._shared_projector(model, device), simulation.region_points()
        sampler, clean = Regions(projector.grid, projector.basis, points), simulation.signals()

        def mean_squares(signals: NDArray, tolerance: float, about: Arrays) -> NDArray[np.float64]:
            limits: dict[str, Any] = {
                "neighbour_shells": self.neighbour_shells,
                "iterations": self.iterations,
            }
            solution = sweep_beta(projector, signals, betas, tolerance=tolerance, **limits)
            warn_unless_converged(self.label, solution)
            images = sampler.sample(solution.coefficients).items()
            errors = ((image - about.get(name, 0.0)).reshape(len(betas), -1) for name, image in images)
            return np.stack([np.square(error, dtype=np.float64).mean(axis=1) for error in errors], axis=1)

        truths = {name: simulation.phantom().values(where) for name, where in points.items()}
        noises = (
            add_noise(clean, self.noise, [simulation.seed, draw, NOISE_STREAM]) - clean
            for draw in range(self.draws)
        )
        return {
            "betas": betas,
            "mse": mean_squares(clean, Sweep.mean_tolerance, truths),
            "variance": np.mean([mean_squares(noise, self.tolerance, {}) for noise in noises], axis=0),
        }
