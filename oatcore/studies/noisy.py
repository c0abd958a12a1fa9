"""The paper's ensemble of noisy data from one object (its Figs. 10 to 12)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.phantom import Phantom, add_noise
from oatcore.projectors import MODELS, ProjectorPlan
from oatcore.sampling import mesh
from oatcore.studies import calibration
from oatcore.studies._engine.unit import Unit
from oatcore.studies._jobs.bias_variance import NOISE_STREAM, Ensemble
from oatcore.studies.simulation import PROFILE_X, Simulation
from oatcore.studies.store import Arrays
from oatcore.studies.study import Study
from oatcore.studies.sweep import Sweep

__all__ = ["Noisy"]

# Blobs overlap more, so a smaller beta smooths as much. These two sweeps span about the same variances.
_KB_BETAS = (0.003, 0.005, 0.008, 0.013, 0.022, 0.036, 0.06, 0.1)
_TRILINEAR_BETAS = (0.01, 0.016, 0.027, 0.044, 0.072, 0.12, 0.2, 0.32)
_DRAWS_PER_UNIT = 32
# Each unit stores pictures, so fewer units take less room.
_PAPER_DRAWS_PER_UNIT = 64
_PICTURE_POINTS = 256


@dataclass(frozen=True)
class Noisy(Study):
    """White noise on realisation 0's data, drawn many times and reconstructed with every beta.

    The results are a ``Sweep``'s, for the six ``REGIONS``, with pictures at ``picture_axis`` and the line
    x = 0.0788 mm. ``"paper/kb"`` and ``"paper/trilinear"`` are the paper's two sweeps, whose example is at
    the index ``example``. ``"kb"`` and ``"trilinear"`` are ``sweep``'s, which go on to stronger penalties.

    Parameters
    ----------
    simulation : Simulation, default the paper's
        The experiment.
    draws : int, default 128
        How many sets of noise there are.
    noise : float, default 0.1
        Their standard deviation, as a fraction of the data's peak.
    sweep : Sweep, default eight betas about each model's optimum
        Its tolerances and neighbours hold for the paper's sweeps too.
    paper_betas : sequence of float, default calibrated
        The blobs' and H_int's beta in the paper's example, which set the scale of its sweeps. The default is
        what ``calibration.paper_betas`` gives for the default simulation. An empty one leaves them out.
    """

    name = "noisy"

    simulation: Simulation = field(default_factory=Simulation)
    draws: int = 128
    noise: float = 0.1
    sweep: Sweep = field(default_factory=lambda: Sweep(_KB_BETAS, _TRILINEAR_BETAS))
    paper_betas: tuple[float, ...] = (0.0029, 0.0071)

    def __post_init__(self) -> None:
        betas = checks.frozen_array("paper_betas", self.paper_betas)
        if betas.shape not in ((0,), (2,)) or (betas <= 0).any():
            raise InputError(f"paper_betas must be two positive numbers, or none, not {self.paper_betas!r}")
        checks.assign(self, paper_betas=tuple(betas.tolist()))
        checks.fields(self, checks.count, "draws", least=2)
        checks.fields(self, checks.positive, "noise")

    @property
    def picture_axis(self) -> NDArray[np.float64]:
        """The coordinates of the pictures of the plane, along x or y."""
        return self.simulation.display_axis[:: self._ensemble("kb").stride]

    @classmethod
    def _quick(cls) -> Self:
        return cls(Simulation.quick(), draws=8, paper_betas=(0.0043, 0.0105))

    @classmethod
    def _class(cls) -> Self:
        return cls(
            draws=2, sweep=Sweep(_KB_BETAS[2::2], _TRILINEAR_BETAS[3::2], mean_tolerance=1e-3, tolerance=0.05)
        )

    @property
    def _paper_sweep(self) -> Sweep:
        kb, trilinear = map(calibration.paper_sweep, MODELS, self.paper_betas)
        return replace(self.sweep, kb_betas=kb, trilinear_betas=trilinear)

    def _ensemble(self, model: str) -> "_NoisyData":
        return _NoisyData(self.simulation._for(model), self.draws, self.noise)

    def _units(self) -> dict[str, list[Unit]]:
        units = {}
        for model in MODELS:
            units[model] = self.sweep._units(self._ensemble(model), model, _DRAWS_PER_UNIT)
            if self.paper_betas:
                units[f"paper/{model}"] = self._paper_sweep._units(
                    self._ensemble(model), model, _PAPER_DRAWS_PER_UNIT
                )
        return units

    def _combine(self, parts: Mapping[str, Sequence[Arrays]]) -> dict[str, Arrays]:
        results = self.sweep._combine(parts)
        if self.paper_betas:
            papers = self._paper_sweep._combine({model: parts[f"paper/{model}"] for model in MODELS})
            for model, arrays in papers.items():
                results[f"paper/{model}"] = arrays | {"example": np.array(calibration.example_index(model))}
        return results


@dataclass(frozen=True)
class _NoisyData(Ensemble):
    simulation: Simulation
    count: int
    noise: float

    def signals(self, draw: int) -> NDArray[np.floating]:
        return add_noise(self._noiseless, self.noise, [self.simulation.seed, draw, NOISE_STREAM])

    def _plan(self, model: str) -> ProjectorPlan:
        return self.simulation._plan(model)

    def iteration_seconds(self, model: str) -> float:
        # Every unit asks, and the simulation remembers.
        return self.simulation._iteration_seconds(model)

    def points(self) -> dict[str, NDArray[np.float64]]:
        line = mesh(PROFILE_X, self.simulation.display_axis, 0.0)[0, :, 0]
        return self.simulation.region_points() | {"line": line}

    @property
    def stride(self) -> int:
        return max(1, self.simulation.display_points // _PICTURE_POINTS)

    @property
    def phantom(self) -> Phantom:
        return self.simulation.phantom()

    @cached_property
    def _noiseless(self) -> NDArray[np.float64]:
        return self.simulation.signals()
