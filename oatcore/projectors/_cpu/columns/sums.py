"""A whole projection by columns. Each thread takes slabs of detectors through all three steps."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from oatcore._support.lanes import aligned_zeros
from oatcore._support.threads import map_in_threads, thread_count
from oatcore._support.transposition import SIDE
from oatcore.grids import Grid
from oatcore.projectors._cpu import copies
from oatcore.projectors._cpu.columns import by_bin, kernels
from oatcore.projectors._cpu.columns.plan import AXES, Plan, bins_spanned, lanes_for, plan_for
from oatcore.projectors._cpu.columns.rebinning import ORDER, Rebinning, oversampling_for
from oatcore.projectors._cpu.columns.spline import Spline, spline_for
from oatcore.projectors._cpu.filter import CpuFilter
from oatcore.projectors._pipeline.backend import SumsPlan
from oatcore.projectors._pipeline.binned import image_threads
from oatcore.projectors._pipeline.geometry import distance_range, half_sides, sample_distance
from oatcore.projectors._pipeline.pulse import Pulse
from oatcore.scanner import Scanner

# The detectors that go through step 3 and the filter side by side.
_GROUP = 16
# Columns are visited in strips this wide, so that the bins in use stay in the L1 cache.
_STRIP = 16
# Each slab packs the image again, so slabs are large: up to these detectors, and this much scratch.
_SLAB_DETECTORS, _SLAB_BYTES = 256, 1 << 25
# Of that scratch, in numbers: for each bin of squared distance, and for each sample in a filter's FFTs.
_PER_BIN, _PER_SAMPLE = 3, 24
# For each thread, of a brick of columns and its histograms.
_BRICK_BYTES = 1 << 22
# Bins before the nearest point and after the farthest, for the splines, the sharpening and whole vectors.
_BEFORE, _AFTER = SIDE, 2 * SIDE + kernels.MARGIN


def plan_columns(
    scanner: Scanner, grid: Grid, pulse: Pulse, dtype: np.dtype, tolerance: float | None
) -> SumsPlan | None:
    """See ``plan_for`` for the tolerance, and for when there is no plan."""
    spline = spline_for(2 * np.pi * pulse.cycles / sample_distance(scanner), pulse.power)
    plan = plan_for(grid, scanner.positions - grid.centre, spline.step, tolerance)
    if plan is None:
        return None
    reason, seconds = "that should be faster than by points", float(plan.costs.sum()) / 1e9
    make = partial(ColumnSums, scanner, grid, pulse, dtype, spline, plan)
    return SumsPlan("columns", reason, column_bytes(scanner, grid, dtype), seconds, make)


def column_bytes(scanner: Scanner, grid: Grid, dtype: np.dtype) -> int:
    """An image for each thread and one more, and the slabs' scratch, which few detectors do not fill."""
    threads, image = min(thread_count(), -(-scanner.detectors // _GROUP)), grid.size * dtype.itemsize
    scratch = 60 * scanner.detectors * scanner.samples * dtype.itemsize + threads * _BRICK_BYTES
    return image * (1 + image_threads(threads, image)) + min(threads * _SLAB_BYTES, scratch)


def _columns(shape: tuple[int, int], cell: float, dtype: np.dtype) -> tuple[NDArray[np.intp], NDArray]:
    """Where each of a brick's columns comes in the order of work, and their places in that order."""
    indices = np.indices(shape).reshape(2, -1)
    strips = indices[1] * -(-shape[1] // _STRIP) // shape[1]
    order = np.argsort(strips, kind="stable")
    x, y = (indices[:, order] - (np.array(shape)[:, None] - 1) / 2) * cell
    return np.argsort(order).reshape(shape), np.array([x, y, x * x + y * y], dtype)


@dataclass(frozen=True)
class _Slab:
    families: slice
    groups: slice


class ColumnSums:
    method = "columns"

    def __init__(
        self, scanner: Scanner, grid: Grid, pulse: Pulse, dtype: np.dtype, spline: Spline, plan: Plan
    ) -> None:
        self._plan, self._dtype, self._bend = plan, dtype, spline.bend
        self._size, self._signal_shape = grid.size, (scanner.detectors, scanner.samples)
        self._cell = grid.cell_size / plan.unit
        shapes = {(nx, ny) for bricks in plan.bricks for nx, ny, _ in bricks["counts"]}
        self._columns = {shape: _columns(shape, self._cell, dtype) for shape in shapes}
        near, far = (d**2 for d in distance_range(plan.offsets, half_sides(grid) / plan.unit))
        numbers = _PER_BIN * (far - near).max() + _PER_SAMPLE * scanner.samples
        members = self._form_slabs(near, min(_SLAB_DETECTORS, _SLAB_BYTES / dtype.itemsize / numbers))
        self._members = np.where(members < 0, -1, plan.order[members])

        members = np.where(members < 0, members[:, :1], members)
        starts = near[members].min(axis=1).astype(np.int64) - _BEFORE
        counts = far[members].max(axis=1).astype(np.int64) + _AFTER - starts
        self._bins = -(-int(counts.max()) // SIDE) * SIDE
        axes = np.repeat(plan.axes, np.diff(plan.families))
        self._detectors = np.empty((scanner.detectors, 4))
        self._detectors[:, :3] = np.take_along_axis(plan.offsets, AXES[axes], axis=1)
        # The two spreadings move a point up by 1/2 and 3/2 bins.
        self._detectors[members, 3] = starts[:, None] + 2

        leaders = self._detectors[plan.families[:-1]]
        self._spans = np.concatenate(
            [
                bins_spanned(bricks, self._cell, leaders[plan.axes == axis]).max(axis=1)
                for axis, bricks in enumerate(plan.bricks)
            ]
        )

        oversampling = oversampling_for(pulse.cycles, pulse.power)
        self._rebinning = Rebinning(
            scanner, plan.unit, starts, counts, spline.sharpening, oversampling, dtype
        )

        def spectrum(frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
            return (
                pulse.spectrum(frequency) / np.sinc(frequency / scanner.sampling_rate / oversampling) ** ORDER
            )

        self._filter = CpuFilter(spectrum, pulse.reach, scanner, self._rebinning.windows, oversampling, dtype)

    def _form_slabs(self, near: NDArray[np.float64], size: float) -> NDArray[np.intp]:
        """Cut the families into slabs of equal cost, and return each group's places in the plan, or -1."""
        plan, threads = self._plan, thread_count()
        count = min(int(np.ceil(len(near) / size / threads)) * threads, -(-len(near) // _GROUP))
        done = np.cumsum(plan.costs) - plan.costs / 2
        cuts = np.unique(np.searchsorted(done, np.linspace(0, plan.costs.sum(), count + 1)))
        self._slabs, self._rows = [], np.empty(len(near), np.int64)
        groups: list[NDArray[np.intp]] = []
        for first, last in itertools.pairwise(cuts):
            begin, end = plan.families[[first, last]]
            # Detectors at like distances share a group, which keeps its window short.
            places = begin + np.argsort(near[begin:end])
            self._rows[places] = np.arange(len(places))
            padded = np.pad(places, (0, -len(places) % _GROUP), constant_values=-1).reshape(-1, _GROUP)
            self._slabs.append(_Slab(slice(first, last), slice(len(groups), len(groups) + len(padded))))
            groups.extend(padded)
        return np.array(groups)

    def project(self, coefficients: NDArray) -> NDArray:
        signals = np.empty((len(coefficients), *self._signal_shape), self._dtype)

        def project(task: tuple[int, _Slab]) -> None:
            member, slab = task
            records = self._records(coefficients[member], slab)
            copies.unpack_records(records, self._members[slab.groups], signals[member : member + 1])

        map_in_threads(project, list(itertools.product(range(len(signals)), self._slabs)))
        return signals

    def backproject(self, signals: NDArray) -> NDArray:
        def records(member: int, slab: _Slab) -> NDArray:
            members = self._members[slab.groups]
            packed = aligned_zeros((len(members), signals.shape[2], _GROUP), self._dtype)
            copies.pack_records(packed, members, signals[member : member + 1])
            return packed

        return self._gather(records, len(signals))

    def normal(self, coefficients: NDArray) -> NDArray:
        return self._gather(lambda member, slab: self._records(coefficients[member], slab), len(coefficients))

    def _records(self, image: NDArray, slab: _Slab) -> NDArray:
        squared = aligned_zeros((slab.groups.stop - slab.groups.start, _GROUP, self._bins), self._dtype)
        for brick, columns, values, arguments in self._bricks(slab, squared):
            kernels.move_brick(image, brick, columns, values, True)
            kernels.scatter(values, *arguments, by_bin.most_bins(values))
        return self._filter.forward(self._rebinning.forward(squared, slab.groups), slab.groups)

    def _add_to(self, image: NDArray, records: NDArray, slab: _Slab) -> None:
        squared = self._rebinning.adjoint(self._filter.adjoint(records, slab.groups), slab.groups, self._bins)
        for brick, columns, values, arguments in self._bricks(slab, squared):
            values.fill(0)
            kernels.gather(values, *arguments)
            kernels.move_brick(image, brick, columns, values, False)

    def _gather(self, records: Callable[[int, _Slab], NDArray], members: int) -> NDArray:
        threads = min(image_threads(thread_count(), self._size * self._dtype.itemsize), len(self._slabs))
        images = np.zeros((members, self._size), self._dtype)
        for member, image in enumerate(images):
            shares = [image, *(np.zeros_like(image) for _ in range(threads - 1))]

            def gather(thread: int, member: int = member, shares: list[NDArray] = shares) -> None:
                for slab in self._slabs[thread::threads]:
                    self._add_to(shares[thread], records(member, slab), slab)

            map_in_threads(gather, range(threads))
            for share in shares[1:]:
                image += share
        return images

    def _bricks(self, slab: _Slab, squared: NDArray) -> Iterator[tuple[NDArray, NDArray, NDArray, tuple]]:
        """Each brick, the order of its columns, room for its values, and the kernels' other arguments."""
        plan = self._plan
        bounds = slab.families.start + np.searchsorted(plan.axes[slab.families], range(4))
        for bricks, (first, last) in zip(plan.bricks, itertools.pairwise(bounds), strict=True):
            if first == last:
                continue
            families = plan.families[first : last + 1]
            detectors = families, self._detectors, self._rows, squared.reshape(-1, self._bins)
            longest = self._spans[first:last].max()
            # An odd number of vectors, so that transposed rows do not compete for the same cache lines.
            bins = (int(longest) // SIDE + 2 | 1) * SIDE
            counts, widths = bricks["counts"], lanes_for(bricks["counts"])
            # All bricks share their scratch, since fresh memory is slow to touch.
            store, *scratch = (
                aligned_zeros(shape, self._dtype)
                for shape in (
                    ((counts[:, :2].prod(axis=1) * widths).max(),),
                    (2 * bins, widths.max()),
                    (SIDE, bins + 2 * kernels.MARGIN),
                )
            )
            for index, (nx, ny, _) in enumerate(counts):
                brick, (columns, places) = bricks[index : index + 1], self._columns[nx, ny]
                values = store[: nx * ny * widths[index]].reshape(nx * ny, -1)
                yield brick, columns, values, (places, brick, self._cell, self._bend, *detectors, *scratch)
