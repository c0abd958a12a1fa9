"""Which distances and times a volume can reach, and whether a scanner can image it at all."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore.basis import Basis, Trilinear
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.scanner import Scanner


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


@dataclass(frozen=True, eq=False)
class Windows:
    """The stretch of time in which each detector can hear the volume: ``length`` samples from ``first``.

    It may begin before the record and end after it. ``start`` is the distance that belongs to ``first``.
    """

    first: NDArray[np.int64]
    start: NDArray[np.float64]
    length: int


def windows(scanner: Scanner, offsets: NDArray[np.float64], half: NDArray[np.float64]) -> Windows:
    step, origin = sample_distance(scanner), scanner.sound_speed * scanner.start_time
    nearest, farthest = distance_range(offsets, half)
    # A spare sample at each end keeps rounding from taking a kernel out of bounds.
    first = np.floor((nearest - origin) / step).astype(np.int64) - 1
    last = np.ceil((farthest - origin) / step).astype(np.int64) + 1
    return Windows(first, origin + first * step, int((last - first).max()) + 1)


def check_geometry(scanner: Scanner, grid: Grid, basis: Basis) -> None:
    margin = basis.spacing if isinstance(basis, Trilinear) else basis.radius
    check_box(scanner, grid.centre, half_sides(grid), margin)


def check_box(scanner: Scanner, centre: ArrayLike, half: NDArray[np.float64], margin: float = 0.0) -> None:
    """Refuse a box, widened by its expansion functions' ``margin``, that holds a detector or is not heard."""
    nearest, farthest = distance_range(scanner.positions - np.asarray(centre), half + margin)
    if not nearest.all():
        detector = int(np.argmin(nearest))
        where = ", ".join(f"{1e3 * value:.4g}" for value in scanner.positions[detector])
        reach = f", whose expansion functions reach {1e3 * margin:.3g} mm beyond its grid" if margin else ""
        raise InputError(
            f"detector {detector}, at ({where}) mm, lies inside the volume{reach}; shrink or move the "
            "extent, or check the positions' unit"
        )
    earliest, latest = nearest / scanner.sound_speed, farthest / scanner.sound_speed
    begin, end = scanner.times[[0, -1]]
    if not ((earliest <= end) & (latest >= begin)).any():
        raise InputError(
            f"the volume is out of the record's reach: its sound arrives from {1e6 * earliest.min():.4g} to "
            f"{1e6 * latest.max():.4g} us, but the record runs from {1e6 * begin:.4g} to {1e6 * end:.4g} us; "
            "check the start time, and the units of the positions, sampling rate and sound speed"
        )


def z_order(half_steps: NDArray[np.int32]) -> NDArray[np.intp]:
    """An order in which each run of points is compact in space, and so in distance from any detector."""
    cells = (half_steps - half_steps.min(axis=0)).astype(np.int64) // 2
    code = np.zeros(len(cells), dtype=np.int64)
    for bit in range(int(cells.max()).bit_length()):
        code |= ((cells >> bit) & 1) @ (4, 2, 1) << 3 * bit
    return np.argsort(code, kind="stable")
