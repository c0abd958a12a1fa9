"""The singular values for one detector, as a unit."""

from dataclasses import dataclass

import numpy as np

from oatcore.projectors import MODELS
from oatcore.studies import svd
from oatcore.studies._engine.unit import Unit, Work
from oatcore.studies.simulation import Simulation
from oatcore.studies.store import Arrays

REFINEMENTS = (1, 2)
_SECONDS_PER_VOXEL_AND_SAMPLE = 2e-7


@dataclass(frozen=True)
class Spectra(Unit):
    """For each model, its singular values ``[refinement, index]``."""

    simulation: Simulation

    @property
    def label(self) -> str:
        return "spectra"

    @property
    def cost(self) -> float:
        return (
            _SECONDS_PER_VOXEL_AND_SAMPLE * self.simulation.grid("trilinear").size * self.simulation.samples
        )

    def compute(self, work: Work) -> Arrays:
        found = svd.spectra(self.simulation, REFINEMENTS, work.device)
        return {model: np.array([found[model, refinement] for refinement in REFINEMENTS]) for model in MODELS}
