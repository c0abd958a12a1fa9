"""Beyond the paper: realisation 0's noiseless reconstruction, with one thing changed at a time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from oatcore._support import checks
from oatcore.studies._engine.unit import Unit
from oatcore.studies._jobs.descent import Descent
from oatcore.studies.noiseless import Noiseless
from oatcore.studies.simulation import Simulation
from oatcore.studies.store import Arrays
from oatcore.studies.study import Study

__all__ = ["WhyBlobs"]

_ALL_MODELS = ("kb", "trilinear", "analytic")
_RUN_LONG = ("baseline", "band-limited", "weak DC", "strong DC")


@dataclass(frozen=True)
class WhyBlobs(Study):
    """Variants of realisation 0's reconstruction, each iterated like an object of ``Noiseless``.

    Results are named ``"change/model"``, and hold ``mse[iteration, region]``, ``least_mse[region]``,
    ``residuals`` and a picture of the ``best`` plane. Those named ``"change/long"`` are blobs iterated on to
    the paper's residual of 0.01%.

    Parameters
    ----------
    simulation : Simulation, default the paper's
        The baseline.
    iterations, patience : int, default 400 and 20
        When a variant is stopped, as in ``Noiseless``.
    long_iterations : int, default 1782
        The cap of the long runs. The default is what the paper needed.

    Raises
    ------
    InputError
        If a value is out of range.
    """

    name = "why-blobs"

    simulation: Simulation = field(default_factory=Simulation)
    iterations: int = 400
    patience: int = 20
    long_iterations: int = 1782

    def __post_init__(self) -> None:
        checks.fields(self, checks.count, "iterations patience long_iterations")

    @property
    def variants(self) -> dict[str, Simulation]:
        """The simulation behind each result, but for the long runs, which share their change's."""
        base, spacing = self.simulation, self.simulation.grid("kb").spacing
        changes: dict[str, tuple[tuple[str, ...], dict[str, Any]]] = {
            "baseline": (_ALL_MODELS, {}),
            "fine patches": (("trilinear",), {"patch": base.patch / 2}),
            "band-limited": (_ALL_MODELS, {"band_limited": True}),
            "sc": (("kb",), {"lattice": "sc", "cell_size": round(spacing, 9)}),
            "fcc": (("kb",), {"lattice": "fcc", "cell_size": round(math.sqrt(3) * spacing, 9)}),
            "gamma 4": (("kb",), {"gamma": 4}),
            "gamma 7": (("kb",), {"gamma": 7}),
            "gamma 14": (("kb",), {"gamma": 14}),
            "smaller radius": (("kb",), {"blob_radius": round(0.75 * base.blob_radius, 9)}),
            "larger radius": (("kb",), {"blob_radius": round(1.25 * base.blob_radius, 9)}),
            "weak DC": (_ALL_MODELS, {"eir_dc": 0.03}),
            "strong DC": (_ALL_MODELS, {"eir_dc": 0.5}),
        }
        return {
            f"{change}/{model}": replace(base, **values)._for(model)
            for change, (models, values) in changes.items()
            for model in models
        }

    @classmethod
    def _quick(cls) -> Self:
        return cls(Simulation.quick(), iterations=120, long_iterations=200)

    @classmethod
    def _class(cls) -> Self:
        # There is just one object, so what is saved on is detectors.
        return cls(
            Simulation(latitudes=24, longitudes=48, display_points=256), iterations=80, long_iterations=120
        )

    def _units(self) -> dict[str, list[Unit]]:
        variants = self.variants
        units: dict[str, list[Unit]] = {}
        for name, simulation in variants.items():
            model = name.split("/")[1]
            units[name] = [
                Descent(simulation, model, 0, self.iterations, patience=self.patience, planes="best")
            ]
        for change in _RUN_LONG:
            simulation = variants[f"{change}/kb"]
            long = Descent(simulation, "kb", 0, self.long_iterations, Noiseless.tolerance, planes="best")
            units[f"{change}/long"] = [long]
        return units

    def _combine(self, parts: Mapping[str, Sequence[Arrays]]) -> dict[str, Arrays]:
        return {name: part | {"least_mse": part["mse"].min(axis=0)} for name, (part,) in parts.items()}
