"""The paper's ensemble of noisy data from one object (its Figs. 10 to 12)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.phantom import Phantom, add_noise
from oatcore.projectors import MODELS, Projector
from oatcore.sampling import mesh
from oatcore.studies._engine.unit import Unit
from oatcore.studies._units.bias_variance import NOISE_STREAM, Ensemble
from oatcore.studies.simulation import PROFILE_X, Simulation
from oatcore.studies.store import Arrays
from oatcore.studies.study import Study
from oatcore.studies.sweep import Sweep

# Blobs overlap more, so a smaller beta smooths as much. These two sweeps span about the same variances.
_KB_BETAS = (0.003, 0.005, 0.008, 0.013, 0.022, 0.036, 0.06, 0.1)
_TRILINEAR_BETAS = (0.01, 0.016, 0.027, 0.044, 0.072, 0.12, 0.2, 0.32)
_DRAWS_PER_UNIT = 32
_PICTURE_POINTS = 256


@dataclass(frozen=True)
class Noisy(Study):
    """``draws`` sets of white noise on realisation 0's data, each reconstructed with every beta.

    ``noise`` is the standard deviation as a fraction of the data's peak. The results are a ``Sweep``'s, for
    the six ``REGIONS``, with pictures at ``picture_axis`` and the line x = 0.0788 mm.
    """

    name = "noisy"

    simulation: Simulation = field(default_factory=Simulation)
    draws: int = 128
    noise: float = 0.1
    sweep: Sweep = field(default_factory=lambda: Sweep(_KB_BETAS, _TRILINEAR_BETAS))

    def __post_init__(self) -> None:
        checks.assign(
            self,
            draws=checks.count("draws", self.draws, least=2),
            noise=checks.positive("noise", self.noise),
        )

    @property
    def picture_axis(self) -> NDArray[np.float64]:
        """The coordinates of the pictures of the plane, along x or y."""
        return self.simulation.display_axis[:: self._ensemble("kb").stride]

    @classmethod
    def _quick(cls) -> Self:
        return cls(Simulation.quick(), draws=8)

    def _ensemble(self, model: str) -> "_NoisyData":
        return _NoisyData(self.simulation._for(model), self.draws, self.noise)

    def _units(self) -> dict[str, list[Unit]]:
        return {model: self.sweep._units(self._ensemble(model), model, _DRAWS_PER_UNIT) for model in MODELS}

    def _combine(self, parts: Mapping[str, Sequence[Arrays]]) -> dict[str, Arrays]:
        return self.sweep._combine(parts)


@dataclass(frozen=True)
class _NoisyData(Ensemble):
    simulation: Simulation
    count: int
    noise: float

    def signals(self, draw: int) -> NDArray[np.floating]:
        return add_noise(self._noiseless, self.noise, [self.simulation.seed, draw, NOISE_STREAM])

    def projector(self, model: str, device: str) -> Projector:
        return self.simulation._shared_projector(model, device)

    def iteration_seconds(self, model: str) -> float:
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
