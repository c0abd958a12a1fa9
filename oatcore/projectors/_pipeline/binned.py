"""What the fast projectors share: H = unpacking x filter x binning x copying.

Copying lays the symmetric copies of one or more images side by side in lanes. Binning sums them by distance
from each representative detector. The filter makes records of those histograms, and unpacking hands each
lane's record to the detector that it belongs to. A device's back end brings the kernels.
"""

from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from oatcore._support.arrays import Array, HoldsModules
from oatcore._support.threads import thread_count
from oatcore.errors import InputError
from oatcore.projectors._pipeline.backend import Binning, Sums, SumsPlan
from oatcore.projectors._pipeline.filter import Filter
from oatcore.projectors._pipeline.gpu_memory import naming_a_spacing
from oatcore.projectors._pipeline.setup import Setup
from oatcore.projectors.base import Projector

# Each thread of an adjoint sums into its own image. Together they may take this much.
THREAD_IMAGE_BYTES = 1 << 29


def image_threads(threads: int, image_bytes: int) -> int:
    """How many of these threads can each have an image."""
    return min(threads, max(2, THREAD_IMAGE_BYTES // image_bytes))


def lane_bytes(setup: Setup) -> int:
    """About what ``LaneSums`` needs on the CPU."""
    grid, copies = setup.grid, len(setup.folding.operations)
    image = grid.size * (1 if copies == 1 else max(copies, 8)) * setup.dtype.itemsize
    # Per point: the table of copies as it is built, then the positions.
    return image * (1 + image_threads(thread_count(), image)) + grid.size * (8 * copies + 224)


class BinnedProjector(Projector):
    """Runs a setup's plan, which is made here unless it is given."""

    def __init__(self, setup: Setup, plan: SumsPlan | None = None) -> None:
        super().__init__(setup.scanner, setup.grid, setup.basis, setup.dtype)
        if setup.scanner.faces is not None:
            raise InputError(f"{type(self).__name__} models point detectors; for faces use make_projector")
        self.device, self.xp = setup.backend.device, setup.backend.xp
        with naming_a_spacing(setup.scanner, setup.grid):
            self._sums = (plan or setup.planner(setup)).make()
        self.method, self.symmetries = self._sums.method, len(setup.folding.operations)

    @classmethod
    def _of(cls, setup: Setup, plan: SumsPlan | None) -> Self:
        """Without the subclass's own constructor, which would make another setup and plan that."""
        projector = cls.__new__(cls)
        BinnedProjector.__init__(projector, setup, plan)
        return projector

    def _project(self, coefficients: Array) -> Array:
        return self._sums.project(coefficients)

    def _backproject(self, signals: Array) -> Array:
        return self._sums.backproject(signals)

    def _normal(self, coefficients: Array) -> Array:
        return self._sums.normal(coefficients)


class AddedSums:
    """For a grid whose points are split among several sums."""

    def __init__(self, parts: list[Sums]) -> None:
        self._parts, self.method = parts, parts[0].method

    def project(self, coefficients: Array) -> Array:
        return sum(part.project(coefficients) for part in self._parts)

    def backproject(self, signals: Array) -> Array:
        return sum(part.backproject(signals) for part in self._parts)

    def normal(self, coefficients: Array) -> Array:
        return self.backproject(self.project(coefficients))


class LaneSums(HoldsModules):
    """The binning and the filter are for the detectors ``setup.folding.offsets``."""

    def __init__(self, method: str, setup: Setup, binning: Binning, time_filter: Filter) -> None:
        grid, folding, backend = setup.grid, setup.folding, setup.backend
        self.method, self._binning, self._filter, self._backend = method, binning, time_filter, backend
        self.xp, self.dtype = backend.xp, time_filter.taps.dtype
        self._size, self._symmetries = grid.size, len(folding.operations)
        self._signal_shape = len(folding.operation), time_filter.samples
        self._copies = self.xp.asarray(folding.copies(grid, binning.half_steps), order="C")
        # The detector that each representative's copies belong to, or -1.
        detectors = np.full((len(folding.offsets), self._symmetries), -1, np.int64)
        detectors[folding.representative, folding.operation] = np.arange(len(folding.operation))
        self._detectors = self.xp.asarray(detectors)

    def project(self, coefficients: Array) -> Array:
        signals = self.xp.empty((len(coefficients), *self._signal_shape), self.dtype)
        for members, width in self._passes(len(coefficients)):
            self._project_pass(self._copy(coefficients[members], width), signals[members])
        return signals

    def backproject(self, signals: Array) -> Array:
        passes = self._passes(len(signals))
        return self.xp.concatenate(
            [self._backproject_pass(signals[members], width) for members, width in passes]
        )

    def normal(self, coefficients: Array) -> Array:
        passes = self._passes(len(coefficients))
        return self.xp.concatenate(
            [self._normal_pass(coefficients[members], width) for members, width in passes]
        )

    def _project_pass(self, values: Array, signals: Array) -> None:
        def project(slab: slice) -> None:
            self._backend.unpack_records(self._records(values, slab), self._detectors[slab], signals)

        self._backend.map(project, self._slabs(values.shape[1]))

    def _backproject_pass(self, signals: Array, width: int) -> Array:
        def records(slab: slice) -> Array:
            packed = self._backend.zeros((slab.stop - slab.start, self._filter.samples, width), self.dtype)
            self._backend.pack_records(packed, self._detectors[slab], signals)
            return packed

        return self._gather(records, len(signals), width)

    def _normal_pass(self, coefficients: Array, width: int) -> Array:
        values = self._copy(coefficients, width)
        exists = self.xp.tile(self._detectors >= 0, width // self._symmetries)[:, None].astype(self.dtype)

        def records(slab: slice) -> Array:
            packed = self._records(values, slab)
            packed *= exists[slab]
            return packed

        return self._gather(records, len(coefficients), width)

    def _copy(self, coefficients: Array, width: int) -> Array:
        values = self._backend.zeros((len(self._copies), width), self.dtype)
        self._backend.copy_images(coefficients, self._copies, values)
        return values

    def _records(self, values: Array, slab: slice) -> Array:
        shape = slab.stop - slab.start, self._filter.bins, values.shape[1]
        histograms = self._backend.zeros(shape, self.dtype)
        self._binning.forward(values, histograms, slab)
        return self._filter.forward(histograms, slab)

    def _gather(self, records: Callable[[slice], Array], members: int, width: int) -> Array:
        def gather(slabs: list[slice]) -> Array:
            values = self._backend.zeros((len(self._copies), width), self.dtype)
            for slab in slabs:
                self._binning.adjoint(values, self._filter.adjoint(records(slab), slab), slab)
            coefficients = self.xp.zeros((members, self._size), self.dtype)
            self._backend.merge_images(coefficients, self._copies, values)
            return coefficients

        slabs = self._slabs(width)
        image_bytes = len(self._copies) * width * self.dtype.itemsize
        threads = min(image_threads(self._backend.threads(), image_bytes), len(slabs))
        return sum(self._backend.map(gather, [slabs[i::threads] for i in range(threads)]))

    def _passes(self, members: int) -> Iterator[tuple[slice, int]]:
        """Which members of a batch share each pass over the geometry, and how many lanes that takes."""
        widths = self._backend.widths
        at_once = widths[-1] // self._symmetries
        for first in range(0, members, at_once):
            lanes = min(at_once, members - first) * self._symmetries
            yield slice(first, first + at_once), min(width for width in widths if width >= lanes)

    def _slabs(self, width: int) -> list[slice]:
        count = len(self._detectors)
        size = self._binning.slab_size or self._backend.slab_size(
            self._filter, width * self.dtype.itemsize, count
        )
        return [slice(first, min(first + size, count)) for first in range(0, count, size)]
