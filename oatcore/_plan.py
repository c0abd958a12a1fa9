"""The plan of a reconstruction: all that is chosen, and checked to fit in memory, before any is allocated."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support import checks
from oatcore._support.memory import available, readable
from oatcore.basis import KaiserBessel, RadialProfile
from oatcore.defaults import default_extent, default_spacing
from oatcore.errors import InputError
from oatcore.grids import Grid, checked_extent
from oatcore.io import Scan, differences_in_words, eir_in_words, faces_in_words, units
from oatcore.projectors import (
    MODELS,
    BlobProjector,
    ElementProjector,
    Projector,
    TrilinearProjector,
    estimate_memory,
    make_projector,
    sample_distance,
)
from oatcore.scanner import Scanner

# benchmarks/memory.py checks these against measured peaks.
_LEAST_BYTES, _MARGIN = 4.5e6, 1.1
# Its value, in several copies on the way to a file.
_BYTES_PER_VOXEL = 40
_LEAST_BYTES_PER_POINT = 100
_PROXIMAL_BYTES_PER_POINT = 380
# Backprojection measures each detector's share of the surface, and refines 64 records at a time.
_APERTURE_BYTES_PER_DETECTOR, _REFINED_BYTES_PER_SAMPLE = 15_000, 200
# Points on rays. To trace more, only for a residual, would take far longer than the backprojection itself.
_MOST_TRACED = 3e7
# Of a body's sound speed: see docs/projectors.md.
_STRAIGHT_CONTRAST = 0.1
# For choose_beta's subspace, and for its candidates' images at a bounded sample of the points.
_CHOICE_BYTES_PER_POINT, _CHOICE_BYTES_PER_SAMPLED, _MOST_SAMPLED = 860, 2000, 1 << 15


@dataclass(frozen=True)
class Plan:
    """All that the later steps need besides the signals."""

    scanner: Scanner
    model: str
    extent: tuple[float, ...]
    spacing: float
    # The step of the sampled image, in spacings.
    step: float = 1.0
    method: str = "cg"
    # Where the extent and the spacing came from, if not from the caller.
    extent_origin: str = ""
    spacing_origin: str = ""
    chooses_beta: bool = False

    @property
    def grid(self) -> Grid:
        return Grid.covering(self.extent, self.spacing, "bcc" if self.model == "kb" else "sc")

    @property
    def axes(self) -> list[NDArray[np.float64]]:
        voxels = self._voxels
        return [
            centre + (np.arange(count) - (count - 1) / 2) * voxels.cell_size
            for centre, count in zip(voxels.centre, voxels.shape, strict=True)
        ]

    def projector(self, device: str) -> Projector:
        if self.method != "backprojection":
            return make_projector(self.model, self.scanner, self.grid, device=device)

        scanner, model = self.scanner, partial(_for_residual, grid=self.grid, device=device)
        return ElementProjector(scanner, model) if scanner.detectors_differ else model(scanner)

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
            f"Grid: {grid.size:,} points ({self.model} on {grid.lattice.upper()}) at a spacing of "
            f"{self.spacing * 1e3:g} mm{self.spacing_origin}; about {readable(self.memory())} of memory.",
        ]
        if scanner.detectors_differ:
            sentences.append(f"The detectors differ: {differences_in_words(scanner)}.")
        if scanner.body is not None:
            sentences.append(f"Body: {scanner.body}, crossed by straight rays.")
            if abs(scanner.body.sound_speed / scanner.sound_speed - 1) > _STRAIGHT_CONTRAST:
                sentences.append(
                    f"The two sound speeds differ by over {_STRAIGHT_CONTRAST:.0%}, so rays bend, and the "
                    "image will be blurred towards the body's surface."
                )
        if self.method == "backprojection":
            sentences.append(
                "Backprojection runs on the CPU, takes detectors as points, and does not undo the EIR."
            )
        if 1 in grid.shape and grid.lattice == "sc":
            sentences.append("The grid is one layer, so sound from outside it is left over or drawn into it.")
        return sentences

    @property
    def settings(self) -> dict[str, Any]:
        """The choices, as values that JSON can hold."""
        recorded = ("detectors", "samples", "sampling_rate", "sound_speed", "start_time")
        return {
            "model": self.model,
            "lattice": self.grid.lattice,
            "extent": list(self.extent),
            "spacing": self.spacing,
            **{name: getattr(self.scanner, name) for name in recorded},
            "eir": eir_in_words(self.scanner.eir),
            "faces": faces_in_words(self.scanner.faces),
            **({"elements": words} if (words := differences_in_words(self.scanner)) else {}),
            **({"body": str(body), "body_speed": body.sound_speed} if (body := self.scanner.body) else {}),
        }

    def memory(self, limit: float = math.inf) -> float:
        """The bytes needed; or, where a rough count already exceeds ``limit`` many times over, that count."""
        image = _BYTES_PER_VOXEL * math.prod(map(float, self._voxels.shape))
        rough = image + _LEAST_BYTES_PER_POINT * math.prod(map(float, self.grid.shape))
        if rough > 1e3 * limit:
            return rough
        # For its one projection, backprojection keeps no trilinear weights, and so costs what blobs do.
        model = "kb" if self.method == "backprojection" else self.model
        solver = _PROXIMAL_BYTES_PER_POINT * self.grid.size * (self.method in ("tv", "non-negative"))
        if self.method == "backprojection":
            solver = _APERTURE_BYTES_PER_DETECTOR * self.scanner.detectors
            solver += _REFINED_BYTES_PER_SAMPLE * min(self.scanner.detectors, 64) * self.scanner.samples
        if self.chooses_beta:
            solver = _CHOICE_BYTES_PER_POINT * self.grid.size
            solver += _CHOICE_BYTES_PER_SAMPLED * min(self.grid.size, _MOST_SAMPLED)
        # The residual is formed in double precision. Filters and checks take a bounded part at a time.
        samples = self.scanner.detectors * self.scanner.samples
        signals = 16 * samples + min(32 * samples, 64e6)
        projector = estimate_memory(model, self.scanner, self.grid)
        return _MARGIN * (_LEAST_BYTES + image + projector + solver + signals)

    @property
    def _voxels(self) -> Grid:
        return Grid.covering(self.extent, self.spacing * self.step, "sc")


def planned(
    scan: Scan,
    model: str,
    extent: ArrayLike | None,
    spacing: float | None,
    voxel: float | None = None,
    memory: float | None = None,
    method: str = "cg",
    chooses_beta: bool = False,
) -> Plan:
    """The plan for a prepared scan, with a default for each None. One that would not fit is refused."""
    origins = _extent_origin(scan) if extent is None else "", " (the default)" if spacing is None else ""
    bounds = checked_extent(default_extent(scan) if extent is None else extent)
    units.plausible_length(float(np.abs(bounds).max()), "a bound of the extent", "extent", 0.99)
    spacing = default_spacing(scan, bounds) if spacing is None else checks.positive("the spacing", spacing)
    units.plausible_length(spacing, "the spacing", "spacing", 0.02)
    voxel = spacing if voxel is None else checks.positive("the voxel size", voxel)
    units.plausible_length(voxel, "the voxel size", "voxel", 0.02)
    if min(spacing, voxel) < 1e-12:
        raise InputError(f"a step of {min(spacing, voxel):g} m is far below any wavelength of ultrasound")
    model = checks.one_of("the model", model, MODELS)
    # The backprojection formula knows no faces.
    scanner = replace(scan.scanner, faces=None) if method == "backprojection" else scan.scanner
    plan = Plan(
        scanner,
        model,
        tuple(bounds.ravel().tolist()),
        spacing,
        voxel / spacing,
        method,
        *origins,
        chooses_beta,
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


def _for_residual(scanner: Scanner, grid: Grid, device: str) -> Projector:
    """A model that reads a backprojected image, for the one projection that finds its residual."""
    # These blobs have a tent's volume and width, and like it send nothing at the lattice's own frequency.
    blob = KaiserBessel(1.4 * grid.spacing, gamma=5.3)
    height = grid.point_volume / float(blob.transform(0))
    basis = RadialProfile(lambda distance: height * blob.profile(distance), blob.radius)
    if scanner.body is not None:
        return BlobProjector(scanner, grid, basis, device=device)
    if scanner.detectors * grid.size * max(1, grid.spacing / sample_distance(scanner)) > _MOST_TRACED:
        # They reach a little further than tents, which may be too near a detector.
        with suppress(InputError):
            return BlobProjector(scanner, grid, basis, device=device)
    return TrilinearProjector(scanner, grid, band_memory=0, device=device)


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
