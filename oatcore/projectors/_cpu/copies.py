"""Moving images and signals into and out of lanes. Member m's copy g is in lane ``m * copies + g``."""

from numpy.typing import NDArray

from oatcore._support.compiled import kernel


@kernel
def copy_images(coefficients: NDArray, copies: NDArray, values: NDArray) -> None:
    points, count = copies.shape
    for point in range(points):
        for member in range(len(coefficients)):
            for g in range(count):
                if copies[point, g] >= 0:
                    values[point, member * count + g] = coefficients[member, copies[point, g]]


@kernel
def merge_images(coefficients: NDArray, copies: NDArray, values: NDArray) -> None:
    points, count = copies.shape
    for point in range(points):
        for member in range(len(coefficients)):
            for g in range(count):
                if copies[point, g] >= 0:
                    coefficients[member, copies[point, g]] += values[point, member * count + g]


@kernel
def unpack_records(records: NDArray, detectors: NDArray, signals: NDArray) -> None:
    rows, count = detectors.shape
    for row in range(rows):
        for member in range(len(signals)):
            for g in range(count):
                if detectors[row, g] >= 0:
                    signal, record = signals[member, detectors[row, g]], records[row, :, member * count + g]
                    for sample in range(len(signal)):
                        signal[sample] = record[sample]


@kernel
def pack_records(records: NDArray, detectors: NDArray, signals: NDArray) -> None:
    rows, count = detectors.shape
    for row in range(rows):
        for member in range(len(signals)):
            for g in range(count):
                if detectors[row, g] >= 0:
                    signal, record = signals[member, detectors[row, g]], records[row, :, member * count + g]
                    for sample in range(len(signal)):
                        record[sample] = signal[sample]
