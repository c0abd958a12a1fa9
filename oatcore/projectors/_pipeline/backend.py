"""What a device must bring to the pipeline. ``_cpu`` and ``_gpu`` each implement it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oatcore._propagation import Propagation
from oatcore._support.arrays import Array
from oatcore._support.threads import Item, Result
from oatcore.grids import Grid
from oatcore.projectors._pipeline.filter import Filter
from oatcore.projectors._pipeline.pulse import Pulse
from oatcore.scanner import Scanner


class Binning(Protocol):
    """Sums values ``[point, lane]`` into histograms ``[detector, bin, lane]`` for a slab of detectors."""

    half_steps: NDArray[np.int32]
    """Where the points are, in the order that the kernels want. Those that the grid lacks hold zeros."""

    @property
    def slab_size(self) -> int | None:
        """The number of detectors in a slab, if it is not free."""

    def forward(self, values: Array, histograms: Array, slab: slice) -> None:
        """Add to the histograms."""

    def adjoint(self, values: Array, histograms: Array, slab: slice) -> None:
        """Add to the values."""


class Sums(Protocol):
    """One way to apply H, its adjoint and H'H to a batch."""

    method: str

    def project(self, coefficients: Array) -> Array: ...

    def backproject(self, signals: Array) -> Array: ...

    def normal(self, coefficients: Array) -> Array: ...


@dataclass(frozen=True)
class SumsPlan:
    """How the sums will be done, and what that costs on the CPU. Nothing large has been allocated yet."""

    method: str
    reason: str
    """It ends the sentence "Summing by points, since"."""
    bytes: int
    seconds: float
    """Roughly, for H'H on one core."""
    make: Callable[[], Sums]
    """Allocates them."""


class Backend(Protocol):
    """A device's arrays, its kernels for each stage, and its way to share out the slabs of detectors."""

    device: str
    xp: ModuleType
    widths: tuple[int, ...]
    """The numbers of lanes that the kernels take, ascending."""
    filter: type[Filter]

    def distance_binning(
        self, grid: Grid, half_steps: NDArray, detectors: NDArray, bin_width: float, medium: Propagation
    ) -> Binning:
        """Of points by their delay, as a distance.

        A row of ``detectors`` is an offset from the grid's centre, its length R, and the place of R in the
        detector's histogram, all in bins.
        """

    def plan_columns(
        self, scanner: Scanner, grid: Grid, pulse: Pulse, dtype: np.dtype, tolerance: float | None
    ) -> SumsPlan | None:
        """For sums by whole columns of the grid, if the device has them and the geometry allows them."""

    def kept_band_bytes(
        self, scanner: Scanner, grid: Grid, offsets: NDArray, dtype: np.dtype, limit: float
    ) -> int:
        """About how much the weights of rays would take, or 0 if they are not to be kept."""

    def ray_binning(self, grid: Grid, fans: NDArray, dtype: np.dtype, is_kept: bool) -> tuple[Binning, int]:
        """Of a trilinear image along rays, and how many spare bins its histograms must end with."""

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> Array: ...

    def copy_images(self, coefficients: Array, copies: Array, values: Array) -> None:
        """Lay the images' symmetric copies in the lanes of ``values``."""

    def merge_images(self, coefficients: Array, copies: Array, values: Array) -> None:
        """The transpose of ``copy_images``."""

    def unpack_records(self, records: Array, detectors: Array, signals: Array) -> None:
        """Hand each lane's record to its detector in ``signals``."""

    def pack_records(self, records: Array, detectors: Array, signals: Array) -> None:
        """The transpose of ``unpack_records``."""

    def threads(self) -> int: ...

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]: ...

    def slab_size(self, time_filter: Filter, bin_bytes: int, detectors: int) -> int: ...
