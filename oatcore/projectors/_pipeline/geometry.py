"""Which distances and times a volume can reach, and whether a scanner can image it at all."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._propagation import propagation_of
from oatcore.basis import Basis, Trilinear
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.scanner import Scanner

# Across the volume. In float32 a kernel then places a point to well within the spare sample of its window.
_MOST_SAMPLES = 500_000
# Of any length to the shorter of a cell and a sample, so that float64 places a point well within either.
_LENGTH_RATIO = 1e9
# Between a detector and the box, as a share of its diagonal, so that no distance rounds to zero in float32.
_CLEARANCE = 1e-5


def sample_distance(scanner: Scanner) -> float:
    """How far sound travels between two samples."""
    return scanner.sound_speed / scanner.sampling_rate


def half_sides(grid: Grid, margin: float = 0.0) -> NDArray[np.float64]:
    """Of the centred box that holds the points and all their mirror images."""
    return np.abs(grid.bounds - np.array(grid.centre)[:, None]).max(axis=1) + margin


def distance_range(offsets: NDArray[np.float64], half: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
    """The least and greatest distance from each offset to a centred box."""
    beyond = np.abs(offsets) - half
    return np.linalg.norm(np.maximum(beyond, 0), axis=1), np.linalg.norm(beyond + 2 * half, axis=1)


def path_range(
    scanner: Scanner, offsets: NDArray[np.float64], half: NDArray[np.float64]
) -> tuple[NDArray, NDArray]:
    """Bounds on the travel time from a centred box to each offset, as distances at the scanner's speed."""
    nearest, farthest = distance_range(offsets, half)
    least, greatest = propagation_of(scanner).excess_bounds
    return nearest * (1 + least), farthest * (1 + greatest)


@dataclass(frozen=True, eq=False)
class Windows:
    """The interval in which each detector can hear the volume: ``length`` samples from ``first``.

    It may begin before the record and end after it. ``start`` is the distance that belongs to ``first``.
    """

    first: NDArray[np.int64]
    start: NDArray[np.float64]
    length: int


def windows(scanner: Scanner, offsets: NDArray[np.float64], half: NDArray[np.float64]) -> Windows:
    step, origin = sample_distance(scanner), scanner.sound_speed * scanner.start_time
    nearest, farthest = path_range(scanner, offsets, half)
    # A spare sample at each end keeps rounding from taking a kernel out of bounds.
    first = np.floor((nearest - origin) / step).astype(np.int64) - 1
    last = np.ceil((farthest - origin) / step).astype(np.int64) + 1
    return Windows(first, origin + first * step, int((last - first).max()) + 1)


def check_geometry(scanner: Scanner, grid: Grid, basis: Basis) -> None:
    propagation = propagation_of(scanner)
    if isinstance(basis, Trilinear) and not propagation.by_distance_alone:
        raise InputError(
            f"the trilinear model has one sound speed; for {propagation.name}, use blobs (the model 'kb') or "
            "backprojection"
        )
    margin = basis.spacing if isinstance(basis, Trilinear) else basis.radius
    check_box(scanner, grid.centre, half_sides(grid), margin, grid.cell_size)


def check_box(
    scanner: Scanner, centre: ArrayLike, half: NDArray[np.float64], margin: float = 0.0, cell: float = np.inf
) -> None:
    """Refuse a box, widened by its expansion functions' ``margin``, that holds a detector or is not heard.

    Every kernel's indices rest on this check, so it also refuses lengths that rounding would confuse.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        offsets, diagonal = scanner.positions - np.asarray(centre), 2 * float(np.linalg.norm(half + margin))
        half = half + max(margin, _CLEARANCE * diagonal)
        nearest, farthest = distance_range(offsets, half)
        _check_scales(scanner, np.asarray(centre), farthest, diagonal, cell)
    if not nearest.all():
        detector = int(np.argmin(nearest))
        reach = f", whose expansion functions reach {1e3 * margin:.3g} mm beyond its grid" if margin else ""
        raise InputError(
            f"{_named(scanner, detector)} lies inside the volume{reach}; shrink or move the "
            "extent, or check the positions' unit"
        )
    earliest, latest = np.divide(path_range(scanner, offsets, half), scanner.sound_speed)
    begin, end = scanner.times[[0, -1]]
    if not ((earliest <= end) & (latest >= begin)).any():
        raise InputError(
            f"the volume is out of the record's reach: its sound arrives from {1e6 * earliest.min():.4g} to "
            f"{1e6 * latest.max():.4g} us, but the record runs from {1e6 * begin:.4g} to {1e6 * end:.4g} us; "
            "check the start time, and the units of the positions, sampling rate and sound speed"
        )


def _check_scales(
    scanner: Scanner, centre: NDArray, farthest: NDArray[np.float64], diagonal: float, cell: float
) -> None:
    # Each test is written so that a NaN fails it.
    step = sample_distance(scanner)
    units = "check the units of the positions, extent, sampling rate and sound speed"
    if not diagonal < _MOST_SAMPLES * step:
        raise InputError(f"sound takes over {_MOST_SAMPLES:,} samples to cross the volume; {units}")
    longest = _LENGTH_RATIO * min(step, cell)
    if not (farthest < longest).all():
        detector = int(np.argmin(farthest < longest))
        raise InputError(
            f"{_named(scanner, detector)} is too far from the volume to compute with; drop it if its "
            f"position is a placeholder, or {units}"
        )
    if not abs(scanner.start_time) * scanner.sound_speed + scanner.samples * step < longest:
        raise InputError(f"the record is too long or too far from the pulse for this grid; {units}")
    propagation = propagation_of(scanner)
    propagation.check(scanner.positions, centre, farthest.min())
    if not np.abs(propagation.excess_bounds).max() * farthest.max() < _MOST_SAMPLES * step:
        detector = int(farthest.argmax())
        raise InputError(f"{_named(scanner, detector)} is too far away to compute with {propagation.name}")


def _named(scanner: Scanner, detector: int) -> str:
    where = ", ".join(f"{1e3 * value:.4g}" for value in scanner.positions[detector].tolist())
    return f"detector {detector}, at ({where}) mm,"


def z_order(half_steps: NDArray[np.int32]) -> NDArray[np.intp]:
    """An order in which each run of points is compact in space, and so in distance from any detector."""
    cells = (half_steps - half_steps.min(axis=0)).astype(np.int64) // 2
    code = np.zeros(len(cells), dtype=np.int64)
    for bit in range(int(cells.max()).bit_length()):
        code |= ((cells >> bit) & 1) @ (4, 2, 1) << 3 * bit
    return np.argsort(code, kind="stable")
