"""What the signals say of their sources: whether they lie in the box to be imaged, and their sign."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from oatcore._propagation import propagation_of
from oatcore._recording.traces import FEWEST_CHANNELS, FEWEST_SAMPLES, in_parts, levels, shared
from oatcore.sampling import mesh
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
        corners = np.array([positions.clip(low, high), np.where(positions > (low + high) / 2, low, high)])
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
    usual = np.median(blocks, axis=0)
    loud = usual > max(_LEAST_SPIKE * typical, 2.5 * noise)
    before, after = (np.flatnonzero(loud & (side.mean(axis=0) > 0.75)) for side in (early, late))
    # A source about the array's centre reaches all detectors at once too, but from both of its sides.
    if len(before) and len(after) and 1 / 3 < usual[before].max() / usual[after].max() < 3:
        return [range(0), range(0)]
    found, quiet = [range(0), range(0)], usual <= max(0.02 * typical, noise)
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


def glitch(signals: NDArray, scanner: Scanner, times: NDArray) -> slice:
    """The samples of one short burst that all channels share, and that cannot be sound. It may be empty.

    Detectors around an object hear together only a source about their centre, and then both sides of it.
    """
    positions, none = scanner.positions - scanner.positions.mean(axis=0), slice(0, 0)
    if len(signals) < FEWEST_CHANNELS or len(times) < FEWEST_SAMPLES:
        return none
    offsets = positions - np.linalg.lstsq(2 * positions, (positions**2).sum(axis=1), rcond=1e-3)[0]
    radii = np.linalg.norm(offsets, axis=1)
    if np.ptp(radii) > 0.5 * radii.mean() or np.linalg.norm(offsets.mean(axis=0)) > 0.7 * radii.mean():
        return none
    common = shared(signals)
    rest, sizes = np.abs(signals - np.median(signals, axis=1, keepdims=True) - common), np.abs(common)
    peak, centre = sizes.argmax(), radii.mean() / scanner.sound_speed
    strong = np.flatnonzero(sizes >= 0.2 * sizes[peak])
    length = strong[-1] - strong[0] + 1
    is_burst = length < len(times) / 16 and sizes[peak] > np.median(rest.max(axis=1)) / 2
    is_shared = np.median(rest[:, peak]) < 0.3 * sizes[peak]
    is_off_centre = abs(times[peak] - centre) > 0.05 * centre + length / scanner.sampling_rate
    if is_burst and is_shared and is_off_centre and times[0] < 2 * centre - times[peak] < times[-1]:
        return slice(max(0, strong[0] - length), strong[-1] + 1 + length)
    return none


class Sketch:
    """A coarse image by delay and sum, which shows the sign of the strongest sources."""

    def __init__(self, signals: NDArray, scanner: Scanner, times: NDArray, box: ArrayLike) -> None:
        bounds = np.reshape(box, (3, 2))
        sides = np.ptp(bounds, axis=1)
        count = int(_POINTS ** (1 / max(2, int(np.count_nonzero(sides)))))
        points = mesh(*(np.linspace(low, high, count if high > low else 1) for low, high in bounds))
        points, self._times, self._step = points.reshape(-1, 3), times, sides.max() / count
        # Two halves of the detectors each make one, and only what they agree on counts, which noise does not.
        halves = np.zeros((2, len(points)))
        for index, heard in enumerate(self._heard(signals, scanner, points)):
            halves[index % 2] += heard
        image, agreed = halves.sum(axis=0), 4 * halves.prod(axis=0)
        self.is_clear = agreed.sum() > 0.4 * np.sum(image**2)
        self.is_negative = self.is_clear and np.sum(agreed * image) < -0.5 * np.sum(abs(image) ** 3)
        strongest = np.argsort(abs(image))[-_POINTS // 100 :]
        self._points, self._weights = points[strongest], image[strongest] ** 3

    def agreement(self, signals: NDArray, scanner: Scanner) -> NDArray[np.float64]:
        """How much of those sources each channel hears. It is negative for one of the other polarity."""
        return np.array([heard @ self._weights for heard in self._heard(signals, scanner, self._points)])

    def _heard(self, signals: NDArray, scanner: Scanner, points: NDArray) -> Iterator[NDArray]:
        """Each channel at the points' delays, without the EIR, as peaks and not pulses, and smoothed."""
        times, speed = self._times, scanner.sound_speed
        f = fft.rfftfreq(2 * len(times), 1 / scanner.sampling_rate)
        eir, squares = scanner._shared_eir.spectrum(f), (points**2).sum(axis=1)
        smoothing = np.exp(-0.5 * (np.pi * f * self._step / speed) ** 2)
        for part in in_parts(np.arange(len(signals)), 32):
            some, rows = scanner.select(part), signals[part] - signals[part].mean(axis=1, keepdims=True)
            responses = some.responses(f) * eir
            responses /= np.abs(responses).max(axis=1, keepdims=True) + 1e-300
            gains = -1j * smoothing * responses.conj() / (np.abs(responses) ** 2 + 1e-3)
            peaks = fft.irfft(gains * fft.rfft(rows, 2 * len(times)))[:, : len(times)]
            for position, row in zip(some.positions, peaks, strict=True):
                distances = np.sqrt(np.abs(squares - 2 * points @ position + position @ position))
                yield np.interp(distances / speed, times, row, 0, 0)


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
    sizes = np.abs(fft.fftshift(fft.irfft(spectra * some._shared_eir.spectrum(f)), axes=1))
    felt = np.flatnonzero((sizes >= 0.1 * sizes.max(axis=1, keepdims=True)).any(axis=0)) - scanner.samples
    return np.array([felt[0] - 1.0, felt[-1] + 1.0])
