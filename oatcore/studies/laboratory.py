"""The paper's laboratory protocol (its Figs. 13 to 16), run on a simulated twin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from oatcore._support import checks
from oatcore.projectors import MODELS
from oatcore.studies._engine.unit import Unit
from oatcore.studies._jobs.bias_variance import MeanSweep, unpacked
from oatcore.studies.store import Arrays
from oatcore.studies.study import Study
from oatcore.studies.sweep import Sweep
from oatcore.studies.twin import RefinedRepeats, Twin, TwinRepeats
from oatcore.studies.view import View

__all__ = ["BETAS", "REPEATS_PER_UNIT", "Laboratory"]

BETAS = (0.0, 0.003, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)
REPEATS_PER_UNIT = 16
_FINE_BETAS, _FINE_TOLERANCE = (0.01, 0.03, 0.1, 0.3, 1.0), 1e-3
# From scan to scan the laser's energy varies as much as from shot to shot, and the object's place by as far
# as sound goes in one sample. Neither is fitted to anything.
_DRIFTS: dict[str, Any] = {"energy_drift": 0.05, "position_drift": 0.075e-3}


@dataclass(frozen=True)
class Laboratory(Study):
    """Simulated scans of the ``Twin``, each reconstructed with every beta.

    The results are a ``Sweep``'s, for the plane and the two ROIs of ``view``. Beside the models stand two
    things to score them against, each with its ``plane``, its ``line`` and each region's ``average``:
    ``"reference"`` is the truth, and ``"fine"`` the paper's kind of reference, H_int's image of the averaged
    data on finer voxels, at the ``beta`` that brings it nearest to the truth. A model's ``mse`` is against
    the first, and its ``fine_mse[beta]``, in the plane, against the second.

    Parameters
    ----------
    twin : Twin, default calibrated
        The experiment. The default drifts from scan to scan, and its noise is what
        ``calibration.twin_noise`` gives.
    repeats : int, default 64
        The number of scans.
    sweep : Sweep, default eight betas from 0 to 0.32
        The betas and tolerances.
    refinement : int, default 4
        How many times finer the voxels of ``"fine"`` are. The default is the paper's.
    """

    name = "laboratory"

    twin: Twin = field(default_factory=lambda: Twin(noise=0.317, **_DRIFTS))
    repeats: int = 64
    sweep: Sweep = field(default_factory=lambda: Sweep(BETAS, BETAS))
    refinement: int = 4

    def __post_init__(self) -> None:
        checks.fields(self, checks.count, "repeats", least=2)
        checks.fields(self, checks.count, "refinement")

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
            noise=0.324,
            **_DRIFTS,
        )
        return cls(twin, repeats=8, refinement=2)

    @classmethod
    def _class(cls) -> Self:
        return replace(cls(), repeats=8, refinement=2)

    def _units(self) -> dict[str, list[Unit]]:
        ensemble = TwinRepeats(self.twin, self.repeats)
        units = {model: self.sweep._units(ensemble, model, REPEATS_PER_UNIT) for model in MODELS}
        refined = RefinedRepeats(self.twin, self.repeats, self.refinement)
        return units | {"fine": [MeanSweep(refined, "fine", _FINE_BETAS, _FINE_TOLERANCE)]}

    def _combine(self, parts: Mapping[str, Sequence[Arrays]]) -> dict[str, Arrays]:
        truths = {name: self.twin.phantom.values(points) for name, points in self.view.points().items()}
        reference = {
            "line": truths.pop("line"),
            "plane": truths["plane"][:: self.view.stride, :: self.view.stride],
            "average": np.array([truth.mean() for truth in truths.values()]),
        }
        results, (sweep,) = self.sweep._combine(parts), parts["fine"]
        best = sweep["mse"][:, 0].argmin()
        fine = {name: sweep[name][best] for name in ("line", "average")}
        fine |= {"plane": unpacked("plane", sweep)[best], "beta": np.array(_FINE_BETAS[best])}
        for arrays in results.values():
            arrays["fine_mse"] = np.mean((arrays["mean_plane"] - fine["plane"]) ** 2, axis=(1, 2))
        return results | {"reference": reference, "fine": fine}
