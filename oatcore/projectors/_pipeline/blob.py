"""The model in which each point sends a pulse: binning by distance, then the pulse as a filter."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oatcore._propagation import Propagation, propagation_of
from oatcore.basis import Basis, RadialBasis
from oatcore.grids import Grid
from oatcore.projectors._pipeline.backend import Backend, Sums, SumsPlan
from oatcore.projectors._pipeline.binned import (
    AddedSums,
    BinnedProjector,
    LaneSums,
    folding_for,
    lane_bytes,
    symmetry_tolerance,
)
from oatcore.projectors._pipeline.geometry import half_sides, sample_distance, windows
from oatcore.projectors._pipeline.groups import plan_groups
from oatcore.projectors._pipeline.pulse import Pulse
from oatcore.projectors._pipeline.symmetry import PASS_COST, Folding
from oatcore.scanner import Scanner

# From the detectors' offsets, the sound speed at the source and the frequencies, the spectrum at one metre
# and without the delay: one row for all detectors, or a row each.
Pulses = Callable[[NDArray[np.float64], float, NDArray[np.float64]], NDArray[np.complex128]]

# The relative error allowed to linear interpolation, for a point where it is worst. On average it is half.
_INTERPOLATION_ERROR = 1e-3
# Measured nanoseconds for one point and detector, forward plus adjoint, with one lane.
_PAIR_NS = 4.0
# On a smaller grid neither way takes long, and the tables and kernels for columns would not pay.
_FEWEST_FOR_COLUMNS = 4096


class PulseProjector(BinnedProjector):
    """Every point of a region sends a detector the same pulse, which the propagation delays and weakens."""

    def __init__(
        self,
        scanner: Scanner,
        grid: Grid,
        basis: Basis,
        pulses: Pulses,
        dtype: DTypeLike,
        backend: Backend,
        symmetry: bool,
    ) -> None:
        super().__init__(scanner, grid, basis, dtype, backend, symmetry)
        pulse = self._pulse(pulses, scanner.sound_speed)
        plan = plan_pulses(scanner, grid, pulse, self._folding, self.dtype, backend, symmetry)
        self._use(plan.make() if plan.make else self._sums_by_region(pulses, pulse, backend))

    def _pulse(self, pulses: Pulses, speed: float, gain: float = 1.0) -> Pulse:
        spectrum = partial(pulses, self._folding.offsets, speed)
        return Pulse.heard_by(self.scanner, lambda f: gain * spectrum(f), self.basis.radius / speed)

    def _sums_by_region(self, pulses: Pulses, in_water: Pulse, backend: Backend) -> Sums:
        """A pulse depends on the speed at its source, so each region has its own filter."""
        half_steps = self._folding.closure(self.grid)
        points = self.grid.centre + half_steps * (self.grid.cell_size / 2)
        parts: list[Sums] = []
        medium = propagation_of(self.scanner).between(
            np.c_[points.min(axis=0), points.max(axis=0)],
            self.grid.centre + self._folding.offsets,
            sample_distance(self.scanner) / _oversampling(in_water),
        )
        for holds, speed, gain in medium.regions(points):
            if holds.any():
                is_water = (speed, gain) == (self.scanner.sound_speed, 1)
                pulse = in_water if is_water else self._pulse(pulses, speed, gain)
                where = self.scanner, self.grid, self._folding, half_steps[holds]
                parts.append(_point_sums(*where, pulse, medium, self.dtype, backend))
        return parts[0] if len(parts) == 1 else AddedSums(parts)


def _point_sums(
    scanner: Scanner,
    grid: Grid,
    folding: Folding,
    half_steps: NDArray[np.int32],
    pulse: Pulse,
    medium: Propagation,
    dtype: np.dtype,
    backend: Backend,
) -> LaneSums:
    offsets, oversampling = folding.offsets, _oversampling(pulse)
    bin_width = sample_distance(scanner) / oversampling
    heard = windows(scanner, offsets, half_sides(grid))
    radii = np.linalg.norm(offsets, axis=1)
    detectors = (np.column_stack([offsets, radii, radii - heard.start]) / bin_width).astype(dtype)

    def spectrum(frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        # Linear interpolation blurs by sinc squared, and the kernels measure distance in bins.
        blur = np.sinc(frequency * bin_width / scanner.sound_speed) ** 2
        return pulse.spectrum(frequency) / blur / bin_width

    binning = backend.distance_binning(grid, half_steps, detectors, bin_width, medium)
    time_filter = backend.filter(spectrum, pulse.reach, scanner, heard, oversampling, dtype, backend.xp)
    return LaneSums("points", grid, folding, binning, time_filter, backend)


def plan_pulses(
    scanner: Scanner,
    grid: Grid,
    pulse: Pulse,
    folding: Folding,
    dtype: np.dtype,
    backend: Backend,
    symmetry: bool,
) -> SumsPlan:
    """By columns, which hold nothing per point, for the detectors where they apply and should be faster."""
    medium, by_points = propagation_of(scanner), partial(plan_points, grid, folding, dtype)
    if not medium.by_distance_alone:
        return by_points(f"columns cannot cross {medium.name}")
    if not pulse.is_shared:
        return by_points("the detectors hear different pulses")
    if grid.size < _FEWEST_FOR_COLUMNS:
        return by_points("the grid is small")

    def cheaper(rows: NDArray[np.intp]) -> SumsPlan:
        some = scanner.select(rows)
        folded = folding if len(rows) == scanner.detectors else folding_for(some, grid, dtype, symmetry)

        def make() -> Sums:
            return _point_sums(some, grid, folded, folded.closure(grid), pulse, medium, dtype, backend)

        columns = backend.plan_columns(some, grid, pulse, dtype, symmetry_tolerance(some, dtype, symmetry))
        reason = "a detector is too near for columns, or the grid too coarse"
        points = plan_points(
            grid, folded, dtype, "that should be faster than by columns" if columns else reason
        )
        return columns if columns and columns.seconds < points.seconds else replace(points, make=make)

    return plan_groups(scanner, grid, dtype, cheaper)


def plan_points(grid: Grid, folding: Folding, dtype: np.dtype, reason: str) -> SumsPlan:
    nanoseconds = _PAIR_NS * PASS_COST[len(folding.operations)] * len(folding.offsets) * grid.size
    return SumsPlan("points", reason, lane_bytes(grid, folding, dtype), nanoseconds / 1e9)


def radial_pulses(basis: RadialBasis) -> Pulses:
    """A radial function sends the same pulse in every direction."""
    return lambda _, speed, f: basis.pressure_spectrum(f, 1.0, speed) * np.exp(2j * np.pi * f / speed)


def _oversampling(pulse: Pulse) -> int:
    """Bins per sample. Interpolating at rate F adds an error of (f / n F)^2 for each whole n but 0."""
    error = np.pi**2 / 3 * math.sqrt(pulse.power @ pulse.cycles**4)
    return math.ceil(math.sqrt(error / _INTERPOLATION_ERROR))
