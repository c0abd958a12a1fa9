"""Step 3: from histograms over squared distance to histograms over distance, for groups of detectors.

All detectors share one scale of squared distance and one of distance, and each group sees a window of them.
So the step is a piece of one banded matrix, and a group's detectors go through it side by side, in lanes.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import BSpline

from oatcore._support.compiled import kernel
from oatcore._support.lanes import aligned_zeros, element, lanes_of, load, store, zero
from oatcore._support.transposition import transposed
from oatcore.projectors._cpu.columns.spline import SHARPENING_REACH
from oatcore.projectors._pipeline.geometry import Windows, sample_distance
from oatcore.scanner import Scanner

# Of the B-spline that spreads over distance. A smooth image has a large histogram and a weak signal, so this
# step must alias far less than the others.
ORDER = 6
_ERROR = 2e-5


def oversampling_for(cycles: NDArray[np.float64], power: NDArray[np.float64]) -> int:
    """Bins per sample, for a pulse with this share of its power at each number of cycles per sample."""
    oversampling = 1
    while power @ (cycles / (oversampling - cycles)) ** (2 * ORDER) > _ERROR**2:
        oversampling += 1
    return oversampling


class Rebinning:
    """Group g's bin m, of ``counts[g]``, is at the distance ``unit * sqrt(starts[g] + m)``.

    Values are divided by their distance on the way. ``windows`` says where the new histograms lie.
    """

    def __init__(
        self,
        scanner: Scanner,
        unit: float,
        starts: NDArray[np.int64],
        counts: NDArray[np.int64],
        sharpening: NDArray[np.float64],
        oversampling: int,
        dtype: np.dtype,
    ) -> None:
        step, origin = sample_distance(scanner), scanner.sound_speed * scanner.start_time
        distances = unit * np.sqrt(np.arange(starts.min(), (starts + counts).max()))
        samples, reach = (distances - origin) / step, math.ceil(ORDER / 2 / oversampling)
        self._squared = starts - starts.min()
        first = np.floor(samples[self._squared]).astype(np.int64) - reach
        length = math.ceil((samples[self._squared + counts - 1] - first).max()) + reach + 1
        self.windows = Windows(first, origin + first * step, length)
        self._plain, self._bins = (first - first.min()) * oversampling, length * oversampling

        knots = np.arange(-ORDER / 2, self._plain.max() + self._bins + ORDER / 2)
        spread = BSpline.design_matrix((samples - first.min()) * oversampling, knots, ORDER - 1).T
        lags = range(-SHARPENING_REACH, SHARPENING_REACH + 1)
        sharpen = sparse.diags_array(list(sharpening), offsets=lags, shape=(len(distances),) * 2)
        matrix = (spread @ sparse.diags_array(1 / distances) @ sharpen).astype(dtype)
        self._matrix, self._transpose = _bands(matrix), _bands(matrix.T)

    def forward(self, squared: NDArray, groups: slice) -> NDArray:
        """From ``[group, lane, bin]`` to ``[group, bin, lane]``."""
        plain = aligned_zeros((len(squared), self._bins, squared.shape[1]), squared.dtype)
        _multiply(
            *self._matrix,
            transposed(squared),
            self._squared[groups],
            plain,
            self._plain[groups],
            lanes_of(plain),
        )
        return plain

    def adjoint(self, plain: NDArray, groups: slice, bins: int) -> NDArray:
        target = aligned_zeros((len(plain), bins, plain.shape[2]), plain.dtype)
        _multiply(
            *self._transpose, plain, self._plain[groups], target, self._squared[groups], lanes_of(plain)
        )
        return transposed(target)


def _bands(matrix: sparse.sparray) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray]:
    """Each row's first column, the column after its last, and its entries from the first on."""
    entries = matrix.tocoo()
    begins, ends = np.full(matrix.shape[0], matrix.shape[1]), np.zeros(matrix.shape[0], np.int64)
    np.minimum.at(begins, entries.row, entries.col.astype(np.int64))
    np.maximum.at(ends, entries.row, entries.col.astype(np.int64) + 1)
    bands = np.zeros((len(ends), (ends - begins).max()), matrix.dtype)
    bands[entries.row, entries.col - begins[entries.row]] = entries.data
    return begins, ends, bands


@kernel
def _multiply(
    begins: NDArray,
    ends: NDArray,
    bands: NDArray,
    source: NDArray,
    first_columns: NDArray,
    target: NDArray,
    first_rows: NDArray,
    lanes: tuple,
) -> None:
    """Apply each group's window of a banded matrix."""
    rows, columns, width = target.shape[1], source.shape[1], len(lanes)
    for group in range(len(source)):
        first_row, first_column = first_rows[group], first_columns[group]
        for row in range(first_row, min(first_row + rows, len(bands))):
            begin, end = max(begins[row], first_column), min(ends[row], first_column + columns)
            entry, at = (
                row * bands.shape[1] + begin - begins[row],
                (group * columns + begin - first_column) * width,
            )
            total = zero(source, lanes)
            for n in range(end - begin):
                total = total + element(bands, entry + n) * load(source, at + n * width, lanes)
            store(target, (group * rows + row - first_row) * width, total)
