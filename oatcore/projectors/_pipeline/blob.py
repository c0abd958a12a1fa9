"""The model in which each point sends a pulse: binning by distance, then the pulse as a filter."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NoReturn, cast

import numpy as np
from numpy.typing import NDArray

from oatcore._propagation import Propagation, propagation_of
from oatcore.basis import RadialBasis
from oatcore.errors import InputError
from oatcore.projectors._pipeline.backend import Sums, SumsPlan
from oatcore.projectors._pipeline.binned import AddedSums, LaneSums, lane_bytes
from oatcore.projectors._pipeline.geometry import check_geometry, half_sides, sample_distance, windows
from oatcore.projectors._pipeline.groups import plan_groups
from oatcore.projectors._pipeline.pulse import Pulse
from oatcore.projectors._pipeline.setup import Setup
from oatcore.projectors._pipeline.symmetry import PASS_COST

# From the sound speed at the source and the frequencies, the spectrum at one metre and without the delay: one
# row for all detectors, or a row for each of the setup's ``folding.offsets``.
Spectra = Callable[[Setup, float, NDArray[np.float64]], NDArray[np.complex128]]

# The relative error allowed to linear interpolation, for a point where it is worst. On average it is half.
_INTERPOLATION_ERROR = 1e-3
# Measured nanoseconds for one point and detector, forward plus adjoint, with one lane.
_PAIR_NS = 4.0
# On a smaller grid neither way takes long, and the tables and kernels for columns would not pay.
_FEWEST_FOR_COLUMNS = 4096


def plan_blobs(setup: Setup) -> SumsPlan:
    return _plan_pulses(setup, _radial_spectrum)


def plan_far_tents(setup: Setup) -> SumsPlan:
    return _plan_pulses(setup, _far_tent_spectra)


def plan_points(setup: Setup, reason: str, make: Callable[[], Sums]) -> SumsPlan:
    folding = setup.folding
    nanoseconds = _PAIR_NS * PASS_COST[len(folding.operations)] * len(folding.offsets) * setup.grid.size
    delays = propagation_of(setup.scanner).bytes(len(folding.offsets))
    return SumsPlan("points", reason, lane_bytes(setup) + delays, nanoseconds / 1e9, make)


def _radial_spectrum(setup: Setup, speed: float, f: NDArray[np.float64]) -> NDArray[np.complex128]:
    """A radial function sends the same pulse in every direction."""
    return cast(RadialBasis, setup.basis).pressure_spectrum(f, 1.0, speed) * np.exp(2j * np.pi * f / speed)


def _far_tent_spectra(setup: Setup, speed: float, f: NDArray[np.float64]) -> NDArray[np.complex128]:
    """A detector sees every tent from the direction in which it sees the grid's centre."""
    offsets, k = setup.folding.offsets, 2 * np.pi * f / speed
    directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    transform = setup.basis.transform(k[:, None] * directions[:, None])
    return np.asarray(1j * k * transform / (4 * np.pi * speed), dtype=np.complex128)


def _plan_pulses(setup: Setup, spectra: Spectra) -> SumsPlan:
    """By columns, which hold nothing per point, for the detectors where they apply and should be faster."""
    scanner, grid, medium = setup.scanner, setup.grid, propagation_of(setup.scanner)

    def pulse_at(speed: float, gain: float = 1.0) -> Pulse:
        return Pulse.heard_by(scanner, lambda f: gain * spectra(setup, speed, f), setup.basis.radius / speed)

    try:
        check_geometry(scanner, grid, setup.basis)
        pulse = pulse_at(scanner.sound_speed)
    except InputError as refusal:
        # Its memory can still be estimated.
        return plan_points(setup, str(refusal), partial(_refuse, str(refusal)))

    def by_points(some: Setup, reason: str) -> SumsPlan:
        return plan_points(some, reason, partial(_sums_by_region, some, pulse, pulse_at))

    if not medium.by_distance_alone:
        return by_points(setup, f"columns cannot cross {medium.name}")
    if not pulse.is_shared:
        return by_points(setup, "the detectors hear different pulses")
    if grid.size < _FEWEST_FOR_COLUMNS:
        return by_points(setup, "the grid is small")

    def cheaper(rows: NDArray[np.intp]) -> SumsPlan:
        some = setup if len(rows) == scanner.detectors else replace(setup, scanner=scanner.select(rows))
        columns = setup.backend.plan_columns(some.scanner, grid, pulse, setup.dtype, setup.tolerance)
        if columns is None:
            return by_points(some, "a detector is too near for columns, or the grid too coarse")
        points = by_points(some, "that should be faster than by columns")
        return columns if columns.seconds < points.seconds else points

    return plan_groups(scanner, grid, setup.dtype, cheaper)


def _refuse(message: str) -> NoReturn:
    raise InputError(message)


def _sums_by_region(setup: Setup, in_water: Pulse, pulse_at: Callable[[float, float], Pulse]) -> Sums:
    """A pulse depends on the speed at its source, so each region has its own filter."""
    scanner, grid, half_steps = setup.scanner, setup.grid, setup.folding.closure(setup.grid)
    if (medium := propagation_of(scanner)).by_distance_alone:
        return _point_sums(setup, half_steps, in_water, medium)
    points = grid.centre + half_steps * (grid.cell_size / 2)
    medium = medium.between(
        np.c_[points.min(axis=0), points.max(axis=0)],
        grid.centre + setup.folding.offsets,
        sample_distance(scanner) / _oversampling(in_water),
    )
    parts: list[Sums] = []
    for holds, speed, gain in medium.regions(points):
        if holds.any():
            pulse = in_water if (speed, gain) == (scanner.sound_speed, 1) else pulse_at(speed, gain)
            parts.append(_point_sums(setup, half_steps[holds], pulse, medium))
    return parts[0] if len(parts) == 1 else AddedSums(parts)


def _point_sums(setup: Setup, half_steps: NDArray[np.int32], pulse: Pulse, medium: Propagation) -> LaneSums:
    scanner, grid, dtype, backend = setup.scanner, setup.grid, setup.dtype, setup.backend
    offsets, oversampling = setup.folding.offsets, _oversampling(pulse)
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
    return LaneSums("points", setup, binning, time_filter)


def _oversampling(pulse: Pulse) -> int:
    """Bins per sample. Interpolating at rate F adds an error of (f / n F)^2 for each whole n but 0."""
    error = np.pi**2 / 3 * math.sqrt(pulse.power @ pulse.cycles**4)
    return math.ceil(math.sqrt(error / _INTERPOLATION_ERROR))
