"""The plan of a reconstruction: all that is chosen, and checked to fit in memory, before any is allocated."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore import _tissue_notes
from oatcore._methods import Method
from oatcore._support import checks
from oatcore._support.memory import available, readable
from oatcore.defaults import default_extent, default_spacing, spacing_for
from oatcore.errors import InputError
from oatcore.grids import Grid, checked_extent
from oatcore.io import Scan, differences_in_words, eir_in_words, faces_in_words, units
from oatcore.projectors import Model, ProjectorPlan
from oatcore.scanner import Scanner

# benchmarks/memory.py checks the estimate against measured peaks.
_LEAST_BYTES, _MARGIN = 4.5e6, 1.1
# A voxel's value is copied several times on the way to a file.
_BYTES_PER_VOXEL = 40
_LEAST_BYTES_PER_POINT = 100
# For weights, and weighted copies of the signals.
_WEIGHTED_BYTES_PER_SAMPLE = 24


@dataclass(frozen=True)
class Plan:
    """All that the later steps need besides the signals."""

    scanner: Scanner
    method: Method
    model: Model
    extent: tuple[float, ...]
    spacing: float
    # The step of the sampled image, in spacings.
    step: float = 1.0
    # Where the extent and the spacing came from, if not from the caller.
    extent_origin: str = ""
    spacing_origin: str = ""
    chooses_beta: bool = False
    is_weighted: bool = False

    @property
    def grid(self) -> Grid:
        return Grid.covering(self.extent, self.spacing, self.model.lattice)

    @property
    def axes(self) -> list[NDArray[np.float64]]:
        voxels = self._voxels
        return [
            centre + (np.arange(count) - (count - 1) / 2) * voxels.cell_size
            for centre, count in zip(voxels.centre, voxels.shape, strict=True)
        ]

    @cached_property
    def projector(self) -> ProjectorPlan:
        """How it will sum on the CPU, why, and at what cost; and what makes it so."""
        return self.method.projected_model(self).plan(self.scanner, self.grid)

    @property
    def notes(self) -> list[str]:
        """The choices, as sentences for the user."""
        scanner, grid = self.scanner, self.grid
        sentences = [
            f"Scan: {scanner.detectors} detectors ({faces_in_words(scanner.faces)}), "
            f"{scanner.samples} samples at "
            f"{scanner.sampling_rate / 1e6:g} MHz from {scanner.start_time * 1e6:.5g} us, "
            f"{scanner.sound_speed:g} m/s.",
            f"EIR: {eir_in_words(scanner.eir)}.",
            f"Extent: {units.millimetres(self.extent)}{self.extent_origin}.",
            f"Grid: {grid.size:,} points ({self.model.name} on {grid.lattice.upper()}) at a spacing of "
            f"{self.spacing * 1e3:g} mm{self.spacing_origin}; about {readable(self.memory())} of memory.",
        ]
        if scanner.detectors_differ:
            sentences.append(f"The detectors differ: {differences_in_words(scanner)}.")
        return sentences + _tissue_notes.on_model(scanner) + self.method.notes(self)

    @property
    def settings(self) -> dict[str, Any]:
        """The choices, as values that JSON can hold."""
        recorded = ("detectors", "samples", "sampling_rate", "sound_speed", "start_time")
        return {
            **self.model.settings,
            "lattice": self.grid.lattice,
            "extent": list(self.extent),
            "spacing": self.spacing,
            "amplitude": "relative" if self.method.is_relative(self) else "signals' unit",
            **{name: getattr(self.scanner, name) for name in recorded},
            "eir": eir_in_words(self.scanner.eir),
            "faces": faces_in_words(self.scanner.faces),
            **({"elements": words} if (words := differences_in_words(self.scanner)) else {}),
            **_tissue_notes.in_words(self.scanner),
            **({"body_speed": body.sound_speed} if (body := self.scanner.body) else {}),
        }

    def memory(self, limit: float = math.inf) -> float:
        """The bytes needed; or, where a rough count already exceeds ``limit`` many times over, that count."""
        image = _BYTES_PER_VOXEL * math.prod(map(float, self._voxels.shape))
        rough = image + _LEAST_BYTES_PER_POINT * math.prod(map(float, self.grid.shape))
        if rough > 1e3 * limit:
            return rough
        # The residual is formed in double precision. Filters and checks take a bounded part at a time.
        samples = self.scanner.detectors * self.scanner.samples
        signals = 16 * samples + min(32 * samples, 64e6)
        signals += _WEIGHTED_BYTES_PER_SAMPLE * samples * self.is_weighted
        return _MARGIN * (_LEAST_BYTES + image + self.projector.bytes + self.method.bytes(self) + signals)

    @property
    def _voxels(self) -> Grid:
        return Grid.covering(self.extent, self.spacing * self.step, "sc")


def planned(
    scan: Scan,
    method: Method,
    model: Model,
    extent: ArrayLike | None,
    spacing: float | None,
    voxel: float | None = None,
    memory: float | None = None,
    chooses_beta: bool = False,
    is_weighted: bool = False,
) -> Plan:
    """The plan for a prepared scan, with a default for each None. One that would not fit is refused."""
    extent_origin, spacing_origin = _extent_origin(scan) if extent is None else "", ""
    bounds = checked_extent(default_extent(scan) if extent is None else extent)
    units.plausible_length(float(np.abs(bounds).max()), "a bound of the extent", "extent", 0.99)
    if spacing is None and model.fixed_basis is not None:
        spacing, spacing_origin = spacing_for(model.fixed_basis), " (to suit the basis)"
    elif spacing is None:
        spacing, spacing_origin = default_spacing(scan, bounds), " (the default)"
    spacing = checks.positive("the spacing", spacing)
    units.plausible_length(spacing, f"the spacing{spacing_origin}", "spacing", 0.02)
    voxel = spacing if voxel is None else checks.positive("the voxel size", voxel)
    units.plausible_length(voxel, "the voxel size", "voxel", 0.02)
    if min(spacing, voxel) < 1e-12:
        raise InputError(f"a step of {min(spacing, voxel):g} m is far below any wavelength of ultrasound")
    plan = Plan(
        method.scanner(scan.scanner),
        method,
        model,
        tuple(bounds.ravel().tolist()),
        spacing,
        voxel / spacing,
        extent_origin,
        spacing_origin,
        chooses_beta,
        is_weighted,
    )
    limit = available() if memory is None else checks.positive("the memory limit", memory)
    if (needed := plan.memory(limit)) > limit:
        raise InputError(
            f"a spacing of {spacing * 1e3:g} mm over this extent needs about "
            f"{readable(needed)} of memory, "
            f"but {readable(limit)} is {'free' if memory is None else 'allowed'}: "
            f"{_remedy(plan, limit)}"
        )
    return plan


def _extent_origin(scan: Scan) -> str:
    if scan.extent is None:
        return " (from the geometry)"
    if default_extent(scan) == scan.extent:
        return " (from the file)"
    return f" (the file's {units.millimetres(scan.extent)}, cut back to keep clear of the detectors)"


def _remedy(plan: Plan, limit: float) -> str:
    # Free memory changes from moment to moment, so the advice leaves a margin.
    limit *= 0.9
    and_voxel = "" if plan.step == 1 else ", without --voxel,"
    plan = replace(plan, step=1.0)
    longest = np.ptp(np.reshape(plan.extent, (3, 2)), axis=1).max()
    while plan.spacing <= min(longest, 0.02):
        if (needed := plan.memory(limit)) <= limit:
            return f"--spacing {plan.spacing * 1e3:g}mm{and_voxel} would fit, as would a smaller extent"
        growth = max(1.07, 0.9 * (needed / limit) ** (1 / 3))
        plan = replace(plan, spacing=float(f"{plan.spacing * growth:.2g}"))
    return "no spacing would fit, so use fewer channels or a shorter time window"
