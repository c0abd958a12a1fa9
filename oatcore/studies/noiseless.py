"""The paper's ensemble of objects with noiseless data (its Figs. 6 to 9 and Table II)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from oatcore._support import checks
from oatcore.projectors import MODELS
from oatcore.studies._engine.unit import Unit, log
from oatcore.studies._jobs.descent import Descent, is_settled, table_errors
from oatcore.studies.simulation import Simulation
from oatcore.studies.store import Arrays
from oatcore.studies.study import Study, checked_tolerance

__all__ = ["Noiseless"]

# A run that has settled can still gain a few per cent.
_PREMATURE = 1.1


@dataclass(frozen=True)
class Noiseless(Study):
    """Plain CG without a penalty, on many realisations of the random phantom.

    Realisation 0 is also run long. Each model's results are, for that run: ``mse[iteration, region]``,
    ``residuals``, the planes ``best`` and ``last``, and ``frames`` at ``frame_iterations``. For the ensemble
    they are ``curves[object, iteration, region]`` (NaN after an object has stopped), ``least_mse[object,
    region]``, ``stopped_at`` and ``settled``. If the long run shows that the others stop too early, a warning
    is logged.

    Parameters
    ----------
    simulation : Simulation, default the paper's
        The experiment.
    objects : int, default 64
        How many realisations there are.
    iterations : int, default 200
        The cap for each.
    patience : int, default 20
        An object stops once so many iterations lie past its plane's least MSE, and have lowered no region's
        by 1%.
    long_iterations : int, default 3000
        The cap of the long run.
    tolerance : float, default 1e-4
        The relative residual at which it stops.
    stopping : {"region", "plane"}, default "region"
        Whether ``least_mse`` takes each region at its own best iteration, or all at the plane's.

    Raises
    ------
    InputError
        If a value is out of range.
    """

    name = "noiseless"

    simulation: Simulation = field(default_factory=Simulation)
    objects: int = 64
    iterations: int = 200
    patience: int = 20
    long_iterations: int = 3000
    tolerance: float = 1e-4
    stopping: str = "region"

    def __post_init__(self) -> None:
        checks.fields(self, checks.count, "objects", least=2)
        checks.fields(self, checks.count, "iterations patience long_iterations")
        checks.fields(self, checked_tolerance, "tolerance")
        checks.one_of("stopping", self.stopping, ("region", "plane"))

    @classmethod
    def _quick(cls) -> Self:
        return cls(Simulation.quick(), objects=4, long_iterations=300)

    @classmethod
    def _class(cls) -> Self:
        return cls(objects=2, iterations=90, long_iterations=120)

    def _units(self) -> dict[str, list[Unit]]:
        units: dict[str, list[Unit]] = {}
        for model in MODELS:
            simulation = self.simulation._for(model)
            long = Descent(simulation, model, 0, self.long_iterations, self.tolerance, planes="all")
            short = Descent(simulation, model, 0, self.iterations, patience=self.patience)
            units[model] = [long, *(replace(short, realisation=j) for j in range(self.objects))]
        return units

    def _combine(self, parts: Mapping[str, Sequence[Arrays]]) -> dict[str, Arrays]:
        return {model: self._results_of(model, parts[model]) for model in MODELS}

    def _results_of(self, model: str, parts: Sequence[Arrays]) -> Arrays:
        long, histories = parts[0], [part["mse"] for part in parts[1:]]
        # An error can stall for longer than the patience, and a plateau looks like a minimum until it ends.
        if (excess := (histories[0].min(axis=0) / long["mse"].min(axis=0)).max()) > _PREMATURE:
            message = "%s: a least MSE is %.1f times what the long run reaches; raise iterations and patience"
            log.warning(message, model, excess)
        curves = np.full((len(histories), max(map(len, histories)), histories[0].shape[1]), np.nan)
        for curve, history in zip(curves, histories, strict=True):
            curve[: len(history)] = history
        return long | {
            "curves": curves,
            "least_mse": table_errors(histories, self.stopping),
            "stopped_at": np.array([len(history) - 1 for history in histories]),
            "settled": np.array([is_settled(history, self.patience) for history in histories]),
        }
