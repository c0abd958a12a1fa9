"""What one scan shows, and the sentences that name each fault with the option that helps."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._recording import channels, sources, traces
from oatcore._recording.channels import Mask, how_to_drop, listed
from oatcore._recording.traces import FEWEST_CHANNELS, FEWEST_SAMPLES
from oatcore.projectors import Projector

if TYPE_CHECKING:
    from oatcore.io import Scan

# What all channels share is judged on at most this many.
_MOST_CHANNELS = 128
# Of the backprojection of a baseline to that of the pulses. At this ratio, the baseline changed the image
# after 50 iterations by about 5%.
_HARMLESS_BASELINE = 0.004


def warnings(
    scan: "Scan", extent: ArrayLike | None = None, projector: Projector | None = None, fits_model: bool = True
) -> list[str]:
    """Sentences on what would spoil an image of the extent. A projector shows whether a baseline would."""
    look = Look(scan, extent)
    found = [f"There is {fault}." for fault in channels.unusable(scan)]
    found += [
        *look.on_channels(),
        *look.on_times(),
        *look.on_clipping(),
        *look.on_baseline(projector, fits_model),
        *look.on_sound(),
    ]
    return [f"Frame {scan.frame}: {sentence}" if scan.frame else sentence for sentence in found]


def wanted_part(scan: "Scan", extent: ArrayLike | None = None) -> NDArray[np.float64]:
    """Some channels, in no unit, less the faults that can be taken out. Defaults are chosen from these."""
    return Look(scan, extent).wanted


class Look:
    """Each finding is made when it is first asked for, from what the ones before it leave.

    Faults of the electronics are sought in the signals as they were before any filter. A baseline, pickup,
    the polarity and sound from outside are sought in what is to be imaged.
    """

    def __init__(self, scan: "Scan", extent: ArrayLike | None = None) -> None:
        self._scan, self._box = scan, scan.extent if extent is None else extent
        self._raw = raw = scan.signals if scan.unfiltered is None else scan.unfiltered
        self._lacking = np.logical_or.reduce(list(channels.without_values(raw).values()))
        self._constant = (raw == raw[:, :1]).all(axis=1) & ~self._lacking
        self._live = np.flatnonzero(~self._lacking & ~self._constant)
        self._scale = np.maximum(raw.max(axis=1), -raw.min(axis=1))[self._live].max(initial=0) or 1

    @cached_property
    def bad(self) -> Mask:
        return np.logical_or.reduce([self._lacking, *self._broken.values()])

    @cached_property
    def clear(self) -> slice:
        """The samples between the padding, and after or before any spike."""
        start, stop = self._recorded.start, self._recorded.stop
        early, late = self._spikes
        return slice(early.stop if early else start, late.start if late else stop)

    @cached_property
    def levels(self) -> tuple[float, float]:
        """A typical channel's quiet and loud levels, in the signals' unit."""
        signals = self._values(self._raw, _some(self._live), self.clear)
        if not len(signals) or signals.shape[1] < FEWEST_SAMPLES:
            return (np.nan, np.nan) if len(signals) else (0.0, 0.0)
        return tuple(self._scale * np.median(traces.quiet_and_loud(signals), axis=1))

    @cached_property
    def wanted(self) -> NDArray[np.float64]:
        signals = self._imaged
        if traces.has_baseline(signals):
            signals = traces.minus_polynomial(signals, min(3, signals.shape[1] // 4))
        return traces.minus_pickup(signals, self._glitch)[0]

    def on_channels(self) -> Iterator[str]:
        for what, found in self._broken.items():
            if len(numbers := self._scan.channels[found]):
                yield f"{what.format(listed(numbers))} {how_to_drop(numbers)}."
        if not self._raw.any():
            yield "The signals are all zero."

    def on_times(self) -> Iterator[str]:
        window, samples = f"leave that out with {self._window(self.clear)}", self._raw.shape[1]
        ends = [range(self._recorded.start), range(self._recorded.stop, samples)]
        if any(ends):
            yield f"The record is padded with zeros or a constant {self._when(ends)}: {window}."
        if any(self._spikes):
            yield (
                f"Most channels hold a burst {self._when(self._spikes)}, when no sound from the extent "
                f"arrives. It may be the trigger's spike: {window}."
            )

    def on_clipping(self) -> Iterator[str]:
        rows = np.setdiff1d(self._live, np.flatnonzero(self.bad))
        if not len(rows):
            return
        on = np.concatenate(
            [channels.on_rails(self._raw[part, self._recorded]) for part in traces.in_parts(rows)]
        )
        numbers = self._scan.channels[rows[on.any(axis=1)]]
        at = self._recorded.start + np.flatnonzero(on.any(axis=0))
        if not len(at):
            return
        remedy = "no option restores them, so the image's peaks will be too low; record with less gain"
        after = slice(max(at[-1] + 1, self.clear.start), self.clear.stop)
        if at[-1] < max(self.clear.start, self._reach[0].min()) and at[-1] < self.clear.stop - 2:
            remedy = f"leave them out with {self._window(after)}"
        elif len(numbers) <= len(rows) / 4:
            remedy = f"record with less gain, or {how_to_drop(numbers, are_bad=False)}"
        yield (
            f"{on.sum()} samples ({100 * on.mean():.2g}%) are clipped "
            f"{self._when([range(at[0], at[-1] + 1)])}, in {listed(numbers)}: {remedy}."
        )

    def on_baseline(self, projector: Projector | None, fits_model: bool) -> Iterator[str]:
        if not traces.has_baseline(self._imaged):
            return
        effect = (
            "would be imaged as pressure" if projector else "counts in the residual, and can spoil the image"
        )
        if projector and fits_model:
            # A pulse has a mean of zero, so a model hardly sees an offset unless the record cuts a pulse off.
            signals = self._scan.signals / self._scale
            pulses = traces.minus_polynomial(signals, 1)
            seen = [np.linalg.norm(projector.backproject(part)) for part in (signals - pulses, pulses)]
            if seen[0] <= _HARMLESS_BASELINE * seen[1]:
                effect = "the model hardly sees but the residual counts"
        yield (
            f"The signals sit on a baseline larger than themselves, which {effect}: "
            "remove it with --remove-baseline (remove_baseline in Python)."
        )

    def on_sound(self) -> Iterator[str]:
        if len(self._imaged) < FEWEST_CHANNELS or self._imaged.shape[1] < FEWEST_SAMPLES:
            return
        burst = range(self._raw.shape[1])[self.clear][self._glitch]
        if burst or traces.has_pickup(self._imaged):
            what = f"a burst {self._when([burst])}" if burst else "a steady signal, even between pulses"
            yield (
                f"The channels share {what}. If it is electrical pickup, "
                "remove it with --remove-pickup (remove_pickup in Python)."
            )
        if self._box is None:
            return
        scanner, start = self._scan.scanner, self.clear.start
        outside = sources.heard_outside(self.wanted, self._reach[:, self._good] - start, self._width)
        if outside.sum() > max(2, len(outside) / 50):
            yield (
                f"{outside.mean():.0%} of the detectors hear sound too early or too late to come from the "
                "extent, and a source outside it is drawn into the image. Widen it with --extent "
                "(extent= in Python), or check the sound speed and the start time."
            )
        sketch = sources.Sketch(self.wanted, scanner.select(self._good), scanner.times[self.clear], self._box)
        if sketch.is_clear and len(numbers := self._scan.channels[self._opposed(sketch)]):
            yield (
                f"The polarity of {listed(numbers)} looks opposite to the others': "
                f"{how_to_drop(numbers, are_bad=False)}, or give a gain of -1 with --gains."
            )
        if sketch.is_negative:
            yield (
                "The polarity looks inverted, since the strongest sources come out negative. If they should "
                "not, reverse it with --negate (negate in Python)."
            )

    def _values(self, signals: NDArray, rows: NDArray[np.intp], samples: slice) -> NDArray[np.float64]:
        return signals[rows, samples].astype(np.float64) / self._scale

    @cached_property
    def _recorded(self) -> slice:
        """The samples between the padding."""
        signals = self._values(self._raw, _some(self._live), slice(None))
        start, stop = _padding(signals), signals.shape[1] - _padding(signals[:, ::-1])
        return slice(start, stop) if stop - start >= 8 else slice(0, signals.shape[1])

    @cached_property
    def _reach(self) -> NDArray[np.float64]:
        return sources.reach(self._scan.scanner, self._box)

    @cached_property
    def _width(self) -> int:
        return sources.block_width(self._scan.scanner, self._box)

    @cached_property
    def _spikes(self) -> list[range]:
        """One before the sound from the extent and one after it. Either may be empty."""
        rows, start = _some(self._live), self._recorded.start
        signals = self._values(self._raw, rows, self._recorded)
        if len(rows) < FEWEST_CHANNELS or signals.shape[1] < FEWEST_SAMPLES:
            return [range(0), range(0)]
        found = sources.spikes(signals, self._reach[:, rows] - start, self._width)
        return [range(start + each.start, start + each.stop) for each in found]

    @cached_property
    def _broken(self) -> dict[str, Mask]:
        """The channels of each kind, by the start of its sentence."""
        hissing, roaring = np.zeros((2, len(self._raw)), bool)
        live, gains = self._live, self._scan.scanner.gains
        if len(live) >= FEWEST_CHANNELS and self.clear.stop - self.clear.start >= FEWEST_SAMPLES:
            parts = (self._values(self._raw, part, self.clear) for part in traces.in_parts(live))
            measured = np.hstack([channels.measures(part) for part in parts])
            # A known gain may excuse a channel, but noise need not follow it.
            evened = measured if gains is None else measured / np.abs(gains[live])
            hissing[live] = channels.hissing(measured) & channels.hissing(evened)
            roaring[live] = channels.roaring(measured) & channels.roaring(evened)
        return {
            "The signal is constant in {}; if dead,": self._constant & ~self._constant.all(),
            "There is only hiss in {}, where others hold pulses; if dead,": hissing,
            "There is far more noise in {} than in the others:": roaring,
        }

    @cached_property
    def _good(self) -> NDArray[np.intp]:
        return _some(np.flatnonzero(~self.bad))

    @cached_property
    def _imaged(self) -> NDArray[np.float64]:
        return self._values(self._scan.signals, self._good, self.clear)

    @cached_property
    def _glitch(self) -> slice:
        scanner = self._scan.scanner
        return sources.glitch(self._imaged, scanner, scanner.times[self.clear])

    def _opposed(self, sketch: sources.Sketch) -> NDArray[np.intp]:
        """The rows that hear the sources negated, if the others agree closely enough to tell."""
        scan, rows = self._scan, np.flatnonzero(~self.bad)
        parts = (
            (self._values(scan.signals, part, self.clear), scan.scanner.select(part))
            for part in traces.in_parts(rows)
        )
        scores = np.concatenate([sketch.agreement(*part) for part in parts])
        usual = np.median(scores)
        return rows[(scores < -0.5 * usual) & (usual > 5 * np.median(np.abs(scores - usual)))]

    def _when(self, stretches: list[range]) -> str:
        times = self._scan.scanner.times * 1e6
        return " and ".join(
            f"from {times[each[0]]:.4g} to {times[each[-1]]:.4g} us" for each in stretches if each
        )

    def _window(self, samples: slice) -> str:
        """The option that keeps these samples."""
        times = self._scan.scanner.times[samples] * 1e6
        return f"--window {times[0]:.7g}us,{times[-1]:.7g}us (time_window in Python)"


def _some(rows: NDArray[np.intp]) -> NDArray[np.intp]:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_CHANNELS)).astype(int)]


def _padding(signals: NDArray) -> int:
    """How many samples at the start were filled in. A simulation's silence before the first pulse is not."""
    if len(signals) < FEWEST_CHANNELS:
        return 0
    changes = signals - signals[:, :1]
    lengths = (changes != 0).argmax(axis=1)
    # After padding, the signals either jump to an offset, or start in all channels at once with mixed signs.
    after = np.where(np.arange(signals.shape[1]) >= lengths[:, None], changes, np.nan)
    low, middle, high = np.nanquantile(after[:: -(-len(after) // 16)], [0.1, 0.5, 0.9], axis=1)
    if np.median(lengths) >= 4 and np.median(np.abs(middle) - 2 * (high - low)) > 0:
        return int(np.quantile(lengths, 0.95, method="higher"))
    first = lengths.min()
    signs = np.sign(changes[:, first])
    is_abrupt = np.mean(lengths <= first + 1) > 0.8 and abs(signs.sum()) < 0.6 * abs(signs).sum()
    return int(first) if first >= 4 and is_abrupt else 0
