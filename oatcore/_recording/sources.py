"""What the signals say of their sources: whether they lie in the box to be imaged, and their sign."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from oatcore._propagation import propagation_of
from oatcore._recording.traces import levels
from oatcore.scanner import Scanner

# Of a typical detector's loudest sound from the box.
_LEAST_OUTSIDE, _LEAST_SPIKE = 0.35, 0.3
# Skin may lie this near a detector, but what seems to come from nearer is the trigger.
_NEAREST_SOURCE = 1e-3
_POINTS = 8000


def reach(scanner: Scanner, box: ArrayLike | None) -> NDArray[np.float64]:
    """The first and the last sample at which each detector may hear the box, as ``[2, detector]``."""
    positions = scanner.positions
    if box is None:
        size = np.median(np.linalg.norm(positions - positions.mean(axis=0), axis=1))
        distances = np.outer([size / 4, np.inf], np.ones(len(positions)))
    else:
        low, high = np.reshape(box, (3, 2)).T
        corners = [positions.clip(low, high), np.where(positions > (low + high) / 2, low, high)]
        # A grid reaches a little beyond its box, and a face beyond its centre.
        margin = (high - low).max() / 20 + (np.hypot(*scanner.faces.size) / 2 if scanner.faces else 0)
        distances = np.linalg.norm(positions - corners, axis=2) + np.c_[[-margin, margin]]
        distances *= 1 + np.array(propagation_of(scanner).excess_bounds)[:, None]
    times = distances.clip(_NEAREST_SOURCE) / scanner.sound_speed
    times += 0 if scanner.delays is None else scanner.delays
    return (times - scanner.start_time) * scanner.sampling_rate + _ringing(scanner)[:, None]


def block_width(scanner: Scanner, box: ArrayLike | None) -> int:
    """The samples in which sound crosses a tenth of the box, within limits that the record sets."""
    side = np.inf if box is None else np.ptp(np.reshape(box, (3, 2)), axis=1).max()
    return int(max(8, min(side / 10 / scanner.sound_speed * scanner.sampling_rate, scanner.samples / 40)))


def spikes(signals: NDArray, reach: NDArray, width: int) -> list[range]:
    """The samples of a burst in most channels at once: one before the box is heard, and one after."""
    blocks, early, late, typical, noise = _blocks(signals, reach, width)
    shared = np.median(blocks, axis=0)
    loud = shared > max(_LEAST_SPIKE * typical, 2.5 * noise)
    before, after = (np.flatnonzero(loud & (side.mean(axis=0) > 0.75)) for side in (early, late))
    # A source about the array's centre reaches all detectors at once too, but from both of its sides.
    if len(before) and len(after) and 1 / 3 < shared[before].max() / shared[after].max() < 3:
        return [range(0), range(0)]
    found, quiet = [range(0), range(0)], shared <= max(0.02 * typical, noise)
    if len(before):
        end = (
            before[-1] + 1 + np.append(quiet | (early.mean(axis=0) <= 0.75), True)[before[-1] + 1 :].argmax()
        )
        found[0] = range(before[0] * width, min(end * width, signals.shape[1] - 2))
    if len(after):
        found[1] = range(max((after[0] - 1) * width, found[0].stop + 2), (after[-1] + 1) * width)
    return found


def heard_outside(signals: NDArray, reach: NDArray, width: int) -> NDArray[np.bool_]:
    """Which channels hold a pulse, and a sixth of their energy, shortly before or after the box is heard.

    Wherever a source lies that is drawn into the box, some detectors hear it at those times.
    """
    blocks, early, late, typical, noise = _blocks(signals, reach, width)
    _, far_early, far_late, _, _ = _blocks(signals, reach + [[-0.25], [0.25]] * (reach[1] - reach[0]), width)
    inside, outside = blocks * ~(early | late), blocks * ((early | late) & ~far_early & ~far_late)
    least = np.maximum(
        _LEAST_OUTSIDE * np.maximum(inside.max(axis=1), typical), max(3 * noise, 1e-6 * blocks.max())
    )
    return (outside.max(axis=1) > least) & (5 * (outside**2).sum(axis=1) > (inside**2).sum(axis=1))


def is_negative(signals: NDArray, scanner: Scanner, times: NDArray, box: ArrayLike) -> bool:
    """Whether a coarse image by delay and sum is skewed below zero.

    Two halves of the detectors each make one, and only what they agree on counts, which noise does not.
    """
    bounds = np.reshape(box, (3, 2))
    sides = np.ptp(bounds, axis=1)
    count = int(_POINTS ** (1 / max(2, np.count_nonzero(sides))))
    x, y, z = np.ix_(*(np.linspace(low, high, count if high > low else 1) for low, high in bounds))
    f = fft.rfftfreq(2 * len(times), 1 / scanner.sampling_rate)
    responses = scanner.responses(f) * (scanner.eir.spectrum(f) if scanner.eir else 1)
    responses /= np.abs(responses).max(axis=1, keepdims=True) + 1e-300
    # Undo the EIR, turn each bipolar pulse into a peak, and smooth it to the grid.
    smoothing = np.exp(-0.5 * (np.pi * f * sides.max() / count / scanner.sound_speed) ** 2)
    spectra = fft.rfft(signals - signals.mean(axis=1, keepdims=True), 2 * len(times))
    peaks = fft.irfft(spectra * responses.conj() / (np.abs(responses) ** 2 + 1e-3) * -1j * smoothing)
    halves = np.zeros((2, x.size, y.size, z.size))
    for index, ((a, b, c), row) in enumerate(zip(scanner.positions, peaks, strict=True)):
        delays = np.sqrt((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2) / scanner.sound_speed
        halves[index % 2] += np.interp(delays, times, row[: len(times)], 0, 0)
    image, agreed = halves.sum(axis=0), 4 * halves.prod(axis=0)
    return bool(
        agreed.sum() > 0.4 * np.sum(image**2) and np.sum(agreed * image) < -0.5 * np.sum(abs(image) ** 3)
    )


def _blocks(signals: NDArray, reach: NDArray, width: int) -> tuple[NDArray, NDArray, NDArray, float, float]:
    """Levels by block; which are too early and too late; and the usual peaks, from the box and of noise."""
    blocks = levels(signals, min(width, signals.shape[1] // 8))
    edges = np.arange(blocks.shape[1] + 1) * min(width, signals.shape[1] // 8)
    early, late = edges[1:] - 1 <= reach[0, :, None], edges[:-1] >= reach[1, :, None]
    typical = np.median(blocks.max(axis=1, where=~early & ~late, initial=0))
    noise = np.median(np.min([part.max(axis=1) for part in np.array_split(blocks, 4, axis=1)], axis=0))
    return blocks, early, late, float(typical), float(noise)


def _ringing(scanner: Scanner) -> NDArray[np.float64]:
    """The first and last sample, from an impulse, at which the EIRs exceed a tenth of their peak."""
    some = scanner.select(slice(None, None, -(-scanner.detectors // 16)))
    f = fft.rfftfreq(2 * scanner.samples, 1 / scanner.sampling_rate)
    spectra = np.array([eir.spectrum(f) for eir in some.eirs]) if some.eirs else np.ones((1, len(f)))
    sizes = np.abs(fft.fftshift(fft.irfft(spectra * (some.eir.spectrum(f) if some.eir else 1)), axes=1))
    felt = np.flatnonzero((sizes >= 0.1 * sizes.max(axis=1, keepdims=True)).any(axis=0)) - scanner.samples
    return np.array([felt[0] - 1.0, felt[-1] + 1.0])
