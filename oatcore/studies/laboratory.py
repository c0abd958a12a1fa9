"""The paper's laboratory protocol (its Figs. 13 to 16), run on a simulated twin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from oatcore._support import checks
from oatcore.projectors import MODELS
from oatcore.studies._engine.unit import Unit
from oatcore.studies.store import Arrays
from oatcore.studies.study import Study
from oatcore.studies.sweep import Sweep
from oatcore.studies.twin import Twin, TwinRepeats
from oatcore.studies.view import View

BETAS = (0.0, 0.003, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)
REPEATS_PER_UNIT = 16
# From scan to scan the laser's energy varies as much as from shot to shot, and the object's place by as far
# as sound goes in one sample. Neither is fitted to anything.
_DRIFTS = {"energy_drift": 0.05, "position_drift": 0.075e-3}


@dataclass(frozen=True)
class Laboratory(Study):
    """``repeats`` simulated scans of the ``Twin``, each reconstructed with every beta.

    The results are a ``Sweep``'s, for the plane and the two ROIs of ``view``. Beside the models stands the
    ``"reference"``, here the truth: its ``plane``, its ``line`` and each region's ``average``.
    """

    name = "laboratory"

    twin: Twin = field(default_factory=Twin)
    repeats: int = 64
    sweep: Sweep = field(default_factory=lambda: Sweep(BETAS, BETAS))

    def __post_init__(self) -> None:
        checks.assign(self, repeats=checks.count("repeats", self.repeats, least=2))

    @property
    def view(self) -> View:
        """The plane, the line and the ROIs at which images are scored."""
        return self.twin.view

    @classmethod
    def _quick(cls) -> Self:
        # Half the resolution in space and time, from a sixth of the detectors.
        twin = Twin(
            elements=32,
            views=50,
            samples=512,
            sampling_rate=10e6,
            eir_centre=1.5e6,
            eir_width=1.5e6,
            spacing=1.12e-3,
            cell_size=1.6e-3,
            display_spacing=0.14e-3,
        )
        return cls(twin, repeats=8)

    def _units(self) -> dict[str, list[Unit]]:
        ensemble = TwinRepeats(self.twin, self.repeats)
        return {model: self.sweep._units(ensemble, model, REPEATS_PER_UNIT) for model in MODELS}

    def _combine(self, parts: Mapping[str, Sequence[Arrays]]) -> dict[str, Arrays]:
        truths = {name: self.twin.phantom.values(points) for name, points in self.view.points().items()}
        reference = {
            "line": truths.pop("line"),
            "plane": truths["plane"][:: self.view.stride, :: self.view.stride],
            "average": np.array([truth.mean() for truth in truths.values()]),
        }
        return self.sweep._combine(parts) | {"reference": reference}
