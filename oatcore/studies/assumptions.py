"""Beyond the paper: its comparisons again, under other readings of what it leaves unsaid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.projectors import MODELS
from oatcore.studies import _eirs
from oatcore.studies._engine.unit import Unit
from oatcore.studies._jobs.bias_variance import MOST_ITERATIONS
from oatcore.studies._jobs.calibrated import CalibratedSweeps
from oatcore.studies._jobs.descent import Descent, table_errors
from oatcore.studies._jobs.placed import MOST_DISPLAY_POINTS, PlacedDescent, PlacedEdge
from oatcore.studies._jobs.spectra import Spectra
from oatcore.studies._placements import placement
from oatcore.studies.noiseless import Noiseless
from oatcore.studies.noisy import Noisy
from oatcore.studies.simulation import Simulation
from oatcore.studies.store import Arrays
from oatcore.studies.study import Study
from oatcore.studies.sweep import Sweep

__all__ = ["Assumptions"]

# Each open point, with its other readings. Their values are a Simulation's fields, or else _PROTOCOL's.
_LISTED_POINTS: dict[str, dict[str, dict[str, Any]]] = {
    "EIR": {
        "first-order EIR": {"eir": "butterworth:1"},
        "second-order EIR": {"eir": "butterworth:2"},
        "measured EIR": {"eir": "proteus"},
    },
    "aliasing": {"band-limited": {"band_limited": True}},
    "blobs' phase": {"blobs shifted": {"shift_blobs": True}},
    "voxels' phase": {"voxels shifted": {"shift_voxels": True}},
    "patch": {"fine patches": {"patch": 0.5}, "coarse patches": {"patch": 2.0}},
    "difference": {"forward difference": {"difference": "forward"}},
    "neighbours": {"more neighbours": {"neighbour_shells": 2}},
    "record's start": {"earlier record": {"start_time": 36e-6}},
    "latitudes": {"detectors on the pole": {"latitude_offset": 0.0}},
    "penalty's scale": {
        "stronger penalty": {"window_position": 0.25},
        "weaker penalty": {"window_position": 0.75},
    },
}
# These were added when the results of all the others were known, and are in no combination.
_ADDED_POINTS: dict[str, dict[str, dict[str, Any]]] = {
    "DFT's normalisation": {
        "unscaled DFT": {"dft": "unscaled"},
        "DFT times the step": {"dft": "integral"},
        "DFT over its length": {"dft": "mean"},
    },
    "stopping rule": {"stopped with the plane": {"stopping": "plane"}},
}
_OPEN_POINTS = _LISTED_POINTS | _ADDED_POINTS
_PROTOCOL: dict[str, Any] = {
    "window_position": 0.5,
    "neighbour_shells": 1,
    "dft": "unitary",
    "stopping": "region",
}
_RUN_LONG = (*_OPEN_POINTS["EIR"], "band-limited")
# This EIR passes so little of the low frequencies that errors stall for hundreds of iterations before they
# fall. So its runs have the long cap, this many times the patience, and as much less tolerance for noise.
_SLOW_EIR, _SLOWER = "butterworth:2", 20
# The combinations belong to the list of readings, so they do not follow a simulation's seed.
_COMBINATION_SEED = 2014


def _combinations() -> dict[str, dict[str, Any]]:
    """One for each EIR. The other readings are dealt out evenly and at random, and the cubes are moved."""
    random = np.random.default_rng(_COMBINATION_SEED)
    found = [{"eir": eir, "rois": placement(n + 1, _COMBINATION_SEED)} for n, eir in enumerate(_eirs.NAMES)]
    for readings in list(_LISTED_POINTS.values())[1:]:
        choices = [{}, *readings.values()]
        for changes, draw in zip(found, random.permutation(len(found)), strict=True):
            changes |= choices[draw % len(choices)]
    return {f"combination {number}": changes for number, changes in enumerate(found, start=1)}


_READINGS: dict[str, dict[str, Any]] = (
    {"default": {}}
    | {name: changes for readings in _LISTED_POINTS.values() for name, changes in readings.items()}
    | _combinations()
    | {name: changes for readings in _ADDED_POINTS.values() for name, changes in readings.items()}
)


@dataclass(frozen=True)
class Assumptions(Study):
    """The noiseless and the noisy comparison in brief, for each of a list of readings of the paper.

    Results are named ``"reading/model"``. They hold ``least_mse[object, region]``; realisation 0's
    ``best_iteration`` and the ``features`` of its best plane; one detector's ``singular_values``
    at both spacings; and for the paper's ``betas`` and a stronger
    one, ``noisy_mse[beta, region]`` and ``variance[beta, region]``. A reading that is run long also has
    ``mse[iteration, region]`` and ``residuals``.

    ``"placements/model"`` holds ``least_mse[object, placement, cube]`` for the default reading. The cubes are
    the sharp, blurred, slow and uniform one, and then the slow one held at its distance from the centre.
    They are scored on at most 256 display points along a side, and ``edge_mse[object, placement]`` is the
    sharp one on the whole display grid.

    Parameters
    ----------
    simulation : Simulation, default the paper's
        The default reading, which the others change.
    readings : sequence of str, default all
        The names of those to compute. The default reading is always among them.
    objects : int, default 3
        How many objects each reading reconstructs without noise.
    iterations, patience : int, default 400 and 20
        When an object is stopped, as in ``Noiseless``. The second-order EIR, which converges far more slowly,
        gets ``long_iterations`` and 20 times the patience.
    long_iterations : int, default 3000
        The cap of the runs to the paper's residual, which are made for each EIR and for band-limited data.
    noise : float, default 0.1
        The noise's standard deviation, as a fraction of the data's peak.
    draws : int, default 3
        How many sets of noise each variance is averaged over.
    placements : int, default 24
        How many other placements of each cube are scored.
    placed_objects, placed_iterations : int, default 16 and 150
        In how many objects they are scored, and over how many iterations.
    """

    name = "assumptions"

    simulation: Simulation = field(default_factory=Simulation)
    readings: tuple[str, ...] = tuple(_READINGS)
    objects: int = 3
    iterations: int = 400
    patience: int = 20
    long_iterations: int = Noiseless.long_iterations
    noise: float = Noisy.noise
    draws: int = 3
    placements: int = 24
    placed_objects: int = 16
    placed_iterations: int = 150

    def __post_init__(self) -> None:
        checks.fields(self, checks.count, "objects iterations patience long_iterations")
        checks.fields(self, checks.count, "draws placements placed_iterations")
        checks.fields(self, checks.count, "placed_objects", least=2)
        checks.fields(self, checks.positive, "noise")
        readings = self.readings.split(",") if isinstance(self.readings, str) else self.readings
        if not isinstance(readings, Sequence):
            raise InputError(f"readings must be a list of names, not {readings!r}")
        chosen = {"default", *(checks.one_of("a reading", str(name).strip(), _READINGS) for name in readings)}
        checks.assign(self, readings=tuple(name for name in _READINGS if name in chosen))

    @property
    def changes(self) -> dict[str, dict[str, Any]]:
        """What each reading changes in the default one."""
        return {name: dict(_READINGS[name]) for name in self.readings}

    @property
    def open_points(self) -> dict[str, list[str]]:
        """Each thing that the paper leaves unsaid, with the readings that change it alone."""
        points = {point: [r for r in names if r in self.readings] for point, names in _OPEN_POINTS.items()}
        return {point: names for point, names in points.items() if names}

    @property
    def added_afterwards(self) -> list[str]:
        """The readings that were chosen when the results of all the others were known."""
        return [name for name in self.readings if any(name in names for names in _ADDED_POINTS.values())]

    @classmethod
    def _quick(cls) -> Self:
        sizes = {"objects": 1, "draws": 1, "placements": 4, "placed_objects": 2, "placed_iterations": 40}
        readings = ("first-order EIR", "band-limited")
        return cls(Simulation.quick(), readings, iterations=60, long_iterations=100, **sizes)

    def _simulation(self, reading: str) -> Simulation:
        return replace(self.simulation, **{k: v for k, v in _READINGS[reading].items() if k not in _PROTOCOL})

    def _units(self) -> dict[str, list[Unit]]:
        units: dict[str, list[Unit]] = {}
        for reading in self.readings:
            simulation = self._simulation(reading)
            unseen = {name: getattr(Simulation, name) for name in ("band_limited", "latitude_offset", "rois")}
            units[reading] = [self._sweeps(reading), Spectra(replace(simulation, **unseen))]
            for model in MODELS:
                units[f"{reading}/{model}"] = self._descents(
                    simulation._for(model), model, reading in _RUN_LONG
                )
        is_coarsened = self.simulation.display_points >= 2 * MOST_DISPLAY_POINTS
        kinds = {"placements": PlacedDescent, "edge": PlacedEdge if is_coarsened else PlacedDescent}
        return units | {
            f"{group}/{model}": [
                kind(self.simulation._for(model), model, j, self.placements, self.placed_iterations)
                for j in range(self.placed_objects)
            ]
            for group, kind in kinds.items()
            for model in MODELS
        }

    def _sweeps(self, reading: str) -> Unit:
        simulation, protocol = self._simulation(reading), _PROTOCOL | _READINGS[reading]
        # The step is in microseconds, which go with the paper's millimetres and megahertz.
        factor = {
            "unitary": simulation.samples**-0.5,
            "unscaled": 1.0,
            "integral": 1e6 / simulation.sampling_rate,
            "mean": 1 / simulation.samples,
        }[protocol["dft"]]
        # An unscaled DFT leaves the blobs almost no penalty, and then their variance settles late.
        is_weak = protocol["dft"] == "unscaled"
        return CalibratedSweeps(
            simulation,
            self.noise,
            self.draws,
            protocol["window_position"],
            protocol["neighbour_shells"],
            tolerance=Sweep.tolerance / (_SLOWER if simulation.eir == _SLOW_EIR else 4 if is_weak else 1),
            dft_gain=round(simulation.samples * factor**2, 12),
            iterations=MOST_ITERATIONS * (3 if is_weak else 1),
        )

    def _descents(self, simulation: Simulation, model: str, long: bool) -> list[Unit]:
        patience = self.patience
        first = Descent(simulation, model, 0, self.iterations, patience=patience, planes="features")
        whole = Descent(simulation, model, 0, self.long_iterations, Noiseless.tolerance)
        if simulation.eir == _SLOW_EIR:
            first = whole = replace(whole, planes="features")
            patience *= _SLOWER
        others = (
            replace(first, realisation=j, patience=patience, planes="none") for j in range(1, self.objects)
        )
        return [first, *others, *[whole] * long]

    def _combine(self, parts: Mapping[str, Sequence[Arrays]]) -> dict[str, Arrays]:
        groups: dict[str, Arrays] = {}
        for reading in self.readings:
            (sweeps, spectra), stopping = parts[reading], (_PROTOCOL | _READINGS[reading])["stopping"]
            for model in MODELS:
                descents = parts[f"{reading}/{model}"]
                short = descents[: self.objects]
                groups[f"{reading}/{model}"] = {
                    "least_mse": table_errors([part["mse"] for part in short], stopping),
                    "best_iteration": np.array(short[0]["mse"][:, 0].argmin()),
                    "features": short[0]["features"],
                    "singular_values": spectra[model],
                    "betas": sweeps[f"{model}_betas"],
                    "noisy_mse": sweeps[f"{model}_mse"],
                    "variance": sweeps[f"{model}_variance"],
                } | (descents[-1] if reading in _RUN_LONG else {})
        for model in MODELS:
            groups[f"placements/{model}"] = {
                "least_mse": np.array([part["least_mse"] for part in parts[f"placements/{model}"]]),
                "edge_mse": np.array([part["least_mse"][:, 0] for part in parts[f"edge/{model}"]]),
            }
        return groups
