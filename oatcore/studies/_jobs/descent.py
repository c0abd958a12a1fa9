"""The unit of the noiseless studies: plain CG on one object's data, scored at every iteration."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oatcore._support.arrays import to_host
from oatcore.metrics import Regions
from oatcore.solvers import Equations
from oatcore.solvers.conjugate_gradients import Iterate
from oatcore.studies._engine import latest
from oatcore.studies._engine.unit import Unit, Work
from oatcore.studies._features import plane_features
from oatcore.studies.simulation import Simulation
from oatcore.studies.store import Arrays

# A region has settled when its least MSE has stopped falling by this fraction.
SETTLED = 0.01
_USUAL_SETTLING = 90
_FRAMES = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048)
_FRAME_POINTS = 128


@dataclass(frozen=True)
class Descent(Unit):
    """It stops at ``iterations``, at ``tolerance``, or when every region has been settled for ``patience``
    iterations (0: never).

    It gives ``mse[iteration, region]`` and ``residuals[iteration]`` from iteration 0, and the plane z = 0 at
    its least MSE (``best``) if ``planes`` is ``"best"``. With ``"all"`` that is at the display grid's full
    resolution, and joined by the ``last`` plane and by ``frames`` at ``frame_iterations``. With
    ``"features"`` only that plane's ``features`` are kept.
    """

    simulation: Simulation
    model: str
    realisation: int
    iterations: int
    tolerance: float = 0.0
    patience: int = 0
    planes: str = "none"

    @property
    def label(self) -> str:
        return f"{self.model}-{'long' if self.planes == 'all' else f'{self.realisation:02d}'}"

    @property
    def cost(self) -> float:
        return self._expected_iterations * self.simulation._iteration_seconds(self.model)

    @property
    def _expected_iterations(self) -> int:
        return min(self.iterations, _USUAL_SETTLING + self.patience) if self.patience else self.iterations

    def compute(self, work: Work) -> Arrays:
        projector = self.simulation._shared_projector(self.model, work.device)
        equations, score = Equations.of(projector), _Score(self.simulation, self.model, self.realisation)
        sides, norms = equations.right_sides(self.simulation.signals(self.realisation))
        iterate, zeros = Iterate.start(sides), np.zeros(projector.grid.size, np.float32)
        history: Arrays = {
            "mse": score(zeros)[None],
            "residuals": np.ones(1),
            "best": zeros,
            "frames": zeros[None][:0],
        }
        if saved := work.resume():
            iterate = Iterate(**{name: projector.xp.asarray(saved.pop(name)) for name in vars(iterate)})
            history = saved

        def image() -> NDArray[np.float32]:
            return to_host(iterate.solution * norms)[0].astype(np.float32)

        while not self._is_finished(history["mse"], history["residuals"]):
            iterate.advance(equations)
            iteration, coefficients = len(history["mse"]), image()
            history["mse"] = np.vstack([history["mse"], score(coefficients)])
            history["residuals"] = np.append(history["residuals"], iterate.worst_residual())
            if history["mse"][:, 0].argmin() == iteration:
                history["best"] = coefficients
            if self.planes == "all" and iteration in _FRAMES:
                history["frames"] = np.vstack([history["frames"], coefficients])
            work.step(
                min(1.0, iteration / self._expected_iterations),
                lambda: history | {name: to_host(vector) for name, vector in vars(iterate).items()},
            )

        arrays: Arrays = {name: history[name].astype(np.float32) for name in ("mse", "residuals")}
        stride = max(1, self.simulation.display_points // _FRAME_POINTS)
        if self.planes == "best":
            arrays["best"] = score.plane(history["best"])[::stride, ::stride]
        if self.planes == "features":
            arrays["features"] = plane_features(self.simulation, score.plane(history["best"]))
        if self.planes == "all":
            arrays["best"], arrays["last"] = score.plane(history["best"]), score.plane(image())
            arrays["frames"] = score.plane(history["frames"])[:, ::stride, ::stride]
            arrays["frame_iterations"] = np.array(_FRAMES[: len(history["frames"])])
        return arrays

    def _is_finished(self, mse: NDArray, residuals: NDArray) -> bool:
        if len(mse) > self.iterations or residuals[-1] <= self.tolerance:
            return True
        return bool(self.patience) and is_settled(mse, self.patience)


def is_settled(mse: NDArray, patience: int) -> bool:
    """Whether the last ``patience`` iterations are past the plane's minimum and gained little anywhere."""
    if len(mse) <= patience:
        return False
    before, least = mse[:-patience].min(axis=0), mse.min(axis=0)
    return bool(before[0] == least[0] and (least > (1 - SETTLED) * before).all())


def table_errors(histories: Iterable[NDArray], stopping: str) -> NDArray[np.float64]:
    """``[object, region]`` from each ``mse[iteration, region]``, at the region's best or the plane's."""
    if stopping == "region":
        return np.array([np.nanmin(mse, axis=0) for mse in histories], dtype=np.float64)
    return np.array([mse[np.nanargmin(mse[:, 0])] for mse in histories], dtype=np.float64)


class _Score:
    def __init__(self, simulation: Simulation, model: str, realisation: int) -> None:
        grid, basis = simulation.grid(model), simulation.basis(model)
        phantom = simulation.phantom(realisation)
        cubes = simulation.region_points(realisation)
        plane = {"plane": cubes.pop("plane")}
        self._plane = latest.samplers.get(
            (grid, basis, simulation.display_points), lambda: Regions(grid, basis, plane)
        )
        self._cubes = Regions(grid, basis, cubes)
        self._truths = {name: phantom.values(points) for name, points in (plane | cubes).items()}

    def __call__(self, coefficients: NDArray) -> NDArray[np.float64]:
        errors = self._plane.mse(coefficients, self._truths) | self._cubes.mse(coefficients, self._truths)
        return np.array(list(errors.values()))

    def plane(self, coefficients: NDArray) -> NDArray[np.float16]:
        """For pictures, which need no more digits."""
        return self._plane.sample(coefficients)["plane"].astype(np.float16)
