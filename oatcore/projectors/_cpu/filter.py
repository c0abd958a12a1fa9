"""A short filter with decimation, and its transpose, as direct sums over vectors of lanes."""

from numpy.typing import NDArray

from oatcore._support.compiled import kernel
from oatcore._support.lanes import aligned_zeros, element, lanes_of, load, store, zero
from oatcore.projectors._pipeline.filter import Filter, rows_of

# In samples. Up to here the sum itself is faster than FFTs.
_LONGEST_DIRECT = 128


class CpuFilter(Filter):
    """Sums a short filter directly, and leaves a long one to the FFTs."""

    def forward(self, histograms: NDArray, slab: slice) -> NDArray:
        if not self._is_short:
            return super().forward(histograms, slab)
        records = aligned_zeros((len(histograms), self.samples, histograms.shape[2]), histograms.dtype)
        self._sum(histograms, records, slab, forward=True)
        return records

    def adjoint(self, records: NDArray, slab: slice) -> NDArray:
        if not self._is_short:
            return super().adjoint(records, slab)
        histograms = aligned_zeros((len(records), self.bins, records.shape[2]), records.dtype)
        self._sum(histograms, records, slab, forward=False)
        return histograms

    @property
    def _is_short(self) -> bool:
        return self.taps.shape[1] <= _LONGEST_DIRECT * self.oversampling

    def _sum(self, histograms: NDArray, records: NDArray, slab: slice, forward: bool) -> None:
        taps, timing = rows_of(self.taps, slab), (self.origins[slab], self.oversampling)
        if records.shape[2] == 1:
            flat = (array.reshape(len(array), -1) for array in (histograms, records))
            filter_one(*flat, taps[:, ::-1].copy(), *timing, forward)
        else:
            (decimate if forward else expand)(histograms, records, taps, *timing, lanes_of(records))


@kernel
def decimate(
    histograms: NDArray, records: NDArray, taps: NDArray, origins: NDArray, oversampling: int, lanes: tuple
) -> None:
    detectors, bins, _ = histograms.shape
    samples, count, width = records.shape[1], taps.shape[1], len(lanes)
    for detector in range(detectors):
        row = detector % len(taps) * count
        for sample in range(samples):
            last = (sample - origins[detector]) * oversampling
            begin, end = max(0, last - count + 1), min(bins, last + 1)
            tap, at = row + last - begin, (detector * bins + begin) * width
            # Four sums, so that no addition waits for the one before it.
            a = b = c = d = zero(records, lanes)
            while begin + 4 <= end:
                a = a + element(taps, tap) * load(histograms, at, lanes)
                b = b + element(taps, tap - 1) * load(histograms, at + width, lanes)
                c = c + element(taps, tap - 2) * load(histograms, at + 2 * width, lanes)
                d = d + element(taps, tap - 3) * load(histograms, at + 3 * width, lanes)
                begin, tap, at = begin + 4, tap - 4, at + 4 * width
            for i in range(end - begin):
                a = a + element(taps, tap - i) * load(histograms, at + i * width, lanes)
            store(records, (detector * samples + sample) * width, (a + b) + (c + d))


@kernel
def expand(
    histograms: NDArray, records: NDArray, taps: NDArray, origins: NDArray, oversampling: int, lanes: tuple
) -> None:
    detectors, bins, _ = histograms.shape
    samples, count, width = records.shape[1], taps.shape[1], len(lanes)
    span = count // oversampling
    for detector in range(detectors):
        row = detector % len(taps) * count
        for whole in range(bins // oversampling):
            for phase in range(oversampling):
                first = origins[detector] + whole + (phase > 0)
                begin, end = max(0, first), min(samples, first + span)
                tap = row + (begin - origins[detector] - whole) * oversampling - phase
                at = (detector * samples + begin) * width
                a = b = zero(records, lanes)
                while begin + 2 <= end:
                    a = a + element(taps, tap) * load(records, at, lanes)
                    b = b + element(taps, tap + oversampling) * load(records, at + width, lanes)
                    begin, tap, at = begin + 2, tap + 2 * oversampling, at + 2 * width
                if begin < end:
                    a = a + element(taps, tap) * load(records, at, lanes)
                store(histograms, (detector * bins + whole * oversampling + phase) * width, a + b)


# With one lane the vectors run along the taps instead, which come reversed so that both arrays ascend.
@kernel
def filter_one(
    histograms: NDArray,
    records: NDArray,
    backwards: NDArray,
    origins: NDArray,
    oversampling: int,
    forward: bool,
) -> None:
    count = backwards.shape[1]
    for detector in range(len(histograms)):
        for sample in range(records.shape[1]):
            first = (sample - origins[detector]) * oversampling - count + 1
            begin, end = max(0, first), min(histograms.shape[1], first + count)
            if begin >= end:
                continue
            bins, taps = (
                histograms[detector, begin:end],
                backwards[detector % len(backwards), begin - first :],
            )
            value = records[detector, sample]
            if forward:
                for i in range(len(bins)):
                    value += taps[i] * bins[i]
                records[detector, sample] = value
            else:
                for i in range(len(bins)):
                    bins[i] += taps[i] * value
